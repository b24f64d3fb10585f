"""docs/results.md names everything that a results folder holds."""

import re

from support.places import ROOT

PAGE = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
ONLY_IN_SOME_STUDIES = {"net_present_value", "premium", "redispatch_payment", "sampling_error"}


def named_under(heading):
    """Return the names in the first column of the tables under a heading."""
    section = re.search(rf"^#+ {re.escape(heading)}\n(.*?)(?=^#|\Z)", PAGE, re.M | re.S)
    assert section, f"no heading {heading}"
    cells = re.findall(r"^\| (.*?) \|", section[1], re.M)
    return {name for cell in cells for name in re.findall(r"`([^`]+)`", cell)}


def test_every_column_is_documented(any_results):
    swept = set(any_results.manifest.get("sweep", ()))
    swept |= {*any_results.manifest.get("sample", {}).get("inputs", ()), "scale.load"}
    for name, columns in any_results.manifest["tables"].items():
        documented = named_under(f"`{name}`")
        if name == "summary":
            documented |= named_under("summary.json")
        else:
            assert documented - ONLY_IN_SOME_STUDIES <= set(columns), name
        assert set(columns) - swept <= documented, name


def test_every_figure_and_array_is_documented(any_results):
    is_sweep = any_results.manifest["command"] == "sweep"
    assert set(any_results.summary) <= named_under("summary.json")
    assert set(any_results.manifest) <= named_under("manifest.json")
    arrays = named_under("A sweep's results.zarr" if is_sweep else "results.zarr")
    assert set(any_results.dataset.data_vars) <= arrays
