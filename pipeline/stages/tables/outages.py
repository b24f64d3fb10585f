"""The table of ranked outages."""

import numpy as np

from ....kernels.redispatch.contingencies import INDICES
from ...graph.job import Job
from ..critical.ranking import FLOW_SHIFT, Ranking, critical_outages
from .columns import Columns


def outages(job: Job) -> Columns:
    if "critical" not in job.model.settings.allocation.methods:
        return {}
    ranks, critical = critical_outages(job)
    unknown, rank = np.full(len(critical), np.nan), np.zeros(len(critical), dtype=int)
    rank[ranks.order] = np.arange(1, len(ranks.order) + 1)
    was_redispatched = INDICES[0] in ranks.severity
    table = {
        "outage": np.r_[job.model.labels.branch, job.model.labels.unit],
        **{index.replace("-", "_"): ranks.severity.get(index, unknown) for index in INDICES},
        "rank": rank,
        "critical": critical,
        "unserved_mw": job.stage(Ranking).total["unserved_mw"] if was_redispatched else unknown,
        "flow_shift": ranks.severity.get(FLOW_SHIFT, unknown),
    }
    return {name: values[ranks.counted] for name, values in table.items()}
