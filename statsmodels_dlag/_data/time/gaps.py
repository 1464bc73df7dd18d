"""A calendar in words, and the objections to one that leaves many periods empty."""

import numpy as np
import pandas as pd

from ..._checks import listing, warn
from . import dates
from .calendars import DECLARE, LONGEST_HOLIDAY, RESAMPLE, Calendar
from .candidates import freq_text, length_of, months_in
from .codes import are_years
from .times import Timeline

MONTH_STEPS = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "annual"}
_DAYS = {1: "daily", 7: "weekly", 14: "fortnightly"}
_CLOCK = {"day": dates.DAY, "hour": 3600e9, "minute": 60e9, "second": 1e9, "ms": 1e6}
_PLAIN = {
    "rows": "row order",
    "trading": "trading days",
    "listed": "consecutive",
    "business": "business days",
}
# No market closes on more than this share of its working days.
_MOST_HOLIDAYS = 0.15
# A few times that lie this many periods from the rest are refused.
_FARTHEST = 1_000_000


def calendar_name(calendar: Calendar) -> str:
    """Name a calendar in a word or two."""
    kind, step = calendar.kind, calendar.step
    months = step * (kind == "month")
    length = step * {"day": dates.DAY, "week": dates.DAY, "clock": 1}.get(kind, 0)
    if kind == "period":
        period = dates.describe_offset(calendar.like.freq.base)
        months, length = step * months_in(period), step * length_of(period)
    elif kind == "number" and are_years(calendar.origin, calendar.origin):
        months = round(12 * step)
        months *= abs(12 * step - months) < 0.01 * months
    if months:
        longer = f"{months // 12} years" if months % 12 == 0 else f"{months} months"
        return MONTH_STEPS.get(months, f"every {longer}")
    if length:
        unit, size = next((p for p in _CLOCK.items() if length % p[1] == 0), ("ns", 1))
        several = f"{length / size:g} {unit}{'s' * (len(unit) > 2)}"
        every = f"every {unit if length == size else several}"
        return _DAYS.get(length / dates.DAY, every)
    if kind in ("in month", "in year"):
        return f"{len(calendar.anchor.split())} times a {kind[3:]}"
    if kind == "offset":
        return freq_text(calendar.offset).strip("'")
    return _PLAIN.get(kind, f"steps of {step:.4g}")


def calendar_notes(calendar: Calendar) -> list[str]:
    """Say what the calendar takes on trust, and name the dates that do not fit it."""
    notes = []
    if calendar.kind == "trading":
        notes.append(
            "The dates are read as trading days, and count as consecutive across "
            f"weekends and holidays{', which differ by unit' * calendar.drifts}."
        )
        if special := _some(_special_sessions(calendar)):
            notes += [f"These special sessions count as trading days: {special}."]
    elif calendar.variants and not calendar.drifts:
        notes.append("Units differ in the dates on which their periods fall.")
    if calendar.short is not None:
        unit = "M8[M]" if calendar.kind == "month" else "M8[D]"
        short = [str(tick) for tick in calendar.short.astype(unit)]
        notes.append(
            f"The dates in {_some(short)} are off the calendar. Each counts as the end "
            "of the period that it falls in."
        )
    if calendar.shift:
        first = calendar.text(0)
        notes.append(f"The times are read as local dates held in UTC, from {first}.")
    if calendar.spelling.startswith(("Excel", "epoch")) or "week" in calendar.spelling:
        notes.append(f"The times are read as {calendar.spelling}.")
    return notes


def _special_sessions(calendar: Calendar) -> list[str]:
    found: set[str] = set()
    for ticks, week in calendar.trading_days():
        days = ticks.view("M8[D]")
        found.update(map(str, days[~np.is_busday(days, weekmask=week)]))
    return sorted(found)


def _some(texts: list[str] | pd.Index) -> str:
    return listing(texts, 5).replace("'", "")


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
    if stray := _stray_time(timeline):
        message = f"{stray}, so {count}. Correct it if it is mistyped, or drop its row."
    else:
        remedy = gap_remedy(calendar) if takes_freq else f"Fill them, or {RESAMPLE}."
        message = f"{describe_gaps(timeline)} In all, {count}. {remedy}"
    if absent > 100 * rows or (stray and absent > _FARTHEST):
        raise ValueError(message)
    if stray or calendar.freq is None:
        warn(message)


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


def _stray_time(timeline: Timeline) -> str:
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
    calendar, hole = timeline.calendar, timeline.first_hole()
    name = calendar_name(calendar)
    return f"The calendar ({name}) {calendar.runs()}, and the first gap is at {hole}."


def gap_remedy(calendar: Calendar) -> str:
    """Say how to confirm or correct an inferred calendar."""
    return f"To confirm or correct that, {DECLARE}.{calendar.hint}"


def _check_holidays(calendar: Calendar, takes_freq: bool) -> None:
    remedy = "Pass freq='B' to make them gaps, or freq='consecutive' to accept this."
    for days, week in calendar.trading_days():
        closed = dates.closures(days, week)
        count = int(closed[closed <= LONGEST_HOLIDAY].sum())
        if count > max(10, _MOST_HOLIDAYS * (len(days) + count)):
            first = days[((closed > 0) & (closed <= LONGEST_HOLIDAY)).argmax()]
            warn(
                f"The dates are read as trading days, but {count:,} working days have "
                f"no row, the first after {first.astype('M8[D]')}. That is too many "
                "for holidays, and lags pass over them. "
                + (remedy if takes_freq else "Call asfreq('B') to make them gaps.")
            )
            return
