"""A sweep's results: each point's own file, and the join of those into tables and a dataset."""

from .record import base_point

__all__ = ["base_point"]
