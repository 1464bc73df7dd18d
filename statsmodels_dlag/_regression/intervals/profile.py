"""Intervals that invert the likelihood ratio under the constraints."""

from __future__ import annotations

import numpy as np

from ..._numerics.convex.projection import check_size
from ..._typing import Array
from ..fit import Fit
from .region import Region

_RATIO_STEPS = 200
_USE_WALD = "Use method='wald', or the bootstrap."


def profile_limits(
    fit: Fit,
    name: str,
    quantity: str,
    lags: Array,
    alpha: float,
) -> Array:
    """Lower and upper limits of a regressor's weights or of their sums, by lag."""
    _check(fit, quantity)
    try:
        region = Region(fit, alpha)
        if quantity == "long_run":
            return _long_run_limits(fit, name, region)
        return _lag_limits(fit, name, quantity, lags, region)
    except np.linalg.LinAlgError:
        raise ValueError(
            "method='profile' needs data that determine every r-convex weight without "
            f"the constraints, and these {fit.nobs:,.0f} rows are too few or "
            "collinear. Use fewer lags, or method='wald'."
        ) from None
    except FloatingPointError as error:
        raise ValueError(
            f"Rounding errors defeat method='profile' here: {error}. Use a lower r or "
            "fewer lags, or leave out nonnegative=True."
        ) from None


def _check(fit: Fit, quantity: str) -> None:
    if fit.spec.family != "DistributedLag":
        raise ValueError(
            f"method='profile' is not offered by {fit.spec.family}. {_USE_WALD}"
        )
    fit.refuse_if_applied("method='profile'")
    if not fit.estimate.converged:
        raise ValueError(
            "method='profile' measures from the constrained minimum, which this fit "
            "did not reach. Follow the fit's warning, and fit again."
        )
    if quantity in ("multipliers", "cumulative") and fit.layout.has_response_lags:
        raise ValueError(
            "method='profile' is not offered for multipliers that pass through lags of "
            f"the response, only for the weights and the long-run response. {_USE_WALD}"
        )
    shapes = [run for term in fit.layout.terms for run in term.shape.inequalities]
    check_size("method='profile'", shapes, _USE_WALD)


def _lag_limits(
    fit: Fit,
    name: str,
    quantity: str,
    lags: Array,
    region: Region,
) -> Array:
    transfer = fit.transfer(name, False, region.directions)
    last = min(int(lags[-1]), transfer.horizon() + 1)  # Later lags repeat it.
    values, gradients = transfer.weights(last, quantity == "cumulative")
    # One side at a time, so that each search starts from a face like its own.
    moves = [
        [row @ region.furthest(side * row) for row in gradients] for side in (-1, 1)
    ]
    return _limits(values, np.transpose(moves))[
        np.minimum(lags, last) - transfer.lags(last)[0]
    ]


def _limits(values: Array, moves: Array) -> Array:
    """Add the moves, clearing the rounding from a limit that rests on a bound."""
    limits = values[:, None] + moves
    limits[np.abs(limits) < 1e-9 * np.ptp(moves, axis=1, keepdims=True)] = 0.0
    return limits


def _long_run_limits(fit: Fit, name: str, region: Region) -> Array:
    distribution, d_num, d_den = fit.transfer(name, True, region.directions)
    values = np.array([distribution.numerator.sum(), distribution.denominator.sum()])
    gradients = np.array([d_num.sum(axis=0), d_den.sum(axis=0)])
    estimate = np.array([values[0] / values[1]])
    ends = [_extreme_ratio(values, gradients, side, region) for side in (-1, 1)]
    if np.isinf(ends).any():
        return np.array([ends])
    return _limits(estimate, np.array([ends]) - estimate)


def _extreme_ratio(values: Array, gradients: Array, side: int, region: Region) -> float:
    """
    The least or greatest ratio of two linear functions, by Dinkelbach's iteration.

    It is infinite if the denominator can reach zero: a unit root in the response.
    """
    ratio = start = values[0] / values[1]
    for _ in range(_RATIO_STEPS):
        step = region.furthest(side * (gradients[0] - ratio * gradients[1]))
        top, bottom = values + gradients @ step
        if bottom <= 0:
            return side * np.inf
        ratio, before = top / bottom, ratio
        settled = abs(ratio - before) <= 1e-7 * abs(ratio - start) + 1e-13 * abs(ratio)
        if settled or not gradients[1].any():
            return float(ratio)
    raise FloatingPointError("the search for a long-run limit did not converge")
