"""The cluster that starts by itself on this machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def default_workers() -> int:
    from dask.system import cpu_count

    return int(cpu_count())


@contextmanager
def local_client(workers: int) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
