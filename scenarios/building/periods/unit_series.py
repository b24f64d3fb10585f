"""Costs, minimums and inflows by period, for the units of the network before any what-if."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from ....kernels.arrays import Flags, Floats, Ints
from ...impact import Impact
from ...matching.load_columns import CONSTANT
from ...matching.names import Names, first_match, without_mw
from ...matching.unit_columns import match_units, unit_names
from ...model import ByPeriod
from ...network import Generators
from ...phrases import some
from ...problems import Findings
from ...series.track import Track
from .tracks import refuse_negative, set_point_columns, set_points, some_columns

_FACTOR = re.compile(r"(.+?)[\s_\-]+factor", re.IGNORECASE)
_PER_MWH = re.compile(r"(.+?)\s*[(\[][^()\[\]]*(?:/|per )\s*mwh[)\]]", re.IGNORECASE)
_LARGEST_FACTOR = 20


@dataclass(frozen=True, eq=False)
class UnitSeries:
    marginal_cost: ByPeriod
    cost_factor: ByPeriod
    minimum: ByPeriod
    inflow: ByPeriod
    set_point: ByPeriod


@dataclass(frozen=True, eq=False)
class _Columns:
    """The column that each unit follows in one table of series.

    A unit's series is `share` times its column of the track of this `kind`.
    """

    kind: str
    column: Ints  # (unit,) `CONSTANT` if it has none
    share: Floats


def match_unit_series(
    units: Generators, is_live: Flags, tracks: Mapping[str, Track], findings: Findings
) -> dict[str, _Columns]:
    """Return the columns behind each field of `UnitSeries` that the study has."""
    matched = {}
    if "cost" in tracks:
        matched["marginal_cost"], matched["cost_factor"] = _match_costs(
            units, is_live, tracks["cost"], findings
        )
    if "minimum" in tracks:
        found = match_units(units, is_live, tracks["minimum"], True, findings)
        matched["minimum"] = _Columns("minimum", found.column, found.share)
    if "set_point" in tracks:
        found = match_units(units, is_live, set_point_columns(tracks["set_point"]), True, findings)
        matched["set_point"] = _Columns("set_point", found.column, found.share)
    if "inflow" in tracks:
        matched["inflow"] = _match_inflows(units, is_live, tracks["inflow"], findings)
    return matched


def unit_series(matched: Mapping[str, _Columns], values: Mapping[str, Floats]) -> UnitSeries:
    def series(name: str) -> ByPeriod:
        if (found := matched.get(name)) is None:
            return ByPeriod()
        unit = np.flatnonzero(found.column != CONSTANT)
        table = set_points(values[name]) if name == "set_point" else values[found.kind]
        return ByPeriod(unit, table[:, found.column[unit]] * found.share[unit])

    return UnitSeries(*(series(field.name) for field in fields(UnitSeries)))


def _match_inflows(units: Generators, is_live: Flags, track: Track, findings: Findings) -> _Columns:
    is_store = ~np.isnan(units.storage_mwh)
    kinds = unit_names(units) | {"technology": Names(units.technology)}
    for header in track.columns:
        named = first_match(header, kinds)[1] or first_match(without_mw(header), kinds)[1]
        if named and not is_store[named].any():
            remedy = "Give it storage_mwh in the generators table, or use periods.availability."
            findings.problems.append(
                track.header_problem(header, "The unit is not a store", remedy)
            )
    if track.header_row is not None:  # a network's own may stand for evaporation
        refuse_negative(track, "inflow", "Give MW from 0.", findings)
    found = match_units(units, is_live & is_store, track, True, findings)
    return _Columns("inflow", found.column, found.share)


def _match_costs(
    units: Generators, is_live: Flags, track: Track, findings: Findings
) -> tuple[_Columns, _Columns]:
    """Return the columns of marginal costs, and those of factors on the curves."""
    own = unit_names(units)
    kinds = own | {"technology": Names(units.technology)}
    names, factors = [], []
    for header in track.columns:
        is_name = bool(first_match(header, kinds)[1])
        factor = None if is_name else _FACTOR.fullmatch(header)
        named = factor or (None if is_name else _PER_MWH.fullmatch(header))
        names.append(named[1] if named else header)
        factors.append(factor is not None)
    is_factor = np.array(factors, bool)

    def columns(is_taken: Flags, with_remarks: bool) -> Ints:
        at, part = np.flatnonzero(is_taken), some_columns(track, is_taken, with_remarks)
        header = {names[column]: track.columns[column] for column in at}
        notes = Findings(warnings=findings.warnings)
        part = replace(part, columns=tuple(names[column] for column in at))
        found = match_units(units, is_live, part, True, notes).column
        findings.problems += [
            replace(problem, column=header.get(problem.column or "", problem.column))
            for problem in notes.problems
        ]
        return np.append(at, CONSTANT)[np.where(found == CONSTANT, len(at), found)]

    price, factor_column = columns(~is_factor, True), columns(is_factor, False)
    is_own = np.array([*(bool(first_match(name, own)[1]) for name in names), False])
    overruled = is_own[price] & (factor_column != CONSTANT) & ~is_own[factor_column]
    if overruled.any():
        factor_column[overruled] = CONSTANT
        findings.assumptions.append(
            f"{track.file}: the own cost of {some(units.id[overruled], 'unit')} is not multiplied "
            "by the technology's factor."
        )
    part = some_columns(track, is_factor, False)
    refuse_negative(part, "factor", "Give a multiplier from 0.", findings)
    is_large = np.fmin.reduce(part.values, axis=0) > _LARGEST_FACTOR
    if len(large := np.array(part.columns)[is_large]):
        findings.warn(
            f"{track.file}: the factor is always above {_LARGEST_FACTOR} in "
            f"{some(large, 'column')}. Is it a percentage, or a price?",
            Impact.TOTALS,
        )
    ones = np.ones(len(units.id))
    return _Columns("cost", price, ones), _Columns("cost", factor_column, ones)
