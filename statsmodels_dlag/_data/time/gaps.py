"""Object to a calendar that leaves many periods empty, and name the likely cause."""

from __future__ import annotations

from functools import cache

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._checks import warn
from ..._typing import Array
from .calendars import DECLARE, LONGEST_HOLIDAY, RESAMPLE, Calendar
from .timeline import Timeline
from .wording import calendar_name

# No market closes on more than this share of its working days.
_MOST_HOLIDAYS = 0.15
# A few times that lie this many periods from the rest are refused.
_FARTHEST = 1_000_000


def check_gaps(timeline: Timeline, takes_freq: bool = True) -> None:
    """
    Warn of sorted rows that fill little of their calendar, or refuse them.

    Only a frame that `takes_freq` is advised to declare its calendar.
    """
    calendar, rows, absent = timeline.calendar, len(timeline.periods), timeline.absent
    if calendar.kind == "trading":
        _check_holidays(calendar, takes_freq)
    if absent <= rows:
        return
    count = f"{absent:,} periods have no row, against {rows:,} that have one"
    if stray := stray_time(timeline):
        message = f"{stray}, so {count}. Correct it if it is mistyped, or drop its row."
    else:
        remedy = gap_remedy(calendar) if takes_freq else f"Fill them, or {RESAMPLE}."
        message = f"{describe_gaps(timeline)} In all, {count}. {remedy}"
    if absent > 100 * rows or (stray and absent > _FARTHEST):
        raise ValueError(message)
    if stray or calendar.freq is None:
        warn(message, ValueWarning)


def refuse_far_times(new: Timeline, fitted: Timeline) -> None:
    """Refuse a new time so far from the fitted ones that it must be mistyped."""
    first, last = fitted.periods.min(), fitted.periods.max()
    distance = np.maximum(first - new.periods, new.periods - last)
    row = distance.argmax()
    if distance[row] > _FARTHEST + 10 * len(new.periods):
        raise ValueError(
            f"The time {new.text(new.codes[row], new.periods[row])} in the new data is "
            f"{distance[row]:,} periods from the fitted ones. Correct it if it is "
            "mistyped, or use apply() for data that stand apart from the sample."
        )


def stray_time(timeline: Timeline) -> str:
    """Name a time that lies, with few others, farther off than the rest span."""
    order = np.argsort(timeline.periods, kind="stable")
    periods = timeline.periods[order]
    few = max(1, len(periods) // 100)
    if len(periods) < 4 * few:
        return ""
    steps, span = np.diff(periods), periods[-1 - few] - periods[few]
    for ends, side, word in ((steps[::-1], -1, "after"), (steps, 1, "before")):
        if ends[:few].max() > span:
            place = int(ends[:few].argmax())
            row = order[place if side > 0 else -1 - place]
            when = timeline.text(timeline.codes[row], timeline.periods[row])
            return f"The time {when} lies long {word} the other rows"
    return ""


def describe_gaps(timeline: Timeline) -> str:
    """Name the calendar and its first gap."""
    calendar = timeline.calendar
    return (
        f"The calendar ({calendar_name(calendar)}) runs {calendar.text(0)}, "
        f"{calendar.text(1)} and so on, and the first gap is at "
        f"{timeline.first_hole()}."
    )


def gap_remedy(calendar: Calendar) -> str:
    """Say how to confirm or correct an inferred calendar."""
    return f"To confirm or correct that, {DECLARE}.{calendar.hint}"


@cache
def _is_open(mask: str) -> Array:
    """Whether each of the first seven days of 1970 is a working day."""
    return np.is_busday(np.arange(7).astype("M8[D]"), weekmask=mask)


def _check_holidays(calendar: Calendar, takes_freq: bool) -> None:
    remedy = "Pass freq='B' to make them gaps, or freq='consecutive' to accept this."
    for variant in calendar.variants or [vars(calendar)]:
        days, mask = variant["days"], variant.get("anchor", calendar.anchor)
        # A bound on the days closed is quicker than their count, and usually enough.
        working = (int(days[-1] - days[0]) // 7 + 1) * mask.count("1")
        most_closed = working - np.count_nonzero(_is_open(mask)[days % 7])
        if most_closed <= _MOST_HOLIDAYS * len(days):
            continue
        days = days.astype("M8[D]")
        closed = np.busday_count(days[:-1] + 1, days[1:], weekmask=mask)
        closed[closed > LONGEST_HOLIDAY] = 0
        if closed.sum() > max(10, _MOST_HOLIDAYS * (len(days) + closed.sum())):
            warn(
                f"The dates are read as trading days, but {closed.sum():,} working "
                f"days have no row, the first after {days[(closed > 0).argmax()]}. "
                "That is too many for holidays, and lags pass over them. "
                + (remedy if takes_freq else "Call asfreq('B') to make them gaps."),
                ValueWarning,
            )
            return
