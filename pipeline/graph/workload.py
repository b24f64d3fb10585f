"""What a stage expects to take, and the sizes of a study from which it says so."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ...scenarios.model import Model
from ...scenarios.system import System
from .blocks import Blocks

MemoryUse = Literal["periods", "outages", "sums", "security", "errors"]
"""The kinds of large data that a worker holds. `execution/limits.py` has a remedy for each."""

BLOCKS_AWAITING_MERGE = 8  # on disk at once, with a few workers


@dataclass(frozen=True)
class Workload:
    """A stage's estimate. Its constants are fitted to runs of 73 to 30,000 buses."""

    seconds: float  # on one core, without the store's traffic
    disk: float | None = None  # bytes; by default, its uncompressed arrays and small results
    memory: Mapping[MemoryUse, float] = field(default_factory=dict)  # bytes, for one worker


@dataclass(frozen=True)
class Size:
    """The counts that workloads grow with."""

    periods: int
    block_periods: int
    buses: int
    branches: int
    users: int
    outages: int
    is_secure: bool

    @classmethod
    def of(cls, model: Model, system: System) -> "Size":
        grid = model.grid
        return cls(
            len(model.periods),
            Blocks.of(model).periods,
            grid.n_buses,
            grid.n_branches,
            len(grid.user_bus),
            len(system.outages),
            system.dispatch.security == "n-1",
        )

    @property
    def width(self) -> int:
        """The number of values that are stored for each period."""
        return self.buses + self.branches + self.users

    @property
    def sums(self) -> int:
        """The number of combinations of a branch and a user."""
        return self.branches * self.users

    @property
    def pairs(self) -> int:
        """The number of combinations of a branch and an outage."""
        return self.branches * self.outages

    @property
    def solve_seconds(self) -> float:
        """The time of one DC dispatch of one period."""
        return 1.5e-4 + 1e-7 * self.width + 3e-9 * self.pairs * self.is_secure

    @property
    def tracing_seconds(self) -> float:
        """The time that one period's tracing equations take to form."""
        return 3e-8 * self.branches

    @property
    def tracing_bytes(self) -> float:
        """The memory of a batch's tracing equations."""
        return 12_000.0 * self.branches

    @property
    def reserve_scan_seconds(self) -> float:
        """The time of one period's pairs of branch and outage that may pass the threshold."""
        return 1.3e-9 * self.branches * min(self.outages, 1.5 * self.outages**0.5)

    @property
    def matrix_seconds(self) -> float:
        """The time that one period takes to add to the sums by branch and user."""
        return 6e-10 * self.sums * min(1.0, (2000 / max(self.branches, 1)) ** 0.15)
