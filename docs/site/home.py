"""A MkDocs hook: the README is the site's first page."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_README = Path(__file__).parents[2] / "README.md"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    # Its relative links start from the root of the clone, and a page's from docs/.
    text = re.sub(r'(\]\(|src=")(?!\w+:|#)', r"\1../", _README.read_text(encoding="utf-8"))
    files.append(File.generated(config, "index.md", content=text.replace("../docs/", "")))
    return files
