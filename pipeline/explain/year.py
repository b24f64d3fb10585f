"""The stored year, read a block at a time, with the payers' MW on every branch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.sparse import csr_array, diags_array

from ...kernels.arrays import ZERO_MW, Floats, Ints
from ...kernels.flows.tracing import Tracer, payers_mw
from ...kernels.pricing.methods import TRACED_MWH
from ...scenarios.model import Model
from ...scenarios.sampling import charging_weight, distinct_periods
from ..graph.blocks import Blocks, cut
from ..physics.interface import Snapshots
from ..results.snapshots import stored_physics, stored_snapshots


@dataclass(frozen=True)
class Block:
    """A block of periods, in which those that repeat one another share a row."""

    periods: slice
    row: Ints  # (period,)
    weight: Floats  # (period,) in the charges
    snapshots: Snapshots
    own_mw: Floats  # (row, side, branch)

    @property
    def row_weight(self) -> Floats:
        return np.bincount(self.row, self.weight).astype(float)

    def by_period(self, hourly: Floats) -> csr_array:
        """Turn (row, ...) amounts an hour into flat (period, ...) amounts a year."""
        rows = csr_array(hourly.reshape(len(hourly), -1))
        return csr_array(diags_array(self.weight) @ rows[self.row])


class Year:
    """The payers are one `user` or, if that is None, all of them."""

    def __init__(self, model: Model, dataset: xr.Dataset, user: int | None) -> None:
        self.model, self.dataset, self.user = model, dataset, user
        self.physics = stored_physics(model)
        self.weight = charging_weight(model.periods, model.settings.allocation.peak_periods)
        users = np.arange(len(model.grid.user_bus))
        self._everyone, self._is_payer = users >= 0, (users == user) | (user is None)
        self._traced: dict[int, csr_array] = {}  # one user reaches few branches

        shape, n_periods = (2, model.grid.n_branches), len(model.periods)
        self.usage, self.all_usage = np.zeros(shape), np.zeros(shape)  # (side, branch) MWh
        self.energy, self.all_energy = np.zeros((n_periods, 2)), np.zeros(2)  # by side
        self.peak_mw = np.zeros(model.grid.n_branches)
        is_stored = TRACED_MWH in dataset  # from format 3 on
        for block in self:
            flow, injection = block.snapshots.flow, block.snapshots.injection
            everyone = block.own_mw
            if user is not None and not is_stored:
                traceable = self.physics.traceable(block.snapshots)
                everyone = payers_mw(model.grid, *traceable, self._everyone)
            self.usage += np.einsum("t,tsb->sb", block.row_weight, block.own_mw)
            self.all_usage += np.einsum("t,tsb->sb", block.row_weight, everyone)
            self.peak_mw = np.maximum(self.peak_mw, np.abs(flow).max(axis=0))
            for side, sign in enumerate((1, -1)):
                mw = sign * injection * (sign * injection >= ZERO_MW)
                own = mw.sum(axis=1) if user is None else mw[:, user]
                self.energy[block.periods, side] = own[block.row] * block.weight
                self.all_energy[side] += block.row_weight @ mw.sum(axis=1)
        if is_stored:
            self.all_usage = dataset[TRACED_MWH].to_numpy().T

    def __iter__(self) -> Iterator[Block]:
        model = self.model
        for periods in cut(len(model.periods), Blocks.of(model).periods):
            distinct, row = distinct_periods(model.periods, periods)
            snapshots = stored_snapshots(self.physics, self.dataset, distinct)
            if periods.start in self._traced:
                mw = self._traced[periods.start].toarray().reshape(len(distinct), 2, -1)
            else:
                mw = self.own_mw(*self.physics.traceable(snapshots))
                if self.user is not None:
                    self._traced[periods.start] = csr_array(mw.reshape(len(mw), -1))
            yield Block(periods, row, self.weight[periods], snapshots, mw)

    def tracer(self) -> Tracer:
        """Return a tracer that knows the payers alone."""
        return Tracer(self.model.grid, -1.0 * self._is_payer, 1.0 * self._is_payer)

    def own_mw(self, flow: Floats, injection: Floats) -> Floats:
        """Return the (period, side, branch) MW that are traced to the payers."""
        return payers_mw(self.model.grid, flow, injection, self._is_payer)

    def priced_usage(self, per_mwh: Floats) -> Floats:
        """Return (..., period) money, for (..., side, branch) prices of a traced MWh."""
        prices = per_mwh.reshape(-1, self.usage.size)
        money = np.empty((len(prices), len(self.model.periods)))
        for block in self:
            hourly = prices @ block.own_mw.reshape(len(block.own_mw), -1).T
            money[:, block.periods] = hourly[:, block.row] * block.weight
        return money.reshape(*per_mwh.shape[:-2], -1)
