"""Run a peer in its environment, on one thread, and compare its answer with gridtoll's."""

import os
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .case import Case, Floats
from .environments import ROOT, Peer, PeerError, last_line

ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
} | {"POLARS_MAX_THREADS": "1"}

TOLERANCE = 1e-6  # of the largest value in gridtoll's answer


class TooSlowError(PeerError):
    """Not even one period was done in time."""


@dataclass(frozen=True)
class Timed:
    answer: Floats  # for the case's first `periods`
    periods: int
    seconds: float  # of CPU, per period
    with_setup: bool  # time ran out before the peer's set-up could be told from its periods


def time_peer(peer: Peer, work: str, case_file: Path, seconds: float, limit: float) -> Timed:
    """Aim at `seconds` of batches. At `limit`, stop the peer and keep its last finished batch."""
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder) / "answer.npz"
        arguments = [peer.python, "-m", f"{__package__}.run", peer.adapter, work, case_file, saved]
        try:
            done = subprocess.run(
                [*map(str, arguments), str(seconds)],
                cwd=ROOT,
                env=os.environ | ONE_THREAD | {"TMPDIR": folder},
                capture_output=True,
                text=True,
                errors="replace",
                timeout=limit,
                check=False,
            )
        except subprocess.TimeoutExpired:
            if not saved.exists():
                raise TooSlowError(f"did not finish one period in {limit:g} s") from None
        else:
            if done.returncode:
                raise PeerError(f"failed with status {done.returncode}: {last_line(done.stderr)}")
        with np.load(saved) as batch:
            return Timed(
                batch["answer"],
                int(batch["periods"]),
                float(batch["seconds"]),
                bool(batch["with_setup"]),
            )


def difference(work: str, case: Case, theirs: Floats, ours: Floats) -> float:
    """Return the largest gap between two answers, over the largest value in ours.

    Dispatches are compared by each period's cost, as equally cheap ones may differ.
    """
    if theirs.shape != ours.shape or not np.isfinite(theirs).all():
        return np.inf
    if work == "dispatch":
        theirs, ours = (
            mw @ case.offer_linear + mw**2 @ case.offer_quadratic for mw in (theirs, ours)
        )
    return float(np.abs(theirs - ours).max() / max(np.abs(ours).max(), 1.0))
