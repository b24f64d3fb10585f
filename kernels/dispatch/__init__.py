"""Least-cost DC dispatch."""
