"""Follow stored charges back to outages and periods.

Every component of a branch's cost is shared in proportion to a sum over periods, or over periods
and outages. So each term of that sum carries its part of the money, and the parts add up.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from ...kernels.arrays import Floats, Ints, Texts
from ...kernels.pricing.ledger import COMPONENTS, ratio
from ...kernels.pricing.methods import ANNUAL_SUMS, TRACED_MWH, basis_of, needs_of
from ...kernels.pricing.methods.method import Method
from ...kernels.pricing.sums.annual_sum import Claim
from .claims import (
    BranchOutages,
    critical_claims,
    priced_sum,
    scan_branch_outages,
    uncertainty_claims,
)
from .year import Year

USAGE, INTERNAL_MARGIN, OUTAGE, UNCERTAINTY, RESIDUAL = range(len(COMPONENTS))
_FOLLOWED_SHARE, _FOLLOWED_BRANCHES = 0.99, 128  # of an uncertainty charge, at least
_RESERVE_CLAIMS = (Claim.OUTAGE, Claim.UNWEIGHTED_OUTAGE)
_BY_OUTAGE = {*_RESERVE_CLAIMS, Claim.CRITICAL}


@dataclass(frozen=True)
class OutageCharges:
    """The `outage` component of one method's charges."""

    outage: Texts
    charge: Floats  # (outage, branch)
    branch: Ints


class Attribution:
    """Traces some payers' charges back to outages and periods.

    `charge` is what the payers pay, as (method, component, branch).
    """

    def __init__(self, year: Year, charge: Floats, ranking: pd.DataFrame | None) -> None:
        self._year, self._charge, self._ranking = year, charge, ranking
        settings = year.model.settings.allocation
        self._methods = list(settings.declared().values())
        own = [settings.methods.index(method.name) for method in settings.own_methods]
        self._side_share = np.array([[settings.generation_share], [1 - settings.generation_share]])
        self._branches = np.flatnonzero(charge[:, OUTAGE].any(axis=0))

        self.outages: dict[str, OutageCharges] = {}
        self.periods = np.zeros((*charge.shape[:2], len(year.model.periods)))
        per_mwh = np.zeros((*charge.shape[:2], *year.usage.shape))  # of the payers' usage
        per_energy = np.tile(ratio(self._side_share[:, 0], year.all_energy), (len(charge), 1))
        if declares := [
            m for m, method in enumerate(self._methods) if method.annual_sums or m in own
        ]:
            per_mwh[declares], per_energy[declares] = self._declared(declares)
        for m, method in enumerate(self._methods):
            for c in () if m in declares else (USAGE, INTERNAL_MARGIN):
                per_mwh[m, c] = _prices(charge[m, c], year.usage, self._usage_sides(m, c))
            rest = charge[m] - (per_mwh[m] * year.usage).sum(axis=1)  # beyond the traced MWh
            if charge[m, OUTAGE].any() and Claim.MARGIN in method.needs:
                per_mwh[m, OUTAGE] += self._margin(method, rest[OUTAGE])
            elif charge[m, OUTAGE].any() and _BY_OUTAGE & set(method.needs):
                self.periods[m, OUTAGE] += self._claimed(m, rest[OUTAGE])
            if rest[UNCERTAINTY].any() and Claim.UNCERTAINTY in method.needs:
                self.periods[m, UNCERTAINTY] += self._uncertainty(rest[UNCERTAINTY])
            self.periods[m, RESIDUAL] = charge[m, RESIDUAL].sum() * self._stamp(per_energy[m])
        if (priced := np.asarray(per_mwh.any(axis=(2, 3)))).any():
            self.periods[priced] += year.priced_usage(per_mwh[priced])
        # Following a user's own sum would run the user's code, so that money goes by energy.
        unfollowed = charge[own].sum(axis=2) - self.periods[own].sum(axis=2)
        self.periods[own] += unfollowed[..., None] * self._stamp(np.ones(2))

    def _declared(self, methods: list[int]) -> tuple[Floats, Floats]:
        """Follow the sums that these methods declare, at the prices that the run stored.

        Returns their prices of traced MWh, and of energy by side.
        """
        stored = self._year.dataset["unit_charge"].isel(method=methods).load()
        is_paid = np.asarray(self._charge[methods].any(axis=(0, 1)))
        price = {
            str(basis): stored.sel(basis=basis).values * is_paid[:, None]
            for basis in stored["basis"].values
        }
        per_energy = price.pop("energy")[:, RESIDUAL].sum(axis=1)
        per_mwh = price.pop(TRACED_MWH).swapaxes(2, 3)
        for name, own in price.items():
            if name in ANNUAL_SUMS and own.any():
                self.periods[methods] += priced_sum(self._year, ANNUAL_SUMS[name], own)
        return per_mwh, per_energy

    @cached_property
    def _scan(self) -> BranchOutages:
        needs = needs_of(self._methods)
        wanted = [claim for claim in _RESERVE_CLAIMS if claim in needs]
        return scan_branch_outages(self._year, self._branches, wanted)

    def _claimed(self, m: int, charge: Floats) -> Floats:
        """Record the outages behind a charge that follows claims; return it by period."""
        branches, method = self._branches, self._methods[m]
        claim = next(need for need in method.needs if need in _BY_OUTAGE)
        if claim is Claim.CRITICAL:
            claims = critical_claims(self._year, branches, self._ranking)
        else:
            claims = self._scan.reserve[claim]
        sides = self._side_share
        if Claim.UNCERTAINTY in method.needs:
            by_side = self._stored_price(m, OUTAGE, basis_of(claim))
            if by_side is None:
                by_side = sides * np.stack([self._outage_part, np.ones(self._charge.shape[2])])
            sides = by_side[:, branches]
        prices = _prices(charge[branches], claims.by_outage.sum(axis=0), sides)
        money = np.einsum("ksb,sb->kb", claims.by_outage, prices)
        self.outages[method.name] = OutageCharges(claims.outage, money, branches)
        return np.asarray(claims.by_period @ prices.ravel())

    def _margin(self, method: Method, charge: Floats) -> Floats:
        """Record the outages behind it; return it as prices of the usage of the lost branches."""
        year, members, rise = self._year, self._scan.members, self._scan.peak_rise
        per_share = ratio(self._side_share, year.all_usage @ members.T)
        share = (per_share * (year.usage @ members.T)).sum(axis=0)
        per_outage = rise * ratio(charge[self._branches], share @ rise)
        money = share[:, None] * per_outage
        self.outages[method.name] = OutageCharges(self._scan.names, money, self._branches)
        return np.asarray((per_share * per_outage.sum(axis=1)) @ members)

    def _uncertainty(self, charge: Floats) -> Floats:
        """Spread the charges for forecast errors over the periods.

        On a large network, hundreds of branches with next to no money follow the others.
        """
        largest = np.argsort(-charge, kind="stable")[: np.count_nonzero(charge)]
        enough = np.searchsorted(charge[largest].cumsum(), _FOLLOWED_SHARE * charge.sum()) + 1
        branches = largest[: max(int(enough), _FOLLOWED_BRANCHES)]
        claims = uncertainty_claims(self._year, branches)
        money = charge[branches] * charge.sum() / charge[branches].sum()
        return np.asarray(claims @ ratio(money, claims.sum(axis=0)))

    def _stamp(self, by_side: Floats) -> Floats:
        """Each period's share of a residual charge: by energy or, if there is none, by time."""
        claim = self._year.energy @ by_side
        claim = claim if claim.sum() else self._year.weight
        return np.asarray(claim / claim.sum())

    def _usage_sides(self, m: int, component: int) -> Floats:
        """Return (side, branch) weights, in the ratio of a method's prices of a traced MWh."""
        if (sides := self._stored_price(m, component, TRACED_MWH)) is not None:
            return sides
        sides = ratio(self._side_share, self._year.all_usage)
        if Claim.UNCERTAINTY in self._methods[m].needs:
            # With errors alone to pay for, only the sinks' rest is `usage`.
            sides[0, self._outage_part == 0] *= self._year.model.settings.allocation.usage_share
        return sides

    def _stored_price(self, m: int, component: int, basis: str) -> Floats | None:
        """Return the run's own (side, branch) prices; formats 1 and 2 do not have them."""
        if self._unit_charge is None:
            return None
        return self._unit_charge[m, component].sel(basis=basis).to_numpy().T

    @cached_property
    def _unit_charge(self) -> xr.DataArray | None:
        dataset = self._year.dataset
        return dataset["unit_charge"].load() if TRACED_MWH in dataset else None

    @cached_property
    def _outage_part(self) -> Floats:
        """Return the outages' part of each branch's source claims, for results without prices.

        That part weighs the two sides against each other, so it matters only to payers on both.
        """
        year, part = self._year, np.ones(self._charge.shape[2])
        if year.usage.any(axis=1).all() and len(year.model.errors.unit):
            paid = np.flatnonzero(self._charge[:, :RESIDUAL].any(axis=(0, 1)))
            both_sides, uncertainty = year.dataset["contribution"].isel(branch=paid).values.sum(2)
            part[paid] = ratio(both_sides / 2, both_sides / 2 + uncertainty, 1.0)
        return part


def _prices(charge: Floats, claimed: Floats, sides: Floats) -> Floats:
    """Return the (side, branch) money per claim that raises `charge`, in the ratio of `sides`."""
    return sides * ratio(charge, (sides * claimed).sum(axis=0))
