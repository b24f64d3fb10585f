"""What a cluster meets: the client's requests to a bucket, and the time on many workers."""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any
from unittest.mock import patch

from gridtoll.pipeline import Study
from gridtoll.pipeline.execution.estimate import Estimate
from gridtoll.pipeline.execution.planning import PlannedSweep, checked_job, planned_stages
from gridtoll.pipeline.execution.projection import BUCKET, FOLDER
from gridtoll.pipeline.execution.tasks import timed_as
from gridtoll.pipeline.stages.declaration import Request
from gridtoll.pipeline.store.folder import Folder
from gridtoll.scenarios.sweep import sweep_points

from .bench import THERMAL, Bench, show

SWEEP = {
    "sweep.scale.load": [0.9 + 0.01 * step for step in range(20)],
    "sweep.scale.capacity.wind": [1.0 + 0.1 * step for step in range(10)],
}


def requests(bench: Bench) -> None:
    """Count at a local S3 server, which the client and a worker reach by different ports."""
    study = bench.system("rts-gmlc")
    with ExitStack() as stack:
        (client_url, by_client), (worker_url, by_worker) = stack.enter_context(_s3_ports(2))
        scheduler = stack.enter_context(_one_worker(bench, _s3_variables(worker_url)))
        command = [sys.executable, "-c", "from gridtoll.pipeline.cli import main; main()", "run"]
        command += [str(study), "--out", "s3://studies/year", "--scheduler", scheduler, "--quiet"]

        def run(*more: str) -> None:
            by_client.clear()
            variables = _s3_variables(client_url)
            subprocess.run([*command, *more], env=variables, check=True, stdout=subprocess.DEVNULL)

        def after_the_last_task() -> int:
            return sum(moment > by_worker[-1] for moment in by_client)

        run()
        show("the client's requests after the last task", after_the_last_task(), under=150)
        show("all of the client's", len(by_client))
        show("the worker's", len(by_worker))
        run()
        show("a rerun with nothing to do", len(by_client), "requests", under=50)
        run("--set", "allocation.usage_share=0.5")
        show("after the last task, with earlier results to replace", after_the_last_task())


def _s3_variables(endpoint: str) -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not name.startswith("AWS_")} | {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }


@contextmanager
def _s3_ports(count: int) -> Iterator[list[tuple[str, list[float]]]]:
    """Yield the endpoints of one moto server on loopback, each with the times of its requests."""
    from moto.server import DomainDispatcherApplication, create_backend_app
    from s3fs import S3FileSystem
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    s3, ports = DomainDispatcherApplication(create_backend_app), []
    with ExitStack() as stack:
        for _ in range(count):
            moments: list[float] = []

            def counted(environment: Any, respond: Any, moments: list[float] = moments) -> Any:
                moments.append(time.monotonic())
                return s3(environment, respond)

            server = make_server("127.0.0.1", 0, counted, threaded=True)
            threading.Thread(target=server.serve_forever, daemon=True).start()
            stack.callback(server.shutdown)
            ports.append((f"http://127.0.0.1:{server.port}", moments))
        with patch.dict(os.environ, _s3_variables(ports[0][0]), clear=True):
            S3FileSystem(skip_instance_cache=True).mkdir("studies")
        yield ports


@contextmanager
def _one_worker(bench: Bench, variables: Mapping[str, str]) -> Iterator[str]:
    """Yield the file of a scheduler that has one worker."""
    file = str(bench.folder / "scheduler.json")
    shared = ["--host", "127.0.0.1", "--scheduler-file", file, "--no-dashboard"]
    shared += ["--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        for words in (["scheduler", "--port", "0"], ["worker", "--nthreads", "1", "--no-nanny"]):
            command = [sys.executable, "-m", "dask", *words, *shared]
            process = subprocess.Popen(command, env=variables, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
        yield file


def model(bench: Bench) -> None:
    """Compare the projection with real runs. This needs two idle cores."""
    for name, settings in (("case1354", {**THERMAL, "periods.count": 8760}), ("case118", {})):
        study = Study(bench.system(name), settings)
        stages = planned_stages([checked_job(study.model(), Folder.at(bench.folder), Request())])
        runs = {workers: bench.timed(name, settings, workers) for workers in (1, 2)}
        declared = Estimate.of(stages)
        measured = _at_measured_speed(
            declared, {s.key: timed_as(s) for _, s in stages}, runs[1].results.summary["seconds"]
        )
        for workers, run in runs.items():
            show(f"{name} on {workers}, measured", run.seconds, "s")
            for basis, estimate in (("as `check` does", declared), ("from timed stages", measured)):
                projected = estimate.on(workers).seconds
                error = 100 * abs(projected / run.seconds - 1)
                show(f"  projected {basis}, {projected:.1f} s, is off by", error, "%", under=25)


def _at_measured_speed(
    estimate: Estimate, names: Mapping[str, str], seconds: Mapping[str, float]
) -> Estimate:
    """Scale each stage's blocks, so that on one worker its tasks take what they were seen to."""
    loads = list(estimate.loads)
    for name in set(names.values()):
        own = [n for n, load in enumerate(loads) if names[load.key] == name]
        declared = sum(loads[n].block_seconds * loads[n].blocks_left for n in own)
        # The measured time includes the store's, which the projection adds for itself.
        idle = [replace(x, blocks_left=0) if n in own else x for n, x in enumerate(loads)]
        in_all = estimate.on(1).seconds - replace(estimate, loads=tuple(idle)).on(1).seconds
        factor = max(seconds[name] - (in_all - declared), 0.0) / declared
        for n in own:
            loads[n] = replace(loads[n], block_seconds=factor * loads[n].block_seconds)
        estimate = replace(estimate, loads=tuple(loads))
    return estimate


def projection(bench: Bench) -> None:
    """Project large jobs on many workers. Nothing is run."""
    out = Folder.at(bench.folder / "projected")
    year = checked_job(Study(bench.system("case9241"), THERMAL).model(), out, Request())
    _show_gains("the 9,241-bus year", Estimate.of(planned_stages([year])))
    for name, title in (("case1354", "1,354"), ("case118", "118")):
        study = Study(bench.system(name), THERMAL | SWEEP)
        estimate, _ = PlannedSweep(study, sweep_points(study), out).estimate(range(200))
        _show_gains(f"200 points of the {title}-bus year", estimate)


def _show_gains(what: str, estimate: Estimate) -> None:
    for place, store in (("a shared folder", FOLDER), ("a bucket", BUCKET)):
        one, hundred, thousand = (estimate.on(count, store) for count in (1, 100, 1000))
        times = ", ".join(f"{each.seconds:,.0f}" for each in (one, hundred, thousand))
        print(
            f"{what} in {place}: {times} s on 1, 100 and 1,000 workers, of which the client's "
            f"own part is {one.serial_seconds:.0f} s. On 100 the store moves "
            f"{hundred.store_bytes / 1e9:,.0f} GB."
        )
        show("projected gain on 100 workers", one.seconds / hundred.seconds, "times", over=50)
