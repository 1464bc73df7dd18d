"""A calendar in words, for summaries."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._checks import listing
from . import dates
from .calendars import Calendar
from .codes import are_years
from .declared import freq_text

_MONTHS = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "annual"}
_DAYS = {1: "daily", 7: "weekly", 14: "fortnightly"}
_CLOCK = {"day": dates.DAY, "hour": 3600e9, "minute": 60e9, "second": 1e9, "ms": 1e6}
_PLAIN = {
    "rows": "row order",
    "trading": "trading days",
    "listed": "consecutive",
    "business": "business days",
}


def calendar_name(calendar: Calendar) -> str:
    """Name a calendar in a word or two."""
    kind, step = calendar.kind, calendar.step
    if kind == "period":
        unit = calendar.like.freq.base
        name = type(unit).__name__
        if months := {"MonthEnd": 1, "QuarterEnd": 3, "YearEnd": 12}.get(name):
            kind, step = "month", step * months
        elif name == "Week":
            kind, step = "day", 7 * step
        else:
            kind, step = "clock", step * unit.nanos
    if kind == "number" and are_years(calendar.origin, calendar.origin):
        months = round(12 * step)
        if abs(12 * step - months) < 0.01 * months:
            kind, step = "month", months
    if kind == "month":
        longer = f"{step // 12} years" if step % 12 == 0 else f"{step} months"
        return _MONTHS.get(step, f"every {longer}")
    if kind in ("day", "week"):
        return _DAYS.get(step, f"every {step} days")
    if kind == "clock":
        unit, size = next((p for p in _CLOCK.items() if step % p[1] == 0), ("ns", 1))
        plural = "s" * (len(unit) > 2)
        return f"every {unit if step == size else f'{step / size:g} {unit}{plural}'}"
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
        if special := _special_sessions(calendar):
            notes.append(
                f"These special sessions count as trading days: {_some(special)}."
            )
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
        notes.append(
            f"The times are read as local dates held in UTC, from {calendar.text(0)}."
        )
    if calendar.spelling.startswith(("Excel", "epoch")) or "week" in calendar.spelling:
        notes.append(f"The times are read as {calendar.spelling}.")
    return notes


def _special_sessions(calendar: Calendar) -> list[str]:
    found: set[str] = set()
    for variant in calendar.variants or [vars(calendar)]:
        days = variant["days"].astype("M8[D]")
        mask = variant.get("anchor", calendar.anchor)
        found.update(map(str, days[~np.is_busday(days, weekmask=mask)]))
    return sorted(found)


def _some(texts: list[str] | pd.Index) -> str:
    return listing(texts, 5).replace("'", "")
