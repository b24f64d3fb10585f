"""A comparison: who pays more or less, who benefits, and whether the change is worth its cost."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ....scenarios.phrases import counted
from ...publish.changes import YEAR
from .. import plots
from ..elements import (
    Chart,
    Column,
    Element,
    Figure,
    Headline,
    Headlines,
    PageTable,
    Paragraph,
    amount,
)
from ..source import Source
from .basis import first_warnings, setting_text
from .winners import SURPLUS, change_figure

_FIGURES = {
    "saving": "Saving",
    "shed_saving": "Of that, on shed load",
    "added_cost": "Added cost",
    "benefit_cost_ratio": "Benefit-cost ratio",
    "rent_change": "Change in rent",
    "bill_change": "Change in the redispatch bill",
    "net_present_value": "Net present value",
}
_SIDES = {"before": "Before", "after": "After"}
_MOST_VIEWS = 60
_MOST_POINTS = 60  # of a sweep, whose report must not grow with its points and its users at once


def study_line(source: Source) -> str:
    sides = source.manifest["compared"]
    return f"A comparison of {sides['after']} (after) with {sides['before']} (before)."


def headlines(source: Source) -> list[Headline]:
    summary, found = source.summary, []

    def add(name: str, detail: str) -> None:
        if (value := summary.get(name)) is not None:
            currency = "" if name == "benefit_cost_ratio" else f"{source.currency} "
            found.append(Headline(_FIGURES[name], currency + amount(value), detail))

    shed = summary.get("shed_saving")
    from_shed = f", of which {amount(shed)} is less shed load" if shed else ""
    add("saving", f"a year: the fall in the variable cost{from_shed}")
    add("bill_change", "a year, premiums included")
    add("added_cost", "a year: the rise in the branches' costs")
    add("benefit_cost_ratio", "the saving over the added cost")
    add("net_present_value", "of the saving less the added cost, over the swept years")
    if _keys(source):
        found.append(
            Headline("Points compared", f"{summary['points']:,}", ", ".join(_keys(source)))
        )
    elif source.has_rows("changes"):
        changes = source.tables["changes"]
        method = changes["method"].iloc[0]
        change = _moved(changes[changes["method"] == method])
        detail = f"under {method}, and {np.count_nonzero(change < 0):,} pay less"
        found.append(Headline("Users who pay more", f"{np.count_nonzero(change > 0):,}", detail))
    return found


def answer(source: Source) -> Iterator[Element]:
    yield Headlines(headlines(source))
    yield from first_warnings(source)
    if _keys(source):
        yield from appraisal(source, source.tables["summary"], "summary")
    if differences := source.summary["differences"]:
        sides = ([setting_text(each[side]) for each in differences.values()] for side in _SIDES)
        yield PageTable(
            "What differs",
            "Each setting and input file that differs. A file is shown by its hash.",
            [Column("Setting or file", list(differences)), *map(Column, _SIDES.values(), sides)],
        )
    elif source.manifest["compared"]["has_settings"]:
        yield Paragraph("The two results have the same settings and input files.")


def appraisal(source: Source, points: pd.DataFrame, file: str) -> Iterator[Element]:
    """Show the saving and the added cost at each of a sweep's points."""
    names = [name for name in _FIGURES if name in points and points[name].notna().any()]
    if "saving" not in names:
        return
    points = points.dropna(subset="saving")
    units = {"benefit_cost_ratio": "", "net_present_value": source.currency}
    yield PageTable(
        "Saving and cost at each point",
        "The saving is the fall in the variable cost. Benefits are mostly transfers: those of the "
        "same users add up to the saving less the change in rent.",
        [
            *_coordinates(source, points),
            *(Column(_FIGURES[n], points[n], units.get(n, source.per_year)) for n in names),
        ],
        file,
    )
    if YEAR in _keys(source):
        views = {}
        for label, rows in _by_point(points, [key for key in _keys(source) if key != YEAR]):
            rows = rows.sort_values(YEAR)
            traces = [
                plots.line(_FIGURES[name], rows[YEAR].tolist(), rows[name], source.per_year, colour)
                | {"mode": "lines+markers"}
                for name, colour in (("saving", plots.BLUE), ("added_cost", plots.RED))
            ]
            layout = {"xaxis": plots.axis("Year", tickformat="d"), "showlegend": True}
            views[label] = Figure(traces, layout | {"yaxis": plots.axis(source.per_year)})
        yield Chart(
            "Saving and cost by year",
            "The saving and the cost are linear between the swept years.",
            views,
            name="appraisal",
        )


def charges(source: Source) -> Iterator[Element]:
    if not source.has_rows("changes"):
        yield Paragraph("The two results have no method in common, so no charges are compared.")
        return
    changes, keys = source.tables["changes"], [*_keys(source), "method"]
    by_zone = changes.groupby([*keys, "zone"], sort=False)[["before", "after", "change"]].sum()
    for payer, rows in (("user", changes), ("zone", by_zone.reset_index())):
        if payer == "zone" and rows["zone"].nunique() < 2:
            continue
        views = {
            label: change_figure(part[payer].tolist(), _moved(part), source.per_year)
            for label, part in _by_point(rows, keys)
            if _moved(part).any()
        }
        caption = "The largest changes each way. A tariff is the method lric-<trigger>."
        if len(rows.drop_duplicates(keys)) > _MOST_VIEWS:
            caption += f" The chart offers the first {_MOST_VIEWS} views; the table has them all."
        yield Chart(
            f"Who pays more and who pays less, by {payer}", caption, views, name=f"{payer}_changes"
        )
        rows = rows.iloc[np.argsort(-rows["change"].abs().to_numpy(), kind="stable")]
        base = rows["before"].abs()
        yield PageTable(
            f"Changes by {payer}",
            "The largest changes come first. A user that is absent pays 0.",
            [
                *_coordinates(source, rows),
                Column("Method", rows["method"]),
                *([Column("User", rows["user"])] if payer == "user" else []),
                Column("Zone", rows["zone"]),
                *(Column(n.capitalize(), rows[n], source.per_year) for n in (*_SIDES, "change")),
                Column("Change", rows.get("percent", 100 * rows["change"] / base[base > 0]), "%"),
            ],
            "changes" if payer == "user" else "",
        )


def benefits(source: Source) -> Iterator[Element]:
    if not source.has_rows("benefits"):
        return
    table, keys, summary = source.tables["benefits"], _keys(source), source.summary
    text = "A user's benefit is the rise in its surplus. Benefits are mostly transfers: those of "
    text += "the same users add up to the saving less the change in the congestion rent"
    if not keys:
        text += (
            f". Here {counted(len(table), 'user')} gain {amount(table['benefit'].sum())} in all, "
            f"the saving is {amount(summary['saving'])}, and the rent changes by "
            f"{amount(summary['rent_change'])}"
        )
    yield Paragraph(f"{text}. Under a market the loads get the rent, so it drops out of that sum.")
    views = {
        label: change_figure(
            rows["user"].tolist(), rows["benefit"].round(2).to_numpy(), source.per_year, SURPLUS
        )
        for label, rows in _by_point(table, keys)
        if rows["benefit"].round(2).any()
    }
    yield Chart("Who benefits", "The largest changes of surplus each way.", views, name="benefits")
    sums = table.groupby([*keys, "zone"], sort=False).sum(numeric_only=True, min_count=1)
    for payer, rows in (("user", table), ("zone", sums.reset_index())):
        rows = rows.sort_values("benefit", ascending=False, kind="stable")
        if payer == "user" or rows["zone"].nunique() > 1:
            yield PageTable(
                f"The beneficiary pays, by {payer}",
                "The added cost is shared among the users that gain, in proportion to their gains.",
                [
                    *_coordinates(source, rows),
                    *([Column("User", rows["user"])] if payer == "user" else []),
                    Column("Zone", rows["zone"]),
                    Column("Benefit", rows["benefit"], source.per_year),
                    Column("Share of the cost", 100 * rows["cost_share"], "%"),
                    Column("Allocated cost", rows["allocated_cost"], source.per_year),
                ],
                "benefits" if payer == "user" else "",
            )


def scenarios(source: Source) -> Iterator[Element]:
    """Show a sweep's scenarios against its first."""
    if "appraisal" in source.tables:
        first = source.manifest["sweep"]["scenario"][0]
        yield Paragraph(f"Each scenario is compared with '{first}', at the same other settings.")
        yield from appraisal(source, source.tables["appraisal"], "appraisal")
    if "changes" in source.tables and source.summary["points"] > _MOST_POINTS:
        yield Paragraph("The users' changes are in tables/changes.csv and tables/benefits.csv.")
    elif "changes" in source.tables:
        yield from charges(source)
        yield from benefits(source)


def _keys(source: Source) -> list[str]:
    return list(source.manifest.get("sweep", ()))


def _coordinates(source: Source, rows: pd.DataFrame) -> list[Column]:
    return [Column(key, rows[key].astype(str)) for key in _keys(source)]


def _by_point(table: pd.DataFrame, keys: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the name and the rows of each view of a chart."""
    groups: Any = table.groupby(keys, sort=False) if keys else [((), table)]
    for _, (values, rows) in zip(range(_MOST_VIEWS), groups, strict=False):
        names = (
            str(v) if k == "method" else f"{k} = {v}" for k, v in zip(keys, values, strict=True)
        )
        yield ", ".join(names), rows


def _moved(rows: pd.DataFrame) -> Any:
    """Return the changes, with 0 for those that are mere rounding."""
    change = np.nan_to_num(rows["change"].to_numpy())
    return change * (np.abs(change) > 1e-9 * rows["before"].abs().sum())
