"""A high-frequency series, with the place of lag 0 for each row of the response."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import check_memory
from ..._numerics.filters import scatter
from ..._shapes import Shape
from ..._time import Timeline
from ..._typing import Array
from ..observations import Observations, observations_from_state, observations_to_state
from .periods import last_within, unit_of

# The name of a fast period, how many make a slow one on average, whether that number
# is constant, and lag 0 by an example. It is plain, because layouts are saved.
Frequency = tuple[str, float, bool, str]


@dataclass(frozen=True, eq=False)
class Aligned:
    """
    A series on its own calendar, as the rows of a slower one meet it.

    Attributes
    ----------
    values : ndarray
        One for each row of `source`.
    codes, periods : ndarray
        For each slow row, its unit in `source` or -1, and the period of its lag 0.
    is_filled : bool
        Whether zeros stand for the missing values.
    """

    source: Observations
    values: Array
    codes: Array
    periods: Array
    frequency: Frequency
    is_filled: bool = False

    def window(self, first: int, count: int) -> Array:
        """A row for each slow row, and a column for each lag. Absent ones are NaN."""
        check_memory(
            32.0 * len(self.periods) * count,
            f"A table of {count:,} high-frequency lags",
            "Use fewer lags.",
        )
        timeline = self.source.timeline
        begins, flat = self._grid
        offsets = self.periods - first - timeline.periods[timeline.starts][self.codes]
        places = offsets[:, None] - np.arange(count)
        spans = timeline.spans[self.codes] * (self.codes >= 0)
        outside = (places < 0) | (places >= spans[:, None])
        places += begins[self.codes, None]
        window = flat.take(places, mode="clip")
        window[outside] = np.nan
        return np.nan_to_num(window) if self.is_filled else window

    def lag(self, lag: int) -> Array:
        """One lag, for each slow row."""
        return self.window(lag, 1)[:, 0]

    @cached_property
    def _grid(self) -> tuple[Array, Array]:
        """Where each unit begins, and the values with a slot for every period."""
        timeline = self.source.timeline
        begins = np.cumsum(timeline.spans) - timeline.spans
        shifts = begins - timeline.periods[timeline.starts]
        slots = timeline.periods + shifts[timeline.codes]
        return begins, scatter(self.values, slots, int(timeline.spans.sum()), np.nan)

    def gaps(self, shape: Shape) -> Array:
        """Mark, for each slow row, which of the lags that a shape uses are missing."""
        missing = np.isnan(self.window(shape.first_lag, shape.n_weights))
        return missing[:, np.subtract(shape.used_lags, shape.first_lag)]

    def first_gap(self, row: int, shape: Shape) -> str | None:
        """The earliest period that a row needs and lacks."""
        lags = np.array(shape.used_lags)[self.gaps(shape)[row]]
        return self.when(row, lags[-1]) if lags.size else None

    def when(self, row: int, lag: int) -> str:
        """Name the period of one lag of a slow row."""
        timeline, period = self.source.timeline, self.periods[row] - lag
        if self.codes[row] < 0:
            return (
                f"{timeline.calendar.text(period)} of a unit that high_frequency lacks"
            )
        return timeline.text(self.codes[row], period)

    def lag_ranges(self) -> tuple[Array, Array]:
        """For each slow row, the lags of its unit's last and first values."""
        timeline, present = self.source.timeline, ~np.isnan(self.values)
        periods = np.where(present, timeline.periods, np.nan)
        last, first = (
            np.append(extreme.reduceat(periods, timeline.starts), np.nan)[self.codes]
            for extreme in (np.fmax, np.fmin)
        )
        return self.periods - last, self.periods - first

    def reach(self, shape: Shape) -> tuple[Array, Array]:
        """Mark the slow rows whose lags start before the series, and end after it."""
        newest, oldest = self.lag_ranges()
        return oldest < shape.last_lag, newest > shape.first_lag

    def to_state(self) -> dict[str, Any]:
        """Return what `save` needs. The times are enough of the source."""
        source = self.source
        bare = Observations(
            source.frame[[]],
            source.index[:0],
            source.timeline,
            {},
            source.positions[:0],
        )
        parts = self.values, self.codes, self.periods, self.frequency
        return {"source": observations_to_state(bare), "parts": parts}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Aligned:
        """Invert `to_state`."""
        return cls(observations_from_state(state["source"]), *state["parts"])


def align(source: Observations, values: Array, slow: Timeline) -> Aligned:
    """Match a series with the rows of a slower timeline."""
    fast, count = source.timeline, len(slow.periods)
    codes = unit_codes(fast, slow, slow.codes)
    periods, earlier = last_within(
        slow,
        np.tile(slow.codes, 2),
        np.append(slow.periods, slow.periods - 1),
        fast,
        np.tile(codes, 2),
    ).reshape(2, count)
    lengths, unit = periods - earlier, unit_of(fast.calendar)
    if not lengths.all():
        row = lengths.argmin()
        raise ValueError(
            f"No {unit} of high_frequency is dated within the response's period "
            f"{slow.text(slow.codes[row], slow.periods[row])}, so it has no lag 0. "
            "high_frequency must be observed at least as often as the response."
        )
    covered = (earlier >= fast.periods.min() - 1) & (periods <= fast.periods.max())
    rows = np.flatnonzero(covered) if covered.any() else np.arange(count)
    row = rows[-1]
    example = (
        f"{fast.text(codes[row], periods[row])} for "
        f"{slow.text(slow.codes[row], slow.periods[row])}"
    )
    frequency = unit, float(lengths[rows].mean()), not np.ptp(lengths[rows]), example
    return Aligned(source, values, codes, periods, frequency)


def unit_codes(fast: Timeline, slow: Timeline, codes: Array) -> Array:
    """The code in `fast` of some units of `slow`. Without units it serves them all."""
    if fast.units is None or slow.units is None:
        return np.zeros(len(codes), np.int64)
    return fast.units.get_indexer(slow.units)[codes]
