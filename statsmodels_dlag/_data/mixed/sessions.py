"""
The calendar of intraday data that stop at night or at weekends.

It lists every time of the usual *session*, on each day that has a row. So lags pass
over closed hours and holidays, but a time that a session lacks is a hole.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._checks import check_memory, warn
from ..._typing import Array
from ..time import Calendar, infer_calendar
from ..time.calendars import LONGEST_HOLIDAY
from ..time.dates import DAY, closures, split_days, weekday

# The days with rows that show a nightly closure, and the span that shows a weekly one.
_NIGHTS, _WEEKS = 5, np.timedelta64(21, "D")
# A day of the week that is seen less often takes the hours of the others.
_ENOUGH_DAYS = 4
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
    days, clocks = split_days(times)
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
    ticks = np.union1d(grid, times.asi8)
    return Calendar("listed", times[:1], int(ticks[0]), days=ticks, beyond=clock)


def with_sessions(calendar: Calendar, times: pd.Index) -> Calendar:
    """Add the whole session of each day that some new times fall on."""
    calendar.ticks(times)  # Refuses times of another kind.
    known = calendar.stamp(calendar.known)
    old, hours = np.unique(split_days(known)[0]), _recent_hours(known)
    dates = _with_long_closures(np.union1d(old, split_days(times, known.tz)[0]), hours)
    later, mask = dates[dates > old[-1]], _week_mask(hours)
    if later.size and (count := np.busday_count(old[-1] + 1, later[0], mask)):
        warn(
            f"The new high_frequency skips {count} working day(s) before {later[0]}. "
            "Lags pass over them, as over holidays. Add the rows if there was trade."
        )
    return _adding(calendar, np.append(dates[dates < old[0]], later), hours)


def covering(calendar: Calendar, low: int, high: int) -> Calendar:
    """Continue any sessions, without holidays, to the periods `low` and `high`."""
    if not has_sessions(calendar):
        return calendar
    first, last = calendar.number(calendar.known[[0, -1]])[0]
    if first <= low and high <= last:
        return calendar
    known = calendar.stamp(calendar.known)
    hours, (start, end) = _recent_hours(known), split_days(known[[0, -1]])[0]
    weeks = np.maximum([first - low, high - last], 0) // sum(map(len, hours)) + 2
    before, after = (np.arange(1, 7 * count) for count in weeks)
    return _adding(calendar, np.append(start - before, end + after), hours)


def _hours(times: pd.DatetimeIndex) -> list[Array]:
    """For each day of the week, the times of day that at least half of them have."""
    days, clocks = split_days(times)
    weekdays = weekday(days.view(np.int64))
    counts = np.bincount(weekday(np.unique(days).view(np.int64)), minlength=7)
    hours = []
    for day, count in enumerate(counts):
        is_usual = count >= _ENOUGH_DAYS
        sample = clocks[weekdays == day] if is_usual else clocks
        found, seen = np.unique(sample, return_counts=True)
        is_open, n_days = 5 * count > counts.max(), count if is_usual else counts.sum()
        hours.append(found[is_open & (2 * seen >= n_days)])
    return hours


def _recent_hours(known: pd.DatetimeIndex) -> list[Array]:
    return _hours(known[known >= known[-1] - _RECENT])


def _week_mask(hours: list[Array]) -> list[bool]:
    return [bool(len(times)) for times in hours]


def _with_long_closures(dates: Array, hours: list[Array]) -> Array:
    """Add the days of each break that is too long for a holiday."""
    if not any(mask := _week_mask(hours)):
        return dates
    breaks = np.flatnonzero(closures(dates, mask) > LONGEST_HOLIDAY)
    holes = [np.arange(dates[k] + 1, dates[k + 1]) for k in breaks]
    return np.sort(np.concatenate([dates, *holes]))


def _ticks(dates: Array, hours: list[Array], like: pd.DatetimeIndex) -> Array:
    """Every time of the sessions on some dates, in the unit and zone of `like`."""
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
    ticks = _ticks(dates, hours, calendar.like)
    return replace(calendar, days=np.union1d(calendar.known, ticks))
