"""Where row order must serve as the time, look for signs that it is wrong."""

import re
from collections.abc import Collection, Hashable, Iterator
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import warn
from ..._typing import Array
from .codes import COUNT, are_years, assemble
from .parsing import looks_dated
from .reader import best_reading
from .times import number_labels, unit_steps

# Values decide. A name only adds a column whose values are too irregular to tell.
_TIME_NAMES = ("year", "date", "time", "period", "obs", "yr")
# A time moves on by one period between at least this share of its rows.
_REGULAR = 0.75
_FEWEST = 6
_FIELDS = ("year", "month", "day", "hour", "minute", "second")
_PLURAL = {"does": "do", "has": "have", "is": "are", "repeats": "repeat"}
_UNREADABLE = "is not in a form whose order can be checked"
_CONVERT = "Convert it to dates or numbers, as with pandas.to_datetime(..., format=...)"
_YEAR = r"(?<!\d)(1[7-9]\d\d|2[01]\d\d)(?!\d)"


class Suspect(NamedTuple):
    """
    Columns that behave like a time.

    Attributes
    ----------
    dated : bool
        Whether they spell dates or years, where others only count.
    fault : str
        How they contradict the order of the rows, if they do.
    settles : bool
        Whether they rise by one period at every row.
    is_readable : bool
        Whether ``time=`` takes them as they are.
    """

    name: Any
    dated: bool
    fault: str = ""
    settles: bool = False
    is_readable: bool = True


def warn_if_misordered(
    frame: pd.DataFrame,
    codes: Array,
    used: Collection[Hashable] = (),
    holes: bool = True,
) -> None:
    """
    Warn if a column or the index contradicts the order of each unit's rows.

    A column that the model has `used` must spell dates to be taken for a time. With
    `holes` false, only the order counts.
    """
    found = list(suspects(frame, codes, used))
    if not holes:
        found = [each for each in found if each.fault in ("does not rise", _UNREADABLE)]
    is_settled = any(each.dated and each.settles for each in found)
    for name, _, fault, _, is_readable in [] if is_settled else found:
        if fault:
            subject = f"column {name!r} {fault}"
            if isinstance(name, list):
                verb = fault.split()[0]
                subject = f"columns {name!r} {fault.replace(verb, _PLURAL[verb], 1)}"
            warn(
                f"Lags follow the order of the rows, but the {subject}. "
                + f"{_CONVERT}. " * (not is_readable)
                + f"Pass time={name!r} to the model, with groups= in a panel, or put "
                "the time in the index; if the order is right, drop the column."
            )
            return
    check_text_index(frame.index, codes, is_settled or not holes)
    _check_integer_index(frame.index, codes, holes)


def has_settled_time(frame: pd.DataFrame | None) -> bool:
    """Whether a column of dates or years shows the rows to be one series in order."""
    found = [] if frame is None else suspects(frame, np.zeros(len(frame), np.int64))
    return any(each.dated and each.settles for each in found)


def check_text_index(index: pd.Index, codes: Array, is_vouched: bool = False) -> None:
    """Warn of text labels that fall, or, unless `is_vouched` for, cannot be read."""
    found = isinstance(index[0], str) and _judge_text(None, pd.Series(index), codes)
    if found and ("rise" in found.fault or (found.fault and not is_vouched)):
        warn(
            f"The rows are taken as they come, but the index, from {index[0]!r} to "
            f"{index[-1]!r}, {found.fault}. {_CONVERT}; if the order is right, call "
            "reset_index(drop=True)."
        )


def _check_integer_index(index: pd.Index, codes: Array, holes: bool) -> None:
    counts_up = isinstance(index, pd.RangeIndex) and index.step == 1 and not codes.any()
    if index.dtype.kind in "iu" and not counts_up:
        steps = unit_steps(index.to_numpy(np.int64), codes)
        # Units may be interleaved, and then only the order of the index tells.
        interleaved = (np.diff(codes) != 0).sum() > codes.max()
        if (steps <= 0).any() or ((steps != 1).any() and holes and not interleaved):
            warn(
                "Lags follow the order of the rows, but the integer index has holes or "
                "is out of order, as it is after rows are dropped or shuffled. Give "
                "the model time=, name the index with rename_axis if it is the time, "
                "or call reset_index(drop=True) if the order is right."
            )


def suspects(
    frame: pd.DataFrame, codes: Array, used: Collection[Hashable] = ()
) -> Iterator[Suspect]:
    """Judge each column whose values allow it to be a time."""
    if len(frame) < 2:
        return
    if suspect := _judge_fields(frame, codes):
        yield suspect
    columns = {name: frame[name] for name in _promising(frame)}
    for name, column in columns.items():
        named = str(name).lower() in _TIME_NAMES
        if column.dtype.kind in "iuf":
            values = _numbers(column)
            suspect = _plain_count(name, values, codes)
            if suspect is None and (named or _may_count(values, codes)):
                suspect = _judge(name, pd.Index(column), codes, named)
            if suspect and suspect.dated and not suspect.settles:
                suspect = _with_parts(suspect, columns, codes)
        elif looks_dated(column):
            suspect = _judge(name, pd.Index(column), codes, True)
        else:
            suspect = _judge_text(name, column, codes)
        if suspect and (suspect.dated or named or name not in used):
            yield suspect


def _judge(name: Any, values: pd.Index, codes: Array, sure: bool) -> Suspect | None:
    """
    Compare values with the order of the rows.

    Unless their name or type makes it `sure` that they are times, they must be regular.
    """
    several = isinstance(values, pd.MultiIndex)
    present = np.ones(len(values), bool) if several else values.notna()
    if present.sum() < (2 if sure else _FEWEST):
        return None
    units = number_labels(pd.Index(codes[present])) if codes.any() else None
    try:
        match = best_reading(values[present], "It", units)
    except ValueError:
        return Suspect(name, True, _UNREADABLE, is_readable=False) if sure else None
    times, periods = match.times.index, match.periods[match.times.places]
    spelling, step = match.calendar.spelling, match.calendar.step
    counts = spelling == COUNT
    # Any large number might be a serial day, so those prove no more than a count.
    dated = not (counts or spelling.startswith(("Excel", "epoch")))
    if counts and are_years(times.min(), times.max()):
        dated = bool(np.isclose(1 / step, [1, 2, 4, 12, 52], rtol=0.01).any())
    if not (dated or sure) and times.dtype.kind == "f":
        return None
    steps = unit_steps(periods, codes[present])
    moves = steps[steps != 0]
    if not moves.size:
        return None
    if not sure:
        ordered = match.times.gaps(match.periods)
        regular = (ordered == 1).mean() >= _REGULAR and not match.misfits
        distinct = len(times) == len(periods)
        stepwise = max((moves == 1).mean(), (moves == -1).mean()) >= _REGULAR
        if not (regular and (distinct or (dated and stepwise))):
            return None
    if (moves < 0).any():
        return Suspect(name, dated, "does not rise")
    if match.misfits:
        return Suspect(name, dated, "is not evenly spaced")
    if (steps > unit_steps(np.flatnonzero(present), codes[present])).any():
        return Suspect(name, dated, "has holes")
    # A year repeats in quarterly data, but a date should not.
    if len(moves) < len(steps):
        return Suspect(name, dated, "" if counts else "repeats")
    return Suspect(name, dated, "", bool(present.all()))


def _promising(frame: pd.DataFrame) -> Iterator[Hashable]:
    """The columns, less those in which one row shows a measurement."""
    row = frame.iloc[len(frame) // 2].tolist()
    for name, value in zip(frame.columns.tolist(), row, strict=True):
        fraction = isinstance(value, float) and value % 1 > 0
        if not fraction or are_years(value, value) or str(name).lower() in _TIME_NAMES:
            yield name


def _numbers(column: pd.Series) -> Array:
    if column.dtype in (np.int64, np.float64):
        return column.values
    return column.to_numpy(float, na_value=np.nan)


def _plain_count(name: Hashable, values: Array, codes: Array) -> Suspect | None:
    """What `_judge` would say of a trend or of years in order, without a calendar."""
    first, second = values[:2].tolist()
    if second - first not in ((0, 1) if first >= 1700 else (1,)) or first % 1:
        return None
    low, high = values.min(), values.max()
    if len(values) < _FEWEST or not -np.inf < low < 17_000 or high == np.inf:
        return None
    steps, years = unit_steps(values, codes), bool(are_years(low, high))
    ones = np.count_nonzero(steps == 1)
    has_fractions = codes.any() and (values % 1).any()
    if not ones or ones < np.count_nonzero(steps) or has_fractions:
        return None
    settles = bool(ones == len(steps))
    return Suspect(name, years, "", settles) if settles or years else None


def _may_count(values: Array, codes: Array) -> bool:
    """Rule out, cheaply, numbers that are not evenly spaced as any time is."""
    first_unit = values[codes == codes[0]] if codes.any() else values
    head = first_unit[:100].tolist()
    if min(head) < 1700 and len(set(head)) < len(head):
        return False
    ordered = np.sort(first_unit[np.isfinite(first_unit)]).astype(float, copy=False)
    gaps = np.sort(ordered[1:] - ordered[:-1])
    repeats = int(np.searchsorted(gaps, 0, "right"))
    if (count := len(gaps) - repeats) < 1:
        return False
    # Only years may repeat, and then they do so in runs.
    in_runs = repeats and (np.diff(first_unit) == 0).sum() >= repeats / 2
    if repeats and not (ordered[0] >= 1700 and in_runs):
        return False
    return bool(gaps[repeats + 9 * count // 20] < 1.25 * gaps[repeats + count // 10])


def _with_parts(
    year: Suspect, columns: dict[Hashable, pd.Series], codes: Array
) -> Suspect:
    """Judge a year that repeats together with the column that divides it best."""
    found, years = [], _numbers(columns[year.name])
    if not np.isfinite(years).all() or unit_steps(years, codes).all():
        return year
    for name, column in columns.items():
        if column.dtype.kind in "iuf":
            parts = _numbers(column)
            if not 1 <= parts.min() < (count := parts.max()) < 54:
                continue
            is_usual = count in (2, 4, 12)
            if is_usual and (unit_steps(years * count + parts, codes) == 1).all():
                return Suspect([year.name, name], True, "", True)
        if 1 < column.nunique() < 54 and not column.hasnans:
            values = pd.MultiIndex.from_arrays([columns[year.name], column])
            found.append(_judge([year.name, name], values, codes, False))
    usable = [s for s in found if s and s.fault != "repeats"]
    best = min(usable, key=lambda suspect: not suspect.settles, default=None)
    return best if best and (best.fault or not year.fault) else year


def _judge_fields(frame: pd.DataFrame, codes: Array) -> Suspect | None:
    """Judge columns named year, month, day and so on as one time."""
    known = {str(name).lower(): name for name in frame.columns.tolist()}
    chosen = [known[field] for field in takewhile(known.__contains__, _FIELDS)]
    if len(chosen) < 3 or any(frame[name].dtype.kind not in "iuf" for name in chosen):
        return None
    times = assemble([_numbers(frame[name]) for name in chosen])
    # A day that stays below 8 may be the day of the week.
    if times.hasnans or not (times.day.max() > 7 or times.is_unique):
        return None
    return _judge(chosen, times, codes, False)


def _judge_text(name: Hashable, column: pd.Series, codes: Array) -> Suspect | None:
    """Judge labels of no known form, such as 'Week 5', by the year or count in them."""
    first = column.iloc[0]
    if not isinstance(first, str) or not re.search(r"\d", first):
        return None
    if column.iloc[:1000][codes[:1000] == codes[0]].duplicated().any():
        return None
    pattern = _YEAR if re.search(_YEAR, first) else r"^\D*(\d{1,15})(?:\D+\d{1,3})?\D*$"
    numbers = column.astype(str).str.extract(pattern, expand=False).astype(float)
    suspect = _judge(name, pd.Index(numbers), codes, False)
    if pattern == _YEAR and not numbers.hasnans and not (suspect and suspect.fault):
        # Only years that rise at every row show the order of what cannot be read.
        steps = unit_steps(numbers.to_numpy(), codes)
        if (steps <= 0).any():
            fault = "does not rise" if (steps < 0).any() else _UNREADABLE
            suspect = Suspect(name, True, fault)
    return suspect and suspect._replace(is_readable=False)
