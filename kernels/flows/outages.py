"""Every DC post-outage flow on some monitored branches, reduced to peaks and reserve sums."""

import numpy as np

from ..arrays import ZERO_MW, Flags, Floats
from ..lanes import LANES, aligned_empty
from ..network.factors import Factors
from ..network.outage_set import OutageSet
from ..network.topology import depth_first_numbering
from .bundles import BUNDLE
from .lodf_rows import lodf_rows
from .outage_peaks import Levels, add_peaks
from .outage_sums import Cases, OutageFactors, OutageSums
from .pair_peaks import add_pair_peaks
from .reserve_sums import add_reserve
from .screening import largest_flows
from .tracing import Traced, padded


class OutageScan:
    """Adds batches of periods, all of one topology, to the sums of a slice of the branches."""

    def __init__(
        self, factors: Factors, outages: OutageSet, branches: slice, intact_peak: Floats
    ) -> None:
        """`intact_peak` is the year's, on those branches."""
        grid, self._size = factors.grid, np.repeat(outages.size, outages.size)
        lodf, applies = lodf_rows(factors, outages, branches), ~factors.skipped(outages)
        self._factors = OutageFactors(outages.first, outages.outage, outages.branch, lodf, applies)
        self._monitored = np.arange(grid.n_branches)[branches]
        # Neighbouring branches are moved by the same outages, which are then still in the cache.
        place = depth_first_numbering(grid)[grid.from_bus[branches]]
        self._order = np.argsort(place, kind="stable")

        rating, emergency = grid.rating[branches], grid.emergency_rating[branches]
        self._rating = np.where(np.isfinite(rating), rating, 0.0)
        # Under a lower emergency rating, a flow under the intact peak can be the worst loading.
        is_lower, notable = emergency < self._rating, intact_peak.copy()
        notable[is_lower] *= emergency[is_lower] / rating[is_lower]
        self._peaks = intact_peak.copy(), notable - ZERO_MW
        self._amount = np.zeros((0, BUNDLE, LANES))

    def add_peaks(
        self, traced: Traced, emergency_rating: Floats, sums: OutageSums
    ) -> tuple[Flags, Cases]:
        """Add rising periods; return which are insecure, and the cases that may be the peak.

        `emergency_rating` is (period, monitored branch), or has one row for all periods.
        """
        levels = Levels(*self._peaks, np.minimum(emergency_rating.T, 1e200, order="C"))
        flow, factors, monitored = traced.flow, self._factors, self._monitored
        insecure, largest = np.zeros(traced.n_periods, bool), largest_flows(flow, factors.lost)
        add_pair_peaks(flow, factors, largest, monitored, levels.intact_peak, sums)
        found = add_peaks(flow, factors, largest * self._size, monitored, levels, sums, insecure)
        branch, row, outage = found[:, :3].T.astype(np.int64)
        return insecure, Cases(branch, row, outage, found[:, 3])

    def add_reserve(
        self, traced: Traced, weight: Floats, rates: Floats, threshold: float, sums: OutageSums
    ) -> None:
        """`rates` is (weighting, outage)."""
        if not weight.any():
            return
        factors, reach = self._factors, largest_flows(traced.flow, self._factors.lost) * self._size
        branches = self._monitored, self._order, self._rating, float(threshold)
        if len(self._amount) != len(traced.amounts.amount):
            self._amount = aligned_empty(len(traced.amounts.amount), BUNDLE, LANES)
            self._amount[:] = 0.0
        hours = padded(weight)
        for rate, total in zip(rates, sums.reserve, strict=True):
            add_reserve(traced, hours, factors, reach, rate.copy(), *branches, self._amount, total)
