"""A MkDocs hook that lays the four source folders out as one package, for the API reference.

mkdocstrings reads files, and cannot follow an editable install's mapping of folders to packages.
"""

import shutil
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_PACKAGE = _ROOT / "build" / "api" / "gridtoll"


def on_startup(**_: object) -> None:
    """It must be there before mkdocstrings reads its settings."""
    shutil.rmtree(_PACKAGE, ignore_errors=True)
    for folder in ("kernels", "scenarios", "pipeline", "cluster"):
        shutil.copytree(
            _ROOT / folder, _PACKAGE / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    shutil.copy(_ROOT / "gridtoll" / "__init__.py", _PACKAGE)
