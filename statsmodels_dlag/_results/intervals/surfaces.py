"""The sum of squares around an estimate, and the limits of figures within it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._estimators.absorbed import with_best_states, with_following_states
from ..._numerics.filters import scatter
from ..._numerics.least_squares import penalised, triangle
from ..._numerics.profile_search import Points, maximise
from ..._problem.equation import Equation
from ..._shapes.curved import CurvedShape
from ..._typing import Array
from ..fit import Fit
from .figures import Figures, chained, divided, linearised

# The most slots times parameters of a `Filtered` surface, and of one of its batches.
_MOST_FILTERED, _BATCH = 5_000, 50_000


class Surface(ABC):
    """
    The rise in the sum of squares as the estimate moves, over the errors' variance.

    A *place* is a move from the estimate, in about standard errors. A surface serves
    any figures that depend only on the `used` coefficients.
    """

    width: int
    _axes: Array
    # The figures, by their order, that are searched for first; by default all.
    leaders: Sequence[int] = ()

    def __init__(self, fit: Fit, used: Array) -> None:
        self.origin, self.error = fit.estimate.coefficients, fit.inference.noise
        self._surveyed: tuple[float, Sequence[Array]] = np.nan, ()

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

    def survey(self, bound: float) -> Sequence[Array]:
        """The `losses` of the estimate and the `starts`, which tables can share."""
        if (surveyed := self._surveyed)[0] != (bound := round(bound, 9)):
            places = np.vstack([np.zeros(self.width), self.starts(bound)])
            self._surveyed = surveyed = bound, self.losses(places)
        return surveyed[1]


def searched_limits(
    fit: Fit, surface: Surface, figures: Figures, alpha: float, cap: float = np.inf
) -> Array:
    """The least and greatest value of each figure, at most `cap` in size."""
    with np.errstate(all="ignore"):
        values, gradient = linearised(fit, figures)
    gradient = gradient @ fit.estimate.directions
    sizes, limits = np.abs(gradient).max(axis=1), np.column_stack([values, values])
    if not ((free := np.flatnonzero(sizes > 1e-250)).size and surface.error):
        return limits
    # The rise at which a linear model would meet the fit's own Wald limit.
    gradient = gradient[free] / sizes[free, None]
    reach = fit.intervals(np.zeros(len(free)), gradient, alpha)[:, 3] / surface.error
    bounds = reach**2 / ((gradient @ fit.inference.bread) ** 2).sum(axis=1)
    limits[free], known = np.nan, np.isfinite(bounds)
    if (free := free[known]).size:
        with np.errstate(all="ignore"):
            limits[free] = _search(surface, figures, free, bounds[known], cap)
    # A limit that was cleared to zero must still hold a tiny estimate.
    limits[:, 0] = np.minimum(limits[:, 0], values)
    limits[:, 1] = np.maximum(limits[:, 1], values)
    return limits


def _search(
    surface: Surface, figures: Figures, which: Array, bounds: Array, cap: float
) -> Array:
    """
    Search for each limit from the best place that is known for it, in rounds.

    Neighbouring lags reach their limits at nearly the same place, so after the
    `leaders` most need one step. A search that ended at a lesser peak starts again.
    """
    sides, ranks = np.tile([-1.0, 1.0], len(which)), np.arange(len(which)).repeat(2)
    which, bounds = which.repeat(2), bounds.repeat(2)
    found, errors = np.full((2, len(which)), -np.inf)

    def points(losses: Sequence[Array], chosen: Array) -> Points:
        coefficients, slopes = surface.coefficients(losses[0])
        value, gradient = figures.each(coefficients, which[chosen])
        gradient = sides[chosen, None] * chained(gradient, slopes)
        return Points._make([*losses, sides[chosen] * value, gradient])

    def evaluate(places: Array, numbers: Array) -> Points:
        return points(surface.losses(places), chosen[numbers])

    def heights(losses: Sequence[Array]) -> Array:
        """Each search's figure (columns) at those of some places that are inside."""
        values = figures.values(surface.coefficients(losses[0])[0])[:, which]
        is_inside = np.isfinite(values) & (losses[1][:, None] < bounds + 0.2)
        return np.where(is_inside, sides * values, -np.inf)

    known, widths = surface.survey(bounds.min()), np.zeros(len(which))
    seen, may_start = heights(known), np.isin(ranks, surface.leaders or ranks)
    for _ in range(4):
        is_short = seen.max(axis=0).clip(max=cap) - found > 0.01 * widths.clip(0)
        if not (chosen := np.flatnonzero(is_short & may_start)).size:
            break
        here = points([part[seen.argmax(axis=0)[chosen]] for part in known], chosen)
        values, error, ends = maximise(evaluate, here, bounds[chosen], cap)
        errors[chosen] = np.where(values > found[chosen], error, errors[chosen])
        found[chosen] = np.maximum(values, found[chosen])
        known = [np.concatenate(pair) for pair in zip(known, ends, strict=False)]
        seen = np.vstack([seen, heights(ends)])
        widths, may_start[:] = (found[::2] + found[1::2]).repeat(2), True
    if not (errors <= 0.01 * widths + 1e-9 * widths.max()).all():
        raise FloatingPointError("the search for a limit did not converge")
    # Beside a collapsed curve, a search can end short of the place where it began.
    reached = seen.max(axis=0, where=known[1][:, None] <= bounds, initial=-np.inf)
    return (sides * np.maximum(found, reached.clip(max=cap))).reshape(-1, 2) + 0.0


class Ellipsoid(Surface):
    """The quadratic surface of the fit's own covariance: exact in a linear model."""

    def __init__(self, fit: Fit, used: Array) -> None:
        super().__init__(fit, used)
        spread = fit.estimate.directions @ fit.inference.bread * self.error
        # The figures need no more axes than they have coefficients.
        self._axes = spread @ np.linalg.qr(spread[used].T)[0]
        self.width = self._axes.shape[1]

    def losses(self, places: Array) -> Sequence[Array]:
        gram = np.tile(np.eye(self.width), (len(places), 1, 1))
        return places, (places**2).sum(axis=1), -places, gram, gram[:, :0]


class Refitted(Surface):
    """The exact surface under a denominator or ARMA errors, from the data each time."""

    leaders = (0, 1, 3, 7, 12, 20, 40, 80, 160, 320, 640)

    def __init__(self, fit: Fit, used: Array) -> None:
        super().__init__(fit, used)
        self._estimator, self._fitted = fit.estimator, fit.equation
        layout, directions, matters = fit.layout, fit.estimate.directions, used.copy()
        for part in [layout.errors, *(term.denominator for term in layout.terms)]:
            matters[part] = True
        # First come the linear coefficients that the figures do not use.
        matters = np.count_nonzero(directions[matters], axis=0) > 0
        directions = directions[:, np.argsort(matters, kind="stable")]
        upper = triangle(*fit.estimator.linearize(fit.equation, directions))
        inverse = np.linalg.inv(upper[:-1, :-1])
        self._axes, self.width = directions @ inverse * self.error, len(matters)
        self._others = int((~matters).sum())
        self._least = (upper[:, -1] ** 2).sum() / self.error**2

    def starts(self, bound: float) -> Array:
        """None, for each would take a pass over the data."""
        return np.zeros((0, self.width))

    def _products(self, places: Array) -> Array:
        """At each place, the cross products of the Jacobian beside the residuals."""
        return np.array([*map(self._products_at, self.coefficients(places)[0])])

    def _products_at(self, coefficients: Array) -> Array:
        problem = self._fitted.problem
        try:
            coefficients = with_best_states(problem, coefficients)
            equation = Equation(problem, coefficients)
            axes = with_following_states(problem, coefficients, self._axes)
            columns = np.column_stack(self._estimator.linearize(equation, axes))
            products, inflation = columns.T @ columns, equation.inflation
            for row in problem.layout.error_places if inflation != 1 else ():
                # The exact likelihood's determinant also pulls on the ARMA parameters.
                moved = coefficients + 1e-7 * (np.arange(len(coefficients)) == row)
                slope = (Equation(problem, moved).inflation / inflation - 1) / 2e-7
                products[:-1, -1] -= products[-1, -1] * slope * self._axes[row]
        except np.linalg.LinAlgError:  # Exact errors must be stationary.
            return np.full((self.width + 1,) * 2, np.nan)
        return products * (inflation / self._fitted.inflation / self.error**2)

    def losses(self, places: Array) -> Sequence[Array]:
        products, rest = self._products(places), slice(self._others)
        # Where the decay meets an AR root, an initial state passes through infinity.
        # No step can follow it there, so such coefficients are fitted afresh.
        usable = np.flatnonzero((np.abs(products) < 1e100).all(axis=(1, 2)))
        sizes, axes = np.linalg.eigh(products[usable, rest, rest])
        sizes[sizes <= 1e-15 * sizes[:, -1:]] = np.inf
        pulls = chained(products[usable, rest, -1], axes)
        is_far = (pulls**2 / sizes).sum(axis=1) > 0.1
        if (far := usable[is_far]).size:
            places[far, rest] += chained(pulls / sizes, axes.swapaxes(1, 2))[is_far]
            products[far] = self._products(places[far])
        loss, gram = products[:, -1, -1] - self._least, products[:, :-1, :-1]
        return places, loss, products[:, :-1, -1], gram, gram[:, :0]


class Filtered(Refitted):
    """
    The same at many places at once, which is several times faster in a short sample.

    With white errors and no absorbed effects, all but the division by the denominators
    is linear in the place. So each series is kept as a row for each axis, and a last
    one for the estimate.
    """

    @staticmethod
    def suits(fit: Fit) -> bool:
        """Whether the model is so simple, and so small."""
        is_small = fit.problem.size * fit.layout.size <= _MOST_FILTERED
        return is_small and not (fit.layout.has_error_model or fit.problem.effects.rank)

    def __init__(self, fit: Fit, used: Array) -> None:
        super().__init__(fit, used)
        problem, moves = fit.problem, np.column_stack([self._axes, self.origin])
        undivided, self._terms = Equation(problem, 0 * self.origin), []
        for term in (each for each in fit.layout.terms if each.shape.n_poles):
            part = np.zeros(moves.shape)
            for rows in term.numerator, term.states:
                part[rows], moves[rows] = moves[rows], 0.0
            drive = undivided.mean_jacobian(part).T
            self._terms.append((drive, moves[term.denominator]))
        self._rest = undivided.mean_jacobian(moves).T
        self._rest[-1] -= undivided.errors
        roots = problem.weigh(np.ones(len(problem.sample))) / self.error
        self._roots = scatter(roots, problem.sample, problem.size)
        self._gaps = np.delete(np.arange(problem.size), problem.presample.span)

    def _products(self, places: Array) -> Array:
        if (batches := 1 + len(places) * self._rest.size // _BATCH) > 1:
            return np.vstack([*map(self._products, np.array_split(places, batches))])
        places = np.column_stack([places, np.ones(len(places))])
        columns = self._rest[:, None].repeat(len(places), axis=1)
        columns[-1] = -places @ self._rest
        for drive, poles in self._terms:
            bottom = np.column_stack([places[:, -1], places @ poles.T])
            part = divided(places @ drive, bottom, gaps=self._gaps)
            part[:, self._gaps] = 0.0
            change = drive[:-1, None].repeat(len(places), axis=1)
            for lag, slopes in enumerate(poles[:, :-1, None, None], 1):
                change[:, :, lag:] -= slopes * part[:, :-lag]
            columns[:-1] += divided(change, bottom, gaps=self._gaps)
            columns[-1] -= part
        columns *= self._roots
        return columns.transpose(1, 0, 2) @ columns.transpose(1, 2, 0)


class _Curve(NamedTuple):
    """A nonlinear term: the rows of its weights, its parameters' places, its starts."""

    shape: CurvedShape
    rows: slice
    linear: slice
    point: slice
    lattice: Array


class Curves(Surface):
    """
    The surface under nonlinear shapes. It is quadratic in their weights.

    That is exact for least squares. ARMA errors and a link enter by their derivatives.
    """

    def __init__(self, fit: Fit, used: Array) -> None:
        super().__init__(fit, used)
        found, size = fit.estimate, fit.layout.size
        terms = [term for term in fit.layout.terms if term.shape.kind == "nonlinear"]
        rows = np.concatenate([np.arange(size)[term.numerator] for term in terms])
        is_linear = ~found.directions[rows].any(axis=0)
        is_used = is_linear & found.directions[used].any(axis=0)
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
            weights = self.origin[term.numerator]
            fitted += [np.linalg.lstsq(columns, weights, rcond=None)[0], point]
            places = slice(first, middle), slice(middle, middle + count)
            self._curves.append(_Curve(shape, term.numerator, *places, shape.lattice()))
        self._fitted = np.concatenate(fitted)
        self.width = len(self._fitted)
        self._range = np.array([[-np.inf], [np.inf]]).repeat(self.width, axis=1)
        prior = np.zeros(self.width)
        for curve in self._curves:
            self._range[:, curve.point] = curve.shape.bounds()
            # Where the data hardly hold a curve, a unit is the family's own spread.
            prior[curve.point] = 1 / curve.lattice.std(axis=0)
        tangent = self._factor @ self._expanded(self._fitted[None])[1][0]
        self._units = penalised(triangle(tangent), prior)
        self._axes = np.linalg.inv(self._units)
        self._last: tuple[Array, ...] = (np.zeros(0),)

    def _expanded(self, params: Array) -> tuple[Array, Array]:
        """The coefficients at each row of parameters, and their derivatives."""
        count = self._directions.shape[1]
        coefficients = self.origin + params[:, :count] @ self._directions.T
        slopes = np.zeros((*coefficients.shape, self.width))
        slopes[:, :, :count] = self._directions
        for shape, rows, linear, point, _ in self._curves:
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
        for *_, point, lattice in self._curves:
            params = np.tile(self._fitted, (len(lattice), 1))
            params[:, point] = lattice
            is_linear = np.isinf(self._range[0])
            coefficients, slopes = self._expanded(params)
            loss, pull, gram = self._quadratic(coefficients, slopes[:, :, is_linear])
            gram *= 1 + 1e-10 * np.eye(gram.shape[1])
            steps = np.linalg.solve(gram, pull[:, :, None])[:, :, 0]
            params[:, is_linear] += steps
            found.append(params[loss - (steps * pull).sum(axis=1) <= bound])
        return (np.vstack(found) - self._fitted) @ self._units.T
