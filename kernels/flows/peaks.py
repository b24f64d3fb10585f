"""Each branch's peak and the first period that ties with it, in a form that merges."""

from typing import NamedTuple

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints


class Peaks(NamedTuple):
    """Candidates for the first peak: the records that are within a tie of the highest so far."""

    branch: Ints
    period: Ints
    mw: Floats

    @classmethod
    def of(cls, mw: Floats, period: Ints) -> "Peaks":
        """Find the periods that could be each branch's first peak, however later blocks turn out.

        Parameters
        ----------
        mw : (period, branch) magnitudes of flow, MW.
        period : (period,) rising numbers.
        """
        kept, record = mw >= mw.max(axis=0) - ZERO_MW, mw[0].copy()
        for later, is_kept in zip(
            mw[1:], kept[1:], strict=True
        ):  # `accumulate` is ten times slower
            is_kept &= later > record
            np.maximum(record, later, out=record)
        row, branch = np.divmod(np.flatnonzero(kept), mw.shape[1])
        return cls(branch, period[row], mw[row, branch])

    def merge(self, *others: "Peaks") -> "Peaks":
        both = Peaks(*(np.concatenate(pair) for pair in zip(self, *others, strict=True)))
        kept = both.mw >= both.highest()[both.branch] - ZERO_MW
        return Peaks(both.branch[kept], both.period[kept], both.mw[kept])

    def highest(self) -> Floats:
        """Return each branch's peak."""
        peak = np.zeros(self.branch.max(initial=-1) + 1)
        np.maximum.at(peak, self.branch, self.mw)
        return peak

    def first_period(self) -> Ints:
        first = np.full(self.branch.max(initial=-1) + 1, np.iinfo(np.int64).max)
        np.minimum.at(first, self.branch, self.period)
        return first

    @classmethod
    def from_array(cls, array: Floats) -> "Peaks":
        """Return the peaks that were stored as the three rows of one array."""
        return cls(array[0].astype(np.int64), array[1].astype(np.int64), array[2])
