"""Settings that depend on one another or on the data: resolved, or refused together."""

from collections.abc import Container
from importlib.util import find_spec

from ....kernels.arrays import Texts
from ...impact import Impact
from ...matching.names import Names
from ...phrases import shortened
from ...problems import Findings, Problem
from ...settings import Settings

USE_DC = 'Leave it out, or set dispatch.model = "dc".'


def compatible(
    settings: Settings, asked: Container[str], has_costs: bool, findings: Findings
) -> Settings:
    """Return the settings that can run. `asked` holds the keys that the user set."""

    def refuse(key: str, cause: str, remedy: str) -> None:
        findings.problems.append(Problem("", cause, remedy, key=key))

    is_ac, triggers = settings.dispatch.is_ac, settings.lric.triggers
    needs_dispatch = {
        "dispatch.security": (settings.dispatch.security == "n-1", 'Security "n-1"'),
        "allocation.methods": ("critical" in settings.allocation.methods, "The critical method"),
        "schedule.commitment": (settings.schedule.commitment, "Commitment"),
    }
    optimal = 'Leave it out, or set dispatch.mode = "optimal".'
    if not has_costs:
        optimal = "Leave it out, or give marginal_cost in the generators table."
        if not settings.dispatch.is_given:
            settings = settings.changed("dispatch", mode="given")
            findings.warn(
                'No unit has a cost, so outputs are taken as they stand (dispatch.mode = "given") '
                "and there are no prices. Give marginal_cost in the generators table to dispatch.",
                Impact.TOTALS,
            )
    is_given = settings.dispatch.is_given
    for key, (is_used, name) in needs_dispatch.items():
        if is_used and is_given:
            refuse(key, f"{name} needs a dispatch, and outputs are given", optimal)
        elif is_used and is_ac:
            refuse(key, f"{name} works in the DC model only", USE_DC)
    if settings.lric.add_congestion and is_given:
        refuse("lric.add_congestion", "Congestion needs a dispatch, and outputs are given", optimal)
    elif settings.lric.add_congestion and not triggers:
        findings.warn("Without lric.triggers, nothing uses lric.add_congestion.", Impact.NOTHING)
    if "economic" in triggers and is_ac and not is_given and "lric.triggers" in asked:
        refuse("lric.triggers", "The economic trigger works in the DC model only", USE_DC)
    elif "economic" in triggers and (is_given or is_ac):
        triggers = tuple(trigger for trigger in triggers if trigger != "economic")
        needed = "prices, and outputs are given" if is_given else "the DC model"
        findings.assumptions.append(f"The economic LRIC is left out: it needs {needed}.")
    for key, value, is_used in (
        ("congestion.rule", "slack", settings.congestion.rule == "slack"),
        ("tracing.losses", "gross-net", settings.tracing.losses == "gross-net"),
    ):
        if is_used and not is_ac:
            refuse(
                key, f'"{value}" needs the AC model', 'Leave it out, or set dispatch.model = "ac".'
            )
    if is_ac and find_spec("casadi") is None:
        remedy = 'Run pip install ".[ac]" in the gridtoll checkout.'
        refuse("dispatch.model", "The AC model needs casadi, which is not installed", remedy)
    if "thermal" in triggers and settings.lric.growth <= 0:
        cause = "Without growth no flow ever reaches its rating, so there is no thermal LRIC"
        refuse(
            "lric.growth", cause, 'Give a positive rate, or leave "thermal" out of lric.triggers.'
        )
    if settings.periods.load_peak_mw is not None and settings.periods.load_multiplier != 1:
        refuse("periods.load_peak_mw", "periods.load_multiplier is set too", "Keep one of them.")
    growth = settings.lric.generation_growth
    growth = settings.lric.growth if growth is None else growth
    if settings.schedule.commitment and settings.dispatch.minimum_output == "ignore":
        cause = "A unit that commitment keeps on honours its minimum"
        refuse("dispatch.minimum_output", cause, "Leave this out, or schedule.commitment.")
    if settings.icrp.expansion_constant is None:
        settings = settings.changed("icrp", expansion_constant=settings.defaults.cost_per_mw_km)
    return settings.changed("lric", triggers=triggers, generation_growth=growth)


def with_known_buses(settings: Settings, buses: Texts, findings: Findings) -> Settings:
    """Return the settings with `lric.buses` spelled as the network spells them."""
    if settings.lric.buses is None:
        return settings
    names, known = Names(buses), []
    for name in settings.lric.buses:
        if len(found := names.find(name)) == 1:
            known.append(str(buses[found[0]]))
        else:
            cause = f"No bus '{shortened(name)}' is in service"
            findings.problems.append(Problem("", cause, names.suggestion(name), key="lric.buses"))
    if not settings.lric.buses:
        remedy = "Name some, or leave the setting out for all."
        findings.problems.append(Problem("", "There are no buses", remedy, key="lric.buses"))
    return settings.changed("lric", buses=tuple(dict.fromkeys(known)))
