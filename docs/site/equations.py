"""A MkDocs hook: TeX becomes MathML as the site is built, so that no page loads a script."""

import html
import logging
import re

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

# What pymdownx.arithmatex leaves of $...$ and $$...$$.
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_CODE = re.compile(r"<code.*?</code>", re.DOTALL)
_log = logging.getLogger("mkdocs.hooks.equations")


def _as_mathml(match: re.Match[str]) -> str:
    tag, tex = match.groups()
    mathml = convert(html.unescape(tex), display="block" if tag == "div" else "inline")
    return f'<{tag} class="equation">{mathml}</{tag}>'


def on_page_content(content: str, page: Page, **_: object) -> str:
    content = _EQUATION.sub(_as_mathml, content)
    # An unknown command, or an equation that a table's bar has cut in two, fails a strict build.
    for left in re.findall(r"\\[a-zA-Z]{2,}|\$.{0,30}", _CODE.sub("", content)):
        _log.warning("%s: TeX was not rendered: %s", page.file.src_uri, left)
    return content
