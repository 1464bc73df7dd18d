"""Sparse series of changes and of levels."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._checks import check_bool, check_int, check_memory, check_type
from ..._typing import Array
from .._kernels.blocks import MAX_BINS, check_bins
from .binning import Clock, bin_series, duration_ns


class _SparseSeries:
    def __init__(self, bins: ArrayLike, values: ArrayLike) -> None:
        self._bins, self._values = _check_entries(bins, values)
        self._clock: Clock | None = None

    @property
    def bins(self) -> Array:
        """The bins that hold an entry, in rising order."""
        return self._bins

    @property
    def values(self) -> Array:
        """The entry in each of `bins`."""
        return self._values

    @property
    def origin(self) -> Any:
        """The time at which bin 0 opens; None for a series made from bare bins."""
        return self._clock and self._clock.origin

    @property
    def resolution(self) -> Any:
        """The width of a bin; None for a series made from bare bins."""
        return self._clock and pd.Timedelta(self._clock.resolution, "ns")

    def __len__(self) -> int:
        return len(self._bins)

    def __repr__(self) -> str:
        bins, values = (
            np.array2string(array, separator=", ", threshold=6)
            for array in (self._bins, self._values)
        )
        return f"{type(self).__name__}(bins={bins}, values={values})"

    def shift(self, bins: int) -> Self:
        """
        Return the series lagged by a number of bins; a negative number leads.

        Parameters
        ----------
        bins : int
            How many bins later each entry comes.

        Returns
        -------
        SparseChanges or SparseLevels
            An object of the same class.
        """
        offset = check_int("bins", bins, -MAX_BINS, MAX_BINS)
        return self._on_clock(self._clock, self._bins + offset, self._values)

    @classmethod
    def _on_clock(cls, clock: Clock | None, bins: Array, values: Array) -> Self:
        series = cls(bins, values)
        series._clock = clock
        return series

    def _rows(self, first: int, last: int) -> Array:
        first, last = check_rows(first, last)
        size = last - first + 1
        check_memory(32.0 * size, f"A dense series of {size:,} bins", "Ask for fewer.")
        return np.arange(first, last + 1)


class SparseChanges(_SparseSeries):
    """
    A series that is zero except in a few bins, such as price changes.

    Parameters
    ----------
    bins : array_like of int
        The bins with an entry, in strictly rising order.
    values : array_like
        The entries.

    Examples
    --------
    >>> SparseChanges([1, 3], [4.0, 2.0]).to_dense(0, 4)
    array([0., 4., 0., 2., 0.])
    """

    @classmethod
    def from_series(
        cls,
        series: pd.Series,
        resolution: Any,
        *,
        flow: bool = False,
        origin: Any = None,
    ) -> Self:
        """
        Take the changes in the last price of each bin.

        Parameters
        ----------
        series : Series
            Prices indexed by time. NaN means no tick.
        resolution : str or timedelta
            The width of a bin, such as ``"10us"``.
        flow : bool, default False
            The values are already changes, such as signed volumes: add them within
            each bin.
        origin : Timestamp, optional
            When bin 0 opens. The default is midnight before the first tick.

        Returns
        -------
        SparseChanges or SparseLevels
            An object of this class, which knows its `origin` and `resolution`.
        """
        clock, ticks = _bin_one(series, resolution, check_bool("flow", flow), origin)
        return cls._on_clock(clock, *ticks.changes())

    def to_dense(self, first: int, last: int) -> Array:
        """
        Return the value in every bin from `first` to `last` inclusive.

        Parameters
        ----------
        first, last : int
            The first and last bin, inclusive.

        Returns
        -------
        ndarray
        """
        rows = self._rows(first, last)
        dense = np.zeros(len(rows))
        inside = (self._bins >= rows[0]) & (self._bins <= rows[-1])
        dense[self._bins[inside] - rows[0]] = self._values[inside]
        return dense


class SparseLevels(_SparseSeries):
    """
    A series that keeps each value until the next, such as a price or a spread.

    Parameters
    ----------
    bins : array_like of int
        The bins in which a new level begins, in strictly rising order.
    values : array_like
        The levels. There is none before the first bin.

    Examples
    --------
    >>> SparseLevels([1, 3], [4.0, 2.0]).to_dense(0, 4)
    array([nan,  4.,  4.,  2.,  2.])
    """

    @classmethod
    def from_series(
        cls, series: pd.Series, resolution: Any, *, origin: Any = None
    ) -> Self:
        """
        Take the last price of each bin.

        Parameters
        ----------
        series : Series
            Prices indexed by time. NaN means no tick.
        resolution : str or timedelta
            The width of a bin, such as ``"10us"``.
        origin : Timestamp, optional
            When bin 0 opens. The default is midnight before the first tick.

        Returns
        -------
        SparseChanges or SparseLevels
            An object of this class, which knows its `origin` and `resolution`.
        """
        clock, ticks = _bin_one(series, resolution, False, origin)
        return cls._on_clock(clock, ticks.bins, ticks.values)

    def diff(self) -> SparseChanges:
        """
        Return the changes from each level to the next.

        Returns
        -------
        SparseChanges
        """
        changes = np.diff(self._values)
        return SparseChanges._on_clock(self._clock, self._bins[1:], changes)

    def to_dense(self, first: int, last: int) -> Array:
        """
        Return the level in every bin from `first` to `last` inclusive.

        Parameters
        ----------
        first, last : int
            The first and last bin, inclusive.

        Returns
        -------
        ndarray
        """
        count = np.searchsorted(self._bins, self._rows(first, last), side="right")
        return np.append(np.nan, self._values)[count]


def check_rows(first: Any, last: Any) -> tuple[int, int]:
    """Return a first and a last valid row."""
    first = check_int("first", first, -MAX_BINS, MAX_BINS)
    return first, check_int("last", last, first, first + MAX_BINS)


def _bin_one(
    series: Any, resolution: Any, flow: bool, origin: Any
) -> tuple[Clock, Any]:
    if origin is not None:
        wanted = "a pandas Timestamp, such as the origin of another sparse series"
        check_type("origin", origin, pd.Timestamp | pd.Timedelta, wanted)
        origin = origin.as_unit("ns")
    name = getattr(series, "name", None) or "series"
    width = duration_ns("resolution", resolution)
    clock, ticks, _ = bin_series({name: series}, width, [name] * flow, origin)
    return clock, ticks[name]


def _check_entries(bins: ArrayLike, values: ArrayLike) -> tuple[Array, Array]:
    where, what = np.asarray(bins), np.asarray(values)
    if where.ndim != 1 or where.shape != what.shape:
        raise ValueError(
            f"bins has shape {where.shape} and values {what.shape}: give two "
            "sequences of the same length."
        )
    if where.size and (where.dtype.kind not in "iu" or what.dtype.kind not in "biuf"):
        raise TypeError(
            f"bins has dtype {where.dtype} and values {what.dtype}: give integers and "
            "real numbers. from_series bins a time-indexed Series."
        )
    reach = max(int(where.max()), -int(where.min())) if where.size else 0
    check_bins("bins", reach, "Count them from a nearer origin.")
    if (disorder := where[1:] <= where[:-1]).any():
        k = int(disorder.argmax())
        raise ValueError(
            f"bins has {where[k + 1]} after {where[k]}: sort them, and give each once."
        )
    if not (finite := np.isfinite(what)).all():
        k = finite.argmin()
        raise ValueError(f"values is {what[k]} in bin {where[k]}: give finite numbers.")
    where, what = where.astype(np.int64), what.astype(float)
    where.flags.writeable = what.flags.writeable = False
    return where, what
