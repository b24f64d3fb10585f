"""The reserve that outages use, traced to the users of the lost branches.

    sum_t sum_k w_t rate_k TRI(f_lkt) T_kut

For one monitored branch `l` this is a sum of the mixes at the lost branches' ends. So each index
is left as an amount on its mix, and one transposed solve passes them all on to the users.
"""

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import vector_kernel, vector_subroutine
from ..lanes import LANES, bits_above, highest, larger, leading_zeros, load, spread, zero_below
from .bundles import BUNDLE, add_to_bundle, pass_bundle_to_users
from .outage_sums import OutageFactors
from .reserve import LEAST_RESERVE
from .screening import screen, shift
from .tracing import Traced

_BRANCHES_AT_ONCE = 256  # they share a group of periods while it is in the cache


@vector_kernel
def add_reserve(
    traced: Traced,
    weight: Floats,
    factors: OutageFactors,
    reach: Floats,
    rate: Floats,
    monitored: Ints,
    order: Ints,
    rating: Floats,
    threshold: float,
    amount: Floats,
    total: Floats,
) -> None:
    """Add a batch to a (monitored branch, column) `total`, taking the rows in `order`.

    `rating` is by monitored branch, and 0 for one that has none. `amount` is (mix, `BUNDLE`, lane)
    zeros, and is left so.
    """
    flow, ends, mixes, amounts, _, _ = traced
    first, outage, lost, lodf, _ = factors
    at_bus, is_due, n_branches = mixes.at_bus, amounts.is_due, len(ends)
    bundle = np.zeros(BUNDLE, np.int64)
    listed = np.empty(_BRANCHES_AT_ONCE * len(rate) + 1, np.int64)
    start, active = np.zeros(_BRANCHES_AT_ONCE + 1, np.int64), np.empty(len(rate) + 1, np.int64)
    for begin in range(0, len(order), _BRANCHES_AT_ONCE):
        rows = order[begin : begin + _BRANCHES_AT_ONCE]
        for i, row in enumerate(rows):
            negated = spread(-1e300)
            for group in range(len(flow)):
                size = abs(load(flow, (group * n_branches + monitored[row]) * LANES))
                negated = larger(negated, 0.0 - size)
            to_reserve = (threshold - 1) * -highest(negated) + 0.5 * ZERO_MW
            start[i + 1] = screen(lodf, row, reach, to_reserve, outage, listed, start[i])
        reached = _by_size(start[: len(rows) + 1])

        for group in range(len(flow)):
            hours, at = load(weight, group * LANES), group * n_branches * LANES
            place = 0
            for i in reached[: len(reached) if bits_above(hours, 0.0) else 0]:
                row, count = rows[i], 0
                before = load(flow, at + monitored[row] * LANES)
                level = threshold * abs(before)
                for entry in range(start[i], start[i + 1]):
                    active[np.uint64(count)] = k = listed[np.uint64(entry)]
                    members = first[np.uint64(k)], first[np.uint64(k + 1)]
                    past = abs(before + shift(flow, at, lodf, row, lost, *members)) - level
                    count += bits_above(past, 0.5 * ZERO_MW) != 0
                if count == 0:
                    continue
                scale = hours
                if rating[row] > 0:
                    scale = hours / larger(rating[row] - level, LEAST_RESERVE * rating[row])
                for entry in range(count):
                    k = active[entry]
                    members = first[np.uint64(k)], first[np.uint64(k + 1)]
                    past = abs(before + shift(flow, at, lodf, row, lost, *members)) - level
                    index = zero_below(past, ZERO_MW) * scale * rate[np.uint64(k)]
                    for j in range(members[0], members[1]):
                        b = lost[np.uint64(j)]
                        for end in range(2):
                            sent = load(flow, at + b * LANES) * (1.0 - 2 * end)
                            claim = index * zero_below(sent, ZERO_MW)
                            if bits_above(claim, 0.0):
                                sender = np.uint64(ends[np.uint64(b), end])
                                receiver = np.uint64(ends[np.uint64(b), 1 - end])
                                source, sink = at_bus[group, 0, sender], at_bus[group, 1, receiver]
                                add_to_bundle(amount, is_due, source, place, claim)
                                add_to_bundle(amount, is_due, sink, place, claim)
                bundle[place], place = row, (place + 1) % BUNDLE
                if place == 0:
                    pass_bundle_to_users(mixes, group, amount, is_due, total, bundle)
            if place:  # the places left over add zeros to an earlier row
                pass_bundle_to_users(mixes, group, amount, is_due, total, bundle)


@vector_subroutine
def _by_size(start: Ints) -> Ints:
    """Return the rows that list any outage; those of like size together, and else in order.

    A bundle takes as long as its largest row, and sizes differ a thousandfold.
    """
    found, count = np.empty(len(start), np.int64), 0
    for size in range(32):
        for i in range(len(start) - 1):
            listed = start[i + 1] - start[i]
            if listed > 0 and (63 - leading_zeros(listed)) // 2 == size:
                found[count] = i
                count += 1
    return found[:count]
