"""The tables of long-run incremental cost."""

import numpy as np

from ....kernels.arrays import Floats
from ....kernels.pricing.tariffs import reconcile
from ...graph.job import Job
from ...store.parts import Part
from ..flows.dispatch import Dispatch
from ..pricing.costs import annual_cost
from ..pricing.economic import Economic
from ..pricing.technologies import Technologies
from ..pricing.thermal import Thermal
from .columns import Columns, stacked


def _by_trigger(job: Job) -> dict[str, Part]:
    triggers = job.model.settings.lric.triggers
    return {
        name: (job.stage(Thermal) if name == "thermal" else job.stage(Economic)).total
        for name in triggers
    }


def lric(job: Job) -> Columns:
    return stacked(
        [
            {
                "trigger": trigger,
                "bus": job.model.labels.bus[:, None],
                "technology": Technologies.of(job.model).names,
                "lric": total["lric"],
                "marginal_congestion": total.get("marginal_congestion", np.nan),
                "computed_by": np.where(total.get("is_exact", [True]), "increment", "derivative")[
                    :, None
                ],
            }
            for trigger, total in _by_trigger(job).items()
        ]
    )


def horizons(job: Job) -> Columns:
    tables = []
    for trigger, total in _by_trigger(job).items():
        years = total["years"]
        listed = np.isfinite(years) | (trigger == "economic")
        table = {
            "trigger": trigger,
            "branch": job.model.labels.branch,
            "years_to_congestion": total.get("years_to_congestion", np.nan),
            "years_to_investment": years,
            "due_now": years == 0,
            "fragile": total.get("fragile", False),
        }
        tables.append({name: values[listed] for name, values in stacked([table]).items()})
    return stacked(tables)


def reconciled(job: Job, lric_by_bus: Floats) -> tuple[Columns, list[str]]:
    """Return one trigger's tariffs, and the sides on which the multiplier gave way to the adder."""
    model = job.model
    rule, generation_share = (
        model.settings.lric.reconciliation,
        model.settings.allocation.generation_share,
    )
    marginal = lric_by_bus[model.grid.user_bus, Technologies.of(model).of_user]
    basis = np.maximum(
        np.r_[model.units.capacity, job.stage(Dispatch).total["peak_demand_mw"][0]], 0.0
    )
    n_units, revenue = len(model.labels.unit), float(annual_cost(job).sum())
    tariff, gave_way = np.empty_like(marginal), []
    sides = {
        "generation": (slice(n_units), generation_share),
        "demand": (slice(n_units, None), 1 - generation_share),
    }
    for side, (users, share) in sides.items():
        tariff[users], used = reconcile(marginal[users], basis[users], revenue * share, rule)
        gave_way += [side] if used != rule else []
    table = {"user": model.labels.user, "basis_mw": basis, "lric": marginal, "tariff": tariff}
    return table | {"charge": tariff * basis}, gave_way


def tariffs(job: Job) -> Columns:
    place = job.model.grid.user_bus, Technologies.of(job.model).of_user
    return stacked(
        [
            {
                "trigger": trigger,
                **reconciled(job, total["lric"])[0],
                "marginal_congestion": total["marginal_congestion"][place]
                if trigger == "economic"
                else np.nan,
            }
            for trigger, total in _by_trigger(job).items()
        ]
    )


def multiplier_warnings(job: Job) -> list[str]:
    return [
        f"No positive multiplier reconciles the {trigger} LRIC of {side}, so the adder is used."
        for trigger, total in _by_trigger(job).items()
        for side in reconciled(job, total["lric"])[1]
    ]


def growth(job: Job) -> Columns:
    """The years ahead, as the economic trigger's sample sees them."""
    total = _by_trigger(job).get("economic")
    if total is None:
        return {}
    cost = total["congestion_cost"]
    return {
        "year": np.arange(len(cost)),
        "congestion_cost": cost,
        "unserved_mwh": total["shed_mwh"],
    }
