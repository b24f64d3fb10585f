"""Which row or column of a table belongs to which branch, unit or load."""
