"""How far the `reserve` charges depend on which states of the forecast errors were drawn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .ledger import ratio

_ROUNDING = 1e-9  # of a claim


class SamplingErrors(NamedTuple):
    """The errors of a block of branches, on the source side."""

    by_unit: Floats  # (replicate, uncertain unit) money; the squares add up to the variance
    per_outage_claim: Floats  # (branch,) standard error of the part that one MWh of claims pays
    unclaimed: Floats  # (branch,) standard error of the part that follows usage


def sampling_errors(
    money: Floats,
    outage: Floats,
    uncertainty: Floats,
    differences: Sequence[Floats],
    floor: Floats | float,
) -> SamplingErrors:
    """Return the standard errors of the split of some branches' reliability parts.

    Each of `differences` is the claims of one half of some periods' states, less those of the
    other half. A replicate lets one half stand for both, ``U_lu +- D_lu``, and splits the money
    anew by ``1 / max(O_l + sum_u U_lu, F_l)``. So the error includes the jump when a branch loses
    its only claim, which a derivative would miss. A variance is half the sum of the squared
    changes over the replicates.

    Parameters
    ----------
    money : (branch,) the sources' reliability part of the cost.
    outage : (branch,) the sources' claims by outages, MWh.
    uncertainty : (branch, uncertain unit) claims by forecast errors, MWh.
    differences : (branch, uncertain unit) each, MWh.
    floor : (branch,) the reserve floor, MWh.
    """

    def split(claims: Floats) -> tuple[Floats, Floats, Floats]:
        total = outage + claims.sum(axis=1)
        price = ratio(np.ones(len(total)), np.maximum(total, floor)) * (total > 0)
        return (money * price) @ claims, price * (outage > 0), price * total

    replicates = [
        split(changed * (changed > _ROUNDING * uncertainty))
        for difference in differences
        for changed in (uncertainty + difference, uncertainty - difference)
    ]
    by_unit, price, claimed = (
        (np.array(values) - central) / np.sqrt(2)
        for values, central in zip(zip(*replicates, strict=True), split(uncertainty), strict=True)
    )
    return SamplingErrors(by_unit, np.linalg.norm(price, axis=0), np.linalg.norm(claimed, axis=0))
