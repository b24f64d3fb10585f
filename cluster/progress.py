"""A progress bar for each stage, on stderr."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from .execute import Task


@contextmanager
def progress_bars(tasks: Iterable[Task], *, shown: bool) -> Iterator[Callable[[Task], None]]:
    """Yield the function to call as each task ends."""
    totals = Counter(task.group for task in tasks)
    if not shown or not totals:
        yield lambda task: None
        return

    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as bars:
        bar = {group: bars.add_task(group, total=total) for group, total in totals.items()}
        yield lambda task: bars.advance(bar[task.group])
