"""What the results rest on: warnings, assumptions, settings and input files."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from ....scenarios.settings import Settings
from ..elements import Column, Element, Notes, PageTable, Paragraph
from ..source import Source

_FIRST_WARNINGS = 3


def notes(source: Source) -> Iterator[Element]:
    warnings, assumptions = source.summary["warnings"], source.summary["assumptions"]
    if warnings:
        yield Notes("Warnings", warnings, is_warning=True)
    if assumptions:
        yield Notes("Assumptions", assumptions)
    if not warnings or not assumptions:
        missing = [kind for kind in ("warnings", "assumptions") if not source.summary[kind]]
        yield Paragraph(f"There are no {' and no '.join(missing)} to report.")


def first_warnings(source: Source) -> Iterator[Element]:
    """Yield the warnings for the first screen. A run lists the weightiest first."""
    if warnings := source.summary["warnings"]:
        title = "Warnings"
        if len(warnings) > _FIRST_WARNINGS:
            title = f"The first {_FIRST_WARNINGS} of {len(warnings):,} warnings"
        yield Notes(title, warnings[:_FIRST_WARNINGS], is_warning=True)


def dotted(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        is_section = isinstance(value, dict)
        flat |= dotted(value, f"{prefix}{key}.") if is_section else {prefix + key: value}
    return flat


def provenance(source: Source) -> Iterator[Element]:
    manifest, defaults = source.manifest, dotted(Settings().model_dump(mode="json"))
    settings = dotted(source.settings) | manifest.get("sweep", {})
    keys = sorted(
        (key for key, value in settings.items() if value is not None),
        key=lambda key: settings[key] == defaults.get(key),
    )
    yield PageTable(
        "Settings",
        "The settings as they were applied, with those that differ from their defaults first.",
        [
            Column("Setting", keys),
            Column("Value", [setting_text(settings[key]) for key in keys]),
            Column("Default", [setting_text(defaults.get(key)) for key in keys]),
        ],
    )
    hashes = manifest["input_hashes"]
    yield PageTable(
        "Input files",
        "A file with the same hash is the file that was used.",
        [Column("File", list(hashes)), Column("SHA-256", list(hashes.values()))],
    )
    yield Paragraph(
        f"Computed by gridtoll {manifest['code_version']} on Python "
        f"{manifest['versions']['python']}. The tables beside this file hold full precision."
    )


def setting_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(setting_text, value)) or "none"
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)
