"""Intervals that do not rest on the delta method."""
