"""Run a connection quote, as a sweep whose points are the study and then each candidate bus."""

from collections.abc import Sequence
from dataclasses import replace

from ...scenarios.phrases import shortened
from ...scenarios.problems import InputError
from ...scenarios.study import Study
from ...scenarios.sweep import listed_points
from ..publish.connections import Newcomer, Quotes
from ..publish.run import stage_empty_dataset, stage_tables
from ..publish.sweep.notes import MergedNotes
from ..publish.sweep.point import PointResults
from ..store import parts
from ..store.output import MODEL
from ..store.records import flatten
from .runner import Runner
from .sweep_run import SweepRun

_WITHOUT = "(without the newcomer)"
_TABLES = ["users", "charges", "tariffs"]


class ConnectRun:
    """The run of a connection quote.

    Making one validates every site. Then call `publish` inside the runner.
    """

    def __init__(
        self, runner: Runner, study: Study, newcomer: Newcomer, buses: Sequence[str]
    ) -> None:
        try:
            study.with_settings(newcomer.settings_at(buses[0]))
        except InputError as error:  # name the option, and not the addition that it becomes
            raise InputError(
                replace(problem, key="like") if (problem.key or "").endswith(".like") else problem
                for problem in error.problems
            ) from None
        self._runner, self._study, self._newcomer, self._buses = runner, study, newcomer, buses
        sites = {bus: newcomer.settings_at(bus) for bus in buses}
        lean = study.with_settings({"store.tables": _TABLES, "store.keep_work": False})
        self._points = SweepRun(runner, lean, listed_points("bus", {_WITHOUT: {}, **sites}))
        self._quotes: Quotes | None = None
        self._failed: dict[str, str] = {}
        self._notes = {"warnings": MergedNotes(), "assumptions": MergedNotes()}

    def publish(self) -> None:
        """Compute the points, and replace the folder's results by the quote."""
        self._points.compute(self._add)
        if self._quotes is None or len(self._failed) == len(self._buses):
            raise RuntimeError(f"No bus could be quoted for: {next(iter(self._failed.values()))}")
        tables, figures, warnings = self._quotes.results()
        if self._failed:
            causes = [f"bus {shortened(bus)} ({error})" for bus, error in self._failed.items()]
            warnings.insert(0, f"There is no quote for {', '.join(causes[:10])}.")
        summary = figures | {
            "failed": len(self._failed),
            "warnings": warnings + self._notes["warnings"].texts(),
            "assumptions": self._notes["assumptions"].texts(),
        }
        staging, model = self._runner.output.staging, self._study.model()
        staging.write(MODEL, parts.encode(flatten(model, "model"), MODEL))  # for the map
        stage_empty_dataset(model.settings, staging)
        kinds = stage_tables(tables, staging)
        self._runner.publish(self._study, "connect", summary, {"tables": kinds})

    def _add(self, number: int, point: PointResults) -> None:
        bus = self._buses[number - 1] if number else _WITHOUT
        if point.error and not number:
            raise RuntimeError(f"The study fails without the newcomer: {point.error}")
        if point.error:
            self._failed[bus] = point.error
            return
        for kind, notes in self._notes.items():
            notes.add(f"bus {bus}" if number else "the study alone", point.summary[kind])
        if self._quotes is None:
            self._quotes = Quotes(self._newcomer, point)
        else:
            self._quotes.add(bus, point)
