"""What a study can do when its flows are given, and when its network has no impedances."""

from collections.abc import Container

from ....kernels.pricing.methods import METHODS
from ...network import Network
from ...problems import Findings, Problem
from ...settings import Settings

_WITHOUT_IMPEDANCES = tuple(name for name, method in METHODS.items() if not method.needs_impedances)
_USUAL_METHODS = ("tracing", "used-capacity", "postage-stamp")


def with_given_flows(
    settings: Settings, asked: Container[str], network: Network, findings: Findings
) -> Settings:
    """Return the settings that can run. `asked` holds the keys that the user set."""

    def refuse(key: str, cause: str, remedy: str) -> None:
        findings.problems.append(Problem("", cause, remedy, key=key))

    if not network.has_impedances:
        settings = _without_impedances(settings, asked, findings)
    if not (settings.periods.flows or "flows" in network.series):
        if not network.has_impedances:
            cause = "The network has no impedances, so its flows cannot be computed"
            refuse("periods.flows", cause, "Give them in a table, or add the reactances.")
        return settings
    if not settings.dispatch.is_given and "dispatch.mode" in asked:
        if network.has_impedances and not settings.periods.flows:
            return settings  # the file's flows are one solution, and the user asks for another
        refuse("dispatch.mode", "The flows are given, so nothing is dispatched", "Leave it out.")
    elif not settings.dispatch.is_given:
        findings.assumptions.append('With given flows, dispatch.mode is "given".')
    if settings.dispatch.is_ac:
        cause = "Given flows take the place of the power flow, so the AC model has nothing to do"
        refuse("dispatch.model", cause, "Leave it out.")
    scale = settings.scale
    for key, is_changed in (
        ("scale.load", scale.load != 1),
        *((f"scale.capacity.{name}", factor != 1) for name, factor in scale.capacity.items()),
        ("forecast.year", settings.load_scale != scale.load),
        ("add.generator", settings.add.generator),
        ("add.load", settings.add.load),
    ):
        if is_changed:
            refuse(key, "The given flows would not follow", "Leave it out, or give other flows.")
    return settings.changed("dispatch", mode="given")


def _without_impedances(settings: Settings, asked: Container[str], findings: Findings) -> Settings:
    def refuse(key: str, what: str, remedy: str = "Leave it out.") -> None:
        cause = f"{what} needs impedances, and the network has none"
        findings.problems.append(Problem("", cause, remedy, key=key))

    methods = settings.allocation.methods if "allocation.methods" in asked else _USUAL_METHODS
    own = [
        own.name for own in settings.allocation.own_methods if not own.declared().needs_impedances
    ]
    for method in methods:
        if method not in (*_WITHOUT_IMPEDANCES, *own):
            remedy = f"Choose among {', '.join(_WITHOUT_IMPEDANCES)}."
            refuse("allocation.methods", f"The method '{method}'", remedy)
    if "lric.triggers" not in asked:
        findings.assumptions.append("The LRIC is left out: it needs impedances.")
    elif settings.lric.triggers:
        refuse("lric.triggers", "The LRIC")
    for key, is_used, what in (
        ("icrp.backgrounds", settings.icrp.backgrounds, "The transport model"),
        ("outages.file", settings.outages.file, "A contingency"),
        ("store.outage_flows", settings.store.outage_flows, "A flow after an outage"),
        ("store.state_flows", settings.store.state_flows, "A flow after a forecast error"),
    ):
        if is_used:
            refuse(key, what)
    allowed = tuple(method for method in methods if method in (*_WITHOUT_IMPEDANCES, *own))
    return settings.changed("allocation", methods=allowed).changed("lric", triggers=())
