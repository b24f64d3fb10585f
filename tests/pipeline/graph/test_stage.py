"""Fingerprints, merges and the arrays of a stage."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest
import xarray as xr
from dask.utils import key_split

from gridtoll.pipeline.execution.planning import checked_job
from gridtoll.pipeline.execution.tasks import make_node, missing_tasks
from gridtoll.pipeline.graph.blocks import Combinations
from gridtoll.pipeline.graph.merging import Node, joined, kept_with_block, merged_by
from gridtoll.pipeline.graph.stage import Stage
from gridtoll.pipeline.graph.workload import Workload
from gridtoll.pipeline.stages import job as job_module
from gridtoll.pipeline.stages.declaration import Request
from gridtoll.pipeline.stages.dispatch.dispatch import Dispatch
from gridtoll.pipeline.stages.dispatch.operation import Case, Given, Nodal
from gridtoll.pipeline.store.arrays import ArrayLayout
from gridtoll.pipeline.store.folder import Folder
from support.runs import study, undisturbed


@dataclass(frozen=True)
class Sums:
    total: float
    by_name: dict[str, np.ndarray]
    largest: float = merged_by(max)
    order: np.ndarray = joined()
    own: np.ndarray | None = kept_with_block()


@dataclass(frozen=True, eq=False)
class Adding(Stage[int, Sums]):
    name, fan_in = "adding", 2

    values: np.ndarray
    earlier: "Adding | None" = None

    def blocks(self):
        return range(len(self.values))

    def workload(self, size):
        return Workload(0.0)

    def compute(self, block):
        value = self.values[[block]]
        return Sums(value[0], {f"odd.{block % 2}": value}, value[0], value, value)


@dataclass(frozen=True, eq=False)
class Writing(Stage[slice, int]):
    name = "writing"

    rows: slice

    def blocks(self):
        return [self.rows]

    def arrays(self):
        return {"mw": ArrayLayout(("period",), (10,), (4,), "MW")}

    def workload(self, size):
        return Workload(0.0)

    def compute(self, block):
        self.write("mw", (block,), np.ones(10)[block])
        return 0


def stored(stage, folder):
    stage.store_in(Folder.at(folder))
    return stage


def test_each_field_merges_by_its_rule_and_only_the_total_stays(tmp_path):
    stage = stored(Adding(np.array([3.0, 1, 4, 1, 5])), tmp_path)
    total = stage.total
    assert (total.total, total.largest, list(total.order)) == (14, 5, [3, 1, 4, 1, 5])
    assert (total.by_name, total.own) == ({"odd.0": 12, "odd.1": 2}, None)
    assert stage.storage.folder.names() == ["merged-3-0.npz"]
    assert stage.storage.is_done(Node(0, 2))


def test_the_disk_holds_a_few_results_however_many_blocks_there_are(tmp_path, monkeypatch):
    most, write = [0], Folder.write

    def counting(folder, name, content):
        write(folder, name, content)
        most[0] = max(most[0], len(folder.names()))

    monkeypatch.setattr(Folder, "write", counting)
    assert stored(Adding(np.ones(256)), tmp_path).total.total == 256
    assert most[0] <= 10  # one for each level of the tree, and one more


def test_a_fingerprint_follows_every_field_and_every_need():
    first = Adding(np.ones(2))
    second = Adding(np.ones(2), first)
    assert second.needs == [first]
    assert second.key == Adding(np.ones(2), Adding(np.ones(2))).key
    others = first, replace(second, values=np.ones(3)), replace(second, earlier=Adding(np.zeros(2)))
    assert len({stage.key for stage in (second, *others)}) == 4


def test_an_input_without_content_is_refused():
    with pytest.raises(TypeError, match="can be hashed"):
        _ = Adding(object()).key


def test_a_task_may_write_whole_chunks_alone(tmp_path):
    stage = stored(Writing(slice(4, 10)), tmp_path)
    assert list(stage.read(0, ["mw"], (slice(4, 10),))["mw"]) == [1] * 6
    with pytest.raises(ValueError, match="not whole chunks"):
        _ = stored(Writing(slice(2, 8)), tmp_path).total


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("stage", "name"), [("dispatch", "flow"), ("allocation", "charge")])
def test_a_stage_s_folder_opens_in_xarray(stage, name):
    results = undisturbed(12)
    work = Folder.at(results.path) / "work"
    (folder,) = [entry for entry in work.names() if entry.rpartition("-")[0] == stage]
    xr.testing.assert_identical(xr.open_zarr((work / folder).url)[name], results.dataset[name])


def test_dask_shows_each_task_by_its_stage(tmp_path):
    job = checked_job(study().model(), Folder.at(tmp_path), Request())
    shown = {key_split(key): task.group for key, task in missing_tasks([job]).items()}
    assert all(name.removesuffix("-merge") == stage for name, stage in shown.items())
    assert {"dispatch", "dispatch-merge", "outages"} <= shown.keys()


def test_combinations_are_the_product_of_their_axes():
    axes = "ab", range(3), [None, 1.5]
    assert list(Combinations.as_tuples(*axes)) == list(product(*axes))


def test_a_job_holds_several_cases_and_workers_find_each(tmp_path, monkeypatch):
    def four_dispatches(model, system, request):
        secure = replace(system, dispatch=system.dispatch.model_copy(update={"security": "n-1"}))
        cases = (system, Nodal()), (system, Given()), (secure, Nodal()), (system, Nodal())
        return [Dispatch.of(model, Case(*case)) for case in cases]

    expected = undisturbed(12).summary["congestion_cost"]
    monkeypatch.setattr(job_module, "published_stages", four_dispatches)
    job = checked_job(study(48).model(), Folder.at(tmp_path), Request())
    job.store_model(set())
    tasks = missing_tasks([job])
    assert len(tasks) == len(job.stages) == 3  # the equal cases share their work
    for task in tasks.values():
        make_node(*task.arguments)
    assert not missing_tasks([job])
    nodal, given, secure, _ = (stage.total.congestion_cost for stage in job.published)
    assert nodal == pytest.approx(expected)
    assert given == 0 < nodal < secure
