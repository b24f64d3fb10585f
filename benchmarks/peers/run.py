"""Time one peer on growing batches of periods. This runs inside the peer's environment.

``python -m benchmarks.peers.run ADAPTER WORK CASE ANSWER SECONDS``
"""

import importlib
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .case import Case, Floats, Stopwatch

GROWTH = 8  # the most that one batch is larger than the last


def time_batches(
    work: Callable[[Case, Stopwatch], Floats], case: Case, seconds: float, path: Path
) -> None:
    """Run batches for about `seconds`, saving after each, as the caller may stop this process."""

    def batch(count: int) -> tuple[Floats, float, float]:
        watch, started = Stopwatch(), time.perf_counter()
        answer = work(case.first(count), watch)
        return answer, watch.seconds, time.perf_counter() - started

    def save(answer: Floats, count: int, cpu: float, with_setup: bool) -> None:
        partial = path.with_name("partial.npz")
        np.savez(partial, answer=answer, periods=count, seconds=cpu, with_setup=with_setup)
        partial.replace(path)

    answer, first_cpu, first_wall = batch(1)  # also compiles, and imports what is imported late
    save(answer, 1, first_cpu, with_setup=True)
    deadline = time.perf_counter() + seconds
    answer, first_cpu, first_wall = batch(1)
    save(answer, 1, first_cpu, with_setup=True)

    count, best = 1, np.inf
    wall_per_period = first_wall
    while count < case.n_periods:
        fits = int((deadline - time.perf_counter() - first_wall) / wall_per_period) + 1
        if fits < 2 * count and np.isfinite(best):
            break
        count = min(max(fits, 3 * count), GROWTH * count, case.n_periods)
        answer, cpu, wall = batch(count)
        wall_per_period = max(wall - first_wall, wall / 4) / (count - 1)
        # A year would pay for the set-up only once, so the peer is charged for each further
        # period alone. That difference is trusted once it stands clear of the noise.
        if cpu > 1.5 * first_cpu:
            best = min(best, (cpu - first_cpu) / (count - 1), cpu / count)
        save(answer, count, min(best, cpu / count), with_setup=not np.isfinite(best))


if __name__ == "__main__":
    adapter, name, case_file, answer_file, limit = sys.argv[1:]
    module = importlib.import_module(f"{__package__}.adapters.{adapter}")
    time_batches(getattr(module, name), Case.load(Path(case_file)), float(limit), Path(answer_file))
