"""`gridtoll explain`."""

import click


@click.command()
@click.argument("folder", metavar="DIR")
@click.argument("name")
@click.option(
    "--top", type=click.IntRange(1), default=5, show_default=True, help="Rows in each table."
)
def explain(folder: str, name: str, top: int) -> None:
    """Say why a user pays what it pays, or who pays for a branch.

    DIR holds the results of a run. NAME is a user's or a branch's id, or a generator's name.
    """
    from ..public_results import Results

    click.echo(Results(folder).explain(name).text(top))
