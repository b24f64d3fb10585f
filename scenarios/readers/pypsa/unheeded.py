"""What PyPSA's optimiser heeds and the dispatch does not: ramps, caps, expansion, links' costs.

Whether such a thing matters is judged on a dispatch in merit order, without the network.
"""

from functools import cached_property

import numpy as np

from ....kernels.arrays import Floats
from ...impact import Impact
from ..draft import Draft
from .pypsa_tables import NOMINAL, SOLVE_IT, PypsaTables, scaled

_KIND = "generators"


class MeritOrder:
    """The generators' outputs if the cheapest ran first, and nothing else limited them."""

    def __init__(self, tables: PypsaTables) -> None:
        self._tables = tables

    @cached_property
    def price(self) -> Floats:
        """The (snapshot, generator) marginal costs."""
        sign = self._tables[_KIND].numbers("sign", 1)
        return self._tables.by_snapshot(_KIND, "marginal_cost", 0) / sign

    @cached_property
    def mw(self) -> Floats:
        """The (snapshot, generator) outputs."""
        tables, load = self._tables, self._tables.load_mw().sum(axis=1, keepdims=True)
        size = tables.size(_KIND) * np.maximum(tables[_KIND].numbers("sign", 1), 0)
        most = scaled(tables.by_snapshot(_KIND, "p_max_pu", 1) * tables.live(_KIND), size)
        most = np.clip(np.nan_to_num(most), 0, np.maximum(load, 0))
        order = np.argsort(self.price, axis=1, kind="stable")
        ranked = np.take_along_axis(most, order, axis=1)
        mw = np.empty_like(most)
        np.put_along_axis(mw, order, np.clip(load - ranked.cumsum(1) + ranked, 0, ranked), axis=1)
        return mw

    @property
    def mean_price(self) -> float:
        return float(np.abs(self.price * self.mw).sum() / max(self.mw.sum(), 1e-9))


def name_unheeded(tables: PypsaTables, draft: Draft) -> None:
    """Warn of each such thing, and refuse a dispatch for those that would move much energy."""
    merit, ids, live = MeritOrder(tables), tables.ids(_KIND), tables.live(_KIND)
    hours = tables.weighting("generators")
    total_hours = max(hours.sum(), 1e-9)

    up, down = (tables.by_snapshot(_KIND, f"ramp_limit_{way}", np.inf) for way in ("up", "down"))
    if (is_slow := live & (np.minimum(up, down) < 1).any(axis=0)).any():
        size, wanted = tables.size(_KIND)[is_slow], merit.mw[:, is_slow]
        rise, fall = scaled(up[:, is_slow], size), scaled(down[:, is_slow], size)
        mw = wanted.copy()
        for t in range(1, len(mw)):
            mw[t] = np.clip(wanted[t], mw[t - 1] - fall[t], mw[t - 1] + rise[t])
        moved = float(hours @ np.abs(mw - wanted).sum(axis=1)) / total_hours
        hint = "See ramp_limit_up, ramp_limit_down."
        draft.approximate("ramp limits of generators", ids[is_slow], moved, hint, SOLVE_IT)

    least, most = (
        tables[_KIND].numbers(name, default)
        for name, default in (("e_sum_min", -np.inf), ("e_sum_max", np.inf))
    )
    if (is_capped := live & (np.isfinite(least) | np.isfinite(most))).any():
        mwh = hours @ merit.mw
        moved = float(np.abs(np.clip(mwh, least, most) - mwh)[is_capped].sum()) / total_hours
        hint = "See e_sum_min, e_sum_max."
        draft.approximate("energy limits of generators", ids[is_capped], moved, hint, SOLVE_IT)

    if len(names := tables["global_constraints"].index):
        # A cap on a network that is still to be sized was set for other plant than the file's.
        is_planned = tables[_KIND].flags("p_nom_extendable", False).any()
        is_planned &= not tables.is_optimised(_KIND)
        moved = 0.0 if is_planned else _beyond_caps(tables, hours @ merit.mw) / total_hours
        draft.approximate(
            "global constraints", names, moved, "The constraints are left out.", SOLVE_IT
        )
    _name_expansion(tables, draft, merit)
    _name_links(tables, draft, merit)


def _name_expansion(tables: PypsaTables, draft: Draft, merit: MeritOrder) -> None:
    for kind, nominal in NOMINAL.items():
        is_open = tables.live(kind) & tables[kind].flags(f"{nominal}_extendable", False)
        what, names = f"the expansion of {kind.replace('_', ' ')}", tables.ids(kind)[is_open]
        if tables.is_optimised(kind):
            draft.leave_out(what, names, f"The size used is {nominal}_opt.", Impact.NOTHING)
        elif kind == _KIND and is_open.any():
            short = np.maximum(tables.load_mw().sum(axis=1) - merit.mw.sum(axis=1), 0).mean()
            draft.approximate(what, names, short, f"The size used is {nominal}.", SOLVE_IT)
        else:
            draft.leave_out(what, names, f"The size used is {nominal}.", Impact.TOTALS)


def _name_links(tables: PypsaTables, draft: Draft, merit: MeritOrder) -> None:
    ids, live = tables.ids("links"), tables.live("links") & ~tables.has_more_ports()
    is_lossy = live & (tables.by_snapshot("links", "efficiency", 1) != 1).any(axis=0)
    draft.leave_out("the losses of links", ids[is_lossy])
    mw = np.minimum(tables.size("links"), np.abs(tables.load_mw().sum(axis=1)).mean())
    price = np.abs(tables.by_snapshot("links", "marginal_cost", 0)).mean(axis=0)
    price += np.abs(tables.by_snapshot("links", "marginal_cost_quadratic", 0)).mean(axis=0) * mw
    if (is_priced := live & (price > 0)).any():
        # The cost of the links at full flow, as the MW of generation that cost as much.
        worth = float(price[is_priced] @ mw[is_priced]) / max(merit.mean_price, 1.0)
        hint = "See marginal_cost, marginal_cost_quadratic."
        draft.approximate("the marginal cost of links", ids[is_priced], worth, hint, SOLVE_IT)


def _beyond_caps(tables: PypsaTables, mwh: Floats) -> float:
    """Return the MWh that must move, at least, for the generators to keep the worst cap."""
    caps, units, carriers = (tables[kind] for kind in ("global_constraints", _KIND, "carriers"))
    fuel = np.where(units.texts("fuel") == "", units.texts("carrier"), units.texts("fuel"))
    worst = 0.0
    for kind, attribute, sense, limit in zip(
        *map(caps.texts, ("type", "carrier_attribute", "sense")),
        caps.numbers("constant", 0),
        strict=True,
    ):
        if kind == "operational_limit":
            rate = (fuel == attribute).astype(float)
        elif kind == "primary_energy":
            by_fuel = dict(zip(carriers.index, carriers.numbers(attribute, 0), strict=True))
            rate = np.array([by_fuel.get(name, 0.0) for name in fuel])
            rate = scaled(rate, 1 / tables.constant(_KIND, "efficiency", 1))
        else:  # a limit on expansion
            continue
        excess = float(rate @ mwh - limit)
        if rate.any() and sense != (">=" if excess > 0 else "<="):
            worst = max(worst, abs(excess) / float(np.abs(rate).max()))
    return worst
