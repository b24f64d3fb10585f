"""The network as the study describes it: its file and its additions, under the side tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...kernels.arrays import Flags, Texts
from ..matching.branch_names import BranchNames
from ..matching.id_tables import id_column
from ..matching.names import Names, first_match, without_mw
from ..matching.side_tables import with_branch_table, with_bus_table, with_generator_table
from ..matching.unit_columns import unit_names
from ..network import Network, Series
from ..phrases import shortened
from ..problems import Findings, collecting
from ..tables import Table
from .additions.elements import Additions, EntriesByKind, completed, with_placeholders
from .grid.circuits import split_circuits


@dataclass(frozen=True, eq=False)
class Described:
    network: Network
    parent: Texts  # (branch,) its id before circuits were split
    is_file_store: Flags  # (unit,) a store that the file holds, and the study did not ask for
    additions: Additions = field(default_factory=Additions)

    @cached_property
    def branch_names(self) -> BranchNames:
        return BranchNames(self.network.branches.id, self.parent)

    @cached_property
    def boundary_names(self) -> Names:
        return Names(boundary.id for boundary in self.network.boundaries)

    @cached_property
    def unit_names(self) -> dict[str, Names]:
        return unit_names(self.network.generators)

    @cached_property
    def _all_names(self) -> Names:
        return Names([*self.network.branches.id, *self.network.generators.id])

    def branch_or_unit(self, name: str) -> tuple[bool, list[int], tuple[str, str] | None]:
        """Return whether the name is a unit's, and its positions; or a cause and a remedy."""
        branches, units = self.branch_names, self.unit_names
        is_exact_unit = any(names.exactly(name) for names in units.values())
        several = f"'{shortened(name)}' fits several elements", "Give each its own id."
        if branches.exactly(name) or (branches.find(name) and not is_exact_unit):
            if branches.fault(name) or units["id"].exactly(name):
                return False, [], several
            return False, branches.find(name), None
        if found := first_match(name, units)[1]:
            return (True, found, None) if len(found) == 1 else (True, [], several)
        cause = f"The network has no branch or unit '{shortened(name)}'"
        return False, [], (cause, self._all_names.suggestion(name))


def describe(
    file: Network,
    tables: Mapping[str, Table],
    added: EntriesByKind,
    is_split: bool,
    findings: Findings,
) -> Described:
    """Return the network as the study describes it, with its side tables and additions.

    `tables` holds those of "buses", "branches" and "generators" that the study has.
    """
    n_own_units, additions = len(file.generators.id), Additions()
    if has_additions := any(added.values()):
        file = with_placeholders(file, added)
    network, table = file, tables.get("branches")
    is_circuit = np.zeros(len(table) if table else 0, bool)
    if "buses" in tables:
        with collecting(findings):
            buses = with_bus_table(file.buses, tables["buses"], findings)
            network = replace(network, buses=buses)
    if table is not None:
        with collecting(findings):
            if is_split:
                # A row for L5/2 has to wait until the row for L5 has said how many there are.
                whole, ids = Names(file.branches.id), table.strings(id_column(table, "branch"))
                is_circuit = np.array(["/" in name and not whole.find(name) for name in ids], bool)
            branches = with_branch_table(
                file.branches, table, findings, np.flatnonzero(~is_circuit)
            )
            network = replace(network, branches=branches)
    if "generators" in tables:
        with collecting(findings):
            units = with_generator_table(file.generators, tables["generators"], findings)
            network = replace(network, generators=units)
    network = replace(network, series=_overruled_series(file, network))
    is_file_store = network.generators.storage_mwh == file.generators.storage_mwh
    is_file_store[n_own_units:] = False
    if has_additions:
        network, additions = completed(file, network, added, findings)
    if not is_split:
        return Described(network, network.branches.id, is_file_store, additions)
    branches, parent = split_circuits(network.branches, findings)
    if table is not None and is_circuit.any():
        branches = with_branch_table(branches, table, findings, np.flatnonzero(is_circuit))
    return Described(replace(network, branches=branches), parent, is_file_store, additions)


def _overruled_series(file: Network, network: Network) -> dict[str, Series]:
    """Return the file's series as the side tables leave them.

    A side table's cost or minimum replaces the file's series, and its rating scales it.
    """
    old, new = file.generators, network.generators
    is_costed = np.array([a is not b for a, b in zip(old.cost, new.cost, strict=True)], bool)
    was, now = file.branches.rating_mw, network.branches.rating_mw
    is_scaled = (was != now) & np.isfinite([was, now]).all(axis=0) & (was > 0)
    ratio = dict(zip(file.branches.id[is_scaled], now[is_scaled] / was[is_scaled], strict=True))
    series = dict(file.series)
    for kind, ids in (
        ("cost", old.id[is_costed]),
        ("minimum", old.id[old.minimum_mw != new.minimum_mw]),
        ("rating", file.branches.id[np.isinf(now) & np.isfinite(was)]),
    ):
        if kind not in series:
            continue
        own = series.pop(kind)
        names = np.array([without_mw(header) for header in own.columns])
        kept = ~np.isin(names, ids)
        factor = [ratio.get(name, 1.0) if kind == "rating" else 1.0 for name in names[kept]]
        if kept.any():
            columns = tuple(np.array(own.columns)[kept].tolist())
            series[kind] = replace(own, columns=columns, values=own.values[:, kept] * factor)
    return series
