"""What an LRIC is given for, and its reconciliation.

An LRIC is a (bus, technology) array. The first technology is demand.
"""

import numpy as np

from .network import divided


def technologies(model):
    return ["demand", *dict.fromkeys(model.labels.technology)]


def per_mw_of_technology(model, by_unit):
    """Return each generating technology's sum over its units, per MW of its capacity."""
    is_member = model.labels.technology[:, None] == np.array(technologies(model)[1:])
    return divided(by_unit @ is_member, model.units.capacity @ is_member)


def load_shape(year):
    total = np.array([period.demand.sum() for period in year.periods])
    return total / total.max()


def basis(year):
    peak = np.max([period.demand for period in year.periods], axis=0)
    return np.r_[year.model.units.capacity, np.maximum(peak, 0)]


def user_technology(model):
    return [*model.labels.technology, *["demand"] * len(model.labels.load)]


def of_users(model, lric):
    return lric[model.grid.user_bus, list(map(technologies(model).index, user_technology(model)))]


def tariffs(year, lric):
    tariff, mw = of_users(year.model, lric), basis(year)
    is_unit = np.arange(len(mw)) < len(year.model.labels.unit)
    rule = year.settings.lric.reconciliation
    for share, is_on_side in zip(year.side_share, (is_unit, ~is_unit), strict=True):
        wanted, raised = share * year.annual_cost.sum(), (tariff * mw)[is_on_side].sum()
        if rule == "multiplier" and raised > 1e-9 * wanted > 0:
            tariff[is_on_side] *= wanted / raised
        elif rule != "none":
            tariff[is_on_side] += (wanted - raised) / mw[is_on_side].sum()
    return tariff
