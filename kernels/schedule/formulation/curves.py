"""The units' cost curves, as linear pieces.

A unit that is always on has a column for each piece. A committed group has one for each corner
of its curve: how many units run at that output. Those add up to the number on, which bounds the
output and every piece by the status in a single row.

HiGHS has no integer quadratic solver, and its continuous one can hang. So a quadratic's pieces
are split wherever the last prices ask for an output inside one.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import ZERO_MW, Flags, Floats, Ints
from ..window import Window
from .injections import Injections

PRICE_TOLERANCE = 2e-4
"""How far a quadratic unit's marginal cost may end from its price."""

_FIRST_PIECES, _FIRST_COMMITTED_PIECES = 4, 16


class Ties(NamedTuple):
    """The rows that tie units' outputs to something other than the network; -1 for none."""

    size: Floats  # (unit,) how many units it stands for: 0 if another stands for it
    mix_row: Ints  # (step, unit) where a committed group's corners add up to the units on
    row: Ints  # (step, unit) a store's energy balance, or the reserve
    per_mw: Floats  # the output's coefficient there; 0 without a row


class Pieces(NamedTuple):
    step: Ints
    segment: Ints
    left: Floats  # MW
    right: Floats

    def where(self, kept: Flags | Ints) -> "Pieces":
        return Pieces(self.step[kept], self.segment[kept], self.left[kept], self.right[kept])


def _joined(a: Pieces, b: Pieces) -> Pieces:
    return Pieces(*(np.concatenate(pair) for pair in zip(a, b, strict=True)))


def _pieces(window: Window, lower: Floats, included: Flags, parts: int) -> Pieces:
    """Cut the `included` units' curves from `lower` up; a quadratic segment into `parts`."""
    units, owner = window.units, window.units.segment_unit
    left = np.clip(lower[:, owner], units.segment_start, units.segment_end)
    right = np.clip(window.upper[:, owner], units.segment_start, units.segment_end)
    step, segment = np.nonzero((right - left > ZERO_MW / 1000) & included[owner])
    whole = Pieces(step, segment, left[step, segment], right[step, segment])
    is_curved = window.quadratic_cost[step, owner[segment]] > 0
    curved = whole.where(is_curved)
    knots = np.linspace(curved.left, curved.right, parts + 1)
    step, segment = np.tile(curved.step, parts), np.tile(curved.segment, parts)
    cut = Pieces(step, segment, knots[:-1].ravel(), knots[1:].ravel())
    return _joined(whole.where(~is_curved), cut)


def _split(window: Window, pieces: Pieces, price: Floats) -> tuple[Ints, Pieces]:
    """Shorten the pieces that hold the best output at (step, unit) prices; return the rest."""
    unit = window.units.segment_unit[pieces.segment]
    bend = 2 * window.quadratic_cost[pieces.step, unit]
    margin = price[pieces.step, unit] - window.segment_slope[pieces.step, pieces.segment]
    inside = np.minimum(margin - bend * pieces.left, bend * pieces.right - margin)
    split = np.flatnonzero(inside > PRICE_TOLERANCE)
    rest = pieces.where(split)._replace(left=margin[split] / bend[split])
    pieces.right[split] = rest.left
    return split, rest


class Curves:
    """Every unit's output above `lower`."""

    def __init__(self, injections: Injections, window: Window, lower: Floats, ties: Ties) -> None:
        self._injections, self._window, self._ties = injections, window, ties
        is_committed = ties.mix_row[0] >= 0
        free = _pieces(window, lower, ~is_committed & (ties.size > 0), _FIRST_PIECES)
        committed = _pieces(window, lower, is_committed, _FIRST_COMMITTED_PIECES)
        self._free, self._committed = free, committed
        self._column = self._add_pieces(free)
        step, unit = np.nonzero(ties.mix_row >= 0)
        self._add_corners(step, unit, lower[step, unit])
        self._add_corners(committed.step, self._unit(committed), committed.right)

    def refine(self, row_duals: Floats) -> bool:
        """Split pieces at the last solution's prices; say whether any was."""
        window, ties, program = self._window, self._ties, self._injections.program
        worth = self._injections.marginal_cost(row_duals)[:, self._injections.grid.unit_bus]
        worth += (ties.row >= 0) * row_duals[ties.row] * ties.per_mw
        price = worth / window.hours[:, None]

        split, rest = _split(window, self._free, price)
        shortened = self._free.where(split)
        program.bound_columns(self._column[split], 0.0, shortened.right - shortened.left)
        program.price_columns(self._column[split], self._chord_cost(shortened))
        self._column = np.r_[self._column, self._add_pieces(rest)]
        self._free = _joined(self._free, rest)

        cornered, rest = _split(window, self._committed, price)
        self._add_corners(rest.step, self._unit(rest), rest.left)
        self._committed = _joined(self._committed, rest)
        return len(split) + len(cornered) > 0

    def _unit(self, pieces: Pieces) -> Ints:
        return self._window.units.segment_unit[pieces.segment]

    def _chord_cost(self, pieces: Pieces) -> Floats:
        window, step = self._window, pieces.step
        rise = window.quadratic_cost[step, self._unit(pieces)] * (pieces.left + pieces.right)
        return window.hours[step] * (window.segment_slope[step, pieces.segment] + rise)

    def _add_pieces(self, pieces: Pieces) -> Ints:
        at, ties = (pieces.step, self._unit(pieces)), self._ties
        tie = np.arange(len(pieces.step)), ties.row[at], ties.per_mw[at]
        width = pieces.right - pieces.left
        return self._injections.add_columns(at, 1.0, self._chord_cost(pieces), width, tie)

    def _add_corners(self, step: Ints, unit: Ints, mw: Floats) -> None:
        window, ties, at, new = self._window, self._ties, (step, unit), np.arange(len(step))
        cost = window.hours[step] * (window.cost_at(step, unit, mw) + window.constant_cost[at])
        mix = new, ties.mix_row[at], 1.0
        headroom = new, ties.row[at], ties.per_mw[at] * (mw - window.upper[at])
        self._injections.add_columns(at, mw, cost, ties.size[unit], mix, headroom)
