"""The series that a study has, and parts of them."""

from dataclasses import replace

import numpy as np

from ....kernels.arrays import Flags, Floats
from ...network import Network, Series
from ...problems import Findings
from ...series.track import Track
from ...settings import Settings

_NETWORK_ONLY = ("shed", "set_point", "link_set_point")
# The first of these that has dates sets the study's span and step.
KINDS = (
    *("load", "availability", "output", "flows", "losses", "rating", "minimum", "inflow", "cost"),
    *_NETWORK_ONLY,
)
_SHOWN = 10


def table_name(kind: str, settings: Settings) -> str | None:
    return None if kind in ("minimum", *_NETWORK_ONLY) else getattr(settings.periods, kind)


def own_series(kind: str, network: Network, settings: Settings) -> Series | None:
    """Return the series that comes with the network, if the study has a use for it."""
    if not settings.dispatch.is_given:
        return None if kind in ("flows", "shed") else network.series.get(kind)
    if kind == "shed" and settings.periods.output:  # which replaces the solution
        return None
    if kind == "output" and "solution" in network.series:
        return network.series["solution"]
    steers_dispatch = kind in ("minimum", "inflow", "set_point", "link_set_point")
    return None if steers_dispatch else network.series.get(kind)


def some_columns(track: Track, is_taken: Flags, with_remarks: bool) -> Track:
    return replace(
        track,
        columns=tuple(track.columns[at] for at in np.flatnonzero(is_taken)),
        values=track.values[:, is_taken],
        remarks=track.remarks if with_remarks else {},
    )


def set_point_columns(track: Track) -> Track:
    """Return the first half of a track of set points: their MW, which are 0 where none is set."""
    return some_columns(track, np.arange(len(track.columns)) < len(track.columns) // 2, False)


def set_points(values: Floats) -> Floats:
    """Return a track's MW, or NaN where its second half says that most of a period is free."""
    mw, share = np.hsplit(values, 2)
    return np.asarray(np.divide(mw, share, out=np.full(mw.shape, np.nan), where=share >= 0.5))


def refuse_negative(track: Track, what: str, remedy: str, findings: Findings) -> None:
    is_negative = track.values < 0
    for column in np.flatnonzero(is_negative.any(axis=0))[:_SHOWN]:
        at = is_negative[:, column].argmax()
        cause = f"{track.values[at, column]:g} is a negative {what}"
        findings.problems.append(track.problem(at, cause, remedy, track.columns[column]))
