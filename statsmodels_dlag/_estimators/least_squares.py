"""Least squares on finite lags, with any penalties chosen by cross-validation."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from .._problem.layout import Layout
from .._problem.problem import Problem
from .._problem.support import NO_EQUALITIES, Support
from .._typing import Array
from .curves import fit_curves
from .error_search import fit_errors
from .estimate import Estimate
from .gaussian import GAUSSIAN, METHOD_NAMES, GaussianEstimator
from .identification import check_enough_rows, direction_sizes
from .inner_problem import InnerProblem

SUPPORT = Support(
    "DistributedLag",
    {"linear", "constrained", "penalised", "nonlinear", "high_frequency", *GAUSSIAN},
    {
        ("rational",): "{0} has infinitely many weights, which {1} cannot fit. Use "
        "RationalLag."
    },
)
_DUAL = SUPPORT.without("method='dual'", {("fit_constrained",): NO_EQUALITIES})
_ROUNDS = 30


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
    for _ in range(_ROUNDS):
        factor, before = inner.linearised(found), found.penalties
        after = dict(before)
        for k in searched:
            after[k] = _best_penalty(inner, factor, after, k)
        found = fit_errors(inner, after, maxiter)
        is_final = inner.is_linear and len(searched) == 1
        if is_final or all(abs(np.log(after[k] / before[k])) < 1e-3 for k in searched):
            return found
    failure = (
        f"The choice of the penalty by GCV did not settle in {_ROUNDS} rounds. "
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
