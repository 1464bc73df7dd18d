"""
The calendars that might explain some times, with or without a declared step.

A *blank* is a calendar that can count ticks, but has no origin or step yet.
"""

import datetime
import itertools
import numbers
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_positive
from ..._storage.encoding import CLOCK_ALIASES, HAS_OLD_ALIASES, period_index
from ..._typing import Array
from . import dates
from .calendars import LONGEST_HOLIDAY, Calendar
from .dates import commonest, midnight_shift
from .times import Times

# Days by which a year or quarter of whole weeks may miss the end of its month.
_GRACE = 10
# A unit with fewer rows does not show which days of the week it trades on.
_ENOUGH_DAYS = 40
CONSECUTIVE = "consecutive"
_BY_DAY = {"Day": dates.DAY, "Week": 7 * dates.DAY}

# The aliases of months, quarters and years, which pandas 2.2 renamed.
_ALIAS = re.compile(r"(C?B?(?:SM|[MQYA]))([SE]?)")
_CLOCK_UNITS = {*CLOCK_ALIASES.values(), "bh", "cbh"}
_IN_MONTHS = re.compile(r"(?:B|\w*Business)?(Month|Quarter|Year)(Begin|End)")


def candidates(times: Times) -> Iterator[Calendar]:
    """Propose calendars. They are made on demand, for the first usually fits."""
    index = times.index
    if index.dtype.kind == "f":
        yield _fractions(times)
    elif index.dtype.kind == "i":
        yield from even(times, Calendar("number", times.like))
    elif isinstance(index, pd.PeriodIndex) and index.freqstr not in ("D", "B"):
        yield from even(times, Calendar("period", times.like))
    elif isinstance(index, pd.TimedeltaIndex) or _has_clock(times):
        yield from clocks(times)
    else:
        for blank in day_blanks(times):
            yield from _daily_or_longer(times, blank)


def even(times: Times, blank: Calendar, step: int | None = None) -> Iterator[Calendar]:
    """Evenly spaced ticks: one grid for all units, and then one for each."""
    ticks = times.ticks(blank)
    first = int(ticks.min())
    for size in [step] if step else _steps(times.gaps(ticks)):
        if size == 1 or not (phases := dates.remainder(ticks - first, size)).any():
            yield replace(blank, origin=first, step=size)
            continue
        origin = first + commonest(phases)
        origin -= size * (2 * (origin - first) > size)
        shared = replace(blank, origin=origin, step=size)
        yield shared
        if times.labels is not None:
            yield _phase_by_unit(times, shared, ticks)


def _steps(gaps: Array) -> Iterator[int]:
    """The shortest step and the commonest."""
    if gaps.size and gaps.min() <= 0:
        gaps = gaps[gaps > 0]
    shortest = int(gaps.min()) if gaps.size else 1
    yield shortest
    if gaps.size and (usual := commonest(gaps)) > shortest:
        yield usual


def _phase_by_unit(times: Times, shared: Calendar, ticks: Array) -> Calendar:
    """Let each unit have its own weekday or year end, within one week or year."""
    monday = 4 * (shared.kind in ("day", "week"))
    phases, phase_codes = np.unique((ticks - monday) % shared.step, return_inverse=True)
    # Each unit takes the phase that most of its rows have.
    keys = times.codes * len(phases) + phase_codes
    pairs, counts = np.unique(keys, return_counts=True)
    pairs = pairs[np.lexsort((counts, pairs // len(phases)))]
    usual = pairs[np.diff(pairs // len(phases), append=-1) != 0] % len(phases)
    start = shared.origin - (shared.origin - monday) % shared.step
    variants = [{"origin": int(start + phase)} for phase in phases]
    return replace(shared, variants=variants, members=pd.Series(usual, times.labels))


def _fractions(times: Times) -> Calendar:
    """Even steps of numbers that are not whole."""
    values = np.unique(times.index.to_numpy())
    gaps = np.diff(values)
    # Rounded fractions, such as 1953.08 for a month, are close to the true step.
    count = np.round(gaps / np.median(gaps)).sum() if gaps.size else 0
    step = np.ptp(values) / count if count else 1.0
    return Calendar("number", times.like, values[0], step)


def _has_clock(times: Times) -> bool:
    """Whether the time of day tells the rows apart, or sets their step."""
    distinct, ranks = times.pool
    if times.labels is None and isinstance(distinct, pd.DatetimeIndex):
        day = np.timedelta64(1, "D") / np.timedelta64(1, distinct.unit)
        first, last = distinct.asi8[[0, -1]].tolist()
        if (last - first) / day + 4 < 0.9 * len(distinct):  # More rows than days.
            return True
    if not times.has_hours:
        return False
    local = dates.wall_clock(distinct).to_numpy()
    if not (gaps := times.gaps(local.view(np.int64)[ranks])).size:
        return False
    days = local.astype("M8[D]").view(np.int64)[ranks]
    if np.count_nonzero(times.gaps(days)) < 0.9 * len(gaps):
        return True
    usual = np.sort(gaps)[len(gaps) // 2]
    hours = np.timedelta64(usual, distinct.unit) / np.timedelta64(1, "h")
    return bool(len(gaps) > 3 and hours % 24 and (gaps == usual).mean() > 0.7)


def clocks(times: Times, step: int | None = None) -> Iterator[Calendar]:
    """Even steps of elapsed time, and then of the local clock."""
    yield from even(times, Calendar("clock", times.like), step)
    if getattr(times.index, "tz", None) is None:
        return
    # Times that keep to the local clock skip at least half an hour when it changes.
    longest = times.gaps(times.index.asi8).max(initial=0)
    if np.timedelta64(longest, times.index.unit) >= np.timedelta64(30, "m"):
        yield from even(times, Calendar("clock", times.like, anchor="local"), step)


def day_blanks(times: Times) -> Iterator[Calendar]:
    """The ways to take the date of each time."""
    shift, doubt = midnight_shift(times.pool[0]) if times.has_hours else (0, False)
    blank = Calendar("day", times.like, doubts_shift=doubt)
    if shift:
        yield replace(blank, shift=shift)
    yield blank


def _daily_or_longer(times: Times, blank: Calendar) -> Iterator[Calendar]:
    """The calendars that suit the median number of days between dates."""
    days = times.ticks(blank)
    gaps = times.gaps(days)
    usual = int(np.sort(gaps)[len(gaps) // 2]) if gaps.size else 1
    # A few dates that are a month apart may be equally many days apart by chance.
    by_days = usual < 20 or (len(gaps) > 3 and np.gcd.reduce(gaps) >= 20)
    if by_days:
        yield from even(times, blank)
    if usual >= 20:
        yield from months(times, blank)
    if not by_days:
        yield from even(times, blank)
    if usual <= 4:
        yield from trading(times, blank)
    if 2 <= usual < 20:
        yield from in_year(blank, days, usual)
    if 9 <= usual <= 17:
        yield in_month(blank, days, round(30.4 / usual))
    if usual >= 6 and abs(usual - 7 * round(usual / 7)) <= 1 and usual < 30:
        yield from weeks(times, blank, round(usual / 7))


def months(
    times: Times, blank: Calendar, step: int | None = None
) -> Iterator[Calendar]:
    """Months, quarters or years, dated by any day of one month."""
    distinct = _distinct(blank.ticks(times.pool[0]))
    into = distinct - dates.convert(dates.convert(distinct, "D", "M"), "M", "D")
    early, late = into < _GRACE, into >= 31 - _GRACE
    graces = [0]
    if early.any() and late.any() and (early | late).mean() > 0.9:
        weekly = len(np.unique(dates.weekday(distinct))) == 1
        grace = _GRACE if weekly or late.sum() >= early.sum() else -_GRACE
        graces.insert(0 if weekly else 1, grace)
    for grace in graces:
        anchor = _month_anchor(distinct, dates.convert(distinct - grace, "D", "M"))
        month = replace(blank, kind="month", grace=grace, anchor=anchor)
        for calendar in even(times, month, step):
            yield _with_fiscal_weeks(calendar, distinct)
            if calendar.step > 1 and anchor.endswith("end"):
                astray = times.locate(calendar)[1]
                if 0 < astray.sum() <= max(1, len(astray) / 10):
                    short = np.unique(calendar.ticks(times.index[astray]))
                    yield replace(calendar, short=short)


def _month_anchor(days: Array, months: Array) -> str:
    """The rule for the day of the month that most of the dates follow."""
    into = np.sort(days - dates.convert(months, "M", "D"))
    usual = max(int(into[len(into) // 2] + into[(len(into) - 1) // 2]) // 2, 0) + 1
    matches = {}
    for anchor in ("end", str(usual), "business start", "business end"):
        matches[anchor] = np.count_nonzero(dates.day_in_month(months, anchor) == days)
        if matches[anchor] == len(days):
            break
    return max(matches, key=matches.__getitem__)


def _with_fiscal_weeks(calendar: Calendar, days: Array) -> Calendar:
    """Label by a pandas offset the dates that keep to one day of the week."""
    weekday = dates.weekday(days)
    if len(days) < 4 or (weekday != weekday[0]).any() or calendar.variants:
        return calendar
    offsets, day = pd.offsets, int(weekday[0])
    rules = [offsets.WeekOfMonth(week=week, weekday=day) for week in range(4)]
    rules = [*rules, offsets.LastWeekOfMonth(weekday=day)] * (not calendar.grace)
    ends = {int(calendar.origin + 3 * k) % 12 + 1 for k in range(4)}
    for month, variation in itertools.product(sorted(ends), ("nearest", "last")):
        year = {"weekday": day, "startingMonth": month, "variation": variation}
        if calendar.step == 12:
            rules.append(offsets.FY5253(**year))
        elif calendar.step == 3:
            for quarter in (4, 1):
                rules.append(offsets.FY5253Quarter(qtr_with_extra_week=quarter, **year))
    recent = pd.DatetimeIndex(days[:-29:-1].astype("M8[D]").astype("M8[s]"))
    for rule in rules:
        if all(map(rule.is_on_offset, recent)):
            return replace(calendar, offset=dates.describe_offset(rule))
    return calendar


def weeks(times: Times, blank: Calendar, count: int) -> Iterator[Calendar]:
    """Weeks whose day a holiday may move, and whose last may be cut short."""
    for calendar in even(times, replace(blank, kind="week"), 7 * count):
        yield calendar
        if dates.weekday(calendar.origin) >= 4:
            last = calendar.ticks(times.index).max(keepdims=True)
            yield replace(calendar, short=last)


def in_year(blank: Calendar, days: Array, step: int) -> Iterator[Calendar]:
    """Steps that start afresh each January, as 52 weeks or 46 times 8 days do."""
    years = dates.convert(days, "D", "Y")
    into = days - dates.convert(years, "Y", "D")
    first = commonest(into % step)
    count = max(365 // step, (int(into.max()) - first) // step + 1)
    anchor = " ".join(map(str, first + 1 + step * np.arange(count)))
    origin = int(years.min()) * count + int(into[days.argmin()]) // step
    if years.min() < years.max():
        yield replace(blank, kind="in year", origin=origin, anchor=anchor)


def in_month(blank: Calendar, days: Array, count: int) -> Calendar:
    """The same few days of every month, such as the 15th and the last."""
    month = dates.convert(days, "D", "M")
    into = days - dates.convert(month, "M", "D") + 1
    into[days == dates.day_in_month(month, "end")] = 31
    usual = np.sort(np.argsort(-np.bincount(into, minlength=32), kind="stable")[:count])
    place = np.abs(usual - into[days.argmin()]).argmin()
    origin = int(month.min()) * count + int(place)
    anchor = " ".join(map(str, usual))
    return replace(blank, kind="in month", origin=origin, anchor=anchor)


def _open_days(weekdays: Array, units: int = 1) -> Array:
    """
    For each unit, the days of the week with more than a few special sessions.

    The `weekdays` of the second unit count from 7, and so on.
    """
    counts = np.bincount(weekdays, minlength=7 * units).reshape(units, 7)
    return 5 * counts > counts.max(axis=1, keepdims=True)


def _week_mask(is_open: Array) -> str:
    return "".join(["01"[day] for day in is_open.tolist()])


def _is_trading(calendar: Calendar) -> bool:
    """Whether some days of the week are closed, and most of the others have rows."""
    if "0" not in (mask := calendar.anchor):
        return False
    closed = dates.closures(calendar.known, mask)
    shown = np.ptp(calendar.known) >= 20 or mask.endswith("00")
    holidays = closed[closed <= LONGEST_HOLIDAY].sum()
    return mask.count("1") > 1 and shown and holidays < len(closed)


def trading(times: Times, blank: Calendar) -> Iterator[Calendar]:
    """Trading days that all units share, and then each unit's own."""
    distinct, ranks = times.pool
    days = blank.ticks(distinct)
    known = _distinct(days)
    usual_week = _open_days(dates.weekday(known))
    mask = _week_mask(usual_week[0])
    origin = int(known[0])
    shared = replace(blank, kind="trading", origin=origin, anchor=mask, days=known)
    if closes := _is_trading(shared):
        yield shared
    if times.labels is None:
        return
    ends = np.append(np.flatnonzero(~times.within) + 1, len(times.codes))
    counts = np.diff(ends, prepend=0)
    is_open = _open_days(7 * times.codes + dates.weekday(days)[ranks], len(counts))
    is_open[counts < _ENOUGH_DAYS] = usual_week
    edges = np.asarray(ranks)[[ends - counts, ends - 1]]
    first, last = np.searchsorted(known, days[edges])
    # Where one unit has every day, the days that the others lack are holes.
    complete = ((last - first + 1 == counts) & (2 * counts > len(known))).any()
    alike = (is_open == is_open[0]).all()
    if (alike and (complete or not closes)) or is_open.sum(axis=1).min() < 4:
        return
    by_unit = shared.with_units(days[ranks], times.codes, times.labels)
    for variant, week in zip(by_unit.variants or [], is_open, strict=True):
        variant["anchor"] = _week_mask(week)
        if "0" not in variant["anchor"]:  # A unit that never closes has no holidays.
            variant["days"] = np.arange(variant["days"][0], variant["days"][-1] + 1)
    yield by_unit


def _distinct(days: Array) -> Array:
    return days if (days[1:] > days[:-1]).all() else np.sort(pd.unique(days))


def check_freq(freq: Any) -> Any:
    """Return ``freq=`` as None, ``"consecutive"``, a number or a described offset."""
    is_described = isinstance(freq, dict) and "class" in freq
    if freq is None or is_described or (isinstance(freq, str) and freq == CONSECUTIVE):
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
    if isinstance(freq, str):
        steps, dash, anchor = freq.partition("-")
        freq = re.sub("[A-Za-z]+", _current_alias, steps)
        # Months have no month to end in, so "MS-JAN" is "MS".
        if "M" not in freq or anchor.lower() not in dates.MONTHS:
            freq += dash + anchor.upper()
    return pd.tseries.frequencies.to_offset(freq)


def _current_alias(found: re.Match[str]) -> str:
    """Spell an alias as this version of pandas takes it without a warning."""
    alias = found[0].upper()
    if found[0] != "ms" and (parts := _ALIAS.fullmatch(alias)):
        year, end = ("A", "") if HAS_OLD_ALIASES else ("Y", "E")
        return re.sub("[AY]", year, parts[1]) + ("S" if parts[2] == "S" else end)
    is_clock = alias.lower() in _CLOCK_UNITS
    return alias.lower() if is_clock else CLOCK_ALIASES.get(alias, alias)


def freq_text(freq: Any) -> str:
    """Write a checked frequency for a message."""
    return repr(dates.make_offset(freq).freqstr if isinstance(freq, dict) else freq)


def declared(times: Times, freq: Any) -> Iterator[Calendar]:
    """Propose calendars of a declared step, and none if the times cannot have it."""
    index = times.index
    if index.dtype.kind in "if":
        if not isinstance(freq, dict):
            yield from _numbers(times, freq)
        elif months_in(freq) and 1000 <= index.min() <= index.max() < 3000:
            yield from _numbers(times, months_in(freq) / 12)
    elif not isinstance(freq, dict):
        return
    elif isinstance(index, pd.PeriodIndex) and index.freqstr not in ("D", "B"):
        unit = dates.describe_offset(index.freq.base)
        for size in (months_in, length_of):  # Their own frequency, or a multiple of it.
            if size(unit) and size(freq) and not size(freq) % size(unit):
                blank = Calendar("period", times.like)
                yield from even(times, blank, size(freq) // size(unit))
    elif index.dtype.kind == "m" or (length_of(freq) and freq["class"] not in _BY_DAY):
        if length_of(freq) and not isinstance(index, pd.PeriodIndex):
            yield from clocks(times, length_of(freq))
    elif "start" not in freq or isinstance(index, pd.DatetimeIndex):  # Business hours.
        for blank in day_blanks(times):
            yield from _dated(times, blank, freq)


def months_in(freq: dict[str, Any]) -> int:
    """The months in a frequency of months, quarters or years, and otherwise 0."""
    match = _IN_MONTHS.fullmatch(freq["class"])
    return freq["n"] * {"Month": 1, "Quarter": 3, "Year": 12}[match[1]] if match else 0


def length_of(freq: dict[str, Any]) -> int:
    """The nanoseconds in a frequency of fixed length, and otherwise 0."""
    offset = dates.make_offset(freq)
    is_tick = isinstance(offset, pd.offsets.Tick)
    return offset.nanos if is_tick else offset.n * _BY_DAY.get(freq["class"], 0)


def _numbers(times: Times, step: float) -> Iterator[Calendar]:
    blank = Calendar("number", times.like)
    if times.index.dtype.kind == "i" and step % 1 == 0:
        yield from even(times, blank, int(step))
    else:
        yield replace(blank, origin=times.index.min(), step=step)


def _dated(times: Times, blank: Calendar, freq: dict[str, Any]) -> Iterator[Calendar]:
    """The calendars of dates at a declared frequency, the strictest first."""
    name, count, days = freq["class"], freq["n"], times.ticks(blank)
    if n_months := months_in(freq):
        yield from months(times, blank, n_months)
        if "Month" not in name and isinstance(times.index, pd.DatetimeIndex):
            yield from even(times, _any_day(freq, times.index.name), count)
    elif name == "Day":
        yield from even(times, blank, count)
    elif name == "Week":
        yield from even(times, blank, 7 * count)
        yield from in_year(blank, days, 7) if count == 1 else ()
        yield from weeks(times, blank, count)
    elif name.startswith("SemiMonth") and count == 1:
        yield in_month(blank, days, 2)
    elif name.endswith("BusinessDay"):
        origin = int(days.min())
        yield replace(blank, kind="business", origin=origin, step=count, offset=freq)
    else:
        first = dates.wall_clock(times.like)[0]
        first = first if "start" in freq else first.normalize()
        start = dates.make_offset(freq).rollforward(first).to_datetime64()
        origin = start.astype("M8[ns]" if "start" in freq else "M8[D]").astype(np.int64)
        yield replace(blank, kind="offset", offset=freq, origin=int(origin))


def _any_day(freq: dict[str, Any], name: Any) -> Calendar:
    """Quarters or years, dated by any day within them."""
    month = freq.get("startingMonth") or freq["month"]
    last = dates.MONTHS[month - 1 - freq["class"].endswith("Begin")].upper()
    unit = "Q" if "Quarter" in freq["class"] else "Y"
    return Calendar("period", period_index([0], f"{unit}-{last}", name))


def listed(times: Times, beyond: Calendar) -> Calendar:
    """Each unit's times as consecutive periods, which `beyond` continues."""
    beyond = replace(beyond, variants=None, members=None, short=None)
    blank = Calendar("listed", times.like, beyond=beyond)
    ticks = blank.ticks(times.index)
    shared = replace(blank, origin=ticks.min().item(), days=np.unique(ticks))
    if times.labels is None:
        return shared
    return shared.with_units(ticks, times.codes, times.labels)
