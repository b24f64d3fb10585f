"""The time and the tasks that each stage took, under the names that summary.json gives them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...cluster.task import Key, Outcome, Task
from ..graph.stage import Stage
from ..graph.tables import TableStage


@dataclass(frozen=True)
class Timings:
    """Users' programs read `tables` and `tracing`, so those names outlast their stages."""

    seconds: dict[str, float] = field(default_factory=dict)
    tasks: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        stages: Iterable[Stage[Any, Any]],
        tasks: Mapping[Key, Task],
        outcomes: Mapping[Key, Outcome],
    ) -> "Timings":
        names = {s.name: "tables" if isinstance(s, TableStage) else s.name for s in stages}
        seconds, counts = dict.fromkeys(names.values(), 0.0), dict.fromkeys(names.values(), 0)
        for key, outcome in outcomes.items():
            seconds[names[tasks[key].group]] += outcome.seconds
            counts[names[tasks[key].group]] += not outcome.error
        if "outages" in counts:  # its tasks do the tracing too, in its time
            seconds["tracing"], counts["tracing"] = 0.0, counts["outages"]
        return cls(seconds, counts)
