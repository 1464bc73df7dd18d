"""Measures of a graduation's fit and smoothness, one figure for each series."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._typing import Array
from . import _smoothing

# A change in the variance is worth a note if it is this large, and this rare by chance.
_UNEVEN_RATIO, _UNEVEN_LEVEL = 4.0, 0.005
# A longer series is thinned for that test.
_ENOUGH_ROWS = 10_000


def df_model(table: Array, nobs: int) -> float:
    """Return the trace of the smoothing matrix."""
    return _smoothing.total(np.diagonal(table), nobs)


def df_resid(table: Array, nobs: int) -> float:
    """Return the expected sum of squared residuals of unit white noise."""
    return _smoothing.total(noise_ratio(_smoothing.residual_table(table)), nobs)


def noise_ratio(table: Array) -> Array:
    """Return the factor by which each average multiplies white noise's variance."""
    return np.sum(table**2, axis=0)


def ratio(numerator: Array, denominator: Array | float) -> Array:
    """Divide, with NaN where the denominator is zero."""
    undefined = np.full(np.broadcast(numerator, denominator).shape, np.nan)
    return np.divide(numerator, denominator, out=undefined, where=denominator != 0)


def _one_less_leverage(table: Array) -> Array:
    """One less each point's weight on itself, and zero if that is only rounding."""
    gap = 1 - np.diagonal(table)
    return np.where(np.abs(gap) < 1e-9, 0.0, gap)


def cross_validation(
    table: Array, resid: Array, variances: Array | None
) -> dict[str, Array]:
    """
    Return the leave-one-out and generalised cross-validation scores.

    Dropping a point's weight on itself and rescaling the others to sum to one predicts
    it from its neighbours, still exactly for polynomials. The error of that prediction
    is the residual divided by one less the dropped weight.
    """
    nobs, gap = len(resid), _one_less_leverage(table)
    squares = resid**2 if variances is None else ratio(resid**2, variances)
    inflation = _smoothing.spread(ratio(np.ones_like(gap), gap**2), nobs)
    mean_gap = _smoothing.total(gap, nobs) / nobs
    return {
        "cv": inflation @ squares / nobs,
        "gcv": ratio(squares.mean(axis=0), mean_gap**2),
    }


def measures(
    table: Array, z: int, values: Array, fitted: Array, variances: Array | None
) -> dict[str, Array]:
    """Return every figure of the summary that depends on the data."""
    resid = values - fitted
    found = cross_validation(table, resid, variances)
    found["ssr"] = np.sum(resid**2, axis=0)
    free = df_resid(table, len(values))
    found["scale"] = ratio(found["ssr"], free if free > 1e-9 else 0.0)
    found["roughness"] = np.sum(np.diff(fitted, z, axis=0) ** 2, axis=0)
    found["crude_roughness"] = np.sum(np.diff(values, z, axis=0) ** 2, axis=0)
    if variances is not None:
        expected = _smoothing.smooth(_smoothing.residual_table(table) ** 2, variances)
        found["chi2"] = ratio(resid**2, variances).sum(axis=0)
        found["chi2_expected"] = ratio(expected, variances).sum(axis=0)
    return found


def doubts(
    table: Array, values: Array, fitted: Array, known_variances: bool
) -> dict[str, Array]:
    """Mark the series that fall below zero, and those with an uneven variance."""
    least = values.min(axis=0)
    rounding = 1e-10 * np.maximum(values.max(axis=0), -least)
    found = {"below_zero": (least >= 0) & (fitted.min(axis=0) < -rounding)}
    if not known_variances:
        rows = slice(None, None, 1 + len(values) // _ENOUGH_ROWS)
        resid = values[rows] - fitted[rows]
        noisy = np.abs(resid).max(axis=0) > rounding
        to_resid = _smoothing.residual_table(table)
        expected = _smoothing.spread(noise_ratio(to_resid), len(values))[rows]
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
