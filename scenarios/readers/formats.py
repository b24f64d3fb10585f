"""The table of network formats, and the choice among them."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from ..network import Network
from ..problems import Findings
from .files import refusal


@dataclass(frozen=True)
class Format:
    name: str
    module: str  # has `read(path, findings) -> Draft`; imported only when it is needed
    matches: Callable[[Path], bool]


def _ends(*suffixes: str) -> Callable[[Path], bool]:
    return lambda path: path.suffix.lower() in suffixes and not path.is_dir()


FORMATS = (Format("MATPOWER (.m)", "matpower.script", _ends(".m")),)


def is_network(path: Path) -> bool:
    """Tell a bare network file or folder from a study file or a study's folder."""
    return not (path / "study.toml").is_file() and any(f.matches(path) for f in FORMATS)


def read_network(source: object, findings: Findings) -> Network:
    """Read and validate a network; warnings and assumptions go to `findings`."""
    path = Path(str(source))
    if not path.exists():
        raise refusal(path, "there is no such file or folder", "Check the path.")
    for known in FORMATS:
        if known.matches(path):
            reader = import_module(f".{known.module}", __package__)
            network: Network = reader.read(path, findings).network()
            return network
    names = "; ".join(known.name for known in FORMATS)
    raise refusal(path, "this is not a network that gridtoll reads", f"Give one of: {names}.")
