"""`gridtoll demo`."""

from pathlib import Path
from typing import Any

import click

from .options import compute, computes


@click.command()
@computes
def demo(**options: Any) -> None:
    """Run the bundled study: a synthetic year of 17,520 half-hours."""
    from tempfile import TemporaryDirectory

    from .. import api
    from ..demo import write_demo

    with TemporaryDirectory() as folder:
        compute(api.run, write_demo(Path(folder)), **options)
