"""The flow tensors, as Dask arrays."""

import pickle

import dask.array
import numpy as np
import pytest
import xarray as xr

from gridtoll.pipeline import InputError, Study, run
from gridtoll.pipeline.results import lazy
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES

WORKED = EXAMPLES / "worked-example"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    both = {"store.outage_flows": True, "store.state_flows": True, "lric.triggers": []}
    return run(Study(WORKED, both), tmp_path_factory.mktemp("both"), workers=0)


@pytest.mark.parametrize("name", ["outage_flows", "state_flows"])
def test_many_chunks_equal_the_stored_tensor_in_any_process(results, name, monkeypatch):
    monkeypatch.setattr(lazy, "_VALUES_PER_CHUNK", 400)
    monkeypatch.setattr(lazy, "_MOST_CASES", 4)
    flows, stored = getattr(results, name)(), results.dataset[name]
    assert isinstance(flows.data, dask.array.Array)
    assert min(flows.data.numblocks[:2]) > 1
    sent = pickle.dumps(flows.data)
    assert len(sent) < 5000  # neither the model nor the flows travel
    lazy._opened.cache_clear()
    np.testing.assert_allclose(pickle.loads(sent), stored, atol=1e-9)
    some = {"period": [5, 2, 40], "branch": slice(None, None, -2), flows.dims[1]: 3}
    np.testing.assert_allclose(flows.isel(some), stored.isel(some), atol=1e-9)
    for key in (np.s_[3, None, :, 2], np.s_[None, 4:9], np.s_[1, :, [4, 0]]):
        np.testing.assert_allclose(flows.data[key], stored.chunk().data[key], atol=1e-9)


def test_a_slice_computes_that_slice_alone(results, monkeypatch):
    asked, flows = [], lazy._Source.flows

    def noting(source, dim, periods, cases):
        asked.append((list(periods), list(cases)))
        return flows(source, dim, periods, cases)

    monkeypatch.setattr(lazy._Source, "flows", noting)
    results.outage_flows().isel(period=7, outage=2).load()
    assert asked == [([7], [2])]


def test_a_single_value_is_taken_as_from_an_array_in_memory(results):
    flows, stored = results.outage_flows(), results.dataset["outage_flows"]
    for reduced in (np.abs, abs, lambda array: 2 * array.sel(branch="L5")):
        assert reduced(flows).max().item() == pytest.approx(reduced(stored).max().item())
    assert isinstance(flows, xr.DataArray)


def test_flows_of_replaced_results_are_refused(tmp_path):
    flows = run(Study(WORKED, {"periods.count": 2}), tmp_path, workers=0).outage_flows()
    run(Study(WORKED, {"periods.count": 2, "scale.load": 0.5}), tmp_path, workers=0)
    lazy._opened.cache_clear()
    with pytest.raises(InputError, match="replaced these results"):
        flows.load()
