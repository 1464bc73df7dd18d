"""Row operations on whatever an expression gives: a Series, an array or a table."""

from fractions import Fraction
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd
from pandas.api.extensions import take as take_or_blank

from ..._typing import Array

_ROWS: WeakValueDictionary[int, Array] = WeakValueDictionary()


class Column(NamedTuple):
    """The values at the `rows` that have one. A Series counts them from 0."""

    data: Any
    rows: Array

    def at(self, rows: Array, count: int) -> Any:
        """The values at some of `count` rows, in rising order; missing where absent."""
        if len(rows) == len(self.rows) and (rows is self.rows or len(rows) == count):
            return self.data
        positions = np.full(count, -1)
        positions[self.rows] = np.arange(len(self.rows))
        return take(self.data, positions[rows])

    def spread(self, count: int) -> Any:
        """The values at all `count` rows, missing where there is none."""
        return self.at(_all_rows(count), count)


def _all_rows(count: int) -> Array:
    """The numbers of so many rows, in one array for all the columns that are alive."""
    if (rows := _ROWS.get(count)) is None:
        rows = _ROWS[count] = np.arange(count)
        rows.flags.writeable = False
    return rows


def without_missing(data: Any, rows: Array | None = None) -> Column:
    """Leave out the missing ones of some rows, so that booleans are booleans again."""
    missing = is_missing(data)
    rows, kept = _all_rows(len(missing)) if rows is None else rows, data
    if count := np.count_nonzero(missing):
        part = slice(count, None) if missing[:count].all() else np.flatnonzero(~missing)
        rows = rows[part]
        if isinstance(data, pd.Series) and data.dtype == np.float64:
            kept = pd.Series(data.to_numpy()[part], name=data.name, copy=False)
        else:
            kept = take(data, np.flatnonzero(~missing))
    if getattr(kept, "dtype", None) == np.dtype(object) and kept.ndim == 1:
        typed = pd.Series(kept).infer_objects()
        kept = typed if isinstance(kept, pd.Series) else typed.to_numpy()
    return Column(kept, rows)


def rows_with(columns: list[Column], count: int, any_one: bool = False) -> Array:
    """The rows, out of `count`, at which every column has a value, or any one."""
    partial = [column.rows for column in columns if len(column.rows) < count]
    if not partial or (any_one and len(partial) < len(columns)):
        return _all_rows(count)
    if len(partial) == 1:
        return partial[0]
    have = np.bincount(np.concatenate(partial))
    return np.flatnonzero(have >= (1 if any_one else len(partial)))


def rearrangement(data: Any) -> Array:
    """An order that gives each row other neighbours, and both ends other values."""
    count, values = len(data), plain(data)
    order = np.append(np.arange(count - 1, -1, -2), np.arange(count - 2, -1, -2))
    is_plain = count and values.ndim == 1 and values.dtype.kind in "iufbM"
    for end in (0, -1) if is_plain else ():
        if len(unlike := np.flatnonzero(values[order] != values[end])):
            order[[end, unlike[end]]] = order[[unlike[end], end]]
    return order


def take(data: Any, positions: Array) -> Any:
    """Copy some rows. The position -1 gives a missing value."""
    if isinstance(data, pd.DataFrame):
        return data.reindex(positions).reset_index(drop=True)
    if isinstance(data, pd.Series):
        values = data.to_numpy() if isinstance(data.dtype, np.dtype) else data.array
        return pd.Series(take(values, positions), name=data.name, copy=False)
    if isinstance(data, pd.Index):
        return pd.Index(take(pd.Series(data), positions))
    if not len(positions) or positions.min() >= 0:
        return data[positions]
    if isinstance(data, np.ndarray) and data.dtype.kind in "US":
        data = data.astype(object)
    return take_or_blank(data, positions, allow_fill=True)


def stack(*columns: Any) -> Any:
    """Some columns, each under the one before."""
    if isinstance(columns[0], pd.Series | pd.DataFrame):
        return pd.concat(columns, ignore_index=True)
    return np.concatenate(columns)


def plain(data: Any) -> Array:
    """The values as an array, by a quicker way than numpy's own for a Series."""
    return data.to_numpy() if isinstance(data, pd.Series) else np.asarray(data)


def is_missing(data: Any) -> Array:
    """Mark the rows that lack a value."""
    values = plain(data)
    missing = np.isnan(values) if values.dtype.kind == "f" else pd.isna(values)
    return np.asarray(missing if missing.ndim == 1 else missing.any(axis=1))


def any_missing(inputs: list[Any]) -> Array:
    """Mark the rows at which some input lacks a value."""
    return np.logical_or.reduce([is_missing(data) for data in inputs])


def is_numeric(data: Any) -> bool:
    """Whether values are plain numbers."""
    return plain(data).dtype.kind in "iuf"


def is_boolean(data: Any) -> bool:
    """Whether values are True and False, with none missing."""
    return plain(data).dtype.kind == "b"


def as_numbers(column: Column) -> Column:
    """A column with 1 and 0 for any True and False."""
    data, rows = column
    return Column(data.astype(np.int64), rows) if is_boolean(data) else column


def as_positions(column: Column) -> Column:
    """A column whose whole numbers, held as floats, can index a table."""
    data, rows = column
    is_whole = is_numeric(data) and not np.any(plain(data) != plain(data).round())
    return Column(data.astype(np.int64), rows) if is_whole else column


def differs(one: Any, other: Any, rounding: float = 1e-12) -> Array:
    """Mark the rows that differ by more than rounding. Missing values are alike."""
    a, b = np.atleast_1d(plain(one)), np.atleast_1d(plain(other))
    if a.shape != b.shape:
        return np.ones(max(len(a), 1), bool)
    if a.dtype.kind in "iuf" and b.dtype.kind in "iuf":
        noise = rounding * np.abs(a[np.isfinite(a)]).max(initial=0)
        with np.errstate(invalid="ignore"):
            alike = (a == b) | (np.abs(a - b) <= noise) | (np.isnan(a) & np.isnan(b))
    else:
        alike = pd.isna(a) & pd.isna(b)
        both = ~(pd.isna(a) | pd.isna(b))
        alike[both] = a[both] == b[both]
    return ~(alike if alike.ndim == 1 else alike.all(axis=1))


def tidy_fraction(slope: float) -> float:
    """Clear the rounding from a simple fraction, so that 1 - 1 is exactly zero."""
    simple = float(Fraction(slope).limit_denominator(1000))
    return simple if abs(simple - slope) <= 1e-9 * abs(slope) else float(slope)


def disturbed(data: Any, rows: Any, direction: int = 1) -> Any:
    """Copy numbers with some moved beyond the range of the rest, or for 0 blanked."""
    if not direction:
        return blanked(data, rows)
    if not is_numeric(data):
        return data
    values = np.array(data, dtype=float)
    size = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    values[rows] += direction * np.pi * size
    if isinstance(data, pd.DataFrame):
        return pd.DataFrame(values, columns=data.columns)
    return pd.Series(values, name=data.name) if isinstance(data, pd.Series) else values


def blanked(data: Any, rows: Any) -> Any:
    """Copy values with those at some rows missing."""
    positions = np.arange(len(data))
    positions[rows] = -1
    return take(data, positions)
