"""The files of a Zarr group, against those that Zarr itself writes."""

import json

import numpy as np
import pytest
import xarray as xr
import zarr

from gridtoll.pipeline.store.arrays import ArrayLayout
from gridtoll.pipeline.store.dataset import Variable, dataset_files
from gridtoll.pipeline.store.folder import Folder


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("currency", ["$", "€"])
def test_a_group_holds_its_values_and_the_metadata_that_zarr_consolidates(tmp_path, currency):
    small = {
        "bus": Variable(("bus",), np.array(["1", "Örebro", ""])),
        "period": Variable(("period",), np.array(["2030-01-01T00:30", "2030-07-01"], "M8[m]")),
        "year": Variable(("year",), np.arange(0)),
        "price": Variable(("period", "bus"), np.arange(6.0).reshape(3, 2).T, "{currency}/MWh"),
        "long": Variable(("step",), np.arange(2**16) / 7),
    }
    large = {"flow": ArrayLayout(("period", "bus"), (2, 3), (1, 3), "MW")}
    files = dataset_files(small, large, {"currency": currency})
    Folder.at(tmp_path).write_all(files)

    found = xr.open_zarr(tmp_path, chunks=None, consolidated=True)
    for name, variable in small.items():
        np.testing.assert_array_equal(found[name], variable.values)
    assert (found["price"].units, found["flow"].units) == (f"{currency}/MWh", "MW")
    assert found["flow"].isnull().all()

    (tmp_path / "zarr.json").unlink()
    zarr.create_group(tmp_path, attributes={"currency": currency})
    zarr.consolidate_metadata(tmp_path)
    assert json.loads(files["zarr.json"]) == json.loads((tmp_path / "zarr.json").read_text())
