"""Least squares on finite lags."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._problem.design import Design
from .._problem.layout import Layout
from .._typing import Array
from .base import Estimator
from .curves import fit_curves
from .estimate import Estimate
from .exact_inference import METHOD_NAMES
from .identification import check_enough_rows
from .inner_problem import InnerProblem
from .penalty_search import fit_penalties


@dataclass(frozen=True, eq=False)
class LeastSquares(Estimator):
    """Least squares on finite lags, under the shapes' inequalities and penalties."""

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
        problem = InnerProblem(design, self.method, self.maxiter)
        found = fit_penalties(problem, self.maxiter)
        penalised = 0 if found.penalty is None else np.count_nonzero(found.penalty)
        check_enough_rows(design, found.directions.shape[1] - int(penalised))
        return found

    def refitter(
        self, design: Design, coefficients: Array
    ) -> Callable[[Design], Estimate]:
        """Factorise the regressors once, if the fit is linear in the response."""
        if design.layout.is_linear and not design.layout.has_response_lags:
            problem = InnerProblem(design)
            if not (problem.convex or problem.roughness):
                return problem.projector()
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
