"""`gridtoll connect`: a newcomer at each bus in turn, against the study without it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...kernels.arrays import Floats
from ...scenarios.impact import Impact
from ...scenarios.matching.names import Names, first_match
from ...scenarios.model import Model
from ...scenarios.phrases import shortened, some
from ...scenarios.problems import InputError, Problem
from ...scenarios.zones import NO_ZONE
from ..graph.table_stage import Columns
from .changes import ComparedResults, charges_of, rise, schedule_noise

MOST_BUSES = 200
_ROUNDING = 1e-9  # of the network's cost
_MATERIAL = 1e-3  # of a cost's size: sites that differ by less rank alike
_SYSTEM = {
    "congestion_cost_change": "congestion_cost",
    "variable_cost_change": "variable_cost",
    "curtailed_change_mwh": "curtailed_mwh",
}
_OWN = ("curtailed_mwh", "market_value", "surplus", "energy_mwh")
_CHARGES = ("bus", "method", "charge", "per_mwh", "largest_rise_user", "largest_rise")


@dataclass(frozen=True)
class Newcomer:
    """A generator that is a scaled copy of a unit, or a flat load."""

    id: str
    mw: float
    like: str | None  # None for a load

    @classmethod
    def of(
        cls, model: Model, generator: float | None, like: str | None, load: float | None
    ) -> "Newcomer":
        def refused(cause: str, remedy: str, key: str | None = None) -> InputError:
            return InputError(Problem("", cause, remedy, key=key))

        key, mw = ("generator", generator) if load is None else ("load", load)
        if mw is None or (generator is not None and load is not None):
            remedy = "Give either --generator MW with --like UNIT, or --load MW."
            raise refused("A quote is for one generator or one load", remedy)
        if not 0 < mw < 1e9:
            raise refused(f"{mw:g} MW is not allowed", "Give MW above 0.", key)
        if (like is None) != (generator is None):
            cause = "A generator is a scaled copy of a unit, and a load is flat"
            raise refused(cause, "Give --like UNIT with --generator alone.", "like")
        labels, added = model.labels, model.settings.add
        taken = {*labels.user.tolist(), *added.generator, *added.load}
        names = (f"newcomer{number or ''}" for number in itertools.count())
        name = next(name for name in names if name not in taken)
        return cls(name, float(mw), None if like is None else str(like))

    def settings_at(self, bus: str) -> dict[str, Any]:
        if self.like is None:
            return {f"add.load.{self.id}.bus": bus, f"add.load.{self.id}.peak_mw": self.mw}
        keys = {"bus": bus, "capacity_mw": self.mw, "like": self.like}
        return {f"add.generator.{self.id}.{key}": value for key, value in keys.items()}

    def __str__(self) -> str:
        what = "flat load" if self.like is None else f"generation like {shortened(self.like)}"
        return f"{self.mw:,g} MW of {what}"


def candidate_buses(model: Model, asked: Sequence[str | int] | str | None) -> list[str]:
    """Return the ids of the buses to quote for: those asked, or else all."""
    ids = model.labels.bus
    if asked is None and len(ids) > MOST_BUSES:
        cause = f"The network has {len(ids):,} buses, and each takes a run of the study"
        raise InputError(Problem("", cause, "List the candidates: --buses A,B,C.", key="buses"))
    if asked is None:
        return list(ids.tolist())
    words = asked.split(",") if isinstance(asked, str) else map(str, asked)
    names, found, problems = Names(ids), [], []
    for word in filter(None, map(str.strip, words)):
        if len(at := first_match(word, {"id": names})[1]) == 1:
            found.append(str(ids[at[0]]))
        else:
            cause = f"No bus '{shortened(word)}' is in service"
            problems.append(Problem("", cause, names.suggestion(word), key="buses"))
    if not found and not problems:
        problems.append(Problem("", "No bus is listed", "Write, say, 3,14.", key="buses"))
    if problems:
        raise InputError(problems)
    return list(dict.fromkeys(found))


@dataclass
class Quotes:
    """Gathers the tables of a quote, one bus at a time."""

    newcomer: Newcomer
    base: ComparedResults  # the study without the newcomer
    _sites: list[dict[str, Any]] = field(default_factory=list)
    _charges: list[tuple[Any, ...]] = field(default_factory=list)

    def add(self, bus: str, point: ComparedResults) -> None:
        users, name = point.table("users"), self.newcomer.id
        assert users is not None
        own = users.set_index("user").loc[name]
        self._sites.append(
            {"bus": bus, "zone": own["zone"] or NO_ZONE}
            | {column: rise(self.base, point, figure) for column, figure in _SYSTEM.items()}
            | {column: own[column] for column in _OWN}
            | {"unserved_change_mwh": rise(self.base, point, "unserved_mwh")}
        )
        before, rounding = charges_of(self.base), _ROUNDING * self.base.summary["network_cost"]
        for method, paid in charges_of(point).items():
            rises = paid.drop(name).sub(before[method], fill_value=0.0).fillna(0.0)
            # The first user wins a tie, whatever the rounding.
            most = rises[rises >= rises.max() - rounding].head(1)
            user, more = (most.index[0], most.iloc[0]) if rises.max() > rounding else ("", 0.0)
            per_mwh = paid[name] / own["energy_mwh"] if own["energy_mwh"] > 0 else math.nan
            self._charges.append((bus, method, paid[name], per_mwh, user, more))

    def results(self) -> tuple[dict[str, Columns], dict[str, Any], list[str]]:
        """Return the tables, the summary's figures and the warnings."""
        sites = {name: np.array([site[name] for site in self._sites]) for name in self._sites[0]}
        kinds = (str, str, float, float, str, float)
        charges: Columns = {
            name: np.array([row[i] for row in self._charges], kind)
            for i, (name, kind) in enumerate(zip(_CHARGES, kinds, strict=True))
        }
        system = sites["variable_cost_change"]
        sites["system_rank"] = _ranks(system)
        charges["rank"], rankings = np.zeros(len(charges["bus"])), {}
        for method in dict.fromkeys(charges["method"].tolist()):
            own = charges["method"] == method
            charges["rank"][own] = _ranks(charges["charge"][own])
            if np.isfinite([system, charges["charge"][own]]).all():
                rankings[method] = _compared_rankings(sites["bus"], charges["charge"][own], system)
        best = str(sites["bus"][np.argmin(system)]) if np.isfinite(system).all() else None
        figures = {"newcomer": str(self.newcomer), "buses": len(system), "best_bus": best}
        tables = {"connections": sites, "connection_charges": charges}
        return tables, figures | {"rankings": rankings}, self._warnings(sites, rankings, best)

    def _warnings(self, sites: Columns, rankings: dict[str, Any], best: str | None) -> list[str]:
        warnings = []
        said = [
            f"{method} is cheapest at bus {shortened(found['cheapest_bus'])}, which costs the "
            f"system {found['extra_system_cost']:,.0f} a year more"
            if found["extra_system_cost"]
            else f"{method} reverses {found['reversed_pairs']:.0%} of the pairs of other buses"
            for method, found in rankings.items()
            if found["disagrees"]
        ]
        if said:
            text = f"The two rankings disagree. Bus {shortened(best)} is the best for the system, "
            warnings.append(Impact.TOTALS.of(f"{text}but for the newcomer {'; '.join(said)}."))
        if (noise := schedule_noise(self.base)) > np.ptp(sites["variable_cost_change"]) / 10:
            warnings.append(
                f"A commitment can cost up to {noise:,.0f} a year more than the cheapest, so sites "
                "that differ by less cannot be ranked for the system. Lower schedule.gap."
            )
        if len(short := sites["bus"][sites["unserved_change_mwh"] > 1e-3]):
            warnings.append(
                f"More load is shed with the newcomer at {some(short, 'bus')}, and the value of "
                "lost load is part of the system's cost there."
            )
        return warnings


def _ranks(cost: Floats) -> Floats:
    """Return 1 for the cheapest site. Equal sites share a rank."""
    cheaper = cost[None, :] < cost[:, None] - 1e-7 * np.abs(np.nan_to_num(cost)).max()
    return np.where(np.isnan(cost), np.nan, 1.0 + cheaper.sum(axis=1))


def _compared_rankings(buses: Any, charge: Floats, system: Floats) -> dict[str, Any]:
    """Say how far a method's charges would lead the newcomer from where the system wants it."""

    def order(cost: Floats) -> Floats:
        gap = cost[:, None] - cost[None, :]
        return np.asarray(np.sign(gap) * (np.abs(gap) > _MATERIAL * np.abs(cost).max()))

    is_cheapest = _ranks(charge) == 1
    cheapest = np.flatnonzero(is_cheapest)[np.argmin(system[is_cheapest])]
    by_system, by_charge = order(system), order(charge)
    n_reversed = np.count_nonzero(by_system * by_charge < 0)
    is_worse = by_system[cheapest, np.argmin(system)] > 0 and by_charge[cheapest].any()
    return {
        "disagrees": bool(n_reversed or is_worse),
        "cheapest_bus": str(buses[cheapest]),
        "extra_system_cost": float(system[cheapest] - system.min()) if is_worse else 0.0,
        "reversed_pairs": n_reversed / max(len(buses) * (len(buses) - 1), 1),
    }
