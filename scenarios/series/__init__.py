"""Columns over time: their times, their clocks, and the periods that they share."""
