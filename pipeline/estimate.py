"""What a job will take, from its size alone."""

from collections.abc import Iterable
from typing import Any

from .graph.stage import Stage


def cpu_seconds(stages: Iterable[Stage[Any]]) -> float:
    """Return a rough time on one core."""
    seconds = 0.0
    for stage in stages:
        model = stage.model
        per_solve = 1e-4 + 2e-7 * model.grid.n_branches
        if stage.name == "dispatch":
            seconds += 6 * per_solve * len(model.periods)
    return seconds
