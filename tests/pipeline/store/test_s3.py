"""Output to a bucket, on a local S3 server."""

import os
import re
import signal

import fsspec
import pytest

from gridtoll.pipeline import InputError, run, sweep
from gridtoll.pipeline.store.folder import Folder
from support.runs import (
    Processes,
    arguments,
    assert_same,
    assert_undisturbed,
    study,
    tasks_done,
    undisturbed,
    wait_for,
)


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    pytest.importorskip("moto")
    s3fs = pytest.importorskip("s3fs")
    with Processes(tmp_path_factory.mktemp("s3")) as started, pytest.MonkeyPatch.context() as patch:
        server = started.python("-u", "-m", "moto.server", "-H", "127.0.0.1", "-p", 0)
        endpoint = wait_for(lambda: re.search(r"http://127\.0\.0\.1:\d+", server.errors()), 0.1)[0]
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        variables = {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }
        for name, value in variables.items():
            patch.setenv(name, value)
        s3fs.S3FileSystem(skip_instance_cache=True).mkdir("studies")
        yield "s3://studies"


def test_a_run_in_a_bucket_is_locked_killed_and_resumed(bucket, tmp_path):
    out = f"{bucket}/run"

    def finished():
        names = (Folder.at(out) / "work").sizes()
        return sum(bool(re.search(r"/(block|merged)-.*npz", name)) for name in names)

    with Processes(tmp_path) as processes:
        command = processes.gridtoll(*arguments(out, "--workers", 2, block_periods=12))
        wait_for(lambda: command.poll() is not None or finished() >= 8, 0.1)
        command.send_signal(signal.SIGSTOP)
        with pytest.raises(InputError, match="Another run is using this folder"):
            run(study(12), out, workers=0)
        command.kill()
        wait_for(lambda: not processes.alive())
    done, total = finished(), tasks_done(undisturbed(12))
    assert 0 < done < total
    results = run(study(12), out, workers=0)
    assert tasks_done(results) == total - done
    assert_undisturbed(results, 12)


def test_a_sweep_in_a_bucket(bucket, tmp_path):
    points = study(48, **{"sweep.allocation.usage_share": [0.5, 0.8], "lric.triggers": []})
    assert_same(sweep(points, f"{bucket}/sweep", workers=0), sweep(points, tmp_path, workers=0))


def test_a_missing_bucket_is_bad_input(bucket):
    with pytest.raises(InputError, match="Check that the bucket exists"):
        run(study(), "s3://absent/out")


def test_without_the_extra_the_remedy_is_given(monkeypatch):
    def missing(protocol):
        raise ImportError("Install s3fs to access S3")

    monkeypatch.setattr(fsspec, "get_filesystem_class", missing)
    with pytest.raises(InputError, match=r'pip install "\.\[s3\]"'):
        run(study(), "s3://studies/out")


def test_an_unknown_kind_of_store_is_bad_input():
    with pytest.raises(InputError, match="no known kind of store"):
        run(study(), "s4://studies/out")
