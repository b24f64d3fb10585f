"""What the pricing run gives the dispatch, in place of its prices and its unconstrained solve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, issparse, vstack

from ....kernels.arrays import Floats, Ints
from ....kernels.dispatch.both_ways import Solved
from ....kernels.pricing.congestion import RULES, BoundaryCongestion


@dataclass(frozen=True)
class Priced:
    """A row for each step or period. Costs are per hour."""

    price: Floats
    congestion: csr_array  # by rule, then by element: the branches, and then the boundaries
    multiplier: csr_array  # by element, summed over its limits that bind
    unconstrained_price: Floats
    unconstrained_output: Floats
    unconstrained_shed: Floats
    redispatch_cost: Floats  # by user
    redispatch_mw: Floats  # by user: how much more it injects with the limits than without

    def rows(self, rows: Ints) -> "Priced":
        return Priced(*(values[rows] for values in vars(self).values()))

    @classmethod
    def stacked(cls, parts: Sequence["Priced"]) -> "Priced":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(vstack(c, "csr") if issparse(c[0]) else np.concatenate(c) for c in columns))

    def applied_to(self, held: Solved, rule: str) -> Solved:
        """Return a dispatch that held the schedule, with these prices and this congestion cost.

        The rule also says in which periods a window's cost falls, so it stands for all the rules.
        """
        real, n_units = replace(held.constrained, price=self.price), len(held.constrained.output.T)
        by_rule = self.congestion.toarray().reshape(len(self.price), len(RULES), -1)
        by_element, n = by_rule[:, RULES.index(rule)], real.flow.shape[1]
        congestion = by_element[:, :n].sum(axis=1)
        ideal = replace(
            held.unconstrained,
            output=self.unconstrained_output,
            shed=self.unconstrained_shed,
            price=self.unconstrained_price,
            unit_cost=real.unit_cost - self.redispatch_cost[:, :n_units],
            shed_cost=real.shed_cost - self.redispatch_cost[:, n_units:],
            cost=real.cost - congestion,
        )
        share = by_element / np.where(congestion > 0, congestion, 1.0)[:, None]
        shares = np.broadcast_to(share, (len(RULES), *share.shape))
        multiplier = self.multiplier.toarray()
        return replace(
            held,
            constrained=real,
            unconstrained=ideal,
            multiplier=multiplier[:, :n],
            congestion_share=shares[..., :n],
            boundaries=held.boundaries and BoundaryCongestion(shares[..., n:], multiplier[:, n:]),
        )
