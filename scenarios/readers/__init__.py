"""Networks from the files, folders and Python objects that users already have."""

from .formats import is_network, read_network

__all__ = ["is_network", "read_network"]
