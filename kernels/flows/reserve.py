"""Kim and Joo's reserve index: ``TRI(x) = max(0, |x| - threshold) * scale``."""

import numpy as np

from ..arrays import Floats

LEAST_RESERVE = 0.05  # of the rating


def reserve_terms(flow: Floats, rating: Floats, reserve_threshold: float) -> tuple[Floats, Floats]:
    """Return the index's threshold and scale for (..., branch) normal flows."""
    threshold = reserve_threshold * np.abs(flow)
    reserve = np.maximum(rating - threshold, LEAST_RESERVE * rating)
    return threshold, 1 / np.where(np.isfinite(rating), reserve, 1.0)
