"""A piecewise shape as linear maps on its parameters, with nothing stored per lag."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg

from ..._numerics.polynomials import gram_values
from ..._shapes import Piecewise
from ..._typing import Array
from .._kernels.blocks import (
    MAX_BINS,
    MAX_BLOCKS,
    MAX_DEGREE,
    Block,
    centred_power_sums,
    inverse_scale,
    shift_moments,
    to_raw_powers,
)

_ROUNDING = 1e-12


def step_shape(max_lag: int) -> Piecewise:
    """Return Hasbrouck's step function: lag 1, lags 2 to 10, 11 to 100, and so on."""
    segments = [(1, 1, 0)]
    while (last := segments[-1][1]) < max_lag:
        segments.append((last + 1, min(10 * last, max_lag), 0))
    return Piecewise(segments)


def check_shape(name: str, shape: Any) -> Piecewise:
    """Return a shape that the tick kernels can take."""
    if not isinstance(shape, Piecewise):
        raise TypeError(
            f"{name}={shape!r} is not allowed on ticks: give Piecewise(segments), such "
            "as Piecewise([(1, 1000, 2)]) for one quadratic. Other finite shapes "
            "belong to DistributedLag, and infinite ones to RationalLag."
        )
    if (degree := max(degree for *_, degree in shape.segments)) > MAX_DEGREE:
        raise ValueError(
            f"{name} has a segment of degree {degree}, and the limit on ticks is "
            f"{MAX_DEGREE}. Use more segments of a lower degree."
        )
    if shape.first_lag < 0:
        raise ValueError(
            f"{name} starts at lag {shape.first_lag}, and ticks allow no leads. Shift "
            "the series earlier instead."
        )
    if shape.last_lag > MAX_BINS:
        raise ValueError(
            f"{name} reaches lag {shape.last_lag:,}, which would overflow; the limit "
            f"is {MAX_BINS:,}. Use fewer lags."
        )
    check_block_count(len(shape.segments))
    return shape


def check_block_count(count: int) -> None:
    """Refuse more blocks than a sweep can hold."""
    if count > MAX_BLOCKS:
        raise ValueError(
            f"There are {count:,} terms, counting each segment of each series, and "
            f"the limit is {MAX_BLOCKS:,}. Use fewer series or fewer segments."
        )


def lag_blocks(shape: Piecewise, bins: Array, values: Array) -> list[Block]:
    """Return a block for each segment of lags of a series of changes."""
    return [
        Block(bins, values, first, last - first + 1, degree)
        for first, last, degree in shape.segments
    ]


def power_map(shape: Piecewise) -> Array:
    """Map a shape's moments to the paper's raw powers within each segment."""
    pieces = (to_raw_powers(last - first + 1, d) for first, last, d in shape.segments)
    return linalg.block_diag(*pieces)


def orthonormal_map(shape: Piecewise) -> Array:
    """Map a shape's moments to its orthonormal basis, continuity included."""
    pieces = []
    for first, last, degree in shape.segments:
        size = last - first + 1
        taylor = [
            gram_values(size, degree, [(size - 1) / 2], q)[0]
            / (math.factorial(q) * inverse_scale(size) ** q)
            for q in range(degree + 1)
        ]
        pieces.append(np.array(taylor))
    return linalg.block_diag(*pieces) @ shape.joined_pieces()


class LagBasis:
    """
    The parameters of a shape in a sparse model.

    Without continuity, each segment's polynomials have a mean square of one, so that
    its first parameter is its mean weight. Methods named ``*_rows`` return what
    multiplies the parameters.
    """

    def __init__(self, shape: Piecewise) -> None:
        self.shape = shape
        is_flat = not any(degree for *_, degree in shape.segments)
        self.is_steps = is_flat and shape.continuity is None
        self.to_moments = orthonormal_map(shape)
        if shape.continuity is None:
            sizes = [b - a + 1 for a, b, d in shape.segments for _ in range(d + 1)]
            self.to_moments *= np.sqrt(sizes)

    @property
    def suffixes(self) -> list[str]:
        """Endings of the parameters' names."""
        if self.shape.continuity is not None:
            return self.shape.suffixes()
        names = []
        for first, last, degree in self.shape.segments:
            lags = f"L{first}" if first == last else f"L{first}-{last}"
            names += [f"{lags}.a{q}" for q in range(degree + 1)] if degree else [lags]
        return names

    def pieces(self) -> Iterator[tuple[int, int, Array]]:
        """Yield each segment's first lag, length and rows of `to_moments`."""
        row = 0
        for first, last, degree in self.shape.segments:
            yield first, last - first + 1, self.to_moments[row : row + degree + 1]
            row += degree + 1

    def weight_rows(self, lags: Array) -> Array:
        """Return a row for the weight at each lag."""
        rows = np.zeros((len(lags), self.to_moments.shape[1]))
        for first, size, piece in self.pieces():
            inside = (lags >= first) & (lags < first + size)
            u = (lags[inside] - first - (size - 1) / 2) * inverse_scale(size)
            rows[inside] = np.vander(u, len(piece), increasing=True) @ piece
        return rows

    def cumulative_rows(self, lags: Array) -> Array:
        """Return a row for the sum of the weights up to each lag."""
        rows = np.zeros((len(lags), self.to_moments.shape[1]))
        for first, size, piece in self.pieces():
            count: Any = np.clip(lags - first + 1, 0, size).astype(float)
            step = inverse_scale(size)
            about_middle = count, 0.0, centred_power_sums(count)[1] * step**2, 0.0
            sums = shift_moments(about_middle, (count - size) / 2 * step)
            rows += np.column_stack(sums[: len(piece)]) @ piece
        return rows

    def total_row(self) -> Array:
        """Return the row for the sum of all the weights."""
        return self.cumulative_rows(np.array([self.shape.last_lag]))[0]

    def lag_times_weight_row(self) -> Array:
        """Return the row for the sum of lag times weight."""
        row = np.zeros(self.to_moments.shape[1])
        for first, size, piece in self.pieces():
            s0, s2, s4, _ = centred_power_sums(float(size))
            centre, h = first + (size - 1) / 2, inverse_scale(size)
            sums = np.array([centre * s0, h * s2, centre * h**2 * s2, h**3 * s4])
            row += sums[: len(piece)] @ piece
        return row

    def statistics(self, params: Array) -> tuple[Array, Array, float]:
        """
        Return the lag statistics, their gradients, and the median lag.

        The statistics are the sum of the weights, the mean lag, and the lag at which
        the interpolated running sum reaches half of the total.
        """
        total_row, gradients = self.total_row(), np.full((3, len(params)), np.nan)
        total, gradients[0] = total_row @ params, total_row
        if not self.has_mean_lag(params):
            return np.array([total, np.nan, np.nan]), gradients, np.nan
        moment_row, median = self.lag_times_weight_row(), self.median_lag(params)
        mean = moment_row @ params / total
        gradients[1] = (moment_row - mean * total_row) / total
        shortfall = total_row / 2 - self.cumulative_rows(np.array([median - 1]))[0]
        weight = self.weight_rows(np.array([median]))[0]
        share = shortfall @ params / (weight @ params)
        gradients[2] = (shortfall - share * weight) / (weight @ params)
        return np.array([total, mean, median - 1 + share]), gradients, float(median)

    def has_mean_lag(self, params: Array) -> bool:
        """Say whether the weights sum to something other than zero."""
        partial_sums = self.cumulative_rows(self._turning_lags(params)) @ params
        return bool(abs(partial_sums[-1]) > _ROUNDING * np.abs(partial_sums).max())

    def has_mixed_signs(self, params: Array) -> bool:
        """Say whether there are positive and negative weights, beyond rounding."""
        weights = self.weight_rows(self._turning_lags(params)) @ params
        noise = 1e-10 * np.abs(weights).max()
        return bool(weights.min() < -noise and weights.max() > noise)

    def median_lag(self, params: Array) -> int:
        """Return the first lag by which half of the summed weights has arrived."""
        total = self.total_row() @ params

        def arrived(lags: Array) -> Array:
            return self.cumulative_rows(lags) @ params / total >= 0.5 - _ROUNDING

        lags = self._turning_lags(params)
        k = int(np.argmax(arrived(lags)))
        low, high = int(lags[k - 1] if k else lags[0] - 1), int(lags[k])
        while high - low > 1:
            middle = (low + high) // 2
            has_arrived = arrived(np.array([middle]))[0]
            low, high = (low, middle) if has_arrived else (middle, high)
        return high

    def _turning_lags(self, params: Array) -> Array:
        """Sorted lags between which the weights keep their sign and direction."""
        lags = []
        for first, size, piece in self.pieces():
            weight = Polynomial(piece @ params)
            u = np.concatenate([weight.roots(), weight.deriv().roots()]).real
            offsets = np.clip(u / inverse_scale(size) + (size - 1) / 2, 0, size - 1)
            near = np.concatenate([[0, size - 1], np.floor(offsets), np.ceil(offsets)])
            lags.append(first + near.astype(np.int64))
        return np.unique(np.concatenate(lags))
