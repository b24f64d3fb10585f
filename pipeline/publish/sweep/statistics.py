"""What the points say together: `sensitivity`, and a sample's `spread`, `importance` and so on."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....kernels.arrays import Flags, Floats
from ....kernels.importance import Importance, fitted_indices, sobol_indices
from ....scenarios.sweep_plan import SCENARIO
from ....scenarios.sweep_sample import Sample
from ...graph.table_stage import Columns, stacked
from .record import SweepRecord, as_column

_WORSE = 1e-6  # of the network's cost


@dataclass(frozen=True)
class Figures:
    """The values at every point of the summary's figures, or of users' charges under a method."""

    names: Any  # (figure,), or "charge" for all
    method: str
    users: Any  # (figure,), or ""
    values: Floats  # (point, figure); NaN where a point has none
    is_known: Flags  # (point,) whether it is finished, and has the method

    def labels(self, chosen: Any = slice(None)) -> Columns:
        """Return the columns that say what the `chosen` figures are."""
        labels = {"figure": self.names, "method": self.method, "user": self.users}
        count = self.values.shape[1]
        return {name: np.broadcast_to(label, count)[chosen] for name, label in labels.items()}

    @property
    def paid(self) -> Floats:
        """The values, in which a user that is absent from a point pays 0."""
        if not self.method:
            return self.values
        return np.where(self.is_known[:, None], np.nan_to_num(self.values), np.nan)


def sensitivity(record: SweepRecord, figures: Figures, key: str) -> Columns:
    """Return the figures' ranges as one setting varies. Over a sample, those of their means."""
    values = figures.values.reshape(*record.shape, -1)
    if record.sample:
        with _nan_allowed():
            values = np.nanmean(values[_independent_points(record.sample)], axis=0)
    line = values[tuple(slice(None) if other == key else i for other, i in record.base.items())]
    low, high = np.fmin.reduce(line), np.fmax.reduce(line)
    low_at, high_at = (
        np.where(np.isnan(end), "", record.axes[key].astype(str)[(line == end).argmax(axis=0)])
        for end in (low, high)
    )
    return (
        {"setting": key, **figures.labels()}
        | {"base": line[record.base[key]], "low": low, "high": high, "range": high - low}
        | {"low_at": low_at, "high_at": high_at}
    )


def sample_tables(
    record: SweepRecord, sample: Sample, figures: Figures, network_cost: Floats
) -> Iterator[tuple[str, int, Columns]]:
    """Yield tables over the sample, for each combination of the other leading columns.

    Each comes with its name, and the number of that combination's first point.
    """
    count = len(record) // record.shape[0]
    paid, is_base = figures.paid, _independent_points(sample)
    for first in range(count):
        own = slice(first, None, count)
        is_there = np.isfinite(figures.values[own]).any(axis=0)
        if is_there.any():
            values, labels = paid[own][:, is_there], figures.labels(is_there)
            yield "spread", first, labels | _spread(values[is_base])
            shares = _importance(sample, values, figures.is_known[own])
            settings = {"setting": np.array(sample.inputs)[:, None]}
            yield "importance", first, stacked([settings | labels | shares._asdict()])
        if figures.method and (scenario := record.place(first).get(SCENARIO)):
            before = slice(first - scenario, None, count)  # the scenario varies fastest
            change = (paid[own] - paid[before])[is_base]
            is_there |= np.isfinite(figures.values[before]).any(axis=0)
            if (is_paired := np.isfinite(change).all(axis=1)).any():
                cost = network_cost[before][is_base][is_paired]
                labels = figures.labels(is_there)
                del labels["figure"]
                yield "robustness", first, labels | _changes(change[is_paired][:, is_there], cost)


def _independent_points(sample: Sample) -> Flags:
    """Flag the points that are a sample of the inputs. Saltelli's others are mixed from those."""
    numbers = np.arange(len(sample.values[sample.inputs[0]]))
    return numbers % (len(sample.inputs) + 2) < 2 if sample.design == "saltelli" else numbers >= 0


def _spread(values: Floats) -> Columns:
    values = values[np.isfinite(values).any(axis=1)]
    if not len(values):
        values = np.full((1, values.shape[1]), np.nan)
    with _nan_allowed():
        quantile = np.quantile if np.isfinite(values).all() else np.nanquantile
        p10, p50, p90 = quantile(values, [0.1, 0.5, 0.9], axis=0)
        # Measured from the median, a figure that does not vary is exact.
        mean, std = p50 + np.nanmean(values - p50, axis=0), np.nanstd(values - p50, axis=0, ddof=1)
    return {"mean": mean, "std": std, "p10": p10, "p50": p50, "p90": p90}


def _importance(sample: Sample, values: Floats, is_known: Flags) -> Importance:
    if sample.design == "saltelli":
        length = len(sample.inputs) + 2
        rows = values.reshape(-1, length, values.shape[1])
        return sobol_indices(rows[is_known.reshape(-1, length).all(axis=1)])
    inputs, is_ordered = list[Any](), [name not in sample.choices for name in sample.inputs]
    for name, has_order in zip(sample.inputs, is_ordered, strict=True):
        column = as_column(sample.values[name])[is_known]
        inputs.append(column if has_order else np.unique(column, return_inverse=True)[1])
    return fitted_indices(inputs, is_ordered, values[is_known], independent=sample.design != "file")


def _changes(change: Floats, network_cost: Floats) -> Columns:
    p10, p90 = np.quantile(change, [0.1, 0.9], axis=0)
    is_worse = change > _WORSE * network_cost[:, None]
    return {"mean_change": change.mean(axis=0), "p10": p10, "p90": p90} | {
        "probability_worse": is_worse.mean(axis=0)
    }


@contextmanager
def _nan_allowed() -> Iterator[None]:
    """NumPy warns of a figure that no point has, whose statistics are rightly NaN."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        yield
