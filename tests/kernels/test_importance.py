"""Sobol's indices against functions whose indices are known, and against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from gridtoll.kernels.importance import fitted_indices, sobol_indices

FIRST, TOTAL = [0.3139, 0.4424, 0.0], [0.5576, 0.4424, 0.2437]


def ishigami(unit):
    x, y, z = np.moveaxis(np.pi * (2 * unit - 1), -1, 0)
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def test_saltellis_design_gives_scipys_indices_and_the_known_ones():
    a, b = np.hsplit(stats.qmc.Sobol(6, seed=1).random(2048), 2)
    mixed = [np.where(np.arange(3) == i, b, a) for i in range(3)]
    values = ishigami(np.stack([a, b, *mixed], axis=1))
    found = sobol_indices(np.stack([values, 0 * values + 1e9], axis=-1))
    runs = {"f_A": values[None, :, 0], "f_B": values[None, :, 1], "f_AB": values.T[2:, None]}
    scipys = stats.sobol_indices(func={name: run.copy() for name, run in runs.items()}, n=2048)
    np.testing.assert_allclose(found.first_order[:, 0], scipys.first_order.clip(0), atol=1e-12)
    np.testing.assert_allclose(found.total[:, 0], scipys.total_order, atol=1e-12)
    np.testing.assert_allclose(found.first_order[:, 0], FIRST, atol=0.02)
    np.testing.assert_allclose(found.total[:, 0], TOTAL, atol=0.02)
    assert np.isnan(np.array(found)[..., 1]).all()


@pytest.mark.parametrize("independent", [True, False])
def test_a_fit_is_unbiased_and_its_error_is_the_scatter(independent, monkeypatch):
    monkeypatch.setattr("gridtoll.kernels.importance._RESAMPLES", 4)
    found = []
    for seed in range(100):
        x, y, choice, idle = np.random.default_rng(seed).random((4, 64))
        choice = (3 * choice).astype(int)
        values = 2 * x + 12**0.5 * (x - 0.5) * (y - 0.5) + 0.5**0.5 * (choice == 1)
        inputs, ordered = [x, y, choice, idle], [True, True, False, True]
        found.append(fitted_indices(inputs, ordered, values[:, None], independent=independent))
    first, _, error = np.array(found)[..., 0].transpose(1, 0, 2)
    parts = np.array([1 / 3, 0, 1 / 9, 0])
    np.testing.assert_allclose(first.mean(axis=0), parts / (parts.sum() + 1 / 12), atol=0.03)
    np.testing.assert_allclose(error.mean(axis=0)[[0, 2]], first.std(axis=0)[[0, 2]], rtol=0.4)


def test_a_fit_follows_a_curve():
    unit = stats.qmc.Sobol(3, seed=0).random(1024)
    found = fitted_indices(list(unit.T), [True] * 3, ishigami(unit)[:, None], independent=True)
    np.testing.assert_allclose(found.first_order[:, 0], FIRST, atol=0.02)
    assert np.isnan(found.total).all()
