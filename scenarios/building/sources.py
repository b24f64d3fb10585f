"""A study's files, each read once, and what has been built from them."""

import hashlib
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar, cast

from ..network import Network
from ..other_formats import refuse_other_format
from ..problems import Findings, InputError, collecting
from ..readers import read_network
from ..tables import Table, folded, is_workbook, read_table, sheet_names
from ..tables.frames import Frame, is_frame
from ..tables.text import require_file

Built = TypeVar("Built")

_NO_TABLES = (".m", ".aux", ".mon", ".sub", ".xml")  # text that might pass for one column
_KEPT = 128  # results of each step; a sweep holds on to the rest for as long as it needs them


@dataclass
class Sources:
    folder: Path
    network_object: object | None = None
    frames: dict[str, Frame] = field(default_factory=dict)  # by the name that stands for each
    _built: dict[str, OrderedDict[Hashable, tuple[Any, Findings]]] = field(
        default_factory=lambda: defaultdict(OrderedDict)
    )

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave out what was built: a study is hashed and sent if a user's method refers to it."""
        return Sources, (self.folder, self.network_object, self.frames)

    def once(
        self, step: str, key: Hashable, build: Callable[[Findings], Built], findings: Findings
    ) -> Built | None:
        """Run a step, or recall it with all that it reported. None if it could not finish."""
        results = self._built[step]
        if key not in results:
            value, own = None, Findings()
            with collecting(own):
                value = build(own)
            results[key] = value, own
            if len(results) > _KEPT:
                results.popitem(last=False)
        results.move_to_end(key)
        recalled, own = results[key]
        findings.problems += own.problems
        findings.warnings += own.warnings
        findings.assumptions += own.assumptions
        return cast("Built | None", recalled)

    def with_names(self, value: Any, key: str = "") -> Any:
        """Keep each frame among some settings, and return them with a name in its place."""
        if is_frame(value):
            frame = Frame.of(value, key)
            self.frames[name := f"{type(value).__name__} {frame.digest()[:12]}"] = frame
            return name
        if isinstance(value, Mapping):
            return {k: self.with_names(v, f"{key}.{k}".lstrip(".")) for k, v in value.items()}
        if type(value) in (list, tuple):
            return type(value)(self.with_names(item, key) for item in value)
        return value

    def locate(self, name: str) -> tuple[Path, str | None]:
        """Return the file that a setting names, and the sheet if it is `book.xlsx#sheet`."""
        file, _, sheet = name.rpartition("#")
        if not file.lower().endswith((".xlsx", ".xlsm")):
            file, sheet = name, ""
        path = self.folder / file
        if "\\" in file and not exists(path):
            path = self.folder / file.replace("\\", "/")
        return path, sheet or None

    def network(self, name: str, findings: Findings, *, is_given: bool) -> Network:
        if not name:
            return read_network(self.network_object, findings, is_given=is_given)
        path, _ = self.locate(name)
        if not exists(path):
            require_file(path)
        return read_network(path, findings, is_given=is_given)

    def table(self, name: str, kind: str, findings: Findings) -> Table:
        """Read a table; in a workbook, the sheet called `kind` unless another is named."""
        if name in self.frames:
            return self.frames[name].table(kind)
        path, sheet = self.locate(name)
        if sheet is None and is_workbook(path) and kind in map(folded, sheet_names(path)):
            sheet = kind
        if path.suffix.lower() in _NO_TABLES:
            refuse_other_format(path)
        try:
            return read_table(path, findings, sheet)
        except InputError:
            if path.suffix.lower() not in (".csv", ".xlsx", ".xlsm"):
                refuse_other_format(path)
            raise

    def digest(self, path: Path) -> str:
        def hashed(_: Findings) -> str:
            if path.name in self.frames:
                return self.frames[path.name].digest()
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()

        return self.once(f"digest of {path}", None, hashed, Findings()) or ""


def exists(path: Path) -> bool:
    try:
        return path.exists()
    except (OSError, ValueError):
        return False
