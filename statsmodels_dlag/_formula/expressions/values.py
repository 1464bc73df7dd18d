"""Row operations on whatever an expression gives: a Series, an array or a table."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.extensions import take as take_or_blank

from ..._numerics.filters import scatter
from ..._typing import Array


class Column(NamedTuple):
    """
    Values, and the rows that have one.

    Attributes
    ----------
    data : Series, ndarray or DataFrame
        The values at the rows that are present, so that booleans and whole numbers
        keep their type. A column of floats may hold all the rows instead, with NaN at
        the others. pandas' objects count their rows from 0.
    present : ndarray
        Whether each row has one.
    """

    data: Any
    present: Array

    @staticmethod
    def of(data: Any, rows: Array | None = None) -> "Column":
        """The values of all the rows, or of those that a mask marks."""
        present, kept = ~is_missing(data), data
        is_partial = rows is not None and len(rows) > len(present)
        is_floats = getattr(data, "dtype", None) == np.float64 and data.ndim == 1
        if (is_partial or not is_floats) and not present.all():
            kept = take(data, np.flatnonzero(present))
        if getattr(kept, "dtype", None) == np.dtype(object) and kept.ndim == 1:
            typed = pd.Series(kept).infer_objects()
            kept = typed if isinstance(kept, pd.Series) else typed.to_numpy()
        if rows is not None and is_partial:
            present = scatter(present, rows, len(rows), False)
        return Column(kept, present)

    def at(self, rows: Array | None = None) -> Any:
        """The values at all the rows, or at those of a mask; missing where absent."""
        data, present = self
        if len(data) == len(present):
            return data if rows is None or rows.all() else take(data, rows.nonzero()[0])
        if rows is not None and np.array_equal(rows, present):
            return data
        positions = scatter(np.arange(len(data)), present, len(present), -1)
        return take(data, positions if rows is None else positions[rows])

    def spread(self, numbers: Array) -> Array:
        """Numbers made from `data`, at all the rows, with NaN where there is none."""
        count = len(self.present)
        is_full = len(numbers) == count
        return numbers if is_full else scatter(numbers, self.present, count, np.nan)

    def as_numbers(self) -> "Column":
        """The column with 1 and 0 for any True and False."""
        data, present = self
        return Column(data.astype(np.int64), present) if is_boolean(data) else self

    def as_positions(self) -> "Column":
        """The column with any whole numbers, held as floats, fit to index a table."""
        data, present = self.at(self.present), self.present
        is_whole = is_numeric(data) and not np.any(plain(data) != plain(data).round())
        return Column(data.astype(np.int64), present) if is_whole else self


def rows_with(columns: list[Column], count: int, any_one: bool = False) -> Array:
    """Mark the rows, out of `count`, at which every column has a value, or any one."""
    masks = [column.present for column in columns] or [np.ones(count, bool)]
    return reduce(np.logical_or if any_one else np.logical_and, masks)


def rearrangement(data: Any) -> Array:
    """An order that gives each row other neighbours, and both ends other values."""
    count, values = len(data), plain(data)
    # Every other row from the last one down, and then those that were passed over.
    order = np.arange(count - 1, -count - 1, -2)
    order[(count + 1) // 2 :] += count - 1 + count % 2
    is_plain = count and values.ndim == 1 and values.dtype.kind in "iufbM"
    for end in (0, -1) if is_plain else ():
        is_alike = values[order[end]] == values[end]
        if is_alike and len(unlike := np.flatnonzero(values[order] != values[end])):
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


def is_missing(data: Any, *others: Any) -> Array:
    """Mark the rows that lack a value, here or in any of the `others`."""
    values = plain(data)
    missing = np.isnan(values) if values.dtype.kind == "f" else pd.isna(values)
    marked = np.asarray(missing if missing.ndim == 1 else missing.any(axis=1))
    return reduce(np.logical_or, map(is_missing, others), marked)


def is_numeric(data: Any) -> bool:
    """Whether values are plain numbers."""
    return plain(data).dtype.kind in "iuf"


def is_boolean(data: Any) -> bool:
    """Whether values are True and False, with none missing."""
    return plain(data).dtype.kind == "b"


def differs(one: Any, other: Any, rounding: float = 1e-12) -> Array:
    """Mark the rows that differ by more than rounding. Missing values are alike."""
    a, b = np.atleast_1d(plain(one)), np.atleast_1d(plain(other))
    if a.shape != b.shape:
        return np.ones(max(len(a), 1), bool)
    if a.dtype.kind in "iuf" and b.dtype.kind in "iuf":
        noise = rounding * abs(a[np.isfinite(a)]).max(initial=0)
        with np.errstate(invalid="ignore"):
            alike = (a == b) | (abs(a - b) <= noise) | (np.isnan(a) & np.isnan(b))
    else:
        alike = pd.isna(a) & pd.isna(b)
        both = ~(pd.isna(a) | pd.isna(b))
        alike[both] = a[both] == b[both]
    return ~(alike if alike.ndim == 1 else alike.all(axis=1))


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
