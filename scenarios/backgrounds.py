"""The transport model's backgrounds: what each unit makes when the load is at its peak."""

from dataclasses import dataclass

import numpy as np

from ..kernels.arrays import ZERO_MW, Floats, Texts
from ..kernels.pricing.transport import background_output, load_balancing
from .impact import Impact
from .matching.names import Names
from .model import Model
from .phrases import shortened, some
from .problems import Findings, Problem
from .sampling import by_falling_load


@dataclass(frozen=True)
class Backgrounds:
    name: Texts  # (background,)
    output: Floats  # (background, unit) MW
    demand: Floats  # (load,) MW in the peak period


def build_backgrounds(model: Model, findings: Findings) -> Backgrounds:
    """Balance each island by itself, with the links at the network file's flows."""
    grid, settings = model.grid, model.settings.icrp
    demand = model.periods.demand(by_falling_load(model.periods)[:1])[0]
    carried = grid.scheduled_flow * grid.is_link
    ends = grid.island[np.concatenate([grid.load_bus, grid.from_bus, grid.to_bus])]
    load_mw = np.bincount(ends, np.concatenate([demand, carried, -carried]), len(grid.reference))
    capacity, island = np.maximum(model.units.capacity, 0.0), grid.island[grid.unit_bus]

    output = np.zeros((len(settings.backgrounds), len(capacity)))
    for mw, name in zip(output, settings.backgrounds, strict=True):
        fraction, key = _fractions(model, name, findings), f"icrp.backgrounds.{name}"
        most = capacity * np.nan_to_num(fraction, nan=1.0)
        for number, needed in enumerate(load_mw.tolist()):
            units, where = island == number, _where(model, number)
            if not -ZERO_MW <= needed <= most[units].sum() + ZERO_MW:
                findings.problems.append(_unmet(key, where, needed, most[units].sum()))
                continue
            mw[units] = background_output(
                capacity[units], fraction[units], needed, settings.least_variable
            )
            variable_mw = capacity[units & np.isnan(fraction)].sum()
            if ZERO_MW < needed < settings.least_variable * variable_mw - ZERO_MW:
                findings.warnings.append(
                    f"In the background '{shortened(name)}' the load{where} is under "
                    "icrp.least_variable of the variable units' capacity. They run at "
                    f"{needed / variable_mw:.3g} of it, and the named technologies make nothing."
                )

    has_load = np.bincount(grid.island, load_balancing(grid, demand)) > 0
    if settings.backgrounds and not has_load.all():
        findings.warn(
            f"{some(model.labels.bus[~has_load[grid.island]], 'bus')} can reach no load through "
            "AC branches, so the transport model gives them no tariff.",
            Impact.SOME_CHARGES,
        )
    return Backgrounds(np.array(list(settings.backgrounds), dtype=str), output, demand)


def _fractions(model: Model, name: str, findings: Findings) -> Floats:
    """Return each unit's fraction of its capacity; NaN if its technology is not named."""
    fraction, known = np.full(len(model.labels.unit), np.nan), Names(model.labels.technology)
    for technology, value in model.settings.icrp.backgrounds[name].items():
        if len(units := known.find(technology)):
            fraction[units] = value
        else:
            cause = f"No unit in service has the technology '{shortened(technology)}'"
            remedy = f"{known.suggestion(technology)} The generators table sets technologies."
            key = f"icrp.backgrounds.{name}.{technology}"
            findings.problems.append(Problem("", cause, remedy, key=key))
    return fraction


def _where(model: Model, island: int) -> str:
    reference = model.grid.reference
    bus = shortened(model.labels.bus[reference[island]])
    return f" in the island of bus {bus}" if len(reference) > 1 else ""


def _unmet(key: str, where: str, load_mw: float, most_mw: float) -> Problem:
    if load_mw < 0:
        cause = f"Links and negative loads bring {-load_mw:,.6g} MW more than is used{where}"
        return Problem("", cause, "Correct the loads, or the links' flows.", key=key)
    cause = (
        f"The units cannot meet the peak load of {load_mw:,.6g} MW{where}: in this background "
        f"they make {most_mw:,.6g} MW at most"
    )
    return Problem("", cause, "Raise the fractions, or name fewer technologies.", key=key)
