"""`gridtoll report`."""

import click


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--xlsx", is_flag=True, help="Also write results.xlsx, with a sheet for each table.")
def report(folder: str, xlsx: bool) -> None:
    """Rebuild the report from stored results, or from an unfinished sweep's points so far."""
    from ..execution.status import PARTIAL_REPORT, unfinished_sweep
    from ..public_results import Results
    from ..report import write_report
    from ..store.folder import Folder
    from ..store.output import MANIFEST, WORK, finished_results

    out, names = Folder.at(folder), ("report.html", "results.xlsx")[: 1 + xlsx]
    results = Results(out, partial=bool(unfinished_sweep(out)))
    if results.summary.get("partial"):
        has_earlier = finished_results(out).exists(MANIFEST)  # whose report must stay theirs
        target = out / WORK / PARTIAL_REPORT if has_earlier else out
        write_report(results, xlsx=xlsx, into=target)
        part = f"partial: {results.summary['done']:,} of {results.summary['points']:,} points"
        click.echo("\n".join(f"Wrote {target.url}/{name} ({part})" for name in names))
        if not has_earlier:
            return
        results = Results(out)
    write_report(results, xlsx=xlsx)
    click.echo("\n".join(f"Wrote {results.path}/{name}" for name in names))
