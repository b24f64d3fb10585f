"""The reserve that forecast errors use, over every state of some periods, with nothing stored.

The flows of all states are one product of matrices. Few of them pass their branch's threshold, and
only those are followed back to the units.
"""

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import vector_kernel, vector_subroutine
from ..lanes import LANES, added_up, bits_above, larger, load, lowest_bit, spread, store

_BRANCHES = 64  # at a time, so that their sensitivities and sums stay in the processor's cache
_BUNDLES = 64 // LANES  # at a time, so that an integer has a bit for each of their states
_JUST_BELOW_ZERO_MW = float(np.nextafter(ZERO_MW, 0.0))


def plain_uncertainty(
    flow: Floats,
    threshold: Floats,
    scale: Floats,
    sensitivity: Floats,
    moves: Floats,
    probability: Floats,
    as_share: bool,
) -> Floats:
    """Return the sums that `add_uncertainty` adds, with every term written out."""
    change = sensitivity[:, :, None] * moves[:, None]  # (period, branch, unit, state)
    after = flow[:, :, None] + change.sum(axis=2)
    past = np.abs(after) - threshold[:, :, None]
    index = past * (past >= ZERO_MW) * scale[:, :, None]
    push = np.maximum(np.sign(after)[:, :, None] * change, 0.0)
    if as_share:
        push /= np.maximum(push.sum(axis=2, keepdims=True), ZERO_MW)
    return np.asarray(np.einsum("s,tls,tlus->lu", probability, index, push))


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
    """Add each unit's claims on each branch's reserve, for its forecast errors, to `sums`.

    ``U_lu = sum_t sum_s Pr_s TRI(f_lst) max(0, sign(f_lst) a_lu dp_ust)``, where
    ``f_lst = f_lt + sum_u a_lu dp_ust`` and ``TRI(x) = max(0, |x| - threshold) scale``.

    Parameters
    ----------
    flow : (period, branch) flows without errors, MW.
    threshold : (period, branch) MW, at least the magnitude of `flow`.
    scale : (period, branch) the reserve index per MW, times the period's hours.
    sensitivity : (branch, unit) MW of flow per MW of a unit's output.
    moves : (period, unit, state) changes of output, MW.
    probability : (state,)
    as_share : whether the last factor is divided by its sum over the units.
    sums : (branch, unit) MWh, or hours if `as_share`.
    """
    n_branches, n_units = sensitivity.shape
    width = -(-n_units // LANES) * LANES
    per_period = -(-len(probability) // LANES)  # bundles, which are LANES states of one period
    n_bundles = len(moves) * per_period
    by_unit, by_state, chance, largest_move = _bundled(moves, probability, width)

    a, claims = _aligned_zeros(_BRANCHES * width), _aligned_zeros(_BRANCHES * width)
    index = _aligned_zeros(_BRANCHES * _BUNDLES * LANES)  # signed like the flow
    is_past, listed = np.zeros(_BRANCHES, np.int64), np.zeros(_BRANCHES + 1, np.int64)
    reach = np.zeros(_BRANCHES)
    state, weight = np.zeros(_BUNDLES * LANES, np.int64), np.zeros(_BUNDLES * LANES)
    for first in range(0, n_branches, _BRANCHES):
        size = min(_BRANCHES, n_branches - first)
        for row in range(size):
            own, most = sensitivity[first + row], 0.0
            for u in range(n_units):
                a[np.uint64(row * width + u)] = own[u]
                most += abs(own[u]) * largest_move[u]
            reach[row] = most

        t, bundle, n_listed = -1, per_period - 1, 0
        for start in range(0, n_bundles, _BUNDLES):
            for place in range(min(_BUNDLES, n_bundles - start)):
                t, bundle = (t, bundle + 1) if bundle + 1 < per_period else (t + 1, 0)
                before, limit, per_mw = flow[t, first:], threshold[t, first:], scale[t, first:]
                if bundle == 0:
                    n_listed = _within_reach(before, limit, reach, size, listed)
                for pair in range(0, n_listed, 2):
                    rows = listed[pair], listed[min(pair + 1, n_listed - 1)]
                    changes = _flow_changes(a, width, rows, by_unit, start + place, n_units)
                    for i in range(2):
                        b, after = np.uint64(rows[i]), changes[i] + before[np.uint64(rows[i])]
                        bits = bits_above(abs(after) - limit[b], _JUST_BELOW_ZERO_MW)
                        is_past[b] |= bits << (place * LANES)
                        past = larger(after, limit[b]) - larger(0.0 - after, limit[b])
                        weighted = past * load(chance, bundle * LANES) * per_mw[b]
                        store(index, (rows[i] * _BUNDLES + place) * LANES, weighted)

            for r in range(size):
                bits, count, is_past[r] = is_past[r], 0, 0
                while bits:
                    s, bits = lowest_bit(bits), bits & (bits - 1)
                    state[count] = (start * LANES + s) * width
                    weight[count] = index[np.uint64(r * _BUNDLES * LANES + s)]
                    count += 1
                if as_share:
                    _divide_by_pushes(a, r * width, width, by_state, state, weight, count)
                if count:
                    _add_pushes(a, r * width, width, by_state, state, weight, count, claims)

        for row in range(size):
            own = sums[first + row]
            for u in range(n_units):
                at = np.uint64(row * width + u)
                own[u] += claims[at]
                claims[at] = 0.0


@vector_subroutine
def _bundled(
    moves: Floats, probability: Floats, width: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Lay the moves out as (bundle, unit, lane) and as (bundle, lane, unit), padded with zeros.

    Also returns the padded probabilities, and each unit's largest move.
    """
    n_periods, n_units, n_states = moves.shape
    padded = -(-n_states // LANES) * LANES
    by_unit = _aligned_zeros(n_periods * padded * n_units)
    by_state = _aligned_zeros(n_periods * padded * width)
    chance, largest = _aligned_zeros(padded), np.zeros(n_units)
    for s in range(n_states):
        chance[s] = probability[s]
    for t in range(n_periods):
        for u in range(n_units):
            own, most = moves[t, u], largest[u]
            for s in range(n_states):
                bundle_start = t * padded + (s & -LANES)
                by_unit[np.uint64(bundle_start * n_units + u * LANES + (s & LANES - 1))] = own[s]
                by_state[np.uint64((t * padded + s) * width + u)] = own[s]
                most = max(most, abs(own[s]))
            largest[u] = most
    return by_unit, by_state, chance, largest


@vector_subroutine
def _within_reach(flow: Floats, threshold: Floats, reach: Floats, size: int, listed: Ints) -> int:
    """List and count the branches that the largest moves together could take past the threshold."""
    count = 0
    for row in range(size):
        listed[np.uint64(count)] = row
        count += abs(flow[row]) + reach[row] - threshold[row] > ZERO_MW / 2
    return count


@vector_subroutine
def _flow_changes(
    a: Floats, width: int, rows: tuple[int, int], by_unit: Floats, bundle: int, n_units: int
) -> tuple[Floats, Floats]:
    """Return the lanes of ``sum_u a_lu dp_us`` for two branches, which share each load of moves."""
    one = other = spread(0.0)
    for u in range(n_units):
        mw = load(by_unit, (bundle * n_units + u) * LANES)
        one = one + mw * a[np.uint64(rows[0] * width + u)]
        other = other + mw * a[np.uint64(rows[1] * width + u)]
    return one, other


@vector_subroutine
def _add_pushes(
    a: Floats,
    at: int,
    width: int,
    by_state: Floats,
    state: Ints,
    weight: Floats,
    count: int,
    claims: Floats,
) -> None:
    """Add ``sum_s max(0, weight_s a_u dp_us)`` to the claims: ``max(0, x) = (x + |x|) / 2``."""
    for u in range(0, width, LANES):
        signed = magnitude = spread(0.0)
        for i in range(count):
            mw = load(by_state, state[i] + u)
            signed = signed + mw * weight[i]
            magnitude = magnitude + abs(mw) * abs(weight[i])
        own = load(a, at + u)
        # Written so that a unit which never pushes outwards has exactly nothing.
        by_rises = larger(own, 0.0) * larger(magnitude + signed, 0.0)
        by_falls = larger(0.0 - own, 0.0) * larger(magnitude - signed, 0.0)
        store(claims, at + u, load(claims, at + u) + (by_rises + by_falls) * 0.5)


@vector_subroutine
def _divide_by_pushes(
    a: Floats, at: int, width: int, by_state: Floats, state: Ints, weight: Floats, count: int
) -> None:
    """Divide each state's weight by the sum of all units' outward pushes on a branch."""
    for i in range(count):
        pushes, sign = spread(0.0), 1.0 if weight[i] > 0 else -1.0
        for u in range(0, width, LANES):
            pushes = pushes + larger(load(a, at + u) * load(by_state, state[i] + u) * sign, 0.0)
        weight[i] /= max(added_up(pushes), ZERO_MW)


@vector_subroutine
def _aligned_zeros(size: int) -> Floats:
    """Return zeros that start on a cache line: a load that straddles two takes twice as long."""
    memory = np.zeros(size + 8)
    return memory[(64 - np.int64(memory.ctypes.data % 64)) // 8 :]
