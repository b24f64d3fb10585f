"""Many weighted sums of PTDF rows, each by one transposed solve, and all in one sweep."""

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints
from ..compiled import kernel, subroutine
from ..network.equations import Equations
from ..network.factors import Factors
from ..network.outage_set import OutageSet
from .loading import INTACT
from .near_peak import WeightedFlows

_FACTORS_AT_ONCE = 2_000_000


def intact_terms(factors: Factors, outages: OutageSet, terms: WeightedFlows) -> csr_array:
    """Express each term's flow after its outage by the flows of the intact network.

    ``f_lk = f_l + sum over members j of k of  LODF_lj f_j``

    Parameters
    ----------
    factors : the factors of the terms' topology.
    outages : the outages that `terms.case` numbers.
    terms : each term's branch `l` and case `k`.

    Returns
    -------
    (term, branch) MW per MW.
    """
    n_terms, n_branches = len(terms.branch), factors.grid.n_branches
    rows, columns, values = [np.arange(n_terms)], [terms.branch], [np.ones(n_terms)]
    cases, size = np.unique(terms.case[terms.case != INTACT]), _FACTORS_AT_ONCE // n_branches + 1
    for start in range(0, len(cases), size):
        some = cases[start : start + size]
        lost, term = outages[some], np.flatnonzero(np.isin(terms.case, some))
        outage = np.searchsorted(some, terms.case[term])
        member, term = lost.members(outage), np.repeat(term, lost.size[outage])
        rows.append(term)
        columns.append(lost.branch[member])
        values.append(factors.generalised_lodf(lost)[member, terms.branch[term]])
    place = np.concatenate(rows), np.concatenate(columns)
    return csr_array((np.concatenate(values), place), (n_terms, n_branches))


def ptdf_sums(factors: Factors, weights: csr_array, balancing: Floats) -> Floats:
    """Return weighted sums of the PTDF's rows, ``(weights @ PTDF).T``, without forming the PTDF.

    Parameters
    ----------
    factors : the factors of the network.
    weights : (sum, branch) each flow's weight in each sum.
    balancing : (bus,) who takes up an injection; the weights add up to one in each island.

    Returns
    -------
    (bus, sum) each sum's change per MW injected at the bus.
    """
    by_bus, entries = np.empty((factors.grid.n_buses, weights.shape[0])), weights.tocoo()
    place = entries.row.astype(np.int64), entries.col.astype(np.int64)
    _solve_transposed(
        factors.equations, *place, entries.data, factors.grid.island, balancing, by_bus
    )
    return by_bus


@kernel
def _solve_transposed(
    equations: Equations,
    column: Ints,
    branch: Ints,
    weight: Floats,
    island: Ints,
    balancing: Floats,
    by_bus: Floats,
) -> None:
    width, ends = by_bus.shape[1], equations.ends
    x = np.zeros((len(equations.inverse_diagonal), width))
    for i in range(len(weight)):
        x[ends[branch[i], 0], column[i]] += weight[i] * equations.susceptance[branch[i]]
        x[ends[branch[i], 1], column[i]] -= weight[i] * equations.susceptance[branch[i]]
    _eliminate_backwards(equations, equations.n_lower, len(equations.values), x)
    for i in range(len(x)):
        for r in range(width):
            x[i, r] *= equations.inverse_diagonal[i]
    _eliminate_backwards(equations, 0, equations.n_lower, x)

    taken_up = np.zeros((island.max() + 1, width))
    for bus in range(len(island)):
        solved, balance = x[equations.bus_row[bus]], taken_up[island[bus]]
        for r in range(width):
            balance[r] += balancing[bus] * solved[r]
    for bus in range(len(island)):
        solved, balance = x[equations.bus_row[bus]], taken_up[island[bus]]
        for r in range(width):
            by_bus[bus, r] = solved[r] - balance[r]


@subroutine
def _eliminate_backwards(equations: Equations, start: int, stop: int, x: Floats) -> None:
    entries, values = equations.entries, equations.values
    for e in range(stop - 1, start - 1, -1):
        row, column, value = np.uint64(entries[e, 1]), np.uint64(entries[e, 0]), values[e]
        for r in range(x.shape[1]):
            x[row, r] -= value * x[column, r]
