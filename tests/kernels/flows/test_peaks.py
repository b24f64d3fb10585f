from functools import reduce

import numpy as np
import pytest

from gridtoll.kernels.flows.peaks import Peaks


@pytest.mark.parametrize("size", [1, 7, 60])
def test_the_first_period_within_a_tie_of_the_peak_wins_however_periods_are_blocked(size):
    rng = np.random.default_rng(size)
    mw = rng.choice([3.0, 5.0], (60, 40)) + rng.uniform(0, 4e-6, (60, 40))
    blocks = [Peaks.of(mw[t : t + size], np.arange(60)[t : t + size]) for t in range(0, 60, size)]
    merged = reduce(Peaks.merge, reversed(blocks))
    assert np.array_equal(merged.highest(), mw.max(axis=0))
    assert np.array_equal(merged.first_period(), (mw >= mw.max(axis=0) - 1e-6).argmax(axis=0))
