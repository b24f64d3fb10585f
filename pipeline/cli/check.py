"""`gridtoll check`."""

import click

from .options import load_study, set_option


@click.command()
@click.argument("study")
@set_option
@click.option(
    "--out", default="results", show_default=True, metavar="DIR", help="Where a run would write."
)
@click.option(
    "--workers",
    type=click.IntRange(1, 100_000),
    metavar="N",
    help="Project the time on so many workers, here or on a cluster.",
)
def check(study: str, overrides: tuple[str, ...], out: str, workers: int | None) -> None:
    """Report every problem, what is assumed, and the size of the job."""
    from .check_report import check_report

    click.echo(check_report(load_study(study, overrides), out, workers))
