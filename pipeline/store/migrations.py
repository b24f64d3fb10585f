"""Bring what an earlier release stored up to today's format, in memory. Its files never change."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from ...scenarios.model import Model
from ...scenarios.settings import Settings
from .parts import Part
from .records import field_types, flatten, is_stored
from .version import FORMAT_VERSION

Manifest = dict[str, Any]


class Migration(NamedTuple):
    """The changes that bring stored results from one format to the next."""

    manifest: Callable[[Manifest], Manifest]
    model: Callable[[Part], Part]


def _with_new_settings(manifest: Manifest) -> Manifest:
    """Add the settings that an older manifest lacks.

    A new setting's default is what the release before it did.
    """

    def completed(stored: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
        sections = {
            name: completed(value, defaults[name])
            for name, value in stored.items()
            if isinstance(defaults.get(name), Mapping)
        }
        return {**defaults, **stored, **sections}

    defaults = Settings().model_dump(mode="json")
    return manifest | {"settings": completed(manifest["settings"], defaults)}


def _with_new_fields(arrays: Part) -> Part:
    """Add the arrays that an older model lacks.

    A new field of the model has a default, which means that its feature is not used.
    """

    def missing(kind: Any, path: str) -> Iterator[Part]:
        for field in dataclasses.fields(kind):
            inner, at = field_types(kind)[field.name], f"{path}.{field.name}"
            if is_stored(arrays, at):
                yield from missing(inner, at) if dataclasses.is_dataclass(inner) else ()
            elif field.default_factory is not dataclasses.MISSING:
                yield flatten(field.default_factory(), at)
            elif field.default is not dataclasses.MISSING:
                yield flatten(field.default, at)

    return arrays | {name: a for part in missing(Model, "model") for name, a in part.items()}


_MIGRATIONS = dict.fromkeys((1, 2), Migration(_with_new_settings, _with_new_fields))
"""By the format that each starts from."""


def migrated_manifest(manifest: Manifest) -> Manifest:
    """Return a manifest in today's form. Its `format_version` stays that of the files."""
    for version in range(manifest["format_version"], FORMAT_VERSION):
        manifest = _MIGRATIONS[version].manifest(manifest)
    return manifest


def migrated_model(arrays: Part, format_version: int) -> Part:
    for version in range(format_version, FORMAT_VERSION):
        arrays = _MIGRATIONS[version].model(arrays)
    return arrays
