"""Fisher scoring, in which each step is the shared least squares on reweighted rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._checks import listing
from .._estimators.base import Estimator
from .._estimators.estimate import Estimate
from .._numerics.filters import scatter
from .._problem.equation import Equation
from .._problem.problem import Problem, Weights
from .._typing import Array
from ._family import Family

_HALVINGS = 40
_BLOCK_ROWS = 4096
# Scoring that has not settled by then may crawl or swing; Newton's method takes over.
_SCORING_STEPS = 8
_FLATTEST = 0.05
# The least ratio of eigenvalues at which the normal equations keep enough digits.
_WELL_POSED = 1e-9
# Steps of less than this many standard errors are tested for separation and rounding.
_SMALL = 1e-3
_NOISE = 1e-5
# A row runs off if its predictor still moves this far once the rest have settled.
_RUNAWAY = 0.02
_AT_EDGE = (
    "The fit did not converge to a proper maximum: some means are at the edge of their "
    "range, as under separation, so standard errors are not valid. Choose a link that "
    "keeps them inside it, or drop the regressors that predict some rows perfectly."
)
_WILD_START = (
    "start_params gives means so far apart that a few rows take all the weight. Give "
    "values nearer the estimate, or leave it out."
)


class Rows:
    """A problem's sample under a family: its `response`, `weights` and `offset`."""

    def __init__(self, problem: Problem, family: Family) -> None:
        self.problem, self.family = problem, family
        sample, offset = problem.sample, problem.offset
        self.response = problem.response[sample]
        self.weights = problem.weigh(np.ones(len(sample))) ** 2
        self.offset = offset[sample] if isinstance(offset, np.ndarray) else offset

    def equation(self, coefficients: Array) -> Equation:
        """The linear predictor's equation, with the effects that then fit best."""
        equation = Equation(self.problem, coefficients)
        if (absorber := self.problem.effects.absorber) is None:
            return equation

        def effects(values: Array, weights: Array) -> Array:
            return values - absorber.reweighted(weights).residuals(values)

        known = equation.regression[self.problem.sample]
        best = absorber.solve(self._with_best_fit(known, effects) - known)
        return Equation(self.problem, coefficients, best)

    def _with_best_fit(self, known: Any, rest: Callable[[Array, Array], Any]) -> Array:
        """Add to a predictor the part that `rest` fits, given values and weights."""
        predictor = self.family.start(self.response, self.weights)
        for _ in range(100):
            (response, roots), before = self.linearized(predictor), predictor
            predictor = known + rest(response + self.offset - known, roots**2)
            if np.allclose(predictor, before, 1e-9, 1e-9 * np.abs(before).mean()):
                return predictor
        return np.full(len(predictor), np.nan)

    def deviance(self, mean: Array) -> float:
        """The deviance."""
        return self.family.deviance(self.response, mean, self.weights)

    def pearson(self, mean: Array) -> Array:
        """The residuals over their standard deviations, at a scale of 1."""
        spread = np.sqrt(self.family.variance(mean))
        return self.problem.weigh((self.response - mean) / spread)

    def linearized(self, predictor: Array) -> tuple[Array, Array]:
        """The working response, less the offset, and the roots of its weights."""
        family = self.family
        mean, slope = family.inside(family.mean(predictor)), family.slope(predictor)
        roots = self.problem.weigh(np.abs(slope) / np.sqrt(family.variance(mean)))
        return predictor - self.offset + (self.response - mean) / slope, roots

    def working(self, predictor: Array, newton: bool = False) -> Problem:
        """The regression whose least squares is a step of scoring, or of Newton's."""
        problem, (response, roots) = self.problem, self.linearized(predictor)
        if newton:
            mean = self.family.mean(predictor)
            with np.errstate(all="ignore"):
                curvature = self.family.curvature(self.response, mean)
            curvature = np.where(np.isfinite(curvature), curvature, 0.0)
            factor = np.maximum(1 + curvature, _FLATTEST)
            current = predictor - self.offset
            response = current + (response - current) / factor
            roots = roots * np.sqrt(factor)
        response = scatter(response, problem.sample, problem.size, np.nan)
        return problem.reweighted(response, Weights(roots))

    def null_mean(self, offset: Array | None) -> Array:
        """The fit of a constant alone, beside any offset by slot."""
        weights = self.weights
        if offset is None:
            return np.full(len(weights), np.average(self.response, weights=weights))
        known = offset[self.problem.sample]
        best = self._with_best_fit(known, lambda z, w: np.average(z, weights=w))
        return self.family.mean(best)


class _Point(NamedTuple):
    """A linear predictor. `coefficients` is None while it is only a first guess."""

    predictor: Array
    coefficients: Array | None
    deviance: float


class _Solver:
    """
    Least squares on one working regression after another.

    Where the first fit was free to move in every one of its directions, the later ones
    only correct it, by the normal equations on the same columns and any effects.
    That is much faster. The last of `_columns` holds the working residuals.
    """

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._last: tuple[Estimate, Array] | None = None
        self._columns: Array | None = None

    def solve(self, working: Problem) -> tuple[Estimate, Array]:
        """The estimate and its fitted values."""
        self._last = self._corrected(working)
        if self._last is None:
            found = self._estimator.estimate(working)
            fitted = Equation(working, found.coefficients).predict(working.sample)
            self._last = found, fitted
        return self._last

    def _corrected(self, working: Problem) -> tuple[Estimate, Array] | None:
        if self._last is None:
            return None
        found, fitted = self._last
        is_restricted = found.constraints or found.equalities
        is_linear = working.layout.is_linear and found.penalty is None
        if is_restricted or not (is_linear and found.directions.size):
            return None
        if self._columns is None:
            padded = np.pad(found.directions, [(0, 0), (0, 1)])
            self._columns = Equation(working, found.coefficients).jacobian(padded)
        columns, absorber = self._columns, working.effects.absorber
        columns[:, -1] = working.response[working.sample] - fitted
        roots = working.weigh(np.ones(len(fitted)))
        products = _cross_products(columns, roots)
        sizes = np.sqrt(products.diagonal()[:-1])
        if absorber:
            # In any other order scipy's sparse product would copy them again.
            weighted = np.multiply(columns, roots[:, None] ** 2, order="C")
            effects, explained = absorber.explained(weighted)
            products -= explained
        values, vectors = np.linalg.eigh(products[:-1, :-1] / sizes / sizes[:, None])
        if not values[0] > _WELL_POSED * max(values[-1], 1.0):
            return None
        step = vectors @ ((products[-1, :-1] / sizes) @ vectors / values) / sizes
        if absorber:
            fitted = fitted + absorber.fitted(effects @ np.append(-step, 1.0))
        moved = found.coefficients + found.directions @ step
        fitted = fitted + np.einsum("ij,j", columns[:, :-1], step)
        return replace(found, coefficients=moved), fitted


def _cross_products(columns: Array, roots: Array) -> Array:
    """Those of weighted columns, a block of rows at a time so as to stay in cache."""
    products = np.zeros((columns.shape[1],) * 2)
    for start in range(0, len(roots), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        block = columns[rows] * roots[rows, None]
        products += block.T @ block
    return products


def score(
    rows: Rows, step: Estimator, start: Array | None, maxiter: int, tol: float
) -> Estimate:
    """Minimise the deviance, under the shapes' inequalities and penalties."""
    point, solver, before = _start(rows, start), _Solver(step), 0.0
    history: list[float] = []
    newton = False
    failure: str | None = (
        f"The fit did not converge within {maxiter} iteration(s). Raise maxiter. If "
        "that does not help, choose a link that keeps the means inside their range."
    )
    for _ in range(maxiter):
        working = rows.working(point.predictor, newton)
        try:
            found, fitted = solver.solve(working)
        except ValueError:
            if not history and start is None:
                raise
            if not history:
                step.estimate(rows.working(_start(rows, None).predictor))
                raise ValueError(_WILD_START) from None  # The columns are not at fault.
            failure = _AT_EDGE  # The same columns had full rank under milder weights.
            break
        full = _at(rows, fitted + rows.offset, found.coefficients)
        size = _standardised(rows, working, full.predictor - point.predictor, point)
        previous, point = point, _shortened(rows, point, full, found)
        history.append(point.deviance)
        # A choice of penalty rests on the expected information.
        newton = len(history) >= _SCORING_STEPS and not found.penalties
        if point is full and previous.coefficients is not None and size < _SMALL:
            separation = _separation(rows, previous, point, size)
            # The next step should shrink as this one did, unless rounding stops it.
            stalled = before * 0.9 < size < _NOISE
            if separation or stalled or size**2 <= tol * max(before, tol):
                failure = separation or _edge(rows, point)
                break
        before = size if point is full else 0.0
    if point.coefficients is None:
        raise ValueError(
            "No coefficients were found that keep every mean in the range of the "
            f"{rows.family.name} family under the {rows.family.link_name} link. Choose "
            "a link that does so by itself, or give start_params."
        )
    return replace(
        found,
        coefficients=point.coefficients,
        effects=_effects(rows.problem, point.predictor, point.coefficients),
        converged=found.converged and failure is None,
        problems=(*filter(None, [failure]), *found.problems),
        history=np.array(history)[:, None],
    )


def _effects(problem: Problem, predictor: Array, coefficients: Array) -> Array | None:
    """The values of any absorbed effects, which make up the rest of a predictor."""
    if problem.effects.absorber is None:
        return None
    regression = Equation(problem, coefficients).regression[problem.sample]
    return problem.effects.absorber.solve(predictor - regression)


def _at(rows: Rows, predictor: Array, coefficients: Array | None) -> _Point:
    return _Point(predictor, coefficients, rows.deviance(rows.family.mean(predictor)))


def _start(rows: Rows, coefficients: Array | None) -> _Point:
    if coefficients is None:
        return _at(rows, rows.family.start(rows.response, rows.weights), None)
    # These may break the shapes' constraints, so they too are only a guess.
    point = _at(rows, rows.equation(coefficients).mean[rows.problem.sample], None)
    if not np.isfinite(point.deviance):
        raise ValueError(
            f"start_params gives means that the {rows.family.name} family cannot have. "
            "Give other values, or leave it out."
        )
    return point


def _standardised(rows: Rows, working: Problem, step: Array, point: _Point) -> float:
    """The length of a step, in standard errors."""
    length = np.linalg.norm(working.weigh(step))
    if rows.family.is_discrete:
        return float(length / np.sqrt(rows.weights.mean()))
    # An exact fit has no error to measure by, but its own rounding.
    rounding = 1e-7 * np.linalg.norm(working.weigh(point.predictor))
    error = np.sqrt(abs(point.deviance) / len(step))
    return float(length / max(error, rounding, 1e-300))


def _shortened(rows: Rows, start: _Point, end: _Point, found: Estimate) -> _Point:
    """Halve a step until its means are in range, and the fit is no worse."""

    def loss(point: _Point) -> float:
        if found.penalty is None or point.coefficients is None:
            return point.deviance
        rough = found.penalty * (found.directions.T @ point.coefficients)
        return point.deviance + float(rough @ rough)

    most = np.inf if start.coefficients is None else loss(start)
    most += 1e-9 * abs(most) + 1e-12 * float(rows.problem.sample.size)
    for _ in range(_HALVINGS):
        if loss(end) < most:
            return end
        middle = None
        if start.coefficients is not None and end.coefficients is not None:
            middle = (start.coefficients + end.coefficients) / 2
        end = _at(rows, (start.predictor + end.predictor) / 2, middle)
    return start


def _edge(rows: Rows, point: _Point) -> str | None:
    """Say so if a mean rests on a bound that the link lets it reach."""
    family = rows.family
    nudge = 1e-7 * np.abs(point.predictor).mean()
    means = family.mean(np.add.outer([-nudge, 0, nudge], point.predictor))
    low, high = family.bounds
    return None if ((means >= low) & (means <= high)).all() else _AT_EDGE


def _separation(rows: Rows, before: _Point, after: _Point, size: float) -> str | None:
    """
    Say so if the last step could go on for ever, with the likelihood still rising.

    It then moves only rows whose response is at an end of the range, towards that end.
    """
    family, problem, response = rows.family, rows.problem, rows.response
    step = after.predictor - before.predictor
    if (largest := np.abs(step).max()) < _RUNAWAY:
        return None
    moving = np.abs(step) > 1e-3 * largest
    rising = (step * family.slope(after.predictor) > 0)[moving]
    leaving = response[moving] == np.where(rising, *family.bounds[::-1])
    # Once a step gains nothing, rows that are as good as fitted may drift either way.
    if not (leaving.any() if size < _NOISE else leaving.all()):
        return None
    assert before.coefficients is not None
    assert after.coefficients is not None
    change, owners = after.coefficients - before.coefficients, problem.layout.owners()
    names = list(dict.fromkeys(owners))
    by_owner = change[:, None] * np.equal.outer(owners, names)
    moves = Equation(problem, after.coefficients).jacobian(by_owner, problem.sample)
    culprits = [
        problem.layout.basis_of.get(name, name)
        for name, move in zip(names, moves.T, strict=True)
        if np.abs(move).max() > 1e-3 * largest
    ]
    first = problem.rows.when(problem.sample[moving.argmax()])
    return (
        f"Separation: {listing(dict.fromkeys(culprits)) or 'the absorbed effects'} can "
        f"predict {moving.sum():,} row(s) perfectly, the first at "
        f"{first}. The fit did not converge, and "
        "cannot: those coefficients grow without limit, and their standard errors mean "
        "nothing. Drop or merge those regressors, or leave the rows out with subset=."
    )
