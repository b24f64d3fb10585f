"""A branch of several circuits as so many equal branches."""

from dataclasses import fields, replace

import numpy as np

from ....kernels.arrays import Ints, Texts
from ...network import Branches
from ...phrases import a_few, some
from ...problems import Findings, InputError, Problem

_MULTIPLIED = ("resistance", "reactance")
_DIVIDED = (
    *("charging", "rating_mw", "emergency_rating_mw", "min_flow_mw", "max_flow_mw"),
    *("scheduled_flow_mw", "annual_cost", "capital_cost"),
)
_MOST_CIRCUITS = 1000


def split_circuits(branches: Branches, findings: Findings) -> tuple[Branches, Texts]:
    """Return the branches, and each one's id before the split."""
    circuits = np.nan_to_num(branches.circuits, nan=1.0)
    can_split = (circuits == np.floor(circuits)) & (circuits <= _MOST_CIRCUITS)
    if len(ids := branches.id[(circuits > 1) & ~can_split & branches.in_service]):
        findings.warnings.append(
            f"With no whole number of circuits up to {_MOST_CIRCUITS:,}, {some(ids, 'branch')} "
            "cannot be split. Give circuits in the branches table."
        )
    count = np.where(can_split & (circuits > 1), circuits, 1).astype(np.int64)
    row = np.repeat(np.arange(len(count)), count)
    number = np.arange(len(row)) - np.repeat(np.cumsum(count) - count, count) + 1
    parts = Branches(**{f.name: getattr(branches, f.name)[row] for f in fields(Branches)})
    is_part = count[row] > 1
    ids = np.where(is_part, np.char.add(np.char.add(parts.id, "/"), number.astype(str)), parts.id)
    if len(taken := np.intersect1d(ids[is_part], branches.id)):
        cause = f"The network has a branch with the id that a circuit would get: {a_few(taken)}"
        raise InputError(Problem("", cause, "Rename it.", key="network.split_circuits"))
    scaled = {name: getattr(parts, name) * count[row] for name in _MULTIPLIED}
    scaled |= {name: getattr(parts, name) / count[row] for name in _DIVIDED}
    circuits = np.where(is_part, 1.0, parts.circuits)
    return replace(parts, id=ids, circuits=circuits, **scaled), parts.id


def flag_whole_branches(branches: Branches, kept: Ints, findings: Findings) -> None:
    """Say what an outage means where circuits are not split."""
    if len(ids := branches.id[kept][(branches.circuits[kept] > 1) & ~branches.is_link[kept]]):
        findings.assumptions.append(
            f"An outage takes all the circuits of {some(ids, 'branch')} at once. "
            "With network.split_circuits it takes one."
        )
