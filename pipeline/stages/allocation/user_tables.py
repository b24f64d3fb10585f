"""The tables with a row for each user."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats
from ....kernels.pricing.congestion import RULES
from ....kernels.pricing.ledger import COMPONENTS, ratio
from ....scenarios.impact import Impact
from ....scenarios.model import Labels, Model
from ....scenarios.phrases import some
from ...graph.table_stage import Columns, Tables, TableStage, stacked
from ..dispatch.dispatch import Dispatch
from ..flows.claim_matrix import needs_matrix
from ..lric.technologies import Technologies
from .allocation import Allocation
from .settlement import Settlement

_NOISY = 0.01  # a sampling error past this part of a charge is warned of
_LEAST_MONEY = 0.01  # a year
_ROUNDING = 1e-6  # of the dispatch cost, which the tie rule may move by as much
_MATRIX_KEPT = (
    "The charges by branch and user are formed although store.charge_matrix is false, as the "
    "critical method and the AC model need them."
)


@dataclass(frozen=True, eq=False)
class UserTables(TableStage):
    name = "user-tables"

    dispatch: Dispatch
    settlement: Settlement
    labels: Labels
    congestion_rule: str
    is_matrix_forced: bool

    @classmethod
    def of(cls, model: Model, dispatch: Dispatch, settlement: Settlement) -> "UserTables":
        is_forced = model.settings.store.charge_matrix is False and needs_matrix(model)
        return cls(dispatch, settlement, model.labels, model.settings.congestion.rule, is_forced)

    @property
    def allocation(self) -> Allocation:
        return self.settlement.allocation

    def compute(self, block: None) -> Tables:
        charges = self._charges()
        tables = {"charges": charges, "reliability": self._reliability(), "users": self._users()}
        return Tables(
            tables,
            warnings=tuple(self._sampling_warnings(charges)),
            assumptions=(_MATRIX_KEPT,) * self.is_matrix_forced,
        )

    def _energy_mwh(self) -> Floats:
        total = self.dispatch.total
        return np.asarray(total.energy.sum(axis=0) * (total.user_peak_mw >= ZERO_MW))

    def _charges(self) -> Columns:
        by_method = self.settlement.charges.transpose(1, 0, 2)
        total = by_method.sum(axis=0)
        table = {
            "method": np.array(self.allocation.settings.methods, dtype=str)[:, None],
            "user": self.labels.user,
            **dict(zip(COMPONENTS, by_method, strict=True)),
            "total": total,
            "per_mwh": ratio(total, self._energy_mwh(), np.nan),
        }
        if self.allocation.year.uncertainty.states.is_sampled:
            table["sampling_error"] = np.where(table["method"] == "reserve", self._error(), 0.0)
        return stacked([table])

    def _error(self) -> Floats:
        """Return the standard error of each user's `reserve` charge, if the sample gives one."""
        total = self.allocation.total
        if not len(total.uncertainty_error):
            return np.full(len(self.labels.user), np.nan)
        error, unit = self.settlement.other_error, self.allocation.year.uncertainty.errors.unit
        error[unit] = np.hypot(error[unit], np.linalg.norm(total.uncertainty_error, axis=0))
        return error

    def _sampling_warnings(self, charges: Columns) -> Iterator[str]:
        if "sampling_error" not in charges:
            return
        error, total = charges["sampling_error"], charges["total"]
        if np.isnan(error).any():
            yield Impact.SOME_CHARGES.of(
                "One sampled state a period gives no sampling error: raise uncertainty.max_states."
            )
        # A charge of next to nothing may be all noise, and nobody would mind.
        relative = ratio(error, total) * (error >= _LEAST_MONEY)
        if len(noisy := np.flatnonzero(relative > _NOISY)):
            users = charges["user"][noisy[np.argsort(-relative[noisy], kind="stable")]]
            remedy = "Raise uncertainty.max_states"
            if not self.allocation.settings.reserve_floor_hours:
                remedy = "Set allocation.reserve_floor_hours = 1, or raise uncertainty.max_states"
            yield Impact.SOME_CHARGES.of(
                f"Another seed would move the reserve charge of {some(users, 'user')}. The "
                f"standard error is up to {relative.max():.1%} (charges table, sampling_error). "
                f"{remedy}."
            )

    def _reliability(self) -> Columns:
        money = self.settlement.reliability
        share = ratio(money, money.sum(axis=(0, 2))[:, None])
        is_unit = np.arange(money.shape[2]) < len(self.labels.unit)
        # Every user is listed on its usual side, and on the other if it is ever there.
        is_listed = (
            np.stack([is_unit, ~is_unit]) | share.any(axis=0) | (self.dispatch.total.energy > 1e-2)
        )
        side, user = np.nonzero(is_listed)
        outage, uncertainty = share[:, side, user]
        return {
            "user": self.labels.user[user],
            "side": np.array(["source", "sink"])[side],
            "outage": outage,
            "uncertainty": uncertainty,
            "total": outage + uncertainty,
        }

    def _users(self) -> Columns:
        system, total = self.dispatch.system, self.dispatch.total
        labels, n_loads = self.labels, len(self.labels.load)
        technologies = Technologies.of(system, labels.technology)
        peak_demand, peak_export = total.peak_demand_mw
        size = np.r_[system.units.capacity, np.where(peak_demand > 0, peak_demand, -peak_export)]
        load_factor, unconstrained = ratio(
            total.net_mwh / system.periods.weight.sum(), size, np.nan
        )
        traced = self.allocation.year.traced
        charge = traced.congestion_charge[RULES.index(self.congestion_rule)]
        to_sources = self.allocation.settings.generation_share
        priced, penalty = self.dispatch.priced, self._limit_penalty(charge)
        return {
            "user": labels.user,
            "kind": np.repeat(["generator", "load"], [len(labels.unit), n_loads]),
            "bus": labels.bus[system.grid.user_bus],
            "technology": technologies.names[technologies.of_user],
            "energy_mwh": self._energy_mwh(),
            "peak_mw": total.user_peak_mw * (total.user_peak_mw >= ZERO_MW),
            "load_factor": load_factor,
            "unconstrained_load_factor": unconstrained * priced,
            "redispatch_cost": (total.redispatch_cost + penalty) * priced,
            "congestion_charge": charge * priced,
            "name": np.r_[labels.unit_name, np.full(n_loads, "")],
            "owner": np.r_[labels.unit_owner, np.full(n_loads, "")],
            "losses_mwh": np.array([to_sources, 1 - to_sources]) @ traced.losses_mwh,
            "limit_penalty": penalty * priced,
        }

    def _limit_penalty(self, congestion_charge: Floats) -> Floats:
        """Share the part of the congestion cost that is no user's own, as the congestion charge is.

        That part is the price of exceeded limits, and of reserve that the limits make scarce.
        """
        total = self.dispatch.total
        penalty = total.congestion_cost - total.redispatch_cost.sum()
        if not abs(penalty) > _ROUNDING * abs(total.running_cost) + _LEAST_MONEY:
            return np.zeros(len(congestion_charge))
        weight = congestion_charge if congestion_charge.sum() > 0 else self._energy_mwh()
        return ratio(penalty * weight, weight.sum())
