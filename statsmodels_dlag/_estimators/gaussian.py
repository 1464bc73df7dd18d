"""What the estimators for normal errors share: the likelihood, and its covariance."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from .._distribution import BOUNDARY
from .._inference.covariance import Covariance
from .._inference.sandwich import infer
from .._inference.uncertainty import Inference
from .._numerics.arma import ExactFilter
from .._numerics.least_squares import net_of
from .._problem.equation import Equation
from .._problem.options import FEASIBLE_GLS
from .._problem.problem import Problem
from .._problem.support import ANALYSES, COVARIANCES, ERRORS
from .._typing import Array
from .base import Estimator
from .estimate import Estimate
from .likelihood.stability import largest_pole, largest_root

_STEP = 1e-4

METHOD_NAMES = {
    "exact": "Exact Maximum Likelihood",
    "prais-winsten": "Prais-Winsten GLS",
    "yule-walker": "Yule-Walker GLS",
    "cochrane-orcutt": "Cochrane-Orcutt",
}
# The features that hold under any shapes, if the fit maximises this likelihood.
GAUSSIAN = {"response lags", "weights", *ERRORS, "absorb", "fit_constrained"}
GAUSSIAN |= {*COVARIANCES, *ANALYSES}


@dataclass(frozen=True, eq=False)
class GaussianEstimator(Estimator):
    """An estimator that minimises the innovations' weighted sum of squares."""

    @property
    def maximises_likelihood(self) -> bool:
        """True, unless the AR coefficients are read from the residuals."""
        return self.ar_method not in FEASIBLE_GLS

    def linearize(self, equation: Equation, directions: Array) -> tuple[Array, Array]:
        """The weighted Jacobian along some directions, and the weighted residuals."""
        return equation.weighted_jacobian(directions), equation.residuals

    def log_likelihood(self, equation: Equation) -> float:
        """The Gaussian log-likelihood, with the variance concentrated out."""
        problem = equation.problem
        if problem.errors.is_exact and _largest_ar_root(equation) >= 1:
            return -np.inf
        residuals = equation.residuals
        return normal_likelihood(problem, residuals @ residuals * equation.inflation)

    def outcome_variance(self, equation: Equation, inference: Inference) -> float:
        """The variance of the innovations."""
        return inference.scale

    def sandwich(
        self, equation: Equation, estimate: Estimate, covariance: Covariance
    ) -> Inference:
        """The covariance, by the theory of the method for the errors."""
        directions = estimate.directions
        jacobian, residuals = self.linearize(equation, directions)
        if self.ar_method not in ("conditional", "exact"):
            jacobian = _as_if_known(jacobian, equation, directions)
        parts = jacobian, residuals, estimate.penalty, self.absorber(equation)
        known = self.taken_as_known(equation.layout)
        found = infer(equation.problem, covariance, *parts, known)
        if self.ar_method == "exact" and covariance.cov_type == "nonrobust":
            return _with_observed_curvature(found, equation, directions, jacobian)
        return found


def normal_likelihood(problem: Problem, ssr: float) -> float:
    """The log-likelihood of a weighted sum of squares, at the most likely variance."""
    if ssr == 0:
        return np.inf
    count, weights = len(problem.sample), problem.weights.log_jacobian
    return float(weights - count / 2 * (np.log(2 * np.pi * ssr / count) + 1))


def _largest_ar_root(equation: Equation) -> float:
    factors = equation.layout.error_factors(equation.coefficients)
    return max(largest_root(factors["ar"]), largest_root(factors["ar.S"]))


def _as_if_known(jacobian: Array, equation: Equation, directions: Array) -> Array:
    """A Jacobian under which the AR coefficients add nothing to other variances."""
    is_error = directions[equation.layout.errors].any(axis=0)
    basis = linalg.qr(jacobian[:, ~is_error], mode="economic")[0]
    apart = jacobian.copy()
    apart[:, is_error] = net_of(basis, jacobian[:, is_error])
    return apart


def _with_observed_curvature(
    inference: Inference, equation: Equation, directions: Array, jacobian: Array
) -> Inference:
    """
    Replace the Jacobian's cross product by the Hessian of the likelihood.

    Nothing changes at a boundary, where the fit warns and the Hessian means nothing.
    """
    layout, coefficients = equation.layout, equation.coefficients
    poles = [term.denominator for term in layout.terms]
    curved = np.flatnonzero(sum(directions[part].any(axis=0) for part in poles))
    largest = max(_largest_ar_root(equation), largest_pole(layout, coefficients))
    if largest > BOUNDARY or not inference.exists:
        return inference
    hessian, errors, bread = jacobian.T @ jacobian, equation.filter, inference.bread
    plain, step = hessian.copy(), _STEP * min(1.0, 100 * (1 - largest))
    try:
        for j in curved.tolist():
            up, down = (_score(equation, directions, j, h) for h in (step, -step))
            hessian[:, j] = hessian[j] = (down - up) / (2 * step * equation.inflation)
        if isinstance(errors, ExactFilter) and layout.orders.size:
            moves = directions[layout.error_places]
            columns = equation.mean_jacobian(directions)
            second, crossed = errors.curvature(equation.errors, columns, step)
            places = moves.argmax(axis=1)  # Each has a unit direction to itself.
            hessian[places] = crossed + second @ moves
            hessian[:, places] = hessian[places].T
        extra = hessian - plain
        factor = np.linalg.cholesky(np.eye(len(bread)) + bread.T @ extra @ bread)
    except np.linalg.LinAlgError:
        return inference
    bread = linalg.solve_triangular(factor, bread.T, lower=True).T
    return replace(inference, bread=bread, root=bread * np.sqrt(inference.scale))


def _score(equation: Equation, directions: Array, j: int, step: float) -> Array:
    """Minus half the gradient of the criterion, after a step along one direction."""
    problem = equation.problem
    moved = Equation(problem, equation.coefficients + step * directions[:, j])
    residuals = moved.innovations[problem.sample]
    return moved.inflation * (residuals @ moved.jacobian(directions))
