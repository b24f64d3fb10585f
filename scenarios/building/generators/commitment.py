"""The units that the schedule switches on and off."""

import numpy as np

from ....kernels.arrays import Floats, Ints
from ....kernels.grid import Commitment, Units
from ...impact import Impact
from ...model import Periods
from ...network import Generators, Network
from ...phrases import some
from ...problems import Findings, Problem
from ...schedule_steps import order_by_id


def flag_unused_commitment(generators: Generators, kept: Ints, findings: Findings) -> None:
    """Name what a study without commitment makes no use of."""
    ids, is_committable = generators.id[kept], generators.is_committable[kept]
    if is_committable.any():
        findings.warnings.append(
            Impact.TOTALS.of(
                f"The inputs let {some(ids[is_committable], 'unit')} switch off, which "
                "happens only with schedule.commitment = true."
            )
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
    network: Network,
    kept: Ints,
    units: Units,
    periods: Periods,
    cost_scale: Floats,
    findings: Findings,
) -> Commitment:
    """Commit the units that are marked committable, and those with a minimum and no series."""
    generators = network.generators
    ids, figures = generators.id[kept], _figures(generators, kept)
    has_series = units.is_variable.copy()
    has_series[periods.minimum.element] = True
    is_marked = generators.is_committable[kept] & np.isnan(generators.storage_mwh[kept])
    has_size = (units.capacity > 0) | (is_marked & (units.minimum < 0))
    can_stop = ~generators.must_run[kept] & has_size
    is_committed = can_stop & ~units.is_fixed & (is_marked | ((units.minimum > 0) & ~has_series))
    if not is_committed.any():
        findings.warn(
            "schedule.commitment has no unit to switch: it takes those with a positive "
            "minimum_mw and no series, and those that are marked committable.",
            Impact.SOME_CHARGES,
        )
    elif len(left := ids[can_stop & ~is_committed & (figures > 0).any(axis=0)]):
        findings.assumptions.append(
            f"Commitment leaves out {some(left, 'unit')} with a series or no positive minimum, "
            "and their start costs and minimum times. To commit a unit that has an availability "
            "series, give committable = yes in the generators table."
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
    unit = unit[order_by_id(ids[unit])]
    row, (start, stop, up, down) = kept[unit], np.nan_to_num(figures[:, unit])
    before = np.stack([generators.on_before_hours[row], generators.off_before_hours[row]])
    firsts = [each.time[0] for each in network.series.values() if each.time is not None]
    if firsts and periods.time[0] > min(firsts) and not np.isnan(before).all():
        before[:] = np.nan
        findings.assumptions.append(
            "The study starts after the network's first snapshot, so the units' first statuses "
            "are free."
        )
    modules = np.nan_to_num(generators.modules[row], nan=1).astype(np.int64)
    scale = cost_scale[unit]
    return Commitment(unit, start * scale, stop * scale, up, down, modules, *before)
