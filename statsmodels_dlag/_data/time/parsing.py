"""Every way to read some values as times, as people write them."""

import contextlib
import datetime
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import listing
from ..._typing import Array
from . import codes
from .codes import COUNT, PARTS, WEEKS, Reading, number_readings
from .dates import MONTHS

DAY_ORDERS = ("day first", "month first")
LOCAL = "local times"

_MARKS = {"q": PARTS[1:2], "m": PARTS[:1], "s": PARTS[2:3], "h": PARTS[2:3], "w": WEEKS}
_COLUMN_NAMES = {"quarter": "q", "qtr": "q", "month": "m", "week": "w"}

_Y, _P, _MARK = r"(?P<year>\d{4})", r"(?P<part>\d{1,2})", r"(?P<mark>[qmshw])"
_CLOCK = r"(?:[T ]\s*\d{1,2}:\d{2}.*)?"
_NAME = f"(?:{'|'.join(MONTHS)})"
_WEEKDAY = re.compile(
    r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b\.?", re.I
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?")
# Other ways to write a form that is known, as national offices do.
_REWRITES = [
    (r"(\d{4})[-_ ]?(?:[KT]|(?:quarter|qtr)\.? ?)([1-4])", r"\1Q\2"),
    (r"(?:[KT]|(?:quarter|qtr)\.? ?)([1-4]),?[- ](\d{4})", r"\2Q\1"),
    (r"(?:FY ?)?(\d{4})[-/](?:\d\d){1,2}[- ]Q([1-4])", r"\1Q\2"),
    (r"(\d{4})(?:MM|\u5e74 ?)(\d\d?)\u6708?", r"\1M\2"),
    (r"(\d{4})\u5e74 ?(\d\d?)\u6708 ?(\d\d?)\u65e5", r"\1-\2-\3"),
    (r"(\d{4}),?[- ](?:week|wk) ?(\d\d?)", r"\1W\2"),
    (r"(?:week|wk) ?(\d\d?),?[- ](\d{4})", r"\2W\1"),
    (r"(\d{4}-\d\d-\d\dT\d\d)", r"\1:00"),
    (r"\d{4}-\d\d-\d\d/(\d{4}-\d\d-\d\d)", r"\1"),  # pandas' text for a week.
]
_REWRITTEN = "|".join(pattern for pattern, _ in _REWRITES)
_MIDNIGHT = re.compile(r"(?<=[T ])24(?=:00(?::00)?(?:[-+Z]|$))")
_CONVERT = "pandas.to_datetime(..., format=...)"

Matches = list[re.Match[str]]
Reader = Callable[[Matches], Iterator[Reading]]


def looks_dated(values: pd.Index | pd.Series) -> bool:
    """Whether the values are dates or, judging by the first, dates as text."""
    if values.dtype.kind in "Mm" or isinstance(values.dtype, pd.PeriodDtype):
        return True
    if values.dtype.kind not in "OU" or isinstance(values, pd.MultiIndex):
        return False
    first = next((value for value in values if not pd.isna(value)), None)
    if isinstance(first, str):
        return _reader_of(_trim(first)) is not None
    return isinstance(first, datetime.date | pd.Period)


def readings(values: pd.Index, what: str) -> Iterator[Reading]:
    """
    Read values, none of them missing, as periods, dates, durations or numbers.

    There is at least one reading, and the most usual comes first. A time in several
    columns is a MultiIndex. `what` names the values in an error.
    """
    try:
        for times, spelling in _readings(values):
            named = times.name == values.name
            yield Reading(times if named else times.rename(values.name), spelling)
    except ValueError as error:
        raise ValueError(f"{what} cannot be read as times. {error}") from None


def _readings(values: pd.Index) -> Iterator[Reading]:
    if isinstance(values, pd.MultiIndex):
        yield from _several(values)
    elif isinstance(values, pd.PeriodIndex | pd.DatetimeIndex | pd.TimedeltaIndex):
        yield Reading(values)
    elif values.dtype.kind in "iuf":
        yield from number_readings(_numbers(values))
    else:
        places, distinct = pd.factorize(values.astype(object))
        for times, spelling in _objects(list(distinct)):
            yield Reading(times.take(places), spelling)


def _numbers(values: pd.Index) -> Array:
    if values.dtype.kind == "f":
        numbers = values.to_numpy(float)
        if not (np.abs(numbers) < 2.0**63).all():
            raise ValueError("It has an infinite time. Correct that row.")
        if (numbers != np.round(numbers)).any():
            return numbers
    return values.to_numpy(np.int64)


def _objects(items: list[Any]) -> Iterable[Reading]:
    if all(isinstance(item, str) for item in items):
        if all(map(_ISO_DATE.fullmatch, items)):
            with contextlib.suppress(ValueError):  # The commonest spelling, at once.
                return [Reading(pd.DatetimeIndex(items))]
        return _text([_trim(item) for item in items])
    if all(isinstance(item, datetime.date) for item in items):
        return _stamps(items)
    inferred = pd.Index(items)
    if inferred.dtype.kind in "iufm" or isinstance(inferred, pd.PeriodIndex):
        return _readings(inferred)
    odd = next((i for i in items if type(i) is not type(items[0])), items[-1])
    raise ValueError(
        f"It holds values such as {items[0]!r} and {odd!r}, which are not times of "
        "one kind. Give dates, periods or whole numbers."
    )


def _stamps(items: list[Any]) -> Iterator[Reading]:
    stamps = [_stamp(item) for item in items]
    offsets = {stamp.utcoffset(): stamp for stamp in stamps}
    if None in offsets and len(offsets) > 1:
        raise ValueError(
            f"{offsets[None]} has no time zone, but other rows have one. Give it to "
            "all of them, or to none."
        )
    if None in offsets:
        yield Reading(pd.DatetimeIndex(stamps))
        return
    local = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
    if len(offsets) > 1 and len(set(local.time)) == 1:  # Daily, across a clock change.
        yield Reading(local, LOCAL)
    one_zone = len({str(stamp.tz) for stamp in stamps}) == 1
    yield Reading(pd.to_datetime(stamps, utc=not one_zone))
    if local.is_unique:
        yield Reading(local, LOCAL)


def _stamp(item: Any) -> pd.Timestamp:
    try:
        return pd.Timestamp(item)
    except ValueError:
        if isinstance(item, str) and _MIDNIGHT.search(item):  # A meter's "24:00".
            return _stamp(_MIDNIGHT.sub("00", item)) + pd.Timedelta(days=1)
        raise ValueError(f"{item!r} is no date. Correct it.") from None


def _trim(text: str) -> str:
    """Take off spaces and the day of the week, and bring variants to a known form."""
    if text.lower() != text.upper():
        text = _WEEKDAY.sub("", text).replace("()", "") or text
    text = text.strip(" ,\t\r\n\xa0\ufeff\u200b")
    if _compiled(_REWRITTEN).fullmatch(text):
        for pattern, replacement in _REWRITES:
            if match := _compiled(pattern).fullmatch(text):
                return match.expand(replacement)
    return text


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    """A pattern that ignores case. Compiling them all would slow the import."""
    return re.compile(pattern, re.IGNORECASE)


def _reader_of(text: str) -> Reader | None:
    return next((read for read in _FORMS if _match(read, text)), None)


def _match(read: Reader, text: str) -> re.Match[str] | None:
    for pattern in _FORMS[read]:
        if match := _compiled(pattern).fullmatch(text):
            return match
    return None


def _text(items: list[str]) -> Iterator[Reading]:
    if all(re.fullmatch(r"-?\d{1,18}", item) for item in items):
        return number_readings(np.array(items, np.int64))
    decimals = all(re.fullmatch(r"[1-9]\d{3,}(\.\d+)?", item) for item in items)
    if decimals and not all(re.fullmatch(r"\d{4}\.(0?[1-9]|1[012])", i) for i in items):
        return number_readings(_numbers(pd.Index(np.array(items, float))))
    read = _reader_of(items[0]) or _whole_dates
    matches: list[Any] = [_match(read, item) for item in items]
    if None in matches:
        raise ValueError(
            f"The value {items[matches.index(None)]!r} is not in a known form, or not "
            f"in that of the other rows. Correct it, or convert with {_CONVERT}."
        )
    return read(matches)


def _field(matches: Matches, name: str | int) -> Array:
    return np.array([int(match[name]) for match in matches])


def _years(matches: Matches) -> Iterator[Reading]:
    yield Reading(pd.Index(_field(matches, "year")), COUNT)


def _marked_parts(matches: Matches) -> Iterator[Reading]:
    """Read 1990Q1, 1990-M01, 2020-W05 and 1990-S1."""
    mark = matches[0]["mark"].lower()
    if odd := next((m[0] for m in matches if m["mark"].lower() != mark), None):
        raise ValueError(
            f"{odd!r} is of another frequency than {matches[0][0]!r}. Keep the rows of "
            "one frequency."
        )
    return _parts(_field(matches, "year"), _field(matches, "part"), _MARKS[mark])


def _bare_parts(matches: Matches) -> Iterator[Reading]:
    """Read 1990:1, 1990-01 and 01.1990, or a fiscal year such as 1990/91."""
    years, parts = _field(matches, "year"), _field(matches, "part")
    fiscal = ((years + 1) % 100 == parts).all()
    if fiscal and (len(years) > 1 or not 1 <= parts[0] <= 12):
        yield from _years(matches)
        return
    iso = all(re.fullmatch(r"\d{4}-\d\d", match[0]) for match in matches)
    yield from _parts(years, parts, PARTS[:1] if iso and parts.max() <= 12 else PARTS)
    yield from _years(matches) if fiscal else ()


def _parts(years: Array, parts: Array, kinds: tuple[str, ...]) -> Iterator[Reading]:
    found = list(codes.part_readings(years, parts, kinds))
    if found and kinds == PARTS and 0 < (parts > 12).mean() < 0.05:
        found, kinds = [], PARTS[:1]  # A mistyped month is likelier than weeks.
    if not found:
        row = parts.argmin() if parts.min() < 1 else parts.argmax()
        named = "weeks" if kinds == WEEKS else kinds[0] if len(kinds) == 1 else "parts"
        by_date = parts[row] in (0, 53) and WEEKS[0] in kinds
        raise ValueError(
            f"The {named} of {years[row]} have no number {parts[row]}. Correct or drop "
            + ("that row, or give each week's date." if by_date else "that row.")
        )
    return iter(found)


def _roman_quarters(matches: Matches) -> Iterator[Reading]:
    parts = [["I", "II", "III", "IV"].index(m["part"].upper()) + 1 for m in matches]
    return _parts(_field(matches, "year"), np.array(parts), _MARKS["q"])


def _whole_dates(matches: Matches) -> Iterator[Reading]:
    return _stamps([match[0] for match in matches])


def _day_and_month(matches: Matches) -> Iterator[Reading]:
    first, second = _field(matches, 1), _field(matches, 2)
    if first.max() > 12 and second.max() > 12:
        raise ValueError(
            f"{matches[first.argmax()][0]!r} and {matches[second.argmax()][0]!r} "
            "differ in the order of day and month. Write all the dates alike."
        )
    for spelling, (day, month) in zip(DAY_ORDERS, ((1, 2), (2, 1)), strict=True):
        if _field(matches, month).max() <= 12:
            texts = [f"{m[3]}-{m[month]:0>2}-{m[day]:0>2}{m[4]}" for m in matches]
            yield Reading(next(_stamps(texts)).times, spelling)


def _short_year(matches: Matches) -> Iterator[Reading]:
    raise ValueError(
        f"{matches[0][0]!r} is ambiguous without a four-digit year. Convert with "
        f"{_CONVERT}."
    )


# Each function that reads text, with the patterns that it takes.
_FORMS: dict[Reader, list[str]] = {
    _whole_dates: [
        rf"\d{{4}}[-/.]\d{{1,2}}[-/.]\d{{1,2}}{_CLOCK}",
        rf"(?=.*\d{{4}})[\d\W]*{_NAME}[a-z]*[\d\W]*(?:[ap]m|GMT|UTC)?",
    ],
    _marked_parts: [
        rf"(?:FY ?)?{_Y}[-:/ ._]?{_MARK}{_P}",
        rf"{_MARK}{_P}[-:/ ._]?(?:FY ?)?{_Y}",
        rf"{_P}{_MARK}[-/ ]?{_Y}",
    ],
    _bare_parts: [rf"{_Y}[-/:._ \u2013]{_P}", rf"{_P}[-/:.]{_Y}"],
    _roman_quarters: [rf"{_Y}[-:/. ](?P<part>I{{1,3}}|IV)"],
    _day_and_month: [rf"(\d{{1,2}})[-/.](\d{{1,2}})[-/.](\d{{4}})({_CLOCK})"],
    _short_year: [
        rf"(?:\d{{1,2}}[-/.]\d{{1,2}}|(?:\d{{1,2}}[- ])?{_NAME})[-/. ]\d{{2}}{_CLOCK}",
        r"[1-4]Q ?'?\d\d|Q[1-4][-/ ']\d\d",
    ],
    _years: [
        rf"(?:(?:FY|CY|YR) ?)?{_Y}(?: \[YR(?P=year)\])?",
        rf"FY ?{_Y}[-/\u2013]\d\d",
        rf"(?:FY ?)?{_Y}[-/\u2013](?:1[5-9]|2[01])\d\d",
    ],
}


def part_named(name: Any) -> tuple[str, ...] | None:
    """The parts of a year that a column's name says it holds."""
    mark = _COLUMN_NAMES.get(str(name).lower())
    return None if mark is None else _MARKS[mark]


def _several(values: pd.MultiIndex) -> Iterator[Reading]:
    """Read a year and its part; a year, month, day and clock; or a date and an hour."""
    first, *rest = (values.get_level_values(k) for k in range(values.nlevels))
    start = next(_readings(first)).times
    if isinstance(start, pd.DatetimeIndex) and len(rest) == 1:
        yield Reading(start + _time_of_day(rest[0]))
        return
    if start.dtype.kind != "i" or not 0 < start.min() <= start.max() < 10_000:
        raise ValueError(
            f"{first.name!r} holds {listing(first[:1])}, which is no year. Name the "
            "year first, then the quarter, month or week."
        )
    parts = [_part_numbers(column) for column in rest]
    if len(parts) == 1:
        if start.max() < 1000 and parts[0][0].min() >= 1000:
            raise ValueError("Name the year first, then the quarter, month or week.")
        _refuse_fiscal_years(start.to_numpy(), parts[0][0], values.names)
        yield from _parts(start.to_numpy(), *parts[0])
        return
    times = codes.assemble([start.to_numpy(), *(part[0] for part in parts)])
    if times.hasnans:
        odd = listing(values[times.isna().argmax()])
        raise ValueError(f"{odd} is no year, month and day. Correct that row.")
    yield Reading(times)


def _refuse_fiscal_years(years: Array, parts: Array, names: list[Any]) -> None:
    """Refuse years that the rows show to turn elsewhere than before part 1."""
    top, turns, moves = min(parts.max(), 52), np.diff(years), np.diff(parts)
    low, high = np.minimum(parts[1:], parts[:-1]), np.maximum(parts[1:], parts[:-1])
    wraps = (low == 1) & (high >= top)
    moves = np.where(wraps, -np.sign(moves), moves)
    if top < 4 or not (wraps & (turns == 0)).any():
        return
    for way in (1, -1):  # Oldest first, or newest.
        onward = moves == way
        odd = onward & (turns == way) & ~wraps
        is_ordered = onward.sum() > 0.75 * np.count_nonzero(moves)
        if is_ordered and odd.sum() > (onward & (turns == way) & wraps).sum():
            row = odd.argmax()
            raise ValueError(
                f"{names[0]!r} changes where {names[1]!r} goes from {low[row]} to "
                f"{high[row]}, as a fiscal year or a season does. Give the calendar "
                f"year, or count {names[1]!r} from 1 within each such year."
            )


def _time_of_day(column: pd.Index) -> pd.TimedeltaIndex:
    if column.dtype.kind == "O" and all(str(item).isdecimal() for item in column):
        column = column.astype(np.int64)
    if column.dtype.kind in "iuf":
        hours = column.to_numpy(float)
        if 100 <= hours.max() <= 2400 and (hours % 100 < 60).all():
            return pd.to_timedelta(hours // 100 * 60 + hours % 100, unit="min")
        if hours.max() > 25:
            raise ValueError(
                f"{column.name!r} holds {hours.max():g}, which is no hour. Give hours, "
                "such as (period - 1) / 2 for half hours, or times such as '13:30'."
            )
        return pd.to_timedelta(hours, unit="h")
    texts = [str(item) for item in column]
    return pd.to_timedelta([t + ":00" * (t.count(":") == 1) for t in texts])


def _part_numbers(column: pd.Index) -> tuple[Array, tuple[str, ...]]:
    """Read 3, "Q3", "M03" or "March", and say which parts of a year they may be."""
    places, distinct = pd.factorize(column)
    numbers, kinds = [], part_named(column.name) or (*PARTS, "days of the year")
    for item in distinct:
        text = str(item).strip().lower()
        if match := re.fullmatch(rf"{_MARK}? ?(\d{{1,3}})(?:\.0)?", text):
            numbers.append(int(match[2]))
            kinds = _MARKS.get(match["mark"], kinds)
        elif text[:3] in MONTHS:
            numbers.append(MONTHS.index(text[:3]) + 1)
            kinds = _MARKS["m"]
        else:
            raise ValueError(
                f"{column.name!r} holds {listing([item])}, which is no quarter, month "
                "or week. Name the year first, and correct or drop such rows."
            )
    return np.array(numbers)[places], kinds
