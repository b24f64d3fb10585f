"""How a study is cut into tasks. It depends on the study alone, never on the workers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ...kernels.flows.tracing import BATCH_PERIODS
from ...kernels.lanes import LANES
from ...scenarios.model import Model

Block = TypeVar("Block")

_VALUES_PER_PERIOD_BLOCK = 3_000_000
_MOST_VALUES = 13_000_000
_VALUES_PER_FACTOR_BLOCK = 24_000_000  # about 200 MB
_VALUES_PER_BRANCH_BLOCK = 1_000_000
_STATES_PER_BLOCK = 4096
_TILE_BRANCHES, _TILE_PERIODS, _FLOWS_PER_TILE = 2048, 1536, 72_000_000
_MOST_TRACINGS = 12


@dataclass(frozen=True)
class Blocks:
    """Sizes, in periods, outages, branches and states."""

    periods: int
    outages: int
    branches: int
    states: int

    @classmethod
    def of(cls, model: Model) -> "Blocks":
        grid, chosen = model.grid, model.settings.store
        n_branches, n_users = max(grid.n_branches, 1), len(grid.user_bus)
        width = n_branches + grid.n_buses + n_users
        # A large network takes longer to set up for, so give its blocks more periods.
        values = min(max(_VALUES_PER_PERIOD_BLOCK, n_branches * n_users // 8), _MOST_VALUES)
        periods = BATCH_PERIODS * min(max(values // (width * BATCH_PERIODS), 1), 15)
        if model.settings.dispatch.is_ac:
            periods = min(max(8000 // width, 1), BATCH_PERIODS)
        branches = _VALUES_PER_BRANCH_BLOCK // max(grid.n_buses, n_users)
        return cls(
            min(chosen.block_periods or periods, len(model.periods)),
            chosen.block_outages or max(_VALUES_PER_FACTOR_BLOCK // n_branches, 1),
            min(max(branches // LANES * LANES, 128), 512, n_branches),
            chosen.block_states or _STATES_PER_BLOCK,
        )


@dataclass(frozen=True)
class TileSize:
    """The size of a task that is cut both ways: monitored branches, and blocks of periods.

    A tile forms its rows of the LODF once, which more periods repay, and reads its periods' flows
    on every branch once, which more rows repay.
    """

    branches: int
    period_blocks: int

    @classmethod
    def for_outages(cls, model: Model) -> "TileSize":
        n_branches = max(model.grid.n_branches, 1)
        if model.settings.dispatch.is_ac:  # a power flow gives every branch at once
            return cls(n_branches, 1)
        # A short study of a middling network would have too few tasks for even a laptop.
        is_short = len(model.periods) <= _TILE_PERIODS and n_branches < 4 * _TILE_BRANCHES
        return cls._of(model, -(-n_branches * (1 + is_short) // _TILE_BRANCHES), _TILE_PERIODS)

    @classmethod
    def for_charges(cls, model: Model) -> "TileSize":
        """Return the size for tiles that trace their periods too, and so need more rows."""
        across = min(-(-model.grid.n_branches // (2 * _TILE_BRANCHES)), _MOST_TRACINGS)
        return cls._of(model, across, _TILE_PERIODS // 2)

    @classmethod
    def for_matrix(cls, model: Model) -> "TileSize":
        """Return the size for tiles that hold their rows of the sums by branch and user."""
        sums = model.grid.n_branches * len(model.grid.user_bus)
        across = -(-sums // _VALUES_PER_FACTOR_BLOCK)
        return cls._of(model, across, _TILE_PERIODS if across > 1 else 1)

    @classmethod
    def _of(cls, model: Model, across: int, periods: int) -> "TileSize":
        n_branches = max(model.grid.n_branches, 1)
        blocks = min(periods, _FLOWS_PER_TILE // n_branches) // Blocks.of(model).periods
        is_chosen = model.settings.store.block_periods is not None
        return cls(-(-n_branches // max(across, 1)), 1 if is_chosen else max(blocks, 1))


def cut(length: int, size: int) -> list[slice]:
    """Return slices of `size`; one empty slice if there is nothing to cut."""
    return [slice(start, min(start + size, length)) for start in range(0, max(length, 1), size)]


class Combinations(Sequence[Block]):
    """The blocks of a stage that is cut along several axes, with the last axis changing fastest.

    A block is made only when it is asked for, so that a job with too many is refused at once.
    """

    def __init__(self, make: Callable[..., Block], *axes: Sequence[Any]) -> None:
        self._make, self._axes = make, axes

    @staticmethod
    def as_tuples(*axes: Sequence[Any]) -> "Combinations[Any]":
        return Combinations(lambda *places: places, *axes)

    def __len__(self) -> int:
        return math.prod(map(len, self._axes))

    def __getitem__(self, position: Any) -> Any:
        rest, places = range(len(self))[position], []
        if isinstance(rest, range):
            return [self[each] for each in rest]
        for axis in reversed(self._axes):
            rest, place = divmod(rest, len(axis))
            places.append(axis[place])
        return self._make(*reversed(places))
