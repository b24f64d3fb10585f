"""How a study is cut into tasks. It depends on the study alone, never on the workers."""

from dataclasses import dataclass

from ...kernels.flows.outages import BATCH_PERIODS
from ...scenarios.model import Model

_VALUES_PER_PERIOD_BLOCK = 3_000_000
_VALUES_PER_FACTOR_BLOCK = 24_000_000  # about 200 MB
_VALUES_PER_BRANCH_BLOCK = 1_000_000
_STATES_PER_BLOCK = 4096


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
        # Every block stores its sums by branch and user. Where those are large, have fewer blocks.
        values = max(_VALUES_PER_PERIOD_BLOCK, n_branches * n_users // 8)
        periods = BATCH_PERIODS * min(max(values // (width * BATCH_PERIODS), 1), 31)
        if model.settings.dispatch.model == "ac":
            periods = min(max(8000 // width, 1), BATCH_PERIODS)
        return cls(
            min(chosen.block_periods or periods, len(model.periods)),
            chosen.block_outages or max(_VALUES_PER_FACTOR_BLOCK // n_branches, 1),
            min(max(_VALUES_PER_BRANCH_BLOCK // max(grid.n_buses, n_users), 1), 512, n_branches),
            chosen.block_states or _STATES_PER_BLOCK,
        )


def cut(length: int, size: int) -> list[slice]:
    """Return slices of `size`; one empty slice if there is nothing to cut."""
    return [slice(start, min(start + size, length)) for start in range(0, max(length, 1), size)]
