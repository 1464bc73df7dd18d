"""Products with a matrix of lagged values, without forming the matrix."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy.linalg.blas import dnrm2

from .._typing import Array
from .convolution import Convolver, convolver

# With this many lags a column or fewer, it pays to copy rows out for BLAS.
_LAGS_PER_COLUMN = 12
_WIDEST_COPY = 256
_COPIED_ENTRIES = 65_536


class LagMatrix:
    """The matrix ``X[i, j] = scale[i] * series[rows[i] - first - j]``.

    Parameters
    ----------
    series : array_like
        The regressor. Values that no row uses are ignored and may be NaN.
    rows : array_like of int
        Rising positions in `series`, one for each row of the matrix.
    first : int
        The lag of the first column.
    size : int
        The number of columns.
    scale : array_like, optional
        A factor for each of `rows`.
    padding : int, default 0
        The number of rows of zeros that follow.

    Attributes
    ----------
    shape : tuple of int
        ``(len(rows) + padding, size)``.
    """

    def __init__(
        self,
        series: ArrayLike,
        rows: ArrayLike,
        first: int,
        size: int,
        scale: ArrayLike | None = None,
        padding: int = 0,
    ) -> None:
        self.series = np.asarray(series, dtype=np.float64)
        self.rows = np.asarray(rows, dtype=np.intp)
        self.first = int(first)
        self.size = int(size)
        self.scale = None if scale is None else np.asarray(scale, dtype=np.float64)
        self.padding = int(padding)
        self.shape = (len(self.rows) + self.padding, self.size)
        self._check()
        self._span = int(self.rows[-1] - self.rows[0]) + 1 if len(self.rows) else 0

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Leave the cached transforms out of copies and pickles."""
        where = (self.series, self.rows, self.first, self.size)
        return type(self), (*where, self.scale, self.padding)

    def dot(self, weights: ArrayLike) -> Array:
        """Return ``X @ weights`` for a vector or a matrix of columns."""
        weights = _operand(weights, self.size)
        columns = weights[:, None] if weights.ndim == 1 else weights
        product = np.zeros((self.shape[0], columns.shape[1]), order="F")
        body = product[: len(self.rows)]
        if self._copying_pays(columns.shape[1]):
            for part, lagged in self._copied_rows():
                body[part] = lagged @ columns
        else:
            for k, column in enumerate(columns.T):
                body[:, k] = self._convolver.convolve(column)[self._offsets]
        if self.scale is not None:
            body *= self.scale[:, None]
        return product[:, 0] if weights.ndim == 1 else product

    def tdot(self, values: ArrayLike) -> Array:
        """Return ``X.T @ values`` for a vector or a matrix of columns."""
        values = _operand(values, self.shape[0])
        columns = (values[:, None] if values.ndim == 1 else values)[: len(self.rows)]
        product = np.zeros((self.size, columns.shape[1]))
        if self._copying_pays(columns.shape[1]):
            for part, lagged in self._copied_rows():
                factor = 1.0 if self.scale is None else self.scale[part, None]
                product += lagged.T @ (factor * columns[part])
        else:
            for k, column in enumerate(columns.T):
                product[:, k] = self._convolver.correlate(self._spread(column))
        return product[:, 0] if values.ndim == 1 else product

    def dense(self) -> Array:
        """Return the matrix as a new array."""
        matrix = np.zeros(self.shape)
        body = matrix[: len(self.rows)]
        for part, lagged in self._copied_rows():
            body[part] = lagged
        if self.scale is not None:
            body *= self.scale[:, None]
        return matrix

    def magnitude(self) -> float:
        """Return the typical length of a column, a yardstick for rounding errors."""
        if not len(self.rows):
            return 0.0
        contiguous = isinstance(self._offsets, slice)
        values = self._segment if contiguous else self._segment[self._used]
        rows = np.sqrt(len(self.rows)) if self.scale is None else dnrm2(self.scale)
        return float(dnrm2(values) / np.sqrt(len(values)) * rows)

    def _check(self) -> None:
        rows = self.rows
        if self.size < 1 or self.padding < 0:
            raise ValueError(
                f"size must be positive and padding at least zero, got "
                f"size={self.size} and padding={self.padding}."
            )
        if self.scale is not None and self.scale.shape != rows.shape:
            raise ValueError(
                f"scale has shape {self.scale.shape}; give one factor for each "
                f"of the {len(rows)} rows."
            )
        if (rows[1:] <= rows[:-1]).any():
            raise ValueError("rows must rise strictly.")
        last = self.first + self.size - 1
        if len(rows) and (rows[0] < last or rows[-1] - self.first >= len(self.series)):
            raise ValueError(
                f"Lags {self.first} to {last} of rows {rows[0]} to {rows[-1]} "
                f"reach outside a series of length {len(self.series)}."
            )

    @cached_property
    def _offsets(self) -> slice | NDArray[np.intp]:
        """Where the rows lie among all the positions from the first to the last."""
        return slice(None) if self._span == len(self.rows) else self.rows - self.rows[0]

    @cached_property
    def _used(self) -> NDArray[np.bool_]:
        """Which values of the segment appear in the matrix."""
        if isinstance(self._offsets, slice):
            return np.ones(self._span + self.size - 1, bool)
        edges = np.zeros(self._span + self.size, dtype=np.int32)
        edges[: self._span][self._offsets] += 1
        edges[self.size :][self._offsets] -= 1
        return np.cumsum(edges[:-1], dtype=np.int32) > 0

    @cached_property
    def _segment(self) -> Array:
        """The stretch of the series that the rows reach, zero where unused."""
        stop = self.rows[-1] - self.first + 1
        segment = self.series[stop - self._span - self.size + 1 : stop]
        if isinstance(self._offsets, slice):
            return np.ascontiguousarray(segment)
        return np.where(self._used, segment, 0.0)

    def _copying_pays(self, columns: int) -> bool:
        narrow = self.size <= min(_LAGS_PER_COLUMN * columns, _WIDEST_COPY)
        return not len(self.rows) or (columns > 2 and narrow)

    def _copied_rows(self) -> Iterator[tuple[slice, Array]]:
        """Yield the unscaled matrix, a cache-sized run of rows at a time."""
        if not len(self.rows):
            return
        windows = sliding_window_view(self._segment, self.size)[:, ::-1]
        step = max(1, _COPIED_ENTRIES // self.size)
        for start in range(0, len(self.rows), step):
            part = slice(start, start + step)
            where = part if isinstance(self._offsets, slice) else self._offsets[part]
            yield part, np.ascontiguousarray(windows[where])

    def _spread(self, column: Array) -> Array:
        """Scale a value for each row and put zeros in the gaps between rows."""
        scaled = column if self.scale is None else column * self.scale
        if isinstance(self._offsets, slice):
            return scaled
        spread = np.zeros(self._span)
        spread[self._offsets] = scaled
        return spread

    @cached_property
    def _convolver(self) -> Convolver:
        return convolver(self._segment, self._used, self.size)


class DenseMatrix:
    """Columns that are held in full, with the products that a `LagMatrix` has."""

    def __init__(self, columns: Array) -> None:
        self._columns, self.shape = columns, columns.shape

    def dot(self, weights: Array) -> Array:
        """Multiply a vector or columns by the matrix."""
        return self._columns @ weights

    def tdot(self, values: Array) -> Array:
        """Multiply by its transpose."""
        return self._columns.T @ values

    def dense(self) -> Array:
        """Return the matrix as a new array."""
        return self._columns.copy()

    def magnitude(self) -> float:
        """The typical length of a column."""
        return float(np.linalg.norm(self._columns) / self.shape[1] ** 0.5)


def _operand(values: ArrayLike, length: int) -> Array:
    array = np.asarray(values, dtype=np.float64)
    if array.ndim not in (1, 2) or len(array) != length:
        raise ValueError(
            f"Expected an array of shape ({length},) or ({length}, k), "
            f"got {array.shape}."
        )
    return array
