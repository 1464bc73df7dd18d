"""Rows, times, units and mixed frequencies, to observations."""
