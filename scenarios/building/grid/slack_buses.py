"""Several slack buses in one island. A power flow holds each at its angle, so they share."""

from dataclasses import replace

import numpy as np

from ....kernels.arrays import Flags, Floats, Ints, Texts
from ....kernels.grid import Grid, Units
from ....kernels.network.balancing import slack_shares
from ...model import Periods, Profile
from ...phrases import a_few
from ...problems import Findings
from ..outages.absences import planned_out

_SWITCH_REACTANCE = 1e-8  # per unit, in place of 0


def further_slack_buses(grid: Grid, is_marked: Flags) -> Ints:
    """Return the marked buses that have a unit, and are not their island's reference."""
    marked = np.intersect1d(np.flatnonzero(is_marked), grid.unit_bus)
    return np.setdiff1d(marked, grid.reference)


def flag_free_angles(slack: Ints, bus_ids: Texts, findings: Findings) -> None:
    if len(slack):
        findings.warnings.append(
            f"The dispatch does not hold the angle of further slack buses "
            f"({a_few(bus_ids[slack])}), as the OPF of MATPOWER or pandapower does. "
            'dispatch.mode = "given" holds it.'
        )


def with_shared_slack(
    periods: Periods,
    grid: Grid,
    units: Units,
    slack: Ints,
    angle_deg: Floats,
    bus_ids: Texts,
    findings: Findings,
) -> Periods:
    """Return the periods with the outputs that hold each of the `slack` buses at its angle."""
    if not len(slack) or len(periods.given_flow.element):
        return periods
    findings.assumptions.append(
        f"Further slack buses ({a_few(bus_ids[slack])}) share the imbalance by keeping their "
        "angles, in a DC power flow of the network without outages."
    )
    scheduled, links = periods.scheduled, periods.link_flow
    shapes, shape, scale = [scheduled.shapes], scheduled.shape.copy(), scheduled.scale.copy()
    steady = grid.scheduled_flow * grid.is_link
    steady[links.element] = 0
    for bus, factor, extra in zip(
        slack, *_slack_factors(grid, slack, np.radians(angle_deg)), strict=True
    ):
        by_load, by_link = factor[grid.load_bus], factor[grid.to_bus] - factor[grid.from_bus]
        extra += by_link @ steady - by_load @ periods.shunt_mw
        extra += scheduled.total(factor[grid.unit_bus]) - periods.load.total(by_load)
        extra += links.values @ by_link[links.element] if len(links.element) else 0
        here = np.flatnonzero(grid.unit_bus == bus)
        is_absent = planned_out(periods.planned, True, here, len(periods))
        share = slack_shares(grid, units, here, is_absent)
        shape[here], scale[here] = sum(s.shape[1] for s in shapes) + np.arange(len(here)), 1
        own = scheduled.shapes[:, scheduled.shape[here]] * scheduled.scale[here]
        shapes.append(own + extra[:, None] * share)
    return replace(periods, scheduled=Profile(np.hstack(shapes), shape, scale))


def _slack_factors(grid: Grid, slack: Ints, angle: Floats) -> tuple[Floats, Floats]:
    """Return each slack bus's extra MW as ``factor @ scheduled injection + constant``.

    ``P = B theta + P_shift`` at every bus, with theta given at the slack and reference buses.
    """
    from scipy.sparse import coo_array, diags_array
    from scipy.sparse.linalg import splu

    line = np.flatnonzero(~grid.is_link)
    reactance = np.where(grid.reactance == 0, _SWITCH_REACTANCE, grid.reactance)
    susceptance = grid.base_mva / (reactance * grid.tap)[line]
    ends = np.concatenate([grid.from_bus[line], grid.to_bus[line]])
    incidence = coo_array(
        (np.repeat([1.0, -1.0], len(line)), (np.tile(np.arange(len(line)), 2), ends)),
        (len(line), grid.n_buses),
    )
    b_bus = (incidence.T @ diags_array(susceptance) @ incidence).tocsr()
    held = np.union1d(slack, grid.reference)
    free = np.setdiff1d(np.arange(grid.n_buses), held)
    factor = np.zeros((len(slack), grid.n_buses))
    factor[np.arange(len(slack)), slack] = -1
    if len(free):
        factor[:, free] = (
            splu(b_bus[free][:, free].tocsc()).solve(b_bus[free][:, slack].toarray()).T
        )
    forced = b_bus[:, held] @ angle[held] - incidence.T @ (susceptance * grid.shift_rad[line])
    return factor, -factor @ forced
