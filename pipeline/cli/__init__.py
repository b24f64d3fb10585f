"""The `gridtoll` command. Imports wait until a command runs, so that `--help` is quick."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...cluster.process import own_process
from ...scenarios.problems import InputError, Problem

if TYPE_CHECKING:
    from ...scenarios.study import Study
    from ..public_results import Results

Command = Callable[..., None]
_MOST_PROBLEMS = 100

_set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a setting. May be repeated.",
)


def _computes(command: Command) -> Command:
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
        _set_option,
        click.option("--quiet", is_flag=True, help="Show no progress."),
    )
    for option in reversed(options):
        command = option(command)
    return command


def _study(source: str | Path, overrides: tuple[str, ...]) -> "Study":
    from ...scenarios.study import Study, parse_override

    return Study(source, dict(map(parse_override, overrides)))


def _compute(
    function: Callable[..., "Results"],
    source: str | Path,
    overrides: tuple[str, ...],
    quiet: bool,
    **options: Any,
) -> None:
    from .summary import closing_summary

    if options["workers"] and not options["scheduler"]:
        from ...cluster.local import head_start
        from ..execution.kernel_cache import load_kernels

        head_start(load_kernels)
    results = function(_study(source, overrides), progress=not quiet, **options)
    click.echo(closing_summary(results))
    if results.summary.get("failed"):
        sys.exit(1)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="gridtoll")
def gridtoll() -> None:
    """Who should pay for a power network, and how much, over a whole year.

    STUDY is a study.toml, its folder, or a bare network file. Start with `gridtoll demo`.
    """


@gridtoll.command()
@_computes
def demo(**options: Any) -> None:
    """Run the bundled study: a synthetic year of 17,520 half-hours."""
    from tempfile import TemporaryDirectory

    from .. import api
    from ..demo import write_demo

    with TemporaryDirectory() as folder:
        _compute(api.run, write_demo(Path(folder)), **options)


@gridtoll.command()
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


@gridtoll.command()
@click.argument("study")
@_set_option
@click.option(
    "--out", default="results", show_default=True, metavar="DIR", help="Where a run would write."
)
def check(study: str, overrides: tuple[str, ...], out: str) -> None:
    """Report every problem, what is assumed, and the size of the job."""
    from .check import check_report

    click.echo(check_report(_study(study, overrides), out))


@gridtoll.command()
@click.argument("source", metavar="STUDY")
@_computes
def run(**options: Any) -> None:
    """Run a study. The same command again resumes, or reuses what is unchanged."""
    from .. import api

    _compute(api.run, **options)


@gridtoll.command()
@click.argument("source", metavar="STUDY")
@_computes
def sweep(**options: Any) -> None:
    """Run every combination in [sweep], and every [[scenario]]."""
    from .. import api

    _compute(api.sweep, **options)


@gridtoll.command("filter")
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
@_computes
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
    _compute(
        api.compare_filters,
        counts=[10**9 if word == "all" else int(word) for word in words],
        **options,
    )


@gridtoll.command()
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


@gridtoll.command()
@click.argument("folder", metavar="DIR")
@click.option("--xlsx", is_flag=True, help="Also write results.xlsx, with a sheet for each table.")
def report(folder: str, xlsx: bool) -> None:
    """Rebuild the report from stored results."""
    from ..public_results import Results
    from ..report import write_report

    results = Results(folder)
    write_report(results, xlsx=xlsx)
    for name in ("report.html", "results.xlsx") if xlsx else ("report.html",):
        click.echo(f"Wrote {results.path}/{name}")


def main() -> None:
    """Exit with 0 when done, 2 on bad input and 1 on anything else."""
    from .stopping import Stopped, explained, stop_on_signals

    stop_on_signals()
    try:
        own_process()
        gridtoll()
    except InputError as error:
        for problem in error.problems[:_MOST_PROBLEMS]:
            click.echo(f"error: {problem}", err=True)
        if (more := len(error.problems) - _MOST_PROBLEMS) > 0:
            click.echo(f"... and {more:,} more.", err=True)
        sys.exit(2)
    except (Exception, Stopped) as error:
        if os.environ.get("GRIDTOLL_TRACEBACK"):
            raise
        click.echo(explained(error), err=True)
        sys.exit(1)
