"""The payers' claims from forecast errors on some branches, kept by period."""

import numpy as np
from scipy.sparse import csr_array, vstack

from ...kernels.arrays import Ints
from ...kernels.flows.reserve import reserve_terms
from ...kernels.flows.uncertainty import add_uncertainty
from ...scenarios.sampling import error_states
from ..physics.forecast_errors import available_for_errors
from .year import Year


def uncertainty_claims(year: Year, branches: Ints) -> csr_array:
    """Return the payers' (period, branch) claims for their forecast errors."""
    model, unit, settings = year.model, year.model.errors.unit, year.model.settings
    states = error_states(model.errors, settings.uncertainty)
    as_share = settings.uncertainty.contribution == "share"
    is_own = np.ones(len(unit)) if year.user is None else (unit == year.user) * 1.0
    capacity, blocks = model.units.capacity[unit], []
    for block in year:
        snapshots, claims = block.snapshots, np.zeros((len(block.row), len(branches)))
        flow, output = snapshots.flow.take(branches, axis=1), snapshots.injection[:, unit]
        threshold, scale = reserve_terms(
            flow, model.grid.rating[branches], settings.allocation.reserve_threshold
        )
        available = available_for_errors(year.physics, snapshots)
        for t, row in enumerate(block.row.tolist()):
            if not block.weight[t]:
                continue
            if t and row == block.row[t - 1] and block.weight[t - 1] and not states.is_sampled:
                claims[t] = claims[t - 1]
                continue
            moves = states.moves(block.periods.start + t, output[row], capacity, available[row])
            sensitivity = year.physics.error_sensitivity(snapshots[row : row + 1])[branches]
            by_unit = np.zeros(sensitivity.shape)
            add_uncertainty(
                flow[row],
                threshold[row],
                scale[row],
                sensitivity,
                moves,
                states.probability.copy(),
                as_share,
                by_unit,
            )
            claims[t] = by_unit @ is_own
        blocks.append(csr_array(claims * block.weight[:, None]))
    return vstack(blocks, "csr")
