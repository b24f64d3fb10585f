"""The bundled study: the IEEE RTS-24 network with wind farms, a battery and a synthetic year."""

import os
from importlib.resources import files
from pathlib import Path

from ...scenarios.problems import InputError, Problem

__all__ = ["write_demo"]

_SEED = 24
_PEAK_MW = 2850
_FARMS = ("Bus 3 wind", "Bus 13 wind", "Bus 17 wind")
_BUNDLED = ("study.toml", "network.m", "buses.csv", "branches.csv", "generators.csv", "rating.csv")
_LOAD, _WIND = "load.csv", "availability.csv"


def write_demo(folder: Path) -> Path:
    """Write the study's files in `folder`, and return its study.toml. No file is replaced."""
    from .synthetic import load_shape, wind_availability, write_series

    paths = [folder / name for name in (*_BUNDLED, _LOAD, _WIND)]
    if taken := [path for path in paths if os.path.lexists(path)]:
        remedy = "Choose another folder, or move the file away."
        raise InputError(Problem(str(path), "This exists, and is kept", remedy) for path in taken)
    wind = dict(zip(_FARMS, wind_availability(len(_FARMS), _SEED).T, strict=True))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _BUNDLED:
            (folder / name).write_bytes((files(__name__) / name).read_bytes())
        write_series(folder / _LOAD, {"total": _PEAK_MW * load_shape(_SEED)}, decimals=2)
        write_series(folder / _WIND, wind, decimals=4)
    except OSError as error:
        cause = f"The study cannot be written here ({error.strerror})"
        raise InputError(Problem(str(folder), cause, "Choose another folder.")) from None
    return folder / "study.toml"
