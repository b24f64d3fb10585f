import numpy as np
import pytest
from scipy.spatial import KDTree

from gridtoll.pipeline.report.positions import bus_positions


def laid_out(n, from_bus, to_bus):
    unknown = np.full(n, np.nan)
    return bus_positions(unknown, unknown, np.array(from_bus, int), np.array(to_bus, int))[0]


@pytest.mark.parametrize("side", [6, 30])  # every bus a pivot, and only some
def test_a_lattice_is_drawn_as_a_lattice(side):
    bus = np.arange(side**2).reshape(side, side)
    ends = np.r_[bus[:-1].ravel(), bus[:, :-1].ravel()], np.r_[bus[1:].ravel(), bus[:, 1:].ravel()]
    points, true = laid_out(side**2, *ends), (bus // side + 1j * (bus % side)).ravel()
    drawn, expected = (abs(p[:, None] - p).ravel() for p in (points, true))
    assert np.corrcoef(drawn, expected)[0, 1] > 0.99


@pytest.mark.parametrize("seed", range(12))
def test_buses_stay_apart_in_any_graph(seed):
    """With islands, lone buses, parallel branches and loops."""
    random = np.random.default_rng(seed)
    n = seed + 2
    points = laid_out(n, *random.integers(n, size=(2, random.integers(2 * n))))
    xy = np.c_[points.real, points.imag]
    assert (xy.min(), xy.max()) == pytest.approx((0, 1))
    assert KDTree(xy).query(xy, 2)[0][:, 1].min() > 0.02


def test_coordinates_are_kept_and_a_bus_without_joins_its_neighbour():
    x, y = np.array([10, 14, np.nan, 12]), np.array([50, 52, np.nan, 50])
    points, given = bus_positions(x, y, np.array([0, 1, 0]), np.array([1, 2, 3]))
    assert given == 3
    np.testing.assert_allclose(points, [0, 1 + 0.5j, 1 + 0.5j, 0.5])


def test_coordinates_that_are_all_the_same_are_not_used():
    points, given = bus_positions(np.zeros(3), np.zeros(3), np.array([0, 1]), np.array([1, 2]))
    assert (given, len(set(points))) == (0, 3)
