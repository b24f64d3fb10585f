"""Ghayeni's method: ranking outages, tracing after the critical ones, and measuring filters."""
