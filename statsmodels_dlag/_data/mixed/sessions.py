"""
Intraday data that stop at night or at weekends.

Their calendar lists every time of the usual session, on each day that has a row. So
lags pass over closed hours and holidays, but a time that a session lacks is a hole.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._checks import check_memory, warn
from ..._typing import Array
from ..time import Calendar, infer_calendar
from ..time.calendars import LONGEST_HOLIDAY
from ..time.dates import DAY, wall_clock, weekday

# The days with rows that show a nightly closure, and the span that shows a weekly one.
_NIGHTS, _WEEKS = 5, np.timedelta64(21, "D")
# A day of the week that is seen less often takes the hours of the others.
_OWN_HOURS = 4
# Sessions hold at least this share of the times. Otherwise they are irregular.
_REGULAR = 0.75
# The sessions to come are like those of this last stretch.
_RECENT = pd.Timedelta(weeks=8)


def has_sessions(calendar: Calendar) -> bool:
    """Whether the calendar of a high-frequency frame is one of sessions."""
    return calendar.kind == "listed"


def session_calendar(times: pd.Index) -> Calendar | None:
    """The calendar of parsed times, if they have closed hours or days that recur."""
    if not isinstance(times, pd.DatetimeIndex):
        return None
    times = times.unique().sort_values()
    days, clocks = _split(times)
    dates = np.unique(days)
    if len(dates) < _NIGHTS or len(times) < 1.5 * len(dates):
        return None
    clock, hours = infer_calendar(times), _hours(times)
    nightly = len(np.unique(clocks)) * clock.step < DAY
    weekly = np.ptp(dates) >= _WEEKS and not all(map(len, hours))
    if clock.kind != "clock" or not (nightly or weekly):
        return None
    grid = _ticks(_with_long_closures(dates, hours), hours, times)
    if np.isin(times.asi8, grid).mean() < _REGULAR:
        return None
    ticks, rule = np.union1d(grid, times.asi8), dict(vars(clock))
    return Calendar("listed", times[:1], int(ticks[0]), days=ticks, beyond=rule)


def with_sessions(calendar: Calendar, times: pd.Index) -> Calendar:
    """Add the whole session of each day that some new times fall on."""
    calendar.ticks(times)  # Refuses times of another kind.
    known = _times(calendar)
    old, hours = np.unique(_split(known)[0]), _recent_hours(known)
    dates = np.union1d(old, wall_clock(times, known.tz).to_numpy().astype("M8[D]"))
    dates = _with_long_closures(dates, hours)
    if (later := dates[dates > old[-1]]).size and (
        count := np.busday_count(old[-1] + 1, later[0], _week_mask(hours))
    ):
        warn(
            f"The new high_frequency skips {count} working day(s) before {later[0]}, "
            "which are taken for holidays, so lags pass over them. Add the rows if "
            "there was trade.",
            ValueWarning,
        )
    return _adding(calendar, np.append(dates[dates < old[0]], later), hours)


def covering(calendar: Calendar, low: int, high: int) -> Calendar:
    """Continue any sessions, without holidays, to the periods `low` and `high`."""
    if not has_sessions(calendar):
        return calendar
    known = _times(calendar)
    first, last = calendar.periods(known[[0, -1]])
    if first <= low and high <= last:
        return calendar
    hours, (start, end) = _recent_hours(known), _split(known[[0, -1]])[0]
    before, after = (
        np.arange(1, 7 * (max(count, 0) // sum(map(len, hours)) + 2))
        for count in (first - low, high - last)
    )
    return _adding(calendar, np.append(start - before, end + after), hours)


def _times(calendar: Calendar) -> pd.DatetimeIndex:
    assert calendar.days is not None
    like = calendar.like
    times = pd.DatetimeIndex(calendar.days.astype(f"M8[{like.unit}]"))
    return times.tz_localize("UTC").tz_convert(like.tz)


def _split(times: pd.DatetimeIndex) -> tuple[Array, Array]:
    """The local date of each time, and its time of day."""
    local = wall_clock(times).to_numpy()
    days = local.astype("M8[D]")
    return days, local - days


def _hours(times: pd.DatetimeIndex) -> list[Array]:
    """For each day of the week, the times of day that at least half of them have."""
    days, clocks = _split(times)
    weekdays = weekday(days.view(np.int64))
    counts = np.bincount(weekday(np.unique(days).view(np.int64)), minlength=7)
    hours = []
    for day, count in enumerate(counts):
        is_usual = count >= _OWN_HOURS
        found, seen = np.unique(
            clocks[weekdays == day] if is_usual else clocks, return_counts=True
        )
        is_open = 5 * count > counts.max()
        hours.append(
            found[is_open & (2 * seen >= (count if is_usual else counts.sum()))]
        )
    return hours


def _recent_hours(known: pd.DatetimeIndex) -> list[Array]:
    return _hours(known[known >= known[-1] - _RECENT])


def _week_mask(hours: list[Array]) -> list[bool]:
    return [bool(len(times)) for times in hours]


def _with_long_closures(dates: Array, hours: list[Array]) -> Array:
    """Add the days of each break that is too long for a holiday."""
    if not any(mask := _week_mask(hours)):
        return dates
    closed = np.busday_count(dates[:-1] + 1, dates[1:], mask)
    breaks = np.flatnonzero(closed > LONGEST_HOLIDAY)
    holes = [np.arange(dates[k] + 1, dates[k + 1]) for k in breaks]
    return np.sort(np.concatenate([dates, *holes]))


def _ticks(dates: Array, hours: list[Array], like: pd.DatetimeIndex) -> Array:
    check_memory(
        64.0 * len(dates) * max(map(len, hours)),
        f"A high_frequency calendar of {len(dates):,} sessions",
        "Correct any mistyped date, or cut the data to the dates that they share.",
    )
    weekdays = weekday(dates.view(np.int64))
    local = [(dates[weekdays == k, None] + day).ravel() for k, day in enumerate(hours)]
    times = pd.DatetimeIndex(np.concatenate(local)).as_unit(like.unit)
    return times.tz_localize(like.tz, "NaT", "NaT").dropna().asi8


def _adding(calendar: Calendar, dates: Array, hours: list[Array]) -> Calendar:
    assert calendar.days is not None
    ticks = _ticks(dates, hours, calendar.like)
    return replace(calendar, days=np.union1d(calendar.days, ticks))
