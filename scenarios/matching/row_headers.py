"""Series headed by the rows of a pandapower table, as its profiles and results are."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..impact import Impact
from ..network import Network
from ..phrases import a_few
from ..problems import Findings
from ..series.track import Track
from .names import Names


def with_ids_for_rows(
    network: Network, tracks: Mapping[str, Track], findings: Findings
) -> Mapping[str, Track]:
    """Return the tracks with ids in place of such headers."""
    renamed = dict(tracks)
    for kind in ("load", "availability", "output"):
        track = tracks.get(kind)
        if track is None or track.header_row is None or track.label or not network.table_rows:
            continue
        choose = _load_table if kind == "load" else _unit_table
        if table := choose(network, track, findings):
            rows = [network.table_rows[table][header] for header in track.columns]
            live = [at for at, (name, _) in enumerate(rows) if name]
            values = track.values[:, live] * [rows[at][1] for at in live]
            renamed[kind] = replace(track, columns=tuple(rows[at][0] for at in live), values=values)
            findings.assumptions.append(
                f"{track.file}: the headers are the rows of net.{table}, whose scaling applies."
            )
    return renamed


def _load_table(network: Network, track: Track, findings: Findings) -> str | None:
    """Return "load" if the headers are its rows, and not buses."""
    rows, loads, headers = network.table_rows["load"], network.loads, track.columns
    if not rows.keys() >= set(headers) or np.isin(headers, loads.id).all():
        return None
    buses = Names(network.buses.id)
    at_bus = [loads.id[np.isin(loads.bus, buses.find(header))].tolist() for header in headers]
    if not all(map(buses.find, headers)) or (rows.keys() == set(headers) and not all(at_bus)):
        return "load"
    if at_bus != [[rows[header][0]] for header in headers]:
        text = (
            f"{track.file}: the headers ({a_few(headers)}) are read as buses, though they fit the "
            f"rows of net.load too. To mean a load, write its id, as '{rows[headers[0]][0]}'."
        )
        findings.warnings.append(Impact.TOTALS.of(text))
    return None


def _unit_table(network: Network, track: Track, findings: Findings) -> str | None:
    """Return "gen" or "sgen", if the headers are the rows of just one, or the file names it."""
    units, headers = network.generators, set(track.columns)
    if headers & {*units.id.tolist(), *units.name.tolist()}:
        return None
    fitting = [table for table in ("gen", "sgen") if network.table_rows[table].keys() >= headers]
    named = [table for table in fitting if table in re.findall("[a-z]+", track.file.lower())]
    whole = [table for table in fitting if network.table_rows[table].keys() == headers]
    found = next((tables[0] for tables in (fitting, named, whole) if len(tables) == 1), None)
    if fitting and not found:
        cause = "The headers fit the rows of both net.gen and net.sgen"
        remedy = "Put gen or sgen in the file's name, or write the units' ids."
        findings.problems.append(track.header_problem(track.columns[0], cause, remedy))
    return found
