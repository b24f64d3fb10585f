"""Tell a study of edition 1 which of edition 2's defaults would matter to it."""

import json
from collections.abc import Container
from operator import attrgetter

import numpy as np

from ....kernels.flows.states import automatic_states
from ....kernels.pricing.methods import needs_of
from ....kernels.pricing.sums.annual_sum import Claim
from ...model import Model
from ...problems import Findings
from ...sampling import charged_periods, error_states
from ...settings import EDITION_2

_LARGE_MATRIX = 1_000_000  # pairs of branch and user, from which the matrix doubles a run's time


def mention_edition_2(model: Model, asked: Container[str], findings: Findings) -> None:
    """Name the defaults that would change the results, or halve the time. `asked` keys stay."""
    settings = model.settings
    if settings.edition != 1:
        return
    states, lric = error_states(model), settings.lric
    is_stable = lric.is_stable or "lric.form" not in asked
    has_backstop = is_stable and "economic" in lric.triggers and lric.backstop_price is None
    n_states = automatic_states(len(model.errors.unit), charged_periods(model))
    has_windows = model.periods.hours.sum() > settings.schedule.window_hours
    is_large = model.grid.n_branches * len(model.grid.user_bus) > _LARGE_MATRIX
    needs_matrix = settings.dispatch.is_ac or "critical" in settings.allocation.methods
    matters = {
        "lric.form": bool(lric.triggers),
        "lric.backstop_quantile": has_backstop and _may_move_backstop(model),
        "allocation.reserve_floor_hours": not {Claim.OUTAGE, Claim.UNWEIGHTED_OUTAGE}.isdisjoint(
            needs_of(settings.allocation.declared().values())
        ),
        "uncertainty.max_states": states.is_sampled and n_states != states.max_states,
        "store.charge_matrix": is_large and not needs_matrix,
        "schedule.levels": len(model.storage.unit) > 0 and has_windows,
    }
    changes = [
        f"{key} = {json.dumps(value)}"
        for key, value in EDITION_2.items()
        if matters.get(key) and key not in asked and attrgetter(key)(settings) != value
    ]
    if changes:
        findings.assumptions.append(
            f"The defaults are those of edition 1. edition = 2 would set {', '.join(changes)}."
        )


def _may_move_backstop(model: Model) -> bool:
    """Say whether the dearest units are so small that edition 2's quantile leaves them out."""
    if len(model.periods.marginal_cost.element) or len(model.periods.cost_factor.element):
        return True
    cost, capacity = model.units.marginal_cost_at_capacity(), model.units.capacity.clip(0.0)
    dearest = capacity[cost >= cost.max(initial=-np.inf)].sum()
    return bool(dearest <= (1 - EDITION_2["lric.backstop_quantile"]) * capacity.sum())
