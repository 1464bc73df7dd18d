"""The iterations (9) and (27) of Dhrymes, Klein and Steiglitz, on prefiltered data."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._distribution import BOUNDARY, RADIUS
from .._estimators.estimate import Scan, with_fitted_states
from .._estimators.likelihood.stability import largest_pole
from .._numerics.filters import divide, lag_columns, scatter
from .._numerics.least_squares import triangle
from .._problem.equation import Equation
from .._problem.problem import Problem
from .._typing import Array

_RHO_SCAN = np.array([-0.99, *np.arange(-9, 10) / 10, 0.95, 0.99])
# A filter that grows by more than this over the sample leaves no digits.
_LARGEST_GROWTH = 1e13


class Iteration(NamedTuple):
    """The coefficients at each step, their sums of squares, and any failure to end."""

    path: list[Array]
    losses: list[float]
    failure: str = ""


class Centring:
    """
    The same model with centred regressors, where a constant and the states allow it.

    Those absorb any level at a fixed denominator, but not along a step that moves it.
    """

    def __init__(self, problem: Problem) -> None:
        free = problem.constant is not None and problem.presample.is_estimated
        centred, self._means = list(problem.lags), np.zeros(len(problem.lags))
        for k, lags in enumerate(problem.lags):
            if free and lags.shape.n_poles:
                mean = lags.series[problem.sample - lags.shape.first_lag].mean()
                self._means[k], observed = mean, lags.observed - mean
                series = np.where(np.isnan(observed), lags.series, observed)
                centred[k] = replace(lags, series=series, observed=observed)
        self._given, self.problem = problem, replace(problem, lags=centred)

    def shift(self, coefficients: Array, sign: int) -> Array:
        """Move the constant to the centred model, or with a sign of -1 back."""
        layout, moved = self.problem.layout, coefficients.copy()
        for term, mean in zip(layout.terms, self._means, strict=True):
            if mean and (total := 1 + coefficients[term.denominator].sum()):
                level = mean * coefficients[term.numerator].sum() / total
                moved[layout.fixed] += sign * level * self._given.constant
        return moved

    def restore(self, end: Iteration) -> Iteration:
        """An iteration in terms of the regressors as they were given."""
        if not any(self._means):
            return end
        path = [self.shift(coefficients, -1) for coefficients in end.path]
        path[-1] = with_fitted_states(self._given, path[-1])
        return end._replace(path=path)


def explodes(problem: Problem, coefficients: Array) -> bool:
    """Whether a denominator is too unstable to be run over the sample."""
    if not np.isfinite(coefficients).all():
        return True
    limit = _LARGEST_GROWTH ** (1 / problem.rows.longest_span)
    return largest_pole(problem.layout, coefficients) > limit


def prefiltered(equation: Equation, directions: Array) -> tuple[Array, Array]:
    """
    The paper's ``(X*, X**)`` and ``(X*, Y*)``, weighted, in the signs of B.

    The first is the Jacobian. The second has the response, net of all else in the
    model, where the first has a term's fitted part, so they differ by lags of the
    errors over the denominator.
    """
    problem, span = equation.problem, equation.problem.presample.span
    jacobian = equation.jacobian(directions)
    regressors = jacobian.copy()
    for term in problem.layout.terms:
        if poles := term.shape.n_poles:
            denominator = equation.coefficients[term.denominator]
            noise = divide(denominator, equation.errors[span], span)
            lags = lag_columns(scatter(noise, span, problem.size), span, poles)
            filtered = equation.filter.whiten(scatter(lags, span, problem.size))
            regressors -= filtered @ directions[term.denominator]
    return problem.weigh(jacobian), problem.weigh(regressors)


class Prefilter:
    """
    Solve the linear equations in the prefiltered variables, again and again.

    Parameters
    ----------
    method : {"prefilter", "modified"}
        The second uses ``Y*`` as its own instrument, as in (27), rather than ``X**``.
    """

    def __init__(
        self, problem: Problem, directions: Array, method: str, maxiter: int
    ) -> None:
        self._problem, self._method, self._maxiter = problem, method, maxiter
        self._directions = directions[:, ~directions[problem.layout.ar].any(axis=0)]
        response = problem.weigh(problem.response[problem.sample])
        self._noise = 1e-24 * float(response @ response)

    def iterate(self, start: Array, update_ar: bool = False) -> Iteration:
        """Iterate at fixed AR coefficients, or refit them at each step as in (23)."""
        problem, coefficients = self._problem, start
        path, losses, moved = [], [], np.inf
        for _ in range(self._maxiter + 1):
            equation = Equation(problem, coefficients)
            if update_ar:
                equation = self._with_fitted_ar(equation)
            residuals = equation.residuals
            path.append(equation.coefficients)
            losses.append(float(residuals @ residuals))
            if moved <= 1e-14 * losses[-1] / len(residuals) + self._noise:
                return Iteration(path, losses)
            try:
                step, moved = self._step(equation, residuals)
            except np.linalg.LinAlgError:
                break
            coefficients = equation.coefficients + self._directions @ step
            if explodes(problem, coefficients):
                break
        cause = "still moves" if len(path) > self._maxiter else "broke down"
        failure = (
            f"The iteration of method={self._method!r} did not converge: it {cause} "
            f"after {len(path) - 1} step(s), and its last values are no estimates. Use "
            "method='ml', or give start_params."
        )
        return Iteration(path, losses, failure)

    def _step(self, equation: Equation, residuals: Array) -> tuple[Array, float]:
        """The change that solves the equations, and how far they were from holding."""
        jacobian, regressors = prefiltered(equation, self._directions)
        width = jacobian.shape[1]
        instruments = [] if self._method == "modified" else [jacobian]
        # The leading rows hold the cross products with orthonormal instruments.
        moments = triangle(*instruments, regressors, residuals)[:width, -width - 1 :]
        left, right = moments[:, :-1], moments[:, -1]
        sizes = np.linalg.norm(left, axis=0) + 1e-300
        return np.linalg.solve(left / sizes, right) / sizes, float(right @ right)

    def _with_fitted_ar(self, equation: Equation) -> Equation:
        """
        Refit the AR coefficients, and any initial states along with them.

        Their filter all but cancels a state if they share a root with its denominator,
        and fitting the two in turn would then crawl.
        """
        problem, coefficients = self._problem, equation.coefficients.copy()
        places, states = problem.layout.error_places, problem.layout.states
        columns = equation.filter.slopes(equation.errors)
        moves = self._directions[:, self._directions[states].any(axis=0)]
        if moves.size:
            columns = np.hstack([columns, equation.jacobian(moves)])
        errors = problem.weigh(equation.errors[problem.sample])
        found = np.linalg.lstsq(problem.weigh(columns), errors, rcond=None)[0]
        coefficients[places] = found[: len(places)]
        return Equation(problem, with_fitted_states(problem, coefficients))

    def scan(self, start: Array) -> tuple[Iteration, Scan]:
        """Iterate at each rho of a grid, refine the best, and return the grid too."""

        def at(rho: float, origin: Array) -> Iteration:
            coefficients = origin.copy()
            coefficients[self._problem.layout.error_places] = rho
            return self.iterate(coefficients)

        ends = [at(rho, start) for rho in _RHO_SCAN]
        losses = np.array([np.nan if e.failure else e.losses[-1] for e in ends])
        table = Scan(["rho"], np.column_stack([_RHO_SCAN, losses]))
        if np.isnan(losses).all():
            return min(ends, key=lambda end: end.losses[-1]), table
        best = ends[k := int(np.nanargmin(losses))]
        origin, lowest = best.path[-1], losses[k]

        def loss(rho: float) -> float:
            end = at(rho, origin)
            return 2 * lowest if end.failure else min(end.losses[-1], 2 * lowest)

        bounds = np.array([-RADIUS, *_RHO_SCAN, RADIUS])[[k, k + 2]]
        found = optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-9})
        if found.fun < lowest:
            last = at(found.x, origin)
            best = Iteration(best.path + last.path, best.losses + last.losses)
        if abs(found.x) <= BOUNDARY and self._is_stationary(best):
            return best, table
        failure = (
            f"The scan of method={self._method!r} did not converge: it ends at the "
            "edge of the values of rho that it can fit, so its last values are no "
            "estimates. Use method='ml', perhaps with diff=1."
        )
        return best._replace(failure=failure), table

    def _is_stationary(self, end: Iteration) -> bool:
        """Whether rho solves its likelihood equation, if the method asks for that."""
        problem, equation = self._problem, Equation(self._problem, end.path[-1])
        better = self._with_fitted_ar(equation).innovations[problem.sample]
        gain = end.losses[-1] - (problem.weigh(better) ** 2).sum()
        allowed = 1e-4 * end.losses[-1] / len(problem.sample) + self._noise
        return self._method == "modified" or bool(gain <= allowed)
