"""The bundled study: the IEEE RTS-24 network with three wind farms and a synthetic year."""

from importlib.resources import files
from pathlib import Path

__all__ = ["write_demo"]

_SEED = 24
_PEAK_MW = 2850
_FARMS = ("Bus 3 wind", "Bus 13 wind", "Bus 17 wind")


def write_demo(folder: Path) -> Path:
    """Write the study's files in `folder`, over any of the same names; return its study.toml."""
    from .synthetic import load_shape, wind_availability, write_series

    folder.mkdir(parents=True, exist_ok=True)
    for name in ("network.m", "branches.csv", "generators.csv", "study.toml"):
        (folder / name).write_bytes((files(__name__) / name).read_bytes())
    write_series(folder / "load.csv", {"total": _PEAK_MW * load_shape(_SEED)}, decimals=2)
    wind = dict(zip(_FARMS, wind_availability(len(_FARMS), _SEED).T, strict=True))
    write_series(folder / "availability.csv", wind, decimals=4)
    return folder / "study.toml"
