"""Features of the data that the chosen model, or the kind of periods, cannot take."""

from pathlib import Path

import numpy as np

from ....kernels.arrays import ZERO_MW
from ...backgrounds import build_backgrounds
from ...impact import Impact
from ...model import Model
from ...network import Network
from ...phrases import a_few, counted, some
from ...problems import Findings, Problem
from ...settings import Settings
from .choices import USE_DC

_STORE_REMEDY = "Give the output in periods.output, or name it in network.out_of_service"


def check_features(model: Model, is_chronological: bool, findings: Findings) -> None:
    if model.settings.dispatch.is_ac:
        _refuse_in_ac(model, findings)
    _check_schedule(model, is_chronological, findings)
    _check_given_flows(model, findings)
    if model.settings.icrp.backgrounds and model.grid.has_impedances:
        build_backgrounds(model, findings)
    assets = model.assets
    if model.settings.finance.revenue and not (assets.annual_cost + assets.cost_per_mw).any():
        cause = "No branch has a cost, so there is nothing to scale to the revenue"
        remedy = "Give annual_cost or length_km in the branches table."
        findings.problems.append(Problem("", cause, remedy, key="finance.revenue"))
    if (peak := model.settings.allocation.peak_periods or 0) >= len(model.periods):
        findings.warn(
            f"allocation.peak_periods is {peak:,}, and the study has only "
            f"{counted(len(model.periods), 'period')}: all are charged on.",
            Impact.NOTHING,
        )


def refuse_unmodelled(network: Network, settings: Settings, findings: Findings) -> None:
    """Refuse a study whose figures would be far out for something that its reader left out."""
    is_given, gone = settings.dispatch.is_given, set(settings.network.out_of_service)
    for left_out in () if settings.network.accept_unmodelled else network.unmodelled:
        if (left_out.even_given or not is_given) and not gone.issuperset(left_out.ids):
            cause = (
                f"gridtoll does not model {left_out.what} ({a_few(left_out.ids)}), and here the "
                "results would be far out"
            )
            remedy = f"{left_out.remedy} To run regardless, set network.accept_unmodelled = true."
            findings.problems.append(Problem(Path(network.file).name, cause, remedy))


def _refuse_in_ac(model: Model, findings: Findings) -> None:
    settings, periods, labels = model.settings, model.periods, model.labels
    costs = np.union1d(periods.marginal_cost.element, periods.cost_factor.element)
    absent = np.unique(periods.planned.element[~periods.planned.is_unit])
    stopped = np.unique(periods.planned.element[periods.planned.is_unit])
    held = periods.link_flow.element[: 0 if settings.dispatch.is_given else None]
    remedy = 'Set dispatch.model = "dc".'
    for what, ids, noun in (
        ("schedule storage", labels.unit[model.storage.unit], "store"),
        ("take ratings by period", labels.branch[periods.rating.element], "branch"),
        ("take costs by period", labels.unit[costs], "unit"),
        ("take minimum outputs by period", labels.unit[periods.minimum.element], "unit"),
        ("take link flows by period", labels.branch[held], "link"),
        ("take planned outages of branches", labels.branch[absent], "branch"),
        ("take planned outages of units", labels.unit[stopped], "unit"),
    ):
        if len(ids):
            cause = f"The AC model does not {what}, which this study needs for {some(ids, noun)}"
            advice = (
                f'{_STORE_REMEDY}, or set dispatch.model = "dc".' if noun == "store" else remedy
            )
            findings.problems.append(Problem("", cause, advice, key="dispatch.model"))
    if settings.outages.file:
        cause = "The AC model studies every branch alone, and no listed contingency"
        findings.problems.append(Problem("", cause, USE_DC, key="outages.file"))


def _check_schedule(model: Model, is_chronological: bool, findings: Findings) -> None:
    schedule, storage = model.settings.schedule, model.storage
    stores = model.labels.unit[storage.unit]
    if not is_chronological:
        cause = "The periods are weighted samples, and do not follow one another"
        if schedule.commitment:
            remedy = "Leave it out, or give consecutive periods without weights."
            findings.problems.append(Problem("", cause, remedy, key="schedule.commitment"))
        if len(stores):
            cause += f", so {some(stores, 'store')} cannot be scheduled"
            findings.problems.append(Problem("", cause, f"{_STORE_REMEDY}.", key="periods.output"))
    is_one_window = model.periods.hours[:-1].sum() < schedule.window_hours
    if schedule.levels == "planned":
        return
    hours = storage.energy_mwh / np.maximum(model.units.capacity[storage.unit], ZERO_MW)
    is_large = hours > schedule.window_hours / 2
    if is_large.any() and not (is_one_window and (storage.is_cyclic | storage.has_free_end).all()):
        text = (
            f"The reservoir of {some(stores[is_large], 'store')} is too large for a window: it "
            f"holds up to {hours.max():,.0f} hours of output, and is back at its initial charge "
            f'every {schedule.window_hours:,} hours. Set schedule.levels = "planned", raise '
            "schedule.window_hours, or give the output in periods.output."
        )
        findings.warnings.append(Impact.TOTALS.of(text))
    if storage.is_cyclic.any() and not is_one_window:
        findings.assumptions.append(
            f'With schedule.levels = "initial", every window starts and ends half full for '
            f"{some(stores[storage.is_cyclic], 'cyclic store')}."
        )


def _check_given_flows(model: Model, findings: Findings) -> None:
    flow, planned = model.periods.given_flow, model.periods.planned
    if len(flow.element) < model.grid.n_branches:
        return
    carrying = [
        str(model.labels.branch[planned.element[at]])
        for at in np.flatnonzero(~planned.is_unit)
        if np.abs(flow.values[planned.start[at] : planned.stop[at], planned.element[at]]).max()
        > ZERO_MW
    ]
    if carrying:
        ids = list(dict.fromkeys(carrying))
        cause = f"A flow is given for {some(ids, 'branch')} while it is out"
        findings.problems.append(Problem("", cause, "Correct one of them.", key="periods.flows"))
