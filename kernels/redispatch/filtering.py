"""Which outages are critical, and how far charges by those alone are from the full run's.

Claims are (branch, side * users + user) MWh. They come in interleaved parts of the sample of
periods, so that the jackknife can leave out one part at a time.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from ..arrays import ZERO_MW, Floats, Ints
from ..pricing.claims import SparseClaims
from ..pricing.ledger import ratio

_NO_CHARGE = 1e-9  # of all the charges


def severities(after: Floats, base: Floats) -> Floats:
    """Return how far each outage moves each index: ``100 (v_k - v_0) / |v_0|``.

    Where ``v_0`` is zero, the largest ``|v_k|`` takes its place as the divisor.

    Parameters
    ----------
    after : (outage, index) the values ``v_k``, each in its index's own unit.
    base : (index,) the values ``v_0`` with no outage.

    Returns
    -------
    (outage, index) percent.
    """
    divisor = np.where(base != 0, np.abs(base), np.abs(after).max(axis=0, initial=0.0))
    return 100 * ratio(after - base, divisor)


def idle_branch_shares(moved: csr_array, base: Floats) -> Floats:
    """Return each outage's part in putting a flow on idle branches, summed over those branches.

    ``share_k = sum_l moved_kl / sum_j moved_jl``, over the branches `l` whose `base` is zero.

    Parameters
    ----------
    moved : (outage, branch) MWh by which each outage changes each flow.
    base : (branch,) MWh that each branch carries with no outage.

    Returns
    -------
    (outage,) a number of branches.
    """
    shares: Floats = moved @ ratio((base < ZERO_MW).astype(float), moved.sum(axis=0))
    return shares


def ranked(severity: Floats) -> Ints:
    """Return the outages in order of severity, the worst first and ties in their own order.

    Parameters
    ----------
    severity : (outage,) percent. It is rounded to two decimals, so that noise decides no tie.

    Returns
    -------
    (outage,) positions in `severity`.
    """
    return np.argsort(-severity.round(2), kind="stable")


def resampled_charges(parts: Sequence[csr_array], money: Floats, noise: Floats) -> Floats:
    """Return the users' charges from the whole sample, and from it without each part.

    ``charge_u = sum_l,s money_ls claim_lsu / sum_v claim_lsv``

    Parameters
    ----------
    parts : the claims of each part of the sample.
    money : (branch, side) annual cost that follows the claims.
    noise : (branch, side) MWh up to which a total is rounding error, and claims nothing.

    Returns
    -------
    (1 + part, user) money a year; the first row is from the whole sample.
    """
    claims = [SparseClaims(part) for part in parts]
    charges = []
    for left_out in range(-1, len(parts)):
        used = [each for part, each in enumerate(claims) if part != left_out]
        total = sum((each.totals for each in used), np.zeros_like(money))
        price = ratio(money, total * (total > noise))
        paid = (each.by_side_and_user(price).sum(axis=0) for each in used)
        charges.append(sum(paid, np.zeros(claims[0].n_users)))
    return np.array(charges)


def best_first(moved: Floats, count: int) -> Ints:
    """Return an order of the outages in which each takes the most off the error that is left.

    The error that is left is ``r = sum of moved_k`` over the outages not yet kept, and keeping k
    lowers its square by ``2 r . moved_k - |moved_k|^2``.

    Parameters
    ----------
    moved : (outage, user) money a year by which each outage moves the charges.
    count : how many outages to choose so. The others follow in their own order.

    Returns
    -------
    (outage,) positions.
    """
    left, square = moved.sum(axis=0), np.einsum("ku,ku->k", moved, moved)
    turn = np.full(len(moved), len(moved))
    for step in range(min(count, len(moved))):
        # Rounded, so that outages which move the same, such as twin circuits, keep their order.
        gain = ratio(2 * moved @ left - square, square.max()).round(12)
        chosen = int(np.where(turn > step, gain, -np.inf).argmax())
        turn[chosen], left = step, left - moved[chosen]
    return np.argsort(turn, kind="stable")


def filtering_errors(filtered: Floats, full: Floats, own_total: Floats) -> dict[str, float]:
    """Return the error columns of the `filter` table, as means over some orders of the outages.

    With ``e_u = filtered_u - full_u`` and ``r_g`` its RMS without part g of G,
    ``rms_error = sqrt((G - 1) / G * sum_g (r_g - mean r)^2)``.

    Parameters
    ----------
    filtered : (order, 1 + part, user) outage charges, from `resampled_charges`.
    full : (1 + part, user) the same with every outage redispatched.
    own_total : (user,) total charges with every outage redispatched.

    Returns
    -------
    Figures by name: money a year, or percentages.
    """
    resampled = np.sqrt(np.mean((filtered - full) ** 2, axis=-1)).mean(axis=0)
    error, n_parts = filtered[:, 0] - full[0], len(full) - 1
    money = {
        "rms": resampled[0],
        "std": error.std(axis=1).mean(),
        "max": np.abs(error).max(axis=1).mean(),
    }
    mean = float(full[0].mean())
    percent = {f"{name}_percent": 100 * x / mean if mean else 0.0 for name, x in money.items()}
    size = np.abs(own_total)
    of_own = ratio(np.abs(error), size * (size > _NO_CHARGE * size.sum()))
    others = {
        "worst_user_percent": 100 * of_own.max(axis=1).mean(),
        "rms_error": np.sqrt((n_parts - 1) * resampled[1:].var()) if n_parts > 1 else np.nan,
    }
    return {name: float(value) for name, value in (money | percent | others).items()}
