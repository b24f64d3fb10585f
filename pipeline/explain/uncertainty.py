"""The payers' claims from forecast errors on some branches, kept by period."""

import numpy as np
from scipy.sparse import csr_array, vstack

from ...kernels.arrays import Ints
from ...kernels.flows.reserve import reserve_terms
from ...kernels.flows.uncertainty import add_uncertainty
from ...scenarios.sampling import error_states
from ..physics.forecast_errors import move_limits
from .year import Year


def uncertainty_claims(year: Year, branches: Ints) -> csr_array:
    """Return the payers' (period, branch) claims for their forecast errors."""
    model, unit, settings = year.model, year.model.errors.unit, year.model.settings
    states = error_states(model)
    as_share = settings.uncertainty.contribution == "share"
    is_own = np.ones(len(unit)) if year.user is None else (unit == year.user) * 1.0
    probability, blocks = states.probability.copy(), []
    for block in year:
        snapshots, claims = block.snapshots, np.zeros((len(block.row), len(branches)))
        flow = snapshots.flow.take(branches, axis=1)
        threshold, scale = reserve_terms(
            flow, model.grid.rating[branches], settings.allocation.reserve_threshold
        )
        limits = move_limits(year.physics, snapshots)
        for t, row in enumerate(block.row.tolist()):
            if not block.weight[t]:
                continue
            if t and row == block.row[t - 1] and block.weight[t - 1] and not states.is_sampled:
                claims[t] = claims[t - 1]
                continue
            one = slice(row, row + 1)
            moves = states.moves(np.array([block.periods.start + t]), limits.of(one))
            sensitivity = year.physics.error_sensitivity(snapshots[one])[branches]
            terms, by_unit = (flow[one], threshold[one], scale[one]), np.zeros(sensitivity.shape)
            add_uncertainty(*terms, sensitivity, moves, probability, as_share, by_unit)
            claims[t] = by_unit @ is_own
        blocks.append(csr_array(claims * block.weight[:, None]))
    return vstack(blocks, "csr")
