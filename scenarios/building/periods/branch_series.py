"""Ratings, flows and losses by period, for the branches of the network before any what-if."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import Floats
from ...matching.branch_names import BranchColumns, BranchNames, branch_in, match_branches
from ...matching.names import Names, first_match, without_mw
from ...model import ByPeriod
from ...problems import Findings
from ...series.track import Track
from ..described import Described
from .tracks import refuse_negative, set_point_columns, set_points, some_columns

_KINDS = ("rating", "links", "flows", "losses", "link_set_point", "boundaries")


@dataclass(frozen=True, eq=False)
class BranchSeries:
    rating: ByPeriod  # 0 where the branch is out
    link_flow: ByPeriod
    given_flow: ByPeriod
    given_loss: ByPeriod
    boundary_limit: ByPeriod  # by position among the network's boundaries


def with_links_apart(
    described: Described, tracks: Mapping[str, Track], findings: Findings
) -> Mapping[str, Track]:
    """Move the columns of the output table that name branches to a track "links"."""
    if (output := tracks.get("output")) is None:
        return tracks
    branches = described.branch_names
    units = described.unit_names | {"technology": Names(described.network.generators.technology)}

    def names_branch(header: str) -> bool:
        for name in (header, without_mw(header)):
            if any(names.exactly(name) for names in units.values()):
                return False
            if branches.exactly(name):
                return True
        is_unit = first_match(header, units)[1] or first_match(without_mw(header), units)[1]
        return not is_unit and bool(branches.find(branch_in(header, branches)))

    is_branch = np.array([names_branch(header) for header in output.columns], bool)
    if not is_branch.any():
        return tracks
    links = some_columns(output, is_branch, False)
    for header in links.columns[:1000]:
        if not described.network.branches.is_link[branches.find(branch_in(header, branches))].all():
            cause = "The branch is a line or a transformer, whose flow cannot be fixed"
            remedy = "Remove the column, or give every branch's flow in periods.flows."
            findings.problems.append(links.header_problem(header, cause, remedy))
    if is_branch.all():
        return {"links" if kind == "output" else kind: track for kind, track in tracks.items()}
    return {**tracks, "output": some_columns(output, ~is_branch, True), "links": links}


def with_boundaries_apart(
    described: Described, tracks: Mapping[str, Track], findings: Findings
) -> Mapping[str, Track]:
    """Move the columns of the rating table that name boundaries to a track "boundaries"."""
    if (rating := tracks.get("rating")) is None or not described.network.boundaries:
        return tracks
    names = _boundary_names(described)
    is_boundary = np.array([bool(names.find(branch_in(h, names))) for h in rating.columns], bool)
    if not is_boundary.any():
        return tracks
    limits = some_columns(rating, is_boundary, False)
    refuse_negative(limits, "limit", "Give MW from 0.", findings)
    for header in limits.columns:
        if described.branch_names.find(branch_in(header, names)):
            cause, remedy = "The header names both a branch and a boundary", "Rename the boundary."
            findings.problems.append(limits.header_problem(header, cause, remedy))
    if is_boundary.all():
        return {"boundaries" if kind == "rating" else kind: track for kind, track in tracks.items()}
    return {**tracks, "rating": some_columns(rating, ~is_boundary, True), "boundaries": limits}


def _boundary_names(described: Described) -> BranchNames:
    ids = np.array([boundary.id for boundary in described.network.boundaries], np.str_)
    return BranchNames(ids, ids)


def match_branch_series(
    described: Described, tracks: Mapping[str, Track], findings: Findings
) -> dict[str, BranchColumns]:
    if "rating" in tracks:
        refuse_negative(tracks["rating"], "rating", "Give MW, or 0 for an outage.", findings)
    if "losses" in tracks and (tracks["losses"].values < 0).any():
        findings.warnings.append(f"{tracks['losses'].file}: some losses are negative.")
    if "link_set_point" in tracks:
        tracks = {**tracks, "link_set_point": set_point_columns(tracks["link_set_point"])}
    names = {"boundaries": _boundary_names(described)}
    return {
        kind: match_branches(names.get(kind, described.branch_names), tracks[kind], findings)
        for kind in _KINDS
        if kind in tracks
    }


def branch_series(
    matched: Mapping[str, BranchColumns], values: Mapping[str, Floats]
) -> BranchSeries:
    def series(kind: str) -> ByPeriod:
        if (found := matched.get(kind)) is None:
            return ByPeriod()
        table = set_points(values[kind]) if kind == "link_set_point" else values[kind]
        return ByPeriod(found.branch, table[:, found.column] * found.share)

    rating, links, flows, losses, partly_held, boundaries = map(series, _KINDS)
    partly_held = partly_held.of(~np.isin(partly_held.element, links.element))
    if parts := [part for part in (links, partly_held) if len(part.element)]:
        element = np.concatenate([part.element for part in parts])
        order = np.argsort(element)
        links = ByPeriod(element[order], np.hstack([part.values for part in parts])[:, order])
    return BranchSeries(rating, links, flows, losses, boundaries)
