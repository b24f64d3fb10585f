"""A window as a linear programme."""
