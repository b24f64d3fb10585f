"""`gridtoll run`."""

from typing import Any

import click

from .options import compute, computes


@click.command()
@click.argument("source", metavar="STUDY")
@click.option("--scenario", metavar="NAME", help="Apply the settings of one [[scenario]].")
@computes
def run(**options: Any) -> None:
    """Run a study. The same command again resumes, or reuses what is unchanged."""
    from .. import api

    compute(api.run, **options)
