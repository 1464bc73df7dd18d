"""The unit and period of each row."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..._typing import Array
from .calendars import Calendar
from .times import is_sorted, rank_pairs


@dataclass(frozen=True, eq=False)
class Timeline:
    """
    The unit and period of each row, with rows sorted by both.

    Attributes
    ----------
    units : Index or None
        The labels of a panel's units, which `codes` index.
    """

    calendar: Calendar
    periods: Array
    codes: Array
    units: pd.Index | None = None

    @cached_property
    def starts(self) -> Array:
        """The first row of each unit."""
        if self.units is None:
            return np.arange(min(len(self.codes), 1))
        changes = np.flatnonzero(self.codes[1:] != self.codes[:-1]) + 1
        return np.append(0, changes)[: len(self.codes)]

    @cached_property
    def spans(self) -> Array:
        """The number of periods from each unit's first row to its last."""
        ends = np.append(self.starts[1:], len(self.periods)) - 1
        return self.periods[ends] - self.periods[self.starts] + 1

    @property
    def places(self) -> tuple[Array, Array]:
        """The periods of each row's unit that come before it, and those after it."""
        counts = np.diff(self.starts, append=len(self.periods))
        since = self.periods - np.repeat(self.periods[self.starts], counts)
        return since, np.repeat(self.spans, counts) - 1 - since

    @property
    def absent(self) -> int:
        """The number of periods that have no row."""
        if self.units is None and len(self.periods):
            return int(self.periods[-1] - self.periods[0]) + 1 - len(self.periods)
        return int(self.spans.sum()) - len(self.periods)

    def first_hole(self) -> str:
        """Name the first period that has no row."""
        row = ((np.diff(self.periods) > 1) & (np.diff(self.codes) == 0)).argmax()
        return self.text(self.codes[row], self.periods[row] + 1)

    def text(self, code: int, period: int) -> str:
        """Write a period, and its unit in a panel, for a message."""
        if self.units is None:
            return self.calendar.text(period)
        unit = self.units[code]
        return f"{self.calendar.text(period, unit)} of unit {unit}"

    def extremes(self, codes: Array, periods: Array) -> tuple[str, str]:
        """Write the earliest and the latest of some periods."""
        times, units = self.shared(codes, periods), self.units
        first, last = (
            self.calendar.text(periods[k], None if units is None else units[codes[k]])
            for k in (times.argmin(), times.argmax())
        )
        return first, last

    def units_of(self, codes: Array) -> pd.Index | None:
        """The label of each unit, if the calendar differs between units."""
        if self.units is None or not self.calendar.variants:
            return None
        return self.units[codes]

    def shared(self, codes: Array, periods: Array) -> Array:
        """Number periods so that one time has one number in all units."""
        if not self.calendar.drifts:
            return periods
        times = self.calendar.labels(periods, self.units_of(codes))
        return self.calendar.including(times).periods(times)

    def stride(self, seen: Array) -> int:
        """The periods between the rows that are `seen`: 3 if every third one is."""
        head = self.periods[:50][seen[:50]], self.codes[:50][seen[:50]]
        if ((np.diff(head[0]) == 1) & (np.diff(head[1]) == 0)).any():
            return 1
        periods, codes = self.periods[seen], self.codes[seen]
        steps = (periods[1:] - periods[:-1])[codes[1:] == codes[:-1]]
        return int(np.gcd.reduce(steps)) if steps.size and steps.min() > 1 else 1

    def labels(self, codes: Array, periods: Array) -> pd.Index:
        """Index some periods by time, and by unit in a panel."""
        times = self.calendar.labels(periods, self.units_of(codes))
        if self.units is not None:
            return pd.MultiIndex.from_arrays([self.units[codes], times])
        if isinstance(times, pd.DatetimeIndex) and len(times) > 2:
            return pd.DatetimeIndex(times, freq="infer")
        return times

    @cached_property
    def index(self) -> pd.Index:
        """The `labels` of all the rows."""
        return self.labels(self.codes, self.periods)

    def sorted(self) -> tuple[Timeline, Array]:
        """Sort the rows, refusing a repeated time. Also return their order."""
        periods, codes = self.periods, self.codes
        if is_sorted(None if self.units is None else codes, periods):
            return self, np.arange(len(periods))
        places, order = rank_pairs(codes, periods)
        periods, codes = periods[order], codes[order]
        if len(order) < len(places):
            row = (np.bincount(places) > 1).argmax()
            panel = ", or pass groups= if this is a panel" * (self.units is None)
            like = self.calendar.like
            naive = self.calendar.kind == "clock" and getattr(like, "tz", 0) is None
            raise ValueError(
                f"The time {self.text(codes[row], periods[row])} is "
                f"repeated. Keep one row for each period{panel}."
                + " If the clocks went back, give the times their zone with "
                "tz_localize(zone, ambiguous='infer')." * naive
            )
        return Timeline(self.calendar, periods, codes, self.units), order
