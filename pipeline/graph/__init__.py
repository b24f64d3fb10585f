"""Stages as a Dask graph: fingerprints, blocks and tree reductions."""
