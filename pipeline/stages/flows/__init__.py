"""The passes over the year."""
