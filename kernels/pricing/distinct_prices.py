"""The few price vectors that a second pass over the year has to raise for all the ledgers."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats

_ROUNDING = 1e-13


class Tariffs(NamedTuple):
    """Many prices of one kind of claim, as multiples of a few: ``price @ scale`` on each side."""

    price: Floats  # (branch, tariff, side), at most 1 in size
    scale: Floats  # (line, tariff, side)

    @classmethod
    def of(cls, lines: Floats) -> "Tariffs":
        """Find the tariffs of some prices, of which those in proportion on each side share one.

        Parameters
        ----------
        lines : (branch, line, side) money per claim.
        """
        tariffs: list[Floats] = []
        size = np.take_along_axis(lines, np.abs(lines).argmax(axis=0)[None], 0)[0]
        scale = np.zeros((lines.shape[1], lines.shape[1], 2))
        for line in np.flatnonzero(size.any(axis=1)):
            is_used = size[line] != 0
            own = lines[:, line] / np.where(is_used, size[line], 1.0)
            is_alike = [
                np.allclose(own[:, is_used], tariff[:, is_used], _ROUNDING, 0.0)
                for tariff in tariffs
            ]
            if not any(is_alike):
                tariffs.append(own)
            scale[line, [*is_alike, True].index(True)] = size[line]
        price = np.reshape(tariffs, (len(tariffs), len(lines), 2)).swapaxes(0, 1)
        return cls(np.ascontiguousarray(price), scale[:, : len(tariffs)])
