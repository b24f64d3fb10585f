"""Booking branch costs to users so that every branch's cost is recovered exactly.

Claims are sparse (branch, side * users + user): sources, then sinks.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats

COMPONENTS = ("usage", "internal_margin", "outage", "uncertainty", "residual")


@dataclass(frozen=True)
class AllocationInputs:
    """All that the methods decide on, for a block of branches."""

    pricing_capacity: Floats  # (branch,)
    peak_mw: Floats
    circuits: Floats
    usage: csr_array
    outage: csr_array
    unweighted_outage: csr_array | None
    uncertainty: csr_array
    critical: csr_array | None
    peak_rise: csr_array  # (branch, outage) ``q_k max(0, m_lk - m_l)``
    outage_usage_shares: csr_array  # (outage, ...) the lost branches' usage shares
    usage_share: float

    def loading(self) -> Floats:
        """Return ``min(1, m_l / C_l)``."""
        return np.minimum(1.0, ratio(self.peak_mw, self.pricing_capacity))


def ratio(top: Floats, bottom: Floats | float, otherwise: float = 0.0) -> Floats:
    """Divide, with `otherwise` where the divisor is zero."""
    result = np.full(np.broadcast(top, bottom).shape, otherwise)
    np.divide(top, bottom, out=result, where=np.asarray(bottom) != 0)
    return result


def _cell(claims: csr_array) -> np.ndarray:
    """Return ``2 * branch + side`` for each stored claim."""
    branch = np.repeat(np.arange(claims.shape[0]), np.diff(claims.indptr))
    return np.asarray(2 * branch + (claims.indices >= claims.shape[1] // 2))


def side_totals(claims: csr_array) -> Floats:
    """Return (branch, side) sums."""
    return np.bincount(_cell(claims), claims.data, 2 * claims.shape[0]).reshape(-1, 2).astype(float)


def scale_sides(claims: csr_array, factor: Floats) -> csr_array:
    """Multiply by a (branch, side) factor."""
    data = claims.data * factor.ravel()[_cell(claims)]
    return csr_array((data, claims.indices, claims.indptr), shape=claims.shape)


def shares(claims: csr_array) -> csr_array:
    """Normalise each branch and side."""
    return scale_sides(claims, ratio(np.ones(1), side_totals(claims)))


class Ledger:
    """One method's charges on a block of branches.

    Each booking takes a fraction of every branch's cost. What nobody has a claim on follows the
    usage shares, and what has no usage shares is spread by energy.
    """

    def __init__(
        self, cost: Floats, generation_share: float, usage: csr_array, energy: Floats
    ) -> None:
        self._cost = cost[:, None] * [generation_share, 1 - generation_share]
        self._usage = usage
        self._energy_share = energy / energy.sum(axis=1, keepdims=True)  # (side, user)
        self._booked: dict[str, csr_array] = {}
        self._residual = np.zeros_like(self._cost)

    def by_energy(self, fraction: Floats | float) -> None:
        self._residual += self._part(fraction)

    def by_usage(self, fraction: Floats | float, component: str = "usage") -> None:
        self._residual += self._book(self._part(fraction), {component: self._usage})

    def by_claims(self, fraction: Floats | float, claims: Mapping[str, csr_array]) -> None:
        """Book by several components' claims, normalised together."""
        unclaimed = self._book(self._part(fraction), claims)
        self._residual += self._book(unclaimed, {"usage": self._usage})

    def by_user(self) -> Floats:
        """Return (component, user) charges."""
        charges = np.zeros((len(COMPONENTS), self._energy_share.shape[1]))
        for component, booked in self._booked.items():
            charges[COMPONENTS.index(component)] = booked.sum(axis=0).reshape(2, -1).sum(axis=0)
        charges[-1] = self._residual.sum(axis=0) @ self._energy_share
        return charges

    def by_branch(self, component: str) -> Floats:
        """Return one component's (branch, user) charges."""
        n_users = self._energy_share.shape[1]
        if component == "residual":
            return np.asarray(self._residual @ self._energy_share)
        if component not in self._booked:
            return np.zeros((len(self._cost), n_users))
        booked = self._booked[component]
        folded = (booked.data, booked.indices % n_users, booked.indptr)
        return np.asarray(csr_array(folded, shape=(len(self._cost), n_users)).toarray())

    def _part(self, fraction: Floats | float) -> Floats:
        return np.asarray(self._cost * np.reshape(fraction, (-1, 1)))

    def _book(self, money: Floats, claims: Mapping[str, csr_array]) -> Floats:
        """Book (branch, side) money, and return what nobody claims."""
        total = np.sum([side_totals(claim) for claim in claims.values()], axis=0)
        for component, claim in claims.items():
            charge = scale_sides(claim, ratio(money, total))
            before = self._booked.get(component)
            self._booked[component] = charge if before is None else before + charge
        return np.asarray(money * (total == 0))
