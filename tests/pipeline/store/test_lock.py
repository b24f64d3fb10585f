import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from gridtoll.pipeline import InputError
from gridtoll.pipeline.store import lock
from gridtoll.pipeline.store.folder import Folder


@pytest.fixture
def new_lock(tmp_path):
    made = []

    def make():
        made.append(lock.Lock(Folder.at(tmp_path), "out"))
        return made[-1]

    yield make
    for each in made:
        each.release()


@pytest.fixture
def on_other_machines(monkeypatch):
    machines = itertools.count()
    monkeypatch.setattr(lock, "_process_space", lambda: str(next(machines)))
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.05)


def test_the_second_is_refused_until_the_first_is_done(new_lock):
    (first := new_lock()).acquire()
    with pytest.raises(InputError, match="Another run is using this folder"):
        new_lock().acquire()
    first.confirm()
    first.release()
    new_lock().acquire()


def test_of_many_at_once_never_two_get_it(new_lock):
    together = threading.Barrier(6)

    def contend(contender):
        together.wait()
        try:
            contender.acquire()
        except InputError:
            return None
        return contender

    counts = []
    with ThreadPoolExecutor(6) as pool:
        for _ in range(5):
            winners = list(filter(None, pool.map(contend, [new_lock() for _ in range(6)])))
            counts.append(len(winners))
            for winner in winners:
                winner.release()
    assert max(counts) == 1


def test_a_run_elsewhere_is_known_by_its_heartbeat(new_lock, on_other_machines):
    new_lock().acquire()
    with pytest.raises(InputError, match="Another run"):
        new_lock().acquire()


def test_a_silent_run_elsewhere_loses_the_lock_and_learns_so(
    new_lock, on_other_machines, monkeypatch
):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 0.2)
    monkeypatch.setattr(lock.Lock, "_beat", lambda self: None)
    (silent := new_lock()).acquire()
    new_lock().acquire()
    with pytest.raises(InputError, match="another run took the folder over"):
        silent.confirm()


@pytest.mark.parametrize("content", [b"", b"{", b"[1]", b'{"pid": 1}'])
def test_a_damaged_lock_does_not_block(new_lock, tmp_path, content):
    (tmp_path / "left.json").write_bytes(content)
    new_lock().acquire()
    assert not (tmp_path / "left.json").exists()
