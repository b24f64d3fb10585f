"""What becomes of each field of a format, so that none is passed over unseen."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...kernels.arrays import Flags, Floats


@dataclass(frozen=True)
class Coverage:
    """The fields of one table, by name, parted by blanks."""

    read: str  # modelled; the reader itself refuses or names any case that it cannot model
    no_effect: str = ""  # on flow, dispatch and cost, in the format's own tool
    # Not modelled: what a warning calls them, and each field's value that has no effect.
    warned: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @property
    def listed(self) -> set[str]:
        return {*self.read.split(), *self.no_effect.split()}.union(*self.warned.values())


def differs(values: Floats, neutral: float) -> Flags:
    """Tell which values are given and are not the neutral one."""
    return np.asarray(~np.isnan(values) & (values != neutral))
