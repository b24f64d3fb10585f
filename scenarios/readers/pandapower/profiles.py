"""A network's `profiles`, as SimBench writes them: each is a factor on its elements' p_mw."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ....kernels.arrays import Floats, Ints, Texts
from ...network import Series
from ...phrases import a_few, shortened
from ...series.times import zones
from ..draft import Draft
from ..elements import Elements
from ..files import refusal
from .pandapower_tables import PandapowerTables

RENEWABLES = "renewables"
_UNIT_TABLES = ("powerplants", RENEWABLES)
# By element: the tables that hold its profiles, and what their headers add to a profile's name.
FOLLOWERS = {
    "load": (("load",), "_pload"),
    "storage": (("storage",), ""),
    "gen": (_UNIT_TABLES, ""),
    "sgen": (_UNIT_TABLES, ""),
}
_NO_PROFILES = pd.DataFrame()
_ZONE = "Europe/Berlin"  # SimBench's clock, which its files do not name


@dataclass(frozen=True, eq=False)
class SimbenchProfile:
    table: str
    name: str
    factor: Floats  # (row,)

    @property
    def header(self) -> str:
        return f"profile {self.name} ({self.table})"


@dataclass
class SimbenchProfiles:
    """Finds each element's profile, and gathers the columns of the network's series."""

    tables: PandapowerTables
    columns: dict[str, dict[str, Floats]] = field(default_factory=dict)  # by series, then header
    _used: dict[tuple[str, str], SimbenchProfile] = field(default_factory=dict)

    def of(self, elements: Elements) -> list[SimbenchProfile | None]:
        """Return the profile of each element, or None where it has none."""
        if elements.kind not in FOLLOWERS or not self.tables.net.get("profiles", {}).keys():
            return [None] * len(elements)
        sources, suffix = FOLLOWERS[elements.kind]
        frames = {table: self._frame(table) for table in sources}
        home = {str(name): table for table, frame in frames.items() for name in frame.columns}
        names = [name and name + suffix for name in elements.texts("profile").tolist()]
        is_missing = np.array([bool(name) and name not in home for name in names], bool)
        elements.refuse(
            is_missing & elements.flags("in_service", True),
            "profile",
            f"has a profile that is not in {' or '.join(f'profiles[{t!r}]' for t in sources)}",
            f"Add a column with its name{suffix and ' and ' + suffix}, or empty the cell.",
        )
        return [self._profile(home[name], name) if name in home else None for name in names]

    def add(self, series: str, header: str, values: Floats) -> None:
        self.columns.setdefault(series, {})[header] = values

    def shared(self, series: str, profiles: list[SimbenchProfile | None]) -> Texts:
        """Add each distinct profile as one column, and return the header that each user follows."""
        for profile in filter(None, profiles):
            self.add(series, profile.header, profile.factor)
        return np.array([profile.header if profile else "" for profile in profiles], np.str_)

    def add_series(self, draft: Draft) -> None:
        if not self.columns:
            return
        start, zone = self._times(draft)
        time = None if start is None else start.astype("datetime64[s]")
        for kind, columns in self.columns.items():
            values = np.stack(list(columns.values())).T
            draft.series[kind] = Series(draft.file, tuple(columns), values, time, zone)
        if any(str(name).endswith("_qload") for name in self._frame("load").columns):
            draft.assume("loads keep their power factor in the AC model, whatever their _qload")

    def _frame(self, table: str) -> pd.DataFrame:
        frame = self.tables.net["profiles"].get(table, _NO_PROFILES)
        if not isinstance(frame, pd.DataFrame):
            cause = f"profiles['{table}'] is not a table"
            raise refusal(self.tables.file, cause, "Give a DataFrame with a column for each.")
        return frame

    def _profile(self, table: str, name: str) -> SimbenchProfile:
        if (table, name) not in self._used:
            frame = self._frame(table)
            cells = frame.loc[:, frame.columns.astype(str) == name]
            where = f"'{shortened(name)}' of profiles['{table}']"
            if cells.shape[1] > 1 or not len(cells):
                cause = f"{where} {'comes twice' if len(cells) else 'has no rows'}"
                raise refusal(self.tables.file, cause, "Give it one column of factors.")
            factor = pd.to_numeric(cells.iloc[:, 0], errors="coerce").to_numpy(float)
            if len(bad := np.flatnonzero(~np.isfinite(factor))):
                cause = f"{where} has no number at index {shortened(str(frame.index[bad[0]]))}"
                raise refusal(self.tables.file, cause, "Give a factor in every row.")
            self._used[table, name] = SimbenchProfile(table, name, factor)
        return self._used[table, name]

    def _times(self, draft: Draft) -> tuple[Ints | None, str | None]:
        """Return when the rows start, and their zone. All tables must have the same rows."""
        frames = {table: self._frame(table) for table, _ in self._used}
        stamps = {table: _stamps(frame) for table, frame in frames.items()}
        dated = [times for times in stamps.values() if times is not None]
        if len({len(frame) for frame in frames.values()}) > 1 or any(
            not np.array_equal(times, dated[0]) for times in dated
        ):
            cause = f"the tables of profiles do not have the same times ({a_few(list(frames))})"
            raise refusal(self.tables.file, cause, "Give them all the same rows.")
        if not dated:
            return None, None
        local, zone = _parsed(dated[0], self.tables.file)
        if zone is None and not _is_even(local):
            utc, skipped = zones.to_utc(local, _ZONE)
            if _is_even(utc) and not skipped.any():
                draft.assume(f"the profiles' clock changes as that of {_ZONE}, so it is read as it")
                return utc, _ZONE
        return local, zone


def _stamps(frame: pd.DataFrame) -> pd.Index | None:
    if "time" in frame.columns:
        return pd.Index(frame["time"])
    return frame.index if isinstance(frame.index, pd.DatetimeIndex) else None


def _parsed(stamps: pd.Index, file: str) -> tuple[Ints, str | None]:
    """Return seconds since 1970, which are UTC if the times state an offset, and then a zone."""
    texts = stamps.astype(str)
    form = "%d.%m.%Y %H:%M" if "." in texts[0][:3] else "ISO8601"
    times = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
    if times.hasnans:
        cause = f"'{shortened(str(texts[times.isna().argmax()]))}' in the profiles is not a time"
        raise refusal(file, cause, "Write all times as 31.01.2016 18:00, or 2016-01-31 18:00.")
    has_offset = form == "ISO8601" and pd.Timestamp(texts[0]).tzinfo is not None
    return times.as_unit("s").asi8, "UTC" if has_offset else None


def _is_even(times: Ints) -> bool:
    return len(np.unique(np.diff(times))) <= 1


def check_profiles(net: Mapping[str, object], file: str) -> None:
    if not isinstance(net.get("profiles", {}), Mapping):
        remedy = "Give tables called load, powerplants, renewables and storage, as SimBench does."
        raise refusal(file, "'profiles' is not a dictionary of tables", remedy)
