"""lightsim2grid: its C++ contingency analysis with the DC KLU solver, a period at a time."""

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import LSGrid, init_from_matpower

from ..case import Case, Floats, Stopwatch


def outages(case: Case, watch: Stopwatch) -> Floats:
    grid = _grid(case)
    grid.change_algorithm(AlgorithmType.DC_KLU)
    order = np.argsort(case.shift_rad[case.lines] != 0, kind="stable")  # it puts lines first
    position = np.argsort(order)
    lost = position[case.outages].tolist()
    flat = np.ones(case.n_buses, dtype=complex)
    peak = np.zeros(len(order))
    withdrawals = (-case.injection()).tolist()
    with watch:
        for withdrawal in withdrawals:
            for bus, mw in enumerate(withdrawal):  # its setter for whole arrays is float32
                grid.change_p_load(bus, mw)
            voltage = grid.dc_pf(flat, 1, 1e-8)
            intact = np.concatenate([grid.get_line_res1_full()[0], grid.get_trafo_res1_full()[0]])
            analysis = ContingencyAnalysisCPP(grid)
            analysis.change_algorithm(AlgorithmType.DC_KLU)
            analysis.add_multiple_n1(lost)
            analysis.compute(voltage, 1, 1e-8)
            flows = analysis.compute_power_flows()
            peak = np.max([peak, np.abs(intact), flows.max(axis=0), -flows.min(axis=0)], axis=0)
    return np.asarray(peak[position])


def _grid(case: Case) -> LSGrid:
    """Return the AC branches, with a load at each bus, by way of MATPOWER's matrices."""
    bus = np.tile([0, 1, 1, 0, 0, 0, 1, 1, 0, 100, 1, 1.1, 0.9], (case.n_buses, 1))
    bus[:, 0] = np.arange(case.n_buses) + 1
    bus[case.reference, 1] = 3
    gen = np.tile([0, 0, 0, 0, 0, 1, case.base_mva, 1, 1e6, -1e6], (len(case.reference), 1))
    gen[:, 0] = case.reference + 1
    lines = case.lines
    branch = np.tile([0.0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, -360, 360], (len(lines), 1))
    branch[:, 0], branch[:, 1] = case.from_bus[lines] + 1, case.to_bus[lines] + 1
    branch[:, 3] = case.reactance[lines]
    branch[:, 8], branch[:, 9] = case.shift_rad[lines] != 0, np.degrees(case.shift_rad[lines])
    return init_from_matpower({"bus": bus, "gen": gen, "branch": branch, "baseMVA": case.base_mva})
