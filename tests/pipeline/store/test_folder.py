"""Folders on other file systems than the local one, and stores that drop out."""

import errno
import shutil
import threading
import time
from typing import ClassVar

import fsspec
import pytest
from fsspec.implementations.local import LocalFileSystem
from fsspec.implementations.memory import MemoryFileSystem

from gridtoll.pipeline import InputError, run
from gridtoll.pipeline.store import folder as folder_module
from gridtoll.pipeline.store import lock
from gridtoll.pipeline.store.folder import Folder
from gridtoll.pipeline.store.output import Output
from gridtoll.pipeline.store.remote import StoreLostError
from gridtoll.pipeline.store.version import code_digest
from support.in_process import gridtoll
from support.runs import assert_undisturbed, study, undisturbed


class Server(LocalFileSystem):
    """Real folders, behind a driver that is as strict as SFTP's and copies as Azure's does."""

    protocol = "server"
    rm = fsspec.AbstractFileSystem.rm  # which expands patterns
    is_up: ClassVar = threading.Event()

    def __init__(self):  # paramiko refuses an option that it does not know
        super().__init__()

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("server://"))

    def cp_file(self, source, target):
        """The copy has only begun when this returns."""
        self.pipe_file(target, b"")

    def invalidate_cache(self, path=None):  # every request begins with this
        if not self.is_up.is_set():
            raise ConnectionRefusedError(errno.ECONNREFUSED, "Connection refused")


@pytest.fixture
def server(tmp_path):
    fsspec.register_implementation("server", Server, clobber=True)
    Server.is_up.set()
    yield Folder.at(f"server://{tmp_path}")
    Server.is_up.set()


@pytest.mark.parametrize("protocol", ["server", MemoryFileSystem.protocol])
def test_removing_from_a_name_like_a_pattern_spares_what_it_would_match(server, protocol):
    folder = Folder.at(server.url.replace("server", protocol, 1))
    for name in ("run1/work/a/b", "run[1]/work/a/b", "run[1]/kept"):
        folder.write(name, b"x")
    (folder / "run[1]").remove("work")
    assert set(folder.sizes()) == {"run1/work/a/b", "run[1]/kept"}
    assert (folder / "run[1]").names() == ["kept"]


@pytest.mark.parametrize("host", ["", "localhost", "LOCALHOST"])
def test_a_file_url_names_its_path(tmp_path, host):
    place = tmp_path / "a b"
    assert Folder.at(place.as_uri().replace("//", f"//{host}", 1)) == Folder.at(place)


def test_a_copy_is_whole_even_if_the_driver_does_not_await_its_own(server):
    server.write("a/file", b"content")
    (server / "a").share("file", server / "b")
    assert server.read("b/file") == b"content"


def test_a_study_runs_on_a_driver_that_refuses_unknown_options(server):
    assert_undisturbed(run(study(12), f"{server.url}/out", workers=0), 12)


def test_a_store_that_drops_out_is_waited_for_with_one_line(server, monkeypatch, capsys):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.02)
    monkeypatch.setattr(lock, "_SILENCE_SECONDS", 0.3)
    (output := Output(server)).claim()
    Server.is_up.clear()
    threading.Timer(1.5, Server.is_up.set).start()
    output.work.write("file", b"late")
    output.lock.confirm()
    output.lock.release()
    assert server.read("work/file") == b"late"
    said = f"The store of {server.url} does not answer. Waiting up to 10 min for it.\n"
    assert capsys.readouterr().err == said


def test_a_store_that_stays_away_is_given_up(server):
    Server.is_up.clear()
    with pytest.raises(StoreLostError, match=r"no answer for 1 s.*Connection refused"):
        server.waiting(0.1).read("file")


def test_neither_a_wrong_endpoint_nor_a_missing_file_is_waited_for(server, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda _: pytest.fail("it waited"))
    assert server.waiting(60).read("missing") is None
    Server.is_up.clear()
    with pytest.raises(InputError, match="Connection refused"):
        Output(server).claim()


@pytest.mark.parametrize("number", [errno.EROFS, errno.EACCES])
def test_a_report_for_a_read_only_folder_is_bad_input(tmp_path, monkeypatch, number):
    def refuse(target, fill):  # the tests may run as root, whom no mode stops
        raise OSError(number, "Not writable", str(target))

    out = shutil.copytree(undisturbed(12).path, tmp_path / "out")
    monkeypatch.setattr(folder_module, "_atomically", refuse)
    ended = gridtoll("report", out)
    assert ended.status == 2
    assert "cannot be written in this folder (Not writable)" in ended.err
    assert "copy the folder" in ended.err


def test_any_edit_of_the_package_changes_its_fingerprint(tmp_path):
    names = ["scenarios/zones.py", "cluster/task.py", "pipeline/report/page/charts.js"]
    seen = [code_digest(tmp_path)]
    for content in (b"old\n", b"new\n"):
        for name in names:
            Folder.at(tmp_path).write(name, content)
            seen.append(code_digest(tmp_path))
    assert len(set(seen)) == len(seen)
    Folder.at(tmp_path).write_all({names[0]: b"new\r\n", "pipeline/__pycache__/a.pyc": b""})
    assert code_digest(tmp_path) == seen[-1]
