"""What a method may need from the year.

The passes over outages and forecast errors give the sums in `Claim`. Any other is an
`AnnualSum`: a formula for a batch of periods, which one stage adds up.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from typing import Literal, Protocol

import numpy as np

from ...arrays import ZERO_MW, Floats, Ints
from ...grid import Grid

Counterflow = Literal["zero", "absolute", "credit"]
_VALUES_AT_A_TIME = 4_000_000


class Claim(Enum):
    """Reliability claims, by branch, side and user."""

    OUTAGE = "sum_t sum_k q_k TRI(f_lk) T_kut"
    UNWEIGHTED_OUTAGE = "sum_t sum_k TRI(f_lk) T_kut"
    UNCERTAINTY = "sum_t sum_s Pr_s TRI(f_ls) max(0, sign(f_ls) a_lu dp_us)"
    MARGIN = "sum_k q_k max(0, m_lk - m_l) (u's usage share of k)"
    CRITICAL = "sum_t sum_k T_lukt"


class Ptdf(Protocol):
    """The flow on some branches per MW injected at a bus. Who takes it up is left open."""

    def at(self, buses: Ints) -> Floats:
        """Return (branch, bus) factors."""

    def times(self, buses: Ints, mw: Floats) -> Floats:
        """Return the (branch, period) flows that (period, bus) injections cause."""


@dataclass(frozen=True)
class Batch:
    """A batch of periods of one topology, with the branches and payers that are asked about.

    A payer is a user on one side, numbered ``side * users + user``: sources, then sinks.
    """

    grid: Grid
    branches: Ints
    payers: Ints
    flow: Floats  # (period, every branch) MW
    injection: Floats  # (period, every user) MW
    ptdf: Ptdf  # of `branches`
    counterflow: Counterflow

    def __getitem__(self, periods: slice) -> "Batch":
        return replace(self, flow=self.flow[periods], injection=self.injection[periods])

    def branch_flow(self) -> Floats:
        """Return the (period, branch) MW of `branches`."""
        flow = self.flow.take(self.branches, axis=1)
        flow[(flow < ZERO_MW) & (flow > -ZERO_MW)] = 0.0
        return flow

    def payer_mw(self) -> Floats:
        """Return the (period, payer) MW that each injects or withdraws: never negative."""
        side, user = np.divmod(self.payers, self.injection.shape[1])
        mw = self.injection.take(user, axis=1) * (1 - 2 * side)
        return np.asarray(mw * (mw >= ZERO_MW))


@dataclass(frozen=True)
class AnnualSum:
    """``sum_t w_t x_t``, by branch and, if `by_payer`, by payer too."""

    name: str
    per_hour: Callable[[Batch], Floats]  # (period, branch) or (period, branch, payer)
    by_payer: bool = False
    needs_impedances: bool = False  # it uses `Batch.ptdf`
    fused: Callable[[Batch, Floats], Floats] | None = None  # `total`, without the period axis

    def total(self, batch: Batch, weight: Floats) -> Floats:
        """Return ``sum_t w_t x_t`` over a batch, where ``x_t`` is `per_hour`.

        Parameters
        ----------
        weight : (period,) the hours a year that each period stands for.

        Returns
        -------
        (branch,) or (branch, payer) sums, in the unit of `per_hour` times hours.
        """
        if self.fused:
            return self.fused(batch, weight)
        return np.asarray(sum(np.tensordot(weight[t], x, 1) for t, x in self.pieces(batch)))

    def pieces(self, batch: Batch) -> Iterator[tuple[slice, Floats]]:
        """Yield `per_hour` for as many periods at a time as memory allows."""
        width = len(batch.branches) * (len(batch.payers) if self.by_payer else 1)
        size = max(_VALUES_AT_A_TIME // max(width, 1), 1)
        for start in range(0, len(batch.flow), size):
            periods = slice(start, start + size)
            yield periods, self.per_hour(batch[periods])


FLOW_MWH = AnnualSum("flow_mwh", lambda batch: np.abs(batch.branch_flow()))
"""``F_l = sum_t w_t |f_lt|``."""
