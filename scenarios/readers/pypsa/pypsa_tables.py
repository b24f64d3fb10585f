"""A PyPSA network's tables and series. The user's own object is never changed."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ....kernels.arrays import Flags, Floats, Texts
from ...network import Series
from ...phrases import a_few, shortened
from ..draft import Draft
from ..elements import Elements, label
from ..files import check_count, refusal

SOLVE_IT = 'Solve the network in PyPSA, and price its results with dispatch.mode = "given".'
NOMINAL = dict.fromkeys(("lines", "transformers"), "s_nom") | {"stores": "e_nom"}
NOMINAL |= dict.fromkeys(("links", "generators", "storage_units"), "p_nom")
_PREFIX = {
    "transformers": "Transformer",
    "links": "Link",
    "loads": "Load",
    "storage_units": "StorageUnit",
    "stores": "Store",
}
_EARLIER = {
    "transformers": ("lines",),
    "links": ("lines", "transformers"),
    "loads": ("generators",),
    "storage_units": ("generators", "loads"),
    "stores": ("generators", "loads", "storage_units"),
}
_ELECTRICAL = ("buses", "lines", "transformers", "line_types", "transformer_types")


def _largest(series: Floats, axis: int) -> Floats:
    return np.asarray(np.abs(series).max(axis))


def scaled(share: Floats, size: Floats) -> Floats:
    """Return ``share * size``, which is 0 where the share is 0, even for an infinite size."""
    return np.where(share == 0, 0, share * size)


class PypsaTables:
    def __init__(self, network: Any, file: str) -> None:
        self.network, self.file = network, file
        check_count(file, len(network.buses), "buses")
        self._with_types = self._apply_standard_types()
        self.hidden: dict[str, Flags] = {}  # by kind, the buses and links inside a storage plant
        self.flattened: dict[tuple[str, str], Texts] = {}  # series that one value stands for

    def __getitem__(self, kind: str) -> Elements:
        source = self._with_types if kind in _ELECTRICAL else self.network
        return Elements(self.file, kind, source.components[kind].static)

    def ids(self, kind: str) -> Texts:
        """Return the names, after the kind's own if an earlier kind uses any of them."""
        names = self[kind].index
        clash = any(np.isin(names, self.ids(other)).any() for other in _EARLIER.get(kind, ()))
        return f"{_PREFIX[kind]} " + names if clash else names

    def live(self, kind: str) -> Flags:
        return self[kind].flags("active", True) & ~self.hidden.get(kind, np.False_)

    def further_ports(self) -> list[str]:
        columns = map(str, self["links"].frame.columns)
        return [c for c in columns if c[:3] == "bus" and c[3:].isdigit() and int(c[3:]) > 1]

    def has_more_ports(self) -> Flags:
        links = self["links"]
        used = [links.texts(port) != "" for port in self.further_ports()]
        return np.asarray(np.any([np.zeros(len(links), bool), *used], axis=0))

    @cached_property
    def has_costs(self) -> bool:
        """Set points and no cost at all make a power flow case."""
        return self._is_priced or not self.constant("generators", "p_set", 0, _largest).any()

    @cached_property
    def _is_priced(self) -> bool:
        costs = ("marginal_cost", "marginal_cost_quadratic")
        return any(self.constant("generators", name, 0, _largest).any() for name in costs)

    def is_optimised(self, kind: str) -> bool:
        """Tell whether PyPSA has chosen the sizes of this kind, even if it chose 0 for all."""
        table, nominal = self[kind], NOMINAL.get(kind, "p_nom")
        if table.numbers(f"{nominal}_opt", 0).any():
            return True
        given = table.numbers(nominal, 0)[~table.flags(f"{nominal}_extendable", False)]
        return not given.any() and any(
            self[other].numbers(f"{name}_opt", 0).any() for other, name in NOMINAL.items()
        )

    def size(self, kind: str) -> Floats:
        """Return the capacities: the optimised ones, once there are any."""
        table, nominal = self[kind], NOMINAL.get(kind, "p_nom")
        given = table.numbers(nominal, 0)
        if self.is_optimised(kind):
            chosen = table.numbers(f"{nominal}_opt", 0)
        else:
            least, most = (
                table.numbers(f"{nominal}_min", 0),
                table.numbers(f"{nominal}_max", np.inf),
            )
            chosen = table.numbers(f"{nominal}_set", np.clip(given, least, most))
        # A solver may leave a little less than nothing.
        return np.where(table.flags(f"{nominal}_extendable", False), np.maximum(chosen, 0), given)

    def varying(self, kind: str, attribute: str) -> tuple[Flags, Floats]:
        """Return which elements have a whole series, and its values by (snapshot, such element)."""
        has, values = self._with_gaps(kind, attribute)
        is_whole = ~np.isnan(values).any(axis=0)
        has[has] = is_whole
        return has, values[:, is_whole]

    def add_set_points(self, draft: Draft, kind: str, kept: Flags, per_mw: Floats) -> Flags:
        """Add the p_set series that leave some snapshots free, and flag the elements with one."""
        has, values = self._with_gaps(kind, "p_set")
        is_partial = has & kept & ~self.varying(kind, "p_set")[0]
        ids, mw = self.ids(kind)[is_partial], values[:, is_partial[has]] * per_mw[is_partial]
        name = "link_set_point" if kind == "links" else "set_point"
        if len(ids):  # all the MW, then the flags that say where they are set
            if earlier := draft.series.pop(name, None):
                old_mw, was_set = np.hsplit(earlier.values, 2)
                ids = np.r_[earlier.columns[: len(old_mw.T)], ids]
                mw = np.c_[np.where(was_set, old_mw, np.nan), mw]
            columns = np.r_[ids, ids + " is set"]
            self.add_series(draft, name, columns, np.c_[np.nan_to_num(mw), ~np.isnan(mw)])
        return is_partial

    def _with_gaps(self, kind: str, attribute: str) -> tuple[Flags, Floats]:
        """Read a series. PyPSA's optimiser leaves a unit or link free where its p_set is empty."""
        may_be_free = attribute == "p_set" and kind != "loads"
        frame = self.network.components[kind].dynamic.get(attribute, pd.DataFrame())
        frame, names = frame.rename(columns=label), self[kind].index
        where, remedy = f"the {attribute} series of {kind}", "Correct the series."
        if len(strangers := np.setdiff1d(np.array(frame.columns, np.str_), names)):
            raise refusal(
                self.file, f"{where} has columns for no element: {a_few(strangers)}", remedy
            )
        try:
            frame = frame.reindex(self.network.snapshots).astype(float)
            if may_be_free:
                frame = frame.dropna(axis=1, how="all")
            has = np.isin(names, np.array(frame.columns, np.str_))
            values = frame[names[has]].to_numpy(float).reshape(len(frame), has.sum())
        except (ValueError, TypeError) as error:
            raise refusal(
                self.file, f"{where} cannot be read ({shortened(error)})", remedy
            ) from None
        if len(
            gaps := np.argwhere(
                np.isinf(values) if may_be_free and self._is_priced else ~np.isfinite(values)
            )
        ):
            snapshot, name = self.network.snapshots[gaps[0, 0]], names[has][gaps[0, 1]]
            raise refusal(self.file, f"{where} has no number for '{name}' at {snapshot}", remedy)
        return has, values

    def constant(self, kind: str, attribute: str, default: float, pick: Any = np.mean) -> Floats:
        """Return one value for each element: its own, or that which `pick` takes of its series."""
        values = self[kind].numbers(attribute, default)
        has, series = self.varying(kind, attribute)
        values[has] = pick(series, axis=0)
        return values

    def typical(
        self, kind: str, attribute: str, default: float, among: Flags | None = None
    ) -> Floats:
        """Return `constant`, and note any series that it replaces, so that a warning names it."""
        has, series = self.varying(kind, attribute)
        has[has] = np.ptp(series, axis=0) > 0
        is_used = self.live(kind) if among is None else among
        self.flattened[kind, attribute] = self.ids(kind)[has & is_used]
        return self.constant(kind, attribute, default)

    def by_snapshot(self, kind: str, attribute: str, default: float) -> Floats:
        """Return (snapshot, element) values, whether each has a series or not."""
        has, series = self._with_gaps(kind, attribute)
        values = np.tile(self[kind].numbers(attribute, default), (len(series), 1))
        values[:, has] = np.where(np.isnan(series), default, series)
        return values

    def load_mw(self) -> Floats:
        """Return (snapshot, load) MW."""
        sign = -self["loads"].numbers("sign", -1) * self.live("loads")
        return self.by_snapshot("loads", "p_set", 0) * sign

    def weighting(self, name: str) -> Floats:
        weights = Elements(self.file, "snapshot", self.network.snapshot_weightings)
        hours = weights.numbers(name)
        usable = (hours >= 0) & np.isfinite(hours) & (hours.any() or name != "objective")
        weights.refuse(~usable, name, "has no positive weighting", "Give its hours.")
        return hours

    def hours(self) -> Floats:
        """Return how long each snapshot lasts. Its `objective` weighting is what it counts for."""
        has_storage = self.live("storage_units").any() or self.live("stores").any()
        weight = self.weighting("objective")
        hours = self.weighting("stores" if has_storage else "generators")
        return np.where(hours > 0, hours, np.where(weight > 0, weight, 1))

    def add_series(self, draft: Draft, name: str, columns: Texts, values: Floats) -> None:
        """Add (snapshot, column) values to the network's series of that name."""
        if not len(columns):
            return
        if (earlier := draft.series.get(name)) is not None:
            columns, values = (
                np.append(earlier.columns, columns),
                np.hstack([earlier.values, values]),
            )
        snapshots, time, zone = self.network.snapshots, None, None
        if isinstance(snapshots, pd.DatetimeIndex):
            zone = None if snapshots.tz is None else "UTC"
            time = (snapshots.tz_convert(None) if zone else snapshots).to_numpy("datetime64[s]")
        hours, objective = self.hours(), self.weighting("objective")
        weight = None if np.array_equal(hours, objective) else objective
        if weight is not None and not draft.series:
            draft.assume("each snapshot counts for its `objective` weighting, as in PyPSA's cost")
        draft.series[name] = Series(
            self.file, tuple(columns.tolist()), values, time, zone, hours, weight
        )

    def _apply_standard_types(self) -> Any:
        import pypsa

        copy = pypsa.Network()
        for kind in _ELECTRICAL:
            copy.components[kind].static = self.network.components[kind].static.copy()
        try:
            copy.calculate_dependent_values()
        except (ValueError, TypeError, KeyError) as error:
            cause = f"PyPSA cannot work out the impedances ({shortened(error, 200)})"
            raise refusal(self.file, cause, "Correct the lines and transformers.") from None
        return copy
