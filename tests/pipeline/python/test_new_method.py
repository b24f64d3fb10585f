"""The architecture page's recipe for a new allocation method, followed to the letter."""

import re
import shutil
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd

from gridtoll.pipeline import Results
from support.places import EXAMPLES, ROOT

# Only the folder of methods is the edited copy, so nothing else can have been touched.
USER = """
import sys
import gridtoll.kernels.pricing
gridtoll.kernels.pricing.__path__.insert(0, ".")
from gridtoll.pipeline import Study, run, sweep

study = Study(sys.argv[1], {"allocation.methods": ["rms-loading", "tracing"], "lric.triggers": []})
explanation = run(study, "run", workers=0).explain("D4")
explanation.periods.to_csv("periods.csv")
print(explanation)
sweep(study.with_settings({"sweep.allocation.generation_share": [0.5, 1.0]}), "sweep", workers=0)
"""


def follow_the_recipe(folder):
    page = (ROOT / "docs" / "architecture.md").read_text().split("## Add an allocation method")[1]
    code = re.search(r"```python\n(.*?) *```", page, re.DOTALL)[1]
    methods = shutil.copytree(ROOT / "kernels" / "pricing" / "methods", folder / "methods")
    (methods / "rms_loading.py").write_text(textwrap.dedent(code))
    listing = (methods / "__init__.py").read_text()
    listing = listing.replace("from . import ", "from . import rms_loading, ")
    listing = listing.replace("for method in (", "for method in (rms_loading.RMS_LOADING,")
    (methods / "__init__.py").write_text(listing)


def test_two_files_give_a_method_with_a_new_sum_its_tables_report_explanation_and_sweep(tmp_path):
    follow_the_recipe(tmp_path)
    command = [sys.executable, "-P", "-c", USER, EXAMPLES / "worked-example" / "regulated.toml"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr

    results = Results(tmp_path / "run")
    data, branches = results.dataset, results.branches
    rms_mw = np.sqrt((data["flow"] ** 2).weighted(data["weight"]).mean("period").values)
    used = np.minimum(1, rms_mw / branches["rating_mw"].fillna(branches["peak_outage_flow_mw"]))
    charge = data["charge"].loc["rms-loading"]
    expected = used.to_numpy()[:, None] * data["charge"].loc["tracing", "usage"].values
    np.testing.assert_allclose(charge.loc["usage"], expected, atol=1e-6)
    np.testing.assert_allclose(charge.sum(["component", "user"]), branches["annual_cost"])
    for table, column in (("charges", "total"), ("zones", "charge"), ("compensation", "charge")):
        raised = results.tables[table].query("method == 'rms-loading'")[column].sum()
        np.testing.assert_allclose(raised, results.summary["network_cost"])

    periods = pd.read_csv(tmp_path / "periods.csv").query("method == 'rms-loading'")
    np.testing.assert_allclose(periods["total"].sum(), charge.sel(user="D4").sum())
    for text in (ended.stdout, (tmp_path / "run" / "report.html").read_text(encoding="utf-8")):
        assert "RMS loading follows its traced MW" in text

    swept = Results(tmp_path / "sweep").charges.query("method == 'rms-loading' and user == 'G1'")
    np.testing.assert_allclose(swept["total"], charge.sel(user="G1").sum().item() * np.r_[1, 2])
