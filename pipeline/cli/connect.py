"""`gridtoll connect`."""

from typing import Any

import click

from .options import compute, computes


@click.command()
@click.argument("source", metavar="STUDY")
@click.option("--generator", type=float, metavar="MW", help="Connect a generator of this capacity.")
@click.option("--like", metavar="UNIT", help="The unit that the generator is a scaled copy of.")
@click.option("--load", type=float, metavar="MW", help="Connect a flat load.")
@click.option("--buses", metavar="A,B,...", help="The candidate buses.  [default: all, up to 200]")
@computes
def connect(**options: Any) -> None:
    """Quote for a new generator or load at each bus: what it pays, and what it costs the system."""
    from .. import api

    compute(api.connect, **options)
