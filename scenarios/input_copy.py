"""A copy of a study that runs by itself: its input files, and a study.toml that names them."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from .study import Study
from .study_file import FILE_KEYS, flattened

STUDY_FILE = "study.toml"
_ELSEWHERE = "elsewhere"  # for the files that were not in the study's own folder
_FILE_KEYS = tuple(f".{key}" for key in (*FILE_KEYS, "sample.file"))
_OPENING = """\
# The study as it was run, with any settings from the command line or from Python.
# `gridtoll run` on this folder repeats it, and `gridtoll sweep` repeats its sweep.

"""
_DEFAULTS = """
# The other settings, as they were applied. Each is its edition's default, or follows from the
# inputs. They are comments because a setting that is given can overrule what an input file says.
"""


@dataclass(frozen=True)
class InputCopy:
    files: dict[str, tuple[Path, str]]  # by name in the copy: the original, and its SHA-256
    study_file: bytes

    @classmethod
    def of(cls, study: Study, input_hashes: Mapping[str, str]) -> "InputCopy":
        """Plan the copy. `input_hashes` names every input, those of a sweep's points included."""
        request, sources = study._request, study._request.sources
        folder = _normalised(sources.folder)
        hashes = {_normalised(sources.locate(name)[0]): sha for name, sha in input_hashes.items()}
        if request.file:
            hashes.pop(_normalised(request.file), None)
        named: set[Path] = set()  # the files and folders that the settings name
        _with_names(request.values, lambda name: named.add(_normalised(sources.locate(name)[0])))
        moved = {path for path in (*hashes, *named) if not path.is_relative_to(folder)}
        if not all(any(map(path.is_relative_to, named & moved)) for path in moved):
            moved = {*hashes, *named}  # a network finds files by a relative path, which must hold
        root = Path(os.path.commonpath([path.parent for path in moved] or [folder]))

        def place(path: Path) -> str:
            if path in moved:
                return f"{_ELSEWHERE}/{path.relative_to(root).as_posix()}"
            return path.relative_to(folder).as_posix()

        def renamed(name: str) -> str:
            path, sheet = sources.locate(name)
            return place(_normalised(path)) + (f"#{sheet}" if sheet else "")

        values = _with_names(request.values, renamed)
        applied = flattened(study.model().repeatable_settings.model_dump(mode="json"))
        others = {k: v for k, v in applied.items() if k not in values and v is not None}
        comments = "".join(f"# {line}\n" for line in _as_toml(others).splitlines() if line)
        text = _OPENING + _as_toml(values) + _DEFAULTS + comments
        return cls({place(path): (path, digest) for path, digest in hashes.items()}, text.encode())


def _normalised(path: Path) -> Path:
    return Path(os.path.normpath(path))


def _with_names(value: Any, renamed: Callable[[str], object], key: str = "") -> Any:
    """Return settings as TOML can hold them, with each name of a file `renamed`.

    Files may be named at any depth: in a sweep's lists, in scenarios and in a sample's choices.
    """
    if isinstance(value, Mapping):
        inner = ((str(name), item) for name, item in value.items() if item is not None)
        return {name: _with_names(item, renamed, f"{key}.{name}") for name, item in inner}
    if isinstance(value, list | tuple | range | set | frozenset):
        return [_with_names(item, renamed, key) for item in value]
    if isinstance(value, str | os.PathLike):
        is_file = key.removesuffix(".choice").endswith(_FILE_KEYS) and str(value).strip()
        return renamed(str(value).strip()) if is_file else str(value)
    return value.item() if hasattr(value, "item") else value


def _as_toml(values: Mapping[str, Any]) -> str:
    """Write settings under their sections. What follows a section's name stays one quoted key."""
    sections: dict[str, Any] = {}
    for key, value in values.items():
        section, dot, rest = key.partition(".")
        if dot:
            sections.setdefault(section, {})[rest] = value
        else:
            sections[key] = value
    return tomli_w.dumps(sections)
