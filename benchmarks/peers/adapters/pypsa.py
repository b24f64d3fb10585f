"""PyPSA: a whole batch as one program, passed to HiGHS in memory."""

import numpy as np
import pandas as pd
import pypsa

from ..case import Case, Floats, Stopwatch


def dispatch(case: Case, watch: Stopwatch) -> Floats:
    network = _network(case)
    # The interior point method is the fastest on a large batch, but takes no quadratic cost.
    method = {} if case.offer_quadratic.any() else {"solver": "ipm", "run_crossover": "off"}
    with watch:
        status, condition = network.optimize(
            solver_name="highs",
            io_api="direct",
            include_objective_constant=False,
            solver_options={"threads": 1, "output_flag": False, **method},
        )
    if status != "ok":
        raise RuntimeError(f"HiGHS ended with: {condition}")
    return np.asarray(network.generators_t.p[network.generators.index])


def _network(case: Case) -> pypsa.Network:
    network = pypsa.Network()
    network.set_snapshots(range(case.n_periods))
    bus = np.array([f"bus {n}" for n in range(case.n_buses)])
    network.add("Bus", bus)

    # An unrated branch gets a limit that nothing can reach.
    rating = np.where(np.isinf(case.rating), 2 * case.source.sum(axis=1).max(), case.rating)
    reactance = case.reactance / case.base_mva  # ohms at 1 kV
    shifts = case.shift_rad != 0
    kinds = {
        "Line": (~case.is_link & ~shifts, {"x": reactance, "s_nom": rating}),
        "Transformer": (
            shifts,
            {"x": reactance * rating, "s_nom": rating, "phase_shift": np.degrees(case.shift_rad)},
        ),
        "Link": (case.is_link, {"p_nom": rating, "p_min_pu": -np.ones_like(rating)}),
    }
    for kind, (chosen, columns) in kinds.items():
        if chosen.any():
            network.add(
                kind,
                [f"branch {n}" for n in np.flatnonzero(chosen)],
                bus0=bus[case.from_bus[chosen]],
                bus1=bus[case.to_bus[chosen]],
                **{name: values[chosen] for name, values in columns.items()},
            )

    loaded = case.demand.any(axis=0)
    loads = [f"load {n}" for n in np.flatnonzero(loaded)]
    demand = pd.DataFrame(case.demand[:, loaded], network.snapshots, loads)
    network.add("Load", loads, bus=bus[loaded], p_set=demand)
    offers = [f"offer {n}" for n in range(len(case.offer_bus))]
    network.add(
        "Generator",
        offers,
        bus=bus[case.offer_bus],
        p_nom=1.0,
        p_min_pu=pd.DataFrame(case.offer_low, network.snapshots, offers),
        p_max_pu=pd.DataFrame(case.offer_high, network.snapshots, offers),
        marginal_cost=case.offer_linear,
        marginal_cost_quadratic=case.offer_quadratic,
    )
    return network
