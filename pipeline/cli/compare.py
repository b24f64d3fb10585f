"""`gridtoll compare`."""

from typing import Any

import click

from ...cluster.process import command_started
from .options import close, computes, load_study


@click.command()
@click.argument("before")
@click.argument("after")
@computes
def compare(
    before: str, after: str, overrides: tuple[str, ...], quiet: bool, **options: Any
) -> None:
    """Say who gains and who loses from BEFORE to AFTER, and whether the change pays.

    Each is the results of a run or a sweep, or a STUDY, which is then run first. BEFORE may also
    be a table of today's bills, with the columns user and charge.
    """
    started = command_started()
    from ...scenarios.problems import InputError, Problem
    from .. import api
    from ..execution.compare import is_study

    if overrides and not any(map(is_study, (before, after))):
        cause = "Neither side is a study, so there is no setting to override"
        raise InputError(Problem("--set", cause, "Leave it out, or name a study."))
    old, new = (load_study(side, overrides) if is_study(side) else side for side in (before, after))
    close(api.compare(old, new, progress=not quiet, **options), started)
