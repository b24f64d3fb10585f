"""`gridtoll sweep`."""

from typing import Any

import click

from .options import compute, computes


@click.command()
@click.argument("source", metavar="STUDY")
@click.option(
    "--point-timeout",
    type=float,
    metavar="SECONDS",
    help="Fail a point that runs for longer, and go on with the rest.",
)
@computes
def sweep(**options: Any) -> None:
    """Run every point of [sample], with each combination in [sweep] and each [[scenario]]."""
    from .. import api

    compute(api.sweep, **options)
