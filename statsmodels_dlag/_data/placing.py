"""Where new rows belong, if their time is renamed, absent, or skips trading days."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from .._checks import listing, warn
from .._typing import Array
from .columns import differs, find_column, has_name
from .observations import Observations
from .time.calendars import LONGEST_HOLIDAY, Calendar
from .time.dates import closures
from .time.parsing import looks_dated
from .time.reader import read_like
from .time.rows import Key, count_within, find_times, is_consecutive, time_columns
from .time.times import ticks_of, unit_steps

Purpose = Literal["forecast", "predict", "append"]

# This many values in a row tell one stretch of a column from another.
_RUN = 20


def is_default(index: pd.Index) -> bool:
    """Whether an index only counts rows from 0, as pandas' default does."""
    return is_consecutive(index) and len(index) > 0 and index[0] == 0


def find_new_times(old: Observations, data: pd.DataFrame, units: Key) -> Key:
    """The raw time of each new row, or None if the rows are undated."""
    calendar = old.timeline.calendar
    if not calendar.is_dated:
        return None
    if calendar.columns and all(has_name(data, name) for name in calendar.columns):
        return find_times(data, calendar.columns)
    name = None if calendar.columns else old.keys.get("time", calendar.like.name)
    in_index = name in data.index.names and "time" not in old.keys
    if has_name(data, name) and not in_index:
        return find_column(data, name, "time")
    if (times := find_times(data, None, units)) is not None:
        return times
    numbered = data.index.dtype.kind in "iuf" and not is_default(data.index)
    if numbered and "time" not in old.keys and calendar.like.dtype.kind in "if":
        return data.index
    return _renamed_time(old, data, calendar.columns or name)


def keys_in(old: Observations, data: pd.DataFrame) -> dict[str, Any]:
    """The fitted keywords for data that replace the fitted ones, with their time."""
    groups = old.keys.get("groups")
    units = None if groups is None else find_column(data, groups, "groups")
    time = old.keys.get("time")
    if all(has_name(data, name) for name in time_columns(time) or [time]):
        return dict(old.keys)
    times = find_new_times(old, data, units)
    if times is None or (time is None and find_times(data, None, units) is not None):
        return dict(old.keys)
    return {**old.keys, "time": list(times.names) if times.nlevels > 1 else times}


def _renamed_time(old: Observations, data: pd.DataFrame, name: object) -> Key:
    """The one column that holds the time under another name."""
    calendar = old.timeline.calendar
    groups = old.keys.get("groups")
    spare = [c for c in data if c not in old.frame and c != groups]
    options: list[object] = list(spare)
    if calendar.columns:
        spelt = {str(column).strip().lower(): column for column in data}
        parts = [spelt.get(str(part).lower()) for part in calendar.columns]
        options = [parts] if None not in parts else options
    times = {repr(option): find_times(data, option) for option in options}
    found = {key: each for key, each in times.items() if _is_time(old, each, name)}
    if len(found) > 1:
        raise ValueError(
            f"The new data have no time {name or 'index'!r}, and any of "
            f"{', '.join(found)} might be it. Give the time as the fit had it."
        )
    if not found and calendar.columns and any(c in spare for c in calendar.columns):
        absent = [part for part in calendar.columns if not has_name(data, part)]
        raise ValueError(
            f"The fit has its time in {listing(calendar.columns)}, but the new data "
            f"lack {listing(absent)}. Give all of those columns, or none."
        )
    if found and name is not None and (name != "time" or calendar.like.name == name):
        warn(
            f"The new data have no {name!r}, so {next(iter(found))} is taken for their "
            f"time. Rename it {name!r} if that is right, and drop it if not."
        )
    return next(iter(found.values()), None)


def _is_time(old: Observations, values: pd.Index | None, name: object) -> bool:
    """Whether values are dates, or numbers that continue the fitted times."""
    assert values is not None
    calendar, timeline = old.timeline.calendar, old.timeline
    is_named = str(values.name).strip().lower() == str(name).lower()
    if is_named or isinstance(values, pd.MultiIndex):
        return True
    if calendar.like.dtype.kind not in "if" and looks_dated(values):
        return True
    try:
        times = read_like(calendar, values.dropna(), "It")
        periods, astray = calendar.including(times).locate(times)
    except ValueError:
        return False
    distinct = np.unique(periods)
    repeats = len(distinct) < len(periods) and timeline.units is None
    if astray.any() or repeats or np.ptp(distinct) >= 2 * len(distinct):
        return False
    # Small numbers within the sample's range may as well count seasons, or new rows.
    end, reach = timeline.periods.max(), len(distinct) + 1
    plain = times.dtype.kind in "if" and (times.min() < 1000 or len(distinct) < 2)
    is_near = -reach <= distinct[0] <= end + reach
    return bool(is_near and (distinct[-1] > end or not plain))


def check_new_days(
    old: Observations, calendar: Calendar, times: pd.Index, units: Key
) -> None:
    """Object to new dates that fill in or add holidays of a trading calendar."""
    timeline, fitted = old.timeline, old.timeline.calendar
    if calendar.days is None:
        return
    row_units = timeline.units_of(timeline.codes)
    labels = fitted.labels(timeline.periods, row_units)
    if (calendar.periods(labels, row_units) != timeline.periods).any():
        raise ValueError(
            "The new data have times within the sample, where the fit saw no period, "
            "as on a holiday. Drop those rows, or use apply() on the whole data."
        )
    before, after = fitted.by_unit(units), calendar.by_unit(units)
    ticks = calendar.ticks(times)
    if calendar.kind == "trading" and len(before) == len(after):
        for (earlier, _), (later, rows) in zip(before, after, strict=True):
            _warn_of_skipped_days(earlier, later, ticks[rows])


def _warn_of_skipped_days(fitted: Calendar, later: Calendar, given: Array) -> None:
    known = closures(fitted.known, fitted.anchor)
    longest = known[known <= LONGEST_HOLIDAY].max(initial=0)
    ahead = later.known[later.known >= fitted.known[-1]]
    closed = closures(ahead, later.anchor)
    for k in np.flatnonzero((closed > 0) & (closed <= LONGEST_HOLIDAY)):
        # Rows on both sides of a closure vouch for it, if the sample has its like.
        vouched = ahead[k] in given and closed[k] <= longest
        days = np.arange(ahead[k] + 1, ahead[k + 1]).astype("M8[D]")
        days = days[np.is_busday(days, weekmask=later.anchor)]
        if not (vouched or all(_was_holiday(fitted, day) for day in days)):
            warn(
                f"The new data skip {len(days)} working day(s) from {days[0]}. Lags "
                "pass over them, as over holidays. Add the rows if there was trade, or "
                "fit with freq='consecutive' or a CustomBusinessDay."
            )
            return


def _was_holiday(fitted: Calendar, day: np.datetime64) -> bool:
    """Whether the sample was closed on this date or weekday of an earlier year."""
    years = np.arange(1, 8)
    stamp = pd.Timestamp(day)
    dates = [(stamp - pd.DateOffset(years=int(k))).to_datetime64() for k in years]
    earlier = np.append(np.array(dates, "M8[D]"), [day - 364, day - 371])
    ticks = earlier[np.is_busday(earlier, weekmask=fitted.anchor)].astype(np.int64)
    return bool((~np.isin(ticks, fitted.known) & (ticks > fitted.known[0])).any())


def count_rows(
    old: Observations,
    last: Array,
    rows: pd.DataFrame,
    codes: Array,
    purpose: Purpose,
    steps: int,
) -> tuple[Array, Array]:
    """
    Periods of undated rows, and which of them were counted on from the sample's end.

    Labels other than the default tell which rows are the fitted ones, and so do their
    values. Where only their count tells, there is a warning.
    """
    timeline, index = old.timeline, rows.index
    match = np.full(len(index), -1)
    if old.index.is_unique and old.index.dtype == index.dtype:
        match = old.index.get_indexer(index)
    seen = match >= 0
    by_label = not timeline.calendar.is_dated and timeline.units is None
    by_label &= is_consecutive(old.index) and index.dtype.kind in "iu"
    is_labelled = by_label and not is_default(index)
    repeats = bool(seen.any() and (timeline.codes[match[seen]] == codes[seen]).all())
    if repeats and not is_labelled:
        repeats = _are_fitted_rows(old, rows, match, purpose, steps)
    if is_labelled or (by_label and repeats):
        return index.to_numpy(np.int64) - timeline.calendar.origin, seen & False
    seen &= repeats
    ahead = count_within(codes[~seen])
    if not repeats:
        _check_future(old, rows, codes, purpose, steps)
    if _is_shuffled(index[~seen], codes[~seen]):
        raise ValueError(
            "The new data have no times that the model knows, and their index does "
            "not rise. Give them the time of the fitted data, or sort them and "
            "call reset_index(drop=True)."
        )
    ends = timeline.periods[timeline.starts] + timeline.spans - 1
    after = np.append(ends if repeats else last, np.full(codes.max() + 1, -1))
    periods = timeline.periods[match]
    periods[~seen] = after[codes[~seen]] + 1 + ahead
    return periods, ~seen


def _are_fitted_rows(
    old: Observations, rows: pd.DataFrame, match: Array, purpose: Purpose, steps: int
) -> bool:
    """Whether rows that share labels with fitted rows are those rows."""
    shared, stored = rows[match >= 0], old.frame.iloc[match[match >= 0]]
    same = [name for name in rows if not differs(stored[name], shared[name]).any()]
    unchanged, default = len(same) == rows.shape[1], is_default(rows.index)
    if purpose == "forecast":
        return unchanged and (not default or len(rows) > steps)
    if any(_occurs_once(old.frame[name], shared[name]) for name in same):
        return True
    if purpose == "append":
        return unchanged and (not default or len(rows) > len(old.index))
    whole = len(shared) == len(old.index)
    if default and unchanged != whole:
        reason = "are as many" if whole else "start with the same values"
        _warn_of_guess(rows, f"laid over the fitted rows, because they {reason}")
    return unchanged or whole


def _warn_of_guess(rows: pd.DataFrame, where: str) -> None:
    warn(
        f"The {len(rows):,} new rows have no times and a default index, and are "
        f"{where}. For rows after the sample, use forecast(), or continue the fitted "
        "rows' labels. To change fitted rows, keep the response's column in them, or "
        "fit with time= and give their times."
    )


def _starts(stored: pd.Series, given: pd.Series) -> Array:
    """The rows from which a stored column runs as the given one starts."""
    if not stored.dtype == given.dtype == np.float64:
        return np.zeros(0, np.int64)
    values, starts = stored.to_numpy(), np.arange(len(stored))
    for k, value in enumerate(given.to_numpy()[:_RUN]):
        inside = starts + k < len(values)
        inside[inside] = ~np.isclose(values[starts[inside] + k], value, 1e-6, 0, True)
        starts = starts[~inside]
    return starts


def _occurs_once(stored: pd.Series, given: pd.Series) -> bool:
    """Whether a run of values is in the stored column once, and so shows its place."""
    given = given.iloc[: max(len(stored) // 2, 1)]
    whole = _starts(stored, given) + min(len(given), _RUN) <= len(stored)
    return bool(whole.sum() == 1 and given.iloc[:_RUN].notna().any())


def _check_future(
    old: Observations, rows: pd.DataFrame, codes: Array, purpose: Purpose, steps: int
) -> None:
    """Object to undated rows that may not be the ones that follow the sample."""
    dated = old.timeline.calendar.is_dated
    first_unit = rows[codes == codes[0]]
    start = _copied_from(old, first_unit, int(codes[0]), purpose == "append")
    if dated and (purpose == "predict" or (purpose == "append" and start == 0)):
        raise ValueError(
            f"The fit has times, from {old.when(0)}, but the new data have none to "
            f"{purpose} them by. Give them the index or time column of the fitted "
            "data. forecast() takes undated rows that follow the sample."
        )
    if steps and (count := np.bincount(codes).max()) > steps:
        raise ValueError(
            f"exog has {count} rows for steps={steps}, and no dates to choose them by. "
            "Give it the fitted data's index or time column, or only the future rows."
        )
    if start is not None:
        warn(
            f"The undated new rows are put after the sample, but they start with the "
            f"values of the fitted rows from {old.when(start)}. Give them their times "
            "or row labels, or leave out those that were fitted."
        )
    elif purpose == "predict" and is_default(rows.index):
        _warn_of_guess(rows, "put after the sample")


def _copied_from(
    old: Observations, rows: pd.DataFrame, code: int, anywhere: bool
) -> int | None:
    """
    The fitted row that one unit's new rows start by repeating, if any.

    Unless it may be `anywhere`, a stretch from within the sample does not count, for
    a forecast may replay one, or hold the last values.
    """
    unit_rows = np.flatnonzero(old.timeline.codes == code)
    stored = old.frame.iloc[unit_rows]
    numbers = [n for n in rows if rows[n].dtype == stored[n].dtype == np.float64]
    if not numbers or not unit_rows.size:
        return None
    starts = np.arange(len(unit_rows))
    for name in numbers:
        starts = np.intersect1d(starts, _starts(stored[name], rows[name]))
    for start in starts[:_RUN]:
        overlap = min(len(unit_rows) - start, len(rows))
        counts = anywhere or (overlap > 1 and (start == 0 or overlap < len(rows)))
        if counts and any(
            _occurs_once(stored[name], rows[name].iloc[:overlap])
            and (overlap > 4 or rows[name].iloc[0] % 1)
            for name in numbers
        ):
            return int(unit_rows[start])
    return None


def _is_shuffled(index: pd.Index, codes: Array) -> bool:
    if index.dtype.kind not in "iuM" and not isinstance(index, pd.PeriodIndex):
        return False
    return bool((unit_steps(ticks_of(index).astype(np.int64), codes) < 0).any())
