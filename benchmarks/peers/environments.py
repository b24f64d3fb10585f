"""The peers, and the virtual environments under .peers/ that keep their pins apart."""

import subprocess
import sys
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
HOME = ROOT / ".peers"
_REQUIREMENTS = Path(__file__).parent / "requirements"


class PeerError(Exception):
    """Why a peer has no figure."""


@dataclass(frozen=True)
class Peer:
    name: str  # of its environment and its requirements file
    title: str
    package: str
    works: tuple[str, ...]
    adapter: str
    is_packaged: bool = True  # else a plain baseline, written here with gridtoll's own libraries
    approximates_quadratic_costs: bool = False
    patience: float = 1  # times the usual seconds, for one that gains from large batches

    @property
    def python(self) -> Path:
        if not self.is_packaged:
            return Path(sys.executable)
        return (
            HOME / self.name / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
        )

    @property
    def requirements(self) -> Path:
        return _REQUIREMENTS / f"{self.name}.txt"

    @property
    def version(self) -> str:
        if not self.is_packaged:
            return version(self.package)
        lines = self.requirements.read_text(encoding="utf-8").lower().splitlines()
        return dict(line.split("==") for line in lines if "==" in line)[self.package]

    def install(self) -> None:
        """Make the environment, unless it already holds what the requirements file says."""
        if not self.is_packaged:
            return
        folder, wanted = HOME / self.name, self.requirements.read_bytes()
        installed = folder / "installed.txt"
        if self.python.exists() and installed.exists() and installed.read_bytes() == wanted:
            return
        print(f"installing {self.title} in {folder}", file=sys.stderr)
        for command in (
            [sys.executable, "-m", "venv", "--clear", str(folder)],
            [str(self.python), "-m", "pip", "install", "--quiet", "-r", str(self.requirements)],
        ):
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            if done.returncode:
                raise PeerError(f"cannot be installed: {last_line(done.stderr or done.stdout)}")
        installed.write_bytes(wanted)


PEERS = (
    Peer("highs", "HiGHS", "highspy", ("dispatch",), "warm_highs", is_packaged=False, patience=3),
    Peer("numpy", "NumPy", "numpy", ("outages",), "blocked_numpy", is_packaged=False),
    Peer("scipy", "SciPy", "scipy", ("tracing",), "sparse_lu", is_packaged=False),
    Peer("pypsa", "PyPSA", "pypsa", ("dispatch",), "pypsa", patience=8),
    Peer("pandapower", "pandapower", "pandapower", ("dispatch",), "pandapower"),
    Peer(
        "veragrid",
        "VeraGrid",
        "veragridengine",
        ("dispatch", "outages"),
        "veragrid",
        approximates_quadratic_costs=True,
    ),
    Peer("lightsim2grid", "lightsim2grid", "lightsim2grid", ("outages",), "lightsim2grid"),
    Peer("netallocation", "netallocation", "netallocation", ("tracing",), "netallocation"),
    Peer("infrafair", "InfraFair", "infrafair", ("tracing",), "infrafair"),
)


def last_line(output: str) -> str:
    """Return the line of a failed program's output that is likeliest to say why."""
    lines = [line for line in output.splitlines() if line.strip() and "[notice]" not in line]
    return lines[-1].strip()[:200] if lines else "no message"
