"""Every outage of a sample of periods, whose topologies may differ."""

from dataclasses import fields, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..arrays import Flags, Floats
from ..dispatch.conditions import Conditions
from ..network.outage_set import OutageSet
from ..network.topologies import Topologies
from .contingencies import Contingencies, RedispatchedState, State
from .dispatch_shift import DispatchShift

AnyState = TypeVar("AnyState", bound=State)


class SampledContingencies:
    """The state after every outage, in some periods. A skipped outage leaves the base state.

    An outage is a position in `outages` or, after those, a unit. A redispatch is the constrained
    dispatch of `dc_opf`, at normal ratings and without security, on what the outage leaves.

    Parameters
    ----------
    topologies : the network without any set of branches.
    outages : the outages of branches; a single branch may split an island.
    conditions : (period, ...) bounds, costs and limits.
    absent_units : (period, unit) flags of planned outages.
    value_of_lost_load : per MWh.
    drop : whether an outage that splits the network keeps only the parts with a reference bus.
    emergency_mw : (period, unit) upper bounds that hold where an outage would start to shed load.
    """

    def __init__(
        self,
        topologies: Topologies,
        outages: OutageSet,
        conditions: Conditions,
        absent_units: Flags,
        value_of_lost_load: float,
        *,
        drop: bool,
        emergency_mw: Floats | None = None,
    ) -> None:
        self.most_mw = conditions.upper if emergency_mw is None else emergency_mw
        self.grid, self.conditions = conditions.grid, conditions
        self.applies: Flags = np.c_[np.ones((len(conditions), len(outages)), bool), ~absent_units]
        """Flags the (period, outage) pairs that are not skipped."""
        self._parts: list[Contingencies] = []
        every_row = []
        for rows, topology in topologies.grouped(conditions.is_absent):
            problem = topology.factors, outages, conditions[rows], value_of_lost_load
            emergency = None if emergency_mw is None else emergency_mw[rows]
            self._parts.append(Contingencies(*problem, drop=drop, emergency_mw=emergency))
            self.applies[rows, : len(outages)] = ~self._parts[-1].skipped
            every_row.append(rows)
        self._order = np.argsort(np.concatenate(every_row))

    @cached_property
    def base(self) -> RedispatchedState:
        """The (period, ...) state with no outage."""
        return self._joined([part.base for part in self._parts])

    def redispatched(self, outage: int) -> RedispatchedState:
        """Return the (period, ...) least-cost flows and injections after an outage, MW."""
        after = self._joined([part.redispatched(outage) for part in self._parts])
        # A unit that is already out keeps its constant cost, as in the base state.
        indices = np.where(self.applies[:, outage, None], after.indices, self.base.indices)
        return replace(after, indices=indices)

    def rebalanced(self, outage: int) -> State:
        """Return the (period, ...) MW after an outage if each island only scales its outputs."""
        return self._joined([part.rebalanced(outage) for part in self._parts])

    def binding_branches(self) -> Flags:
        """Return (branch,) flags of the limits that bind in the base state of any period."""
        binds: Flags = np.any([part.binding_branches() for part in self._parts], axis=0)
        return binds

    def flow_shift(self, outage: int) -> Floats:
        """Return how far an outage moves each flow with no redispatch, ``|f_lkt - f_lt|``.

        Returns
        -------
        (period, branch) MW.
        """
        moved: Floats = np.abs(self.rebalanced(outage).flow - self.base.flow)
        return moved

    def dispatch_shift(self, outage: int) -> Floats:
        """Return how far an outage moves each flow with the redispatch of `dispatch_shift.py`.

        Returns
        -------
        (period, branch) MW.
        """
        return np.concatenate([moved(outage) for moved in self._estimates])[self._order]

    @cached_property
    def _estimates(self) -> list[DispatchShift]:
        return [DispatchShift(part) for part in self._parts]

    def _joined(self, states: list[AnyState]) -> AnyState:
        if len(states) == 1:
            return states[0]
        columns = ([getattr(state, f.name) for state in states] for f in fields(states[0]))
        return type(states[0])(*(np.concatenate(column)[self._order] for column in columns))
