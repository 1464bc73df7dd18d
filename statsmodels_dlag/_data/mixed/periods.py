"""Where the periods of one calendar fall among those of a slower one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._checks import check_memory, warn
from ..._typing import Array
from ..time import Calendar, Timeline, calendar_name, infer_calendar
from ..time.codes import WEEKS
from ..time.dates import doubt_about, show, wall_clock, weekday
from ..time.gaps import MONTH_STEPS
from .sessions import covering, has_sessions

_DAY = np.timedelta64(1, "D")
_TICK = np.timedelta64(1, "us")
_YEARS = (1500, 2500)
# The days of the month that weekends and holidays may move its start and end to.
_START, _END = 4, 25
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
    name = calendar_name(calendar.beyond or calendar)
    if calendar.kind == "number":
        name = MONTH_STEPS.get(_months_in(calendar), name)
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
            wide = covering(calendar, low, high)
            stamps = _stamps(wide, np.arange(low, high + 1), zone)
            step = (stamps[-1] - stamps[0]) / (high - low)
            before = np.ceil((stamps[0] + _TICK - ends[rows].min()) / step)
            after = np.ceil((ends[rows].max() - stamps[-1]) / step)
            if max(before, after) <= 0:
                break
            low, high = low - int(max(before, 0)), high + int(max(after, 0))
        found[rows] = low - 1 + np.searchsorted(stamps, ends[rows])
    return found


def period_text(fast: Timeline, code: int, period: int) -> str:
    """Name a fast period, which may lie beyond the data."""
    wide = replace(fast, calendar=covering(fast.calendar, period, period))
    return wide.text(code, period)


def days_covered(timeline: Timeline, code: int, period: int) -> str:
    """The first and last day of a period, in brackets, if its label leaves a doubt."""
    calendar = timeline.calendar
    if not (_is_weekly(calendar) or _is_in_months(calendar)):
        return ""
    units = timeline.units_of(np.array([code, code]))
    ends = _ends(calendar, np.array([period - 1, period]), units, "the data")
    start, end = ends.astype("M8[D]")
    return f" (taken as {start} to {end - _DAY})"


def warn_of_doubtful_dates(slow: Timeline, seen: Array, fast: list[Timeline]) -> None:
    """Say how dates are read, where another reading would move lag 0."""
    for timeline in [slow, *fast]:
        calendar, is_fast = timeline.calendar, timeline is not slow
        _warn_of_last_month(calendar, is_fast)
        if calendar.doubts_shift:
            what = "high_frequency" if is_fast else "The response"
            warn(doubt_about(calendar.like, calendar.shift, what))
    _warn_of_empty_rows(slow, seen, fast[0])


def _warn_of_empty_rows(slow: Timeline, seen: Array, fast: Timeline) -> None:
    """Warn if lag 0 would be another without the rows where no response is `seen`."""
    codes, periods = slow.codes[seen], slow.periods[seen]
    steps = np.diff(periods)[np.diff(codes) == 0]
    if slow.calendar.freq is not None or len(steps) < 3 or steps.min() == 1:
        return
    times = slow.calendar.labels(periods, slow.units_of(codes))
    calendar, fast_codes = infer_calendar(times), unit_codes(fast, slow, codes)
    sparse = Timeline(calendar, calendar.locate(times)[0], codes, slow.units)
    given = last_within(slow, codes, periods, fast, fast_codes)
    try:
        other = last_within(sparse, codes, sparse.periods, fast, fast_codes)
    except ValueError:  # Without those rows the periods have no known ends.
        return
    if (other != given).mean() > 0.5:
        row = (other != given).argmax()
        code = max(fast_codes[row], 0)
        warn(
            f"The response has a row for each {unit_of(slow.calendar)}, but a value "
            f"only for each {unit_of(calendar)}. So lag 0 of "
            f"{slow.text(codes[row], periods[row])} is "
            f"{period_text(fast, code, given[row])}, and not "
            f"{period_text(fast, code, other[row])}. Drop the rows that have no "
            "response, or confirm their frequency with freq=."
        )


def unit_codes(fast: Timeline, slow: Timeline, codes: Array) -> Array:
    """The code in `fast` of some units of `slow`. Without units it serves them all."""
    if fast.units is None or slow.units is None:
        return np.zeros(len(codes), np.int64)
    return fast.units.get_indexer(slow.units)[codes]


def _warn_of_last_month(calendar: Calendar, is_fast: bool) -> None:
    """Say how March 1 is read: it may name a first quarter, or start a spring."""
    if calendar.freq is not None or not _is_in_months(calendar):
        return
    first = _local(calendar.labels(np.arange(1)), calendar).astype("M8[D]")
    if not _names_last_month(first, int(calendar.step)).any() or calendar.grace:
        return
    timeline = Timeline(calendar, np.arange(1), np.arange(1))
    declare = "pass freq='Q' or 'Y' to confirm that, or 'QS-DEC' or 'YS-DEC' if not"
    warn(
        f"The {'periods of high_frequency' if is_fast else 'responses'} are read as "
        f"dated by their last month, as {calendar.text(0)}"
        f"{days_covered(timeline, 0, 0)}. {_AS_PERIODS}"
        + ("." if is_fast or calendar.step not in (3, 12) else f"; or {declare}.")
    )


def _is_weekly(calendar: Calendar) -> bool:
    """Whether dates, and not pandas' periods, stand for weeks."""
    by_date = calendar.kind in ("day", "week") and calendar.step == 7
    return by_date or calendar.spelling in WEEKS


def _is_in_months(calendar: Calendar) -> bool:
    """Whether a date, or one month, stands for a run of months."""
    if calendar.kind == "period":
        return calendar.step > 1 and calendar.like.freqstr == "M"
    return calendar.kind == "month" and bool(calendar.offset or not calendar.grace)


def _stamps(calendar: Calendar, periods: Array, zone: object) -> Array:
    """The dates of fast periods. Weeks, months and the like count when they end."""
    is_span = isinstance(calendar.like, pd.PeriodIndex) or _is_weekly(calendar)
    if is_span or calendar.kind in ("month", "number", "rows"):
        return _ends(calendar, periods, None, "high_frequency") - _TICK
    labels = calendar.labels(periods)
    exact = calendar.kind in ("clock", "offset") or has_sessions(calendar)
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
    is_clock = kind == "clock" and isinstance(labels, pd.DatetimeIndex)
    if kind == "number" and (months := _months_in(calendar)):
        starts = np.round((labels.to_numpy() - 1970) * 12 / months).astype(np.int64)
        ends = ((starts + 1) * months).astype("M8[M]")
    elif kind == "period" and calendar.step == 1:
        ends = (labels + 1).to_timestamp().to_numpy()
    elif _is_in_months(calendar):
        ends = _month_ends(calendar, labels, what)
    elif is_clock or (calendar.spelling in WEEKS and kind != "listed"):
        # These are dated by their starts.
        ends = _local(calendar.labels(periods + 1, units), calendar, zone)
    elif kind in ("day", "week", "trading", "business") and calendar.step in (1, 7):
        days = _local(labels, calendar).astype("M8[D]")
        ends = days + np.where(_starts_week(calendar, days), 7, 1)
    else:
        raise ValueError(
            f"high_frequency= matches periods by date, but those of {what} have no "
            f"known start and end: their calendar ({calendar_name(calendar)}) "
            f"{calendar.runs()}. {_AS_PERIODS}, or as dates"
            + ", and name their column with time=" * (kind == "rows")
            + (", and leave out freq='consecutive'." if kind == "listed" else ".")
        )
    return ends.astype("M8[us]")


def _months_in(calendar: Calendar) -> int:
    """The months in a step of numbers such as 1990 or 1990.25, and otherwise 0."""
    months = 12 * calendar.step
    misses = [months, 12 * calendar.origin / max(round(months), 1)]
    is_whole = np.allclose(misses, np.round(misses), rtol=0, atol=0.05)
    is_dated = _YEARS[0] < calendar.origin < _YEARS[1]
    is_usual = round(months) in (1, 3, 6, 12)
    return round(months) if is_whole and is_dated and is_usual else 0


def _starts_week(calendar: Calendar, days: Array) -> Array:
    """Mark the dates that start a week: Mondays, unless ``freq=`` says otherwise."""
    day = weekday(days.view(np.int64))
    last = calendar.freq.get("weekday") if isinstance(calendar.freq, dict) else None
    starts = day == 0
    if last is not None:
        starts = (starts & (day != last)) | (day == (last + 1) % 7)
    return starts & _is_weekly(calendar)


def _day_of_month(days: Array) -> Array:
    return (days - days.astype("M8[M]")).astype(int) + 1


def _names_last_month(days: Array, step: int) -> Array:
    """Mark the first days of the last month of a calendar quarter, year or the like."""
    is_last = days.astype("M8[M]").astype(int) % step == step - 1
    return is_last & (_day_of_month(days) <= _START) & (step > 1 and 12 % step == 0)


def _month_ends(calendar: Calendar, labels: pd.Index, what: str) -> Array:
    """The ends of runs of months, which a date may stand at either end of."""
    days, step = _local(labels, calendar).astype("M8[D]"), int(calendar.step)
    if calendar.grace:  # Declared years of 52 or 53 weeks end on their own dates.
        return days + _DAY
    months, day = days.astype("M8[M]"), _day_of_month(days)
    freq = calendar.freq if isinstance(calendar.freq, dict) else {}
    begins = "Begin" in freq.get("class", "")
    anchor = freq.get("startingMonth") or freq.get("month")
    place = (months.astype(int) - (anchor - begins if anchor else 0)) % step
    is_end = day >= _END
    is_early = (day <= _START) & (not anchor)
    is_start = is_early & (begins | ~_names_last_month(days, step))
    if calendar.kind == "period":  # A month does not say which end it stands at.
        unclear = is_start & (place > 0) & (not begins)
    else:
        unclear = ~is_end & ~is_start & (12 % step != 0)
    if unclear.any():
        raise ValueError(
            f"A time of {what} such as {show(labels[unclear][0])} does not show which "
            f"{step} months it stands for, and high_frequency= needs to know. "
            f"{_AS_PERIODS}, or date each period by its last day."
        )
    return months + np.where(is_end, 1, step - place * ~is_start)
