"""The reading of a study.toml and its overrides into `Settings`, by way of dotted keys."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, get_origin

import numpy as np
from pydantic import ValidationError

from ..kernels.pricing.methods.method import Method
from .own_methods import METHODS_KEY, OwnMethod, recorded
from .phrases import nearest, shortened, suggestion
from .problems import Findings, InputError, Problem, collecting
from .settings import Section, Settings
from .tables.text import as_utf8, read_bytes

_MAX_BYTES = 2**22
_MAX_DEPTH = 8


def _fields(section: type[Section], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, field in section.model_fields.items():
        if isinstance(field.default, Section):
            yield from _fields(type(field.default), f"{name}.")
        elif name != "own_methods":
            yield prefix + name, field.annotation


KEYS = tuple(key for key, _ in _fields(Settings))
BY_NAME = tuple(key for key, kind in _fields(Settings) if get_origin(kind) is dict)
"""Settings that take one more part, an id or a technology, as in scale.capacity.wind."""
_TWO_MORE_PARTS = {
    "icrp.backgrounds": ("<name>", "<technology> = <fraction>"),
    "market.transfer": ("<from zone>", "<to zone> = <MW>"),
}
_ADDITIONS = tuple(key for key in BY_NAME if key.startswith("add."))  # an id, then a key
FILE_KEYS = (
    *("network.file", "network.buses", "network.branches", "network.generators"),
    "network.boundaries",
    *("periods.load", "periods.availability", "periods.output", "periods.rating", "periods.cost"),
    *("periods.inflow", "periods.flows", "periods.losses"),
    *("outages.file", "outages.planned", "uncertainty.states"),
)
_SECTIONS = tuple(dict.fromkeys(key.split(".")[0] for key in KEYS if "." in key))


def read_toml(path: Path, findings: Findings) -> dict[str, Any]:
    text = as_utf8(read_bytes(path, _MAX_BYTES), path.name, findings).decode()
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Text pasted from a web page or a word processor brings spaces that TOML does not know.
    text = re.sub(r'("[^"\n]*"|\'[^\'\n]*\')|[\xa0\u202f\u3000]', lambda m: m[1] or " ", text)
    if deep := re.search(r"^[^#\n]*?(\.[^.#=,\n]+){50}", text, re.MULTILINE):
        text = text[: deep.start()] + "?"  # tomllib takes quadratic time over such a key
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r" \(at line ([0-9]+), column [0-9]+\)", str(error))
        lines = text.split("\n")
        row = int(place[1]) if place else len(lines)
        reason = shortened(str(error).partition(" (at ")[0], 100)
        cause = f"'{shortened(lines[row - 1].strip())}' is not valid TOML: {reason}"
        raise InputError(Problem(path.name, cause, _toml_remedy(lines[row - 1]), row)) from None


def _toml_remedy(line: str) -> str:
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return 'Use straight quotes, "like these".'
    if "\\" in line:
        return "Write paths with / in place of \\."
    if re.search(r"= *-?[0-9]+,[0-9]", line):
        return "Write numbers with a decimal point, and no thousands marks."
    return 'Write each key once, as key = value, with text in "quotes" and true in lower case.'


def parse_override(text: str) -> tuple[str, Any]:
    """Split the `key=value` of --set. The value is TOML, or else a bare word."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        remedy = "Write key=value, as in scale.load=1.1."
        raise InputError(Problem("--set", f"'{shortened(text)}' sets nothing", remedy))
    return _unquoted(key), _value(value)


def _value(text: str) -> Any:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        # A shell strips the quotes from ["a", "b"].
        if re.fullmatch(r"\[[^\[\]]*\]", text):
            return [_value(part.strip()) for part in text[1:-1].split(",") if part.strip()]
        return text
    return text if "#" in text and not isinstance(value, str | list | dict) else value


def _unquoted(key: str) -> str:
    return re.sub(r"""(?:^|(?<=\.))(["'])(.*?)\1(?=\.|$)""", r"\2", key.strip())


def flattened(nested: Mapping[str, Any], prefix: str = "", depth: int = 0) -> dict[str, Any]:
    """Return every value under its dotted key."""
    flat: dict[str, Any] = {}
    for name, value in nested.items():
        key = prefix + _unquoted(str(name))
        if isinstance(value, Mapping) and depth < _MAX_DEPTH and (value or _is_group(key)):
            flat |= flattened(value, f"{key}.", depth + 1)
        else:
            flat[key] = _plain(value)
    return flat


def _is_group(key: str) -> bool:
    return key in (*_SECTIONS, *BY_NAME, "sweep")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


def _path_of(key: str, is_table: bool = False) -> tuple[str, ...] | None:
    if key in KEYS and key not in BY_NAME:
        return tuple(key.split("."))
    for group in BY_NAME:
        if key.startswith(f"{group}."):
            rest = key[len(group) + 1 :]
            if group in _ADDITIONS and not is_table:
                return (*group.split("."), *rest.rsplit(".", 1))  # an id may have dots
            return (*group.split("."), *rest.split(".", int(group in _TWO_MORE_PARTS)))
    return None


def value_of(settings: Settings, key: str) -> Any:
    value: Any = settings
    for part in _path_of(key) or ():
        value = value[part.strip()] if isinstance(value, dict) else getattr(value, part)
    return value


def cell_label(value: Any) -> Any:
    """Return a value as one cell of a table, in a form that --set would take."""
    if isinstance(value, tuple):
        return ",".join(value) or "[]"
    return value.isoformat(" ") if isinstance(value, datetime) else value


def _unknown(key: str) -> tuple[str, str]:
    if key in _TWO_MORE_PARTS:
        return "The key needs two more parts", f"Write {'.'.join([key, *_TWO_MORE_PARTS[key]])}."
    if key in _ADDITIONS:
        return "The key needs two more parts", f"Write {key}.<id>.<key> = <value>."
    if key.startswith("add.") and (kind := nearest(".".join(key.split(".")[:2]), _ADDITIONS)):
        return "There is no such kind of addition", f"Did you mean '{kind}'?"
    if key in BY_NAME:
        return "The key needs one more part", f"Write {key}.<name> = <number>."
    if key in (*_SECTIONS, "sweep"):
        return (
            "The key names a section, not a setting",
            f"Write [{key}] on a line above its settings.",
        )
    if key.startswith(("scenario.", "scenarios")):
        return "There is no such setting", "Start each scenario with the line [[scenario]]."
    section, _, name = key.rpartition(".")
    if same_name := [known for known in KEYS if known.split(".")[-1] == name.lower()]:
        return (
            "There is no such setting",
            f"Did you mean '{nearest(key, same_name) or same_name[0]}'?",
        )
    if key.count(".") > 2 and (group := nearest(key.rsplit(".", 2)[0], _TWO_MORE_PARTS, 0.8)):
        return "There is no such setting", f"Did you mean '{group}.{key.split('.', 2)[2]}'?"
    known = [f"{other}.{name}" if other in BY_NAME and "." in section else other for other in KEYS]
    if nearest(key, known) is None:
        return "There is no such setting", "See docs/settings.md for the list."
    return "There is no such setting", suggestion(key, known)


def _with_method_names(
    flat: Mapping[str, Any], findings: Findings
) -> tuple[Mapping[str, Any], tuple[OwnMethod, ...]]:
    """Return the values with a name for each `Method`, and the records of the user's own."""
    listed = flat.get(METHODS_KEY)
    listed = listed if isinstance(listed, list | tuple) else [listed]
    if not any(isinstance(item, Method) for item in listed):
        return flat, ()
    with collecting(findings):
        names, own = recorded(listed)
        return {**flat, METHODS_KEY: names}, own
    return {key: value for key, value in flat.items() if key != METHODS_KEY}, ()


def validated(flat: Mapping[str, Any], origin: Mapping[str, str], findings: Findings) -> Settings:
    """Return the settings. A bad one is reported, under its `origin`, and left at its default."""
    flat, own = _with_method_names(flat, findings)
    paths = {}
    for key in flat:
        path = _path_of(key, is_table=flat[key] == {})
        if path is None:
            wrong = _unknown(key)
        elif (parts := _TWO_MORE_PARTS.get(".".join(path[:-1]))) and flat[key] != {}:
            wrong = "The key needs one more part", f"Write {key}.{parts[1]}."
        elif ".".join(path[:-1]) in _ADDITIONS and flat[key] != {}:
            wrong = (
                "The key needs one more part",
                f"Write {'.'.join(path[:-1])}.<id>.<key> = <value>.",
            )
        else:
            paths[path] = key
            continue
        findings.problems.append(Problem(origin[key], *wrong, key=shortened(key, 100)))
    while True:
        has_own = own and ("allocation", "methods") in paths
        nested: dict[str, Any] = {"allocation": {"own_methods": own}} if has_own else {}
        for path, key in paths.items():
            table = nested
            for part in path[:-1]:
                table = table.setdefault(part, {})
            # The first of two more parts may be an empty table, which other keys may fill.
            is_table = ".".join(path[:-1]) in (*_TWO_MORE_PARTS, *_ADDITIONS)
            table.setdefault(path[-1], {} if is_table else flat[key])
        try:
            return Settings.model_validate(nested)
        except ValidationError as error:
            faulty = set()
            for fault in error.errors():
                path = next(path for path in paths if fault["loc"][: len(path)] == path)
                faulty.add(path)
                problem = Problem(origin[paths[path]], *_explained(fault), key=paths[path])
                findings.problems.append(problem)
            paths = {path: key for path, key in paths.items() if path not in faulty}


def _explained(fault: Mapping[str, Any]) -> tuple[str, str]:
    value = fault["input"]
    text = shortened(str(value).lower() if isinstance(value, bool) else repr(value))
    cause = f"{text} is not allowed"
    if fault["type"] == "literal_error":
        choices = re.findall("'([^']*)'", fault["ctx"]["expected"])
        close = nearest(str(value), choices)
        guess = f"Did you mean '{close}'? " if close else ""
        return cause, f"{guess}The choices are {', '.join(choices)}."
    rule = re.sub("^Input should|^Value error, it must", "The value must", fault["msg"])
    rule = rule.replace("a valid tuple", "a list").replace("a valid string", "text in quotes")
    rule = rule.replace("a valid boolean", "true or false").replace(
        "a valid integer", "a whole number"
    )
    rule = re.sub(", (unable|got) .*", "", rule).replace("a valid number", "a number")
    if fault["type"] == "less_than_equal" and fault["ctx"]["le"] == 1:
        rule += ": a fraction, not a percentage"
    return cause, f"{rule}."
