"""Refuse, before any work, a job that cannot fit. docs/cluster.md lists the limits."""

from ...scenarios.problems import InputError, Problem
from ..store.folder import Folder
from .estimate import Estimate, in_bytes

MOST_TASKS = 1_000_000

_LESS_MEMORY = {
    "security": (
        "dispatch.security",
        "the dense LODF of an n-1 dispatch",
        'Set it to "none", or use workers with more memory.',
    ),
    "sums": (
        "store.charge_matrix",
        "the sums by branch and user",
        "Set it to false, which gives the same tables. The critical method and the AC model "
        "need those sums: with them, merge the users at each bus, or use workers with more memory.",
    ),
    "errors": (
        "network.generators",
        "the sums by branch and uncertain unit",
        "Merge the uncertain units at each bus, or use workers with more memory.",
    ),
    "periods": (
        "store.block_periods",
        "one block of periods",
        "Lower it, or use workers with more memory.",
    ),
    "outages": (
        "store.block_outages",
        "one block of outages",
        "Lower it, or use workers with more memory.",
    ),
}


def require_few_tasks(count: int) -> None:
    if count > MOST_TASKS:
        cause = f"The job has {count:,} tasks or more, and the limit is {MOST_TASKS:,}"
        remedy = (
            "Raise store.block_periods and store.block_outages, name a few lric.buses for "
            "lric.increment_mw, or split the sweep."
        )
        raise InputError(Problem("", cause, remedy))


def require_memory(estimate: Estimate, available: float, place: str, workers: int = 1) -> None:
    need = f"A worker needs about {in_bytes(estimate.memory)}"
    if estimate.memory > available:
        key, use, remedy = _LESS_MEMORY[estimate.largest_use]
        cause = f"{need}, and {place} has {in_bytes(available)}. Its largest data is {use}"
        raise InputError(Problem("", cause, remedy, key=key))
    if workers * estimate.memory > available:
        cause = f"{need}, so {workers:,} do not fit in the {in_bytes(available)} of {place}"
        remedy = f"Use at most {int(available // estimate.memory):,}."
        raise InputError(Problem("", cause, remedy, key="--workers"))


def require_disk(estimate: Estimate, out: Folder) -> None:
    free = out.free_bytes()
    if free is None or estimate.disk <= free:
        return
    cause = (
        f"The job writes about {in_bytes(estimate.disk)}, and the disk has {in_bytes(free)} free"
    )
    key, remedy = None, "Free some space, choose another --out, or run fewer periods or points."
    if (stage := estimate.largest_stage) in ("outage_flows", "state_flows"):
        key = f"store.{stage}"
        remedy = (
            f"Set it to false: results.{stage}() computes any slice when it is asked for. "
            "Or run fewer periods, or choose another --out."
        )
    raise InputError(Problem(out.url, cause, remedy, key=key))
