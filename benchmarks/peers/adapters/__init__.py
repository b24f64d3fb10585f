"""One module for each peer, imported only in that peer's environment.

A module has a function ``(case, watch) -> answer`` for each work that it does. It builds the
peer's network first, and holds the watch only while the peer computes. The answers are

- ``dispatch``: (period, offer) MW;
- ``outages``: (branch,) the largest MW over periods, the intact network and the case's outages;
- ``tracing``: (side, branch, bus) MW summed over periods, sources first.
"""
