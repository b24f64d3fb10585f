"""Which outages are critical, and how far a filtered allocation is from the full one."""

import numpy as np
from scipy.sparse import csr_array

from ..arrays import ZERO_MW, Floats, Ints
from ..pricing.ledger import ratio


def severities(after: Floats, base: Floats) -> Floats:
    """Return percentages for (outage, index) values; where the base is zero the largest divides."""
    divisor = np.where(base != 0, np.abs(base), np.abs(after).max(axis=0, initial=0.0))
    return 100 * ratio(after - base, divisor)


def idle_branch_shares(moved: csr_array, base: Floats) -> Floats:
    """Return each outage's part in putting a flow on idle branches, summed over those branches.

    `moved` is (outage, branch) MWh, and `base` each branch's MWh with no outage.
    """
    shares: Floats = moved @ ratio((base < ZERO_MW).astype(float), moved.sum(axis=0))
    return shares


def ranked(severity: Floats) -> Ints:
    """Return the outages, worst first. Rounding keeps solver noise from deciding a tie."""
    return np.argsort(-severity.round(2), kind="stable")


def filtering_error(filtered: Floats, full: Floats) -> dict[str, float]:
    """Compare users' outage charges, in money and in percent of their mean."""
    error = filtered - full
    money = {"rms": np.sqrt(np.mean(error**2)), "std": error.std(), "max": np.abs(error).max()}
    mean = float(full.mean())
    percent = {
        f"{name}_percent": 100 * value / mean if mean else 0.0 for name, value in money.items()
    }
    return {name: float(value) for name, value in (money | percent).items()}
