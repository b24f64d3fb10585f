"""`gridtoll explain`."""

from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from ..public_results import Results


@click.command()
@click.argument("folder", metavar="DIR")
@click.argument("name")
@click.option(
    "--top", type=click.IntRange(1), default=5, show_default=True, help="Rows in each table."
)
@click.option(
    "--point",
    "point",
    multiple=True,
    metavar="KEY=VALUE",
    help="The point of a sweep: one of its settings' values, or its number. May be repeated.",
)
@click.option(
    "--all", "in_full", is_flag=True, help="Print every method, with its outages and periods."
)
def explain(folder: str, name: str, point: tuple[str, ...], top: int, in_full: bool) -> None:
    """Say why a user pays what it pays, or who pays for a branch.

    DIR holds the results of a run or a sweep. NAME is a generator's name, or the id of a user or a
    branch. For the id of a bus or a contingency, the command gives an overview of it.
    """
    from ..public_results import Results

    results = _point(folder, point) if point else Results(folder)
    text = results.explain(name).text(top, brief=not in_full)
    click.echo(f"At {results.summary['point']}\n\n{text}" if point else text)


def _point(folder: str, words: tuple[str, ...]) -> "Results":
    from ...scenarios.problems import InputError, Problem
    from ...scenarios.study import parse_override
    from ..execution.placement import Resources
    from ..execution.sweep_view import open_point, record_of
    from ..public_results import Results
    from ..store.folder import Folder

    numbers = [int(word) for word in words if word.isdecimal() and len(word) < 20]
    pairs = [word for word in words if word.find("=") > 0]
    if len(numbers) > 1 or len(numbers) + len(pairs) < len(words):
        remedy = "Give one number, or KEY=VALUE, as in scale.load=1.1."
        raise InputError(Problem("", f"'{' '.join(words)}' names no point", remedy, key="--point"))
    out, number = Folder.at(folder), numbers[0] if numbers else None
    chosen = dict(map(parse_override, pairs))
    return Results(open_point(out, record_of(out), number, chosen, Resources(progress=True)))
