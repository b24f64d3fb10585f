"""Settings and inputs that do not go together, or that look like slips."""
