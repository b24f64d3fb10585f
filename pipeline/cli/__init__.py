"""The `gridtoll` command. Imports wait until a command runs, so that `--help` is quick."""

import os
import sys

import click

from ...cluster.process import own_process
from ...scenarios.problems import InputError
from .check import check
from .compare import compare
from .connect import connect
from .demo import demo
from .explain import explain
from .filter import filter_outages
from .init import init
from .report import report
from .run import run
from .status import clean, status
from .sweep import sweep

_MOST_PROBLEMS = 100


@click.group(
    commands=[
        *(demo, init, check, run, sweep, compare, connect, filter_outages),
        *(explain, report, status, clean),
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="gridtoll")
def gridtoll() -> None:
    """Who should pay for a power network, and how much, over a whole year.

    STUDY is a study.toml, its folder, or a bare network file. Start with `gridtoll demo`.
    """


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
