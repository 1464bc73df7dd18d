"""The likelihood of finite lags with constraints or penalties, for the same search."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._numerics.least_squares import triangle
from ..._problem.equation import Equation
from ..._typing import Array
from ..estimate import Estimate
from ..inner_problem import InnerProblem
from .objective import Criterion, Profile
from .problems import error_problems, not_converged
from .stability import Polynomials
from .starts import Search


@dataclass(frozen=True, eq=False)
class InnerCriterion(Criterion):
    """The penalised sum of squares at the best weights that the shapes allow."""

    inner: InnerProblem
    penalties: Mapping[int, float]
    is_bounded: bool = True

    @cached_property
    def space(self) -> Polynomials:
        """The errors' polynomials."""
        problem = self.inner.problem
        lags = [factor.lags for factor in problem.layout.orders.factors]
        return Polynomials(lags, self.is_bounded, problem.errors.is_exact)

    @cached_property
    def nobs(self) -> int:
        """The number of rows."""
        return len(self.inner.problem.sample)

    @cached_property
    def noise(self) -> float:
        """A sum of squares that rounding alone can produce."""
        problem = self.inner.problem
        response = problem.weigh(problem.response[problem.sample])
        return 1e-28 * float((response**2).sum())

    def fit(self, polynomials: Array, is_trial: bool = False) -> Estimate:
        """The best fit at given polynomials."""
        errors = self.inner.problem.layout.orders.from_factors(polynomials)
        return self.inner.fit(errors, self.penalties, is_trial)

    def evaluate(self, polynomials: Array, derivatives: bool) -> Profile:
        """Fit the weights, and differentiate along the face that they lie on."""
        problem = self.inner.problem
        try:
            found = self.fit(polynomials, is_trial=True)
        except ValueError as error:  # An exact unit root filters the constant away.
            raise np.linalg.LinAlgError from error
        equation, directions = Equation(problem, found.coefficients), found.directions
        residuals = equation.residuals
        roots = np.zeros(0) if found.penalty is None else found.penalty
        misses = -roots * (found.coefficients @ directions)[: len(roots)]
        loss = float(residuals @ residuals + misses @ misses) * equation.inflation
        factor, count = np.zeros((0, 0)), len(polynomials)
        if derivatives:
            prior = roots[:, None] * np.eye(len(roots), directions.shape[1])
            slopes = equation.filter.inflation_slopes()
            prior[:, -count:] -= np.outer(misses, slopes / 2)
            jacobian = np.vstack([equation.weighted_jacobian(directions), prior])
            # The residuals fall along the Jacobian, and AR coefficients change sign.
            jacobian[:, -count:] *= -problem.layout.orders.signs
            factor = triangle(jacobian, np.append(residuals, misses))
        return Profile(loss, np.zeros(0), np.zeros(0), factor * equation.inflation**0.5)


def maximise_inner(
    inner: InnerProblem, penalties: Mapping[int, float], maxiter: int
) -> Estimate:
    """Search over the errors' polynomials, solving the inner problem at each."""
    criterion = InnerCriterion(inner, penalties)
    criterion.fit(np.zeros(criterion.space.size), True)  # Refuses collinear columns.
    scans = not inner.problem.errors.is_exact
    descent = Search(criterion, maxiter, scans=scans).finish()
    found = criterion.fit(descent.end.polynomials)
    failures = [] if descent.converged else [not_converged(len(descent.path) - 1)]
    problems = error_problems(inner.problem, found.coefficients)
    problems = [*found.problems, *failures, *problems]
    converged = found.converged and descent.converged
    return replace(found, converged=converged, problems=tuple(problems))
