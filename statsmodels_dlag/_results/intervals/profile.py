"""Profile intervals, which invert the likelihood ratio, and Fieller's."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._numerics.convex.projection import check_size
from ..._typing import Array
from ..analysis.decay import is_weak
from ..fit import Fit
from .figures import Figures, Polynomials, RatioAngle, Responses, kinds_in, linearised
from .ratios import LONG_RUN, MEAN, Sums, ellipsoid, ratio_limits
from .region import Region
from .surfaces import Curves, Ellipsoid, Refitted, Surface

_USE_WALD = "Use method='wald', or the bootstrap."


def has_poles(fit: Fit) -> bool:
    """Whether a term has a denominator."""
    return any(term.shape.n_poles for term in fit.layout.terms)


def surface_type(fit: Fit, figures: Figures, is_dynamic: bool) -> type[Surface] | None:
    """What to search on; None where `Region` serves."""
    kinds = kinds_in(fit, figures.used)
    if has_poles(fit):
        return Refitted
    if "constrained" in kinds:
        return None
    if "nonlinear" in kinds:
        return Curves
    if is_dynamic:
        return Refitted if fit.layout.error_places.size else Ellipsoid
    return None


def profile_limits(fit: Fit, figures: Responses, alpha: float) -> Array:
    """A row of limits for each figure."""
    _check(fit, figures.is_dynamic)
    with _explained(fit):
        if surface := surface_type(fit, figures, figures.is_dynamic):
            return surface(fit, figures).limits(alpha)
        region, (values, gradient) = Region(fit, alpha), linearised(fit, figures)
        reaches = region.reaches(gradient @ region.directions)
        limits = _cleared(values, values[:, None] + reaches)
    return limits + curvature(fit, figures, alpha)


def curvature(fit: Fit, figures: Responses, alpha: float) -> Array | float:
    """How far a denominator moves the limits from those of the linearised figures."""
    if not figures.is_dynamic:
        return 0.0
    values, gradient = linearised(fit, figures)
    wald = fit.intervals(values, gradient @ fit.estimate.directions, alpha)
    return fieller_limits(fit, figures, alpha) - wald[:, 2:]


def fieller_limits(fit: Fit, figures: Responses, alpha: float) -> Array:
    """The same from the fit's covariance alone, which is exact in a linear model."""
    with _explained(fit):
        return Ellipsoid(fit, figures).limits(alpha)


def profile_ratios(fit: Fit, name: str, alpha: float) -> Array:
    """A row of limits for the long-run response, and one for the mean lag."""
    _check(fit, False)
    values = np.array(fit.transfer(name).figures[:2])
    with _explained(fit):
        if has_poles(fit) or fit.layout.has_curves:
            polynomials = Polynomials.of(fit, name, feedback=True)
            angle = RatioAngle(polynomials, LONG_RUN, 0.0, 1.0)
            if surface := surface_type(fit, angle, False):
                return _searched_ratios(surface(fit, angle), polynomials, name, alpha)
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
    if is_weak(fit, name, alpha):
        return np.array([[-np.inf, np.inf]] * 2)
    with _explained(fit):
        return ratio_limits(sums, ellipsoid(fit, sums, alpha), has_mean)


def _searched_ratios(
    surface: Surface, polynomials: Polynomials, name: str, alpha: float
) -> Array:
    fit, limits = surface.fit, np.array([[-np.inf, np.inf]] * 2)
    if is_weak(fit, name, alpha):
        return limits
    sums = Sums.of(transfer := fit.transfer(name))

    def search(ratio: int) -> Array:
        centre, slopes = sums.figure(ratio)
        unit = 4 * surface.error * np.hypot.reduce(slopes @ spread)
        if not unit > 1e-13 * abs(centre):
            return np.array([centre, centre])
        surface.figures = RatioAngle(polynomials, ratio, centre, unit)
        ends = surface.limits(alpha, np.pi / 2)[0]
        finite = centre + unit * np.tan(ends)
        return np.where(np.abs(ends) == np.pi / 2, np.copysign(np.inf, ends), finite)

    spread = sums.gradient @ fit.inference.bread
    lower, upper = limits[LONG_RUN] = search(LONG_RUN)
    if np.isnan(transfer.figures[MEAN]):
        limits[MEAN] = np.nan
    elif not (lower <= 0 <= upper and sums.has_free_centre):
        limits[MEAN] = search(MEAN)
    return limits


def _cleared(values: Array, limits: Array) -> Array:
    """Clear the rounding from a limit that rests on a bound."""
    reach = np.nan_to_num(np.abs(limits - values[:, None]), posinf=0.0)
    return np.where(np.abs(limits) < 1e-9 * reach.sum(axis=1)[:, None], 0.0, limits)


@contextmanager
def _explained(fit: Fit) -> Iterator[None]:
    """Turn a numerical failure into advice."""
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
        remedy = remedy if fit.layout.has_inequalities else _USE_WALD
        raise ValueError(f"These limits cannot be found: {error}. {remedy}") from None


def _check(fit: Fit, is_dynamic: bool) -> None:
    layout = fit.layout
    fit.check_supported("profile", "method='profile'")
    fit.refuse_if_applied("method='profile'")
    is_gaussian = fit.spec.family in ("DistributedLag", "RationalLag")
    if not (is_gaussian or layout.has_inequalities or layout.has_curves):
        raise ValueError(
            f"{fit.spec.family} offers method='profile' only for constrained and "
            "nonlinear terms. Use method='auto'."
        )
    if not (fit.estimate.converged and fit.inference.exists):
        raise ValueError(
            "method='profile' measures from a regular minimum, which this fit did not "
            "reach. Follow the fit's warning, and fit again."
        )
    if has_poles(fit) or is_dynamic:
        fit.check_likelihood("method='profile'")
    shapes = [run for term in layout.terms for run in term.shape.inequalities]
    check_size("method='profile'", shapes, _USE_WALD)
