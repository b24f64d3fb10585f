"""`gridtoll sweep`."""

from typing import Any

import click

from .options import compute, computes


@click.command()
@click.argument("source", metavar="STUDY")
@computes
def sweep(**options: Any) -> None:
    """Run every combination in [sweep], and every [[scenario]]."""
    from .. import api

    compute(api.sweep, **options)
