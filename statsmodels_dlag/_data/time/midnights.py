"""
Local dates that are held in UTC, as after ``pandas.to_datetime(..., utc=True)``.

East of Greenwich a local midnight falls on the day before in UTC. Such times are moved
forward by some hours, the *shift*, before their date is taken.
"""

from __future__ import annotations

import zoneinfo
from functools import cache

import numpy as np
import pandas as pd

from .dates import month_edge, wall_clock, weekday

# New Zealand's midnight comes first, at this hour of UTC in its summer.
_EARLIEST = 11
# Hours by which daylight saving may move a local midnight across midnight in UTC.
_AROUND_MIDNIGHT = 3


def midnight_shift(times: pd.DatetimeIndex) -> tuple[int, bool]:
    """
    The hours to add before the date of sorted times is taken, and whether in doubt.

    Times whose hour changes are local dates if some zone has midnight at all of them.
    Times at one hour of UTC are so if the next days avoid weekends better, or are all
    starts or ends of months. That hour may as well be a closing time, so there is doubt
    unless one of the two readings is the more usual.
    """
    local = wall_clock(times).to_numpy()
    days = local.astype("M8[D]")
    hours = (local - days) / np.timedelta64(1, "h")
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
    if month_edge(days + 1) or month_edge(days):
        following = month_edge(days + 1)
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
