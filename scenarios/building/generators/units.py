"""The units in service, with their technologies, scales and costs."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....kernels.arrays import Floats, Ints, Texts
from ....kernels.grid import Units
from ...matching.names import Names
from ...network import Generators
from ...phrases import shortened, some
from ...problems import Findings, Problem
from ...settings import Settings
from ...tables import folded
from ..periods.profiles import Profiles
from .costs import convex_curve
from .storage import charge_mw


def with_technologies(units: Generators, findings: Findings) -> Generators:
    """Give every unit a technology, and each technology one spelling."""
    uses = Counter(units.technology.tolist())
    key = {name: folded(name).rstrip(".") for name in uses}
    spelling = {"": "other", "other": "other"}
    for name in sorted(uses, key=lambda name: (-uses[name], name != key[name], name)):
        spelling.setdefault(key[name], name)
    if "demand" in spelling:
        spelling["demand"] = "demand response"
        findings.assumptions.append(
            "The technology 'demand' is called 'demand response': in results, loads are 'demand'."
        )
    names = [spelling[key[name]] for name in units.technology.tolist()]
    return replace(units, technology=np.array(names, np.str_))


def by_technology(
    technology: Texts, factors: Mapping[str, float], key: str, findings: Findings
) -> Floats:
    """Return each unit's factor from a setting such as scale.capacity."""
    factor, names = np.ones(len(technology)), Names(technology)
    for name, value in factors.items():
        if found := names.find(name):
            factor[found] = value
        else:
            cause = f"No unit has the technology '{shortened(name)}'"
            remedy = f"{names.suggestion(name)} The generators table sets technologies."
            findings.problems.append(Problem("", cause, remedy, key=f"{key}.{shortened(name)}"))
    return factor


def build_units(
    generators: Generators,
    profiles: Profiles,
    kept: Ints,
    copies: Floats,
    price: Floats,
    settings: Settings,
    findings: Findings,
) -> Units:
    """Return the limits and costs of the units in service.

    `copies` and `price` are the what-if factors on each kept unit's size and costs.
    """
    capacity, minimum = generators.capacity_mw[kept], generators.minimum_mw[kept]
    curves = [
        convex_curve(generators.cost[unit], low, high)
        for unit, low, high in zip(kept.tolist(), minimum.tolist(), capacity.tolist(), strict=True)
    ]
    if not settings.dispatch.is_given:
        _check_missing_costs(generators, profiles, kept, findings)
        if len(ids := generators.id[kept][[curve.was_concave for curve in curves]]):
            findings.warnings.append(
                f"The cost curve is not convex for {some(ids, 'unit')}: "
                "its lower convex hull is used."
            )
    is_store = ~np.isnan(generators.storage_mwh[kept])
    if len(ids := generators.id[kept][is_store & [curve.quadratic > 0 for curve in curves]]):
        findings.assumptions.append(
            f"The quadratic cost of discharge is cut into straight pieces for {some(ids, 'store')}."
        )
    for store in np.flatnonzero(is_store):
        curves[store] = curves[store].on_discharge(capacity[store])
    minimum = np.where(is_store, -charge_mw(generators)[kept], minimum)
    scales = zip(curves, copies.tolist(), price.tolist(), strict=True)
    curves = [curve.scaled(size, factor) for curve, size, factor in scales]
    return Units(
        capacity=capacity * copies,
        minimum=np.minimum(minimum, capacity) * copies,
        is_fixed=profiles.is_fixed[kept],
        is_variable=profiles.is_variable[kept],
        constant_cost=np.array([curve.constant for curve in curves], np.float64),
        quadratic_cost=np.array([curve.quadratic for curve in curves], np.float64),
        segment_unit=np.repeat(np.arange(len(kept)), [len(curve.slopes) for curve in curves]),
        segment_start=np.array([mw for curve in curves for mw in (-np.inf, *curve.breaks)]),
        segment_end=np.array([mw for curve in curves for mw in (*curve.breaks, np.inf)]),
        segment_slope=np.array([slope for curve in curves for slope in curve.slopes], np.float64),
    )


def _check_missing_costs(
    generators: Generators, profiles: Profiles, kept: Ints, findings: Findings
) -> None:
    is_missing = np.array([cost is None for cost in generators.cost])
    is_missing[profiles.units.marginal_cost.element] = False
    is_missing &= np.isnan(generators.storage_mwh)
    has_choice = ~profiles.is_fixed & (generators.minimum_mw < generators.capacity_mw)
    if len(ids := generators.id[kept][(is_missing & has_choice & profiles.is_variable)[kept]]):
        findings.assumptions.append(
            f"With an availability series and no cost, {some(ids, 'unit')} can run for nothing."
        )
    if len(ids := generators.id[kept][(is_missing & has_choice & ~profiles.is_variable)[kept]]):
        cause = f"There is no cost for {some(ids, 'unit')}, though other units have one"
        remedy = 'Give marginal_cost in the generators table, or set dispatch.mode = "given".'
        findings.problems.append(Problem("", cause, remedy, key="network.generators"))
