"""Proportional sharing."""

import numpy as np

from .network import divided


def sides(user_mw):
    """Return (side, user) MW: of the sources, then of the sinks."""
    return np.maximum([user_mw, -user_mw], 0)


def trace(network, user_mw, flow):
    """Return the (side, branch, user) MW of each flow that is traced to each user."""
    traced = []
    for direction, mw in zip((1, -1), sides(user_mw), strict=True):
        # Downstream tracing is upstream tracing with every flow turned round.
        leaves = direction * np.sign(flow)[:, None] * network.incidence
        sender, receiver = (leaves > 0) * 1.0, (leaves < 0) * np.abs(flow)[:, None]
        own = network.user_at_bus * mw
        total = own.sum(axis=1) + receiver.sum(axis=0)
        # total * mix = own + inflows * the mix at their senders. A loop without users is singular.
        mix = np.linalg.lstsq(np.diag(total) - receiver.T @ sender, own)[0]
        traced.append(np.abs(flow)[:, None] * (sender @ np.where(mix > 1e-12, mix, 0)))
    return np.array(traced)


def shares(amounts):
    """Normalise over the users, which are the last axis."""
    return divided(amounts, amounts.sum(axis=-1, keepdims=True))
