"""Numerical kernels: arrays in, arrays out. Internal: not part of the public API."""
