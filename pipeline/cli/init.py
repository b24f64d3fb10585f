"""`gridtoll init`."""

from pathlib import Path

import click


@click.command()
@click.argument("network", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default=".",
    show_default=True,
    metavar="DIR",
    help="Where to write.",
)
def init(network: Path, out: Path) -> None:
    """Write a commented study.toml and side tables for a network."""
    from ...scenarios.scaffold import write_study

    for path in write_study(network, out):
        click.echo(f"Wrote {path}")
    click.echo(f"Fill in what you know, then: gridtoll check {out}")
