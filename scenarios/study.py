"""A study: its settings and files, read and validated."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..kernels.pricing.methods.method import Method
from .building.sources import Sources, exists
from .building.steps import BuildSteps
from .model import Model
from .own_methods import METHODS_KEY
from .phrases import a_few, shortened
from .problems import Findings, InputError, Problem
from .readers import is_network
from .settings import Settings
from .study_file import FILE_KEYS, flattened, parse_override, read_toml, validated, value_of
from .sweep_plan import SweepPlan, is_sweep_key, read_plan
from .tables.frames import Frame, is_frame
from .tables.text import require_file

if TYPE_CHECKING:
    from .network_tables import NetworkTables

__all__ = ["Study", "parse_override"]

_NEEDED_BY_ADDITIONS = (
    *("bus", "from_bus", "to_bus", "like"),
    *("reactance_pu", "rating_mw", "capacity_mw", "peak_mw"),
)


@dataclass(frozen=True)
class _Request:
    """What the user asked for, before any check."""

    sources: Sources
    file: Path | None  # the study.toml
    values: Mapping[str, Any]  # by dotted key
    overridden: frozenset[str] = frozenset()
    warnings: tuple[str, ...] = ()
    plan: SweepPlan | None = None  # once it has been validated

    def origin(self, key: str | None) -> str:
        """Return the file to name beside a setting."""
        return self.file.name if self.file and key not in self.overridden else ""

    def with_overrides(self, overrides: Mapping[str, Any]) -> "_Request":
        new = flattened(self.sources.with_names(overrides))
        if isinstance(listed := new.get(METHODS_KEY), list | tuple):
            # A variant may name a method that this study was given as an object.
            old = self.values.get(METHODS_KEY)
            old = old if isinstance(old, list | tuple) else [old]
            own = {method.name: method for method in old if isinstance(method, Method)}
            new[METHODS_KEY] = [own.get(m, m) if isinstance(m, str) else m for m in listed]
        for key in new.keys() & FILE_KEYS:
            # A path typed on the command line may start from there, and not from the study.
            name = new[key]
            if isinstance(name, str) and not exists(self.sources.locate(name)[0]):
                here = replace(self.sources, folder=Path.cwd())
                new[key] = str(Path.cwd() / name) if exists(here.locate(name)[0]) else name
        values = {key: value for key, value in {**self.values, **new}.items() if value is not None}
        plan = None if any(map(is_sweep_key, new)) else self.plan
        return replace(self, values=values, overridden=self.overridden.union(new), plan=plan)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Study:
    """Valid from the start: making one raises an `InputError` that lists every problem.

    Parameters
    ----------
    source
        A study.toml or its folder; a network file or folder; a PyPSA or pandapower network; or a
        dictionary with the DataFrames "buses", "branches", "generators" and, optionally, "loads".
    settings
        Overrides the file's settings, by dotted key: ``{"scale.load": 1.1}``. A setting that names
        a table also takes a DataFrame, a pandas Series or an xarray object.
    """

    settings: Settings
    """The validated settings, as in ``study.settings.finance.discount_rate``."""
    input_hashes: dict[str, str]
    """The SHA-256 of each input file or DataFrame, by its name."""
    _request: _Request
    _model: Model

    def __init__(self, source: object, settings: Mapping[str, Any] | None = None) -> None:
        request = source._request if isinstance(source, Study) else _opened(source)
        request = request.with_overrides(settings or {})
        findings = Findings(warnings=list(request.warnings))
        origin = {key: request.origin(key) for key in request.values}
        own = {key: value for key, value in request.values.items() if not is_sweep_key(key)}
        for key, first in _swept_keys_of_additions(request.values).items():
            own[key], origin[key] = first, origin[f"sweep.{key}"]
            findings.assumptions.append(f"Outside the sweep, {key} is {shortened(first)}.")
        resolved = validated(own, origin, findings)
        if request.plan is None:
            request = replace(request, plan=read_plan(request.values, origin, findings))
        file, stated = BuildSteps(request.sources, resolved, Findings()).stated_settings()
        if stated := {key: value for key, value in stated.items() if key not in own}:
            own = stated | own
            resolved = validated(own, dict.fromkeys(stated, file) | origin, findings)
            listed = ", ".join(f"{key} = {shortened(stated[key])}" for key in stated)
            findings.assumptions.append(f"{file} sets {listed}.")
        built = BuildSteps(request.sources, resolved, findings).model(own)
        if built is None or findings.problems:
            placed = (
                problem if problem.file else replace(problem, file=request.origin(problem.key))
                for problem in findings.problems
            )
            raise InputError(dict.fromkeys(placed))
        model, network_files = built
        object.__setattr__(self, "settings", resolved)
        object.__setattr__(self, "input_hashes", _hashes(request, resolved, network_files))
        object.__setattr__(self, "_request", request)
        object.__setattr__(self, "_model", model)

    @classmethod
    def load(cls, source: object, settings: Mapping[str, Any] | None = None) -> "Study":
        return cls(source, settings)

    def with_settings(self, overrides: Mapping[str, Any]) -> "Study":
        """Return a variant, which shares the files read and the arrays that do not change."""
        return Study(self, overrides)

    @property
    def network(self) -> "NetworkTables":
        """The buses, branches, generators and loads as they were understood, as DataFrames."""
        from .network_tables import NetworkTables

        return NetworkTables.of(self._model)

    def model(self) -> Model:
        return self._model

    def __repr__(self) -> str:
        grid, periods = self._model.grid, self._model.periods
        return f"<Study {self.settings.name!r}: {grid.n_buses:,} buses, {len(periods):,} periods>"


def _swept_keys_of_additions(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the first value of each key that an addition leaves to the sweep, such as its bus."""
    additions = {key.rpartition(".")[0] for key in values if key.startswith("add.")}
    return {
        key: choices[0]
        for swept, choices in values.items()
        if (key := swept.removeprefix("sweep.")) not in values
        and key.rpartition(".")[0] in additions
        and key.rpartition(".")[2] in _NEEDED_BY_ADDITIONS
        and isinstance(choices, list | tuple | range)
        and choices
    }


def _opened(source: object) -> _Request:
    if type(source) is dict:  # pandapower's network is a kind of dictionary too
        source = {kind: Frame.of(t, kind) if is_frame(t) else t for kind, t in source.items()}
    if not isinstance(source, str | os.PathLike):
        return _Request(Sources(Path.cwd(), source), None, {})
    path = Path(source)
    if not exists(path):
        require_file(path)
    path = path.absolute()
    if (path / "study.toml").is_file():
        path /= "study.toml"
    if path.suffix.lower() == ".toml":
        findings = Findings()
        values = flattened(read_toml(path, findings))
        return _Request(Sources(path.parent), path, values, warnings=tuple(findings.warnings))
    if path.is_dir() and not is_network(path):
        others = sorted(other.name for other in path.glob("*.toml"))
        remedy = f"Name one of {a_few(others)}." if others else "Write one with gridtoll init."
        raise InputError(
            Problem(str(source), "The folder has no study.toml and is no network", remedy)
        )
    path = path.resolve() if path.is_dir() else path
    return _Request(Sources(path.parent), None, {"network.file": path.name})


def _hashes(
    request: _Request, settings: Settings, network_files: tuple[Path, ...]
) -> dict[str, str]:
    sources = request.sources
    tables = [sources.locate(name)[0] for key in FILE_KEYS[1:] if (name := value_of(settings, key))]
    frames = sources.network_object if type(sources.network_object) is dict else {}
    hashes = {kind: frame.digest() for kind, frame in frames.items()}
    for path in (*filter(None, [request.file]), *network_files, *tables):
        name = path.relative_to(sources.folder) if path.is_relative_to(sources.folder) else path
        hashes[name.as_posix()] = sources.digest(path)
    return hashes
