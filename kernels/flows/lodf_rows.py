"""The outage factors by monitored branch: a few rows of the LODF, against all the outages.

    LODF_lk = H_lk / (1 - H_kk)

``H_lk`` is the flow on `l` per MW sent across `k`; row `l` of it is one transposed solve.
"""

from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import vector_kernel, vector_subroutine
from ..lanes import LANES, load, spread, store, zero_below
from ..network.equations import Equations
from ..network.factors import Factors
from ..network.outage_set import OutageSet
from ..network.solves import NEGLIGIBLE_FACTOR

_OUTAGES_AT_ONCE = 256
_last_transfers = WeakKeyDictionary[Factors, tuple[Ints, Floats]]()  # each block of rows needs them


def lodf_rows(factors: Factors, outages: OutageSet, branches: slice) -> Floats:
    """Return ``factors.generalised_lodf(outages)[:, branches].T``, without the other branches."""
    monitored = np.arange(factors.grid.n_branches)[branches]
    is_single = outages.size == 1
    live = outages.first[:-1][is_single & ~factors.skipped(outages)]
    lost, scale = outages.branch[live], np.zeros(len(outages.branch))
    if factors not in _last_transfers or not np.array_equal(_last_transfers[factors][0], lost):
        _last_transfers[factors] = lost, _own_transfers(factors.equations, lost)
    scale[live] = 1 / (factors.equations.own_share[lost] - _last_transfers[factors][1])
    lodf = np.empty((len(monitored), len(outages.branch)))
    _write_rows(factors.equations, monitored, outages.branch, scale, lodf)
    is_monitored = np.isin(lost, monitored)
    lodf[lost[is_monitored] - branches.start, live[is_monitored]] = -1.0

    several = np.flatnonzero(~is_single)
    for start in range(0, len(several), _OUTAGES_AT_ONCE):
        some = several[start : start + _OUTAGES_AT_ONCE]
        lodf[:, outages.members(some)] = factors.generalised_lodf(outages[some])[:, branches].T
    return lodf


@vector_kernel
def _own_transfers(equations: Equations, lost: Ints) -> Floats:
    """Return ``H_kk``."""
    x, slots = np.empty((len(equations.inverse_diagonal), LANES)), equations.transfer_rows
    own = np.empty(len(lost))
    for start in range(0, len(lost), LANES):
        _solve_transposed(equations, lost[start : start + LANES], x)
        for i in range(start, min(start + LANES, len(lost))):
            own[i] = x[slots[lost[i], 0], i - start] - x[slots[lost[i], 1], i - start]
    return own


@vector_kernel
def _write_rows(
    equations: Equations, monitored: Ints, lost: Ints, scale: Floats, lodf: Floats
) -> None:
    x, slots = np.empty((len(equations.inverse_diagonal), LANES)), equations.transfer_rows
    column = np.empty((LANES, LANES))
    for start in range(0, len(monitored), LANES):
        _solve_transposed(equations, monitored[start : start + LANES], x)
        for first in range(0, len(lost), LANES):
            width = min(LANES, len(lost) - first)
            for j in range(width):
                k = lost[first + j]
                factor = load(x, slots[k, 0] * LANES) - load(x, slots[k, 1] * LANES)
                factor = factor * scale[first + j]
                kept = zero_below(factor, NEGLIGIBLE_FACTOR)
                store(column, j * LANES, kept - zero_below(0.0 - factor, NEGLIGIBLE_FACTOR))
            for lane in range(min(LANES, len(monitored) - start)):
                for j in range(width):
                    lodf[np.uint64(start + lane), np.uint64(first + j)] = column[j, lane]


@vector_subroutine
def _solve_transposed(equations: Equations, branches: Ints, x: Floats) -> None:
    """Write (slot, lane): the flow on each lane's branch per MW injected at the slot."""
    entries, values, ends = equations.entries, equations.values, equations.ends
    for i in range(len(x)):
        store(x, i * LANES, spread(0.0))
    for lane, b in enumerate(branches):
        x[ends[b, 0], lane] += equations.susceptance[b]
        x[ends[b, 1], lane] -= equations.susceptance[b]
    for e in range(len(values) - 1, equations.n_lower - 1, -1):
        at = entries[e, 1] * LANES
        store(x, at, load(x, at) - values[e] * load(x, entries[e, 0] * LANES))
    for i, inverse in enumerate(equations.inverse_diagonal):
        store(x, i * LANES, load(x, i * LANES) * inverse)
    for e in range(equations.n_lower - 1, -1, -1):
        at = entries[e, 1] * LANES
        store(x, at, load(x, at) - values[e] * load(x, entries[e, 0] * LANES))
