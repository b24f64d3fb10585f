"""The PTDF of a `Batch`, held either as rows or as the equations that give any column."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...network.factors import Factors


class PtdfRows:
    """A `Ptdf` for few branches, whose (branch, bus) rows are formed when a sum asks for them."""

    def __init__(self, form: Callable[[], Floats]) -> None:
        self._form = form

    @cached_property
    def _rows(self) -> Floats:
        return self._form()

    def at(self, buses: Ints) -> Floats:
        return self._rows.take(buses, axis=1)

    def times(self, buses: Ints, mw: Floats) -> Floats:
        return self.at(buses) @ mw.T


class PtdfSolves:
    """A `Ptdf` for many branches and few payers: each column or period is one power flow."""

    def __init__(self, factors: Factors, branches: Ints) -> None:
        self._factors, self._branches = factors, branches

    def at(self, buses: Ints) -> Floats:
        return self.times(buses, np.eye(len(buses)))

    def times(self, buses: Ints, mw: Floats) -> Floats:
        grid = replace(self._factors.grid, unit_bus=buses, load_bus=buses[:0])
        at_buses, no_links = Factors(grid, self._factors.equations), np.zeros(grid.n_branches)
        flow = at_buses.flows(np.vstack([np.zeros(len(buses)), mw]), no_links)[:, self._branches]
        return np.asarray((flow[1:] - flow[0]).T)  # less what the phase shifters drive
