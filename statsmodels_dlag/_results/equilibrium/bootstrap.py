"""The bounds test's wild bootstrap, for the tests of McNown, Sam and Goh (2018)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import ndimage

from ..._numerics.filters import divide, lag_columns, scatter
from ..._numerics.least_squares import triangle
from ..._typing import Array
from ..fit import Fit
from .levels import Levels

_BLOCK_ENTRIES = 1_000_000


def bootstrap_levels(
    fit: Fit, equation: Levels, tested: Array, reps: int, rng: np.random.Generator
) -> tuple[pd.Series, pd.Series]:
    """
    The three statistics and their p-values, with the regressors held fixed.

    `tested` has a row for each coefficient that the null sets to zero, with its value
    and gradient: the response's level, the regressors', and any constant or trend.
    """
    problem, (jacobian, residuals) = fit.problem, fit.linearization()
    bread, sample = np.linalg.inv(triangle(jacobian)), problem.sample
    basis, contrasts = jacobian @ bread, tested[:, 1:] @ bread
    step, scaled = _fit_null(basis, residuals, contrasts, tested[:, 0])
    residuals = residuals - basis @ step
    slopes = equation.feedback[1:, 1:] @ bread
    feedback = equation.feedback[1:, 0] + slopes @ step
    # The paths get no drift, as behind the bounds. An estimated one would be mostly
    # noise, which makes them smoother than the data and the test too keen.
    layout, estimate = fit.layout, fit.estimate
    null = (estimate.coefficients + estimate.directions @ bread @ step)[layout.fixed]
    is_plain = [{*layout.forms.of(n)} <= {*equation.fixed} for n in layout.fixed_names]
    removed = residuals + problem.weigh(problem.fixed[sample] @ (null * is_plain))
    k, batch = len(equation.levels), max(_BLOCK_ENTRIES // basis.size, 1)
    found = _statistics(basis[None], residuals[None], contrasts, k)[0]
    beyond = np.ones(3)
    for start in range(0, reps, batch):
        signs = rng.choice([-1.0, 1.0], (min(batch, reps - start), len(sample)))
        errors = scaled * signs
        # New errors move the response's path, and with it the columns of its lags.
        path = divide(feedback, problem.weights.unweigh((errors - removed).T), sample)
        lagged = lag_columns(scatter(path, sample, problem.size), sample, len(slopes))
        columns = basis - problem.weigh(lagged).transpose(2, 0, 1) @ slopes
        drawn = _statistics(columns, errors, contrasts, k)
        # The test of t has one side. A replication that fails counts for the null.
        beyond += (~((drawn - found) * [1, -1, 1] < 0)).sum(axis=0)
    names = ["F", "t", "F_regressors"]
    return pd.Series(found, names), pd.Series(beyond / (reps + 1), names)


def _fit_null(
    basis: Array, residuals: Array, contrasts: Array, values: Array
) -> tuple[Array, Array]:
    """
    The step along the basis to the null, and its residuals scaled by their leverage.

    A second pass weights the rows by their local variance. Otherwise the noise of a
    volatile stretch would leak into the residuals of a calm one.
    """
    (axes, factor), count = np.linalg.qr(contrasts.T, "complete"), len(values)
    step = -axes[:, :count] @ np.linalg.solve(factor[:count].T, values)
    free, roots = axes[:, count:], np.ones(len(basis))
    for _ in range(2):
        unit, factor = np.linalg.qr(roots[:, None] * (basis @ free))
        sums = unit.T @ (roots * (residuals - basis @ step))
        step = step + free @ np.linalg.solve(factor, sums)
        spare = np.maximum(1 - (unit**2).sum(axis=1), 1e-12)
        scaled = (residuals - basis @ step) / np.sqrt(spare)
        roots = ndimage.gaussian_filter1d(scaled**2, len(basis) / 10) ** -0.5
    return step, scaled


def _statistics(columns: Array, responses: Array, contrasts: Array, k: int) -> Array:
    """The three statistics of each regression in a stack, under plain errors."""
    inverses = np.linalg.inv(columns.swapaxes(1, 2) @ columns)
    estimates = inverses @ (responses[:, None] @ columns).swapaxes(1, 2)
    squares = ((responses - (columns @ estimates)[..., 0]) ** 2).sum(axis=1)
    scales = squares[:, None, None] / (columns.shape[1] - columns.shape[2])
    covariances = contrasts @ inverses @ contrasts.T
    values = contrasts @ estimates / np.sqrt(scales)

    def f_ratio(rows: slice) -> Array:
        solved = np.linalg.solve(covariances[:, rows, rows], values[:, rows])
        return (values[:, rows] * solved).mean(axis=(1, 2))

    t_ratio = values[:, 0, 0] / np.sqrt(covariances[:, 0, 0])
    return np.column_stack([f_ratio(slice(None)), t_ratio, f_ratio(slice(1, k + 1))])


def bootstrap_verdict(pvalues: pd.Series, alpha: float) -> tuple[str, str]:
    """The decision, which needs all three tests, and the same in words."""
    overall, adjusts, levels_matter = pvalues <= alpha
    if not overall:
        meaning = "F does not reject"
    elif adjusts and levels_matter:
        return "reject", (
            f"All three tests reject at {100 * alpha:g}%: there is evidence of a "
            "long-run relation between the levels."
        )
    elif adjusts:
        meaning = (
            "F and t reject, but the regressors' levels may not matter. In this "
            "degenerate case the response is stationary by itself"
        )
    elif levels_matter:
        meaning = (
            "both F tests reject, but t does not. In this degenerate case the "
            "regressors' levels matter, but the response does not return towards them"
        )
    else:
        meaning = "F rejects, but neither t nor the regressors' F does"
    lead = f"There is no evidence of a long-run relation at {100 * alpha:g}%"
    return "do not reject", f"{lead}: {meaning}."
