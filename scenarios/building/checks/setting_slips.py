"""Settings that are in range, but give absurd results or none."""

import math
from collections.abc import Container
from operator import attrgetter

from ...impact import Impact
from ...problems import Findings, Problem
from ...settings import Settings

_HIGHEST_RATES = {
    "finance.discount_rate": 0.3,
    "lric.growth": 0.2,
    "lric.generation_growth": 0.2,
    "forecast.load_growth": 0.2,
    "critical.alpha": 1.0,
    "schedule.gap": 0.1,
    "schedule.reserve": 0.5,
}
# The thermal LRIC goes with the loading to the power ln(1 + discount rate) / ln(1 + growth).
_STEEP_POWER, _ABSURD_POWER = 30, 1000
_MANY_DOUBLINGS, _ABSURD_DOUBLINGS = 6, 20  # of the system, within the horizon


def flag_settings(settings: Settings, asked: Container[str], findings: Findings) -> None:
    for key, highest in _HIGHEST_RATES.items():
        rate = attrgetter(key)(settings)
        if rate is not None and rate >= highest:
            findings.warn(
                f"{key} = {rate:g} means {100 * rate:g}%. For {rate:g}%, write {rate / 100:g}.",
                Impact.TOTALS,
            )
    _flag_growth(settings, findings)
    _flag_unused(settings, asked, findings)


def _flag_growth(settings: Settings, findings: Findings) -> None:
    lric, discount = settings.lric, settings.finance.discount_rate
    if "thermal" in lric.triggers and lric.growth > 0:
        power = math.log1p(discount) / math.log1p(lric.growth)
        cause = (
            f"With lric.growth = {lric.growth:g} and a discount rate of {discount:g}, the thermal "
            f"LRIC goes with a branch's loading to the power of {power:,.0f}"
        )
        if power > _ABSURD_POWER and not (lric.is_stable and lric.cap):
            remedy = 'Give a higher growth, set lric.form = "stable" with its cap, or leave '
            remedy += '"thermal" out of lric.triggers.'
            problem = Problem("", f"{cause}, which has no bound", remedy, key="lric.growth")
            findings.problems.append(problem)
        elif power > _STEEP_POWER:
            findings.warn(
                f"{cause}, so it rests on the few branches that are full.", Impact.SOME_CHARGES
            )
    rate = max(lric.growth, lric.generation_growth or 0.0)
    doublings = lric.horizon_years * math.log2(1 + rate) if "economic" in lric.triggers else 0.0
    cause = f"Growth of {100 * rate:g}% a year doubles the system {doublings:,.0f} times by year"
    cause += f" {lric.horizon_years}"
    if doublings > _ABSURD_DOUBLINGS:
        key = "lric.growth" if rate == lric.growth else "lric.generation_growth"
        remedy = "Lower it, or lric.horizon_years; 0.016 is 1.6%."
        findings.problems.append(Problem("", cause, remedy, key=key))
    elif doublings > _MANY_DOUBLINGS:
        findings.warn(
            f"{cause}, and the economic LRIC rests on that (lric.growth).", Impact.SOME_CHARGES
        )


def _flag_unused(settings: Settings, asked: Container[str], findings: Findings) -> None:
    stable = (
        "lric.peak_band",
        "lric.cap",
        "lric.cost_uncertainty",
        "lric.backstop_price",
        "lric.sample",
    )
    icrp = ("icrp.expansion_constant", "icrp.security_factor", "icrp.least_variable")
    for keys, is_used, needed in (
        (stable, settings.lric.is_stable, 'lric.form = "stable"'),
        (icrp, bool(settings.icrp.backgrounds), "a background under icrp.backgrounds"),
        (("schedule.reserve",), settings.schedule.commitment, "schedule.commitment"),
    ):
        if not is_used and (unused := [key for key in keys if key in asked]):
            findings.warn(f"Without {needed}, nothing uses {', '.join(unused)}.", Impact.NOTHING)
    if not (settings.outages.singles or settings.outages.file):
        findings.warn(
            "No outage is studied: outages.singles is false, and there is no outages.file.",
            Impact.TOTALS,
        )
