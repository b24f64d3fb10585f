"""Forecast errors: each unit's own deviation, or the joint states of a table."""

import re
from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import Floats, Ints
from ...impact import Impact
from ...matching.names import Names, first_match, without_mw
from ...matching.unit_columns import unit_names
from ...model import ForecastErrors
from ...network import Generators
from ...phrases import a_few, some
from ...problems import Findings, InputError, Problem
from ...series.units import power_unit
from ...tables import Table, folded

_LABEL = re.compile(r"|id|state|name|scenario|index|date|time|datetime|timestamp")
_ROUNDING = 0.01  # of a sum of probabilities, as three states of 0.33 have


@dataclass(frozen=True, eq=False)
class JointStates:
    file: str
    generator: Ints  # (column,) position in the network
    mw: Floats  # (state, column)
    probability: Floats


def read_states(table: Table, units: Generators, findings: Findings) -> JointStates:
    kinds, weights = unit_names(units), table.find("probability", "prob")
    columns: dict[int, str] = {}
    to_mw: dict[str, float] = {}
    for header in table.columns:
        found = first_match(header, kinds)[1] or first_match(without_mw(header), kinds)[1]
        if not found:
            name, factor = power_unit(header)
            found = first_match(name, kinds)[1]
            if found and header not in table.units:  # a row of units is converted as it is read
                to_mw[header] = factor
        if header == weights or (not found and _LABEL.fullmatch(folded(header))):
            continue
        if not found and np.isnan(table.numbers(header, Findings())).all():
            findings.warn(
                f"{table.file}: with no numbers, {a_few([header])} is not used.", Impact.NOTHING
            )
            continue
        if not found:
            known = Names(["probability", *units.id, *units.name])
            fault = "The network has no such unit", known.suggestion(header)
        elif len(found) > 1:
            fault = (
                f"The name fits {a_few(units.id[found])}",
                "Use the id, exactly as it is written.",
            )
        elif columns.setdefault(found[0], header) != header:
            fault = f"'{columns[found[0]]}' is for the same unit", "Keep one column."
        else:
            continue
        findings.problems.append(Problem(table.file, *fault, table.header_row, header))
        if len(findings.problems) >= 20:
            break
    if not (len(table) and columns):
        remedy = "Give a column for each uncertain unit, and a row for each state."
        raise InputError(Problem(table.file, "The table holds no states", remedy))
    mw = np.column_stack([_complete(table, header, findings) for header in columns.values()])
    mw *= [to_mw.get(header, 1.0) for header in columns.values()]
    if to_mw:
        findings.assumptions.append(f"{table.file}: {a_few(list(to_mw))} is converted to MW.")
    return JointStates(
        table.file, np.array(list(columns)), mw, _probability(table, weights, findings)
    )


def _complete(table: Table, column: str, findings: Findings) -> Floats:
    reported = len(findings.problems)
    values = table.numbers(column, findings)
    if len(findings.problems) == reported and len(bad := np.flatnonzero(~(np.abs(values) < 1e12))):
        table.report(
            bad, column, ["There is no finite value"], "Give one in every state.", findings
        )
    return values


def _probability(table: Table, column: str | None, findings: Findings) -> Floats:
    if column is None:
        findings.assumptions.append(f"{table.file}: the {len(table):,} states are equally likely.")
        return np.full(len(table), 1 / len(table))
    values = _complete(table, column, findings)
    if not (np.abs(values) < 1e12).all():
        return values
    total = float(values.sum())
    if len(bad := np.flatnonzero(values < 0)):
        table.report(bad, column, ["The probability is negative"], "Give 0 or more.", findings)
    elif abs(total - 1) > _ROUNDING + 1e-9:
        cause = f"The probabilities add up to {total:g}"
        remedy = "Give fractions that add up to 1, or leave the column out for equal ones."
        findings.problems.append(Problem(table.file, cause, remedy, column=column))
    elif abs(total - 1) > 1e-6:
        findings.assumptions.append(f"{table.file}: probabilities are scaled from {total:g} to 1.")
    return values / (total or 1)


def build_errors(
    generators: Generators,
    states: JointStates | None,
    kept: Ints,
    capacity: Floats,
    copies: Floats,
    scale: float,
    findings: Findings,
) -> ForecastErrors:
    """Return the forecast errors of the units in service.

    `kept` lists the units in service; `capacity`, which is scaled, and `copies` follow it.
    """
    ids, deviation = generators.id[kept], generators.forecast_error[kept]
    is_uncertain = deviation > 0 if states is None else np.isin(kept, states.generator)
    unit = np.flatnonzero(is_uncertain)
    unit = unit[np.argsort(ids[unit])]
    if states is None:
        deviation_mw = deviation[unit] * capacity[unit] * scale
        return ForecastErrors(unit, deviation_mw, np.zeros((0, len(unit))), np.zeros(0))
    if len(left_out := ids[(deviation > 0) & ~is_uncertain]):
        findings.warn(
            f"{states.file} replaces forecast_error and has no column for "
            f"{some(left_out, 'unit')}, so no error is counted there.",
            Impact.SOME_CHARGES,
        )
    column = [states.generator.tolist().index(generator) for generator in kept[unit]]
    mw = np.ascontiguousarray(states.mw[:, column] * copies[unit] * scale)
    return ForecastErrors(unit, np.zeros(len(unit)), mw, states.probability)
