"""The dispatch of every period."""
