"""`gridtoll status` and `gridtoll clean`: a results folder, seen and tidied from outside."""

import json
from typing import Any

import click

_FAILURES_SHOWN = 20


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for a script.")
def status(folder: str, as_json: bool) -> None:
    """Say how far a run or a sweep has got, and whether it is alive."""
    from ..execution.status import status_of
    from ..store.folder import Folder

    about = status_of(Folder.at(folder))
    click.echo(json.dumps(about, indent=1) if as_json else "\n".join(_lines(about)))


def _lines(about: dict[str, Any]) -> list[str]:
    from ...cluster.progress import duration
    from ...scenarios.phrases import counted, shortened
    from ..execution.status import running_text
    from .summary import notes

    state = {
        "running": f"is running, as {about['process']}",
        "finished": "has finished" + (", and the folder is in use again" if about["alive"] else ""),
        "stopped": (
            f"is not running. It was stopped by {about['stopped_by']}"
            if about.get("stopped_by")
            else f"is not running. It was killed, or its machine was, after {about.get('updated')}"
        ),
    }[about["state"]]
    title = f"The {about['command']} of '{shortened(about['name'])}'" if about["name"] else "A run"
    lines = [f"{title} {state.rstrip('.')}."]
    if "tasks" in about:
        lines.append(f"{about['tasks_done']:,} of {counted(about['tasks'], 'task')} are done.")
    elif about["points"] > 1 or about["failed"]:
        counts = ", ".join(f"{about[kind]:,} {kind}" for kind in ("done", "failed", "left"))
        lines.append(f"{counted(about['points'], 'point')}: {counts}.")
    if about["running"]:
        lines.append(f"Running: {running_text(about['running'])}.")
    if about["state"] == "running" and not about["left"]:
        lines.append("The points are being joined.")
    elif about["seconds_left"]:
        lines.append(f"Time left: about {duration(about['seconds_left'])}.")
    if about["state"] == "stopped":
        lines.append("The same command resumes it.")
    failures = [f"{point}: {cause}" for point, cause in about["failures"].items()]
    if (more := len(failures) - _FAILURES_SHOWN) > 0:
        failures[_FAILURES_SHOWN:] = [f"And {more:,} more, which gridtoll.log lists."]
    return lines + notes("Failed", failures)


@click.command()
@click.argument("folder", metavar="DIR")
def clean(folder: str) -> None:
    """Remove the work that is kept for resuming and reuse. Finished results stay."""
    from ...scenarios.phrases import counted
    from ..execution.estimate import in_bytes
    from ..execution.work import clean as clean_folder
    from ..store.folder import Folder

    files, size, freed = clean_folder(Folder.at(folder))
    text = f"Removed {in_bytes(size)} of work, in {counted(files, 'file')}."
    if in_bytes(freed) != in_bytes(size):
        text += f" That frees {in_bytes(freed)}, as the results share the rest."
    click.echo(text)
