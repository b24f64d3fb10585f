"""Sections in, HTML out."""

import base64
import json
import warnings
import zlib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from ....scenarios.problems import InputError
from ..elements import (
    REFERENCES,
    SUBJECTS,
    Chart,
    Column,
    Element,
    Figure,
    Json,
    Notes,
    PageTable,
    rounded,
)
from ..plots import TEMPLATE
from ..sections import Builder, outline, study_line, summary_headlines
from ..sections.lookup import explain_hints
from ..source import Source

_PLOTLY = b"<!--plotly.js-->"


def render_report(source: Source) -> bytes:
    built = {title: built_section(build, source) for title, build in outline(source).items()}
    elements = [element for section in built.values() for element in section]
    shown = {title: [e for e in section if e.kind != "detail"] for title, section in built.items()}
    charts, names = [e for e in elements if isinstance(e, Chart)], source.user_names
    tables = [e for e in elements if isinstance(e, PageTable)]
    data = {
        "charts": [{"views": list(c.views.values()), "common": c.common} for c in charts],
        "tables": [_table(table, names) for table in tables if table.kind == "table"],
        "details": [_table(table, names) for table in tables if table.kind == "detail"],
        "explain": explain_hints(source),
        "template": TEMPLATE,
    }
    page = _template("report.html").render(
        name=source.settings["name"],
        study_line=study_line(source),
        summary=source.summary,
        sections={title: section for title, section in shown.items() if section},
        data=_packed(data),
        style=_asset("report.css"),
        script="\n".join(map(_asset, ("tables.js", "lookup.js", "charts.js", "page.js"))),
    )
    library = b"<script>%b</script>" % _plotly_js() if charts else b""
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


def built_section(build: Builder, source: Source) -> list[Element]:
    """Return a section's elements, or a note of why they could not be made.

    A chart that cannot be made must not cost a night's results: the page says so instead.
    """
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
        and not (isinstance(element, PageTable) and not len(element))
    ]


def _table(table: PageTable, user_names: Mapping[str, str]) -> Json:
    about = {key: value for key, value in vars(table).items() if key != "columns"}
    return about | {"columns": [_column(column, user_names) for column in table.columns]}


def _column(column: Column, user_names: Mapping[str, str]) -> Json:
    values, kind = np.asarray(column.values), (SUBJECTS | REFERENCES).get(column.title)
    about = {"title": column.title, "unit": column.unit, "numeric": False}
    if values.dtype.kind == "f" or (values.dtype.kind in "iu" and not kind):
        return about | {"numeric": True, "values": rounded(values)}
    if values.dtype.kind == "b":
        values = np.where(values, "yes", "no")
    texts = np.where(pd.isna(values), "", values).astype(str).tolist()
    if kind == "user":  # so that a user has the same name in every table
        texts = [user_names.get(user, user) for user in texts]
    return about | {"values": texts, "kind": kind, "is_subject": column.title in SUBJECTS}


def _packed(value: Any) -> str:
    """Return JSON as gzip in base 64, which is a fifth of the size and can end no HTML element."""

    def plain(item: Any) -> Any:
        if isinstance(item, Figure):
            return vars(item)
        return rounded(item) if item.ndim and item.dtype.kind == "f" else item.tolist()

    text = json.dumps(value, default=plain, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode(), level=3, wbits=31)).decode()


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
