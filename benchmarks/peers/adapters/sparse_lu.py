"""No package, but Bialek's equations by SciPy's sparse LU, with the users as right-hand sides."""

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from ..case import Case, Floats, Ints, Stopwatch


def tracing(case: Case, watch: Stopwatch) -> Floats:
    traced = np.zeros((2, len(case.from_bus), case.n_buses))
    for side, by_bus in enumerate((case.source, case.sink)):
        users = np.flatnonzero(by_bus.any(axis=0))
        with watch:
            total = np.zeros((len(case.from_bus), len(users)))
            for flow, own in zip(case.flow, by_bus, strict=True):
                is_forward = (flow > 0) == (side == 0)
                near = np.where(is_forward, case.from_bus, case.to_bus)
                far = np.where(is_forward, case.to_bus, case.from_bus)
                total += _traced_mw(np.abs(flow), near, far, own, users)
        traced[side][:, users] = total
    return traced


def _traced_mw(mw: Floats, near: Ints, far: Ints, own: Floats, users: Ints) -> Floats:
    """Return (branch, user) MW. A branch carries the mix of its end `near` the users."""
    n = len(own)
    through = own + np.bincount(far, mw, n)
    matrix = diags_array(np.where(through > 0, through, 1.0)) - csc_array((mw, (far, near)), (n, n))
    right = np.zeros((n, len(users)), order="F")
    right[users, np.arange(len(users))] = own[users]
    shares: Floats = splu(csc_array(matrix)).solve(right)[near]
    shares *= mw[:, None]
    return shares
