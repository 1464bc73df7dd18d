"""Products with a matrix of lagged values, by the fastest of three convolutions."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft
from scipy.linalg.blas import dnrm2

from .._typing import Array
from .filters import scatter

_SHORT_WINDOW = 48
_SMALL_MATRIX = 30_000
_MEDIUM_WINDOW = 256
_MEDIUM_MATRIX = 1_000_000
_STEP = 16
# Transforms are taken in batches that stay in cache.
_BATCH_ENTRIES = 65_536
# With this many lags a column or fewer, it pays to copy rows out for BLAS.
_LAGS_PER_COLUMN = 12
_WIDEST_COPY = 256
_COPIED_ENTRIES = 65_536


class SlidingSums:
    """One inner product for each entry of the result."""

    def __init__(self, segment: Array) -> None:
        self._segment = segment

    def convolve(self, weights: Array) -> Array:
        """The weighted sum of the lags, at each position."""
        return np.convolve(self._segment, weights, "valid")

    def correlate(self, values: Array) -> Array:
        """The inner product of a value for each position with each lag."""
        return np.correlate(self._segment, values, "valid")[::-1]


class BlockProducts:
    """One matrix product, of overlapping runs of the series with a band of weights."""

    def __init__(self, segment: Array, size: int) -> None:
        self.size, self.span = size, len(segment) - size + 1
        count, self._width = -(-self.span // _STEP), size + _STEP - 1
        padded = np.zeros(count * _STEP + size - 1)
        padded[: len(segment)] = segment
        self._runs = _rows(padded, count, self._width, _STEP).copy()

    def convolve(self, weights: Array) -> Array:
        """The weighted sum of the lags, at each position."""
        band = np.zeros((_STEP, self._width))
        self._diagonals(band)[:] = weights[::-1]
        return (self._runs @ band.T).ravel()[: self.span]

    def correlate(self, values: Array) -> Array:
        """The inner product of a value for each position with each lag."""
        blocks = np.zeros((len(self._runs), _STEP))
        blocks.ravel()[: self.span] = values
        return self._diagonals(blocks.T @ self._runs).sum(axis=0)[::-1]

    def _diagonals(self, band: Array) -> Array:
        """A view in which row ``i`` starts at column ``i``."""
        return _rows(band, _STEP, self.size, self._width + 1)


def _rows(values: Array, count: int, width: int, stride: int) -> Array:
    """Rows that start `stride` entries apart; `as_strided` costs more than the work."""
    return np.ndarray((count, width), np.float64, values, strides=(8 * stride, 8))


class BlockTransforms:
    """Overlap-save convolution with one series.

    The rounding error of a transform follows the largest values in it. Each
    block is therefore centred, and its level is put back by a plain sum.
    """

    def __init__(self, segment: Array, used: Array, size: int) -> None:
        self.size = size
        self.span = len(segment) - size + 1
        count = -(-self.span // max(5 * size, 512))
        self.length = fft.next_fast_len(-(-self.span // count) + size - 1, real=True)
        self.step = self.length - size + 1
        self.count = -(-self.span // self.step)
        blocks, kept = self._blocks(segment), self._blocks(used)
        self.levels = blocks.sum(axis=1) / np.maximum(kept.sum(axis=1), 1)
        centred = blocks - self.levels[:, None]
        centred *= kept
        self.spectra = fft.rfft(centred, overwrite_x=True)

    def _blocks(self, values: np.ndarray) -> np.ndarray:
        padded = np.zeros(self.count * self.step + self.size - 1, dtype=values.dtype)
        padded[: len(values)] = values
        return sliding_window_view(padded, self.length)[:: self.step]

    def convolve(self, weights: Array) -> Array:
        """The weighted sum of the lags, at each position."""
        spectrum, levels = fft.rfft(weights, self.length), self.levels * weights.sum()
        sums = np.empty((self.count, self.step))
        batch = max(_BATCH_ENTRIES // self.length, 1)
        for start in range(0, self.count, batch):
            part = slice(start, start + batch)
            whole = fft.irfft(self.spectra[part] * spectrum, self.length)
            np.add(whole[:, self.size - 1 :], levels[part, None], out=sums[part])
        return sums.ravel()[: self.span]

    def correlate(self, values: Array) -> Array:
        """The inner product of a value for each position with each lag."""
        blocks = np.zeros((self.count, self.length))
        whole, rest = divmod(self.span, self.step)
        blocks[:whole, : self.step] = values[: self.span - rest].reshape(-1, self.step)
        blocks[whole:, :rest] = values[self.span - rest :]
        level = self.levels @ blocks.sum(axis=1)
        spectra = fft.rfft(blocks, overwrite_x=True)
        np.conjugate(spectra, out=spectra)
        spectra *= self.spectra
        lagged = fft.irfft(spectra.sum(axis=0), self.length)
        return lagged[self.size - 1 :: -1] + level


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
    scale : ndarray, optional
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
        scale: Array | None = None,
        padding: int = 0,
    ) -> None:
        self.series = np.asarray(series, dtype=np.float64)
        self.rows = rows = np.asarray(rows, dtype=np.intp)
        self.first, self.size, self.scale, self.padding = first, size, scale, padding
        self.shape, last = (len(rows) + padding, size), first + size - 1
        if (rows[1:] <= rows[:-1]).any():
            raise ValueError("rows must rise strictly.")
        if len(rows) and (rows[0] < last or rows[-1] - first >= len(self.series)):
            raise ValueError(f"Lags {first} to {last} reach outside the series.")
        self._span = int(rows[-1] - rows[0]) + 1 if len(rows) else 0

    def dot(self, weights: Array) -> Array:
        """Return ``X @ weights`` for a vector or a matrix of columns."""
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

    def tdot(self, values: Array) -> Array:
        """Return ``X.T @ values`` for a vector."""
        if not len(self.rows):
            return np.zeros(self.size)
        values = values[: len(self.rows)]
        values = values if self.scale is None else values * self.scale
        if self._span > len(self.rows):
            values = scatter(values, self._offsets, self._span)
        return self._convolver.correlate(values)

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
        contiguous = isinstance(self._offsets, slice)
        values = self._segment if contiguous else self._segment[self._used]
        rows = np.sqrt(len(self.rows)) if self.scale is None else dnrm2(self.scale)
        return float(dnrm2(values) / np.sqrt(len(values)) * rows)

    @cached_property
    def _offsets(self) -> slice | Array:
        """Where the rows lie among all the positions from the first to the last."""
        return slice(None) if self._span == len(self.rows) else self.rows - self.rows[0]

    @cached_property
    def _used(self) -> Array:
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
        windows = _rows(self._segment, self._span, self.size, 1)[:, ::-1]
        step = max(1, _COPIED_ENTRIES // self.size)
        for start in range(0, len(self.rows), step):
            part = slice(start, start + step)
            where = part if isinstance(self._offsets, slice) else self._offsets[part]
            yield part, np.ascontiguousarray(windows[where])

    @cached_property
    def _convolver(self) -> SlidingSums | BlockProducts | BlockTransforms:
        """The fastest method at this size."""
        size, entries = self.size, self.size * len(self._segment)
        if size <= _SHORT_WINDOW or entries <= _SMALL_MATRIX:
            return SlidingSums(self._segment)
        if size <= _MEDIUM_WINDOW and entries <= _MEDIUM_MATRIX:
            return BlockProducts(self._segment, size)
        return BlockTransforms(self._segment, self._used, size)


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


class ProjectedLags:
    """A `LagMatrix` whose rows, above its `padding`, have passed through `project`."""

    def __init__(
        self,
        matrix: LagMatrix | DenseMatrix,
        project: Callable[[Array], Array],
        padding: int,
    ) -> None:
        self._matrix, self._project = matrix, project
        self.shape, self.magnitude = matrix.shape, matrix.magnitude
        self._rows = slice(self.shape[0] - padding)

    def dot(self, weights: Array) -> Array:
        """Return ``X @ weights``."""
        product = self._matrix.dot(weights)
        product[self._rows] = self._project(product[self._rows])
        return product

    def tdot(self, values: Array) -> Array:
        """Return ``X.T @ values``."""
        values = values.copy()
        values[self._rows] = self._project(values[self._rows])
        return self._matrix.tdot(values)
