"""The settings in a manifest, with the same files, repeat its run."""

import pytest

from gridtoll.pipeline import Study, run
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES
from support.runs import assert_same

YEARS_AHEAD = {"lric.triggers": ["economic"], "lric.horizon_years": 2, "lric.periods": 4}


@pytest.mark.parametrize(
    ("file", "settings"),
    [
        ("worked-example/commitment.toml", YEARS_AHEAD | {"periods.rating": "rating.csv"}),
        ("worked-example/storage.toml", YEARS_AHEAD | {"lric.form": "stable"}),
        ("worked-example/critical.toml", {}),
        ("worked-example/peak.toml", {}),
        ("worked-example/planned.toml", {}),
        ("worked-example/study.toml", {"dispatch.mode": "given"}),
        ("transport-5bus/study.toml", {}),
    ],
)
def test_a_run_with_a_manifests_settings_gives_the_same_results(tmp_path, file, settings):
    first = run(Study(EXAMPLES / file, settings), tmp_path / "first", workers=0)
    again = run(Study(EXAMPLES / file, first.manifest["settings"]), tmp_path / "again", workers=0)
    assert_same(again, first)
