"""What a peer is given. This module runs in every peer's environment, so it needs only NumPy."""

import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_BY_PERIOD = ("period", "offer_low", "offer_high", "demand", "flow", "source", "sink")


@dataclass(frozen=True)
class Case:
    """A DC network and some of its periods, in MW. An offer is one segment of a unit's cost."""

    base_mva: float
    reference: Ints  # (island,) bus
    from_bus: Ints  # (branch,) links come last
    to_bus: Ints
    is_link: NDArray[np.bool_]
    reactance: Floats  # per unit, times the tap
    shift_rad: Floats
    rating: Floats  # inf if unrated
    outages: Ints  # the AC branches whose loss splits no island
    offer_bus: Ints  # (offer,)
    offer_linear: Floats
    offer_quadratic: Floats
    period: Ints  # (period,) its place in the year
    offer_low: Floats  # (period, offer)
    offer_high: Floats
    demand: Floats  # (period, bus)
    # The dispatched system, on which outages and tracing work.
    flow: Floats  # (period, branch)
    source: Floats  # (period, bus)
    sink: Floats

    @property
    def n_periods(self) -> int:
        return len(self.demand)

    @property
    def n_buses(self) -> int:
        return int(self.demand.shape[1])

    @property
    def lines(self) -> Ints:
        """The AC branches."""
        return np.flatnonzero(~self.is_link)

    def injection(self) -> Floats:
        """Return (period, bus) MW into the AC branches."""
        injection = self.source - self.sink
        for link in np.flatnonzero(self.is_link):
            injection[:, self.from_bus[link]] -= self.flow[:, link]
            injection[:, self.to_bus[link]] += self.flow[:, link]
        return injection

    def first(self, count: int) -> "Case":
        return replace(self, **{name: getattr(self, name)[:count] for name in _BY_PERIOD})

    def save(self, path: Path) -> None:
        np.savez(path, **asdict(self))

    @classmethod
    def load(cls, path: Path) -> "Case":
        with np.load(path) as arrays:
            return cls(**{name: arrays[name][()] for name in arrays.files})


class Stopwatch:
    """Adds up the CPU time that this process spends inside ``with`` blocks."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def __enter__(self) -> None:
        self._started = time.process_time()

    def __exit__(self, *error: object) -> None:
        self.seconds += time.process_time() - self._started
