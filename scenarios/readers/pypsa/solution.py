"""The results of a solved PyPSA network, which `given` mode prices as they stand."""

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats
from ...impact import Impact
from ..draft import Draft
from ..elements import label
from .pypsa_tables import PypsaTables
from .storage import LinkedStores

_IMBALANCE = 0.01  # of the peak load; less may be the losses of a power flow
_UNITS = ("generators", "storage_units", "stores")


def result(tables: PypsaTables, kind: str, attribute: str) -> Floats:
    """Return (snapshot, element) MW. PyPSA saves no column for an element that never ran."""
    frame = tables.network.components[kind].dynamic[attribute].rename(columns=label)
    frame = frame.reindex(tables.network.snapshots).reindex(
        columns=tables[kind].index, fill_value=0
    )
    return np.where(tables[kind].flags("active", True), frame.to_numpy(float), 0)


def _outputs(tables: PypsaTables) -> dict[str, Floats]:
    return {kind: result(tables, kind, "p") * tables[kind].numbers("sign", 1) for kind in _UNITS}


def has_results(tables: PypsaTables, draft: Draft) -> bool:
    """Tell whether the network is solved in every snapshot, and warn if only in some."""
    made = np.hstack(list(_outputs(tables).values()))
    if not np.nan_to_num(made).any():
        return False
    unsolved = np.isnan(np.hstack([made, result(tables, "links", "p0")])).any(axis=1)
    unsolved |= ~made.any(axis=1) & (np.abs(tables.load_mw().sum(axis=1)) > ZERO_MW)
    if unsolved.any():
        first = tables.network.snapshots[unsolved.argmax()]
        draft.warn(f"its results are not used, as there are none for {first}.", Impact.TOTALS)
        return False
    draft.assume('the network is solved: dispatch.mode = "given" prices its results as they stand')
    return True


def counts_shunts(tables: PypsaTables, shunt_mw: float) -> bool:
    """Tell whether the results supply the shunts, as a power flow's do and no optimiser's."""
    spare = sum(mw.sum(axis=1) for mw in _outputs(tables).values()) - tables.load_mw().sum(axis=1)
    # The losses of other links are among the loads by now.
    for kind, is_lossy in ("lines", 1), ("transformers", 1), ("links", tables.hidden["links"]):
        spare -= ((result(tables, kind, "p0") + result(tables, kind, "p1")) * is_lossy).sum(axis=1)
    return bool(np.abs(spare - shunt_mw).mean() < np.abs(spare).mean())


def add_solution(
    tables: PypsaTables, draft: Draft, linked: LinkedStores, *, with_flows: bool
) -> None:
    outputs, links, flow = _outputs(tables), tables["links"], result(tables, "links", "p0")
    arriving = flow * tables.by_snapshot("links", "efficiency", 1)
    for store, bus in zip(linked.store, tables["stores"].texts("bus")[linked.store], strict=True):
        out, into = links.texts("bus0") == bus, links.texts("bus1") == bus
        outputs["stores"][:, store] = arriving[:, out].sum(axis=1) - flow[:, into].sum(axis=1)
    for kind, mw in outputs.items():
        live = tables.live(kind) & (tables.size(kind) != 0) | mw.any(axis=0)
        tables.add_series(draft, "solution", tables.ids(kind)[live] + "_mw", mw[:, live])
    live = tables.live("links") & ~tables.has_more_ports() & (tables.size("links") != 0)
    tables.add_series(draft, "solution", tables.ids("links")[live], flow[:, live])
    if with_flows and _add_unusual_flows(tables, draft):
        return
    load = tables.load_mw().sum(axis=1)
    spare = sum(mw.sum(axis=1) for mw in outputs.values()) - load - draft.shunt_mw()
    if (gap := np.abs(spare).max()) > _IMBALANCE * np.abs(load).max():
        draft.warn(
            f"its results differ from its load by up to {gap:,.4g} MW, which in `given` mode the "
            "reference bus takes up. Lines may have losses, or the network changed after solving.",
            Impact.TOTALS,
        )


def _add_unusual_flows(tables: PypsaTables, draft: Draft) -> bool:
    """Take the optimiser's own flows if a power flow would not find them, and tell whether so."""
    kinds = ("lines", "transformers")
    start, end = (np.hstack([result(tables, k, port) for k in kinds]) for port in ("p0", "p1"))
    ids = np.concatenate([tables.ids(kind) for kind in (*kinds, "links")])
    shift = tables.by_snapshot("transformers", "phase_shift", 0) * tables.live("transformers")
    loss = np.where(end.any(), start + end, 0)
    is_unusual = shift.any() or np.abs(loss).max(initial=0) > 1e-3
    if not (
        is_unusual and tables.is_optimised("lines") and start.any() and np.isfinite(loss).all()
    ):
        return False
    flow, live = np.hstack([start - loss / 2, result(tables, "links", "p0")]), draft.live_branches()
    tables.add_series(draft, "flows", ids[np.isin(ids, live)], flow[:, np.isin(ids, live)])
    is_lossy = np.isin(ids[: loss.shape[1]], live) & (loss > 1e-3).any(axis=0)
    tables.add_series(draft, "losses", ids[: loss.shape[1]][is_lossy], loss[:, is_lossy].clip(0))
    draft.assume("the flows are the optimiser's own, as the network has losses or phase shifts")
    return True
