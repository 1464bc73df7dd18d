"""Lag polynomials applied at chosen rows of a series that may have gaps."""

from collections.abc import Iterable
from itertools import accumulate, pairwise

import numpy as np
from scipy import signal
from scipy.linalg import lapack

from .._typing import Array


def lag_columns(values: Array, rows: Array, count: int) -> Array:
    """Lags 1 to `count` of a series at `rows`, one in each column."""
    return values[rows[:, None] - np.arange(1, count + 1)]


def lag_sum(coefficients: Array, values: Array, rows: Array) -> Array:
    """Sum lags 1, 2, ... of a series or its columns at `rows`, with coefficients."""
    total = np.zeros((len(rows), *values.shape[1:]))
    for lag, coefficient in enumerate(coefficients, 1):
        if coefficient:
            total += coefficient * values[rows - lag]
    return total


def multiply(left: Array, right: Array, period: int = 1) -> Array:
    """A polynomial in ``L`` times one in ``L^period``, along their last axes."""
    count, rows = left.shape[-1], max(left.shape[:-1], right.shape[:-1])
    product = np.zeros((*rows, count + period * (right.shape[-1] - 1)))
    for power in range(right.shape[-1]):
        product[..., power * period :][..., :count] += right[..., power, None] * left
    return product


def divide(coefficients: Array, values: Array, rows: Array) -> Array:
    """
    Apply ``1 / (1 + c1 L + ...)`` to a vector or to columns, given at rising `rows`.

    The result is taken as zero at every other row, so a gap longer than the
    polynomial starts the filter afresh.
    """
    if not (len(coefficients) and values.size):
        return values
    if rows[-1] - rows[0] + 1 == len(rows):
        polynomial = np.concatenate([[1.0], coefficients])
        # Transposed, each filtered column is written to consecutive memory.
        return signal.lfilter([1.0], polynomial, values.T).T
    columns = values.reshape(len(rows), -1)
    return divide_by_each(coefficients[None], columns, rows)[0].T.reshape(values.shape)


def divide_by_each(coefficients: Array, columns: Array, rows: Array) -> Array:
    """
    `divide` for each row of coefficients, end to end in one banded solve.

    The result is indexed by those, by column and by row.
    """
    count, degree = coefficients.shape
    padded = np.zeros((count, degree + 2))  # By the distance between two rows.
    padded[:, 1:-1] = coefficients
    band = np.zeros((count, len(rows), degree + 1))
    for k in range(1, min(degree + 1, len(rows))):
        band[:, :-k, k] = padded.take(rows[k:] - rows[:-k], axis=1, mode="clip")
    matrix, right = band.reshape(-1, degree + 1).T, np.hstack([columns.T] * count).T
    solved = lapack.dtbtrs(matrix, right, "L", "N", "U", 1)[0]
    return solved.T.reshape(-1, count, len(rows)).swapaxes(0, 1)


def scatter(values: Array, rows: Array | slice, size: int, fill: float = 0.0) -> Array:
    """Put values at `rows` of a longer series."""
    series = np.full((size, *values.shape[1:]), fill)
    series[rows] = values
    return series


def span_of(rows: Array) -> slice | Array:
    """Consecutive positions as a slice, which indexes without a copy."""
    whole = len(rows) and rows[-1] - rows[0] == len(rows) - 1
    if whole and not np.count_nonzero(rows[1:] <= rows[:-1]):
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows


def slices(lengths: Iterable[int]) -> list[slice]:
    """Consecutive slices with these lengths."""
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]
