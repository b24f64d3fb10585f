"""Booking branch costs to users so that every branch's cost is recovered exactly."""

import operator
from collections.abc import Iterator, Mapping
from functools import reduce

import numpy as np

from ..arrays import Floats
from .claims import Claims, Groups, HeldClaims

COMPONENTS = ("usage", "internal_margin", "outage", "uncertainty", "residual")


def ratio(top: Floats, bottom: Floats | float, otherwise: float = 0.0) -> Floats:
    """Return ``top / bottom``, broadcast, with `otherwise` where the divisor is zero."""
    result = np.full(np.broadcast(top, bottom).shape, otherwise)
    np.divide(top, bottom, out=result, where=np.asarray(bottom) != 0)
    return result


class Ledger:
    """The charges of one method on a block of branches, held as a price for each kind of claim.

    Each booking takes a fraction of the cost: one number, or by branch, or by branch and side. What
    nobody has a claim on follows the usage shares, and what has none of those is spread by energy.
    """

    def __init__(
        self, cost: Floats, generation_share: float, usage: Claims, energy: Floats
    ) -> None:
        self._cost = cost[:, None] * [generation_share, 1 - generation_share]
        self._usage, self._energy = usage, energy  # (side, user)
        self.prices: dict[tuple[str, Claims], Floats] = {}  # (branch, side), by component
        self.price_of_energy = np.zeros_like(self._cost)  # the `residual` component

    def by_energy(self, fraction: Floats | float) -> None:
        """Book a fraction of the cost in proportion to each user's energy, as `residual`.

        Parameters
        ----------
        fraction : of each branch's cost: one number, or (branch,), or (branch, side).
        """
        self._spread(self._part(fraction))

    def by_usage(self, fraction: Floats | float, component: str = "usage") -> None:
        """Book a fraction of the cost in proportion to the MWh that are traced to each user.

        Parameters
        ----------
        fraction : of each branch's cost: one number, or (branch,), or (branch, side).
        component : the one of `COMPONENTS` under which it is booked.
        """
        self._spread(self._share(self._part(fraction), {component: self._usage}))

    def by_claims(
        self, fraction: Floats | float, claims: Mapping[str, Claims], floor: Floats | float = 0.0
    ) -> None:
        """Book a fraction of the cost by several components' claims, normalised together.

        A claim `c` pays ``money c / max(N, floor)``, where `N` is the sum of the claims on that
        branch and side. What is left follows the usage shares.

        Parameters
        ----------
        fraction : of each branch's cost: one number, or (branch,), or (branch, side).
        claims : by component, all in one unit.
        floor : one number, or (branch,), in the claims' unit.
        """
        unclaimed = self._share(self._part(fraction), claims, floor)
        self._spread(self._share(unclaimed, {"usage": self._usage}))

    def per_claim(self, fraction: Floats, claims: Claims, component: str = "usage") -> Floats:
        """Charge a fixed fraction of the cost for each unit of a claim.

        Parameters
        ----------
        fraction : (branch,) or (branch, side) of the cost, per unit of claim.

        Returns
        -------
        (branch, side) the fraction of the cost that this books.
        """
        self._add(component, claims, self._part(fraction))
        return np.asarray(_by_branch_and_side(fraction) * claims.totals)

    def booked_fraction(self) -> Floats:
        """Return the fraction of each branch's cost that is booked; one where there is no cost."""
        money = self.price_of_energy @ self._energy.sum(axis=1)
        for (_, claims), price in self.prices.items():
            money += (price * claims.totals).sum(axis=1)
        return ratio(money, self._cost.sum(axis=1), 1.0)

    def by_payer(self) -> Floats:
        """Return (component, side, user) charges for energy and for the claims that are held."""
        charges = np.zeros((len(COMPONENTS), *self._energy.shape))
        for component, claims, price in self._held():
            charges[COMPONENTS.index(component)] += claims.by_side_and_user(price)
        charges[-1] = self.price_of_energy.sum(axis=0)[:, None] * self._energy
        return charges

    def prices_of(self, claims: Claims) -> Floats:
        """Return what a unit of some claims has been charged.

        Returns
        -------
        (component, branch, side) money a year per unit of claim.
        """
        none = np.zeros_like(self._cost)
        return np.array([self.prices.get((component, claims), none) for component in COMPONENTS])

    def by_branch(self, component: str) -> Floats | None:
        """Return one component's charges, from the claims that are held by branch and user.

        Returns
        -------
        (branch, user) money a year, or None if the component has no charges.
        """
        if component == "residual":
            return self.price_of_energy @ self._energy if self.price_of_energy.any() else None
        booked = [
            claims.by_branch_and_user(price)
            for name, claims, price in self._held()
            if name == component
        ]
        return reduce(operator.iadd, booked) if booked else None

    def by_group(self, groups: Groups) -> Floats:
        """Return the charges of all components to some groups of users, such as zones.

        Returns
        -------
        (branch, group) money a year.
        """
        money = self.price_of_energy @ groups.summed(self._energy)
        for _, claims, price in self._held():
            money += np.einsum("bs,bsg->bg", price, claims.by_group(groups))
        return np.asarray(money)

    def _held(self) -> Iterator[tuple[str, HeldClaims, Floats]]:
        for (component, claims), price in self.prices.items():
            if isinstance(claims, HeldClaims):
                yield component, claims, price

    def _part(self, fraction: Floats | float) -> Floats:
        return np.asarray(self._cost * _by_branch_and_side(fraction))

    def _spread(self, money: Floats) -> None:
        self.price_of_energy += money / self._energy.sum(axis=1)

    def _share(
        self, money: Floats, claims: Mapping[str, Claims], floor: Floats | float = 0.0
    ) -> Floats:
        """Book (branch, side) money, and return what nobody claims."""
        total = np.sum([claim.totals for claim in claims.values()], axis=0)
        divisor = np.maximum(total, _by_branch_and_side(floor)) * (total != 0)
        for component, claim in claims.items():
            self._add(component, claim, ratio(money, divisor))
        return np.asarray(money * (1 - ratio(total, divisor)))

    def _add(self, component: str, claims: Claims, price: Floats) -> None:
        if price.any():
            self.prices[component, claims] = self.prices.get((component, claims), 0.0) + price


def _by_branch_and_side(fraction: Floats | float) -> Floats:
    return np.asarray(fraction) if np.ndim(fraction) == 2 else np.reshape(fraction, (-1, 1))
