"""A PyPSA network's tables and series. The user's own object is never changed."""

from typing import Any

import numpy as np
import pandas as pd

from ....kernels.arrays import Flags, Floats, Texts
from ...network import Series
from ...phrases import a_few, shortened
from ..elements import Elements, label
from ..files import check_count, refusal

_PREFIX = {"transformers": "Transformer", "links": "Link", "loads": "Load"}
_EARLIER = {
    "transformers": ("lines",),
    "links": ("lines", "transformers"),
    "loads": ("generators",),
}
_ELECTRICAL = ("buses", "lines", "transformers", "line_types", "transformer_types")


class Tables:
    def __init__(self, network: Any, file: str) -> None:
        self.network, self.file = network, file
        if not hasattr(network, "has_scenarios"):
            raise refusal(file, "this PyPSA is too old", 'Run pip install "pypsa>=1.0".')
        if network.has_scenarios or isinstance(network.snapshots, pd.MultiIndex):
            cause = "the network has scenarios or investment periods, which gridtoll does not model"
            raise refusal(file, cause, "Make a network of one scenario and one period.")
        check_count(file, len(network.buses), "buses")
        self._with_types = self._apply_standard_types()
        self.used: set[tuple[str, str]] = set()  # the series that were read

    def __getitem__(self, kind: str) -> Elements:
        source = self._with_types if kind in _ELECTRICAL else self.network
        return Elements(self.file, kind, source.components[kind].static)

    def ids(self, kind: str) -> Texts:
        """Return the names, after the kind's own if an earlier kind uses any of them."""
        names = self[kind].index
        clash = any(np.isin(names, self.ids(other)).any() for other in _EARLIER.get(kind, ()))
        return f"{_PREFIX[kind]} " + names if clash else names

    def size(self, kind: str, nominal: str) -> Floats:
        """Return the capacities: the optimised ones, once there are any."""
        table = self[kind]
        chosen = table.numbers(f"{nominal}_opt", 0)
        expanded = table.flags(f"{nominal}_extendable", False) & chosen.any()
        return np.where(expanded, chosen, table.numbers(nominal, 0))

    def varying(self, kind: str, attribute: str) -> tuple[Flags, Floats]:
        """Return which elements have a series, and its values by (snapshot, such element)."""
        self.used.add((kind, attribute))
        frame = self.network.components[kind].dynamic.get(attribute, pd.DataFrame())
        frame, names = frame.rename(columns=label), self[kind].index
        where, remedy = f"the {attribute} series of {kind}", "Correct the series."
        if len(strangers := np.setdiff1d(np.array(frame.columns, np.str_), names)):
            raise refusal(
                self.file, f"{where} has columns for no element: {a_few(strangers)}", remedy
            )
        try:
            frame = frame.reindex(self.network.snapshots).astype(float)
            if attribute == "p_set" and kind != "loads":  # where empty, PyPSA leaves the unit free
                frame = frame.dropna(axis=1, how="all")
            has = np.isin(names, np.array(frame.columns, np.str_))
            values = frame[names[has]].to_numpy(float).reshape(len(frame), has.sum())
        except (ValueError, TypeError) as error:
            raise refusal(
                self.file, f"{where} cannot be read ({shortened(error)})", remedy
            ) from None
        if len(gaps := np.argwhere(~np.isfinite(values))):
            snapshot, name = self.network.snapshots[gaps[0, 0]], names[has][gaps[0, 1]]
            raise refusal(self.file, f"{where} has no number for '{name}' at {snapshot}", remedy)
        return has, values

    def typical(self, kind: str, attribute: str, default: float, pick: Any = np.mean) -> Floats:
        """Return one value for each element: its own, or that which `pick` takes of its series."""
        values = self[kind].numbers(attribute, default)
        has, series = self.varying(kind, attribute)
        values[has] = pick(series, axis=0)
        return values

    def series(self, columns: Texts, values: Floats) -> Series:
        snapshots, time, zone = self.network.snapshots, None, None
        if isinstance(snapshots, pd.DatetimeIndex):
            zone = None if snapshots.tz is None else "UTC"
            time = (snapshots.tz_convert(None) if zone else snapshots).to_numpy("datetime64[s]")
        weights = Elements(self.file, "snapshot", self.network.snapshot_weightings)
        hours = weights.numbers("generators")
        usable = (hours > 0) & np.isfinite(hours)
        weights.refuse(~usable, "generators", "has no positive weighting", "Give its hours.")
        return Series(self.file, tuple(columns.tolist()), values, time, zone, hours)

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
