"""An outage index that needs no solver: the MW of flow that the outage moves."""

import numpy as np

from ..arrays import Floats
from .contingencies import Contingencies


def flow_shift(system: Contingencies, outage: int) -> Floats:
    """Return each period's MW."""
    moved: Floats = np.abs(system.rebalanced(outage).flow - system.base.flow).sum(axis=1)
    return moved
