"""Least squares on finite lags, with its searches for ARMA errors and penalties."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from .._design.equation import Equation
from .._design.grid import Design
from .._design.layout import Layout
from .._distribution import LagDistribution
from .._numerics.least_squares import penalised, triangle
from .._typing import Array
from .ar_valleys import can_scan, valleys
from .base import Estimator
from .curves import fit_curves
from .estimate import Estimate
from .exact_inference import METHOD_NAMES
from .identification import check_enough_rows, direction_sizes
from .inner_problem import InnerProblem
from .likelihood.feasible import feasible_gls
from .likelihood.inner import maximise_inner
from .likelihood.maximum import Likelihood
from .likelihood.starts import dips

_AR_STARTS = (-0.9, -0.4, 0.0, 0.5, 0.8, 0.9, 0.97, 0.999)
_AR_SCAN = (*np.linspace(-0.9, 0.9, 13), 0.95, 0.99, 0.999, 1.01)
_AR_STEPS = 500
_GCV_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class LeastSquares(Estimator):
    """Least squares on finite lags, under the shapes' inequalities and penalties."""

    saved_as = "least squares"
    is_ols = True

    method: str = "primal"
    maxiter: int | None = None

    @property
    def features(self) -> dict[str, str]:
        """The solver, unless it is the usual one."""
        return {"method='dual'": "method='dual'"} if self.method == "dual" else {}

    def estimate(self, design: Design) -> Estimate:
        """Fit the design."""
        if design.layout.has_curves:
            return fit_curves(self, design, self.maxiter)
        return _estimate(design, self.method, self.maxiter)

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


def _estimate(design: Design, method: str, maxiter: int | None) -> Estimate:
    problem = InnerProblem(design, method, maxiter)
    given = {
        k: term.shape.smoothness.strength
        for k, term in enumerate(design.layout.terms)
        if term.shape.smoothness is not None
    }
    searched = [k for k, value in given.items() if value == "gcv"]
    sizes = direction_sizes(design, problem.directions) if searched else np.zeros(0)
    penalties = {
        k: sizes[problem.roughness[k] > 0][0] ** 2 or 1.0
        if k in searched
        else float(value)
        for k, value in given.items()
    }
    found = _fit_errors(problem, penalties, maxiter)
    if searched:
        found = _search_penalties(problem, found, searched, maxiter)
    unpenalised = (
        found.directions.shape[1]
        if found.penalty is None
        else (found.penalty == 0).sum()
    )
    check_enough_rows(design, int(unpenalised))
    return found


@dataclass(frozen=True, eq=False)
class _Trial:
    """The best fit at one value of the AR coefficients."""

    estimate: Estimate
    equation: Equation
    residuals: Array
    loss: float

    def linearised(self) -> Array:
        """The R factor of the Jacobian, beside a response whose fit is this one."""
        found, design = self.estimate, self.equation.design
        jacobian = design.weigh(self.equation.jacobian(found.directions))
        coordinates = found.directions.T @ found.coefficients
        return triangle(jacobian, self.residuals + jacobian @ coordinates)


def _trial(design: Design, found: Estimate) -> _Trial:
    equation = Equation(design, found.coefficients)
    residuals = design.weigh(equation.innovations[design.sample])
    loss = residuals @ residuals
    if found.penalty is not None:
        loss += ((found.penalty * (found.directions.T @ found.coefficients)) ** 2).sum()
    return _Trial(found, equation, residuals, float(loss))


def _fit_errors(
    problem: InnerProblem, penalties: Mapping[int, float], maxiter: int | None
) -> Estimate:
    """Fit the AR and MA coefficients by the method that the model asks for."""
    design, options, steps = (
        problem.design,
        problem.design.options,
        maxiter or _AR_STEPS,
    )
    if not (options.ar or options.ma):
        return problem.fit(np.zeros(0), penalties)
    if not (options.ma or options.is_exact):
        return _conditional_ar(problem, penalties, steps)
    if options.is_feasible_gls:
        return feasible_gls(design, lambda ar: problem.fit(ar, penalties), steps)
    if problem.convex or problem.roughness:
        return maximise_inner(problem, penalties, steps)
    likelihood = Likelihood(design)
    likelihood.check_identified()
    return replace(likelihood.maximise(None, steps), history=None, scan=None)


def _conditional_ar(
    problem: InnerProblem, penalties: Mapping[int, float], steps: int
) -> Estimate:
    """Conditional least squares, which often has several minima, from many starts."""
    design, directions = problem.design, problem.directions
    ends = []
    if problem.convex or not can_scan(problem, directions):
        ends = [_descend(problem, t, steps) for t in _coarse_starts(problem, penalties)]
        found = min(ends, key=lambda end: end[0].loss)[0].estimate
        directions = found.directions[:, : -len(design.layout.ar_lags)]
    if can_scan(problem, directions):
        # The floor of a valley may lie a little below the point that the scan found.
        slack = 1.0 if ends else 1 + 10 / len(design.sample)
        for loss, ar in valleys(problem, directions, problem.penalty(penalties)):
            if not ends or loss < slack * min(end[0].loss for end in ends):
                start = _trial(design, problem.fit(ar, penalties))
                ends.append(_descend(problem, start, steps))
    best, converged = min(ends, key=lambda end: end[0].loss)
    found, problems = best.estimate, list(best.estimate.problems)
    if not converged:
        problems.append(
            f"The AR coefficients did not converge within {steps} steps. Raise "
            "maxiter; if they are near a unit root, difference the data."
        )
    converged = not problems
    errors = LagDistribution([1.0], np.append(1.0, -best.equation.ar))
    if not errors.is_stable:
        problems.append(
            f"The AR errors are not stationary: a root has modulus "
            f"{abs(errors.roots[0]):.4f}, so standard errors are not valid. Use "
            "diff=1, or add a trend."
        )
    return replace(found, converged=converged, problems=tuple(problems))


def _coarse_starts(
    problem: InnerProblem, penalties: Mapping[int, float]
) -> list[_Trial]:
    """Fits at a few values of the first AR coefficient."""
    design, layout = problem.design, problem.design.layout
    order, first = len(layout.ar_lags), layout.error_directions[layout.ar, 0]
    scan = [
        _trial(design, problem.fit(rho * first, penalties))
        for rho in (_AR_SCAN if order == 1 else _AR_STARTS)
    ]
    # Only with one coefficient does the scan show every valley.
    return scan if order > 1 else [scan[k] for k in dips([t.loss for t in scan])]


def _descend(problem: InnerProblem, trial: _Trial, steps: int) -> tuple[_Trial, bool]:
    """Gauss-Newton steps in the AR coefficients, refitting the rest after each."""
    design, layout = problem.design, problem.design.layout
    order, free = len(layout.ar_lags), layout.error_directions[layout.ar]
    penalties = trial.estimate.penalties
    floor = 1e-28 * (design.weigh(design.response[design.sample]) ** 2).sum()
    for _ in range(steps):
        factor = penalised(trial.linearised(), trial.estimate.penalty)
        corner, ar = factor[-order - 1 : -1, -order - 1 : -1], trial.equation.ar
        pull = factor[-order - 1 : -1, -1] - corner @ (ar @ free)
        if pull @ pull <= 1e-18 * trial.loss + floor:
            return trial, True
        step = free @ np.linalg.lstsq(corner, pull, rcond=None)[0]
        for length in 0.5 ** np.arange(20):
            try:
                moved = _trial(design, problem.fit(ar + length * step, penalties))
            except ValueError:  # An exact unit root filters the constant away.
                continue
            if moved.loss < trial.loss:
                break
        else:
            return trial, bool(pull @ pull <= 1e-10 * trial.loss)
        trial = moved
    return trial, False


def _search_penalties(
    problem: InnerProblem, found: Estimate, searched: list[int], maxiter: int | None
) -> Estimate:
    """Minimise GCV on the linearised fit, and refit, until the choice repeats."""
    design = problem.design
    for _ in range(_GCV_ROUNDS):
        factor = _trial(design, found).linearised()
        before = found.penalties
        after = dict(before)
        for k in searched:
            after[k] = _best_penalty(problem, factor, after, k)
        found = _fit_errors(problem, after, maxiter)
        if all(abs(np.log(after[k] / before[k])) < 1e-3 for k in searched):
            return found
    problem_text = (
        f"The choice of the penalty by GCV did not settle in {_GCV_ROUNDS} rounds. "
        "Give penalty a number."
    )
    return replace(found, converged=False, problems=(*found.problems, problem_text))


def _best_penalty(
    problem: InnerProblem, factor: Array, penalties: dict[int, float], k: int
) -> float:
    """Minimise GCV over one penalty, by an SVD that makes each trial cheap."""
    width, rows = len(factor) - 1, len(problem.design.sample)
    rows -= problem.design.absorbed
    data, response = factor[:, :-1], factor[:, -1]
    roughness = np.pad(problem.roughness[k], (0, width - len(problem.roughness[k])))
    others = problem.penalty({**penalties, k: 0.0})
    assert others is not None
    others = np.pad(others, (0, width - len(others)))
    rough = roughness > 0
    # Project out the other columns, which leaves a ridge regression.
    stacked = np.vstack([data, np.diag(others)])
    rest = linalg.qr(stacked[:, ~rough], mode="economic")[0]
    ridge = stacked[:, rough] / roughness[rough]
    left, singular, _ = linalg.svd(ridge - rest @ (rest.T @ ridge), full_matrices=False)
    rest, left = rest[: len(data)], left[: len(data)]
    remainder = response - rest @ (rest.T @ response)
    loadings, leverage = left.T @ response, (left**2).sum(axis=0)

    def score(log_penalty: float) -> float:
        shrink = singular**2 / (singular**2 + np.exp(log_penalty))
        residuals = remainder - left @ (shrink * loadings)
        spare = rows - (rest**2).sum() - shrink @ leverage
        return residuals @ residuals / spare**2 if spare >= 1 else np.inf

    smallest = max(singular[-1], 1e-13 * singular[0])
    grid = np.arange(2 * np.log(smallest) - 12, 2 * np.log(singular[0]) + 16, 0.25)
    best = int(np.argmin([score(value) for value in grid]))
    if best in (0, len(grid) - 1) or not np.isfinite(score(grid[best - 1])):
        return float(np.exp(grid[best]))
    bounds = grid[best - 1], grid[best + 1]
    found = optimize.minimize_scalar(score, bounds=bounds, options={"xatol": 1e-7})
    return float(np.exp(found.x))
