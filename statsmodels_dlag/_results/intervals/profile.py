"""Profile intervals, which invert the likelihood ratio, and Fieller's."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from functools import lru_cache

import numpy as np
from scipy import linalg, optimize

from ..._inference.mixture import tail
from ..._inference.robust.working_model import Regression, ResidualMaker
from ..._inference.sandwich import robust
from ..._inference.tables import critical_value
from ..._inference.uncertainty import Inference
from ..._numerics.convex.linalg import EPS, back_solve, length
from ..._numerics.convex.problem import Inequalities
from ..._numerics.convex.projection import Projector, check_size
from ..._numerics.least_squares import dependent_columns, penalised, triangle
from ..._typing import Array
from ..analysis.decay import is_weak
from ..fit import Fit
from .figures import Polynomials, RatioAngles, Responses, kinds_in, linearised
from .ratios import LONG_RUN, MEAN, Sums, ellipsoid, ratio_limits
from .surfaces import Curves, Ellipsoid, Filtered, Refitted, Surface, searched_limits

# The places of each run of constrained weights, and its inequalities.
Cones = list[tuple[Array, Inequalities]]

_STEPS = 200
_MOST_KEPT = 100  # Coefficients of a surface that outlives its search.
_USE_WALD = "Use method='wald', or the bootstrap."


class Region:
    """
    The rise in the sum of squares as the coefficients move within the constraints.

    Points are fitted values in an orthonormal basis of the regressors, so the sum of
    squares is a squared distance. AR errors enter through their derivatives.

    Attributes
    ----------
    directions : ndarray
        The ways in which the coefficients could move if no constraint were active.
    """

    def __init__(self, fit: Fit, alpha: float) -> None:
        self.directions, penalty, shapes = _unconstrained(fit)
        jacobian, residuals = fit.estimator.linearize(fit.equation, self.directions)
        coordinates = self.directions.T @ fit.estimate.coefficients
        response = residuals + jacobian @ coordinates
        factor = penalised(triangle(jacobian, response), penalty)
        self._upper, self._data = factor[:-1, :-1], factor[:-1, -1]
        if dependent_columns(self._upper).size:
            raise np.linalg.LinAlgError("The unconstrained regressors are collinear.")
        self._cones, self._pushes = [Projector(self._upper, shapes)], [1.0, 1.0]
        for _ in range(2):
            self._cones.append(copy(self._cones[0]))
            self._cones[-1].forget()
        self._best = self._cones[0].project(self._data)
        self._scale = fit.inference.scale
        self._rounding = 64 * EPS * length(np.abs(self._upper) @ abs(coordinates))
        gap = length(self._best - self._upper @ coordinates)
        if gap > 1e-3 * np.sqrt(self._scale) + 1e4 * self._rounding:
            raise FloatingPointError("the dense problem does not reproduce the fit")
        self._alpha, self._df = alpha, fit.t_df
        self._mixed, self._robust = fit.layout.has_inequalities, None
        if fit.covariance.cov_type != "nonrobust":
            self._robust = _robust(fit, jacobian, self._upper, penalty)

    def reaches(self, gradient: Array) -> Array:
        """The least and the greatest change in the figure of each row."""
        pulls = linalg.solve_triangular(self._upper, gradient.T, trans="T").T
        # All lower limits come first: neighbours have nearly the same active set.
        moves = [[row @ self._move(side * row) for row in pulls] for side in (-1, 1)]
        return np.transpose(moves)

    def furthest(self, gradient: Array) -> Array:
        """The step along `directions` that raises a figure most."""
        pull = back_solve(self._upper, gradient, transpose=True)
        return back_solve(self._upper, self._move(pull))

    def _move(self, pull: Array) -> Array:
        """
        Maximise ``pull @ move`` within the likelihood ratio's cut-off.

        Under a robust covariance the search is repeated. The errors' variance is then
        replaced by the robust variance in the direction of the first search's limit.
        """
        if not pull.any() or np.sqrt(self._scale) <= self._rounding:
            return np.zeros(len(pull))
        pull, alpha = pull / length(pull), self._alpha
        move = self._reach(0, pull, cutoff(alpha, self._df, self._mixed) * self._scale)
        if self._robust is None or length(move) <= self._rounding:
            return move
        way = move[None] / length(move)
        variance = self._robust.covariance(way).item()
        if not variance >= 0:
            raise FloatingPointError("the robust variance is negative")
        df = self._df and float(np.squeeze(self._robust.degrees(way)))
        return self._reach(1, pull, cutoff(alpha, df, self._mixed) * variance)

    def _reach(self, stage: int, pull: Array, allowance: float) -> Array:
        """
        Shift the data along `pull` until their constrained fit is worse by `allowance`.

        The loss is piecewise linear in the square of the push, so Newton's method is
        exact as soon as it meets the right face. Each `stage` starts from the face and
        the push at which it last ended, for neighbouring lags have nearly the same.
        """
        cone, misfit = self._cones[stage], self._best - self._data
        # Only a bound can stop the movement for good, and then at exactly zero.
        blocked = cone.has_bounds and length(self._cones[2].project(pull)) < 1e-10
        slack = 1e-10 * allowance + self._rounding * (length(misfit) + allowance**0.5)
        low, high, square = 0.0, np.inf, allowance * self._pushes[stage]
        for _ in range(_STEPS):
            move = cone.project(self._data + np.sqrt(square) * pull) - self._best
            spare = allowance - move @ (move + 2 * misfit)
            along = cone.along_face(pull)
            slope = along @ along
            stopped = blocked and spare > 0 and slope < 1e-20
            low, high = (square, high) if spare > 0 else (low, square)
            if abs(spare) <= slack or stopped or low >= high * (1 - 1e-12):
                is_usual = abs(spare) <= slack and square < 1e6 * allowance
                self._pushes[stage] = square / allowance if is_usual else 1.0
                return move
            square += spare / slope if slope > 1e-20 else np.inf
            if not low < square < min(high, 1e4 * low or np.inf):
                square = min((low + high) / 2, 1e4 * low or np.inf)
        raise FloatingPointError("the search for a limit did not converge")


@lru_cache(maxsize=16)
def cutoff(alpha: float, df: float | None, mixed: bool) -> float:
    """The largest likelihood ratio inside an interval; `mixed` under inequalities."""
    plain = float(critical_value(alpha, df)) ** 2
    if not mixed:
        return plain
    halves, high = np.array([0.0, 0.5, 0.5]), 2 * plain + 1
    while tail(high, halves, df) > alpha:
        high *= 2
    return optimize.brentq(lambda value: tail(value, halves, df) - alpha, plain, high)


def _unconstrained(fit: Fit) -> tuple[Array, Array | None, Cones]:
    """The fit's directions and penalty, with every constrained weight set free."""
    found, size = fit.estimate, fit.layout.size
    runs = [
        (term.numerator.start + run.offset + np.arange(run.size), run)
        for term in fit.layout.terms
        for run in term.shape.inequalities
    ]
    freed = np.concatenate([np.zeros(0, int), *(rows for rows, _ in runs)])
    kept, penalty = ~found.directions[freed].any(axis=0), found.penalty
    penalty = None if penalty is None else np.pad(penalty[kept], (0, len(freed)))
    cones = [(kept.sum() + np.searchsorted(freed, rows), run) for rows, run in runs]
    units = np.arange(size)[:, None] == freed
    return np.hstack([found.directions[:, kept], units]), penalty, cones


def _robust(
    fit: Fit, jacobian: Array, upper: Array, penalty: Array | None
) -> Inference:
    """The robust covariance of the unconstrained fit, from the actual residuals."""
    choice, inference, unit = fit.covariance, fit.inference, np.eye(len(upper))
    face, residuals = fit.linearization()
    maker = ResidualMaker(face @ inference.bread, fit.estimator.absorber(fit.equation))
    bread = linalg.solve_triangular(upper, unit)
    prior = bread[:0] if penalty is None else penalty[:, None] * bread
    plain = Inference(unit, unit, inference.free, inference.scale, inference.df)
    regression = Regression(jacobian @ bread, residuals, prior, maker)
    return robust(fit.problem, choice, plain, regression)


def has_poles(fit: Fit) -> bool:
    """Whether a term has a denominator."""
    return any(term.shape.n_poles for term in fit.layout.terms)


def _surface(fit: Fit, used: Array, is_dynamic: bool) -> Surface | None:
    """What to search on for figures of the `used` coefficients; None for `Region`."""
    kinds = kinds_in(fit, used)
    if has_poles(fit):
        kind: type[Surface] = Filtered if Filtered.suits(fit) else Refitted
    elif "constrained" in kinds or not (is_dynamic or "nonlinear" in kinds):
        return None
    elif "nonlinear" in kinds:
        kind = Curves
    else:
        kind = Refitted if fit.layout.error_places.size else Ellipsoid
    # A small one is kept, for the weights and the long run are found on the same.
    kept = fit.cache if fit.layout.size <= _MOST_KEPT else {}
    if (key := (kind, used.tobytes())) not in kept:
        kept[key] = kind(fit, used)
    return kept[key]


def profile_limits(fit: Fit, figures: Responses, alpha: float) -> Array:
    """A row of limits for each figure."""
    _check(fit, figures.is_dynamic)
    with _explained(fit):
        if surface := _surface(fit, figures.used, figures.is_dynamic):
            return searched_limits(fit, surface, figures, alpha)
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
        return searched_limits(fit, Ellipsoid(fit, figures.used), figures, alpha)


def profile_ratios(fit: Fit, name: str, alpha: float) -> Array:
    """A row of limits for the long-run response, and one for the mean lag."""
    _check(fit, False)
    if is_weak(fit, name, alpha):
        return np.array([[-np.inf, np.inf]] * 2)
    with _explained(fit):
        if has_poles(fit) or fit.layout.has_curves:
            polynomials = Polynomials.of(fit, name, feedback=True)
            if surface := _surface(fit, polynomials.used, False):
                return _searched_ratios(fit, surface, polynomials, name, alpha)
        if not fit.layout.has_inequalities:
            return fieller_ratios(fit, name, alpha)
        region = Region(fit, alpha)
        sums = Sums.of(fit.transfer(name, True, region.directions))

        def furthest(weights: Array) -> Array:
            return sums.gradient @ region.furthest(weights @ sums.gradient)

        values = np.array(fit.transfer(name).figures[:2])
        limits = ratio_limits(sums, furthest, not np.isnan(values[MEAN]))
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
    fit: Fit, surface: Surface, polynomials: Polynomials, name: str, alpha: float
) -> Array:
    sums = Sums.of(transfer := fit.transfer(name))
    centres = np.array(transfer.figures[:2])
    gradient = np.array([transfer.long_run()[1], transfer.mean()[1]])
    units = 4 * surface.error * np.hypot.reduce(gradient @ fit.inference.bread, axis=1)
    limits = np.column_stack([centres, centres])

    def search(wanted: list[int]) -> None:
        ratios = np.array([k for k in wanted if units[k] > 1e-13 * abs(centres[k])])
        if ratios.size:
            angles = RatioAngles(polynomials, ratios, centres[ratios], units[ratios])
            ends = searched_limits(fit, surface, angles, alpha, np.pi / 2)
            tangents = np.tan(ends) * np.where(np.abs(ends) == np.pi / 2, np.inf, 1.0)
            limits[ratios] += units[ratios, None] * tangents

    # A long run that may be zero leaves the mean lag unbounded, and its search would be
    # long. Where that is unlikely, one search for both takes half the time of two.
    total, _, lower, upper = fit.intervals(centres[:1], gradient[:1], alpha)[0]
    is_clear = abs(total) > upper - lower or not sums.has_free_centre
    search([LONG_RUN, MEAN] if is_clear else [LONG_RUN])
    if limits[LONG_RUN, 0] <= 0 <= limits[LONG_RUN, 1] and sums.has_free_centre:
        limits[MEAN] += -np.inf, np.inf
    elif not is_clear:
        search([MEAN])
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
