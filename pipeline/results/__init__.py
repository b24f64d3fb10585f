"""A finished results folder, opened."""
