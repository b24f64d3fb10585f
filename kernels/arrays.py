"""Array types and the one tolerance that every kernel shares."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Texts = NDArray[np.str_]

ZERO_MW = 1e-6
"""A flow, an output, shed load or a difference of flows under this counts as zero."""
