"""The tables about branches."""

import numpy as np

from ....kernels.arrays import ZERO_MW
from ....kernels.pricing.congestion import RULES
from ....kernels.pricing.ledger import ratio
from ...graph.job import Job
from ..flows.dispatch import Dispatch
from ..flows.outages import Outages
from ..flows.peaks import BranchPeaks
from ..pricing.costs import annual_cost
from .columns import Columns

_IMPACTS_PER_BRANCH = 10


def branches(job: Job) -> Columns:
    grid, labels, settings = job.model.grid, job.model.labels, job.model.settings
    dispatch, at_peak = job.stage(Dispatch), job.stage(BranchPeaks).total
    peak, outage_peak = (
        mw * (mw >= ZERO_MW)
        for mw in (dispatch.peaks.highest(), job.stage(Outages).peaks.highest())
    )
    congestion = dispatch.total["branch_congestion_cost"][RULES.index(settings.congestion.rule)]
    priced = 1.0 if settings.dispatch.mode == "optimal" else np.nan
    return {
        "branch": labels.branch,
        "from_bus": labels.bus[grid.from_bus],
        "to_bus": labels.bus[grid.to_bus],
        "rating_mw": np.where(np.isfinite(grid.rating), grid.rating, np.nan),
        "annual_cost": annual_cost(job),
        "peak_flow_mw": peak,
        "peak_outage_flow_mw": outage_peak,
        "worst_outage": np.append(labels.branch, "")[at_peak["worst_outage"]],
        "congested_hours": dispatch.total["congested_hours"] * priced,
        "congestion_cost": congestion * priced,
        "overload_probability": at_peak["overload_probability"],
        "emergency_rating_mw": np.where(
            np.isfinite(grid.emergency_rating), grid.emergency_rating, np.nan
        ),
        "security_factor": ratio(outage_peak, peak, np.nan),
        "forced_outage_rate": job.model.assets.outage_rate,
        "splits_island": ~np.isin(np.arange(grid.n_branches), job.physics.factors.outages),
        "owner": labels.branch_owner,
    }


def distributions(job: Job) -> Columns:
    branch, period, flow, probability = job.stage(BranchPeaks).total["distribution"].T
    return {
        "branch": job.model.labels.branch[branch.astype(int)],
        "period": period.astype(int),
        "flow_mw": flow,
        "probability": probability,
    }


def outage_impacts(job: Job) -> Columns:
    """The outages that raise each branch's peak the most, and their weights in `margin`."""
    peaks, lost = job.stage(Outages).total["peak"], job.physics.factors.outages
    intact, rate = job.stage(Dispatch).peaks.highest(), job.model.assets.outage_rate[lost]
    rows = [np.zeros((0, 5))]
    for branch in range(peaks.shape[0]):
        own = slice(*peaks.indptr[branch : branch + 2])
        outage, rise = peaks.indices[own], peaks.data[own] - intact[branch]
        outage, rise = outage[rise >= ZERO_MW], rise[rise >= ZERO_MW]
        share = ratio(rise * rate[outage], rise @ rate[outage])
        top = np.argsort(-rise.round(6), kind="stable")[:_IMPACTS_PER_BRANCH]
        rows.append(
            np.c_[
                np.full(len(top), branch),
                lost[outage[top]],
                rise[top] + intact[branch],
                rise[top],
                share[top],
            ]
        )
    table, names = np.concatenate(rows).T, job.model.labels.branch
    return {
        "branch": names[table[0].astype(int)],
        "outage": names[table[1].astype(int)],
        **dict(zip(("peak_flow_mw", "rise_mw", "margin_share"), table[2:], strict=True)),
    }


def fallbacks(job: Job) -> Columns:
    """The periods and outages of an AC study that were solved in DC."""
    if job.model.settings.dispatch.model != "ac":
        return {}
    periods, pairs = (
        job.stage(Dispatch).total["fallback_periods"],
        job.stage(Outages).total["fallbacks"],
    )
    return {
        "period": np.r_[periods, pairs[:, 0]],
        "outage": np.r_[np.full(len(periods), ""), job.model.labels.branch[pairs[:, 1]]],
    }
