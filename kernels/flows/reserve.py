"""Kim and Joo's reserve index: ``TRI(x) = max(0, |x| - threshold) * scale``."""

import numpy as np

from ..arrays import Floats

LEAST_RESERVE = 0.05  # of the rating
FLOOR_FLOW = 0.05  # of the peak


def reserve_terms(flow: Floats, rating: Floats, reserve_threshold: float) -> tuple[Floats, Floats]:
    """Return the two terms of the reserve index that depend on the normal flow `f`.

    Parameters
    ----------
    flow : (..., branch) `f`, MW.
    rating : (branch,) MW; infinite for an unrated branch.
    reserve_threshold : the factor on `f` at which the reserve begins.

    Returns
    -------
    threshold : (..., branch) ``reserve_threshold |f|``, MW.
    scale : (..., branch) ``1 / max(rating - threshold, 0.05 rating)``, per MW; 1 if unrated.
    """
    threshold = reserve_threshold * np.abs(flow)
    reserve = np.maximum(rating - threshold, LEAST_RESERVE * rating)
    return threshold, 1 / np.where(np.isfinite(rating), reserve, 1.0)


def reserve_floor(peak_mw: Floats, rating: Floats, hours: float) -> Floats:
    """Return the claims that a branch needs before its whole reliability part follows them.

    ``F_l = hours (0.05 m_l)^2 / rating_l``, which is the claim of 5% of the peak, that far past
    the threshold, for so many hours a year.

    Parameters
    ----------
    peak_mw : (branch,) largest flow in the intact network, MW.
    rating : (branch,) MW; infinite for an unrated branch, whose divisor is 1.
    hours : `allocation.reserve_floor_hours`.

    Returns
    -------
    (branch,) MWh a year, like the claims.
    """
    return hours * (FLOOR_FLOW * peak_mw) ** 2 / np.where(np.isfinite(rating), rating, 1.0)
