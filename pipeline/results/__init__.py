"""Finished results: writing them, and opening them again."""
