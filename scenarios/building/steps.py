"""The steps from files to a `Model`. Each is kept under the settings that it depends on."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..impact import by_impact
from ..model import Assets, ListedContingencies, Model, PlannedOutages
from ..network import Network
from ..problems import Findings, InputError, Problem, collecting
from ..schedule_steps import with_schedule_steps
from ..series import reading
from ..series.track import Track
from ..settings import Settings
from .additions.entries import check_years, read_entries
from .additions.series import profiles_with_additions, states_with_additions
from .checks import choices
from .checks.edition import mention_edition_2
from .checks.features import check_features, refuse_unmodelled
from .checks.given_flows import with_given_flows
from .checks.minimums import with_minimum_output
from .checks.setting_slips import flag_settings
from .described import Described, describe
from .generators.forecast_errors import JointStates, read_states
from .generators.units import with_technologies
from .grid.assets import build_assets
from .grid.boundaries import with_boundary_table
from .market import build_market
from .outages.con_file import read_con_file
from .outages.contingencies import Contingency, build_contingencies, read_contingencies
from .outages.planned import read_planned
from .periods.profiles import Profiles, build_profiles, live_units
from .periods.steady_values import with_steady_values
from .periods.tracks import KINDS, own_series, table_name
from .sources import Sources
from .system import Inputs, SystemParts, build_system

Built = TypeVar("Built")

_SIDE_TABLES = ("buses", "branches", "generators", "boundaries")
_FILE = ("network.file", "dispatch.mode", "periods.flows")
_NETWORK = (
    *(*_FILE, "network.split_circuits", *(f"network.{kind}" for kind in _SIDE_TABLES)),
    *("add", "forecast.studied_year"),
)
_READING = (
    *("periods.date_order", "periods.time_zone", "periods.load_column", "periods.stamps"),
    *("periods.minutes", "periods.has_multiplier"),
)
_PROFILES = (*_NETWORK, "periods", "periods.has_multiplier", "dispatch.mode", "dispatch.model")
_SYSTEM = (
    *_PROFILES,
    *("network", "uncertainty.states", "outages.planned", "schedule.commitment"),
    "dispatch.value_of_lost_load",
    *(
        "load_scale",
        "forecast.retire",
        "scale.rating",
        "scale.capacity",
        "scale.cost",
        "scale.forecast_error",
    ),
)
_ASSETS = (
    *_NETWORK,
    *("network.out_of_service", "finance", "defaults", "scale.outage_rate", "currency"),
    *("icrp.backgrounds", "network.rating", "network.annual_cost", "forecast.retire"),
)


@dataclass
class BuildSteps:
    sources: Sources
    settings: Settings
    findings: Findings

    def stated_settings(self) -> tuple[str, Mapping[str, Any]]:
        """Return the name of the network's file, and the settings that it states."""
        network = self._file(self.findings)
        return ("", {}) if network is None else (Path(network.file).name, network.settings)

    def model(self, asked: Container[str]) -> tuple[Model, tuple[Path, ...]] | None:
        """Return the model and the network's files, having gone as far as the inputs allow."""
        findings = self.findings
        self.settings = check_years(self.settings, findings)
        described = self._once("network", _NETWORK, self._network)
        network = described.network if described else None
        self.settings = self._compatible(network, asked)
        inputs = self._inputs(described)
        if inputs is None or network is None:
            return None
        buses = network.buses.id[network.buses.in_service]
        settings = choices.with_known_buses(self.settings, buses, findings)
        system = self._once("system", _SYSTEM, partial(build_system, inputs, settings))
        if system is None:
            return None
        assets = self._once(
            "assets", _ASSETS, partial(build_assets, inputs.described, system.branch, settings)
        )
        if assets is None:
            return None
        is_auto = settings.dispatch.minimum_output == "auto"
        model = Model(
            settings=with_minimum_output(settings, *system.periods_below_minimums, findings),
            grid=system.grid,
            units=system.units,
            ac=system.ac,
            periods=system.periods,
            assets=assets,
            errors=system.errors,
            labels=system.labels,
            warnings=(),
            assumptions=(),
            storage=system.storage,
            commitment=system.commitment,
            contingencies=self._contingencies(inputs.described, system, assets),
            market=build_market(network.generators, system.grid, system.labels, settings, findings),
            minimums_need_commitment=(
                settings.schedule.commitment and is_auto and system.periods_below_minimums[0] > 0
            ),
        )
        if inputs.has_every_series:
            check_features(model, inputs.profiles.timeline.is_chronological, findings)
        if findings.problems:
            return None
        mention_edition_2(model, asked, findings)
        model = replace(
            with_schedule_steps(model),
            warnings=tuple(by_impact(dict.fromkeys(findings.warnings), settings.dispatch.model)),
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

    def _file(self, findings: Findings) -> Network | None:
        def read(findings: Findings) -> Network:
            if not self.settings.network.file and self.sources.network_object is None:
                remedy = 'Add file = "network.m" under [network].'
                raise InputError(Problem("", "No network is named", remedy, key="network.file"))
            is_given = self.settings.dispatch.is_given or bool(self.settings.periods.flows)
            return self.sources.network(self.settings.network.file, findings, is_given=is_given)

        return self._once("file", _FILE, read, findings)

    def _network(self, findings: Findings) -> Described | None:
        files, network, tables = self.settings.network, self._file(findings), {}
        for kind in _SIDE_TABLES:
            if name := getattr(files, kind):
                read = partial(self.sources.table, name, kind)
                if (table := self._once(kind, (f"network.{kind}",), read, findings)) is not None:
                    tables[kind] = table
        if network is None:
            return None
        added = read_entries(self.settings, findings)
        described = describe(network, tables, added, files.split_circuits, findings)
        network = described.network
        if "boundaries" in tables:
            with collecting(findings):
                network = with_boundary_table(network, tables["boundaries"], findings)
        units = with_technologies(network.generators, findings)
        return replace(described, network=replace(network, generators=units))

    def _compatible(self, network: Network | None, asked: Container[str]) -> Settings:
        settings, has_costs = self.settings, True
        if network is not None:
            settings = with_given_flows(settings, asked, network, self.findings)
            has_costs = bool(settings.periods.cost or "cost" in network.series) or any(
                network.generators.cost[unit] is not None
                for unit in np.flatnonzero(live_units(network))
            )
        settings = choices.compatible(settings, asked, has_costs, self.findings)
        flag_settings(settings, asked, self.findings)
        if network is not None:
            refuse_unmodelled(network, settings, self.findings)
        return settings

    def _inputs(self, described: Described | None) -> Inputs | None:
        network, settings = described.network if described else None, self.settings
        tracks = self._tracks(network)
        states = planned = None
        if settings.uncertainty.states:
            keys = (*_NETWORK, "uncertainty.states")
            states = self._once("states", keys, partial(self._states, described))
        if described is None:
            return None
        readable = {kind: track for kind, track in tracks.items() if track is not None}
        steady = partial(with_steady_values, described, readable, settings)
        described, replaced = self._once("steady", _PROFILES, steady) or (described, [])
        tracks = {kind: track for kind, track in tracks.items() if kind not in replaced}
        profiles = self._once("profiles", _PROFILES, partial(self._profiles, described, tracks))
        is_whole = profiles is not None and None not in tracks.values()
        profiles = profiles or build_profiles(described, {}, Settings().periods, Findings())
        if settings.outages.planned and is_whole:
            keys = (*_PROFILES, "outages.planned")
            planned = self._once("planned", keys, partial(self._planned, described, profiles))
        return Inputs(described, profiles, states, planned or PlannedOutages(), is_whole)

    def _tracks(self, network: Network | None) -> dict[str, Track | None]:
        """Return the series that the study has; None for one that cannot be read."""
        periods = self.settings.periods
        tracks: dict[str, Track | None] = {}
        for kind in KINDS:
            if name := table_name(kind, self.settings):
                keys = (f"periods.{kind}", *_READING)
                tracks[kind] = self._once(kind, keys, partial(self._track, kind, name))
            elif network is not None and (own := own_series(kind, network, self.settings)):
                tracks[kind] = reading.from_network(own)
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

    def _track(self, kind: str, name: str, findings: Findings) -> Track:
        periods = self.settings.periods
        table = self.sources.table(name, kind, findings)
        pick = periods.load_column if kind == "load" else None
        return reading.from_table(table, periods, findings, pick, kind)

    def _states(self, described: Described | None, findings: Findings) -> JointStates | None:
        table = self.sources.table(self.settings.uncertainty.states or "", "states", findings)
        if described is None:
            return None
        states = read_states(table, described.network.generators, findings)
        return None if findings.problems else states_with_additions(states, described)

    def _profiles(
        self, described: Described, tracks: dict[str, Track | None], findings: Findings
    ) -> Profiles:
        periods = self.settings.periods
        readable = {kind: track for kind, track in tracks.items() if track is not None}
        if len(readable) < len(tracks):
            periods = periods.model_copy(update={"start": None, "count": None})
        return profiles_with_additions(described, readable, periods, findings)

    def _planned(
        self, described: Described, profiles: Profiles, findings: Findings
    ) -> PlannedOutages:
        table = self.sources.table(self.settings.outages.planned or "", "planned", findings)
        return read_planned(table, described, profiles.timeline, self.settings.periods, findings)

    def _contingencies(
        self, described: Described, system: SystemParts, assets: Assets
    ) -> ListedContingencies:
        def read(findings: Findings) -> dict[str, Contingency] | None:
            path, _ = self.sources.locate(name)
            if path.suffix.lower() == ".con":
                return read_con_file(path, described, findings)
            table = self.sources.table(name, "contingencies", findings)
            listed = read_contingencies(table, described, findings)
            return None if findings.problems else listed

        name = self.settings.outages.file or ""
        listed = self._once("list", (*_NETWORK, "outages.file"), read) if name else None
        if listed is None:
            return ListedContingencies()
        build = partial(build_contingencies, listed, described, system, assets, self.settings)
        keys = (*_ASSETS, *_PROFILES, "scale.capacity", "outages.file", "outages.singles")
        return self._once("contingencies", keys, build) or ListedContingencies()
