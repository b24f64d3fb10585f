"""Losses that the DC model leaves out of its flows."""

from ..arrays import Floats


def resistive_losses(flow: Floats, resistance: Floats, base_mva: float) -> Floats:
    """Return each branch's loss, ``r f^2 / base``.

    Parameters
    ----------
    flow : (..., branch) MW.
    resistance : (branch,) per unit on `base_mva`.

    Returns
    -------
    (..., branch) MW.
    """
    return flow**2 * (resistance / base_mva)
