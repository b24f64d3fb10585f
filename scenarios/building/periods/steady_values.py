"""Series that come with the network and that the study cannot follow: one value stands for each.

The user did not ask for them, so they draw a warning where a table of the study's is refused.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....kernels.arrays import ZERO_MW
from ...impact import Impact
from ...matching.branch_names import match_branches
from ...matching.side_tables import with_ratings
from ...network import Branches
from ...phrases import a_few
from ...problems import Findings, InputError
from ...series.timeline import align
from ...series.track import Track
from ...settings import PeriodSettings, Settings
from ..described import Described
from .tracks import table_name

_INSTEAD = {
    "rating": ("ratings", "A line has its least rating throughout, and a link its mean"),
    "cost": ("costs", "Each unit has its mean cost throughout"),
    "minimum": ("minimum outputs", "Each unit has its least minimum throughout"),
    "inflow": ("inflows", "The stores have none"),
    "set_point": ("set points", "The units are free throughout"),
    "link_set_point": ("set points", "The links are free throughout"),
}


def with_steady_values(
    described: Described, tracks: Mapping[str, Track], settings: Settings, findings: Findings
) -> tuple[Described, list[str]]:
    """Return the network with those values, and the kinds of series that they replace."""
    own = [kind for kind in _INSTEAD if kind in tracks and not table_name(kind, settings)]
    if settings.dispatch.is_ac:
        why = "the AC model does not take them"
    elif own and _is_at_odds(tracks, own, settings):
        why = "they do not fit the periods of the study's tables"
    else:
        return described, []
    for kind in own:
        (what, instead), track = _INSTEAD[kind], tracks[kind]
        findings.warn(
            f"{track.file}: its {what} by period are left out ({a_few(track.columns)}), as {why}. "
            f"{instead}.",
            Impact.TOTALS,
        )
    if "rating" in own:
        branches = _steadily_rated(described, tracks["rating"], findings)
        described = replace(described, network=replace(described.network, branches=branches))
    return described, own


def _is_at_odds(tracks: Mapping[str, Track], own: list[str], settings: Settings) -> bool:
    others = {kind: track for kind, track in tracks.items() if kind not in own}
    if not any(table_name(kind, settings) for kind in others):
        return False
    return not _aligns(tracks, settings.periods) and _aligns(others, settings.periods)


def _aligns(tracks: Mapping[str, Track], settings: PeriodSettings) -> bool:
    try:
        align(tracks, settings, Findings())
    except InputError:
        return False
    return True


def _steadily_rated(described: Described, track: Track, findings: Findings) -> Branches:
    branches = described.network.branches
    found = match_branches(described.branch_names, track, findings)
    mw = track.values[:, found.column] * found.share
    least = np.where(mw > ZERO_MW, mw, np.inf).min(axis=0)  # 0 is an outage, not a rating
    rating = np.full(len(branches.id), np.nan)
    rating[found.branch] = np.where(branches.is_link[found.branch], mw.mean(axis=0), least)
    return with_ratings(branches, rating)
