"""The payers' claims under the `critical` method, which takes a redispatch after each outage."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack

from ...kernels.arrays import Ints
from ...kernels.redispatch.contingencies import State
from ..graph.blocks import Blocks, cut
from ..stages.critical.sampled import OutageSample
from ..stages.schedule.held import HeldStorage, StoreOutputs
from .claims import OutageClaims
from .year import Year

OTHER_OUTAGES = "(not critical)"


def critical_claims(year: Year, branches: Ints, ranking: pd.DataFrame) -> OutageClaims:
    """`ranking` is the `outages` table. A sampled period holds all that it stands for."""
    model, settings = year.model, year.model.settings.critical
    store, data = model.storage.unit, year.dataset
    value = data["energy_value"][:, store].to_numpy() if "energy_value" in data else None
    outputs = StoreOutputs(data["output"][:, store].to_numpy(), value)
    held = HeldStorage.of(model, year.physics.system, outputs)
    sample = OutageSample.of(model, held, settings.periods)
    names = sample.names(model)
    listed = _positions(names.tolist(), ranking["outage"].tolist())
    is_critical = ranking["critical"].to_numpy(bool)
    critical, others = listed[is_critical], listed[~is_critical]
    own_rows = np.r_[critical, others] if settings.remainder == "linear" else critical
    on_base = others if settings.remainder == "base" else others[:0]

    periods = sample.periods[0]
    by_outage, blocks = np.zeros((len(own_rows) + 1, 2, len(branches))), []
    for some in cut(len(periods), Blocks.of(model).periods):
        system, weight = sample.contingencies(some)
        by_period = np.zeros((len(periods[some]), 2, len(branches)))
        for row, total in enumerate(by_outage):
            state: State = system.base
            hours = weight * system.applies[:, on_base].sum(axis=1)
            if row < len(own_rows):
                after = system.redispatched if row < len(critical) else system.rebalanced
                state, hours = after(int(own_rows[row])), weight * system.applies[:, own_rows[row]]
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
