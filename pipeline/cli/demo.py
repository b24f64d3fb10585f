"""`gridtoll demo`."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from .options import compute, computes


@click.command()
@click.option(
    "--write",
    "folder",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Write the study's input files there, and run nothing.",
)
@computes
def demo(folder: Path | None, **options: Any) -> None:
    """Run the bundled study: a synthetic year of 17,520 half-hours."""
    from tempfile import TemporaryDirectory

    from .. import api
    from ..demo import write_demo

    if folder is None:
        with TemporaryDirectory() as temporary:
            compute(api.run, write_demo(Path(temporary)), **options)
        return
    source_of = click.get_current_context().get_parameter_source
    if any(source_of(name) is ParameterSource.COMMANDLINE for name in options):
        raise click.UsageError("--write runs nothing, so it takes no other option.")
    click.echo(f"Wrote {write_demo(folder)} and its tables. Next: gridtoll run {folder}")
