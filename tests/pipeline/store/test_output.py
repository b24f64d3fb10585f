"""The swap of results, and whose files are whose."""

import itertools
import json
import threading

import pytest
import xlsxwriter

from gridtoll.pipeline import InputError
from gridtoll.pipeline.store.folder import Folder
from gridtoll.pipeline.store.output import Output, finished_results, read_manifest

STAGE = "dispatch-0123456789abcdef0123"


class Killed(BaseException):
    pass


def results_of(version, tables):
    manifest = {"format_version": 1, "code_version": version, "tables": tables}
    names = ["summary.json", "report.html", f"results.zarr/{version}/c/0", "results.zarr/zarr.json"]
    names += [f"tables/{table}.csv" for table in tables]
    return dict.fromkeys(names, version.encode()) | {"manifest.json": json.dumps(manifest).encode()}


OLD, NEW = results_of("old", ["users", "lric"]), results_of("new", ["users", "outages"])


def publish(folder, files, before_swap=lambda: None):
    output = Output(folder)
    output.claim()
    try:
        for name, content in files.items():
            output.staging.write(name, content)
        before_swap()
        output.swap_in()
        output.keep_only([])
    finally:
        output.lock.release()


def contents(folder):
    names = (name for name in folder.sizes() if not name.startswith(("work/", "whole")))
    return {name: folder.read(name) for name in names}


@pytest.mark.parametrize("store", ["{}", "memory:/{}"])
def test_a_kill_at_any_step_of_the_swap_leaves_whole_results(tmp_path, monkeypatch, store):
    steps_left, counting = [-1], threading.Lock()

    def counted(method):
        def step(folder, *arguments):
            with counting:  # an object store's copies are made in threads
                if not folder.url.endswith("locks"):
                    steps_left[0] -= 1
                    if steps_left[0] == 0:
                        raise Killed
            return method(folder, *arguments)

        return step

    for name in ("write", "remove", "remove_files", "share"):
        monkeypatch.setattr(Folder, name, counted(getattr(Folder, name)))
    seen = []
    for last in itertools.count(1):
        folder = Folder.at(store.format(tmp_path / str(last)))
        publish(folder, OLD)
        try:
            publish(folder, NEW, lambda last=last: steps_left.__setitem__(0, last))
            break
        except Killed:
            seen.append(contents(finished_results(folder)))
        assert seen[-1] in (OLD, NEW)
        assert read_manifest(folder) is None or contents(folder) == seen[-1]
        output = Output(folder)
        output.claim()
        output.lock.release()
        assert contents(folder) == seen[-1]
    assert (seen[0], seen[-1]) == (OLD, NEW)


@pytest.mark.parametrize(
    "name", ["notes.txt", "work/thesis.tex", "work/README.txt", "work/models/a", "manifest.json"]
)
def test_a_folder_of_someone_else_s_is_refused_untouched(tmp_path, name):
    folder, content = Folder.at(tmp_path), b'{"format_version": 2}'
    folder.write(name, content)
    with pytest.raises(InputError, match="not gridtoll's"):
        publish(folder, NEW)
    assert folder.sizes() == {name: len(content)}


@pytest.mark.parametrize("name", ["work/models/mine", "manifest.json"])
def test_what_replaced_gridtoll_s_own_files_is_not_overwritten(tmp_path, name):
    folder = Folder.at(tmp_path)
    publish(folder, OLD)
    folder.remove(name.partition("/")[0])
    folder.write(name, b"{}")
    with pytest.raises(InputError, match="not gridtoll's"):
        publish(folder, NEW)
    assert folder.read(name) == b"{}"


def test_a_user_s_files_beside_the_results_stay(tmp_path):
    folder = Folder.at(tmp_path)
    publish(folder, OLD)
    own = ["notes.txt", "tables/mine.csv", "results.xlsx", "work/mine/a.partial", "work/plan-2030"]
    for name in own:
        folder.write(name, b"mine")
    publish(folder, NEW)
    assert [folder.read(name) for name in own] == [b"mine"] * len(own)
    assert not folder.exists("tables/lric.csv")


def test_a_workbook_of_the_previous_results_goes_with_them(tmp_path):
    publish(Folder.at(tmp_path), OLD)
    with xlsxwriter.Workbook(tmp_path / "results.xlsx") as book:
        book.add_worksheet("about")
    publish(Folder.at(tmp_path), NEW)
    assert contents(Folder.at(tmp_path)) == NEW


def test_a_manifest_cannot_name_files_to_remove_elsewhere(tmp_path):
    (tmp_path / "precious.csv").touch()
    folder = Folder.at(tmp_path / "out")
    publish(folder, OLD)
    folder.write("manifest.json", results_of("old", ["../../precious"])["manifest.json"])
    publish(folder, NEW)
    assert (tmp_path / "precious.csv").exists()


def test_half_written_files_are_cleared_and_blocks_are_not(tmp_path):
    output = Output(Folder.at(tmp_path))
    for name in (f"{STAGE}/block-0.npz", f"{STAGE}/flow/c/0.ab.partial", "README.txt.ab.partial"):
        output.work.write(name, b"x")
    output.claim()
    output.lock.release()
    assert set(output.work.sizes()) == {f"{STAGE}/block-0.npz", "README.txt"}


@pytest.mark.parametrize("out", ["file", "file/below"])
def test_a_file_is_no_output_folder(tmp_path, out):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be used as the output folder"):
        Output(Folder.at(tmp_path / out)).claim()
