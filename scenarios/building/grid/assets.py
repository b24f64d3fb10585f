"""Each branch's annual cost and outage rate: given, derived or assumed."""

import math
from dataclasses import replace

import numpy as np

from ....kernels.arrays import Floats, Ints
from ...impact import Impact
from ...model import Assets
from ...network import Branches
from ...phrases import shortened, some
from ...problems import Findings, Problem
from ...series.timeline import HOURS_A_YEAR
from ...settings import FinanceSettings, Settings
from ..described import Described

_HIGH_OUTAGE_RATE = 0.1


def annuity(finance: FinanceSettings) -> float:
    """Return the share of a capital cost that is paid each year."""
    rate, life = finance.discount_rate, finance.asset_life_years
    repaid = -math.expm1(-life * math.log1p(rate))
    return rate / repaid if repaid > 0 else 1 / life


def build_assets(
    described: Described, kept: Ints, settings: Settings, findings: Findings
) -> Assets:
    branches = _costed_branches(described, kept, settings, findings)
    ids, defaults = branches.id[kept], settings.defaults
    given, length = branches.annual_cost[kept], branches.length_km[kept]
    cost = np.where(np.isnan(given), branches.capital_cost[kept] * annuity(settings.finance), given)
    is_assumed = np.isnan(cost)
    if len(priced := ids[is_assumed & (length != 0)]):
        findings.assumptions.append(
            f"The annual cost of {some(priced, 'branch')} is assumed: "
            f"{defaults.cost_per_mw_km:g} {settings.currency} per MW and km."
        )
    needs_length = is_assumed | bool(settings.icrp.backgrounds)
    if len(unmeasured := ids[needs_length & np.isnan(length)]):
        findings.assumptions.append(
            f"The length of {some(unmeasured, 'branch')} is assumed: {defaults.length_km:g} km."
        )
    if len(free := ids[is_assumed & (length == 0)]):
        findings.warn(
            f"A length of 0 and no cost make {some(free, 'branch')} free. "
            "Give annual_cost or length_km in the branches table.",
            Impact.TOTALS,
        )
    length = np.nan_to_num(length, nan=defaults.length_km)
    return Assets(
        annual_cost=np.where(is_assumed, 0.0, cost),
        cost_per_mw=np.where(is_assumed, defaults.cost_per_mw_km * length, 0.0),
        outage_rate=_outage_rates(branches, kept, settings, findings),
        circuits=np.nan_to_num(branches.circuits[kept], nan=1.0),
        transport_km=length * np.nan_to_num(branches.expansion_factor[kept], nan=1.0),
    )


def _costed_branches(
    described: Described, kept: Ints, settings: Settings, findings: Findings
) -> Branches:
    """Return the branches with the costs of `network.annual_cost`."""
    branches, names, known = described.network.branches, described.branch_names, {}
    for name, money in settings.network.annual_cost.items():
        if fault := names.fault(name):
            key = f"network.annual_cost.{shortened(name)}"
            findings.problems.append(Problem("", *fault, key=key))
        else:
            known[name] = money
    cost = names.shared_out(known)
    rating = names.shared_out({n: mw for n, mw in settings.network.rating.items() if names.find(n)})
    is_uprated = np.where(rating == 0, np.inf, rating) > branches.rating_mw
    has_cost = ~np.isnan(branches.annual_cost) | ~np.isnan(branches.capital_cost)
    if len(free := branches.id[kept][(is_uprated & has_cost & np.isnan(cost))[kept]]):
        findings.warnings.append(
            Impact.SOME_CHARGES.of(
                f"network.rating uprates {some(free, 'branch')}, but the annual cost has not "
                "changed, so the uprating is free. Give the new cost in network.annual_cost."
            )
        )
    return replace(branches, annual_cost=np.where(np.isnan(cost), branches.annual_cost, cost))


def _outage_rates(branches: Branches, kept: Ints, settings: Settings, findings: Findings) -> Floats:
    ids, given = branches.id[kept], branches.forced_outage_rate[kept]
    failures, repair = branches.failure_rate[kept], branches.repair_hours[kept]
    derived = np.where(failures == 0, 0.0, failures * repair / HOURS_A_YEAR)
    rate = np.where(np.isnan(given), derived, given)
    default = settings.defaults.forced_outage_rate
    if len(assumed := ids[np.isnan(rate)]):
        findings.assumptions.append(
            f"The forced outage rate of {some(assumed, 'branch')} is assumed: {default:g}."
        )
    if len(half := ids[np.isnan(rate) & (np.isnan(failures) != np.isnan(repair))]):
        findings.warnings.append(
            f"Only one of failure_rate and repair_hours is given for {some(half, 'branch')}, "
            "so it is not used."
        )
    rate = np.nan_to_num(rate, nan=default)
    scaled = rate * settings.scale.outage_rate
    if len(always := ids[scaled > 1]):
        cause = f"The outage rate is above 1, or more than all year, for {some(always, 'branch')}"
        remedy = "Check failure_rate (per year), repair_hours and scale.outage_rate."
        key = "network.branches" if (rate > 1).any() else "scale.outage_rate"
        findings.problems.append(Problem("", cause, remedy, key=key))
    elif len(high := ids[rate >= _HIGH_OUTAGE_RATE]):
        findings.warn(
            f"The outage rate is {_HIGH_OUTAGE_RATE:g} or more for {some(high, 'branch')}. "
            "An outage rate is a fraction of the year: was it given in percent?",
            Impact.SOME_CHARGES,
        )
    return scaled
