"""The sum of squares around an estimate, and the limits of figures within it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from scipy import linalg

from ..._estimators.absorbed import with_following_states
from ..._numerics.least_squares import penalised, triangle
from ..._numerics.profile_search import Points, maximise
from ..._problem.equation import Equation
from ..._shapes.curved import CurvedShape
from ..._typing import Array
from ..fit import Fit
from .figures import Figures, linearised


class Surface(ABC):
    """
    The rise in the sum of squares as the estimate moves, over the errors' variance.

    A *place* is a move from the estimate, in about standard errors.
    """

    width: int
    _axes: Array
    # The figures, by their order, that are searched for first; by default all.
    leaders: Sequence[int] = ()

    def __init__(self, fit: Fit, figures: Figures) -> None:
        self.fit, self.figures = fit, figures
        self.origin, self.error = fit.estimate.coefficients, fit.inference.scale**0.5

    def coefficients(self, places: Array) -> tuple[Array, Array]:
        """The coefficients at each place, and their derivatives by it."""
        return self.origin + places @ self._axes.T, self._axes

    @abstractmethod
    def losses(self, places: Array) -> Sequence[Array]:
        """The first five parts of `Points`. The places may have been improved."""

    def starts(self, bound: float) -> Array:
        """Fixed places all around, for a figure may have more than one peak."""
        ways = np.random.default_rng(0).normal(size=(100, self.width))
        return ways * np.sqrt(bound / (ways**2).sum(axis=1, keepdims=True))

    def limits(self, alpha: float, cap: float = np.inf) -> Array:
        """The least and greatest value of each figure, at most `cap` in size."""
        fit, figures = self.fit, self.figures
        values, gradient = linearised(fit, figures)
        gradient = gradient @ fit.estimate.directions
        sizes, limits = np.abs(gradient).max(axis=1), np.column_stack([values, values])
        if not ((free := np.flatnonzero(sizes > 1e-250)).size and self.error):
            return limits
        # The rise at which a linear model would meet the fit's own Wald limit.
        gradient = gradient[free] / sizes[free, None]
        reach = fit.intervals(np.zeros(len(free)), gradient, alpha)[:, 3] / self.error
        bounds = reach**2 / ((gradient @ fit.inference.bread) ** 2).sum(axis=1)
        limits[free], known = np.nan, np.isfinite(bounds)
        if known.any():
            with np.errstate(all="ignore"):
                limits[free[known]] = self._search(free[known], bounds[known], cap)
        # A limit that was cleared to zero must still hold a tiny estimate.
        limits[:, 0] = np.minimum(limits[:, 0], values)
        limits[:, 1] = np.maximum(limits[:, 1], values)
        return limits

    def _search(self, which: Array, bounds: Array, cap: float) -> Array:
        """
        Search for each limit from the best place that is known for it, in rounds.

        Neighbouring lags reach their limits at nearly the same place, so after the
        `leaders` most need one step. A search that ended at a lesser peak starts again.
        """
        sides, ranks = np.tile([-1.0, 1.0], len(which)), np.arange(len(which)).repeat(2)
        which, bounds = which.repeat(2), bounds.repeat(2)
        found, errors = np.full((2, len(which)), -np.inf)

        def points(losses: Sequence[Array], chosen: Array) -> Points:
            coefficients, slopes = self.coefficients(losses[0])
            value, gradient = self.figures.each(coefficients, which[chosen])
            gradient = sides[chosen, None] * (gradient[:, None] @ slopes)[:, 0]
            return Points._make([*losses, sides[chosen] * value, gradient])

        def climb(known: Sequence[Array], rows: Array, chosen: Array) -> list[Array]:
            values, error, ends = maximise(
                lambda places, k: points(self.losses(places), chosen[k]),
                points([part[rows] for part in known], chosen),
                bounds[chosen],
                cap,
            )
            errors[chosen] = np.where(values > found[chosen], error, errors[chosen])
            found[chosen] = np.maximum(values, found[chosen])
            return [np.concatenate(pair) for pair in zip(known, ends, strict=False)]

        starts = np.vstack([np.zeros(self.width), self.starts(bounds.min())])
        known, may_start = self.losses(starts), np.isin(ranks, self.leaders or ranks)
        for _ in range(4):
            values = self.figures.values(self.coefficients(known[0])[0])[:, which]
            is_inside = np.isfinite(values) & (known[1][:, None] < bounds + 0.2)
            values = np.where(is_inside, sides * values, -np.inf)
            widths = (found[::2] + found[1::2]).repeat(2)
            is_short = values.max(axis=0).clip(max=cap) - found > 0.01 * widths.clip(0)
            if not (chosen := np.flatnonzero(is_short & may_start)).size:
                break
            known = climb(known, values.argmax(axis=0)[chosen], chosen)
            may_start[:] = True
        widths = (found[::2] + found[1::2]).repeat(2)
        if not (errors <= 0.01 * widths + 1e-9 * widths.max()).all():
            raise FloatingPointError("the search for a limit did not converge")
        return (sides * found).reshape(-1, 2) + 0.0


class Ellipsoid(Surface):
    """The quadratic surface of the fit's own covariance: exact in a linear model."""

    def __init__(self, fit: Fit, figures: Figures) -> None:
        super().__init__(fit, figures)
        spread = fit.estimate.directions @ fit.inference.bread * self.error
        # The figures need no more axes than they have coefficients.
        self._axes = spread @ np.linalg.qr(spread[figures.used].T)[0]
        self.width = self._axes.shape[1]

    def losses(self, places: Array) -> Sequence[Array]:
        gram = np.tile(np.eye(self.width), (len(places), 1, 1))
        return places, (places**2).sum(axis=1), -places, gram, gram[:, :0]


class Refitted(Surface):
    """The exact surface under a denominator or ARMA errors, from the data each time."""

    leaders = (0, 1, 3, 7, 12, 20, 40, 80, 160, 320, 640)

    def __init__(self, fit: Fit, figures: Figures) -> None:
        super().__init__(fit, figures)
        layout, directions = fit.layout, fit.estimate.directions
        matters = figures.used.copy()
        for part in [layout.errors, *(term.denominator for term in layout.terms)]:
            matters[part] = True
        # First come the linear coefficients that the figures do not use.
        matters = np.count_nonzero(directions[matters], axis=0) > 0
        directions = directions[:, np.argsort(matters, kind="stable")]
        upper = triangle(*fit.estimator.linearize(fit.equation, directions))
        inverse = linalg.solve_triangular(upper[:-1, :-1], np.eye(len(matters)))
        self._axes, self.width = directions @ inverse * self.error, len(matters)
        self._others = int((~matters).sum())
        self._least = (upper[:, -1] ** 2).sum() / self.error**2

    def starts(self, bound: float) -> Array:
        """None, for each would take a pass over the data."""
        return np.zeros((0, self.width))

    def _products(self, place: Array) -> Array:
        """The cross products of the Jacobian and the residuals, side by side."""
        fit, coefficients = self.fit, self.origin + self._axes @ place
        try:
            coefficients = _with_best_states(fit, coefficients)
            equation = Equation(fit.problem, coefficients)
            axes = with_following_states(fit.problem, coefficients, self._axes)
            columns = np.column_stack(fit.estimator.linearize(equation, axes))
            products, inflation = columns.T @ columns, equation.inflation
            for row in fit.layout.error_places if inflation != 1 else ():
                # The exact likelihood's determinant also pulls on the ARMA parameters.
                moved = coefficients + 1e-7 * (np.arange(len(coefficients)) == row)
                slope = (Equation(fit.problem, moved).inflation / inflation - 1) / 2e-7
                products[:-1, -1] -= products[-1, -1] * slope * self._axes[row]
        except np.linalg.LinAlgError:  # Exact errors must be stationary.
            return np.full((self.width + 1,) * 2, np.nan)
        return products * (inflation / fit.equation.inflation / self.error**2)

    def losses(self, places: Array) -> Sequence[Array]:
        products, rest = np.array([*map(self._products, places)]), slice(self._others)
        # Where the decay meets an AR root, an initial state passes through infinity.
        # No step can follow it there, so such coefficients are fitted afresh.
        usable = np.flatnonzero((np.abs(products) < 1e100).all(axis=(1, 2)))
        pulls = products[usable, rest, -1:]
        steps = np.linalg.pinv(products[usable, rest, rest], hermitian=True) @ pulls
        far = (steps * pulls).sum(axis=(1, 2)) > 0.1
        for row, step in zip(usable[far], steps[far], strict=True):
            places[row, rest] += step[:, 0]
            products[row] = self._products(places[row])
        loss, gram = products[:, -1, -1] - self._least, products[:, :-1, :-1]
        return places, loss, products[:, :-1, -1], gram, gram[:, :0]


def _with_best_states(fit: Fit, coefficients: Array) -> Array:
    """Fit again any initial states that are absorbed, and so have no direction."""
    problem, layout = fit.problem, fit.layout
    if problem.effects.absorber is None or layout.states.start == layout.size:
        return coefficients
    equation, places = Equation(problem, coefficients), np.arange(layout.size)
    absorber, refitted = fit.estimator.absorber(equation), coefficients.copy()
    assert absorber is not None
    rows = [places[t.states].reshape(layout.state_units, -1) for t in layout.terms]
    changes = absorber.solve(equation.errors[problem.sample])[absorber.starts[-1] :]
    refitted[np.hstack(rows).ravel()] += changes
    return refitted


class _Curve(NamedTuple):
    """A nonlinear term: the rows of its weights, and where its parameters are."""

    shape: CurvedShape
    rows: slice
    linear: slice
    point: slice


class Curves(Surface):
    """
    The surface under nonlinear shapes. It is quadratic in their weights.

    That is exact for least squares. ARMA errors and a link enter by their derivatives.
    """

    def __init__(self, fit: Fit, figures: Figures) -> None:
        super().__init__(fit, figures)
        found, size = fit.estimate, fit.layout.size
        terms = [term for term in fit.layout.terms if term.shape.kind == "nonlinear"]
        rows = np.concatenate([np.arange(size)[term.numerator] for term in terms])
        is_linear = ~found.directions[rows].any(axis=0)
        is_used = is_linear & found.directions[figures.used].any(axis=0)
        order = np.append(np.flatnonzero(is_linear ^ is_used), np.flatnonzero(is_used))
        directions = np.hstack([found.directions[:, order], np.eye(size)[:, rows]])
        jacobian, residuals = fit.estimator.linearize(fit.equation, directions)
        penalty = found.penalty
        penalty = None if penalty is None else np.pad(penalty[order], (0, len(rows)))
        kept = slice(len(order) - is_used.sum(), None)  # The rest are profiled out.
        upper = penalised(triangle(jacobian), penalty)[kept, kept] / self.error
        self._factor = upper @ directions[:, kept].T
        self._pull = np.zeros(size)
        self._pull[rows] = residuals @ jacobian[:, len(order) :] / self.error**2
        self._directions = found.directions[:, is_used]
        fitted, self._curves = [np.zeros(is_used.sum())], []
        for term in terms:
            shape, first = cast(CurvedShape, term.shape), sum(map(len, fitted))
            middle, count = first + 1 + shape.levels().shape[1], shape.bounds().shape[1]
            point = shape.to_params(self.origin[term.coefficients])[1 : 1 + count]
            columns = np.column_stack([shape.values(point), shape.levels()])
            fitted += [linalg.lstsq(columns, self.origin[term.numerator])[0], point]
            places = slice(first, middle), slice(middle, middle + count)
            self._curves.append(_Curve(shape, term.numerator, *places))
        self._fitted = np.concatenate(fitted)
        self.width = len(self._fitted)
        self._range = np.array([[-np.inf], [np.inf]]).repeat(self.width, axis=1)
        prior = np.zeros(self.width)
        for curve in self._curves:
            self._range[:, curve.point] = curve.shape.bounds()
            # Where the data hardly hold a curve, a unit is the family's own spread.
            prior[curve.point] = 1 / curve.shape.lattice().std(axis=0)
        tangent = self._factor @ self._expanded(self._fitted[None])[1][0]
        self._units = penalised(triangle(tangent), prior)
        self._axes = linalg.solve_triangular(self._units, np.eye(self.width))
        self._last: tuple[Array, ...] = (np.zeros(0),)

    def _expanded(self, params: Array) -> tuple[Array, Array]:
        """The coefficients at each row of parameters, and their derivatives."""
        count = self._directions.shape[1]
        coefficients = self.origin + params[:, :count] @ self._directions.T
        slopes = np.zeros((*coefficients.shape, self.width))
        slopes[:, :, :count] = self._directions
        for shape, rows, linear, point in self._curves:
            curves, first, _ = shape.derivatives(params[:, point])
            first *= curves[:, None] > 1e-40  # Below this the curve has a floor.
            slopes[:, rows, linear.start] = curves
            slopes[:, rows, linear.start + 1 : linear.stop] = shape.levels()
            height = params[:, linear.start, None, None]
            slopes[:, rows, point] = height * first.transpose(0, 2, 1)
            weights = slopes[:, rows, linear] @ params[:, linear, None]
            coefficients[:, rows] = weights[:, :, 0]
        return coefficients, slopes

    def coefficients(self, places: Array) -> tuple[Array, Array]:
        if places is not self._last[0]:
            params = (self._fitted + places @ self._axes.T).clip(*self._range)
            coefficients, slopes = self._expanded(params)
            self._last = places, coefficients, slopes @ self._axes
        return self._last[1], self._last[2]

    def losses(self, places: Array) -> Sequence[Array]:
        params = (self._fitted + places @ self._axes.T).clip(*self._range)
        places = (params - self._fitted) @ self._units.T
        coefficients, slopes = self.coefficients(places)
        low, high = self._range
        outward = 1.0 * (params > high - 1e-8) - (params < low + 1e-8)
        normals = self._axes / np.linalg.norm(self._axes, axis=1, keepdims=True)
        loss, pull, gram = self._quadratic(coefficients, slopes)
        return places, loss, pull, gram, outward[:, :, None] * normals

    def _quadratic(self, coefficients: Array, slopes: Array) -> Sequence[Array]:
        """The loss at each row, with its pull and Gram matrix along the `slopes`."""
        moves = coefficients - self.origin
        misses, tangents = moves @ self._factor.T, self._factor @ slopes
        loss = (misses**2).sum(axis=1) - 2 * moves @ self._pull
        pull = self._pull @ slopes - (misses[:, None] @ tangents)[:, 0]
        return loss, pull, tangents.transpose(0, 2, 1) @ tangents

    def starts(self, bound: float) -> Array:
        """Also the curves of each lattice that fit, with their best heights."""
        near = super().starts(bound) * np.linspace(0.7, 1, 100)[:, None]
        found = [self._fitted + near @ self._axes.T]
        for shape, _, _, point in self._curves:
            params = np.tile(self._fitted, (len(lattice := shape.lattice()), 1))
            params[:, point] = lattice
            is_linear = np.isinf(self._range[0])
            coefficients, slopes = self._expanded(params)
            loss, pull, gram = self._quadratic(coefficients, slopes[:, :, is_linear])
            gram *= 1 + 1e-10 * np.eye(gram.shape[1])
            steps = np.linalg.solve(gram, pull[:, :, None])[:, :, 0]
            params[:, is_linear] += steps
            found.append(params[loss - (steps * pull).sum(axis=1) <= bound])
        return (np.vstack(found) - self._fitted) @ self._units.T
