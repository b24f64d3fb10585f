"""Losses that the DC model leaves out of its flows."""

from ..arrays import Floats


def resistive_losses(flow: Floats, resistance: Floats, base_mva: float) -> Floats:
    """Return (..., branch) MW: ``r f^2 / base``, with the resistance in per unit."""
    return flow**2 * (resistance / base_mva)
