"""The reserve that forecast errors use: one period, every state, nothing stored."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import vector_kernel, vector_subroutine
from ..lanes import LANES, larger, load, spread, store, zero_below

_TILE = 64  # states at a time, so that their indices stay in the first-level cache
_GROUP = 2 * LANES  # flows at a time

_Moves = tuple[NDArray[np.uint64], NDArray[np.uint32], Floats]  # each row's start, places, MW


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
    branch, sign = _within_reach(flow, threshold, sensitivity, moves)
    n_groups = -(-len(branch) // _GROUP)
    # (group, unit + 1, flow): the sensitivities, then how far past its threshold the flow starts.
    a = _aligned_zeros(n_groups * (n_units + 1) * _GROUP)
    for listed, b in enumerate(branch):
        at = listed // _GROUP * n_units * _GROUP + listed
        for u in range(n_units):
            a[np.uint64(at + u * _GROUP)] = sign[listed] * sensitivity[b, u]
        a[at + n_units * _GROUP] = sign[listed] * flow[b] - threshold[b]
    # A unit pushes a flow either by its rises or by its falls: keep both sums, and pick at the end.
    pushes = _aligned_zeros(n_groups * 2 * n_units * _GROUP)
    index, by_state, by_unit = _aligned_zeros(_TILE * _GROUP), _room(n_units), _room(n_units)
    for start in range(0, n_states, _TILE):
        size = min(_TILE, n_states - start)
        _list_moves(moves, probability, start, size, by_state, by_unit)
        for group in range(n_groups):
            own = a[group * (n_units + 1) * _GROUP :]
            past = load(own, n_units * _GROUP), load(own, n_units * _GROUP + LANES)
            first, place, mw = by_state
            for s in range(size):
                left, right = past
                for i in range(first[s], first[s + 1]):
                    left = left + load(own, place[i]) * mw[i]
                    right = right + load(own, place[i] + LANES) * mw[i]
                store(index, s * _GROUP, zero_below(left, ZERO_MW))
                store(index, s * _GROUP + LANES, zero_below(right, ZERO_MW))
            for half in range(2 * size if as_share else 0):
                pushed = spread(0.0)
                for i in range(first[half // 2], first[half // 2 + 1]):
                    pushed = pushed + larger(load(own, place[i] + half % 2 * LANES) * mw[i], 0.0)
                store(index, half * LANES, load(index, half * LANES) / larger(pushed, ZERO_MW))
            first, place, mw = by_unit
            for row in range(2 * n_units):
                at = (group * 2 * n_units + row) * _GROUP
                left, right = load(pushes, at), load(pushes, at + LANES)
                for i in range(first[row], first[row + 1]):
                    left = left + load(index, place[i]) * mw[i]
                    right = right + load(index, place[i] + LANES) * mw[i]
                store(pushes, at, left)
                store(pushes, at + LANES, right)

    for listed, b in enumerate(branch):
        at = listed // _GROUP * (2 * n_units - 1) * _GROUP + listed
        for u in range(n_units):
            own_a = sign[listed] * sensitivity[b, u]
            sums[b, u] += scale[b] * own_a * pushes[np.uint64(at + (2 * u + (own_a < 0)) * _GROUP)]


@vector_subroutine
def _room(n_units: int) -> _Moves:
    size = n_units * _TILE + 1
    first = np.zeros(max(2 * n_units, _TILE) + 1, np.uint64)
    return first, np.empty(size, np.uint32), np.empty(size)


@vector_subroutine
def _list_moves(
    moves: Floats, probability: Floats, start: int, size: int, by_state: _Moves, by_unit: _Moves
) -> None:
    """List a tile's moves by state, then times their probability by each unit's rises and falls.

    About half of all moves are zero, and are left out.
    """
    (first, place, mw), n = by_state, 0
    for s in range(size):
        for u in range(len(moves)):
            place[n], mw[n] = u * _GROUP, moves[u, start + s]
            n += moves[u, start + s] != 0
        first[s + 1] = n
    (first, place, mw), n = by_unit, 0
    for row in range(2 * len(moves)):
        own, sign = moves[row // 2, start:], 1.0 - 2 * (row % 2)
        for s in range(size):
            place[n], mw[n] = s * _GROUP, own[s] * probability[start + s]
            n += sign * own[s] > 0
        first[row + 1] = n


@vector_subroutine
def _within_reach(
    flow: Floats, threshold: Floats, sensitivity: Floats, moves: Floats
) -> tuple[Ints, Floats]:
    """List each branch once for each direction in which some state could pass its threshold."""
    n_units = len(moves)
    middle, radius = np.empty(n_units), np.empty(n_units)
    for u in range(n_units):
        most = least = moves[u, 0]
        for s in range(moves.shape[1]):
            most, least = max(most, moves[u, s]), min(least, moves[u, s])
        middle[u], radius[u] = (most + least) / 2, (most - least) / 2
    branch, sign, n = np.empty(2 * len(flow) + 1, np.int64), np.empty(2 * len(flow) + 1), 0
    for b in range(len(flow)):
        centre, reach = flow[b], -threshold[b]
        for u in range(n_units):
            centre += sensitivity[b, u] * middle[u]
            reach += abs(sensitivity[b, u]) * radius[u]
        for direction in (1.0, -1.0):
            branch[n], sign[n] = b, direction
            n += direction * centre + reach > ZERO_MW / 2
    return branch[:n], sign[:n]


@vector_subroutine
def _aligned_zeros(size: int) -> Floats:
    """A load of lanes that straddles cache lines takes twice as long."""
    memory = np.zeros(size + 8)
    return memory[(64 - np.int64(memory.ctypes.data % 64)) // 8 :]
