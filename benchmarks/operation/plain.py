"""A study with no schedule and no series of ratings or costs, beside another installation."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

_ROUNDS = 3


def compare(study: Path, baseline: Path, scratch: Path) -> None:
    """Take the best of a few runs in turn, since a first run may compile its kernels."""
    commands = {"this": Path(sys.executable).with_name("gridtoll"), "baseline": baseline}
    rounds = [
        [_cpu_seconds(command, study, scratch) for command in commands.values()]
        for _ in range(_ROUNDS)
    ]
    own, other = map(min, zip(*rounds, strict=True))
    print(f"{own:.1f} CPU s, against {other:.1f} for {baseline}: {own / other:.2f} times as long")


def _cpu_seconds(gridtoll: Path, study: Path, scratch: Path) -> float:
    out, before = tempfile.mkdtemp(dir=scratch), os.times()
    words = [str(gridtoll), "run", str(study), "--out", out, "--workers", "0"]
    subprocess.run(words, check=True, capture_output=True)
    after = os.times()
    return (after.children_user + after.children_system) - (
        before.children_user + before.children_system
    )
