"""The rules of a market, from the settings, the buses' zones and the generators table."""

import numpy as np

from ...kernels.arrays import Flags, Floats, Ints, Texts
from ...kernels.dispatch.market import MarketRules
from ...kernels.grid import Grid
from ..impact import Impact
from ..matching.names import Names
from ..model import Labels
from ..network import Generators
from ..phrases import a_few, shortened, some
from ..problems import Findings, Problem
from ..settings import MarketSettings, Settings
from ..zones import bus_zones


def build_market(
    generators: Generators, grid: Grid, labels: Labels, settings: Settings, findings: Findings
) -> MarketRules:
    """Return the market's rules, which are empty if the design is nodal or cannot work."""
    market = settings.market
    position = {name: at for at, name in enumerate(generators.id.tolist())}
    unit = [position[name] for name in labels.unit.tolist()]
    up, down = (
        np.where(np.isnan(own[unit]), default, own[unit])
        for own, default in (
            (generators.up_premium, market.up_premium),
            (generators.down_premium, market.down_premium),
        )
    )
    if market.design == "nodal":
        if up.any() or down.any() or market.transfer:
            text = 'With market.design = "nodal", premiums and transfer limits are not used.'
            findings.warnings.append(Impact.NOTHING.of(text))
        return MarketRules()
    if fault := _conflict(settings):
        findings.problems.append(Problem("", *fault, key="market.design"))
        return MarketRules()
    names, zone = bus_zones(labels)
    transfer = np.full((len(names), len(names)), np.nan)
    if market.design == "zonal":
        _check_zones(labels, names, findings)
        transfer = _transfer_limits(market, names, zone, grid, findings)
    elif market.transfer:
        text = 'With market.design = "single", market.transfer is not used.'
        findings.warnings.append(Impact.NOTHING.of(text))
    return MarketRules(zone, market.design == "zonal", market.transfer_share, transfer, up, down)


def _conflict(settings: Settings) -> tuple[str, str] | None:
    """Return the cause and the remedy, if a market cannot work with the other settings."""
    nodal = 'Set market.design = "nodal", or'
    if settings.dispatch.is_given:
        remedy = f'{nodal} give the units costs and set dispatch.mode = "optimal".'
        return "A market needs a dispatch, and outputs are given", remedy
    if settings.dispatch.is_ac:
        return "A market works in the DC model only", f'{nodal} dispatch.model = "dc".'
    if settings.schedule.commitment:
        return "A market does not work with commitment", f"{nodal} schedule.commitment = false."
    return None


def _check_zones(labels: Labels, names: Texts, findings: Findings) -> None:
    if len(unzoned := labels.bus[labels.bus_zone == ""]):
        cause = (
            f"A zonal market needs every bus's zone, and none is given for {some(unzoned, 'bus')}"
        )
        remedy = 'Give zone in the buses table, or set market.design = "single".'
        findings.problems.append(Problem("", cause, remedy, key="market.design"))
    elif len(names) == 1:
        findings.warnings.append(
            Impact.TOTALS.of(
                f"Every bus is in the zone {shortened(names[0])}, so the zonal market has one "
                "zone. Give zone in the buses table."
            )
        )


def _transfer_limits(
    market: MarketSettings, names: Texts, zone: Ints, grid: Grid, findings: Findings
) -> Floats:
    """Return the (from zone, to zone) MW of `market.transfer`, with NaN where it gives none."""
    transfer, known = np.full((len(names), len(names)), np.nan), Names(names)
    ends = zone[grid.from_bus], zone[grid.to_bus]
    is_joined, is_unrated = np.zeros((2, *transfer.shape), bool)
    is_joined[ends] = True
    is_unrated[ends[0][np.isinf(grid.rating)], ends[1][np.isinf(grid.rating)]] = True
    is_joined = (is_joined | is_joined.T) & ~np.eye(len(names), dtype=bool)
    for sender, limits in market.transfer.items():
        for receiver, mw in limits.items():
            pair = tuple(at for name in (sender, receiver) for at in known.find(name))
            if unknown := [name for name in (sender, receiver) if len(known.find(name)) != 1]:
                fault = f"There is no zone '{shortened(unknown[0])}'", known.suggestion(unknown[0])
            elif not is_joined[pair]:
                neighbours = a_few(names[is_joined[pair[0]]], 10) or "no other zone"
                cause = (
                    f"No branch in service joins {names[pair[0]]} to another zone {names[pair[1]]}"
                )
                fault = cause, f"Remove the limit: {names[pair[0]]} borders on {neighbours}."
            else:
                transfer[pair] = mw
                continue
            key = shortened(f"market.transfer.{sender}.{receiver}", 100)
            findings.problems.append(Problem("", *fault, key=key))

    def ways(flags: Flags) -> str:
        return a_few([f"{names[a]} to {names[b]}" for a, b in np.argwhere(flags)])

    by_share, is_unrated = is_joined & np.isnan(transfer), is_unrated | is_unrated.T
    if (by_share & ~is_unrated).any():
        findings.assumptions.append(
            f"The market's transfer limits are {market.transfer_share:.0%} of the ratings of the "
            f"lines between two zones, plus their links' ({ways(by_share & ~is_unrated)})."
        )
    if (by_share & is_unrated).any():
        findings.assumptions.append(
            f"Unrated branches mean no transfer limit ({ways(by_share & is_unrated)})."
        )
    return transfer
