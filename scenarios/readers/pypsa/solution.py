"""The results of a solved PyPSA network, which `given` mode prices as they stand."""

import numpy as np

from ....kernels.arrays import Floats
from ..draft import Draft
from ..elements import label
from .storage import LinkedStores
from .tables import Tables

_IMBALANCE = 0.01  # of the peak load; less may be the losses of a power flow


def _result(tables: Tables, kind: str, attribute: str) -> Floats:
    """Return (snapshot, element) MW. PyPSA saves no column for an element that never ran."""
    frame = tables.network.components[kind].dynamic[attribute].rename(columns=label)
    frame = frame.reindex(tables.network.snapshots).reindex(
        columns=tables[kind].index, fill_value=0
    )
    return np.where(tables[kind].flags("active", True), frame.to_numpy(float), 0)


def add_solution(tables: Tables, draft: Draft, linked: LinkedStores) -> None:
    outputs = {
        kind: _result(tables, kind, "p") * tables[kind].numbers("sign", 1)
        for kind in ("generators", "storage_units", "stores")
    }
    if not any(np.nan_to_num(mw).any() for mw in outputs.values()):
        return
    links, flow = tables["links"], _result(tables, "links", "p0")
    arriving = flow * tables.by_snapshot("links", "efficiency", 1)
    for store, bus in zip(linked.store, tables["stores"].texts("bus")[linked.store], strict=True):
        out, into = links.texts("bus0") == bus, links.texts("bus1") == bus
        outputs["stores"][:, store] = arriving[:, out].sum(axis=1) - flow[:, into].sum(axis=1)

    made, load = np.hstack(list(outputs.values())), tables.load_mw().sum(axis=1)
    unsolved = np.isnan(np.hstack([made, flow])).any(axis=1) | (~made.any(axis=1) & (load != 0))
    if unsolved.any():
        first = tables.network.snapshots[unsolved.argmax()]
        draft.warn(f"its results are not used, as there are none for {first}.")
        return
    for kind, mw in outputs.items():
        live = tables.live(kind) & (tables.size(kind) != 0) | mw.any(axis=0)
        tables.add_series(draft, "solution", tables.ids(kind)[live] + "_mw", mw[:, live])
    live = tables.live("links") & ~tables.has_more_ports() & (tables.size("links") != 0)
    tables.add_series(draft, "solution", tables.ids("links")[live], flow[:, live])
    draft.assume('the network is solved: dispatch.mode = "given" prices its results as they stand')
    if (gap := np.abs(made.sum(axis=1) - load).max()) > _IMBALANCE * np.abs(load).max():
        draft.warn(
            f"its results differ from its load by up to {gap:,.4g} MW, which in `given` mode the "
            "reference bus takes up. Links may have losses, or the network changed after solving."
        )
