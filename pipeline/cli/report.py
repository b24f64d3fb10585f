"""`gridtoll report`."""

import click


@click.command()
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
