"""Array types and the one tolerance that every kernel shares."""

from dataclasses import field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Texts = NDArray[np.str_]

ZERO_MW = 1e-6
"""A flow, an output, shed load or a difference of flows under this counts as zero."""


def empty_by_default(kind: type = float, dimensions: int = 1) -> Any:
    """Declare a record's array that has no entries unless it is given."""
    return field(default_factory=lambda: np.zeros((0,) * dimensions, kind))
