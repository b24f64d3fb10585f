"""What the commands that compute have in common."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...cluster.process import command_started

if TYPE_CHECKING:
    from ...scenarios.study import Study
    from ..public_results import Results

Command = Callable[..., None]

set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a setting. May be repeated.",
)


def computes(command: Command) -> Command:
    options = (
        click.option(
            "--out",
            default="results",
            show_default=True,
            metavar="DIR",
            help="A folder, or a URL such as s3://...",
        ),
        click.option(
            "--workers",
            type=click.IntRange(0, 1024),
            metavar="N",
            help="Local workers; 0 stays in this process.",
        ),
        click.option(
            "--scheduler",
            metavar="ADDRESS",
            help="A running Dask scheduler: its address or its scheduler file.",
        ),
        click.option(
            "--cluster",
            type=click.Choice(["slurm", "pbs", "sge", "lsf"]),
            help="Submit the workers to a batch queue, by dask-jobqueue's settings.",
        ),
        click.option(
            "--jobs",
            type=click.IntRange(1, 10_000),
            metavar="N",
            help="How many batch jobs to keep queued or running.  [default: 1]",
        ),
        set_option,
        click.option(
            "--overwrite",
            is_flag=True,
            help="Replace the results of another command or study, and keep no copy.",
        ),
        click.option("--dashboard", is_flag=True, help="Serve Dask's dashboard, on loopback."),
        click.option("--quiet", is_flag=True, help="Show no progress."),
    )
    for option in reversed(options):
        command = option(command)
    return command


def load_study(source: str | Path, overrides: tuple[str, ...]) -> "Study":
    from ...scenarios.study import Study, parse_override

    return Study(source, dict(map(parse_override, overrides)))


def compute(
    function: Callable[..., "Results"],
    source: str | Path,
    overrides: tuple[str, ...],
    quiet: bool,
    **options: Any,
) -> None:
    started = command_started()
    if options["workers"] and not options["scheduler"] and not options["cluster"]:
        from ...cluster.local import head_start
        from ..execution.kernel_cache import load_kernels

        head_start(load_kernels)
    close(function(load_study(source, overrides), progress=not quiet, **options), started)


def close(results: "Results", started: float) -> None:
    """End a command with its summary, and with status 1 if a point failed."""
    from .summary import closing_summary

    click.echo(closing_summary(results, time.perf_counter() - started))
    if results.summary.get("failed"):
        sys.exit(1)
