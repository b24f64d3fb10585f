"""Which of the network's buses, branches, units and loads the model holds."""

from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import Flags, Floats, Ints
from ...impact import Impact
from ...matching.names import Names
from ...phrases import a_few, shortened, some
from ...problems import Findings, InputError, Problem
from ...settings import Settings
from ..described import Described
from ..periods.profiles import Profiles, live_units


@dataclass(frozen=True, eq=False)
class InService:
    """Positions, in the network's tables, of what the model holds."""

    bus: Ints
    branch: Ints
    unit: Ints
    load: Ints
    shunt_mw: Floats  # (load in service,)


def in_service(
    described: Described, profiles: Profiles, settings: Settings, findings: Findings
) -> InService:
    network = described.network
    buses, branches, loads = network.buses, network.branches, profiles.loads
    is_live = {
        "branch": branches.in_service
        & buses.in_service[branches.from_bus]
        & buses.in_service[branches.to_bus],
        "unit": live_units(network),
    }
    for name in settings.network.out_of_service:
        is_unit, found, fault = described.branch_or_unit(name)
        flags = is_live["unit" if is_unit else "branch"]
        if fault:
            findings.problems.append(Problem("", *fault, key="network.out_of_service"))
        elif not flags[found].any():
            findings.warn(f"{name} is out of service already.", Impact.NOTHING)
        flags[found] = False
    is_retired = _retire(described, profiles, is_live, settings, findings)
    is_live["unit"] &= ~_stores_left_out(described, profiles, is_live["unit"], settings, findings)
    for kind, flags in is_live.items():
        if not flags.any():
            cause = f"No {kind} is in service, so there is nothing to price"
            remedy = "Check the status columns and network.out_of_service."
            raise InputError(Problem(network.file, cause, remedy))
    shunt = np.zeros(len(loads.id))
    bus, first = np.unique(loads.bus, return_index=True)
    shunt[first] = buses.shunt_mw[bus]
    has_mw = (profiles.load.shape > 0) | (profiles.load.scale != 0) | (shunt != 0)
    has_mw[profiles.shed.element] = True
    has_mw &= ~is_retired
    load = np.flatnonzero(has_mw & buses.in_service[loads.bus])
    if len(lost := loads.id[has_mw & ~buses.in_service[loads.bus]]):
        findings.assumptions.append(f"Isolated buses are left out, with {some(lost, 'load')}.")
    branch, unit = (np.flatnonzero(flags) for flags in is_live.values())
    return InService(np.flatnonzero(buses.in_service), branch, unit, load, shunt[load])


def _retire(
    described: Described,
    profiles: Profiles,
    is_live: dict[str, Flags],
    settings: Settings,
    findings: Findings,
) -> Flags:
    """Take what has retired out of `is_live`, and return the flags of the retired loads."""
    now, retired = settings.forecast.studied_year, []
    is_retired = np.zeros(len(profiles.loads.id), bool)
    for name, year in settings.forecast.retire.items():
        is_unit, found, fault = described.branch_or_unit(name)
        if fault and (loads := Names(profiles.loads.id).find(name)):
            is_retired[loads] |= year <= now
        elif fault:
            findings.problems.append(Problem("", *fault, key=f"forecast.retire.{shortened(name)}"))
        else:
            is_live["unit" if is_unit else "branch"][found] &= year > now
        retired += [name] if year <= now else []
    if retired:
        findings.assumptions.append(f"By year {now} the network has lost {a_few(retired, 20)}.")
    return is_retired


def _stores_left_out(
    described: Described, profiles: Profiles, is_live: Flags, settings: Settings, findings: Findings
) -> Flags:
    """Flag the file's stores that cannot be scheduled. One that the study asks for is refused."""
    is_free = described.is_file_store & is_live & ~profiles.is_fixed
    is_ac = settings.dispatch.is_ac
    is_asked = settings.dispatch.is_given or bool(settings.periods.inflow)
    is_out = is_free & (not is_asked and (is_ac or not profiles.timeline.is_chronological))
    if len(ids := described.network.generators.id[is_out]):
        why = "in the AC model" if is_ac else "on periods that are weighted samples"
        findings.warn(
            f"Storage cannot be scheduled {why}, so the study leaves out {some(ids, 'store')}. "
            "To keep one, give its output in periods.output.",
            Impact.TOTALS,
        )
    return is_out


def positions_in(kept: Ints, elements: Ints) -> Ints:
    """Return the model's position of elements of the network; -1 if one is not among `kept`."""
    return np.where(np.isin(elements, kept), np.searchsorted(kept, elements), -1)
