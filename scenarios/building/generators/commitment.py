"""The units that the schedule switches on and off."""

import numpy as np

from ....kernels.arrays import Floats, Ints
from ....kernels.grid import Commitment, Units
from ...network import Generators
from ...phrases import some
from ...problems import Findings, Problem


def flag_unused_commitment(generators: Generators, kept: Ints, findings: Findings) -> None:
    """Name what a study without commitment makes no use of."""
    ids, is_committable = generators.id[kept], generators.is_committable[kept]
    if is_committable.any():
        findings.warnings.append(
            f"The network's file lets {some(ids[is_committable], 'unit')} switch off, which "
            "happens only with schedule.commitment = true."
        )
    if len(ids := ids[(_figures(generators, kept) > 0).any(axis=0) & ~is_committable]):
        findings.assumptions.append(
            f"The start and stop costs and minimum times of {some(ids, 'unit')} count only with "
            "schedule.commitment = true."
        )


def _figures(generators: Generators, kept: Ints) -> Floats:
    costs = generators.start_cost, generators.stop_cost
    return np.stack([*costs, generators.min_up_hours, generators.min_down_hours])[:, kept]


def build_commitment(
    generators: Generators,
    kept: Ints,
    units: Units,
    with_minimum_series: Ints,
    cost_scale: Floats,
    findings: Findings,
) -> Commitment:
    ids, figures = generators.id[kept], _figures(generators, kept)
    has_series = units.is_fixed | units.is_variable
    has_series[with_minimum_series] = True
    can_stop = ~generators.must_run[kept] & (units.capacity > 0)
    is_committed = can_stop & (units.minimum > 0) & ~has_series
    if not is_committed.any():
        findings.warnings.append(
            "schedule.commitment has no unit to switch: it takes those with a positive "
            "minimum_mw and no series."
        )
    elif len(left := ids[can_stop & ~is_committed & (figures > 0).any(axis=0)]):
        findings.assumptions.append(
            f"Commitment leaves out {some(left, 'unit')} with a series or no positive minimum, "
            "and their start costs and minimum times."
        )
    if len(free := ids[is_committed & ~(figures > 0).any(axis=0)]):
        findings.assumptions.append(
            f"With no start cost or minimum time, {some(free, 'unit')} can switch freely."
        )
    if len(bad := ids[is_committed & ((figures < 0) | np.isinf(figures)).any(axis=0)]):
        cause = f"A start or stop cost or a minimum time of {some(bad, 'unit')} is out of range"
        remedy = "Give a number from 0 in the generators table."
        findings.problems.append(Problem("", cause, remedy, key="network.file"))
    unit = np.flatnonzero(is_committed)
    start, stop, up, down = np.nan_to_num(figures[:, unit])
    return Commitment(unit, start * cost_scale[unit], stop * cost_scale[unit], up, down)
