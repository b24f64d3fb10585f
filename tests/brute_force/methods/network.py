"""The DC network, built and inverted anew for every set of absent branches."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

ZERO_MW = 1e-6
SWITCH_REACTANCE = 1e-8


def significant(mw):
    return np.where(np.abs(mw) < ZERO_MW, 0.0, mw)


def divided(top, bottom):
    """Return the quotient, and zero where there is nothing to divide by."""
    top, bottom = np.broadcast_arrays(top, bottom)
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom != 0)


def first_peak(values):
    """Return the first position along axis 0 that ties with the largest value."""
    return np.argmax(values >= values.max(axis=0) - ZERO_MW, axis=0)


@dataclass(frozen=True)
class Outage:
    name: str
    branches: tuple
    rate: float


def listed_outages(model):
    """Return every branch alone, then the user's contingencies that split no island."""
    listed, rate = model.contingencies, model.assets.outage_rate
    singles = [Outage(name, (k,), rate[k]) for k, name in enumerate(model.labels.branch)]
    several = [
        Outage(name, tuple(listed.branch[listed.contingency == k]), listed.outage_rate[k])
        for k, name in enumerate(listed.id)
    ]
    whole = Network(model)
    several = [outage for outage in several if not whole.is_split_by(outage.branches)]
    return (singles if model.settings.outages.singles else []) + several


class Topology:
    """``flow = ptdf @ injection + by_link @ link flows + shift_flow``, if each island balances."""

    def __init__(self, grid, absent=()):
        self.grid, self.absent = grid, frozenset(absent)
        self.is_present = ~np.isin(np.arange(grid.n_branches), list(self.absent))
        self.links = np.flatnonzero(grid.is_link)
        buses = np.eye(grid.n_buses)
        self.incidence = (buses[grid.from_bus] - buses[grid.to_bus]) * self.is_present[:, None]
        self.user_at_bus = buses[grid.user_bus].T
        self.island = self.parts(~grid.is_link)
        self.in_island = self.island == np.arange(self.island.max() + 1)[:, None]

        reactance = np.where(grid.reactance == 0, SWITCH_REACTANCE, grid.reactance)
        susceptance = (self.is_present & ~grid.is_link) / (reactance * grid.tap)
        by_angle = susceptance[:, None] * self.incidence
        # A slack with a user keeps the rows of circuits in series equal wherever there is a user.
        has_user = self.user_at_bus.any(axis=1)
        rest = np.delete(np.arange(grid.n_buses), np.argmax(self.in_island * (1 + has_user), 1))
        bus_matrix = (self.incidence.T @ by_angle)[np.ix_(rest, rest)]
        self.ptdf = np.zeros(self.incidence.shape)
        self.ptdf[:, rest] = by_angle[:, rest] @ np.linalg.inv(bus_matrix)

        # What a MW forced through each branch does: itself, less its return through the network.
        forced = np.diag(self.is_present * 1.0) - self.ptdf @ self.incidence.T
        self.by_link = forced[:, self.links]
        self.shift_flow = forced @ (-susceptance * grid.shift_rad * grid.base_mva)

    def parts(self, is_used):
        """Label the buses by the part that some of the branches join them in."""
        ends = np.abs(self.incidence[is_used])
        return connected_components(ends.T @ ends)[1]

    def flow(self, user_mw, link_flow):
        """Return the flows for what each user injects and each link carries."""
        injection = self.user_at_bus @ user_mw
        return significant(self.ptdf @ injection + self.by_link @ link_flow + self.shift_flow)


class Network(Topology):
    """A topology with its study's outages and balancing."""

    def __init__(self, model, absent=()):
        super().__init__(model.grid, absent)
        self.model, self._smaller = model, {}

    def without(self, branches):
        absent = self.absent.union(branches)
        if absent not in self._smaller:
            self._smaller[absent] = Network(self.model, absent)
        return self._smaller[absent]

    @cached_property
    def joins_islands(self):
        grid = self.model.grid
        return self.is_present & (self.island[grid.from_bus] != self.island[grid.to_bus])

    def is_split_by(self, lost):
        gains_an_island = self.without(lost).island.max() > self.island.max()
        return gains_an_island or self.joins_islands[list(lost)].any()

    @cached_property
    def after_outage(self):
        """The network after each outage that removes something and splits nothing, by number."""
        networks = {}
        for k, outage in enumerate(listed_outages(self.model)):
            lost = list(outage.branches)
            if self.is_present[lost].any() and not self.is_split_by(lost):
                networks[k] = self.without(lost)
        return networks

    @cached_property
    def balanced_ptdf(self):
        """(branch, bus) flow for a MW that is injected at the bus and taken up by balancing."""
        model, grid, units = self.model, self.model.grid, self.model.units
        is_firm = ~units.is_variable
        is_firm[model.errors.unit] = False
        capacity = np.bincount(grid.unit_bus, units.capacity, grid.n_buses)
        choices = [np.bincount(grid.unit_bus, units.capacity * is_firm, grid.n_buses), capacity]
        if model.settings.network.balancing == "reference":
            choices = []
        choices.append(np.bincount(grid.reference, minlength=grid.n_buses))
        ptdf = self.ptdf.copy()
        for is_here in self.in_island:
            # The reference of a part that a planned outage cuts off.
            largest = np.arange(grid.n_buses) == np.argmax(is_here * (1 + capacity))
            weight = next(w * is_here for w in [*choices, largest] if (w * is_here).any())
            ptdf[:, is_here] -= (self.ptdf @ weight / weight.sum())[:, None]
        return ptdf
