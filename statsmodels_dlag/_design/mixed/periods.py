"""Where the periods of one calendar fall among those of a slower one."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._checks import check_memory
from ..._time import Calendar, Timeline, calendar_name
from ..._time.dates import wall_clock
from ..._typing import Array

_DAY = np.timedelta64(1, "D")
_TICK = np.timedelta64(1, "us")
_YEARS = (1500, 2500)
_AS_PERIODS = "Give the times as periods, as data.to_period('Q') or 'Q-NOV' does"
_UNITS = {
    "annual": "year",
    "half-yearly": "half-year",
    "quarterly": "quarter",
    "monthly": "month",
    "fortnightly": "fortnight",
    "weekly": "week",
    "daily": "day",
    "trading days": "trading day",
    "business days": "business day",
}


def unit_of(calendar: Calendar) -> str:
    """Name one period: ``"month"``, or ``"period (every 5 minutes)"``."""
    name = calendar_name(calendar)
    if calendar.kind == "number":
        name = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "annual"}.get(
            _months_in(calendar), name
        )
    single = name.removeprefix("every ")
    return _UNITS.get(name, single if single.isalpha() else f"period ({name})")


def last_within(
    slow: Timeline, codes: Array, periods: Array, fast: Timeline, fast_codes: Array
) -> Array:
    """
    The last period of `fast` that is dated within each of some periods of `slow`.

    It is found on the calendar and not among the rows, so it may lie beyond the data.
    """
    zone, other = (getattr(t.calendar.like, "tz", None) for t in (slow, fast))
    if zone and other and slow.calendar.kind == "clock":
        zone = "UTC"  # Local times repeat when the clocks go back.
    ends = _ends(slow.calendar, periods, slow.units_of(codes), "the response", zone)
    found = np.empty(len(ends), np.int64)
    for calendar, rows in fast.calendar.by_unit(fast.units_of(fast_codes)):
        low, high = fast.periods.min() - 1, fast.periods.max() + 1
        while True:
            check_memory(
                64.0 * (high - low),
                f"A high_frequency calendar of {high - low:,} periods",
                "Cut the response to the dates that high_frequency covers.",
            )
            stamps = _stamps(calendar, np.arange(low, high + 1), zone)
            step = (stamps[-1] - stamps[0]) / (high - low)
            before = np.ceil((stamps[0] + _TICK - ends[rows].min()) / step)
            after = np.ceil((ends[rows].max() - stamps[-1]) / step)
            if max(before, after) <= 0:
                break
            low, high = low - int(max(before, 0)), high + int(max(after, 0))
        found[rows] = low - 1 + np.searchsorted(stamps, ends[rows])
    return found


def _stamps(calendar: Calendar, periods: Array, zone: object) -> Array:
    """The dates of fast periods. Months and pandas' periods count when they end."""
    if calendar.kind in ("month", "number", "rows", "listed") or isinstance(
        calendar.like, pd.PeriodIndex
    ):
        return _ends(calendar, periods, None, "high_frequency") - _TICK
    labels = calendar.labels(periods)
    exact = calendar.kind in ("clock", "offset")
    # A date is a date wherever it was written down, but a time of day is converted.
    return _local(labels, calendar, zone if exact else None)


def _local(labels: pd.Index, calendar: Calendar, zone: object = None) -> Array:
    times = wall_clock(labels, zone).to_numpy().astype("M8[us]")
    return times + np.timedelta64(calendar.shift, "h")


def _ends(
    calendar: Calendar,
    periods: Array,
    units: pd.Index | None,
    what: str,
    zone: object = None,
) -> Array:
    """The time at which each period is over; for a clock, in any `zone`."""
    kind, labels = calendar.kind, calendar.labels(periods, units)
    if kind == "number" and (months := _months_in(calendar)):
        starts = np.round((labels.to_numpy() - 1970) * 12 / months).astype(np.int64)
        ends = ((starts + 1) * months).astype("M8[M]")
    elif kind == "period" and calendar.step == 1:
        ends = (labels + 1).to_timestamp().to_numpy()
    elif kind == "month" and (calendar.offset or not calendar.grace):
        ends = _month_ends(calendar, labels, what)
    elif kind in ("day", "week", "trading", "business") and calendar.step in (1, 7):
        ends = _local(labels, calendar).astype("M8[D]") + _DAY
        if calendar.step == 7 and calendar.origin % 7 == 4:  # Mondays start their week.
            ends += 6 * _DAY
    elif kind == "clock" and isinstance(labels, pd.DatetimeIndex):
        ends = _local(calendar.labels(periods + 1, units), calendar, zone)
    else:
        raise ValueError(
            f"high_frequency= matches periods by date, but those of {what} have no "
            f"known start and end: they run {calendar.text(0)}, {calendar.text(1)} and "
            f"so on ({calendar_name(calendar)}). {_AS_PERIODS}, or as dates"
            + (", and leave out freq='consecutive'." if kind == "listed" else ".")
        )
    return ends.astype("M8[us]")


def _months_in(calendar: Calendar) -> int:
    """The months in a step of numbers such as 1990 or 1990.25, and otherwise 0."""
    months = 12 * calendar.step
    misses = [months, 12 * calendar.origin / max(round(months), 1)]
    is_whole = np.allclose(misses, np.round(misses), rtol=0, atol=0.05)
    is_dated = _YEARS[0] < calendar.origin < _YEARS[1]
    return round(months) * bool(
        is_whole and is_dated and round(months) in (1, 3, 6, 12)
    )


def _month_ends(calendar: Calendar, labels: pd.Index, what: str) -> Array:
    """The ends of runs of months, which a date may stand at either end of."""
    days, step = _local(labels, calendar).astype("M8[D]"), int(calendar.step)
    months = days.astype("M8[M]")
    if calendar.grace:  # Declared years of 52 or 53 weeks end on their own dates.
        return days + _DAY
    day = (days - months).astype(int) + 1
    place = months.astype(int) % step
    is_start, is_end = day <= 4, day >= 25
    # March 1 starts a winter quarter in some data, and names the first in others.
    declared = isinstance(calendar.freq, dict) and "Begin" in calendar.freq["class"]
    unclear = ~is_end & np.where(
        is_start, (place == step - 1) & (not declared), 12 % step != 0
    )
    if step > 1 and unclear.any():
        raise ValueError(
            f"A date of {what} such as {days[unclear][0]} does not show which {step} "
            f"months it stands for, and high_frequency= needs to know. {_AS_PERIODS}, "
            "or date each period by its last day."
        )
    return months + np.where(is_end, 1, step - place * ~is_start)
