"""Where to draw each bus: at its coordinates, or where distance on the page follows the graph's.

The layout is pivot MDS (Brandes and Pich, 2006) refined by sparse stress (Ortmann, Klimenta and
Brandes, 2016). Both look only at the distances to a few buses, so the work grows linearly.
Points are complex numbers.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ...kernels.arrays import Floats, Ints

Points = NDArray[np.complex128]

_PAIRS = 60_000  # of a bus and a pivot; up to 244 buses, every bus is a pivot
_FEWEST_PIVOTS = 30
_SWEEPS = 40
_ISLAND_GAP = 2.5  # in branches


def bus_positions(x: Floats, y: Floats, from_bus: Ints, to_bus: Ints) -> tuple[Points, int]:
    """Return points scaled into a unit square, and how many of them are given coordinates."""
    links = _links(len(x), from_bus, to_bus)
    is_given = np.isfinite(x) & np.isfinite(y)
    points = np.where(is_given, x, 0) + 1j * np.where(is_given, y, 0)
    if 2 * is_given.sum() >= len(x) and len(np.unique(points[is_given])) > 1:
        # A bus without coordinates joins the nearest that has them.
        *_, nearest = dijkstra(
            links, indices=np.flatnonzero(is_given), min_only=True, return_predecessors=True
        )
        points, given = points[nearest], int(is_given.sum())
    else:
        points, given = _layout(links), 0
    points = points - complex(points.real.min(), points.imag.min())
    return points / (max(points.real.max(), points.imag.max()) or 1.0), given


def _links(n: int, from_bus: Ints, to_bus: Ints) -> csr_array:
    """Return symmetric lengths: 1 for a branch, and longer ties that hold islands together."""
    start, end = (bus[from_bus != to_bus].astype(np.int32) for bus in (from_bus, to_bus))
    links = csr_array((np.ones(len(start)), (start, end)), shape=(n, n))
    links = (links + links.T).sign()
    first = np.unique(connected_components(links)[1], return_index=True)[1].astype(np.int32)
    later = np.arange(1, len(first))
    ends = first[later], first[(later - 1) // 2]
    ties = csr_array((np.full(len(later), _ISLAND_GAP), ends), shape=(n, n))
    return csr_array(links + ties + ties.T)


def _pivots(links: csr_array) -> tuple[Ints, Floats]:
    """Return buses that lie far apart, and the (bus, pivot) distances."""
    n = links.shape[0]
    count = max(_PAIRS // n, _FEWEST_PIVOTS)
    if count >= n:
        return np.arange(n), dijkstra(links)
    pivots, distances, nearest = [], [], np.full(n, np.inf)
    for _ in range(count):
        pivots.append(int(nearest.argmax()))
        distances.append(dijkstra(links, indices=pivots[-1]))
        nearest = np.minimum(nearest, distances[-1])
    return np.array(pivots), np.array(distances).T


def _layout(links: csr_array) -> Points:
    n = links.shape[0]
    if n < 3:
        return np.arange(n, dtype=complex)
    pivots, distance = _pivots(links)
    centred = distance**2 - (distance**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    directions = np.linalg.eigh(centred.T @ centred)[1]
    points = centred @ (directions[:, -1] + 1j * directions[:, -2])
    points *= distance.mean() / np.abs(points[:, None] - points[pivots]).mean()
    points += 0.1 * np.exp(2.4j * np.arange(n))  # parts buses that have the same neighbours

    # A pivot stands for the buses around it, the more so the further away it is.
    region = np.bincount(distance.argmin(axis=1), minlength=len(pivots))
    weight = np.minimum(region, distance) / np.maximum(distance, 1) ** 2
    reach = (weight * distance).astype(np.float32)
    bus, neighbour = links.tocoo().coords
    pull = 1 / links.data**2
    total = weight.sum(axis=1) + np.bincount(bus, pull, n)
    for _ in range(_SWEEPS):
        single = points.astype(np.complex64)
        push = reach / (np.abs(single[:, None] - single[pivots]) + 1e-3)
        anchors = points[pivots]
        toward = (weight - push) @ np.c_[anchors.real, anchors.imag]
        target = toward @ np.array([1, 1j]) + points * push.sum(axis=1)
        apart = points[bus] - points[neighbour]
        wanted = pull * (points[neighbour] + links.data * apart / (np.abs(apart) + 1e-9))
        target += np.bincount(bus, wanted.real, n) + 1j * np.bincount(bus, wanted.imag, n)
        points += 0.9 * (target / total - points)  # a full step can swing back and forth
    points -= points.mean()
    return np.asarray(points * np.exp(-0.5j * np.angle((points**2).sum())))  # long side across
