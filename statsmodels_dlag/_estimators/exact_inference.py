"""Covariances and notes for errors that start from their stationary law."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg

from .._distribution import BOUNDARY
from .._inference.uncertainty import Inference
from .._problem.equation import Equation
from .._typing import Array
from .likelihood.stability import largest_root

_STEP = 1e-4

METHOD_NAMES = {
    "exact": "Exact Maximum Likelihood",
    "prais-winsten": "Prais-Winsten GLS",
    "yule-walker": "Yule-Walker GLS",
}
_GLS_NOTE = (
    "The standard errors of the regression take the AR coefficients as known. The "
    "{} estimator does not maximise the likelihood, so none is given."
)
METHOD_NOTES = {
    "exact": (
        "The likelihood is exact: the errors start from their stationary law, and run "
        "on across any missing responses."
    ),
    "prais-winsten": _GLS_NOTE.format("Prais-Winsten"),
    "yule-walker": _GLS_NOTE.format("Yule-Walker"),
}


def as_if_known(jacobian: Array, equation: Equation, directions: Array) -> Array:
    """A Jacobian under which the AR coefficients add nothing to other variances."""
    is_error = directions[equation.layout.errors].any(axis=0)
    basis = linalg.qr(jacobian[:, ~is_error], mode="economic")[0]
    apart = jacobian.copy()
    apart[:, is_error] -= basis @ (basis.T @ jacobian[:, is_error])
    return apart


def with_observed_curvature(
    inference: Inference, equation: Equation, directions: Array, jacobian: Array
) -> Inference:
    """
    Replace the Jacobian's cross product by the Hessian of the likelihood.

    Nothing changes at a boundary, where the fit warns and the Hessian means nothing.
    """
    layout, bread = equation.layout, inference.bread
    parts = [layout.errors, *(term.denominator for term in layout.terms)]
    curved = np.flatnonzero(np.vstack([directions[part] for part in parts]).any(axis=0))
    polynomials = [-equation.ar, *(equation.coefficients[part] for part in parts[1:])]
    largest = max(map(largest_root, polynomials))
    if largest > BOUNDARY or not inference.exists:
        return inference
    extra = np.zeros(bread.shape)
    step = _STEP * min(1.0, 100 * (1 - largest))
    try:
        for j in curved.tolist():
            up, down = (_score(equation, directions, j, h) for h in (step, -step))
            column = (down - up) / (2 * step * equation.inflation)
            extra[:, j] = extra[j] = column - jacobian[:, j] @ jacobian
        factor = np.linalg.cholesky(np.eye(len(bread)) + bread.T @ extra @ bread)
    except np.linalg.LinAlgError:
        return inference
    bread = linalg.solve_triangular(factor, bread.T, lower=True).T
    return replace(inference, bread=bread, root=bread * np.sqrt(inference.scale))


def _score(equation: Equation, directions: Array, j: int, step: float) -> Array:
    """Minus half the gradient of the criterion, after a step along one direction."""
    design = equation.design
    moved = Equation(design, equation.coefficients + step * directions[:, j])
    residuals = moved.innovations[design.sample]
    return moved.inflation * (residuals @ moved.jacobian(directions))
