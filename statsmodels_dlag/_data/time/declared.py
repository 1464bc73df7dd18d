"""The calendars that ``freq=`` allows."""

from __future__ import annotations

import datetime
import numbers
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_positive
from ..._storage.encoding import period_index
from . import candidates, dates
from .calendars import Calendar
from .times import Times

CONSECUTIVE = "consecutive"

# Every version of pandas knows these offsets, but under different aliases.
_ALIAS = re.compile(r"(\d*)(C?B?)(SM|[MQYA])([SE]?)(?:-([A-Z]{3}))?")
_CLASSES = {"SM": "SemiMonth", "M": "Month", "Q": "Quarter", "Y": "Year", "A": "Year"}
_BUSINESS = {"B": "B", "CB": "CustomBusiness"}
_CLOCK_ALIASES = {"H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}
_CLOCK_UNITS = {*_CLOCK_ALIASES.values(), "bh", "cbh"}
_IN_MONTHS = re.compile(
    r"(?:B|Business|CustomBusiness)?(Month|Quarter|Year)(Begin|End)"
)


def check_freq(freq: Any) -> Any:
    """Return ``freq=`` as None, ``"consecutive"``, a number or a described offset."""
    if freq is None or (isinstance(freq, dict) and "class" in freq):
        return freq
    if isinstance(freq, str) and freq == CONSECUTIVE:
        return freq
    if isinstance(freq, numbers.Real) and not isinstance(freq, np.timedelta64):
        step = check_positive("freq", freq)
        return int(step) if step.is_integer() else step
    try:
        offset = _to_offset(freq)
    except (ValueError, TypeError, AttributeError):
        offset = None
    if offset is None or offset.n < 1 or type(offset) is pd.DateOffset:
        raise ValueError(
            f"freq={freq!r} is not allowed: give a pandas frequency such as 'Q', 'W' "
            "or 'B', a numeric step, or 'consecutive'."
        )
    return dates.describe_offset(offset)


def _to_offset(freq: Any) -> pd.DateOffset:
    if isinstance(freq, np.timedelta64 | datetime.timedelta):
        freq = pd.Timedelta(freq)
        freq = freq if freq.value % dates.DAY else pd.offsets.Day(freq.days)
    if (
        isinstance(freq, str)
        and (match := _ALIAS.fullmatch(freq.upper()))
        and (freq.lstrip("0123456789") != "ms")
    ):
        count, business, unit, side, month = match.groups()
        name = _BUSINESS.get(business, business) + _CLASSES[unit]
        name += "Begin" if side == "S" else "End"
        default = "jan" if side == "S" else "dec"
        first = dates.MONTHS.index((month or default).lower()) + 1
        extra = {"Q": {"startingMonth": first}, "Y": {"month": first}}
        arguments = extra.get(unit.replace("A", "Y"), {})
        return getattr(pd.offsets, name)(int(count or 1), **arguments)
    if isinstance(freq, str):
        freq = re.sub("[A-Za-z]+", lambda match: _current_alias(match[0]), freq)
    return pd.tseries.frequencies.to_offset(freq)


def _current_alias(alias: str) -> str:
    """Spell an alias as every version of pandas takes it without a warning."""
    if alias.lower() in _CLOCK_UNITS:
        return alias.lower()
    return _CLOCK_ALIASES.get(alias.upper(), alias.upper())


def freq_text(freq: Any) -> str:
    """Write a checked frequency for a message."""
    return repr(dates.make_offset(freq).freqstr if isinstance(freq, dict) else freq)


def declared(times: Times, freq: Any) -> Iterator[Calendar]:
    """Propose calendars of a declared step, and none if the times cannot have it."""
    index = times.index
    months = _months_in(freq) if isinstance(freq, dict) else 0
    if index.dtype.kind in "if":
        if not isinstance(freq, dict):
            yield from _numbers(times, freq)
        elif months and 1000 <= index.min() <= index.max() < 3000:
            yield from _numbers(times, months / 12)
    elif not isinstance(freq, dict):
        return
    elif isinstance(index, pd.PeriodIndex) and index.freqstr not in ("D", "B"):
        yield from _periods(times, freq, months)
    elif freq["class"] not in ("Day", "Week") and (length := _length(freq)):
        if not isinstance(index, pd.PeriodIndex):
            yield from candidates.clocks(times, length)
    elif isinstance(index, pd.TimedeltaIndex):
        yield from candidates.clocks(times, _length(freq)) if _length(freq) else ()
    else:
        for blank in candidates.day_blanks(times):
            yield from _dated(times, blank, freq, months)


def _months_in(freq: dict[str, Any]) -> int:
    match = _IN_MONTHS.fullmatch(freq["class"])
    return freq["n"] * {"Month": 1, "Quarter": 3, "Year": 12}[match[1]] if match else 0


def _length(freq: dict[str, Any]) -> int:
    """The nanoseconds in a frequency of fixed length, and otherwise 0."""
    offset = dates.make_offset(freq)
    if freq["class"] in ("Day", "Week"):
        return offset.n * dates.DAY * (7 if freq["class"] == "Week" else 1)
    return offset.nanos if isinstance(offset, pd.offsets.Tick) else 0


def _numbers(times: Times, step: float) -> Iterator[Calendar]:
    blank = Calendar("number", times.like)
    if times.index.dtype.kind == "i" and step % 1 == 0:
        yield from candidates.even(times, blank, int(step))
    else:
        yield replace(blank, origin=times.index.min(), step=step)


def _periods(times: Times, freq: dict[str, Any], months: int) -> Iterator[Calendar]:
    """Periods at their own frequency, or at a multiple of it."""
    unit = dates.describe_offset(times.index.freq.base)
    if months and _months_in(unit):
        step, rest = divmod(months, _months_in(unit))
    elif unit["class"] == freq["class"]:
        step, rest = freq["n"], 0
    else:
        step, rest = divmod(_length(freq), _length(unit)) if _length(unit) else (0, 0)
    if step and not rest:
        yield from candidates.even(times, Calendar("period", times.like), int(step))


def _dated(
    times: Times, blank: Calendar, freq: dict[str, Any], months: int
) -> Iterator[Calendar]:
    name, count, days = freq["class"], freq["n"], times.ticks(blank)
    if months:
        yield from candidates.months(times, blank, months)
        yield from _any_day(times, freq, "Q" if "Quarter" in name else "Y")
    elif name == "Day":
        yield from candidates.even(times, blank, count)
    elif name == "Week":
        yield from candidates.even(times, blank, 7 * count)
        yield from candidates.in_year(blank, days, 7) if count == 1 else ()
        yield from candidates.weeks(times, blank, count)
    elif name.startswith("SemiMonth") and count == 1:
        yield candidates.in_month(blank, days, 2)
    elif name.endswith("BusinessDay"):
        origin = int(days.min())
        yield replace(blank, kind="business", origin=origin, step=count, offset=freq)
    else:
        calendar = replace(blank, kind="offset", offset=freq)
        first = dates.wall_clock(times.like)[0]
        first = first if "start" in freq else first.normalize()
        start = pd.DatetimeIndex([dates.make_offset(freq).rollforward(first)])
        unit = "M8[ns]" if "start" in freq else "M8[D]"
        yield replace(calendar, origin=int(start.to_numpy().astype(unit).view("i8")[0]))


def _any_day(times: Times, freq: dict[str, Any], unit: str) -> Iterator[Calendar]:
    """Quarters or years, dated by any day within them."""
    if "Month" not in freq["class"] and isinstance(times.index, pd.DatetimeIndex):
        month = freq.get("startingMonth") or freq["month"]
        last = dates.MONTHS[month - 1 - freq["class"].endswith("Begin")].upper()
        like = period_index([0], f"{unit}-{last}", times.index.name)
        yield from candidates.even(times, Calendar("period", like), freq["n"])


def listed(times: Times, beyond: Calendar) -> Calendar:
    """Each unit's times as consecutive periods, which `beyond` continues."""
    rule = vars(replace(beyond, variants=None, members=None, short=None))
    blank = Calendar("listed", times.like, beyond=dict(rule))
    ticks = blank.ticks(times.index)
    shared = replace(blank, origin=ticks.min().item(), days=np.unique(ticks))
    if times.labels is None:
        return shared
    members = pd.Series(np.arange(len(times.labels)), times.labels)
    return replace(
        shared, variants=shared.unit_calendars(ticks, times.codes), members=members
    )
