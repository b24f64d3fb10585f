"""`Results`: a stored folder, with what can be worked out from it."""

from functools import cached_property
from typing import TYPE_CHECKING

from .results.stored import StoredResults

if TYPE_CHECKING:
    import xarray as xr

    from .explain.explanation import Explanation
    from .report.figures import Plots


class Results(StoredResults):
    """What `run`, `sweep` or `compare_filters` wrote. Nothing is read until it is asked for.

    Each table is in `tables`, and is also an attribute: ``results.charges``.
    """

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

    def explain(self, name: str) -> "Explanation":
        """Say why a user (by id or name) pays what it pays, or who pays for a branch."""
        from .explain.explanation import explain

        return explain(self._model, self.dataset, self.tables, str(name))
