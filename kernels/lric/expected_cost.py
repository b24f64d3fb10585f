"""The stable economic LRIC: the cost of a reinforcement is log-normal about the annual cost.

    PV_l = annual_cost_l * integral of  r e^(-r y) Phi(z) dy,   z = ln(ACC_l(y) / annual_cost_l) / s

`ACC` is linear between years and may rise a hundredfold in one, so that `Phi` is almost a step
in `y`. Each year is therefore integrated over `z`, in which everything is smooth.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats, Ints

_TAIL = 8.5  # standard deviations, beyond which the normal density is rounding
_NEAR_ZERO = 20.0  # ln(high / ACC) beyond which ACC no longer changes the date
_LEAST_UNCERTAINTY = 1e-9
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(48)


class _Quadrature(NamedTuple):
    """Nodes for ``integral of e^(-r y) dPhi`` over each year in which `Phi` moves."""

    year: Ints  # (span,) at its start
    branch: Ints
    rise: Floats  # of ACC over the year; never 0
    elapsed: Floats  # (span, node) part of the year
    mass: Floats  # (span, node) e^(-r y) |dPhi|


@dataclass(frozen=True)
class ExpectedCost:
    """The present value of reinforcement, as a function of (year, branch) congestion costs."""

    annual_cost: Floats
    discount_rate: float
    cost_uncertainty: float

    def present_value(self, congestion: Floats) -> Floats:
        """Return the expected present value of each branch's reinforcement.

        The module's integral is taken by parts: ``[-e^(-r y) Phi] + integral of e^(-r y) dPhi``.

        Parameters
        ----------
        congestion : (year, branch) `ACC`, money a year.

        Returns
        -------
        (branch,) money a year.
        """
        nodes = self._quadrature(congestion)
        first, last = ndtr(self._z(congestion[[0, -1]], self.annual_cost))
        ends = first - last * (1 + self.discount_rate) ** (1.0 - len(congestion))
        within = np.sign(nodes.rise) * nodes.mass.sum(axis=1)
        value: Floats = self.annual_cost * (ends + np.bincount(nodes.branch, within, len(ends)))
        return value

    def value_per_congestion(self, congestion: Floats) -> Floats:
        """Return how the present value moves with each year's congestion, ``dPV_l / dACC_l(y)``.

        More congestion at a date brings what is built then forward by ``dACC / rise`` years.

        Parameters
        ----------
        congestion : (year, branch) `ACC`, money a year.

        Returns
        -------
        (year, branch) money per money.
        """
        nodes = self._quadrature(congestion)
        per_money = self.annual_cost[nodes.branch] * np.log1p(self.discount_rate) / abs(nodes.rise)
        weight = np.zeros(congestion.shape)
        for year, share in ((nodes.year, 1 - nodes.elapsed), (nodes.year + 1, nodes.elapsed)):
            weight[year, nodes.branch] += per_money * (nodes.mass * share).sum(axis=1)
        return weight

    @property
    def _spread(self) -> float:
        return max(self.cost_uncertainty, _LEAST_UNCERTAINTY)

    def _z(self, congestion: Floats, annual_cost: Floats) -> Floats:
        known = (congestion > 0) & (annual_cost > 0)
        ratio = np.divide(congestion, annual_cost, out=np.ones(known.shape), where=known)
        return np.where(known, np.log(ratio) / self._spread, -np.inf)

    def _quadrature(self, congestion: Floats) -> _Quadrature:
        """Place Gauss-Legendre nodes in ``x = ln(high / ACC)``, down from a year's higher end."""
        spread, high = self._spread, np.maximum(congestion[:-1], congestion[1:])
        z_high = self._z(high, self.annual_cost)
        year, branch = np.nonzero(z_high > -_TAIL)
        high, z_high = high[year, branch], z_high[year, branch]
        rise = congestion[year + 1, branch] - congestion[year, branch]
        fall = np.maximum(np.abs(rise) / high, 1e-15)  # a level year is the limit of a gentle one
        with np.errstate(divide="ignore"):
            stop = np.minimum(-np.log1p(-fall), spread * (z_high + _TAIL))
        start = np.clip(spread * (z_high - _TAIL), 0.0, stop)
        edges = np.stack([start, np.clip(_NEAR_ZERO, start, stop), stop], axis=1)[:, :, None]
        half, shape = np.diff(edges, axis=1) / 2, (len(year), 2 * len(_NODES))
        x = (edges[:, :-1] + half * (1 + _NODES)).reshape(shape)
        dz = (half * _NODE_WEIGHTS).reshape(shape) / spread

        from_high = -np.expm1(-x) / fall[:, None]
        elapsed = np.where(rise[:, None] < 0, from_high, 1 - from_high)
        density = np.exp(-((z_high[:, None] - x / spread) ** 2) / 2) / np.sqrt(2 * np.pi)
        discount = (1 + self.discount_rate) ** -(year[:, None] + elapsed)
        rise = np.where(rise < 0, -fall, fall) * high
        return _Quadrature(year, branch, rise, elapsed, discount * density * dz)


def smoothed(congestion: Floats) -> Floats:
    """Average each year's cost with its neighbours: ``(ACC(y - 1) + 2 ACC(y) + ACC(y + 1)) / 4``.

    Parameters
    ----------
    congestion : (year, branch) money a year.

    Returns
    -------
    (year, branch) money a year. The first and the last year stay as they are.
    """
    smooth = congestion.copy()
    smooth[1:-1] = (congestion[:-2] + 2 * congestion[1:-1] + congestion[2:]) / 4
    return smooth
