"""
Date arithmetic on whole arrays, offsets that can be saved, and dates held in UTC.

East of Greenwich a local midnight falls on the day before in UTC, as after
``pandas.to_datetime(..., utc=True)``. Such times are moved forward by some hours, the
*shift*, before their date is taken.
"""

import zoneinfo
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array

DAY = 86_400 * 10**9
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
# New Zealand's midnight comes first, at this hour of UTC in its summer.
_EARLIEST = 11
# Hours by which daylight saving may move a local midnight across midnight in UTC.
_AROUND_MIDNIGHT = 3


def wall_clock(times: pd.Index, zone: Any = None) -> pd.DatetimeIndex:
    """Local times without a zone, in `zone` if both they and it have one."""
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    if times.tz is None:
        return times
    return (times if zone is None else times.tz_convert(zone)).tz_localize(None)


def has_clock_periods(times: pd.Index) -> bool:
    """Whether times are pandas' periods of hours, minutes or less."""
    freq = times.freq if isinstance(times, pd.PeriodIndex) else None
    return isinstance(freq, pd.offsets.Tick) and not isinstance(freq, pd.offsets.Day)


def split_days(times: pd.Index, zone: Any = None) -> tuple[Array, Array]:
    """The local date of each time, and its time of day."""
    local = wall_clock(times, zone).values
    days = local.astype("M8[D]")
    return days, local - days


def nanoseconds(times: pd.Index) -> Array:
    """Count dates or durations in nanoseconds, whose differences span 292 years."""
    scale = int(np.timedelta64(1, times.unit) / np.timedelta64(1, "ns"))
    ticks = times.asi8
    low, high = int(ticks.min()) * scale, int(ticks.max()) * scale
    if max(-low, high, high - low) >= 2**63:
        far = times[np.abs(ticks - np.median(ticks)).argmax()]
        raise ValueError(
            f"The time {far} is too far off for times of day, which must lie between "
            "1678 and 2261 and span under 292 years. Correct it if it is mistyped."
        )
    return ticks * scale if scale > 1 else ticks


def convert(ticks: Array, given: str, wanted: str) -> Array:
    """Turn days, months or years since 1970 into another of those units."""
    return ticks.astype(f"M8[{given}]").astype(f"M8[{wanted}]").astype(np.int64)


def remainder(values: Array, size: int) -> Array:
    """``values % size``, which NumPy takes several times as long to compute."""
    whole = values // size
    whole *= size
    return np.subtract(values, whole, out=whole)


def weekday(days: Array) -> Array:
    """The day of the week, with Monday as 0."""
    return (days + 3) % 7


def closures(days: Array, week: Any) -> Array:
    """The working days of a `week` mask that lie between each day and the next."""
    days = days.view("M8[D]")
    return np.busday_count(days[:-1] + 1, days[1:], week)


def day_in_month(months: Array, anchor: str) -> Array:
    """The day that an anchor, such as ``"end"`` or ``"15"``, picks in each month."""
    start = months.astype("M8[M]").astype("M8[D]")
    if anchor == "1":
        return start.astype(np.int64)
    end = (months + 1).astype("M8[M]").astype("M8[D]") - 1
    if anchor == "business start":
        days = np.busday_offset(start, 0, roll="forward")
    elif anchor == "business end":
        days = np.busday_offset(end, 0, roll="backward")
    else:
        days = end if anchor == "end" else np.minimum(start + int(anchor) - 1, end)
    return days.astype(np.int64)


def month_edge(times: pd.DatetimeIndex | Array) -> int:
    """-1 if all the dates start a month or its business days, 1 if all end, or 0."""
    days = np.asarray(times).astype("M8[D]").view(np.int64)
    months = convert(days, "D", "M")
    if (days <= day_in_month(months, "business start")).all():
        return -1
    return int((days >= day_in_month(months, "business end")).all())


def describe_offset(offset: pd.DateOffset) -> dict[str, Any]:
    """An offset by its class and arguments, since pandas renames its aliases."""
    arguments = {k: v for k, v in offset.kwds.items() if k != "calendar"}
    return {"class": type(offset).__name__, "n": offset.n, **arguments}


def make_offset(described: dict[str, Any]) -> pd.DateOffset:
    """Invert `describe_offset`."""
    arguments = dict(described)
    return getattr(pd.offsets, arguments.pop("class"))(**arguments)


def show(time: Any) -> str:
    """Write a time for a message, without a clock if it is midnight."""
    if isinstance(time, pd.Timestamp) and time.time() == time.time().min:
        return str(time.date())
    return str(time)


def commonest(values: Array) -> Any:
    """The most frequent value, and the smallest of those that tie."""
    middle = values[len(values) // 2]
    if 2 * np.count_nonzero(values == middle) > len(values):
        return middle.item()
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()].item()


def midnight_shift(times: pd.DatetimeIndex) -> tuple[int, bool]:
    """
    The hours to add before the date of sorted times is taken, and whether in doubt.

    Times whose hour changes are local dates if some zone has midnight at all of them.
    Times at one hour of UTC are so if the next days avoid weekends better, or are all
    starts or ends of months. That hour may as well be a closing time, so there is doubt
    unless one of the two readings is the more usual.
    """
    days, clocks = split_days(times)
    hours = clocks / np.timedelta64(1, "h")
    late = (hours >= 24 - _AROUND_MIDNIGHT) & (hours <= 23.5)
    if late.any() and not late.all() and (late | (hours < _AROUND_MIDNIGHT)).all():
        return _AROUND_MIDNIGHT, False
    is_utc = str(times.tz).upper() == "UTC"
    if hours.min() < _EARLIEST or (4 * hours % 1).any() or (times.tz and not is_utc):
        return 0, False
    shift = int(np.ceil(24 - hours.min())) + 1
    changes = np.flatnonzero(hours[1:] != hours[:-1])
    if changes.size:
        edges = times[np.union1d(changes, changes + 1)]
        return shift * _are_midnights(edges), False
    # Daily measurements are often stamped at noon.
    if not is_utc or hours[0] <= 12:
        return 0, False
    if (following := month_edge(days + 1)) or month_edge(days):
        return shift * bool(following), bool(following and month_edge(days))
    weekends, later = (np.mean(weekday(days.view(np.int64) + k) > 4) for k in (0, 1))
    is_clear = abs(weekends - later) > 0.1
    return shift * bool(is_clear and later < weekends), not is_clear


def _are_midnights(times: pd.DatetimeIndex) -> bool:
    """Whether some zone has midnight at every one of some times in UTC."""
    moments = wall_clock(times).tz_localize("UTC").to_pydatetime()
    return any(
        all(not (t := moment.astimezone(zone)).hour + t.minute for moment in moments)
        for zone in _zones()
    )


@cache
def _zones() -> list[zoneinfo.ZoneInfo]:
    return [zoneinfo.ZoneInfo(name) for name in zoneinfo.available_timezones()]


def doubt_about(times: pd.DatetimeIndex, shift: int, what: str) -> str:
    """The warning for times that may be local dates, or may not."""
    day = (wall_clock(times[:1])[0] + pd.Timedelta(hours=shift)).date()
    return (
        f"{what} has times such as {times[0]}, which may be a local midnight held in "
        f"UTC, or a time late in the day. It is taken for the date {day}. To settle "
        "that, give the times their own zone with tz_convert, or give dates alone."
    )
