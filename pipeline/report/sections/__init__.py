"""The report's sections. Each is a function that yields whatever the study has to show."""

from collections.abc import Callable, Iterable

from ....scenarios.phrases import counted
from ..elements import Element, Headline
from ..source import Source
from . import (
    answer,
    basis,
    boundaries,
    charges,
    comparison,
    congestion,
    connections,
    filtering,
    forecast,
    lookup,
    lric,
    market,
    money,
    network,
    operation,
    reliability,
    sweep,
    transport,
    zones,
)

Builder = Callable[[Source], Iterable[Element]]


def outline(source: Source) -> dict[str, Builder]:
    """Return the report's sections, in order.

    The answer comes first, and what qualifies it second.
    """
    if source.manifest["command"] == "compare":
        return {
            "Summary": comparison.answer,
            "Warnings and assumptions": basis.notes,
            "Charges": comparison.charges,
            "Benefits": comparison.benefits,
            "Settings": basis.provenance,
        }
    if source.manifest["command"] == "connect":
        return {
            "Summary": connections.answer,
            "Warnings and assumptions": basis.notes,
            "The two rankings": connections.rankings,
            "Settings": basis.provenance,
        }
    if source.is_sweep:
        return {
            "Summary": sweep.answer,
            "Warnings and assumptions": basis.notes,
            "Forecast": forecast.section,
            "Scenarios": comparison.scenarios,
            **sweep.outline(source),
            "Points": sweep.points,
            "Settings": basis.provenance,
        }
    return {
        "Summary": answer.section,
        "Warnings and assumptions": basis.notes,
        "Filtering": filtering.section,
        "Charges": charges.section,
        "Zones": zones.section,
        "Network": network.section,
        "Operation": operation.section,
        "Congestion": congestion.section,
        "Boundaries": boundaries.section,
        "Market and redispatch": market.section,
        "Where the money goes": money.section,
        "Reliability": reliability.section,
        "Long-run cost": lric.section,
        "Transport model": transport.section,
        "Settings": basis.provenance,
        "Lookup": lookup.section,
    }


def summary_headlines(source: Source) -> list[Headline]:
    by_command = {"sweep": sweep, "compare": comparison, "connect": connections}
    headlines: list[Headline] = by_command.get(source.manifest["command"], answer).headlines(source)
    return headlines


def study_line(source: Source) -> str:
    if source.manifest["command"] == "compare":
        return comparison.study_line(source)
    if source.manifest["command"] == "connect":
        return connections.study_line(source)
    if source.is_sweep:
        return sweep.study_line(source)
    dispatch, summary = source.dispatch, source.summary
    how = "flows of given outputs" if dispatch.is_given else "least-cost dispatch"
    if summary.get("redispatch_bill") is not None:
        how = f"redispatch of a {source.settings['market']['design']} market"
    secure = ", N-1 secure" if dispatch.security == "n-1" else ""
    span = f"{counted(summary['periods'], 'period')} covering {summary['hours']:,g} hours"
    if summary["periods"] == 1:
        span = "One period, which stands for the whole year"
    elif round(summary["hours"]) not in (8760, 8784):
        span += ", scaled to a year"
    return f"{span}; {dispatch.model.upper()} {how}{secure}."
