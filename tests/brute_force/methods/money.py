"""Where the money goes, in a year without a schedule."""

import numpy as np

from .network import significant


def money(model, pairs):
    """Return the columns of `users` and of `branches`, and the summary's figures."""
    grid, users, branches = model.grid, {}, {}

    def add(table, name, values):
        table[name] = table.get(name, 0.0) + real.period.weight * values

    for real, ideal in pairs:
        period, no_loads = real.period, np.zeros(len(grid.load_bus))
        cost = real.user_cost - np.r_[period.unit_cost(0 * real.output), no_loads]
        value, moved = real.price[grid.user_bus] * real.user_mw, real.user_mw - ideal.user_mw
        unused = (
            significant(np.maximum(period.available - real.output, 0)) * model.units.is_variable
        )
        add(users, "market_value", value)
        add(users, "variable_cost", cost)
        add(users, "surplus", value - cost)
        add(users, "curtailed_mwh", np.r_[unused, no_loads])
        add(users, "redispatch_up_mwh", significant(np.maximum(moved, 0)))
        add(users, "redispatch_down_mwh", significant(np.maximum(-moved, 0)))
        rise = real.price[grid.to_bus] - real.price[grid.from_bus]
        add(branches, "congestion_rent", real.flow * rise)
        by_branch = np.bincount(real.limits.branch, real.multiplier, grid.n_branches)
        add(branches, "marginal_value", by_branch[: grid.n_branches])
    summed = ("variable_cost", "curtailed_mwh", "redispatch_down_mwh")
    figures = {name: users[name].sum() for name in summed}
    return users, branches, figures | {"congestion_rent": -users["market_value"].sum()}
