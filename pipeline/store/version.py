"""Which gridtoll this is."""

import hashlib
from functools import cache
from pathlib import Path

FORMAT_VERSION = 3
"""Of a results folder. A change needs an entry in `migrations.py` and a fixture in the tests."""

_SCENARIO_FILES = ("model.py", "sampling.py", "system.py")


@cache
def release() -> str:
    from importlib.metadata import version

    return version("gridtoll")


@cache
def code_version() -> str:
    """Return the release and a hash of the code that computes, which any edit of it changes."""
    here = Path(__file__).parents[1]
    folders = [here.parent / "kernels", *(here / name for name in ("stages", "physics", "graph"))]
    files = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    files += [here.parent / "scenarios" / name for name in _SCENARIO_FILES]
    hashed = hashlib.sha256(b"".join(file.read_bytes().replace(b"\r", b"") for file in files))
    return f"{release()}+{hashed.hexdigest()[:12]}"
