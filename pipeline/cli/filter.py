"""`gridtoll filter`."""

from typing import Any

import click

from ...scenarios.problems import InputError, Problem
from .options import compute, computes


@click.command("filter")
@click.argument("source", metavar="STUDY")
@click.option(
    "--counts",
    default="20,40,60,120",
    show_default=True,
    help='Numbers of outages to keep, or "all".',
)
@click.option(
    "--max-error",
    "max_error_percent",
    type=click.FloatRange(0, 1e6),
    default=1.0,
    show_default=True,
    metavar="PERCENT",
    help="The RMS error that the recommended filter may have.",
)
@click.option(
    "--repeats",
    type=click.IntRange(1, 1000),
    default=1,
    show_default=True,
    metavar="N",
    help="How many times each step is timed.",
)
@computes
def filter_outages(counts: str, **options: Any) -> None:
    """Measure contingency filtering: time and error by index, count and remainder."""
    from .. import api

    words = [word.strip().lower() for word in counts.split(",") if word.strip()]
    if not all(word.isdecimal() or word == "all" for word in words):
        raise InputError(
            Problem(
                "", f"'{counts}' is not a list of counts", "Write, say, 20,40,all.", key="--counts"
            )
        )
    compute(
        api.compare_filters,
        counts=[10**9 if word == "all" else int(word) for word in words],
        **options,
    )
