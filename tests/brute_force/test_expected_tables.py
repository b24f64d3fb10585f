"""The brute force regenerates the worked example's expected tables."""

import pytest

from brute_force.__main__ import WORKED_EXAMPLE, main
from brute_force.comparison import differences
from brute_force.files import read

NOT_COVERED = {"boundary": "boundaries", "single": "a market", "zonal": "a market"}
COVERED = [file for file in sorted(WORKED_EXAMPLE.glob("*.toml")) if file.stem not in NOT_COVERED]


@pytest.mark.parametrize("study", COVERED, ids=lambda file: file.stem)
def test_the_committed_tables_are_regenerated(study, tmp_path):
    main([str(tmp_path), str(study)])
    expected = read(WORKED_EXAMPLE / "expected" / study.stem)
    assert differences(read(tmp_path / study.stem), expected) == []


@pytest.mark.parametrize(("name", "feature"), NOT_COVERED.items())
def test_a_study_that_it_does_not_cover_gets_no_tables(name, feature, tmp_path, capsys):
    main([str(tmp_path), str(WORKED_EXAMPLE / f"{name}.toml")])
    assert f"does not cover {feature}" in capsys.readouterr().out
    assert not list(tmp_path.iterdir())


def test_the_comparison_sees_a_wrong_figure_name_row_or_table():
    found, expected = (read(WORKED_EXAMPLE / "expected" / "study") for _ in range(2))
    found["summary"]["congestion_cost"] *= 1.0002
    found["flow"].iloc[3, 2] += 0.03
    found["branches"].loc[0, "worst_outage"] = "L3"
    found["charge"] = found["charge"][1:]
    found["users"] = found["users"][1:]
    del found["lric"]
    named = {line.split()[0].strip(",") for line in differences(found, expected)}
    assert named == {"summary", "flow", "branches", "charge", "users", "lric"}
