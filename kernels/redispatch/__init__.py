"""Dispatching again: after an outage, and with a limit relaxed."""
