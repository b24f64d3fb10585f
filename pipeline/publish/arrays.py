"""Put `results.zarr` together. Workers do what they can while the other stages still run."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..graph.stage import Stage
from ..stages.job import Job, Ticket, open_job
from ..store import output, parts
from ..store.arrays import ArrayLayout
from ..store.dataset import dataset_files
from ..store.folder import Folder
from ..store.lock import lost_lock
from ..store.records import flatten
from .layout import dataset_attributes, fixed_variables, small_variables

_GROUP = "zarr.json"  # without it, no reader takes the folder for a dataset


def result_arrays(stage: Stage[Any, Any]) -> dict[str, ArrayLayout]:
    return {name: layout for name, layout in stage.arrays().items() if layout.is_result}


def _large_arrays(job: Job) -> dict[str, ArrayLayout]:
    return {name: each for stage in job.published for name, each in result_arrays(stage).items()}


def stage_chunks(
    ticket: Ticket, stage_key: str, blocks: Mapping[int, bool], staging: Folder, lock: Folder
) -> None:
    """Run on a worker: share the chunks of some blocks, each flagged if it has just been made.

    An older block's chunks are read first, and computed again if they are damaged.
    """
    stage = open_job(ticket).stages[stage_key]
    arrays, storage = result_arrays(stage), stage.storage

    def names() -> Iterator[str]:
        for position, is_new in blocks.items():
            yield from storage.chunks(position) if is_new else storage.checked_chunks(position)

    chunks = [name for name in names() if name.partition("/")[0] in arrays]
    _require(lock)
    storage.folder.share_all(chunks, staging / output.ZARR)


def stage_layout(ticket: Ticket, staging: Folder, lock: Folder) -> None:
    """Run on a worker: write the model, and the files of the dataset that no result decides."""
    job = open_job(ticket)
    files = dataset_files(fixed_variables(job), _large_arrays(job), dataset_attributes(job.model))
    del files[_GROUP]
    model = parts.encode(flatten(job.model, "model"), output.MODEL)
    _require(lock)
    (staging / output.ZARR).write_all(files)
    staging.write(output.MODEL, model)


def finish_dataset(job: Job, staging: Folder) -> None:
    """Add the stages' small variables, and the description of the whole."""
    fixed, small, large = fixed_variables(job), small_variables(job), _large_arrays(job)
    written = {*large, *fixed} - small.keys()
    files = dataset_files(fixed | small, large, dataset_attributes(job.model))
    (staging / output.ZARR).write_all(
        {name: file for name, file in files.items() if name.partition("/")[0] not in written}
    )


def _require(lock: Folder) -> None:
    """Stop unless the run that sent this task still holds the lock.

    A remote worker can outlive its client, and must not write into the next run's results.
    """
    if not lock.exists(""):
        raise lost_lock(lock.url.rsplit("/", 3)[0])
