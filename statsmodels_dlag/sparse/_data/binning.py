"""Durations, time stamps, and the checked bins of time-indexed Series."""

import datetime
import math
import numbers
import re
from collections.abc import Collection, Hashable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..._checks import check_int, check_type, not_allowed
from ..._data.columns import refuse_repeats
from ..._typing import Array
from .._alerts import alert
from .._kernels.blocks import MAX_BINS

_Span = datetime.timedelta | np.timedelta64
_Moment = datetime.datetime | np.datetime64

_UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_TIME_OF_DAY = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,9})?))?")
_ISO_DATE = re.compile(r"\d{4}-?\d\d-?\d\d[ T]\d")
_DAY = 86_400 * 10**9
# Fewer ticks than this may show a pattern by chance.
_MANY_TICKS = 50
_MOST_MARKETS = 64


def duration_ns(name: str, value: Any, *, zero: bool = False) -> int:
    """Return a positive duration in nanoseconds. A bare number has no unit."""
    wanted = "a positive duration with its unit, such as '1s', '100ms' or '10us'"
    message = not_allowed(name, value, f"{wanted}, from 1 ns to 292 years")
    if not isinstance(value, str | _Span | pd.offsets.Tick):
        raise TypeError(message)
    given = re.sub("[\u00b5\u03bc]", "u", value) if isinstance(value, str) else value
    has_unit = not isinstance(given, str) or re.search("[A-Za-z:]", given)
    with suppress(ValueError, OverflowError):
        nanoseconds = pd.Timedelta(given).as_unit("ns").value  # NaT's is negative.
        if has_unit and nanoseconds >= (0 if zero else 1):
            return int(nanoseconds)
    raise ValueError(message)


def duration_bins(name: str, value: Any, resolution: int) -> int:
    """Return a number of bins, given as that or as a duration, rounded down."""
    if isinstance(value, numbers.Number) and not isinstance(value, np.timedelta64):
        wanted = "a duration with its unit, such as '10s', or an integer number of bins"
        check_type(name, value, numbers.Integral, wanted)
        return check_int(name, value, 1)
    bins = duration_ns(name, value) // resolution
    if not bins:
        raise ValueError(
            f"{name}={value!r} is shorter than one bin of {duration_text(resolution)}. "
            f"Raise {name} or use a finer resolution."
        )
    return bins


def duration_text(nanoseconds: int) -> str:
    """Write a duration in the largest unit that keeps it whole."""
    unit = next(unit for unit, size in _UNITS.items() if nanoseconds % size == 0)
    return f"{nanoseconds // _UNITS[unit]}{unit}"


def stamps_ns(label: str, index: pd.Index) -> Array:
    """Return an index in nanoseconds; in UTC if it has a time zone."""
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        raise TypeError(
            f"{label} is indexed by {index.dtype}, not by time. Use set_index with "
            "pd.to_datetime, or with pd.to_timedelta for times of day."
        )
    if index.hasnans:
        row = index.isna().argmax()
        raise ValueError(f"{label} is stamped NaT in row {row}. Mend or drop that row.")
    try:
        return (index if index.unit == "ns" else index.as_unit("ns")).asi8  # no copy
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"{label} runs from {index.min()} to {index.max()}, which would overflow "
            "a count of nanoseconds (years 1678 to 2261). Check the unit of the stamps."
        ) from error


def _kind(time: Any) -> str:
    if isinstance(time, pd.TimedeltaIndex | pd.Timedelta):
        return "times of day"
    return "dates without a time zone" if time.tz is None else "dates with a time zone"


def _localize(wall: pd.Timestamp, zone: Any) -> pd.Timestamp:
    return wall.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


class Clock(NamedTuple):
    """Bins of `resolution` nanoseconds, counted from `origin`."""

    origin: Any
    resolution: int

    def bins(self, label: str, index: pd.Index, stamps: Array) -> Array:
        """Return the bin of each of the sorted `stamps`, which came from `index`."""
        if _kind(index) != _kind(self.origin):
            raise ValueError(
                f"{label} has {_kind(index)}, among {_kind(self.origin)}. Give all "
                "series the same kind of index; tz_localize adds a time zone."
            )
        reach = max(abs(int(stamp) - self.origin.value) for stamp in stamps[[0, -1]])
        if reach >= 2**63 or reach // self.resolution > MAX_BINS:
            raise ValueError(
                f"{label} reaches {reach / _DAY:,.0f} days from {self.origin}, which "
                f"would overflow at a resolution of {duration_text(self.resolution)}: "
                f"the limits are {MAX_BINS:.1e} bins and 292 years. Look for a stray "
                "stamp, use a coarser resolution, or fit day by day with fit_days."
            )
        return (stamps - self.origin.value) // self.resolution

    def time(self, bins: Any) -> Any:
        """Return the time at which a bin opens, or an index for an array of bins."""
        return self.origin + pd.to_timedelta(bins * self.resolution, unit="ns")

    def bin_of(self, name: str, value: Any, last_tick: int) -> int:
        """Return the bin of a time stamp, or of a time of day on the data's date."""
        time = _read_time(name, value)
        if isinstance(time, pd.Timedelta) and isinstance(self.origin, pd.Timestamp):
            if (last := self.time(last_tick)).date() != self.origin.date():
                raise ValueError(
                    f"{name}={value!r} is a time of day, but the ticks run from "
                    f"{self.origin.date()} to {last.date()}. Give the date too, or "
                    "fit day by day with fit_days."
                )
            time = self.origin.tz_localize(None).normalize() + time
        if _kind(time) == "dates without a time zone" and hasattr(self.origin, "tz"):
            time = _localize(time, self.origin.tz)
        if _kind(time) != _kind(self.origin):
            raise ValueError(
                f"{name}={value!r} cannot be placed among ticks stamped with "
                f"{_kind(self.origin)}. Give a time of day, such as '09:45:00'."
            )
        return (time.value - self.origin.value) // self.resolution


def _midnight_before(indexes: Mapping[str, pd.Index]) -> Any:
    """Return midnight before the earliest stamp, in the first index's zone."""
    first: Any = next(iter(indexes.values()))
    if isinstance(first, pd.TimedeltaIndex):
        return pd.Timedelta(0, "ns")
    earliest = min(int(stamps_ns(*item).min()) for item in indexes.items())
    wall = pd.Timestamp(earliest, tz=getattr(first, "tz", None)).tz_localize(None)
    return _localize(wall.normalize(), first.tz)


def _read_time(name: str, value: Any) -> Any:
    """Return a Timedelta for a time of day, and otherwise a Timestamp."""
    given = value.isoformat() if isinstance(value, datetime.time) else value
    text, time = given.strip() if isinstance(given, str) else "", pd.NaT
    with suppress(ValueError, OverflowError):
        if match := _TIME_OF_DAY.fullmatch(text):
            time = pd.Timedelta(":".join(match.groups("0"))).as_unit("ns")
        elif isinstance(given, _Span):
            time = pd.Timedelta(given).as_unit("ns")
        elif isinstance(given, _Moment) or _ISO_DATE.match(text):
            time = pd.Timestamp(given).as_unit("ns")
    if time is pd.NaT:
        wanted = "a time of day such as '09:45', or with a date, as '2018-01-02 09:45'"
        raise ValueError(not_allowed(name, value, wanted))
    return time


class Ticks(NamedTuple):
    """
    One series in bins: the last level of each, or the sum of a flow.

    Bins that change nothing are left out, so `first_bin` and `last_bin` record where
    the ticks began and ended.
    """

    bins: Array
    values: Array
    is_flow: bool
    first_bin: int
    last_bin: int

    @property
    def known_from(self) -> int:
        """The first bin whose change is known."""
        return self.first_bin + (not self.is_flow)

    def changes(self) -> tuple[Array, Array]:
        """Return the bins and values of the changes."""
        if self.is_flow:
            return self.bins, self.values
        return self.bins[1:], np.diff(self.values)

    def within(self, first: int, last: int) -> Self:
        """Return the ticks in the bins `first` to `last`, after any level before."""
        start, stop = np.searchsorted(self.bins, [first, last + 1])
        rows = slice(max(start - (not self.is_flow), 0), stop)
        return self._replace(bins=self.bins[rows], values=self.values[rows])

    def level_at(self, bins: Any) -> Any:
        """Return the level that stands at the close of each bin."""
        return self.values[np.searchsorted(self.bins, bins, side="right") - 1]


def named_series(argument: str, data: Any) -> dict[Hashable, pd.Series]:
    """Return the series of a dict or a DataFrame, by name."""
    if not isinstance(data, Mapping | pd.DataFrame):
        package = type(data).__module__.partition(".")[0]
        kind = f"a {package} {type(data).__name__}".replace(" builtins", "")
        raise TypeError(
            f"{argument} is {None if data is None else kind}: give a dict of "
            "time-indexed pandas Series, or a DataFrame with a column for each."
        )
    if isinstance(data, pd.DataFrame):
        _check_wide(argument, data)
    refuse_repeats([str(name) for name in data], argument, "series")
    if not (series := dict(data.items())):
        raise ValueError(f"{argument} holds no series. Give at least one.")
    return series


def _check_wide(argument: str, frame: pd.DataFrame) -> None:
    """Refuse a frame with its stamps or its markets in a column."""
    for name, column in frame.items():
        if column.dtype.kind in "Mm":
            raise TypeError(
                f"{argument} has times in its column {name!r}. Use "
                f"set_index({name!r}), and keep only a column for each series."
            )
        first = column.dropna().iloc[:1] if column.dtype.kind in "OU" else ()
        if any(isinstance(v, str) and v[:1].isalpha() for v in first):
            raise TypeError(
                f"{argument} has text in its column {name!r}. If that names the market "
                "of each row, split the frame, as in {market: rows['price'] for "
                f"market, rows in frame.groupby({name!r})}}."
            )


def alert_on_codes(data: Any, flows: Collection[Hashable] = ()) -> None:
    """Warn of a frame's column that seems to number the market of each row."""
    if not isinstance(data, pd.DataFrame) or len(data) < _MANY_TICKS:
        return
    rows = data.iloc[:: 1 + len(data) // 2000]
    names = [name for name in rows if name not in flows]
    levels = {name: _numbers(f"Series {name!r}", rows[name]) for name in names}
    for name, values in levels.items():
        codes = np.unique(values)
        if not 1 < len(codes) <= _MOST_MARKETS or (codes != np.rint(codes)).any():
            continue
        # Prices in whole cents may be few too, but then others lie among them.
        others = [v[np.isfinite(v)] for key, v in levels.items() if key != name]
        alike = [np.isin(other, codes).mean() > 0.25 for other in others if len(other)]
        if alike and not any(alike):
            alert(
                f"The column {name!r} holds only {len(codes)} whole numbers, as a code "
                "for each row's market does, but is used as a price. Pivot a long "
                "table, or split it, as in {market: rows['price'] for market, rows in "
                f"frame.groupby({name!r})}}. If it is a price, pass a dict of Series."
            )


def bin_series(
    series: Mapping[Hashable, Any],
    resolution: int,
    flows: Collection[Hashable] = (),
    origin: Any = None,
) -> tuple[Clock, dict[Hashable, Ticks], dict[Hashable, int]]:
    """
    Check each series and put it into bins on a common clock.

    The last value holds the step, in nanoseconds, of each busy series' stamps.
    """
    labels = {name: f"Series {name!r}" for name in series}
    read = {name: _read(labels[name], series[name]) for name in series}
    if origin is None:
        origin = _midnight_before({labels[name]: read[name][0] for name in read})
    clock = Clock(origin, resolution)
    ticks, stamp_units = {}, {}
    for name, (index, values) in read.items():
        label, is_flow = labels[name], name in flows
        stamps, values = _in_time_order(label, stamps_ns(label, index), values, is_flow)
        bins = clock.bins(label, index, stamps)
        if not is_flow:
            _alert_on_zeros(label, values)
            _alert_on_changes_of_sign(label, values)
        ticks[name] = _collapse(bins, values, is_flow)
        if np.count_nonzero(steps := np.diff(stamps)) >= _MANY_TICKS:
            opening = int(stamps[0]) - clock.origin.value
            unit = math.gcd(opening, *steps[:_MANY_TICKS])  # More cannot go below 1.
            stamp_units[name] = math.gcd(unit, np.gcd.reduce(steps)) if unit > 1 else 1
    return clock, ticks, stamp_units


def _read(label: str, series: Any) -> tuple[pd.Index, Array]:
    """Return the stamps and values of the rows that hold a tick."""
    if not isinstance(series, pd.Series):
        raise TypeError(f"{label} is a {type(series).__name__}: give a pandas Series.")
    values = _numbers(label, series)
    present = ~np.isnan(values)
    if not present.any():
        raise ValueError(f"{label} is empty: no tick has a value. Leave it out.")
    index = series.index
    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind in "Mm":
        index = pd.Index(index.array.__arrow_array__().to_pandas())
    stamps_ns(label, index[:1])
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"{label} is infinite at {index[infinite.argmax()]} ({infinite.sum():,} "
            "in all), as the log of an absent quote of zero is. Drop those rows."
        )
    return (index, values) if present.all() else (index[present], values[present])


def _numbers(label: str, series: pd.Series) -> Array:
    if series.dtype.kind not in "biufO":
        raise TypeError(f"{label} has dtype {series.dtype}: give real numbers.")
    try:
        return series.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        message = f"{label} holds values that are not numbers ({error})."
        raise TypeError(f"{message} Convert it with pd.to_numeric.") from error


def _in_time_order(
    label: str, stamps: Array, values: Array, is_flow: bool
) -> tuple[Array, Array]:
    """Sort by time. Rows with one stamp keep their order, unless all run backwards."""
    if (stamps[1:] >= stamps[:-1]).all():
        return stamps, values
    is_reversed = (stamps[1:] <= stamps[:-1]).all()
    order: Any = np.s_[::-1] if is_reversed else np.argsort(stamps, kind="stable")
    stamps, values = stamps[order], values[order]
    tied = (stamps[1:] == stamps[:-1]) & (values[1:] != values[:-1]) & (not is_flow)
    if is_reversed and tied.any():
        alert(
            f"{label} runs from newest to oldest, so among rows with the same stamp "
            "the top one was taken as the latest. If it is not, put them in order."
        )
    elif not is_reversed and (scattered := np.sum(tied & (np.diff(order) > 1))):
        alert(
            f"{label} is out of time order, and {scattered:,} of its rows share a "
            "stamp with a different price further up. The lower row was taken as the "
            "later. If the rows were shuffled, sort them by time and sequence number."
        )
    return stamps, values


def _alert_on_zeros(label: str, values: Array) -> None:
    least, most = values.min(), values.max()
    # Log prices may rise to zero, but do not leap there from far below.
    leaps = least < 0 == most and 2 * values[values < 0].max() < least
    if least == 0 < most or leaps:
        alert(
            f"{label} is zero in {np.count_nonzero(values == 0):,} of its rows and "
            f"{'negative' if leaps else 'positive'} elsewhere. A zero usually marks an "
            "absent quote, but is used here as a price. Drop those rows, as in "
            "prices[prices != 0]; a quantity such as volume belongs in flows."
        )


def _alert_on_changes_of_sign(label: str, values: Array) -> None:
    if values.min() >= 0:
        return
    negative = values[values != 0] < 0
    flips = np.count_nonzero(negative[1:] != negative[:-1])
    if flips >= max(_MANY_TICKS, len(negative) / 5):
        alert(
            f"{label} changes sign {flips:,} times in {len(values):,} rows, like "
            "returns or signed volumes, but is differenced here as a price. Give "
            "levels, or name it in flows."
        )


def _collapse(bins: Array, values: Array, is_flow: bool) -> Ticks:
    closes = np.append(np.flatnonzero(bins[1:] != bins[:-1]), len(bins) - 1)
    if is_flow:
        values = np.add.reduceat(values, np.append(0, closes[:-1] + 1))
        moved = values != 0
    else:
        values = values[closes]
        moved = np.append(True, values[1:] != values[:-1])
    first, last = int(bins[0]), int(bins[-1])
    return Ticks(bins[closes[moved]], values[moved], is_flow, first, last)
