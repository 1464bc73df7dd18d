"""The unbroken run of periods that exact errors pass through, seen or not."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..._typing import Array
from ..filters import span_of
from .orders import Orders


class Chain:
    """
    Each unit's periods from its first seen or wanted one to its last, end to end.

    Attributes
    ----------
    slots : ndarray
        The slot of each link.
    ages, remaining : ndarray
        The number of links before and after each, within its unit.
    seen : ndarray or slice
        The links of the sample.
    unseen : ndarray
        The others.
    patterns : dict
        What every filter on this chain can share.
    """

    def __init__(
        self, sample: Array, wanted: Array, ends: Array, stride: int, orders: Orders
    ) -> None:
        marks = sample if wanted is sample else np.union1d(sample, wanted)
        units = np.searchsorted(ends, marks, side="right")
        firsts = marks[np.diff(units, prepend=-1) > 0]
        lengths = (marks[np.diff(units, append=len(ends)) > 0] - firsts) // stride + 1
        starts = lengths.cumsum() - lengths
        self.ages = np.arange(lengths.sum()) - starts.repeat(lengths)
        self.remaining = lengths.repeat(lengths) - 1 - self.ages
        self.slots = firsts.repeat(lengths) + stride * self.ages
        self._is_seen = np.zeros(len(self.slots), bool)
        self._is_seen[self.links(sample)] = True
        self.seen = span_of(np.flatnonzero(self._is_seen))
        self.unseen = np.flatnonzero(~self._is_seen)
        self.patterns: dict[int | tuple[int, ...], Any] = {}
        self.is_single = len(lengths) == 1
        self._stride, self._differences = stride, orders.differences
        self._period = max(orders.difference_periods, default=1)

    def links(self, slots: Array) -> Array:
        """The positions of some slots."""
        return np.searchsorted(self.slots, slots)

    def filled(self, values: Array) -> Array:
        """
        Values by link, from values by slot.

        Any number may stand at an unseen link. The last one seen in its season loses no
        digits when it is differenced.
        """
        return values[self._sources[0]]

    def changes(self, values: Array) -> Array:
        """The differences of `filled`. The slots before a unit supply its level."""
        total = self.filled(values)
        for lag, source in list(self._sources.items())[1:]:
            total = total + self._differences[lag] * values[source]
        return total

    @cached_property
    def _sources(self) -> dict[int, Array | slice]:
        """For each lag of the differences, the slots that stand at the links."""
        by_season = np.argsort(self.ages % self._period, kind="stable")
        stands = (self._is_seen | (self.ages < self._period))[by_season]
        latest = np.maximum.accumulate(np.arange(len(stands)) * stands)
        # In a unit's first season, an unseen link takes the level before the unit.
        back = ~self._is_seen * self._period * self._stride * (self._period > 1)
        filled = np.empty_like(self.slots)
        filled[by_season] = (self.slots - back)[by_season[latest]]
        sources = {}
        for lag in self._differences.nonzero()[0].tolist():
            within, before = np.roll(filled, lag), self.slots - lag * self._stride
            sources[lag] = span_of(np.where(self.ages >= lag, within, before))
        return sources
