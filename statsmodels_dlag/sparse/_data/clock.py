"""Durations, time stamps and the integer bins that they fall in."""

from __future__ import annotations

import datetime
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_int
from ..._typing import Array
from .._kernels.blocks import MAX_BINS

_UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d{1,9})?))?")
_ISO_DATE = re.compile(r"\d{4}-?\d\d-?\d\d[ T]\d")
_DAY = 86_400 * 10**9


def duration_ns(name: str, value: Any, *, zero: bool = False) -> int:
    """Return a positive duration in nanoseconds. A bare number has no unit."""
    message = (
        f"{name}={value!r} is not allowed: give a positive duration with its unit, "
        "such as '1s', '100ms' or '10us', from 1 ns to 292 years."
    )
    if isinstance(value, str):
        value = re.sub("[\u00b5\u03bc]", "u", value)
        if not re.search("[A-Za-z:]", value):
            raise ValueError(message)
    elif not isinstance(value, datetime.timedelta | np.timedelta64 | pd.offsets.Tick):
        raise TypeError(message)
    try:
        duration = pd.Timedelta(value)
        nanoseconds = -1 if duration is pd.NaT else duration.as_unit("ns").value
    except (ValueError, OverflowError) as error:
        raise ValueError(message) from error
    if nanoseconds < (0 if zero else 1):
        raise ValueError(message)
    return int(nanoseconds)


def duration_bins(name: str, value: Any, resolution: int) -> int:
    """Return a number of bins, given as that or as a duration, rounded down."""
    if isinstance(value, numbers.Number) and not isinstance(value, np.timedelta64):
        if not isinstance(value, numbers.Integral):
            raise TypeError(
                f"{name}={value!r} is not allowed: give a duration with its unit, "
                "such as '10s', or an integer number of bins."
            )
        return check_int(name, value, 1)
    bins = duration_ns(name, value) // resolution
    if not bins:
        raise ValueError(
            f"{name}={value!r} is shorter than one bin of {duration_text(resolution)}. "
            f"Raise {name} or use a finer resolution."
        )
    return bins


def duration_text(nanoseconds: int) -> str:
    """Write a duration in the largest unit that keeps it whole."""
    unit = next(unit for unit, size in _UNITS.items() if nanoseconds % size == 0)
    return f"{nanoseconds // _UNITS[unit]}{unit}"


def stamps_ns(label: str, index: pd.Index) -> Array:
    """Return an index in nanoseconds; in UTC if it has a time zone."""
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        raise TypeError(
            f"{label} is indexed by {index.dtype}, not by time. Give it a "
            "DatetimeIndex, with set_index and pd.to_datetime, or times of day in a "
            "TimedeltaIndex."
        )
    if index.hasnans:
        raise ValueError(
            f"{label} has a missing time stamp (NaT) in row {index.isna().argmax()}. "
            "Mend or drop that row."
        )
    try:
        return index.as_unit("ns").asi8
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"{label} runs from {index.min()} to {index.max()}, which would overflow "
            "a count of nanoseconds (years 1678 to 2261). Check the unit of the stamps."
        ) from error


def _kind(time: Any) -> str:
    if isinstance(time, pd.TimedeltaIndex | pd.Timedelta):
        return "times of day"
    return "dates without a time zone" if time.tz is None else "dates with a time zone"


def _localize(wall: pd.Timestamp, zone: Any) -> pd.Timestamp:
    return wall.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


@dataclass(frozen=True)
class Clock:
    """Bins of `resolution` nanoseconds, counted from `origin`."""

    origin: Any
    resolution: int

    @classmethod
    def of(cls, indexes: Mapping[str, pd.Index], resolution: int) -> Clock:
        """Count from midnight before the earliest stamp, in the first index's zone."""
        first: Any = next(iter(indexes.values()))
        if isinstance(first, pd.TimedeltaIndex):
            return cls(pd.Timedelta(0, "ns"), resolution)
        earliest = min(int(stamps_ns(*item).min()) for item in indexes.items())
        wall = pd.Timestamp(earliest, tz=getattr(first, "tz", None)).tz_localize(None)
        return cls(_localize(wall.normalize(), first.tz), resolution)

    def bins(self, label: str, index: pd.Index, stamps: Array) -> Array:
        """Return the bin of each of the sorted `stamps`, which came from `index`."""
        if _kind(index) != _kind(self.origin):
            raise ValueError(
                f"{label} has {_kind(index)}, and cannot be aligned with "
                f"{_kind(self.origin)}. Give all series the same kind of index; "
                "tz_localize adds a time zone."
            )
        reach = max(abs(int(stamp) - self.origin.value) for stamp in stamps[[0, -1]])
        if reach >= 2**63 or reach // self.resolution > MAX_BINS:
            raise ValueError(
                f"{label} reaches {reach / _DAY:,.0f} days from {self.origin}, which "
                f"would overflow at a resolution of {duration_text(self.resolution)}: "
                f"the limits are {MAX_BINS:.1e} bins and 292 years. Look for a stray "
                "stamp, use a coarser resolution, or fit day by day with fit_days."
            )
        return (stamps - self.origin.value) // self.resolution

    def time(self, bins: Any) -> Any:
        """Return the time at which a bin opens, or an index for an array of bins."""
        return self.origin + pd.to_timedelta(bins * self.resolution, unit="ns")

    def bin_of(self, name: str, value: Any, last_tick: int) -> int:
        """Return the bin of a time stamp, or of a time of day on the data's date."""
        time = _read_time(name, value)
        if isinstance(time, pd.Timedelta) and isinstance(self.origin, pd.Timestamp):
            if (last := self.time(last_tick)).date() != self.origin.date():
                raise ValueError(
                    f"{name}={value!r} is a time of day, but the ticks run from "
                    f"{self.origin.date()} to {last.date()}. Give the date too, or "
                    "fit day by day with fit_days."
                )
            time = self.origin.tz_localize(None).normalize() + time
        if _kind(time) == "dates without a time zone" and hasattr(self.origin, "tz"):
            time = _localize(time, self.origin.tz)
        if _kind(time) != _kind(self.origin):
            raise ValueError(
                f"{name}={value!r} cannot be placed among ticks stamped with "
                f"{_kind(self.origin)}. Give a time of day, such as '09:45:00'."
            )
        return (time.value - self.origin.value) // self.resolution


def _read_time(name: str, value: Any) -> Any:
    """Return a Timedelta for a time of day, and otherwise a Timestamp."""
    message = (
        f"{name}={value!r} is not allowed: give a time of day such as '09:45:00', or "
        "a date and time such as '2018-01-02 09:45:00'."
    )
    given = value.isoformat() if isinstance(value, datetime.time) else value
    if np.ndim(given) or pd.isna(given):
        raise ValueError(message)
    try:
        if isinstance(given, str) and (match := _TIME_OF_DAY.fullmatch(given.strip())):
            hours, minutes, seconds = match.groups("0")
            if int(minutes) < 60 and float(seconds) < 60:
                return pd.Timedelta(f"{hours}:{minutes}:{seconds}").as_unit("ns")
        if isinstance(given, datetime.timedelta | np.timedelta64):
            return pd.Timedelta(given).as_unit("ns")
        if isinstance(given, datetime.datetime | np.datetime64) or (
            isinstance(given, str) and _ISO_DATE.match(given.strip())
        ):
            return pd.Timestamp(given).as_unit("ns")
    except (ValueError, OverflowError) as error:
        raise ValueError(message) from error
    raise ValueError(message)
