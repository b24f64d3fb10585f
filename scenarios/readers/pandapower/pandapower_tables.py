"""The tables of a pandapower network, with its buses resolved and an id for every element."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....kernels.arrays import Flags, Floats, Ints, Texts
from ..elements import Elements, connected_groups
from ..files import check_count, refusal

BRANCHES = ("line", "trafo", "trafo3w", "impedance", "dcline", "switch")
UNITS = ("ext_grid", "gen", "sgen", "asymmetric_sgen")
LOADS = ("load", "asymmetric_load", "motor", "storage", "ward", "xward")


class PandapowerTables:
    """The tables of a pandapower network.

    Buses that closed switches join are one bus, as in pandapower, with the first one's id.
    """

    def __init__(self, net: Mapping[str, Any], file: str) -> None:
        self.net, self.file = net, file
        self.base_mva, self.hertz = self._setting("sn_mva", 1), self._setting("f_hz", 50)
        bus, switch = self["bus"], self["switch"]
        check_count(file, len(bus), "buses")
        self._position = {index: i for i, index in enumerate(bus.index.tolist())}
        self.bus_kv, self.bus_live = bus.numbers("vn_kv"), bus.flags("in_service", True)
        bus.refuse(self.bus_kv <= 0, "vn_kv", "has no positive voltage", "Give its rated kV.")
        names = bus.texts("name")
        self.bus_id = names if _distinct(names, Counter(names.tolist())) else bus.index

        ideal = (switch.texts("et") == "b") & (switch.numbers("z_ohm", 0) <= 0)
        closed = switch.where(ideal & switch.flags("closed", True))
        ends = np.array([self.positions(closed, "bus"), self.positions(closed, "element")])
        ends = ends[:, self.bus_live[ends].all(axis=0)]
        group = connected_groups(len(bus), ends)
        self.joined_to: Ints = np.unique(group, return_index=True)[1][group]

    def __getitem__(self, kind: str) -> Elements:
        frame = self.net.get(kind, pd.DataFrame())
        if not isinstance(frame, pd.DataFrame):
            raise refusal(self.file, f"'{kind}' is not a table", "Save the network again.")
        return Elements(self.file, kind, frame)

    def positions(self, elements: Elements, column: str) -> Ints:
        found = np.array([self._position.get(b, -1) for b in elements.texts(column).tolist()], int)
        elements.refuse(found < 0, column, "is on a bus that does not exist", "Correct it.")
        return found

    def bus(self, elements: Elements, column: str = "bus") -> Texts:
        return self.bus_id[self.joined_to[self.positions(elements, column)]]

    def kv(self, elements: Elements, column: str = "bus") -> Floats:
        return self.bus_kv[self.positions(elements, column)]

    def ids(self, kind: str) -> Texts:
        """Return the names if each names one element alone, and else `line_0`, `line_1`..."""
        group = BRANCHES if kind in BRANCHES else UNITS + LOADS
        names = self[kind].texts("name")
        taken = Counter(name for other in group for name in self[other].texts("name").tolist())
        if _distinct(names, taken):
            return names
        return np.array([f"{kind}_{index}" for index in self[kind].index], np.str_)

    def connected(self, elements: Elements, switch_type: str, end: str = "") -> Flags:
        """Tell which are in service with no open switch, at `end` if that is given."""
        switch = self["switch"]
        opened = switch.where((switch.texts("et") == switch_type) & ~switch.flags("closed", True))
        cut, own = opened.texts("element"), elements.index
        if end:
            cut, own = cut + "@" + opened.texts("bus"), own + "@" + elements.texts(end)
        return elements.flags("in_service", True) & ~np.isin(own, cut)

    def _setting(self, name: str, default: float) -> float:
        try:
            return float(self.net.get(name, default))
        except (TypeError, ValueError, OverflowError):
            raise refusal(self.file, f"{name} is not a number", "Correct it.") from None


def _distinct(names: Texts, taken: Counter[str]) -> bool:
    return all(name and taken[name] == 1 for name in names.tolist())


def rating(elements: Elements, full_mw: Floats, unlimited: Flags) -> Floats:
    limit = full_mw * elements.numbers("max_loading_percent", 100) / 100
    return np.where(unlimited | (limit == 0) | np.isnan(limit), np.inf, limit)
