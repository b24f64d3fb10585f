"""The time and the tasks that each stage took, under the names that summary.json gives them."""

from collections.abc import Mapping
from typing import Any

from ...cluster.task import Outcome, Task
from ..graph.stage import Stage
from ..graph.tables import TableStage


def timed_as(stage: Stage[Any, Any]) -> str:
    return "tables" if isinstance(stage, TableStage) else stage.name


class Timings:
    """Users' programs read `tables`, so all the stages of tables are timed under that name."""

    def __init__(self, names: Mapping[str, str]) -> None:
        """`names` gives, by the name of each stage, that under which it is timed."""
        self._names = names
        self.seconds = dict.fromkeys(names.values(), 0.0)
        self.tasks = dict.fromkeys(names.values(), 0)

    def add(self, task: Task, outcome: Outcome) -> None:
        if name := self._names.get(task.group):
            self.seconds[name] += outcome.seconds
            self.tasks[name] += not outcome.error
