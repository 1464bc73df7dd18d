"""The choice of smoothness penalties by generalised cross-validation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg, optimize

from .._typing import Array
from .error_search import fit_errors
from .estimate import Estimate
from .identification import direction_sizes
from .inner_problem import InnerProblem

_ROUNDS = 30


def fit_penalties(problem: InnerProblem, maxiter: int | None) -> Estimate:
    """Fit at the given penalties, and choose the rest until the choice repeats."""
    design = problem.design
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
    found = fit_errors(problem, penalties, maxiter)
    if not searched:
        return found
    for _ in range(_ROUNDS):
        factor, before = problem.linearised(found), found.penalties
        after = dict(before)
        for k in searched:
            after[k] = _best_penalty(problem, factor, after, k)
        found = fit_errors(problem, after, maxiter)
        is_final = problem.is_linear and len(searched) == 1
        if is_final or all(abs(np.log(after[k] / before[k])) < 1e-3 for k in searched):
            return found
    failure = (
        f"The choice of the penalty by GCV did not settle in {_ROUNDS} rounds. "
        "Give penalty a number."
    )
    return replace(found, converged=False, problems=(*found.problems, failure))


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
