"""Which gridtoll this is."""

import hashlib
from functools import cache
from pathlib import Path

FORMAT_VERSION = 3
"""Of a results folder. A change needs an entry in `migrations.py` and a fixture in the tests."""

_PACKAGES = ("kernels", "scenarios", "pipeline", "cluster")
_CODE = (".py", ".html", ".css", ".js")


@cache
def release() -> str:
    from importlib.metadata import version

    return version("gridtoll")


@cache
def code_version() -> str:
    """Return the release and a hash of the whole package, which any edit of it changes."""
    return f"{release()}+{code_digest(Path(__file__).parents[2])}"


def code_digest(root: Path) -> str:
    """Hash the code under a checkout or an installed package: the two give the same."""
    hashed = hashlib.sha256()
    files = (file for name in _PACKAGES for file in (root / name).rglob("*"))
    names = (file.relative_to(root).as_posix() for file in files if file.suffix in _CODE)
    for name in sorted(names):
        if "/." not in name and "/examples/" not in name:  # editors' copies; what is not installed
            hashed.update(name.encode() + (root / name).read_bytes().replace(b"\r", b""))
    return hashed.hexdigest()[:12]
