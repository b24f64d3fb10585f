"""Sections in, HTML out."""

import json
import warnings
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from ....scenarios.problems import InputError
from ..elements import Chart, Column, Element, Figure, Json, Notes, Table, rounded
from ..sections import Builder, outline, study_line, summary_headlines
from ..source import Source

_PLOTLY = b"<!--plotly.js-->"


def render_report(source: Source) -> bytes:
    built = {title: _built(build, source) for title, build in outline(source).items()}
    sections = {title: elements for title, elements in built.items() if elements}
    drawn = [e for elements in sections.values() for e in elements if isinstance(e, Chart | Table)]
    page = _template("report.html").render(
        name=source.settings["name"],
        study_line=study_line(source),
        summary=source.summary,
        sections=sections,
        data=_script_json([_chart(e) if isinstance(e, Chart) else _table(e) for e in drawn]),
        style=_asset("report.css"),
        tables_script=_asset("tables.js"),
        charts_script=_asset("charts.js"),
    )
    has_charts = any(isinstance(element, Chart) for element in drawn)
    library = b"<script>%b</script>" % _plotly_js() if has_charts else b""
    return page.encode(errors="replace").replace(_PLOTLY, library)


def render_notebook(source: Source, path: str) -> str:
    """Return the headlines and the notes as a fragment that needs no script."""
    return _template("notebook.html").render(
        name=source.settings["name"],
        study_line=study_line(source),
        summary=source.summary,
        headlines=summary_headlines(source),
        tables=list(source.tables),
        path=path,
    )


def _built(build: Builder, source: Source) -> list[Element]:
    """A chart that cannot be made must not cost a night's results: the page says so instead."""
    try:
        elements: Iterable[Element] = list(build(source))
    except (InputError, OSError, MemoryError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        warnings.warn(f"A section of the report is missing. {cause}", RuntimeWarning, stacklevel=1)
        texts = [cause, "The results in tables/ and results.zarr are not affected."]
        return [Notes("This section could not be made", texts, is_warning=True)]
    return [
        element
        for element in elements
        if not (isinstance(element, Chart) and not element.views)
        and not (isinstance(element, Table) and not len(element))
    ]


def _chart(chart: Chart) -> Json:
    return {"views": list(chart.views.values()), "common": chart.common}


def _table(table: Table) -> Json:
    return {"columns": [_cells(c, table.most) for c in table.columns], "shown": table.shown}


def _cells(column: Column, most: int) -> Json:
    values = np.asarray(column.values)[:most]
    if values.dtype.kind in "fiu":
        return {"numeric": True, "values": rounded(values, 6)}
    if values.dtype.kind == "b":
        values = np.where(values, "yes", "no")
    return {"numeric": False, "values": np.where(pd.isna(values), "", values).astype(str).tolist()}


def _script_json(value: Any) -> str:
    def plain(item: Any) -> Any:
        if isinstance(item, Figure):
            return vars(item)
        return rounded(item) if item.ndim and item.dtype.kind == "f" else item.tolist()

    text = json.dumps(value, default=plain, separators=(",", ":"), allow_nan=False)
    return text.replace("<", "\\u003c")  # no name can end the script element


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(_asset(name))


def _plotly_js() -> bytes:
    package = find_spec("plotly")  # found, not imported
    if package is None or package.origin is None:
        raise ModuleNotFoundError("The report needs plotly: pip install plotly")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()
