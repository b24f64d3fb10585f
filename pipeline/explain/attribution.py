"""Follow stored charges back to outages and periods.

Every component of a branch's cost is shared in proportion to a sum over periods, or over periods
and outages. So each term of that sum carries its part of the money, and the parts add up.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...kernels.arrays import Floats, Ints, Texts
from ...kernels.pricing.ledger import COMPONENTS, ratio
from .claims import BranchOutages, Claims, scan_branch_outages, uncertainty_claims
from .critical import critical_claims
from .year import Year

USAGE, INTERNAL_MARGIN, OUTAGE, UNCERTAINTY, RESIDUAL = range(len(COMPONENTS))
_FOLLOWED_SHARE, _FOLLOWED_BRANCHES = 0.99, 128  # of an uncertainty charge, at least
_WEIGHTING = {
    "reserve": "weighted",
    "reserve-outages": "weighted",
    "reserve-unweighted": "unweighted",
}


@dataclass(frozen=True)
class OutageCharges:
    """One method's `outage` component."""

    outage: Texts
    charge: Floats  # (outage, branch)
    branch: Ints


class Attribution:
    """`charge` is what the payers pay, as (method, component, branch)."""

    def __init__(self, year: Year, charge: Floats, ranking: pd.DataFrame | None) -> None:
        self._year, self._charge, self._ranking = year, charge, ranking
        settings = year.model.settings.allocation
        self._methods = settings.methods
        self._side_share = np.array([[settings.generation_share], [1 - settings.generation_share]])
        self._branches = np.flatnonzero(charge[:, OUTAGE].any(axis=0))

        self.outages: dict[str, OutageCharges] = {}
        self.periods = np.zeros((*charge.shape[:2], len(year.model.periods)))
        per_mwh = np.zeros((len(charge), OUTAGE + 1, *year.usage.shape))  # of the payers' usage
        for m, method in enumerate(self._methods):
            for c in (USAGE, INTERNAL_MARGIN):
                per_mwh[m, c] = _prices(charge[m, c], year.usage, self._usage_sides(method))
            if charge[m, OUTAGE].any() and method == "margin":
                per_mwh[m, OUTAGE] = self._margin(charge[m, OUTAGE])
            elif charge[m, OUTAGE].any():
                self.periods[m, OUTAGE] = self._claimed(method, charge[m, OUTAGE])
            if charge[m, UNCERTAINTY].any():
                self.periods[m, UNCERTAINTY] = self._uncertainty(charge[m, UNCERTAINTY])
            self.periods[m, RESIDUAL] = charge[m, RESIDUAL].sum() * self._stamp
        if per_mwh.any():
            self.periods[:, : OUTAGE + 1] += year.priced_usage(per_mwh)

    @cached_property
    def _scan(self) -> BranchOutages:
        weightings = {_WEIGHTING[method] for method in self._methods if method in _WEIGHTING}
        return scan_branch_outages(self._year, self._branches, sorted(weightings))

    def _claimed(self, method: str, charge: Floats) -> Floats:
        """Record the outages behind a charge that follows claims; return it by period."""
        branches, sides = self._branches, self._side_share
        claims: Claims
        if method == "critical":
            claims = critical_claims(self._year, branches, self._ranking)
        else:
            claims = self._scan.reserve[_WEIGHTING[method]]
        if method == "reserve":
            sides = sides * np.stack([self._outage_part[branches], np.ones(len(branches))])
        prices = _prices(charge[branches], claims.by_outage.sum(axis=0), sides)
        money = np.einsum("ksb,sb->kb", claims.by_outage, prices)
        self.outages[method] = OutageCharges(claims.outage, money, branches)
        return np.asarray(claims.by_period @ prices.ravel())

    def _margin(self, charge: Floats) -> Floats:
        """Record the outages behind it; return it as prices of the usage of the lost branches."""
        year, lost, rise = self._year, self._scan.lost, self._scan.peak_rise
        per_share = ratio(self._side_share, year.all_usage[:, lost])
        share = (per_share * year.usage[:, lost]).sum(axis=0)
        per_outage = rise * ratio(charge[self._branches], share @ rise)
        self.outages["margin"] = OutageCharges(
            year.model.labels.branch[lost], share[:, None] * per_outage, self._branches
        )
        per_mwh = np.zeros_like(year.usage)
        per_mwh[:, lost] = per_share * per_outage.sum(axis=1)
        return per_mwh

    def _uncertainty(self, charge: Floats) -> Floats:
        """On a large network, hundreds of branches with next to no money follow the others."""
        largest = np.argsort(-charge, kind="stable")[: np.count_nonzero(charge)]
        enough = np.searchsorted(charge[largest].cumsum(), _FOLLOWED_SHARE * charge.sum()) + 1
        branches = largest[: max(int(enough), _FOLLOWED_BRANCHES)]
        claims = uncertainty_claims(self._year, branches)
        money = charge[branches] * charge.sum() / charge[branches].sum()
        return np.asarray(claims @ ratio(money, claims.sum(axis=0)))

    @cached_property
    def _stamp(self) -> Floats:
        """Each period's share of a residual charge: by energy or, if there is none, by time."""
        year = self._year
        claim = year.energy @ ratio(self._side_share[:, 0], year.all_energy)
        claim = claim if claim.any() else year.model.periods.weight
        return np.asarray(claim / claim.sum())

    def _usage_sides(self, method: str) -> Floats:
        sides = ratio(self._side_share, self._year.all_usage)
        if method == "reserve":  # with errors alone to pay for, only the sinks' rest is `usage`
            usage_share = self._year.model.settings.allocation.usage_share
            sides[0, self._outage_part == 0] *= usage_share
        return sides

    @cached_property
    def _outage_part(self) -> Floats:
        """By branch, the outages' part of the sources' reliability contributions.

        It weighs the two sides against each other, so it matters only to payers who are on both.
        """
        year, part = self._year, np.ones(self._charge.shape[2])
        if year.usage.any(axis=1).all() and len(year.model.errors.unit):
            paid = np.flatnonzero(self._charge[:, :RESIDUAL].any(axis=(0, 1)))
            stored = year.dataset["contribution"].isel(branch=paid)
            both_sides, uncertainty = stored.values.sum(axis=2)
            part[paid] = ratio(both_sides / 2, both_sides / 2 + uncertainty, 1.0)
        return part


def _prices(charge: Floats, claimed: Floats, sides: Floats) -> Floats:
    """Return the (side, branch) money per claim that raises `charge`, in the ratio of `sides`."""
    return sides * ratio(charge, (sides * claimed).sum(axis=0))
