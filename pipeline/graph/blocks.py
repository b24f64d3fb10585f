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
_FEW_TASKS, _OUTAGES_WHEN_FEW = 4, 1000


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
        if model.settings.dispatch.model == "ac":
            periods = min(max(8000 // width, 1), BATCH_PERIODS)
        branches = _VALUES_PER_BRANCH_BLOCK // max(grid.n_buses, n_users)
        return cls(
            min(chosen.block_periods or periods, len(model.periods)),
            chosen.block_outages or max(_VALUES_PER_FACTOR_BLOCK // n_branches, 1),
            min(max(branches // LANES * LANES, 128), 512, n_branches),
            chosen.block_states or _STATES_PER_BLOCK,
        )


@dataclass(frozen=True)
class OutageBlocks:
    """The outage stage's sizes: monitored branches, outages, and blocks of periods."""

    branches: int
    outages: int
    period_blocks: int

    @classmethod
    def of(cls, model: Model, n_outages: int) -> "OutageBlocks":
        blocks, chosen = Blocks.of(model), model.settings.store
        n_branches, n_outages = max(model.grid.n_branches, 1), max(n_outages, 1)
        if model.settings.dispatch.model == "ac":  # a power flow gives every branch at once
            return cls(n_branches, blocks.outages, 1)
        # Blocks of branches share no sums, so cut that way first, as far as memory demands.
        widest = max(n_outages, len(model.grid.user_bus))
        across = -(-n_branches * widest // _VALUES_PER_FACTOR_BLOCK)
        is_few = across * -(-len(model.periods) // blocks.periods) < _FEW_TASKS
        return cls(
            -(-n_branches // across),
            chosen.block_outages or (_OUTAGES_WHEN_FEW if is_few else n_outages),
            4 if across > 1 and not chosen.block_periods else 1,  # large sums are stored less often
        )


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
