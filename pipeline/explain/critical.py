"""The payers' claims under the `critical` method, which takes a redispatch after each outage."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack

from ...kernels.arrays import Ints
from ...kernels.redispatch.contingencies import Contingencies, State
from ...scenarios.sampling import conditions_in, sample_periods
from ..graph.blocks import Blocks, cut
from .claims import OutageClaims
from .year import Year

OTHER_OUTAGES = "(not critical)"


def critical_claims(year: Year, branches: Ints, ranking: pd.DataFrame) -> OutageClaims:
    """`ranking` is the `outages` table. A sampled period holds all that it stands for."""
    model, settings = year.model, year.model.settings.critical
    names = np.r_[model.labels.branch, model.labels.unit]
    listed = _positions(names.tolist(), ranking["outage"].tolist())
    is_critical = ranking["critical"].to_numpy(bool)
    critical, others = listed[is_critical], listed[~is_critical]
    own_rows = np.r_[critical, others] if settings.remainder == "linear" else critical
    base_times = len(others) * (settings.remainder == "base")

    periods, weight = sample_periods(year.physics.system, settings.periods)
    by_outage, blocks = np.zeros((len(own_rows) + 1, 2, len(branches))), []
    for some in cut(len(periods), Blocks.of(model).periods):
        system = Contingencies(
            year.physics.factors,
            model.units,
            conditions_in(year.physics.system, periods[some]),
            model.settings.dispatch.value_of_lost_load,
            drop=settings.islands == "drop",
        )
        by_period = np.zeros((len(periods[some]), 2, len(branches)))
        for row, total in enumerate(by_outage):
            state: State = system.base
            hours = weight[some] * base_times
            if row < len(own_rows):
                after = system.redispatched if row < len(critical) else system.rebalanced
                state, hours = after(int(own_rows[row])), weight[some]
            mwh = year.own_mw(state.flow, state.injection)[:, :, branches] * hours[:, None, None]
            total += mwh.sum(axis=0)
            by_period += mwh
        blocks.append(csr_array(by_period.reshape(len(by_period), -1)))

    in_year = csr_array(
        (np.ones(len(periods)), (periods, np.arange(len(periods)))),
        shape=(len(model.periods), len(periods)),
    )
    return OutageClaims(
        np.append(names[own_rows], OTHER_OUTAGES), by_outage, in_year @ vstack(blocks, "csr")
    )


def _positions(names: list[str], listed: list[str]) -> Ints:
    """Find an ordered selection of `names`, among which a branch and a unit may share an id."""
    positions = [-1]
    for name in listed:
        positions.append(names.index(name, positions[-1] + 1))
    return np.array(positions[1:], dtype=np.int64)
