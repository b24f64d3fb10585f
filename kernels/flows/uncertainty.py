"""The reserve that forecast errors use: one period, every state, nothing stored."""

import numpy as np

from ..arrays import ZERO_MW, Floats
from ..compiled import vector_kernel


@vector_kernel
def add_uncertainty(
    flow: Floats,
    threshold: Floats,
    scale: Floats,
    sensitivity: Floats,
    moves: Floats,
    probability: Floats,
    as_share: bool,
    total: Floats,
) -> None:
    """Add ``sum_s Pr_s TRI(f_ls) max(0, sign(f_ls) a_lu dp_us)`` to a (branch, unit) total.

    `threshold` and `scale` are the reserve index's, `sensitivity` is (branch, unit) and `moves`
    (unit, state). `as_share` divides the last factor by its sum over units.
    """
    n_units, n_states = moves.shape
    up, down = np.empty(n_units), np.empty(n_units)
    for u in range(n_units):
        up[u] = down[u] = moves[u, 0]
        for s in range(n_states):
            up[u], down[u] = max(up[u], moves[u, s]), min(down[u], moves[u, s])
    index, pushed = np.empty(n_states), np.empty(n_states)
    for b in range(len(flow)):
        a = sensitivity[b]
        highest = lowest = flow[b]
        for u in range(n_units):
            highest += max(a[u] * up[u], a[u] * down[u])
            lowest += min(a[u] * up[u], a[u] * down[u])
        if max(highest, -lowest) - threshold[b] < ZERO_MW:  # no state gets there
            continue

        _state_flows(flow[b], a, moves, index)
        reached, start = 0.0, threshold[b]
        for s in range(n_states):  # signed, to carry the flow's direction
            past = abs(index[s]) - start
            weighted = (past if past >= ZERO_MW else 0.0) * probability[s]
            index[s] = weighted if index[s] > 0 else -weighted
            reached += weighted
        if reached == 0:
            continue
        if as_share:
            for s in range(n_states):
                pushed[s] = 0.0
            for u in range(n_units):
                for s in range(n_states):
                    pushed[s] += max(0.0, (a[u] if index[s] > 0 else -a[u]) * moves[u, s])
            for s in range(n_states):
                index[s] = index[s] / pushed[s] if pushed[s] >= ZERO_MW else 0.0
        _add_pushes(index, a, moves, scale[b], total[b])


@vector_kernel
def _state_flows(flow: float, a: Floats, moves: Floats, after: Floats) -> None:
    n_units, n_states = moves.shape
    for s in range(n_states):
        after[s] = flow
    for u in range(0, n_units - 3, 4):  # four at a time, to load and store `after` less often
        a0, a1, a2, a3 = a[u], a[u + 1], a[u + 2], a[u + 3]
        m0, m1, m2, m3 = moves[u], moves[u + 1], moves[u + 2], moves[u + 3]
        for s in range(n_states):
            after[s] += a0 * m0[s] + a1 * m1[s] + a2 * m2[s] + a3 * m3[s]
    for u in range(n_units - n_units % 4, n_units):
        a0, m0 = a[u], moves[u]
        for s in range(n_states):
            after[s] += a0 * m0[s]


@vector_kernel
def _add_pushes(index: Floats, a: Floats, moves: Floats, scale: float, total: Floats) -> None:
    # max(0, a y) = (|a| |y| + a y) / 2 would cancel; picking the side of y by a's sign does not.
    for u in range(len(a)):
        own, pushes = moves[u], 0.0
        if a[u] > 0:
            for s in range(len(index)):
                push = index[s] * own[s]
                pushes += push if push > 0 else 0.0
        elif a[u] < 0:
            for s in range(len(index)):
                push = index[s] * own[s]
                pushes += push if push < 0 else 0.0
        total[u] += scale * a[u] * pushes
