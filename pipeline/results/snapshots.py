"""Solved periods, read back from stored results."""

import xarray as xr

from ...kernels.arrays import Ints
from ...scenarios.model import Model
from ...scenarios.system import System
from ..physics import Analysis, Physics, physics_of
from ..physics.interface import Snapshots


def stored_physics(model: Model) -> Physics:
    return physics_of(System.of(model), Analysis.of(model))


def stored_snapshots(physics: Physics, dataset: xr.Dataset, periods: Ints) -> Snapshots:
    names = ["flow", "output", "shed", *physics.extra_series]
    series = {name: dataset[name].isel(period=periods).values for name in names}
    return Snapshots.of(physics.system.periods, periods, series)
