"""netallocation: average participation, on a PyPSA 0.17 network."""

import netallocation
import numpy as np
import pandas as pd
import pypsa

from ..case import Case, Floats, Stopwatch

# Asked for branches, it forms a branch x source x sink array, which is far slower than its
# source x sink one. With a tiny source and sink at every bus, the latter shows each bus's mix.
PROBE_MW = 1e-8


def tracing(case: Case, watch: Stopwatch) -> Floats:
    network = _network(case)
    traced = np.zeros((2, len(case.from_bus), case.n_buses))
    for snapshot, flow in zip(network.snapshots, case.flow, strict=True):
        with watch:
            allocation = netallocation.flow.average_participation(
                network,
                snapshot,
                dims=["source", "sink"],
                branch_components=["Line"],
                aggregated=False,
            )
        buses = network.buses.index.to_numpy()
        pairs = allocation["peer_to_peer"].sel(source=buses, sink=buses)
        mw = pairs.transpose("source", "sink").values
        start = np.where(flow > 0, case.from_bus, case.to_bus)
        end = np.where(flow > 0, case.to_bus, case.from_bus)
        for side, mix in enumerate([mw.T[start], mw[end]]):
            traced[side] += mix * (np.abs(flow) / mix.sum(axis=1))[:, None]
    return traced


def _network(case: Case) -> pypsa.Network:
    """Return a network that looks solved. Links are lines here, as only their flows matter."""
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=case.n_periods, freq="H"))
    buses = np.char.zfill(np.arange(case.n_buses).astype(str), 6)
    lines = np.char.zfill(np.arange(len(case.from_bus)).astype(str), 6)
    network.madd("Bus", buses)
    network.madd("Line", lines, bus0=buses[case.from_bus], bus1=buses[case.to_bus], x=1.0)
    network.madd("Generator", buses, bus=buses, carrier="source")
    network.madd("Load", buses, bus=buses, carrier="sink")
    network.lines_t.p0 = pd.DataFrame(case.flow, network.snapshots, lines)
    network.lines_t.p1 = -network.lines_t.p0
    network.generators_t.p = pd.DataFrame(case.source + PROBE_MW, network.snapshots, buses)
    network.loads_t.p = pd.DataFrame(case.sink + PROBE_MW, network.snapshots, buses)
    return network
