"""A gap-free grid of periods, on which a lag is a plain shift."""

import numpy as np

from .._numerics.filters import scatter, span_of
from .._typing import Array
from .time import Timeline


class Grid:
    """
    A *slot* for each period of each unit, and an empty `margin` before each unit.

    Absent periods and margins hold NaN, so a lag can neither jump a gap nor reach
    another unit.

    Attributes
    ----------
    slots : ndarray
        The slot of each row of the timeline.
    begins, ends, shifts : ndarray
        For each unit, its first slot, the one after its last, and its slots less their
        periods.
    """

    def __init__(self, timeline: Timeline, margin: int) -> None:
        self.timeline = timeline
        self.ends = np.cumsum(timeline.spans + margin)
        self.begins = self.ends - timeline.spans
        self.size = int(self.ends[-1])
        self.shifts = self.begins - timeline.periods[timeline.starts]
        self.slots = timeline.periods + self.shifts[timeline.codes]

    def spread(self, values: Array) -> Array:
        """Lay the values of the observations' rows on the grid."""
        return scatter(values, span_of(self.slots), self.size, np.nan)

    def locate(self, slots: Array) -> tuple[Array, Array]:
        """The unit and period of some slots."""
        codes = np.searchsorted(self.ends, slots, side="right")
        return codes, slots - self.shifts[codes]

    def when(self, slot: int) -> str:
        """Name a slot's period for a message."""
        codes, periods = self.locate(np.array([slot]))
        return self.timeline.text(codes[0], periods[0])

    def onwards(self, starts: Array) -> Array:
        """Mark each unit's slots from its start on."""
        edges = np.zeros(2 * len(starts) + 1, np.int64)
        edges[1::2] = np.minimum(np.maximum(starts, self.begins), self.ends)
        edges[2::2] = self.ends
        return (np.arange(len(edges) - 1) % 2 == 1).repeat(edges[1:] - edges[:-1])

    def first_marked(self, marked: Array) -> Array:
        """Each unit's first marked slot, or its end."""
        slots = np.append(np.flatnonzero(marked), self.size)
        return np.minimum(slots[np.searchsorted(slots, self.begins)], self.ends)

    def since(self, starts: Array) -> Array:
        """The distance of each slot from its unit's start."""
        return np.arange(self.size) - starts.repeat(np.diff(self.ends, prepend=0))
