"""The reserve that forecast errors use: one period, every state, nothing stored."""

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import vector_kernel, vector_subroutine
from ..lanes import LANES, larger, load, spread, store, zero_below

_TILE = 128  # states at a time, so that their indices stay in the first-level cache


@vector_kernel
def add_uncertainty(
    flow: Floats,
    threshold: Floats,
    scale: Floats,
    sensitivity: Floats,
    moves: Floats,
    probability: Floats,
    as_share: bool,
    sums: Floats,
) -> None:
    """Add ``sum_s Pr_s TRI(f_ls) max(0, sign(f_ls) a_lu dp_us)`` to (branch, unit) `sums`.

    `threshold` and `scale` are the reserve index's, `sensitivity` is (branch, unit) and `moves`
    (unit, state). `as_share` divides the last factor by its sum over units.
    """
    n_units, n_states = moves.shape
    branch, a, count = _within_reach(flow, threshold, sensitivity, moves)
    # A unit pushes a flow either by its rises or by its falls: keep both sums, and pick at the end.
    pushes = np.zeros((len(a), n_units, 2, LANES))
    tile, index = np.zeros((_TILE, n_units)), np.empty((_TILE, LANES))
    state, mw = np.empty((2 * n_units, _TILE + 1), np.int64), np.empty((2 * n_units, _TILE + 1))
    length = np.empty(2 * n_units, np.int64)
    for start in range(0, n_states, _TILE):
        size = min(_TILE, n_states - start)
        for row in range(2 * n_units):
            n = 0
            for s in range(size):
                tile[s, row // 2] = move = moves[row // 2, start + s]
                state[row, n], mw[row, n] = s * LANES, move * probability[start + s]
                n += (1 - 2 * (row % 2)) * move > 0
            state[row, n], mw[row, n], length[row] = 0, 0.0, n  # states are taken in pairs

        for group in range(-(-count // LANES)):
            own = group * (n_units + 1) * LANES
            for s in range(0, size, 2):
                first = second = load(a, own + n_units * LANES)
                for u in range(n_units):
                    first = first + load(a, own + u * LANES) * tile[s, u]
                    second = second + load(a, own + u * LANES) * tile[s + 1, u]
                store(index, s * LANES, zero_below(first, ZERO_MW))
                store(index, (s + 1) * LANES, zero_below(second, ZERO_MW))
            for s in range(size if as_share else 0):
                pushed = spread(0.0)
                for u in range(n_units):
                    pushed = pushed + larger(load(a, own + u * LANES) * tile[s, u], 0.0)
                store(index, s * LANES, load(index, s * LANES) / larger(pushed, ZERO_MW))
            for row in range(2 * n_units):
                at = (group * 2 * n_units + row) * LANES
                first, second = load(pushes, at), spread(0.0)
                for n in range(0, length[row], 2):
                    i = np.uint64(n)
                    first = first + load(index, state[row, i]) * mw[row, i]
                    i = np.uint64(n + 1)
                    second = second + load(index, state[row, i]) * mw[row, i]
                store(pushes, at, first + second)

    for listed in range(count):
        group, lane = divmod(listed, LANES)
        b = branch[listed]
        for u in range(n_units):
            own_a = a[group, u, lane]
            sums[b, u] += scale[b] * own_a * pushes[group, u, int(own_a < 0), lane]


@vector_subroutine
def _within_reach(
    flow: Floats, threshold: Floats, sensitivity: Floats, moves: Floats
) -> tuple[Ints, Floats, int]:
    """List each branch once for each direction in which some state could pass its threshold.

    They come in groups of `LANES`, as (group, unit + 1, lane): the sensitivities in that
    direction, then how far past the threshold the flow is to begin with.
    """
    n_units = len(moves)
    up, down = np.empty(n_units), np.empty(n_units)
    for u in range(n_units):
        most = least = moves[u, 0]
        for s in range(moves.shape[1]):
            most, least = max(most, moves[u, s]), min(least, moves[u, s])
        up[u], down[u] = most, least
    branch, count = np.empty(2 * len(flow), np.int64), 0
    a = np.zeros((2 * len(flow) // LANES + 1, n_units + 1, LANES))
    for b in range(len(flow)):
        for direction in range(2):
            sign = 1.0 - 2 * direction
            past = farthest = sign * flow[b] - threshold[b]
            for u in range(n_units):
                farthest += max(
                    sign * sensitivity[b, u] * up[u], sign * sensitivity[b, u] * down[u]
                )
            if farthest >= ZERO_MW:
                group, lane = divmod(count, LANES)
                for u in range(n_units):
                    a[group, u, lane] = sign * sensitivity[b, u]
                branch[count], a[group, n_units, lane] = b, past
                count += 1
    return branch, a[: count // LANES + 1], count
