"""Each branch's ratings, and the least and greatest flow that the dispatch may give it."""

from dataclasses import replace

import numpy as np

from ....kernels.arrays import Floats, Ints
from ...matching.side_tables import with_ratings
from ...network import Branches
from ...phrases import a_few, shortened, some
from ...problems import Findings, Problem
from ...settings import Settings
from ..described import Described


def rated_branches(described: Described, settings: Settings, findings: Findings) -> Branches:
    """Return the branches with the what-if ratings, and an emergency rating for each."""
    branches, known = described.network.branches, {}
    for name, mw in settings.network.rating.items():
        if described.boundary_names.find(name):
            continue
        if fault := described.branch_names.fault(name):
            findings.problems.append(Problem("", *fault, key=f"network.rating.{shortened(name)}"))
        else:
            known[name] = mw
    new = described.branch_names.shared_out(known) if known else np.full(len(branches.id), np.nan)
    if len(unlimited := branches.id[new == 0]):
        findings.assumptions.append(f"A rating of 0 means no limit on {a_few(unlimited)}.")
    old, stated = branches.rating_mw, branches.emergency_rating_mw
    branches = with_ratings(branches, new)
    has_ratio = ~np.isnan(stated) & (old > 0) & np.isfinite(old)
    ratio = np.divide(stated, old, out=np.ones(len(old)), where=has_ratio)
    emergency = np.where(np.isnan(new) & ~np.isnan(stated), stated, ratio * branches.rating_mw)
    return replace(branches, emergency_rating_mw=np.where(branches.monitored, emergency, np.inf))


def angle_limits(branches: Branches, kept: Ints, base_mva: float, settings: Settings) -> Floats:
    """Return the (branch, 2) least and most ``f = base (angle - shift) / (x tap)`` of a DC OPF."""
    mw = np.tile([-np.inf, np.inf], (len(kept), 1))
    if not settings.dispatch.is_ac and not settings.dispatch.is_given:
        at = np.flatnonzero(~branches.is_link[kept] & (branches.reactance[kept] != 0))
        line = kept[at]
        angle = np.stack([branches.min_angle_deg[line], branches.max_angle_deg[line]])
        mw_per_rad = base_mva / (branches.reactance[line] * branches.tap[line])
        mw[at] = np.sort(np.radians(angle - branches.shift_deg[line]) * mw_per_rad, axis=0).T
    return mw


def flow_limits(
    branches: Branches, kept: Ints, angle_limit_mw: Floats, settings: Settings, findings: Findings
) -> tuple[Floats, Floats]:
    is_link, scale = branches.is_link[kept], settings.scale.rating
    low = np.where(is_link, branches.min_flow_mw[kept], -branches.rating_mw[kept]) * scale
    high = np.where(is_link, branches.max_flow_mw[kept], branches.rating_mw[kept]) * scale
    least, most = angle_limit_mw.T
    if len(ids := branches.id[kept][(least > high) | (most < low)]):
        cause = f"No flow within the rating meets the angle limits of {some(ids, 'branch')}"
        remedy = "Check the angle limits and the phase shift."
        findings.problems.append(Problem("", cause, remedy, key="network.file"))
    elif len(ids := branches.id[kept][(least > low) | (most < high)]):
        findings.assumptions.append(
            f"An angle limit is tighter than the rating of {some(ids, 'branch')}, and the "
            "dispatch keeps to it."
        )
    return np.maximum(low, least), np.minimum(high, most)
