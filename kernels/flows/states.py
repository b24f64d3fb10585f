"""The states of the forecast errors, and how far each moves the units."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats, Ints
from ..compiled import kernel

LEVELS = np.arange(-3.0, 4.0)
_EDGES = ndtr(LEVELS[:-1] + 0.5)
LEVEL_PROBABILITY = np.diff(np.r_[0.0, _EDGES, 1.0])
_BITS = 30
_INTEGER_EDGES = np.round(_EDGES * 2**_BITS).astype(np.int64)

_STATES_IN_ALL, _FEWEST_STATES, _MOST_STATES = 500_000, 32, 512


def automatic_states(n_units: int, n_periods: int) -> int:
    """Return the `max_states` that "auto" stands for. Each period draws states of its own."""
    if len(LEVELS) ** n_units <= _MOST_STATES:
        return _MOST_STATES
    needed = -(-_STATES_IN_ALL // n_periods)
    return min(max(1 << (needed - 1).bit_length(), _FEWEST_STATES), _MOST_STATES)


class MoveLimits(NamedTuple):
    """The (period, unit) outputs, and how low and high errors can take them, in MW."""

    output: Floats
    least: Floats
    most: Floats

    def clipped(self, errors: Floats) -> Floats:
        """Return how far errors move the units within their limits, ``dp = clip(p + e) - p``.

        Parameters
        ----------
        errors : (unit, case) `e`, MW.

        Returns
        -------
        (period, unit, case) MW.
        """
        output, least, most = (mw[:, :, None] for mw in self)
        return np.ascontiguousarray(np.clip(output + errors, least, most) - output)

    def of(self, rows: Ints | slice) -> "MoveLimits":
        """Return the limits in some of the periods."""
        return MoveLimits(*(mw[rows] for mw in self))


@dataclass(frozen=True, eq=False)
class States:
    """Joint states as given, all those of independent units, or a sample if there are too many.

    A sample is one Sobol net, shifted digitally by a hash of the seed and the period. So it is
    the same however periods are blocked, and its errors average out over the year.
    """

    deviation_mw: Floats  # (unit,)
    joint_mw: Floats  # (state, unit); no rows if the units are independent
    joint_probability: Floats
    max_states: int
    seed: int

    @property
    def is_joint(self) -> bool:
        return len(self.joint_probability) > 0

    @cached_property
    def is_sampled(self) -> bool:
        return not self.is_joint and len(LEVELS) ** len(self.deviation_mw) > self.max_states

    @cached_property
    def probability(self) -> Floats:
        """The probability of each state."""
        if self.is_sampled:
            return np.full(self.max_states, 1 / self.max_states)
        if self.is_joint:
            return self.joint_probability
        return np.asarray(LEVEL_PROBABILITY[self._every_level].prod(axis=0))

    def moves(self, periods: Ints, limits: MoveLimits, some: slice | Ints = slice(None)) -> Floats:
        """Return the changes of output in each state, ``dp_us = clip(p_u + e_us) - p_u``.

        Parameters
        ----------
        periods : (period,) positions in the study, which decide the sample.
        limits : the units' outputs and limits in those periods.
        some : the states that are wanted; all by default.

        Returns
        -------
        (period, unit, state) MW.
        """
        if not self.is_sampled:
            return limits.clipped(self._every_error[:, some])
        net = np.ascontiguousarray(self._net[:, some])
        shifts = [self._shift(period) for period in periods.tolist()]
        moves = np.empty((len(periods), *net.shape))
        by_level = limits.clipped(LEVELS * self.deviation_mw[:, None])
        _look_up_moves(net, np.array(shifts), _INTEGER_EDGES, by_level, moves)
        return moves

    def _shift(self, period: int) -> Ints:
        random = np.random.default_rng([self.seed, period])
        return random.integers(2**_BITS, size=len(self.deviation_mw))

    @property
    def _every_level(self) -> Ints:
        n_units = len(self.deviation_mw)
        return np.indices((len(LEVELS),) * n_units).reshape(n_units, len(LEVELS) ** n_units)

    @cached_property
    def _every_error(self) -> Floats:
        if self.is_joint:
            return self.joint_mw.T
        return LEVELS[self._every_level] * self.deviation_mw[:, None]

    @cached_property
    def _net(self) -> Ints:
        from scipy.stats import qmc

        sobol = qmc.Sobol(len(self.deviation_mw), bits=_BITS, seed=self.seed)
        points = sobol.random_base2((self.max_states - 1).bit_length())[: self.max_states]
        return np.ascontiguousarray((points.T * 2**_BITS).astype(np.int64))


@kernel
def _look_up_moves(net: Ints, shift: Ints, edges: Ints, by_level: Floats, moves: Floats) -> None:
    for t in range(len(moves)):
        for unit in range(len(net)):
            for s in range(net.shape[1]):
                point, level = net[unit, s] ^ shift[t, unit], 0
                for e in range(6):
                    level += point >= edges[e]
                moves[t, unit, s] = by_level[t, unit, np.uint64(level)]
