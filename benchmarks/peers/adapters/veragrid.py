"""VeraGrid: the linear OPF over a batch with HiGHS, and the compiled PTDF scan."""

import numpy as np
import pandas as pd
import VeraGridEngine as vg

from ..case import Case, Floats, Stopwatch

UNLIMITED_MW = 1e6
PENALTY = 1e5  # per MWh shed or over a limit: more than either could save


def dispatch(case: Case, watch: Stopwatch) -> Floats:
    grid, buses = _grid(case, case.n_buses)
    rating = np.minimum(case.rating, UNLIMITED_MW)
    for branch in range(len(rating)):
        ends = buses[case.from_bus[branch]], buses[case.to_bus[branch]]
        if case.is_link[branch]:
            grid.add_hvdc(vg.HvdcLine(*ends, rate=rating[branch], dispatchable=True))
            continue
        common = {
            "x": case.reactance[branch],
            "rate": rating[branch],
            "cost": PENALTY,
            "monitor_loading": bool(np.isfinite(case.rating[branch])),
        }
        if case.shift_rad[branch]:
            shifter = vg.Transformer2W(*ends, tap_phase=case.shift_rad[branch], **common)
            grid.add_transformer2w(shifter)
        else:
            grid.add_line(vg.Line(*ends, **common))
    _add_loads(grid, buses, case.demand)
    for offer, bus in enumerate(case.offer_bus):
        unit = vg.Generator(Cost=case.offer_linear[offer], Cost2=case.offer_quadratic[offer])
        grid.add_generator(buses[bus], unit)
        unit.Pmin_prof = case.offer_low[:, offer].copy()
        unit.Pmax_prof = case.offer_high[:, offer].copy()

    options = vg.OptimalPowerFlowOptions(
        mip_solver=vg.MIPSolvers.HIGHS, quadratic_costs=bool(case.offer_quadratic.any())
    )
    with watch:
        driver = vg.OptimalPowerFlowTimeSeriesDriver(grid, options, grid.get_all_time_indices())
        driver.run()
    if not driver.results.converged.all():
        raise RuntimeError("the linear OPF did not converge")
    return np.asarray(driver.results.generator_power)


def outages(case: Case, watch: Stopwatch) -> Floats:
    # The scan knows no phase shift. So a shifter is cut in two halves, and a pair of injections
    # across the second stands for the shift: the first then has the shifter's flow and outage.
    shifters = np.flatnonzero(case.shift_rad)
    middle = case.n_buses + np.arange(len(shifters))
    reactance, to_bus = case.reactance.copy(), case.to_bus.copy()
    reactance[shifters] /= 2
    to_bus[shifters] = middle
    pair = case.base_mva * case.shift_rad[shifters] / reactance[shifters]
    offset = np.zeros(case.n_buses + len(shifters))
    offset[middle] = pair
    np.subtract.at(offset, case.to_bus[shifters], pair)

    grid, buses = _grid(case, len(offset))
    starts = np.concatenate([case.from_bus[case.lines], middle])
    ends = np.concatenate([to_bus[case.lines], case.to_bus[shifters]])
    reactance = np.concatenate([reactance[case.lines], reactance[shifters]])
    for start, end, x in zip(starts, ends, reactance, strict=True):
        # The scan skips a branch that is over its rating, and lists overloads: give it neither.
        grid.add_line(vg.Line(buses[start], buses[end], x=x, rate=UNLIMITED_MW))
    _add_loads(grid, buses, -np.pad(case.injection(), [(0, 0), (0, len(shifters))]) - offset)
    for lost in case.outages:
        group = vg.ContingencyGroup()
        grid.add_contingency_group(group)
        grid.add_contingency(vg.Contingency(grid.lines[lost], group=group))

    options = vg.ContingencyAnalysisOptions(
        contingency_method=vg.ContingencyMethod.PTDF_scan,
        contingency_groups=grid.get_contingency_groups(),
        lin_options=vg.LinearAnalysisOptions(correct_values=False),
    )
    with watch:
        driver = vg.ContingencyAnalysisTimeSeriesDriver(grid, options, grid.get_all_time_indices())
        driver.run()
    flows = np.abs([driver.results.max_flows, driver.results.Sf_base])
    return np.asarray(flows.max(axis=(0, 1))[: len(case.lines)])


def _grid(case: Case, n_buses: int) -> tuple[vg.MultiCircuit, list[vg.Bus]]:
    grid = vg.MultiCircuit(Sbase=float(case.base_mva))
    grid.time_profile = pd.date_range("2030-01-01", periods=case.n_periods, freq="h")
    buses = [vg.Bus(name=str(bus), is_slack=bus in case.reference) for bus in range(n_buses)]
    for bus in buses:
        grid.add_bus(bus)
    return grid, buses


def _add_loads(grid: vg.MultiCircuit, buses: list[vg.Bus], demand: Floats) -> None:
    for bus in np.flatnonzero(demand.any(axis=0)):
        load = vg.Load(Cost=PENALTY)
        grid.add_load(buses[bus], load)
        load.P_prof = demand[:, bus].copy()
