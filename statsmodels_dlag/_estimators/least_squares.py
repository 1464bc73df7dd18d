"""
Least squares on finite lags, with the searches for penalties and for ARMA errors.

A *valley* is a local minimum along the sum of the AR coefficients. Trending data have
narrow ones where that sum is near 1, for there the constant turns into a drift. One
factor of the lagged columns makes a fine scan for them cheap.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from .._numerics.least_squares import net_of, triangle
from .._problem.equation import Equation
from .._problem.layout import Layout
from .._problem.problem import Problem
from .._problem.support import NO_EQUALITIES, Support
from .._typing import Array
from .curves import fit_curves
from .estimate import Estimate
from .gaussian import GAUSSIAN, METHOD_NAMES, GaussianEstimator
from .identification import check_enough_rows, direction_sizes
from .inner_problem import InnerProblem
from .likelihood.descent import TIGHT, Descents, Search, descend, dips
from .likelihood.maximum import feasible_gls, maximise
from .likelihood.objective import Criterion, Objective, Profile
from .likelihood.stability import Polynomials, error_problems, not_stationary

SUPPORT = Support(
    "DistributedLag",
    {"linear", "constrained", "penalised", "nonlinear", "high_frequency", *GAUSSIAN},
    {
        ("rational",): "{0} has infinitely many weights, which {1} cannot fit. Use "
        "RationalLag."
    },
)
_DUAL = SUPPORT.without("method='dual'", {("fit_constrained",): NO_EQUALITIES})
_GCV_ROUNDS = 30
_STEPS = 500
_TOLERANCE = 1e-16
_NEAR_ONE = 0.999
# The sums of the coefficients to try where the columns are too many for a fine scan.
_COARSE = (-0.9, -0.4, 0.0, 0.4, 0.7, 0.85, 0.93, 0.97, 0.99, _NEAR_ONE, 1.01)
# How far a valley's floor may lie below the point that a scan found, in variances.
_SLACK = 10
_GAPS = np.geomspace(0.25, 2e-4, 22)
_SUMS = np.concatenate([np.linspace(-0.9, 0.7, 11), 1 - _GAPS, 1 + _GAPS[:1:-1]])
_ROUNDS = 3
_MOST_COLUMNS, _MOST_ENTRIES = 80, 20_000_000


@dataclass(frozen=True, eq=False)
class LeastSquares(GaussianEstimator):
    """Least squares on finite lags, under the shapes' inequalities and penalties."""

    method: str = "primal"
    maxiter: int | None = None

    @property
    def support(self) -> Support:
        """Every finite shape. The dual solver takes no equalities."""
        return _DUAL if self.method == "dual" else SUPPORT

    def reduces_to_ols(self, layout: Layout) -> bool:
        """Whether the shapes are linear, with no inequality or penalty."""
        return layout.is_linear and all(t.shape.kind == "linear" for t in layout.terms)

    def estimate(self, problem: Problem) -> Estimate:
        """Fit the problem."""
        if problem.layout.has_curves:
            return fit_curves(self, problem, self.maxiter)
        inner = InnerProblem(problem, self.method, self.maxiter)
        found = _fit_penalties(inner, self.maxiter)
        penalised = 0 if found.penalty is None else np.count_nonzero(found.penalty)
        check_enough_rows(problem, found.directions.shape[1] - int(penalised))
        return found

    def refitter(
        self, problem: Problem, coefficients: Array
    ) -> Callable[[Problem], Estimate]:
        """Factorise the regressors once, if the fit is linear in the response."""
        if self.reduces_to_ols(problem.layout) and not problem.layout.has_response_lags:
            return InnerProblem(problem).projector()
        return self.estimate

    def describe(self, layout: Layout, estimate: Estimate) -> str:
        """The method, for the summary."""
        if estimate.constraints:
            return f"Constrained LS ({self.method})"
        if estimate.penalty is not None:
            return "Penalised Least Squares"
        if layout.has_curves and self.ar_method not in METHOD_NAMES:
            return "Nonlinear Least Squares"
        plain = "Conditional " * bool(len(layout.error_places)) + "Least Squares"
        return METHOD_NAMES.get(self.ar_method, plain)


def _fit_penalties(inner: InnerProblem, maxiter: int | None) -> Estimate:
    """Fit at the given penalties, and choose the rest until the choice repeats."""
    problem = inner.problem
    smooth = [term.shape.smoothness for term in problem.layout.terms]
    given = {k: each.strength for k, each in enumerate(smooth) if each is not None}
    searched = [k for k, value in given.items() if value == "gcv"]
    sizes = direction_sizes(problem, inner.directions) if searched else np.zeros(0)
    starts = {k: sizes[inner.roughness[k] > 0][0] ** 2 or 1.0 for k in searched}
    penalties = {k: float(starts.get(k, value)) for k, value in given.items()}
    found = fit_errors(inner, penalties, maxiter)
    if not searched:
        return found
    for _ in range(_GCV_ROUNDS):
        factor, before = inner.linearised(found), found.penalties
        after = dict(before)
        for k in searched:
            after[k] = _best_penalty(inner, factor, after, k)
        found = fit_errors(inner, after, maxiter)
        is_final = inner.is_linear and len(searched) == 1
        if is_final or all(abs(np.log(after[k] / before[k])) < 1e-3 for k in searched):
            return found
    failure = (
        f"The choice of the penalty by GCV did not settle in {_GCV_ROUNDS} rounds. "
        "Give penalty a number."
    )
    return replace(found, converged=False, problems=(*found.problems, failure))


def _best_penalty(
    inner: InnerProblem, factor: Array, penalties: dict[int, float], k: int
) -> float:
    """Minimise GCV over one penalty, by an SVD that makes each trial cheap."""
    width, rows = len(factor) - 1, len(inner.problem.sample)
    rows -= inner.problem.effects.rank
    data, response = factor[:, :-1], factor[:, -1]
    roughness = np.pad(inner.roughness[k], (0, width - len(inner.roughness[k])))
    others = inner.penalty({**penalties, k: 0.0})
    assert others is not None
    others = np.pad(others, (0, width - len(others)))
    rough = roughness > 0
    # Project out the other columns, which leaves a ridge regression.
    stacked = np.vstack([data, np.diag(others)])
    rest = linalg.qr(stacked[:, ~rough], mode="economic")[0]
    ridge = stacked[:, rough] / roughness[rough]
    left, singular, _ = linalg.svd(net_of(rest, ridge), full_matrices=False)
    rest, left = rest[: len(data)], left[: len(data)]
    remainder, loadings = net_of(rest, response), left.T @ response
    leverage, unshrunk = (left**2).sum(axis=0), (rest**2).sum()

    def score(log_penalty: float) -> float:
        shrink = singular**2 / (singular**2 + np.exp(log_penalty))
        residuals = remainder - left @ (shrink * loadings)
        spare = rows - unshrunk - shrink @ leverage
        return residuals @ residuals / spare**2 if spare >= 1 else np.inf

    smallest = max(singular[-1], 1e-13 * singular[0])
    grid = np.arange(2 * np.log(smallest) - 12, 2 * np.log(singular[0]) + 16, 0.25)
    best = int(np.argmin([score(value) for value in grid]))
    if best in (0, len(grid) - 1) or not np.isfinite(score(grid[best - 1])):
        return float(np.exp(grid[best]))
    bounds = grid[best - 1], grid[best + 1]
    found = optimize.minimize_scalar(score, bounds=bounds, options={"xatol": 1e-7})
    return float(np.exp(found.x))


class InnerCriterion(Criterion):
    """
    The penalised sum of squares at the best weights that the shapes allow.

    Only plain conditional AR errors may leave the stationary region.
    """

    def __init__(self, inner: InnerProblem, penalties: Mapping[int, float]) -> None:
        super().__init__(inner.problem, is_bounded=not _is_plain_ar(inner.problem))
        self.inner, self.penalties = inner, penalties

    def fit(self, polynomials: Array, is_trial: bool = False) -> Estimate:
        """The best fit at given polynomials."""
        errors = self.problem.layout.orders.from_factors(polynomials)
        return self.inner.fit(errors, self.penalties, is_trial)

    def evaluate(self, polynomials: Array, derivatives: bool) -> Profile:
        """Fit the weights, and differentiate along the face that they lie on."""
        problem = self.problem
        try:
            found = self.fit(polynomials, is_trial=True)
        except ValueError as error:  # An exact unit root filters the constant away.
            raise np.linalg.LinAlgError from error
        equation = Equation(problem, found.coefficients)
        directions = found.directions if derivatives else found.directions[:, :0]
        prior = found.penalty_rows(directions, found.coefficients)
        residuals = np.append(equation.residuals, prior[:, -1])
        loss, count = residuals @ residuals * equation.inflation, len(polynomials)
        if not derivatives:
            return Profile(loss, np.zeros((0, 0)))
        slopes = equation.filter.inflation_slopes()
        prior[:, -count - 1 : -1] -= np.outer(prior[:, -1], slopes / 2)
        jacobian = np.vstack([equation.weighted_jacobian(directions), prior[:, :-1]])
        # The residuals fall along the Jacobian, and AR coefficients change sign.
        jacobian[:, -count:] *= -problem.layout.orders.signs
        return Profile(loss, triangle(jacobian, residuals) * equation.inflation**0.5)


def _is_plain_ar(problem: Problem) -> bool:
    return problem.errors.has_finite_filter and not problem.layout.orders.seasonal[0]


def fit_errors(
    inner: InnerProblem, penalties: Mapping[int, float], maxiter: int | None
) -> Estimate:
    """Fit the AR and MA coefficients by the method that the model asks for."""
    problem, steps = inner.problem, maxiter or _STEPS
    if not len(problem.layout.error_places):
        return inner.fit(np.zeros(0), penalties)
    if problem.errors.is_feasible_gls:
        return feasible_gls(problem, lambda ar: inner.fit(ar, penalties), steps)
    if not (_is_plain_ar(problem) or inner.convex or inner.roughness):
        objective = Objective(problem)
        objective.check_identified()
        return replace(maximise(objective, None, steps), history=None, scan=None)
    criterion = InnerCriterion(inner, penalties)
    if _is_plain_ar(problem):
        descent = _ValleySearch(criterion, steps).finish(_TOLERANCE)
        found = criterion.fit(descent.end.polynomials)
        doubts = not_stationary(found.coefficients[problem.layout.ar], "add a trend")
    else:
        criterion.fit(np.zeros(criterion.space.size), True)  # Refuses collinearity.
        descent = Search(criterion, steps).finish()
        if inner.roughness and not descent.converged:
            # A penalty breaks the symmetry about an MA unit root, where the mirrored
            # coordinates then crawl.
            criterion.space = space = Polynomials(criterion.space.lags)
            place = space.place(descent.end.polynomials)
            descent = descend(criterion, place, steps, TIGHT)
        found = criterion.fit(descent.end.polynomials)
        doubts = error_problems(problem, found.coefficients)
    converged = found.converged and descent.converged
    problems = (*found.problems, *descent.failures, *doubts)
    return replace(found, converged=converged, problems=problems)


class _ValleySearch(Descents):
    """Descents in each valley that may be the lowest. A place is minus the AR part."""

    objective: InnerCriterion

    def __init__(self, criterion: InnerCriterion, steps: int) -> None:
        super().__init__(criterion, steps)
        self._first = np.eye(criterion.space.size)[0]
        if not criterion.inner.convex:
            self._explore([criterion.inner.directions])
            return
        # Levels and differences may have very different knots.
        self._explore([self._face(-rho * self._first) for rho in (0.0, _NEAR_ONE)])
        self._explore([self._face(self.best.place)])
        # Near a unit root the knots can change enough to hide a valley.
        if -self.best.place.sum() > 0.9:
            self.start_at(-0.5 * self._first)
            self.start_at(-1.003 * self._first)

    def _face(self, place: Array) -> Array:
        """The directions that the constraints leave at a place."""
        return self.objective.fit(place, is_trial=True).directions[:, : -len(place)]

    def _explore(self, faces: list[Array]) -> None:
        inner = self.objective.inner
        penalty = inner.penalty(self.objective.penalties)
        if all(_can_scan(inner, face) for face in faces):
            found = [each for face in faces for each in _valleys(inner, face, penalty)]
            for loss, ar in sorted(found, key=lambda each: each[0]):
                is_seen = any(_same_valley(ar, -d.end.place) for d in self.descents)
                is_low = not self.descents or loss < self.above_best(_SLACK)
                if is_low and not is_seen:
                    self.start_at(-ar)
        elif not self.descents:
            losses = [self.objective.at(-rho * self._first) for rho in _COARSE]
            # Only with one coefficient does this scan show every valley.
            is_single = len(self._first) == 1 and np.isfinite(losses).any()
            for k in dips(losses) if is_single else range(len(_COARSE) - 2, 0, -2):
                self.start_at(-_COARSE[k] * self._first)


def _can_scan(inner: InnerProblem, directions: Array) -> bool:
    """Whether the columns are few enough for `_valleys`."""
    width, lags = directions.shape[1] + 1, len(inner.problem.layout.orders.ar_lags) + 1
    entries = width * lags * max(len(inner.problem.sample), width * len(_SUMS))
    return width <= _MOST_COLUMNS and entries <= _MOST_ENTRIES


def _valleys(
    inner: InnerProblem, directions: Array, penalty: Array | None
) -> list[tuple[float, Array]]:
    """The loss and the free AR coefficients in each valley."""
    layout, width = inner.problem.layout, directions.shape[1] + 1
    units = layout.error_directions[layout.ar].T
    level = np.column_stack(inner.filtered(directions, 0 * units[0]))
    lags = [level - np.column_stack(inner.filtered(directions, u)) for u in units]
    blocks = triangle(level, *lags).reshape(-1, len(units) + 1, width).swapaxes(0, 1)
    if penalty is not None:
        blocks = np.pad(blocks, ((0, 0), (0, len(penalty)), (0, 0)))
        blocks[0, -len(penalty) :] = penalty[:, None] * np.eye(len(penalty), width)
    ar = np.outer(_SUMS, np.eye(len(units))[0])
    factors = _factors(blocks, ar)
    for _ in range(_ROUNDS * (len(units) > 1)):
        ar = _reshaped(blocks, factors)
        factors = _factors(blocks, ar)
    losses = np.nan_to_num(factors[:, -1, -1] ** 2, nan=np.inf)
    return [(losses[k], ar[k]) for k in dips(losses).tolist() or [0]]


def _same_valley(ar: Array, other: Array) -> bool:
    """Whether the scan has at most one point between two sets of coefficients."""
    here, there = np.searchsorted(_SUMS, [ar.sum() - 1e-9, other.sum()])
    return bool(-1 <= there - here <= 1 and np.abs(ar - other).max() < 0.2)


def _factors(blocks: Array, ar: Array) -> Array:
    """The R factor of the filtered columns, for each row of AR coefficients."""
    return np.asarray(np.linalg.qr(blocks[0] - np.tensordot(ar, blocks[1:], 1), "r"))


def _reshaped(blocks: Array, factors: Array) -> Array:
    """Regress each fit's errors on their lags, keeping the sum of the coefficients."""
    errors = blocks[..., -1, None] - blocks[..., :-1] @ _solve(factors).T
    target = errors[0] - _SUMS * errors[1]
    columns = np.concatenate([errors[2:] - errors[1], target[None]]).T
    later = _solve(np.asarray(np.linalg.qr(columns, "r")))
    return np.column_stack([_SUMS - later.sum(axis=1), later])


def _solve(factors: Array) -> Array:
    """Coefficients from stacked R factors; a column of zeros gets none."""
    left, right = factors[:, :-1, :-1], factors[:, :-1, -1:]
    return np.linalg.solve(left + np.eye(left.shape[1]) * (left == 0), right)[..., 0]
