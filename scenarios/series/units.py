"""kW, GW, percent and energy per period, where a header or a row of units states them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...kernels.arrays import Floats
from ..impact import Impact
from ..phrases import a_few
from ..problems import Findings, InputError, Problem
from ..settings import PeriodSettings
from ..tables.table import TO_MEGA
from .steps import USUAL_MINUTES, row_seconds
from .track import Track

_PER = r"(?: ?/ ?|[ _]per[ _])"
_UNIT = (
    r"(?P<unit>(?P<prefix>[kmgt])[ _]?w(?P<energy>[ _.]?h)?"
    rf"(?:(?P<rate>{_PER}h(?:our|r)?)|{_PER}[0-9]*[ -]?(?:interval|period|min[a-z]*|hh|half.hour))?"
    r"|%)"
)
_BRACKETED = re.compile(rf"\s*[(\[](?:in )?{_UNIT}(?:,? (?!per|/)[^)\]]*)?[)\]]", re.IGNORECASE)
_LAST_WORD = re.compile(rf"(?:^|(?<!per)(?<!eur)(?<!usd)(?<!gbp)[\s_]+)(?:in )?{_UNIT}$", re.I)
_ANY_WORD = re.compile(rf"(?:^|(?<!per)[\s_]){_UNIT}(?=[\s_](?!per))", re.IGNORECASE)
_NOT_MW = re.compile(r"[kmgt]wh|[kg]w\b|\bwh?[)\]]", re.IGNORECASE)
_MVA = re.compile(r"\s*[(\[]mva[)\]]$", re.IGNORECASE)
_SIZE_IN_A_NAME = re.compile(r"(?!bus|area).* [0-9.,]+ [kmg]wh?", re.IGNORECASE)  # PV 500 kW


def in_mw(
    track: Track,
    units: Mapping[str, str],
    settings: PeriodSettings,
    kind: str | None,
    findings: Findings,
) -> Track:
    """Convert the columns that state another unit, and end their headers with (MW)."""
    is_load = kind == "load"
    is_overruled = is_load and settings.has_multiplier
    is_picked = is_load and settings.load_column is not None
    columns, scale = list(track.columns), np.ones(len(track.columns))
    is_energy, stated = np.zeros(len(columns), bool), {}
    for at, written in enumerate(track.columns):
        header = unicodedata.normalize("NFKC", written)
        if kind == "rating":  # DC flows are held to the rating in MVA
            header = columns[at] = _MVA.sub(" (MW)", header)
        own = _unit_in(header, is_picked)
        unit = _LAST_WORD.fullmatch(units.get(written, "")) or own
        if unit is None and is_picked and not is_overruled and _NOT_MW.search(header):
            findings.warn(
                f"{track.file}: the unit of '{header}' is not understood, and is taken as MW. "
                "periods.load_multiplier converts it.",
                Impact.TOTALS,
            )
        if unit is None or (unit is own and unit["unit"].lower() == "mw"):
            continue
        name = header if own is None else (header[: own.start()] + header[own.end() :]).strip()
        if unit["unit"] == "%":
            if is_load:
                continue
            if kind not in (None, "availability"):
                cause, remedy = "This table takes no percentages", "Give MW."
                raise InputError(Problem(track.file, cause, remedy, track.header_row, written))
            columns[at], scale[at] = name, 0.01
        else:
            columns[at] = f"{name} (MW)" if name else "MW"
            scale[at] = TO_MEGA[unit["prefix"].lower()]
            is_energy[at] = bool(unit["energy"] and not unit["rate"])
        if scale[at] != 1 or is_energy[at]:
            stated[written] = unit["unit"]
    track = replace(track, columns=tuple(columns))
    if not stated:
        return track
    what = f"{track.file}: {a_few(list(stated))} in {a_few(sorted(set(stated.values())))}"
    if is_overruled:
        findings.assumptions.append(f"{what} is not converted, as periods.load_multiplier is set.")
        return track
    values, how = track.values * scale, ""
    if is_energy.any():
        hours = _hours(track, settings)
        values[:, is_energy] /= hours[:, None]
        lengths = " or ".join(f"{60 * length:g}" for length in np.unique(hours)[:3])
        how = f", as the energy of {lengths} minutes"
    target = "fractions" if set(stated.values()) == {"%"} else "MW"
    setting = " (periods.load_multiplier overrules this)" if is_load else ""
    findings.assumptions.append(f"{what} is converted to {target}{how}{setting}.")
    return replace(track, values=values)


def power_unit(header: str) -> tuple[str, float]:
    """Return a header without its kW, MW or GW, and the factor from that unit to MW."""
    unit = _unit_in(header, False)
    if unit is None or unit["unit"] == "%" or unit["energy"]:
        return header, 1.0
    return (header[: unit.start()] + header[unit.end() :]).strip(), TO_MEGA[unit["prefix"].lower()]


def _unit_in(header: str, is_picked: bool) -> re.Match[str] | None:
    if found := _BRACKETED.search(header):
        return found
    if is_picked:  # the header is no name in the network
        return _LAST_WORD.search(header) or _ANY_WORD.search(header)
    return None if _SIZE_IN_A_NAME.fullmatch(header) else _LAST_WORD.search(header)


def _hours(track: Track, settings: PeriodSettings) -> Floats:
    if track.hours is not None:
        return track.hours
    if track.start is None or not np.ptp(track.start):
        return np.full(len(track), (settings.minutes or USUAL_MINUTES) / 60)
    hours = row_seconds(track.start) / 3600
    return hours if track.weight is None else np.minimum(hours, 1)
