"""Parsed times in order of unit and time, their timeline, and a grid without gaps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..._numerics.filters import scatter, span_of
from ..._ranks import rank, rank_pairs
from ..._typing import Array
from . import dates
from .calendars import LONGEST_HOLIDAY, Calendar

# The unit of each row of a panel, as a position among some labels, and those labels.
Units = tuple[Array, pd.Index]


@dataclass(frozen=True, eq=False)
class Times:
    """
    Parsed times in order of unit and time, with no repeats within a unit.

    Attributes
    ----------
    labels : Index or None
        The labels of a panel's units, which `codes` index.
    places : ndarray or slice
        Where each of the given times is among these.
    """

    index: pd.Index
    codes: Array
    labels: pd.Index | None
    places: Array | slice

    @cached_property
    def within(self) -> Array:
        """Which pairs of neighbours belong to one unit."""
        return self.codes[1:] == self.codes[:-1]

    @cached_property
    def units(self) -> pd.Index | None:
        """The unit of each time."""
        return None if self.labels is None else self.labels[self.codes]

    @cached_property
    def pool(self) -> tuple[pd.Index, Array | slice]:
        """The distinct times in order, and where each time is among them."""
        if self.labels is None:
            return self.index, slice(None)
        ranks, rows = rank(ticks_of(self.index), len(self.codes) // len(self.labels))
        return self.index[rows], ranks

    @cached_property
    def like(self) -> pd.Index:
        """The earliest time."""
        return self.pool[0][:1]

    @cached_property
    def has_hours(self) -> bool:
        """Whether any of the dates is not at midnight by its own clock."""
        local = dates.wall_clock(self.pool[0])
        day = np.timedelta64(1, "D") // np.timedelta64(1, local.unit)
        return bool(dates.remainder(local.asi8, int(day)).any())

    def text(self, row: int | np.integer) -> str:
        """Write a time, and its unit in a panel, for a message."""
        unit = "" if self.units is None else f" of unit {self.units[row]}"
        return dates.show(self.index[row]) + unit

    def ticks(self, calendar: Calendar) -> Array:
        """Count the times in a calendar's unit."""
        distinct, ranks = self.pool
        return calendar.ticks(distinct)[ranks]

    def locate(self, calendar: Calendar) -> tuple[Array, Array]:
        """The nearest period of each time, and whether the time is astray."""
        if not calendar.variants or self.labels is None:
            distinct, ranks = self.pool
            periods, astray = calendar.number(calendar.ticks(distinct))
            return periods[ranks], astray[ranks]
        if not calendar.drifts:
            return calendar.locate(self.index, self.units)
        # These variants were made from these times, one for each unit in turn. So the
        # rows of most are consecutive periods, and only the rest need their calendar.
        ticks, variants = self.ticks(calendar), calendar.variants
        starts = np.searchsorted(self.codes, np.arange(len(variants) + 1))
        bases, counts = np.array([(v["base"], len(v["days"])) for v in variants]).T
        periods = np.arange(len(ticks)) + (bases - starts[:-1])[self.codes]
        steps = np.diff(ticks)
        odd = (steps == 0) | ((steps > LONGEST_HOLIDAY) & (calendar.kind == "trading"))
        uneven = np.flatnonzero(counts != np.diff(starts))
        for k in np.union1d(uneven, self.codes[1:][odd & self.within]):
            rows = slice(starts[k], starts[k + 1])
            periods[rows] = calendar.variant(k).number(ticks[rows])[0]
        return periods, np.zeros(len(ticks), bool)

    def gaps(self, ticks: Array) -> Array:
        """The steps from each tick to the next one of its unit."""
        steps = ticks[1:] - ticks[:-1]
        return steps if self.labels is None else steps[self.within]


def ticks_of(index: pd.Index) -> Array:
    """Times of any type as numbers that sort as they do."""
    return index.to_numpy() if index.dtype.kind in "iuf" else index.asi8


def in_order(index: pd.Index, units: Units | None = None) -> Times:
    """Sort times by unit and time."""
    codes, labels = units or (np.zeros(len(index), np.int64), None)
    places, rows = rank_pairs(None if units is None else codes, ticks_of(index))
    return Times(index[rows], codes[rows], labels, places)


def unit_steps(values: Array, codes: Array) -> Array:
    """The change from each row to the next of its unit. Units may be interleaved."""
    if not codes.any():
        return values[1:] - values[:-1]
    if (codes[1:] < codes[:-1]).any():
        order = np.argsort(codes, kind="stable")
        values, codes = values[order], codes[order]
    return (values[1:] - values[:-1])[codes[1:] == codes[:-1]]


def number_labels(labels: pd.Index) -> tuple[Array, pd.Index]:
    """Factorise in sorted order, by their text if labels have no order."""
    if labels.dtype in (np.int64, np.float64) and len(labels):
        with np.errstate(invalid="ignore"):
            whole = (values := labels.to_numpy()).astype(np.int64, copy=False)
        if whole is values or (whole == values).all():
            codes, rows = rank(whole)
            return codes, labels[rows]
    try:
        return pd.factorize(labels, sort=True)
    except TypeError:
        codes, distinct = pd.factorize(labels)
        order = np.argsort([str(label) for label in distinct])
        return np.append(np.argsort(order), -1)[codes], distinct[order]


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
        counts = np.append(self.starts[1:], len(self.periods)) - self.starts
        since = self.periods - np.repeat(self.periods[self.starts], counts)
        return since, np.repeat(self.spans, counts) - 1 - since

    @cached_property
    def absent(self) -> int:
        """The number of periods that have no row."""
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

    def extremes(self, codes: Array, periods: Array) -> list[str]:
        """Write the earliest and the latest of some periods."""
        times = self.shared(codes, periods)
        rows = [times.argmin(), times.argmax()]
        units = [None, None] if self.units is None else self.units[codes[rows]]
        return list(map(self.calendar.text, periods[rows], units))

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
        for rows in (slice(50), slice(None)):  # The first rows usually settle it.
            marked = seen[rows]
            steps = unit_steps(self.periods[rows][marked], self.codes[rows][marked])
            if (stride := int(np.gcd.reduce(steps))) == 1:
                break
        return stride or 1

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

    def take(self, rows: Array) -> Timeline:
        """Some of the rows."""
        return replace(self, periods=self.periods[rows], codes=self.codes[rows])

    def sorted(self) -> tuple[Timeline, Array]:
        """Sort the rows, refusing a repeated time. Also return their order."""
        calendar, periods, codes = self.calendar, self.periods, self.codes
        places, order = rank_pairs(None if self.units is None else codes, periods)
        if isinstance(order, slice):
            return self, np.arange(len(periods))
        if len(order) < len(periods):
            row = order[(np.bincount(np.asarray(places)) > 1).argmax()]
            panel = ", or pass groups= if this is a panel" * (self.units is None)
            naive = calendar.kind == "clock" and getattr(calendar.like, "tz", 0) is None
            raise ValueError(
                f"The time {self.text(codes[row], periods[row])} is "
                f"repeated. Keep one row for each period{panel}."
                + " If the clocks went back, give the times their zone with "
                "tz_localize(zone, ambiguous='infer')." * naive
            )
        return self.take(order), order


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
