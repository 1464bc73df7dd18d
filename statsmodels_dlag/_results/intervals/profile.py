"""Intervals that invert the likelihood ratio, under any constraints."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from ..._distribution import Transfer
from ..._numerics.convex.projection import check_size
from ..._problem.compatibility import refuse_conflicts
from ..._typing import Array
from ..analysis.decay import effects
from ..fit import Fit
from .curved import Surface
from .ratios import LONG_RUN, MEAN, Sums, ellipsoid, ratio_limits
from .region import Region

_USE_WALD = "Use method='wald', or the bootstrap."


def has_poles(fit: Fit) -> bool:
    """Whether a term has a denominator."""
    return any(term.shape.n_poles for term in fit.layout.terms)


def lag_limits(fit: Fit, name: str, quantity: str, lags: Array, alpha: float) -> Array:
    """Lower and upper limits of a regressor's weights or of their sums, by lag."""
    feedback, summed = quantity != "weights", quantity == "cumulative"
    through = feedback and fit.layout.has_response_lags
    _check(fit, through)
    with _explained(fit):
        if has_poles(fit) or through:
            surface = Surface(fit, name, feedback, alpha)
            figures = (partial(_weight, lag=int(lag), summed=summed) for lag in lags)
            return np.array([surface.limits(figure) for figure in figures])
        region = Region(fit, alpha)
        transfer = fit.transfer(name, feedback, region.directions)
        if not transfer.is_infinite:  # Later lags repeat the first beyond the last.
            lags = np.minimum(lags, transfer.horizon() + 1)
        lags, places = np.unique(lags, return_inverse=True)
        rows = lags - transfer.lags(lags[-1])[0]
        values, gradient = (part[rows] for part in transfer.weights(lags[-1], summed))
        return _cleared(values, values[:, None] + region.reaches(gradient))[places]


def _weight(transfer: Transfer, lag: int, summed: bool) -> tuple[float, Array]:
    values, gradient = transfer.weights(lag, summed)
    return values[-1], gradient[-1]


def profile_ratios(fit: Fit, name: str, alpha: float) -> Array:
    """A row of limits for the long-run response, and one for the mean lag."""
    _check(fit, False)
    values = np.array(fit.transfer(name).figures[:2])
    with _explained(fit):
        if has_poles(fit):
            return _curved_ratios(fit, name, alpha)
        if not fit.layout.has_inequalities:
            return fieller_ratios(fit, name, alpha)
        region = Region(fit, alpha)
        sums = Sums.of(fit.transfer(name, True, region.directions))
        limits = ratio_limits(
            sums,
            lambda weights: sums.gradient @ region.furthest(weights @ sums.gradient),
            not np.isnan(values[MEAN]),
        )
        return _cleared(values, limits)


def fieller_ratios(fit: Fit, name: str, alpha: float) -> Array:
    """The same from the fit's covariance alone, which is exact in a linear model."""
    transfer = fit.transfer(name)
    sums, has_mean = Sums.of(transfer), not np.isnan(transfer.figures[MEAN])
    if _may_be_idle(fit, name, alpha):
        return np.array([[-np.inf, np.inf]] * 2)
    with _explained(fit):
        return ratio_limits(sums, ellipsoid(fit, sums, alpha), has_mean)


def _may_be_idle(fit: Fit, name: str, alpha: float) -> bool:
    """Whether a numerator may be zero, which lets its denominator be anything."""
    parts = fit.layout.forms.parts(name, fit.layout.expressions, whole=True)
    return any(each.name in parts and each.pvalue > alpha for each in effects(fit))


def _curved_ratios(fit: Fit, name: str, alpha: float) -> Array:
    limits, transfer = np.array([[-np.inf, np.inf]] * 2), fit.transfer(name)
    if _may_be_idle(fit, name, alpha):
        return limits
    surface = Surface(fit, name, True, alpha)
    lower, upper = limits[LONG_RUN] = surface.ratio_limits(LONG_RUN)
    if np.isnan(transfer.figures[MEAN]):
        limits[MEAN] = np.nan
    elif not (lower <= 0 <= upper and Sums.of(transfer).has_free_centre):
        limits[MEAN] = surface.ratio_limits(MEAN)
    return limits


def _cleared(values: Array, limits: Array) -> Array:
    """Clear the rounding from a limit that rests on a bound."""
    reach = np.nan_to_num(np.abs(limits - values[:, None]), posinf=0.0)
    return np.where(np.abs(limits) < 1e-9 * reach.sum(axis=1)[:, None], 0.0, limits)


@contextmanager
def _explained(fit: Fit) -> Iterator[None]:
    """Turn a numerical failure into advice."""
    bound = fit.layout.has_inequalities
    try:
        yield
    except np.linalg.LinAlgError:
        raise ValueError(
            "method='profile' needs data that determine every weight without any "
            f"constraint, and these {fit.nobs:,.0f} rows are too few or collinear. Use "
            "fewer lags, or method='wald'."
        ) from None
    except FloatingPointError as error:
        remedy = "Use a lower r or fewer lags, or leave out nonnegative=True."
        raise ValueError(
            f"These limits cannot be found: {error}. {remedy if bound else _USE_WALD}"
        ) from None


def _check(fit: Fit, through_response: bool) -> None:
    features = {**fit.spec.features, **fit.estimator.features}
    refuse_conflicts({**features, "profile": "method='profile'"})
    fit.refuse_if_applied("method='profile'")
    is_gaussian = fit.spec.family in ("DistributedLag", "RationalLag")
    if not (is_gaussian or fit.layout.has_inequalities):
        raise ValueError(
            f"{fit.spec.family} offers method='profile' only for constrained terms. "
            "Use method='wald', or for ratios lag_summary(method='fieller')."
        )
    if not (fit.estimate.converged and fit.inference.exists):
        raise ValueError(
            "method='profile' measures from a regular minimum, which this fit did not "
            "reach. Follow the fit's warning, and fit again."
        )
    if has_poles(fit) or through_response:
        fit.require("method='profile'", fit.estimator.maximises_likelihood)
    bent = fit.layout.has_inequalities or fit.estimate.penalty is not None
    if through_response and bent:
        raise ValueError(
            "With constraints or a penalty, method='profile' is not offered for "
            "multipliers that pass through lags of the response, only for the weights, "
            f"the long-run response and the mean lag. {_USE_WALD}"
        )
    shapes = [run for term in fit.layout.terms for run in term.shape.inequalities]
    check_size("method='profile'", shapes, _USE_WALD)
