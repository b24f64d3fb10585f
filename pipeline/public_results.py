"""`Results`: a stored folder, with what can be worked out from it."""

import operator
import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .results.stored import StoredResults
from .store.folder import Folder

if TYPE_CHECKING:
    import xarray as xr

    from .explain.explanation import Explanation
    from .explain.places import Overview
    from .report.figures import Plots


class Results(StoredResults):
    """What `run`, `sweep` or `compare_filters` wrote. Nothing is read until it is asked for.

    Each table is in `tables`, and is also an attribute: ``results.charges``.

    With `partial`, a folder whose sweep has not finished gives the points that are done, as they
    stand now. ``summary["partial"]`` is then true, and the first warning says how many they are.
    """

    def __init__(
        self,
        out: str | os.PathLike[str] | Folder,
        storage_options: Mapping[str, Any] | None = None,
        *,
        partial: bool = False,
    ) -> None:
        self._out = Folder.at(out, storage_options)
        joined = self._joined_so_far() if partial else None
        super().__init__(joined or self._out)
        self.path = self._out.url

    def _joined_so_far(self) -> Folder | None:
        """Join an unfinished sweep's points in a temporary folder, which lasts as long as this."""
        from .execution.status import unfinished_sweep
        from .execution.sweep_view import join_finished_points

        if (progress := unfinished_sweep(self._out)) is None:
            return None
        joined = Folder.at(tempfile.mkdtemp(prefix="gridtoll-"))
        weakref.finalize(self, shutil.rmtree, joined.url, ignore_errors=True)
        join_finished_points(self._out, progress, joined)
        return joined

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """Flows, outputs and prices by period, and charges by branch; or a sweep's figures.

        If the run stored no charge matrix, `charge` and `contribution` are Dask-backed, and each
        slice is computed when its values are asked for.
        """
        dataset = super().dataset
        if "unit_charge" in dataset and "charge" not in dataset:
            from .results.lazy import with_charges

            return with_charges(self, dataset)
        return dataset.load() if self.manifest.get("partial") else dataset  # its files may go

    def point(
        self,
        which: int | Mapping[str, Any] | None = None,
        /,
        *,
        workers: int | None = None,
        **values: Any,
    ) -> "Results":
        """Return one point of a sweep with all that a run has, reusing the sweep's work.

        Name the point by its number, or by a value for each leading column that has several:
        ``results.point({"scale.load": 1.1}, scenario="uprated")``. `workers` is as in `run`.
        """
        from .execution.placement import Resources
        from .execution.sweep_view import open_point, sweep_record

        number = None if which is None or isinstance(which, Mapping) else operator.index(which)
        chosen = {**which, **values} if isinstance(which, Mapping) else values
        record, resources = sweep_record(self), Resources(workers=workers)
        return Results(open_point(self._out, record, number, chosen, resources))

    def _repr_html_(self) -> str:
        from .report.page import render_notebook
        from .report.source import Source

        return render_notebook(Source(self), self.path)

    @cached_property
    def plot(self) -> "Plots":
        """The report's charts as plotly figures, as in ``results.plot.charges()``."""
        from .report.figures import Plots
        from .report.source import Source

        return Plots(Source(self))

    def outage_flows(self) -> "xr.DataArray":
        """Return (period, outage, branch) flows in MW, as a lazy Dask-backed array."""
        from .results.lazy import outage_flows

        return outage_flows(self)

    def state_flows(self) -> "xr.DataArray":
        """Return (period, state, branch) flows in MW likewise, with each state's `probability`."""
        from .results.lazy import state_flows

        return state_flows(self)

    def explain(self, name: str) -> "Explanation | Overview":
        """Say why a user (by id or name) pays what it pays, or who pays for a branch.

        For a bus or a contingency, return an overview of it.
        """
        from .explain.charges import explain_charges
        from .explain.places import explain_bus, explain_contingency
        from .explain.subject import find_subject

        model = self._model
        subject = find_subject(model.labels, str(name), model.contingencies.id.tolist())
        known = model, self.dataset, self.tables, subject
        of_place = {"bus": explain_bus, "contingency": explain_contingency}.get(subject.kind)
        return of_place(*known) if of_place else explain_charges(*known)
