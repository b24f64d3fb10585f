"""The order of tasks, and what a failure or a death takes with it."""

from functools import partial

import psutil
import pytest

from gridtoll.cluster.execute import Execution
from gridtoll.cluster.local import local_workers
from gridtoll.cluster.task import ClusterError, Task
from support import chores


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    return tmp_path_factory.mktemp("pool") / "prepared"


@pytest.fixture(scope="module")
def workers(prepared):
    with local_workers(2, partial(chores.note, prepared)) as started:
        yield started


@pytest.fixture(params=["in process", "on workers"])
def where(request):
    return request.getfixturevalue("workers") if request.param == "on workers" else None


def two_points(folder, trouble):
    """Two ends, each after twelve blocks and a shared start. One block of the first is trouble."""
    tasks = {("start", 0): Task(chores.note, (folder / "start",), (), "start", "the start")}
    for point in "ab":
        for i in range(12):
            call = (trouble, ()) if (point, i) == ("a", 3) else (chores.note, (folder / point,))
            tasks[point, i] = Task(*call, (("start", 0),), point, f"block {i} of {point}")
        blocks = tuple((point, i) for i in range(12))
        tasks[f"end-{point}", 0] = Task(chores.note, (folder / f"end-{point}",), blocks, "end", "")
    return tasks


def execute(tasks, workers, *, keep_going):
    reported = []
    execution = Execution(tasks, chores.nothing, lambda *end: reported.append(end), keep_going)
    execution.on(workers) if workers else execution.in_process()
    assert len(reported) == len(execution.outcomes)
    return execution.outcomes


def test_each_task_runs_once(tmp_path, where):
    tasks = two_points(tmp_path, chores.nothing)
    assert execute(tasks, where, keep_going=False).keys() == tasks.keys()
    runs = {file.name: len(file.read_text().split()) for file in tmp_path.iterdir()}
    assert runs == {"start": 1, "a": 11, "b": 12, "end-a": 1, "end-b": 1}


def test_a_failure_is_raised(tmp_path, where):
    with pytest.raises(ValueError, match="no such luck"):
        execute(two_points(tmp_path, chores.fail), where, keep_going=False)


def test_a_failure_takes_only_its_own_point(tmp_path, where):
    outcomes = execute(two_points(tmp_path, chores.fail), where, keep_going=True)
    assert outcomes["end-a", 0].error == "ValueError: no such luck"
    assert [file.name for file in tmp_path.glob("end-*")] == ["end-b"]


def stream(tasks, workers, attend=lambda execution: None):
    """Add the start and point a, then point b while those run."""
    first = {key: task for key, task in tasks.items() if key[0] not in ("b", "end-b")}
    parts = [first, {key: task for key, task in tasks.items() if key not in first}]

    def feed():
        if parts:
            execution.add(parts.pop(0))
        attend(execution)

    execution = Execution({}, chores.nothing, lambda *end: None, True, feed)
    execution.on(workers) if workers else execution.in_process()
    return execution.outcomes


def test_tasks_that_are_added_later_wait_for_earlier_ones(tmp_path, where):
    outcomes = stream(two_points(tmp_path, chores.fail), where)
    assert set(outcomes) == {("a", 3), ("end-a", 0)}
    assert "no such luck" in outcomes["a", 3].traceback
    runs = {file.name: len(file.read_text().split()) for file in tmp_path.iterdir()}
    assert runs == {"start": 1, "a": 11, "b": 12, "end-b": 1}


def test_an_abandoned_task_frees_its_worker(tmp_path):
    def give_up(execution):
        if ("a", 3) in execution.running:
            execution.abandon(("end-a", 0), "too slow")

    with local_workers(1, chores.nothing) as alone:
        outcomes = stream(two_points(tmp_path, chores.hang), alone, give_up)
    assert {key: end.error for key, end in outcomes.items()} == {("end-a", 0): "too slow"}
    assert [file.name for file in tmp_path.glob("end-*")] == ["end-b"]


def test_a_full_disk_stops_every_point(tmp_path, where):
    with pytest.raises(OSError, match="No space"):
        execute(two_points(tmp_path, chores.fill_disk), where, keep_going=True)


def test_a_task_that_kills_workers_is_named(tmp_path, workers):
    with pytest.raises(ClusterError, match=r"ran block 3 of a died.*memory"):
        execute(two_points(tmp_path, chores.die), workers, keep_going=False)


def test_tasks_that_died_beside_the_killer_are_cleared(tmp_path):
    with local_workers(1, chores.nothing) as alone:
        outcomes = execute(two_points(tmp_path, chores.die), alone, keep_going=True)
    assert {key for key, outcome in outcomes.items() if outcome.error} == {("a", 3), ("end-a", 0)}
    assert (tmp_path / "end-b").exists()


def test_workers_are_prepared_once_and_have_one_blas_thread(workers, prepared):
    workers.client.wait_for_workers(2)
    assert list(workers.client.run(chores.blas_threads).values()) == [{1}, {1}]
    assert len(prepared.read_text().split()) == 1


def test_every_socket_is_on_loopback(workers):
    workers.client.wait_for_workers(2)
    processes = [psutil.Process(), *workers.pool.children()]
    hosts = [{socket.laddr.ip for socket in process.net_connections()} for process in processes]
    assert hosts == [{"127.0.0.1"}] * 3


def test_losing_all_local_workers_is_an_error_and_no_hang(tmp_path):
    with local_workers(1, chores.nothing) as doomed:
        doomed.pool.kill()
        with pytest.raises(ClusterError, match="--workers 0"):
            execute(two_points(tmp_path, chores.nothing), doomed, keep_going=True)
