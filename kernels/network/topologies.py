"""Periods grouped by the branches that are absent in them, with the factors of each group."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from .factors import Factors
from .outage_set import OutageSet

_OUTAGES_AT_ONCE = 256


class FlowTerms(NamedTuple):
    """A flow after an outage, as ``weight @ flow[branches]`` of the flows before it."""

    branches: Ints
    weight: Floats


class Topology:
    """The network without some branches, and a study's outages in it."""

    def __init__(self, factors: Factors, outages: OutageSet) -> None:
        self.factors, self.grid, self.outages = factors, factors.grid, outages
        self._last_lodf: tuple[range, Floats] | None = None

    @cached_property
    def skipped(self) -> Flags:
        """Flag the outages that would split an island here, or have nothing left to remove."""
        return self.factors.skipped(self.outages)

    def lodf(self, some: slice = slice(None)) -> Floats:
        """Return the distribution factors of ``outages[some]``, and keep them for the next call.

        Returns
        -------
        (member, branch) MW gained per MW that the member carried before its outage.
        """
        kept, wanted = self._last_lodf, range(len(self.outages))[some]
        if kept is None or kept[0] != wanted:
            self._last_lodf = kept = None  # free them before the next are formed
            self._last_lodf = kept = wanted, self.factors.generalised_lodf(self.outages[some])
        return kept[1]

    def terms(self, branch: Ints, outage: Ints) -> list[FlowTerms]:
        """Express some flows after outages by the flows before them, ``f_l + sum_j LODF_lj f_j``.

        Parameters
        ----------
        branch : (flow,) the branch `l` of each flow.
        outage : (flow,) the position of its outage, or -1 for the intact network.
        """
        terms = [FlowTerms(own, np.ones(1)) for own in branch[:, None]]
        needed = np.unique(outage[outage >= 0])
        for start in range(0, len(needed), _OUTAGES_AT_ONCE):
            some = needed[start : start + _OUTAGES_AT_ONCE]
            outages = self.outages[some]
            lodf = self.factors.generalised_lodf(outages)
            for i in np.flatnonzero(np.isin(outage, some)).tolist():
                k = np.searchsorted(some, outage[i])
                members = slice(outages.first[k], outages.first[k + 1])
                terms[i] = FlowTerms(
                    np.append(branch[i], outages.branch[members]),
                    np.append(1.0, lodf[members, branch[i]]),
                )
        return terms


class Topologies:
    """Makes each topology from the whole network's factors, and keeps only the last."""

    def __init__(self, whole: Factors, outages: OutageSet, unit_capacity: Floats) -> None:
        self.whole, self.outages, self._unit_capacity = whole, outages, unit_capacity
        self._last = Topology(whole, outages)

    def without(self, absent: Ints) -> Topology:
        """Return the topology in which the branches `absent`, rising, are out."""
        last = self._last
        if not np.array_equal(last.grid.absent, absent):
            factors = self.whole.without(absent, self._unit_capacity)
            self._last = last = Topology(factors, self.outages)
        return last

    def grouped(self, is_absent: Flags) -> Iterator[tuple[Ints, Topology]]:
        """Group periods by their topology, and yield each group's rising rows with that topology.

        Parameters
        ----------
        is_absent : (period, branch) whether a branch is on planned outage.
        """
        rows: dict[bytes, list[int]] = {}
        for row, flags in enumerate(is_absent[:, is_absent.any(axis=0)]):
            rows.setdefault(flags.tobytes(), []).append(row)
        for alike in rows.values():
            yield np.array(alike), self.without(np.flatnonzero(is_absent[alike[0]]))
