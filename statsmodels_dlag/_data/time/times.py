"""Parsed times in order of unit and time, their timeline, and a grid without gaps."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._numerics.filters import scatter, span_of
from ..._ranks import rank
from ..._typing import Array
from . import dates
from .calendars import Calendar


class Units(NamedTuple):
    """The unit of each row of a panel, as a position among the `labels`."""

    codes: Array
    labels: pd.Index


@dataclass(frozen=True, eq=False)
class Times:
    """Parsed times in order of unit and time, with no repeats within a unit."""

    index: pd.Index
    codes: Array
    labels: pd.Index | None = None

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
        ranks, rows = rank(_ticks(self.index))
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

    def ticks(self, calendar: Calendar) -> Array:
        """Count the times in a calendar's unit."""
        distinct, ranks = self.pool
        return calendar.ticks(distinct)[ranks]

    def locate(self, calendar: Calendar) -> tuple[Array, Array]:
        """The nearest period of each time, and whether the time is astray."""
        if not calendar.variants or self.labels is None:
            distinct, ranks = self.pool
            periods, astray = calendar.locate(distinct)
            return periods[ranks], astray[ranks]
        if not calendar.drifts:
            return calendar.locate(self.index, self.units)
        # These variants were made from these times, one for each unit in turn.
        by_unit = np.split(self.ticks(calendar), np.flatnonzero(~self.within) + 1)
        found = [calendar.variant(k).number(ticks) for k, ticks in enumerate(by_unit)]
        periods, astray = map(np.concatenate, zip(*found, strict=True))
        return periods, astray

    def gaps(self, ticks: Array) -> Array:
        """The steps from each tick to the next one of its unit."""
        steps = ticks[1:] - ticks[:-1]
        return steps if self.labels is None else steps[self.within]


def _ticks(index: pd.Index) -> Array:
    return index.to_numpy() if index.dtype.kind in "if" else index.asi8


def is_sorted(codes: Array | None, ticks: Array) -> bool:
    """Whether rows are in order of any units and of time, with no repeats."""
    rises = ticks[1:] > ticks[:-1]
    if codes is None:
        return bool(rises.all())
    later, earlier = codes[1:], codes[:-1]
    return bool((later >= earlier).all() and (rises | (later > earlier)).all())


def rank_pairs(codes: Array, ticks: Array) -> tuple[Array, Array]:
    """Number the distinct pairs of unit and time in order, and give a row of each."""
    ranks, rows = rank(ticks)
    return rank(codes * len(rows) + ranks) if codes.any() else (ranks, rows)


def in_order(index: pd.Index, units: Units | None) -> tuple[Times, Array | slice]:
    """Sort times by unit and time, and say where each one went."""
    ticks = _ticks(index)
    codes, labels = units or (np.zeros(len(index), np.int64), None)
    if is_sorted(None if units is None else codes, ticks):
        return Times(index, codes, labels), slice(None)
    places, rows = rank_pairs(codes, ticks)
    return Times(index[rows], codes[rows], labels), places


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
