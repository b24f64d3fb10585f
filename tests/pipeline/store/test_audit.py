"""Results keep their inputs, repeat from them, and notice a table that has been edited."""

import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from gridtoll import Results, Study, run, sweep
from gridtoll.pipeline.publish import inputs
from gridtoll.pipeline.report import write_report
from support.places import EXAMPLES, SHARED, needs_shared
from support.study_folder import series, write_study

QUICK = {"edition": 2, "lric.triggers": ["thermal"]}


def stored(results):
    """Return the bytes of every table and array."""
    root = Path(results.path)
    files = [*root.glob("tables/*"), *root.glob("results.zarr/**/*")]
    return {file.relative_to(root): file.read_bytes() for file in files if file.is_file()}


def assert_repeats(first, tmp_path, command=run):
    copy = shutil.move(Path(first.path, "inputs"), tmp_path / "moved")
    again = command(copy, tmp_path / "again", workers=0)
    assert stored(again) == stored(first)
    assert again.summary["warnings"] == first.summary["warnings"]


def test_the_inputs_repeat_the_study_byte_for_byte(tmp_path):
    folder = shutil.copytree(EXAMPLES / "worked-example", tmp_path / "study")
    outside = shutil.move(folder / "availability.csv", tmp_path / "wind.csv")
    settings = {"scale.load": 1.1, "periods.availability": outside, "scale.capacity.wind": 1.2}
    first = run(Study(folder / "contingencies.toml", QUICK | settings), tmp_path / "out", workers=0)
    shutil.rmtree(folder)
    outside.unlink()
    text = Path(first.path, "inputs", "study.toml").read_text(encoding="utf-8")
    assert tomllib.loads(text)["scale"]["load"] == 1.1
    assert "# discount_rate = 0.056" in text
    assert str(tmp_path) not in text
    assert_repeats(first, tmp_path)


def test_a_sweep_keeps_the_files_of_all_its_points(tmp_path):
    (folder := tmp_path / "study").mkdir()
    write_study(folder, load=series("total", [60, 100]))
    (tmp_path / "high.csv").write_text(series("total", [90, 120]))
    scenarios = [{"name": "low"}, {"name": "high", "periods": {"load": "../high.csv"}}]
    study = Study(folder, QUICK | {"scenario": scenarios, "sweep.scale.rating": [1, 2]})
    first = sweep(study, tmp_path / "out", workers=0)
    (tmp_path / "high.csv").unlink()
    assert_repeats(first, tmp_path, sweep)


@needs_shared
def test_a_network_that_finds_its_own_files_is_kept_whole(tmp_path):
    source = SHARED / "data" / "rts-gmlc" / "RTS_Data" / "SourceData"
    first = run(Study(source, QUICK | {"periods.count": 4}), tmp_path / "out", workers=0)
    assert_repeats(first, tmp_path)


def test_what_cannot_be_kept_is_said_and_old_copies_go(tmp_path, monkeypatch):
    out = tmp_path / "out"
    study = Study(write_study(tmp_path, load=series("total", [60, 100])), QUICK)

    def note(variant):
        assumptions = run(variant, out, workers=0).summary["assumptions"]
        notes = [text for text in assumptions if "no copy of the inputs" in text]
        assert (out / "inputs" / "study.toml").exists() == (not notes)
        return "".join(notes)

    assert not note(study)
    (out / "inputs" / "mine.txt").write_text("kept")
    assert "Python objects" in note(
        study.with_settings({"periods.load": pd.DataFrame({"total": [70]})})
    )
    monkeypatch.setattr(inputs, "MOST_BYTES", 10)
    assert "Set it to true" in note(study)
    assert not note(study.with_settings({"store.inputs": True}))
    later = study.with_settings({"store.inputs": True, "scale.load": 0.9})
    (tmp_path / "load.csv").write_text(series("total", [61, 100]))
    assert "load.csv was changed" in note(later)
    assert [file.name for file in (out / "inputs").iterdir()] == ["mine.txt"]


def test_edition_1_keeps_no_inputs_and_an_edited_table_is_named(tmp_path):
    results = run(write_study(tmp_path), tmp_path / "out", workers=0)
    assert not (tmp_path / "out" / "inputs").exists()
    opened, file = Results(results.path), tmp_path / "out" / "tables" / "charges.csv"
    results.charges.assign(total=1.0).to_csv(file, index=False)
    with pytest.warns(UserWarning, match="The table charges has been edited"):
        assert set(opened.charges["total"]) == {1.0}
    with pytest.warns(UserWarning, match="The table charges has been edited"):
        write_report(Results(results.path))
    assert "has been edited" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
