"""Who gains and who loses if one method takes the place of another."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ....kernels.arrays import Floats
from .. import plots
from ..elements import Chart, Column, Element, Figure, PageTable

_EACH_WAY = 8
_UNCHANGED = 1e-9  # of the network's cost


class ChangeOf(NamedTuple):
    """How a chart names a change. Red is the direction that is bad for the payer."""

    noun: str
    rise: str
    fall: str
    colours: tuple[str, str]


CHARGE = ChangeOf("charge", "pays more", "pays less", (plots.RED, plots.BLUE))
SURPLUS = ChangeOf("surplus", "gains", "loses", (plots.BLUE, plots.RED))


def changes(charges: Mapping[str, Floats]) -> dict[tuple[str, str], Floats]:
    """Return, for each pair of methods, what each payer pays more under the second."""
    found = {}
    for old, new in combinations(charges, 2):
        change = charges[new] - charges[old]
        found[old, new] = change * (np.abs(change) > _UNCHANGED * abs(charges[old].sum()))
    return found


def chart(payer: str, names: Sequence[str], charges: Mapping[str, Floats], unit: str) -> Chart:
    return Chart(
        f"Who gains and who loses, by {payer}",
        f"The largest changes each way, {_EACH_WAY} at most. For a change in the other "
        "direction, reverse the signs.",
        {
            f"From {old} to {new}": change_figure(names, change, unit)
            for (old, new), change in changes(charges).items()
            if change.any()
        },
        name=f"{payer}_winners",
    )


def by_user(names: Sequence[str], charges: Mapping[str, Floats], unit: str) -> Iterator[Element]:
    yield chart("user", names, charges, unit)
    pairs = changes(charges)
    moved = np.array([np.maximum(change, 0.0).sum() for change in pairs.values()])
    cost = next(iter(charges.values())).sum()
    yield PageTable(
        "How much a change of method moves",
        "Both methods raise the same money, so what some users pay more, the others pay less.",
        [
            Column("From", [old for old, _ in pairs]),
            Column("To", [new for _, new in pairs]),
            Column("Money moved", moved, unit),
            Column("Share of the cost", 100 * moved / (cost or 1.0), "%"),
            Column("Users who pay more", [np.count_nonzero(c > 0) for c in pairs.values()]),
            Column("Users who pay less", [np.count_nonzero(c < 0) for c in pairs.values()]),
        ],
    )


def change_figure(names: Sequence[str], change: Floats, unit: str, of: ChangeOf = CHARGE) -> Figure:
    """Return bars of the largest rises and the largest falls."""
    shown = np.r_[plots.largest(change, _EACH_WAY), plots.largest(-change, _EACH_WAY)[::-1]]
    labels, change = [names[i] for i in shown], change[shown]
    traces = [
        plots.bars(of.rise, labels, np.where(change > 0, change, np.nan), unit, of.colours[0]),
        plots.bars(of.fall, labels, np.where(change < 0, change, np.nan), unit, of.colours[1]),
    ]
    layout = {"barmode": "overlay", "showlegend": True, "height": plots.height_for(len(labels))}
    axes = {"xaxis": plots.axis(f"Change in {of.noun} ({unit})"), "yaxis": plots.named_axis(labels)}
    return Figure(traces, layout | axes)
