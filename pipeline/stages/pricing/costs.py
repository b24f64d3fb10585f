"""What each branch costs a year, which for an unrated one depends on its flows."""

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats
from ...graph.job import Job
from ..flows.outages import Outages


def pricing_capacity(job: Job) -> Floats:
    rating, peak = job.model.grid.rating, job.stage(Outages).peaks.highest()
    return np.where(np.isfinite(rating), rating, peak * (peak >= ZERO_MW))


def annual_cost(job: Job) -> Floats:
    assets = job.model.assets
    return assets.annual_cost + assets.cost_per_mw * pricing_capacity(job)
