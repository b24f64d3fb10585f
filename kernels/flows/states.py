"""The states of the forecast errors, and how far each moves the units."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import kernel

LEVELS = np.arange(-3.0, 4.0)
_EDGES = ndtr(LEVELS[:-1] + 0.5)
LEVEL_PROBABILITY = np.diff(np.r_[0.0, _EDGES, 1.0])
_BITS = 30


class States:
    """Joint states as given, all those of independent units, or a sample if there are too many.

    A sample is one Sobol net, shifted digitally by a hash of the seed and the period. So it is
    the same however periods are blocked, and its errors average out over the year.
    """

    def __init__(
        self,
        deviation_mw: Floats,
        joint_mw: Floats,
        joint_probability: Floats,
        max_states: int,
        seed: int,
    ) -> None:
        self.deviation_mw, self.seed = deviation_mw, seed
        n_units = len(deviation_mw)
        self.is_joint = len(joint_probability) > 0
        self.is_sampled = not self.is_joint and len(LEVELS) ** n_units > max_states
        if self.is_sampled:
            self.probability = np.full(max_states, 1 / max_states)
        elif self.is_joint:
            self._errors, self.probability = joint_mw.T, joint_probability
        else:
            level = np.indices((len(LEVELS),) * n_units).reshape(n_units, len(LEVELS) ** n_units)
            self._errors = LEVELS[level] * deviation_mw[:, None]
            self.probability = LEVEL_PROBABILITY[level].prod(axis=0)

    @cached_property
    def _net(self) -> Ints:
        from scipy.stats import qmc

        count = len(self.probability)
        sobol = qmc.Sobol(len(self.deviation_mw), bits=_BITS, seed=self.seed)
        points = sobol.random_base2((count - 1).bit_length())[:count]
        return np.ascontiguousarray((points.T * 2**_BITS).astype(np.int64))

    def moves(self, period: int, output: Floats, capacity: Floats, available: Floats) -> Floats:
        """Return (unit, state) changes of output in a period."""
        if not self.is_sampled:
            return clipped_moves(self._errors, output, capacity, available)
        shift = np.random.default_rng([self.seed, period]).integers(2**_BITS, size=len(output))
        by_level = clipped_moves(LEVELS * self.deviation_mw[:, None], output, capacity, available)
        moves = np.empty(self._net.shape)
        look_up_moves(self._net, shift, _INTEGER_EDGES, by_level, moves)
        return moves


_INTEGER_EDGES = np.round(_EDGES * 2**_BITS).astype(np.int64)


def clipped_moves(errors: Floats, output: Floats, capacity: Floats, available: Floats) -> Floats:
    """Return ``clip(p + e, 0, capacity) - p`` for (unit, ...) errors; 0 if nothing is available."""
    moved = np.minimum(np.maximum(output[:, None] + errors, 0.0), capacity[:, None])
    return np.ascontiguousarray((moved - output[:, None]) * (available >= ZERO_MW)[:, None])


@kernel
def look_up_moves(net: Ints, shift: Ints, edges: Ints, by_level: Floats, moves: Floats) -> None:
    for unit in range(len(net)):
        for s in range(net.shape[1]):
            point, level = net[unit, s] ^ shift[unit], 0
            for e in range(6):
                level += point >= edges[e]
            moves[unit, s] = by_level[unit, np.uint64(level)]
