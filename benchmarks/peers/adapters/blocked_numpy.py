"""No package, but the best that plain NumPy does with an LODF that is ready."""

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from ..case import Case, Floats, Stopwatch

CACHED_VALUES = 32_768  # the size of a block of the LODF; three such arrays stay in the cache


def outages(case: Case, watch: Stopwatch) -> Floats:
    lodf = _lodf(case)
    flows = np.ascontiguousarray(case.flow[:, case.lines])
    rows = max(1, CACHED_VALUES // len(case.lines))
    with watch:
        peak = np.zeros_like(lodf)
        for start in range(0, len(lodf), rows):
            block = slice(start, start + rows)
            factors, highest = lodf[block], peak[block]
            after = np.empty_like(factors)
            for flow, lost in zip(flows, flows[:, case.outages[block], None], strict=True):
                np.multiply(factors, lost, out=after)
                after += flow
                np.abs(after, out=after)
                np.maximum(highest, after, out=highest)
        by_branch: Floats = np.maximum(peak.max(axis=0), np.abs(flows).max(axis=0))
    return by_branch


def _lodf(case: Case) -> Floats:
    """Return (outage, branch) factors, found without gridtoll so that they can check it."""
    lines = case.lines
    ends = np.concatenate([case.from_bus[lines], case.to_bus[lines]])
    incidence = csc_array((np.repeat([1.0, -1.0], len(lines)), (np.tile(lines, 2), ends)))
    incidence = incidence[:, np.setdiff1d(np.arange(incidence.shape[1]), case.reference)]
    flow_per_angle = diags_array(1 / case.reactance[lines]) @ incidence
    angles = splu(csc_array(incidence.T @ flow_per_angle)).solve(
        incidence[case.outages].T.toarray()
    )
    transfer = np.ascontiguousarray((flow_per_angle @ angles).T)
    own = np.arange(len(case.outages)), case.outages
    lodf: Floats = transfer / (1 - transfer[own])[:, None]
    lodf[own] = -1
    return lodf
