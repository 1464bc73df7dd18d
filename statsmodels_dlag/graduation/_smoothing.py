"""
What a table of weights does to a series, and the measures of fit and smoothness.

A table has ``2a + 1`` rows and ``a + 1`` columns. Column ``t < a`` weights the
first observations to graduate point ``t``, and the last column is the central
average. The end of the series mirrors its start.
"""

import numpy as np
from scipy import ndimage, sparse, special

from .._inference.tables import ratio
from .._typing import Array
from ._sample import Sample
from ._tables import shifted

# A change in the variance is worth a note if it is this large, and this rare by chance.
_UNEVEN_RATIO, _UNEVEN_LEVEL = 4.0, 0.005
# A longer series is thinned for that test.
_ENOUGH_ROWS = 10_000


def smooth(table: Array, values: Array) -> Array:
    """Graduate each column of ``values``, ends included."""
    tail = table.shape[1] - 1
    # Direct sums: an FFT would spread the rounding of large values over small ones.
    smoothed = ndimage.correlate1d(values, table[:, tail], axis=0)
    tails = table[:-1, :tail].T
    smoothed[:tail] = tails @ values[: 2 * tail]
    smoothed[::-1][:tail] = tails @ values[::-1][: 2 * tail]
    return smoothed


def spread(by_column: Array, nobs: int) -> Array:
    """Give each observation the figure of the column that graduates it."""
    tail = len(by_column) - 1
    by_point = np.full(nobs, by_column[tail])
    by_point[:tail] = by_point[::-1][:tail] = by_column[:tail]
    return by_point


def total(by_column: Array, nobs: int) -> float:
    """Return the sum of ``spread(by_column, nobs)`` without forming it."""
    tail = len(by_column) - 1
    return float(2 * by_column[:tail].sum() + (nobs - 2 * tail) * by_column[tail])


def residual_table(table: Array) -> Array:
    """Return the table that turns a series into its residuals."""
    return np.eye(*table.shape) - table


def roughness(table: Array, z: int, nobs: int) -> float:
    """Sum the squared ``z``-th differences of the smoothing matrix's rows."""
    tail = table.shape[1] - 1
    central = table[:, tail]
    tails = np.pad(table[:, :tail].T, ((0, 0), (0, z)))
    first_rows = np.vstack([tails, shifted(central, z)])
    at_one_end = np.sum(np.diff(first_rows, z, axis=0) ** 2)
    in_one_row = np.sum(np.diff(np.pad(central, z), z) ** 2)
    return float(2 * at_one_end + (nobs - 2 * tail - z) * in_one_row)


def smoothing_matrix(table: Array, nobs: int) -> sparse.csr_array:
    """Return the ``nobs`` by ``nobs`` matrix that ``smooth`` applies."""
    width, tail = table.shape[0], table.shape[1] - 1
    index_type = np.int32 if nobs * width < 2**31 else np.int64
    entries = np.tile(table[:, tail], (nobs, 1))
    entries[:tail] = entries[::-1, ::-1][:tail] = table[:, :tail].T
    first_column = np.clip(np.arange(nobs, dtype=index_type) - tail, 0, nobs - width)
    columns = first_column[:, None] + np.arange(width, dtype=index_type)
    row_starts = np.arange(nobs + 1, dtype=index_type) * width
    matrix = sparse.csr_array(
        (entries.ravel(), columns.ravel(), row_starts), shape=(nobs, nobs)
    )
    matrix.eliminate_zeros()
    return matrix


def df_model(table: Array, nobs: int) -> float:
    """Return the trace of the smoothing matrix."""
    return total(np.diagonal(table), nobs)


def df_resid(table: Array, nobs: int) -> float:
    """Return the expected sum of squared residuals of unit white noise."""
    return total(noise_ratio(residual_table(table)), nobs)


def noise_ratio(table: Array) -> Array:
    """Return the factor by which each average multiplies white noise's variance."""
    return np.sum(table**2, axis=0)


def cross_validation(
    table: Array, resid: Array, variances: Array | None
) -> dict[str, Array]:
    """
    Return the leave-one-out and generalised cross-validation scores.

    Dropping a point's weight on itself and rescaling the others to sum to one predicts
    it from its neighbours, still exactly for polynomials. The error of that prediction
    is the residual divided by one less the dropped weight.
    """
    nobs, gap = len(resid), 1 - np.diagonal(table)
    gap[np.abs(gap) < 1e-9] = 0.0  # A point's weight on itself is 1 but for rounding.
    squares = resid**2 if variances is None else ratio(resid**2, variances)
    inflation = spread(ratio(np.ones_like(gap), gap**2), nobs)
    gcv = squares.mean(axis=0) / ((total(gap, nobs) / nobs) ** 2 or np.nan)
    return {"cv": inflation @ squares / nobs, "gcv": gcv}


def measures(table: Array, z: int, sample: Sample, fitted: Array) -> dict[str, Array]:
    """Return every figure of the summary that depends on the data."""
    values, variances = sample.require_values(), sample.variances
    resid = values - fitted
    found = cross_validation(table, resid, variances)
    found["ssr"] = np.sum(resid**2, axis=0)
    free = df_resid(table, len(values))
    found["scale"] = found["ssr"] / (free if free > 1e-9 else np.nan)
    found["roughness"] = np.sum(np.diff(fitted, z, axis=0) ** 2, axis=0)
    found["crude_roughness"] = np.sum(np.diff(values, z, axis=0) ** 2, axis=0)
    if variances is not None:
        expected = smooth(residual_table(table) ** 2, variances)
        found["chi2"] = ratio(resid**2, variances).sum(axis=0)
        found["chi2_expected"] = ratio(expected, variances).sum(axis=0)
    return found


def doubts(table: Array, sample: Sample, fitted: Array) -> dict[str, Array]:
    """Mark the series that fall below zero, and those with an uneven variance."""
    values = sample.require_values()
    least = values.min(axis=0)
    rounding = 1e-10 * np.maximum(values.max(axis=0), -least)
    found = {"below_zero": (least >= 0) & (fitted.min(axis=0) < -rounding)}
    if sample.variances is None:
        rows = slice(None, None, 1 + len(values) // _ENOUGH_ROWS)
        resid = values[rows] - fitted[rows]
        noisy = np.abs(resid).max(axis=0) > rounding
        to_resid = residual_table(table)
        expected = spread(noise_ratio(to_resid), len(values))[rows]
        uneven = _has_uneven_variance(to_resid[:, -1], resid**2, expected, fitted[rows])
        found["uneven"] = noisy & uneven
    return found


def _has_uneven_variance(
    to_resid: Array, squares: Array, expected: Array, fitted: Array
) -> Array:
    """Goldfeld and Quandt's test on thirds of each series, by time and by level."""
    nobs = len(squares)
    # Residuals are correlated, so a third of them has fewer degrees of freedom.
    covariances = np.correlate(to_resid, to_resid, "full")
    if covariances.max() < 1e-18:
        return np.zeros(squares.shape[1], dtype=bool)
    df = nobs / 3 * covariances.max() ** 2 / (covariances @ covariances)
    # Either ordering has six ratios of one third to another.
    limit = max(special.fdtri(df, df, 1 - _UNEVEN_LEVEL / 12), _UNEVEN_RATIO)
    by_time = np.arange(nobs)[:, None] * 3 // nobs
    low, high = np.quantile(fitted, [1 / 3, 2 / 3], axis=0)
    by_level = (fitted > low).astype(np.int8) + (fitted > high)
    uneven = []
    for thirds in (by_time, by_level):
        masks = [thirds == third for third in range(3)]
        scales = [ratio((squares * m).sum(axis=0), expected @ m) for m in masks]
        uneven.append(np.fmax.reduce(scales) > limit * np.fmin.reduce(scales))
    return uneven[0] | uneven[1]
