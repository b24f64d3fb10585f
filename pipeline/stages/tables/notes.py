"""The headline figures of a run, and what its reader must be told about them."""

import numpy as np

from ....kernels.arrays import ZERO_MW
from ....scenarios.phrases import counted, some
from ...graph.job import Job
from ..critical.ranking import critical_outages, ranking_stages
from ..flows.dispatch import Dispatch
from ..flows.outages import Outages
from ..flows.uncertainty import Uncertainty
from ..pricing.costs import annual_cost
from ..pricing.economic import Economic
from .lric import multiplier_warnings

_EVENTS = {
    "dropped_minimums": "In {periods} the units' minimums cannot all be met, and count as zero.",
    "overload": "In {periods} a limit cannot be met. It is exceeded, by {mwh} MWh a year, at twice "
    "the value of lost load, which is part of the dispatch cost.",
    "spill": "In {periods} fixed outputs have nowhere to go, and are cut by {mwh} MWh a year.",
    "highs": "In {periods} HiGHS took over the dispatch: costs are optimal, but equally cheap "
    "units may not share pro rata.",
    "imbalance": "In {periods} the given outputs do not meet the load: the units on the reference "
    "bus take up {mwh} MWh a year.",
    "unbalanced": "In {periods} no unit is on a reference bus to take up the imbalance: {mwh} MWh "
    "a year are traced to nobody.",
    "given_overload": "In {periods} the given outputs take a branch past its rating.",
    "dc_fallback": "In {periods} the AC solution did not converge, and DC stands in for it. The "
    "fallbacks table lists them.",
}
_MISSED_CONGESTION = 0.1


def summary_figures(job: Job) -> dict[str, float | int]:
    model, total = job.model, job.stage(Dispatch).total
    weight = model.periods.weight
    constant = float(model.units.constant_cost.sum() * weight.sum())
    cost = float(total["running_cost"]) + constant
    congestion = (
        float(total["congestion_cost"]) if model.settings.dispatch.mode == "optimal" else np.nan
    )
    figures = {
        "periods": len(weight),
        "hours": float(model.periods.hours.sum()),
        "dispatch_cost": cost,
        "unconstrained_cost": cost - congestion,
        "congestion_cost": congestion,
        "unserved_mwh": float(total["unserved_mwh"]),
        "network_cost": float(annual_cost(job).sum()),
        "constant_cost": constant,
        "insecure_hours": float(weight @ job.stage(Outages).total["insecure"]),
    }
    if "economic" in model.settings.lric.triggers:
        ahead = job.stage(Economic).total
        now, shedding = ahead["branch_congestion"][0], np.flatnonzero(ahead["shed_mwh"] > ZERO_MW)
        figures["due_now_share"] = float(now @ ahead["due_now"] / now.sum()) if now.any() else 0.0
        figures["first_shedding_year"] = int(shedding[0]) if len(shedding) else np.nan
    return figures


def run_notes(job: Job) -> tuple[list[str], list[str]]:
    """Return the warnings and the assumptions that only the results could show."""
    model, total = job.model, job.stage(Dispatch).total
    warnings = [
        text.format(periods=counted(int(event[0]), "period"), mwh=f"{event[1]:,.0f}")
        for name, text in _EVENTS.items()
        if (event := total.get(f"event/{name}", [0]))[0]
    ]
    if total["unserved_mwh"] > ZERO_MW:
        warnings.append(
            f"{total['unserved_mwh']:,.1f} MWh of load a year are shed, at the value of lost load."
        )
    if fell_back := len(job.stage(Outages).total["fallbacks"]):
        warnings.append(
            f"DC stands in for {counted(fell_back, 'post-outage AC flow')} that did not converge. "
            "The fallbacks table lists them."
        )
    if "critical" in model.settings.allocation.methods:
        warnings += _critical_warnings(job)
    if "economic" in model.settings.lric.triggers:
        warnings += _economic_warnings(job)
    warnings += multiplier_warnings(job)

    assumptions = []
    splitting = np.delete(model.labels.branch, job.physics.factors.outages)
    if len(splitting):
        assumptions.append(
            f"The post-outage flows leave out the loss of {some(splitting, 'branch')}, "
            "which would split an island (branches table, splits_island)."
        )
    if job.stage(Uncertainty).states.is_sampled:
        count = model.settings.uncertainty.max_states
        assumptions.append(f"Forecast errors are sampled, with {count:,} seeded states a period.")
    return warnings, assumptions


def _critical_warnings(job: Job) -> list[str]:
    labels, warnings = job.model.labels, []
    cost = job.stage(Dispatch).total["branch_congestion_cost"][0]
    missed = cost * ~ranking_stages(job, job.model.settings.critical.index)[0].total["binds"]
    if missed.sum() > _MISSED_CONGESTION * cost.sum() > 0:
        worst = labels.branch[np.argsort(-missed)[: np.count_nonzero(missed > 0)]]
        warnings.append(
            f"The ranking sample misses the congestion of {some(worst, 'branch')}, "
            f"{missed.sum() / cost.sum():.0%} of the year's. Raise critical.rank_periods."
        )
    ranks, critical = critical_outages(job)
    if not ranks.counted.all():
        names = np.r_[labels.branch, labels.unit][~ranks.counted]
        warnings.append(
            f'critical.islands = "drop" leaves out {some(names, "outage")}, for shedding load.'
        )
    if not critical.any():
        warnings.append("No outage is critical. Lower critical.alpha, or set critical.count.")
    return warnings


def _economic_warnings(job: Job) -> list[str]:
    ahead, names, figures = job.stage(Economic).total, job.model.labels.branch, summary_figures(job)
    warnings = []
    if ahead["due_now"].any():
        warnings.append(
            f"{figures['due_now_share']:.0%} of today's congestion cost lies on "
            f"{some(names[ahead['due_now']], 'branch')}, already due for reinforcement. "
            "No increment moves that date, so the economic LRIC leaves it out: "
            "see marginal_congestion."
        )
    if ahead["fragile"].any():
        warnings.append(
            "The economic LRIC may be noise: the crossing is fragile for "
            f"{some(names[ahead['fragile']], 'branch')}. "
            "It is shallow, is undone later, or rests on shed load."
        )
    last = job.model.settings.lric.horizon_years
    if (at_edge := np.isin(ahead["year_after"], [1, last]) & (ahead["year_after"] > 0)).any():
        warnings.append(
            f"The crossing lies in the first or last year for {some(names[at_edge], 'branch')}. "
            "A little earlier or later, it would drop out of the economic LRIC altogether."
        )
    if not np.isnan(figures["first_shedding_year"]):
        warnings.append(
            f"With growth, load is shed from year {figures['first_shedding_year']}. "
            "From then on the congestion cost rests on the value of lost load."
        )
    year, sample = figures["congestion_cost"], float(ahead["congestion_cost"][0])
    if abs(sample - year) > _MISSED_CONGESTION * year:
        warnings.append(
            f"The economic LRIC's sample puts today's congestion cost at {sample:,.0f}, against "
            f"{year:,.0f} over all periods. Raise lric.periods."
        )
    return warnings
