"""The steps from files to a `Model`. Each is kept under the settings that it depends on."""

from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.grid import AcData, Grid, Units
from ..matching.side_tables import with_branch_table, with_generator_table
from ..model import ForecastErrors, Labels, Model, Periods, Profile
from ..network import Network
from ..problems import Findings, InputError, Problem, collecting
from ..series import reading
from ..series.reading import Track
from ..settings import Settings
from . import choices, plausibility
from .assets import build_assets
from .forecast_errors import JointStates, build_errors, read_states
from .profiles import Profiles, build_profiles, live_units
from .sources import Sources
from .topology import InService, build_ac_data, build_grid, in_service
from .units import build_units, by_technology, with_technologies

Built = TypeVar("Built")

_SERIES = ("load", "availability", "output")
_NETWORK = ("network.file", "network.branches", "network.generators")
_READING = ("periods.date_order", "periods.time_zone", "periods.load_column", "periods.stamps")
_PROFILES = (*_NETWORK, "periods")
_SYSTEM = (
    *_PROFILES,
    *("network", "uncertainty.states", "dispatch.mode", "dispatch.value_of_lost_load"),
    *("scale.load", "scale.rating", "scale.capacity", "scale.cost", "scale.forecast_error"),
)
_ASSETS = (
    *_NETWORK,
    "network.out_of_service",
    "finance",
    "defaults",
    "scale.outage_rate",
    "currency",
)


@dataclass(frozen=True, eq=False)
class _System:
    """All that the dispatch depends on."""

    branch: Ints
    grid: Grid
    units: Units
    ac: AcData
    periods: Periods
    errors: ForecastErrors
    labels: Labels
    periods_below_minimums: int


@dataclass
class Steps:
    sources: Sources
    settings: Settings
    findings: Findings

    def model(self, asked: Container[str]) -> tuple[Model, tuple[Path, ...]] | None:
        """Return the model and the network's files, having gone as far as the inputs allow."""
        findings = self.findings
        plausibility.flag_settings(self.settings, findings)
        network = self._once("network", _NETWORK, self._network)
        has_costs = network is None or any(
            network.generators.cost[unit] is not None
            for unit in np.flatnonzero(live_units(network))
        )
        self.settings = choices.compatible(self.settings, asked, has_costs, findings)
        tracks = self._tracks(network)
        states = None
        if self.settings.uncertainty.states:
            keys = (*_NETWORK, "uncertainty.states")
            states = self._once("states", keys, partial(self._states, network))
        if network is None:
            return None
        buses = network.buses.id[network.buses.in_service]
        settings = choices.with_known_buses(self.settings, buses, findings)
        profiles = self._once("profiles", _PROFILES, partial(self._profiles, network, tracks))
        # Without its series the network can still be checked against the other settings.
        is_whole = profiles is not None and None not in tracks.values()
        profiles = profiles or build_profiles(network, {}, Settings().periods, Findings())
        system = self._once(
            "system", _SYSTEM, partial(self._system, network, profiles, states, is_whole)
        )
        if system is None:
            return None
        assets = self._once(
            "assets", _ASSETS, partial(build_assets, network.branches, system.branch, settings)
        )
        settings = choices.with_minimum_output(settings, system.periods_below_minimums, findings)
        if assets is None or findings.problems:
            return None
        model = Model(
            settings=settings,
            grid=system.grid,
            units=system.units,
            ac=system.ac,
            periods=system.periods,
            assets=assets,
            errors=system.errors,
            labels=system.labels,
            warnings=tuple(dict.fromkeys(findings.warnings)),
            assumptions=tuple(dict.fromkeys(findings.assumptions)),
        )
        return model, tuple(map(Path, network.paths))

    def _once(
        self,
        step: str,
        keys: tuple[str, ...],
        build: Callable[[Findings], Built],
        findings: Findings | None = None,
    ) -> Built | None:
        key = repr(attrgetter(*keys)(self.settings))
        return self.sources.once(step, key, build, findings or self.findings)

    def _network(self, findings: Findings) -> Network | None:
        files = self.settings.network
        if not files.file and self.sources.network_object is None:
            remedy = 'Add file = "network.m" under [network].'
            raise InputError(Problem("", "No network is named", remedy, key="network.file"))
        network = self._once(
            "file", ("network.file",), partial(self.sources.network, files.file), findings
        )
        for kind, lay_over in (
            ("branches", with_branch_table),
            ("generators", with_generator_table),
        ):
            if name := getattr(files, kind):
                read = partial(self.sources.table, name, kind)
                table = self._once(kind, (f"network.{kind}",), read, findings)
                if network is not None and table is not None:
                    with collecting(findings):
                        changes: dict[str, Any] = {
                            kind: lay_over(getattr(network, kind), table, findings)
                        }
                        network = replace(network, **changes)
        if network is None:
            return None
        return replace(network, generators=with_technologies(network.generators, findings))

    def _tracks(self, network: Network | None) -> dict[str, Track | None]:
        """Return the series that the study has; None for one that cannot be read."""
        periods = self.settings.periods
        tracks: dict[str, Track | None] = {}
        for kind in _SERIES:
            if getattr(periods, kind):
                keys = (f"periods.{kind}", *_READING)
                tracks[kind] = self._once(kind, keys, partial(self._track, kind))
            elif network is not None and kind in network.series:
                tracks[kind] = reading.from_network(network.series[kind])
        for key, is_set in (
            ("load_column", periods.load_column is not None and not periods.load),
            ("load_peak_mw", periods.load_peak_mw is not None and "load" not in tracks),
            ("load_multiplier", periods.load_multiplier != 1 and "load" not in tracks),
        ):
            if is_set and network is not None:
                remedy = "Set periods.load; scale.load scales the network's own loads."
                problem = Problem("", "There is no load table", remedy, key=f"periods.{key}")
                self.findings.problems.append(problem)
                tracks["load"] = None
        return tracks

    def _track(self, kind: str, findings: Findings) -> Track:
        periods = self.settings.periods
        table = self.sources.table(getattr(periods, kind), kind, findings)
        return reading.from_table(
            table, periods, findings, periods.load_column if kind == "load" else None
        )

    def _states(self, network: Network | None, findings: Findings) -> JointStates | None:
        table = self.sources.table(self.settings.uncertainty.states or "", "states", findings)
        states = None if network is None else read_states(table, network.generators, findings)
        return None if findings.problems else states

    def _profiles(
        self, network: Network, tracks: dict[str, Track | None], findings: Findings
    ) -> Profiles:
        periods = self.settings.periods
        readable = {kind: track for kind, track in tracks.items() if track is not None}
        if len(readable) < len(tracks):
            periods = periods.model_copy(update={"start": None, "count": None})
        return build_profiles(network, readable, periods, findings)

    def _system(
        self,
        network: Network,
        profiles: Profiles,
        states: JointStates | None,
        is_whole: bool,
        findings: Findings,
    ) -> _System | None:
        settings, generators, scale = self.settings, network.generators, self.settings.scale
        copies = by_technology(generators.technology, scale.capacity, "scale.capacity", findings)
        live = in_service(network, profiles, settings, findings)
        copies = copies[live.unit]
        grid = build_grid(network, profiles, live, settings, findings)
        units = build_units(generators, profiles, live.unit, copies, settings, findings)
        errors = build_errors(
            generators, states, live.unit, units.capacity, copies, scale.forecast_error, findings
        )
        periods = _periods(profiles, live, copies, scale.load)
        labels = _labels(network, profiles, live)
        if is_whole:
            plausibility.flag_system(grid, units, periods, labels, settings, findings)
            plausibility.flag_errors(errors, units, labels, findings)
        ac = build_ac_data(network, profiles, live, copies, scale.load)
        below = choices.periods_below_minimums(units, periods)
        return _System(live.branch, grid, units, ac, periods, errors, labels, below)


def _periods(profiles: Profiles, live: InService, copies: Floats, load_scale: float) -> Periods:
    def part(profile: Profile, users: Ints, scale: Floats | float) -> Profile:
        return Profile(profile.shapes, profile.shape[users], profile.scale[users] * scale)

    timeline = profiles.timeline
    time = timeline.start.astype("datetime64[s]")
    return Periods(
        time=time if timeline.is_dated else np.full_like(time, np.datetime64("NaT", "s")),
        zone="UTC" if timeline.zone else "",
        hours=timeline.seconds / 3600,
        weight=timeline.weight,
        load=part(profiles.load, live.load, load_scale),
        shunt_mw=live.shunt_mw,
        available=part(profiles.available, live.unit, copies),
        scheduled=part(profiles.scheduled, live.unit, copies),
    )


def _labels(network: Network, profiles: Profiles, live: InService) -> Labels:
    buses, branches, units = network.buses, network.branches, network.generators
    return Labels(
        bus=buses.id[live.bus],
        bus_x=buses.x[live.bus],
        bus_y=buses.y[live.bus],
        branch=branches.id[live.branch],
        branch_owner=branches.owner[live.branch],
        unit=units.id[live.unit],
        unit_name=units.name[live.unit],
        unit_owner=units.owner[live.unit],
        technology=units.technology[live.unit],
        load=profiles.loads.id[live.load],
    )
