"""The tables with a row for each user."""

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats
from ....kernels.pricing.congestion import RULES
from ....kernels.pricing.ledger import COMPONENTS, ratio
from ...graph.job import Job
from ..flows.dispatch import Dispatch
from ..flows.tracing import Tracing
from ..pricing.allocation import Allocation
from ..pricing.technologies import Technologies
from .columns import Columns, stacked


def _energy_mwh(job: Job) -> Floats:
    total = job.stage(Dispatch).total
    return np.asarray(total["energy"].sum(axis=0) * (total["user_peak_mw"] >= ZERO_MW))


def charges(job: Job) -> Columns:
    by_method = job.stage(Allocation).total["charges"].transpose(1, 0, 2)
    total = by_method.sum(axis=0)
    table = {
        "method": np.array(job.model.settings.allocation.methods, dtype=str)[:, None],
        "user": job.model.labels.user,
        **dict(zip(COMPONENTS, by_method, strict=True)),
        "total": total,
        "per_mwh": ratio(total, _energy_mwh(job), np.nan),
    }
    return stacked([table])


def reliability(job: Job) -> Columns:
    money = job.stage(Allocation).total["reliability"]
    share = ratio(money, money.sum(axis=(0, 2))[:, None])
    is_unit = np.arange(money.shape[2]) < len(job.model.labels.unit)
    # Every user is listed on its usual side, and on the other if it is ever there.
    is_listed = (
        np.stack([is_unit, ~is_unit])
        | share.any(axis=0)
        | (job.stage(Dispatch).total["energy"] > 1e-2)
    )
    side, user = np.nonzero(is_listed)
    outage, uncertainty = share[:, side, user]
    return {
        "user": job.model.labels.user[user],
        "side": np.array(["source", "sink"])[side],
        "outage": outage,
        "uncertainty": uncertainty,
        "total": outage + uncertainty,
    }


def users(job: Job) -> Columns:
    model, total = job.model, job.stage(Dispatch).total
    labels, n_loads = model.labels, len(model.labels.load)
    technologies = Technologies.of(model)
    peak_demand, peak_export = total["peak_demand_mw"]
    size = np.r_[model.units.capacity, np.where(peak_demand > 0, peak_demand, -peak_export)]
    load_factor, unconstrained = ratio(total["net_mwh"] / model.periods.weight.sum(), size, np.nan)
    charge = job.stage(Tracing).total["congestion_charge"][
        RULES.index(model.settings.congestion.rule)
    ]
    priced = 1.0 if model.settings.dispatch.mode == "optimal" else np.nan
    return {
        "user": labels.user,
        "kind": np.repeat(["generator", "load"], [len(labels.unit), n_loads]),
        "bus": labels.bus[model.grid.user_bus],
        "technology": technologies.names[technologies.of_user],
        "energy_mwh": _energy_mwh(job),
        "peak_mw": total["user_peak_mw"] * (total["user_peak_mw"] >= ZERO_MW),
        "load_factor": load_factor,
        "unconstrained_load_factor": unconstrained * priced,
        "redispatch_cost": total["redispatch_cost"] * priced,
        "congestion_charge": charge * priced,
        "name": np.r_[labels.unit_name, np.full(n_loads, "")],
        "owner": np.r_[labels.unit_owner, np.full(n_loads, "")],
    }
