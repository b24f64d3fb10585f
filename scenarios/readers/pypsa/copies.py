"""Changed copies of a PyPSA network, which share its series. The user's object stays as it is."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....kernels.arrays import Flags
from ..files import refusal

# A component's attributes, with its "name". An array is a series over the snapshots.
Row = dict[str, Any]


def copy_with(
    network: Any,
    dropped: Mapping[str, Flags],
    added: Mapping[str, Sequence[Row]],
    snapshots: Any = None,
) -> Any:
    """Return the network with some components dropped and others added, both by kind."""
    import pypsa

    copy = pypsa.Network()
    copy.set_snapshots(network.snapshots if snapshots is None else snapshots)
    copy.snapshot_weightings = network.snapshot_weightings.set_axis(copy.snapshots)
    for kind, component in network.components.items():
        gone = component.static.index[dropped.get(kind, [])]
        target, rows = copy.components[kind], added.get(kind, ())
        target.static = component.static.drop(gone)
        for name, frame in component.dynamic.items():
            frame = frame.drop(columns=gone, errors="ignore").reindex(network.snapshots)
            target.dynamic[name] = frame.set_axis(copy.snapshots)
        for name, frame in getattr(component, "piecewise", {}).items():
            target.piecewise[name] = frame.loc[:, ~frame.columns.get_level_values(0).isin(gone)]
        if not rows:
            continue
        constant = [{key: v for key, v in row.items() if not np.ndim(v)} for row in rows]
        target.static = pd.concat([target.static, pd.DataFrame(constant).set_index("name")])
        for name in {key for row in rows for key, value in row.items() if np.ndim(value)}:
            series = {row["name"]: row[name] for row in rows if np.ndim(row.get(name, 0))}
            frames = [target.dynamic.get(name), pd.DataFrame(series, index=copy.snapshots)]
            target.dynamic[name] = pd.concat(frames, axis=1)
    return copy


def single_period(network: Any, file: str) -> Any:
    """Return a network of one scenario and one investment period as an ordinary one."""
    if not hasattr(network, "has_scenarios"):
        raise refusal(file, "this PyPSA is too old", 'Run pip install "pypsa>=1.0".')
    if network.has_scenarios:
        if len(network.scenarios) > 1:
            cause = f"the network has {len(network.scenarios)} scenarios, and a study takes one"
            raise refusal(file, cause, "Choose it with PyPSA's n.get_scenario(name).")
        network = network.get_scenario(network.scenarios[0])
    if not isinstance(network.snapshots, pd.MultiIndex):
        return network
    periods = network.snapshots.unique(0)
    if len(periods) > 1:
        cause = f"the network has {len(periods)} investment periods, and a study takes one"
        raise refusal(file, cause, "Keep one period's snapshots, with PyPSA's n.set_snapshots.")
    copy = copy_with(network, {}, {}, network.snapshots.droplevel(0).rename("snapshot"))
    for component in copy.components.values():
        table = component.static
        if {"build_year", "lifetime"} <= set(table):
            age = periods[0] - table["build_year"]
            table["active"] &= (age >= 0) & (age < table["lifetime"])
        for cyclic in {"cyclic_state_of_charge", "e_cyclic"} & set(table):
            table[cyclic] |= table[f"{cyclic}_per_period"]
    return copy
