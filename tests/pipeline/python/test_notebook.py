"""The manual's notebook runs, in a real kernel."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from support.places import EXAMPLES


def test_the_notebook_runs_and_leaves_nothing(tmp_path, monkeypatch):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    shutil.copytree(EXAMPLES / "worked-example", tmp_path / "worked-example")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = nbformat.read(EXAMPLES / "tour.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=900)
    shown = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output for output in shown if output.get("name") == "stderr"]
    assert any("application/vnd.plotly.v1+json" in output.get("data", {}) for output in shown)
    assert any("follows the traced MW" in output.get("text", "") for output in shown)
    assert [path.name for path in tmp_path.iterdir()] == ["worked-example"]
