"""Parsed times, sorted by unit and time, with what many calendars ask of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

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
