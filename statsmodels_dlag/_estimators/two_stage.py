"""Two-stage least squares on linear shapes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._checks import listing
from .._numerics.least_squares import back_substitute, triangle
from .._problem.equation import Equation
from .._problem.layout import Layout
from .._problem.problem import Problem
from .._problem.support import (
    COVARIANCES,
    ERRORS,
    KINDS,
    NO_BOUNDS,
    NO_ERROR_MODEL,
    Support,
)
from .._typing import Array
from .estimate import Estimate
from .gaussian import GaussianEstimator
from .identification import check_enough_rows
from .inner_problem import InnerProblem, linear_regression

# A column of unit length that leaves less than this is a combination of the others.
NEGLIGIBLE = 1e-8

SUPPORT = Support(
    "endogenous=",
    {"linear", "response lags", "weights", "absorb", "endogenous", "fit_constrained"}
    | {*COVARIANCES, "profile", "test_shape", "error_correction"},
    {
        ERRORS: NO_ERROR_MODEL.format("{1}", "{0}"),
        (*KINDS[1:], "high_frequency"): "{1} needs linear shapes at the response's "
        "frequency, and the model has {0}. Use lags, almon, piecewise, spline or "
        "custom.",
        ("bootstrap", "select_order", "residual tests"): "{0} is not valid with "
        "instruments=, for it takes the regressors as exogenous. Use a robust "
        "cov_type, wald_test and first_stage.",
        ("comparisons", "get_influence"): "{0} is not valid after instruments=. Use "
        "wald_test and first_stage.",
        ("bounds_test",): NO_BOUNDS,
    },
)


def instruments_of(problem: Problem) -> tuple[Array, int]:
    """
    An orthonormal basis of the weighted instruments, net of any absorbed effects.

    The exogenous regressors' columns come first, and their number is returned too.
    """
    layout, (given, endogenous, _) = problem.layout, problem.instruments
    directions = InnerProblem(problem).directions
    others = directions[:, ~directions[endogenous].any(axis=0)]
    exogenous = Equation(problem, np.zeros(layout.size)).weighted_jacobian(others)
    first = np.linalg.qr(exogenous)[0]
    others = problem.weigh(given)
    others = problem.project(others / (np.linalg.norm(others, axis=0) + 1e-300))
    for _ in range(2):
        others -= first @ (first.T @ others)
    second, factor, _ = linalg.qr(others, mode="economic", pivoting=True)
    second = second[:, np.abs(factor.diagonal()) > 1e-11]
    return np.hstack([first, second]), first.shape[1]


def unexplained(basis: Array, columns: Array) -> tuple[Array, Array]:
    """
    The combinations of some columns that the instruments do not explain in full.

    They have unit length, and come with the length of the part that is left. The
    largest is first, and belongs to the combination with the weakest instruments.
    """
    span = np.linalg.qr(columns)[0]
    _, lengths, rotation = linalg.svd(triangle(span - basis @ (basis.T @ span)))
    kept = lengths > NEGLIGIBLE
    return span @ rotation[kept].T, lengths[kept]


@dataclass(frozen=True, eq=False)
class TwoStage(GaussianEstimator):
    """Least squares on the regressors' projection on the instruments."""

    support = SUPPORT

    @property
    def maximises_likelihood(self) -> bool:
        """False: there is no likelihood for the endogenous regressors."""
        return False

    def estimate(self, problem: Problem) -> Estimate:
        """Fit the problem."""
        directions, columns, response = linear_regression(problem)
        basis, n_exogenous = instruments_of(problem)
        check_enough_rows(problem, basis.shape[1])
        _check_instruments(problem, basis, n_exogenous, columns, response)
        reduced = basis.T @ np.column_stack([columns, response])
        return Estimate(directions @ back_substitute(triangle(reduced)), directions)

    def linearize(self, equation: Equation, directions: Array) -> tuple[Array, Array]:
        """The projected regressors, and the residuals from the actual ones."""
        jacobian, residuals = super().linearize(equation, directions)
        basis = instruments_of(equation.problem)[0]
        return basis @ (basis.T @ jacobian), residuals

    def describe(self, layout: Layout, estimate: Estimate) -> str:
        """The method, for the summary."""
        return "Two-Stage Least Squares"


def _check_instruments(
    problem: Problem, basis: Array, n_exogenous: int, columns: Array, response: Array
) -> None:
    names, count = listing(problem.instruments.names), basis.shape[1] - n_exogenous
    if count < (needed := columns.shape[1] - n_exogenous):
        raise ValueError(
            f"There are too few instruments: {needed} parameter(s) of {names} are "
            f"endogenous, and instruments has {count} column(s) that the other "
            "regressors and any absorbed effects do not already span. Add lags of the "
            "instruments, or use a shape with fewer parameters."
        )
    lengths = unexplained(basis, columns)[1]
    if not lengths.size:
        raise ValueError(
            f"The instruments explain {names} exactly, so this is ordinary least "
            "squares. Take the endogenous regressors out of instruments."
        )
    if lengths[0] > 1 - 1e-14:
        raise ValueError(
            f"The model is not identified: the instruments are unrelated to some "
            f"combination of the columns for {names}. Use other instruments."
        )
    if not unexplained(basis, response[:, None])[1].size:
        raise ValueError(
            "The instruments explain the response exactly. Take the response out of "
            "instruments; its lags need start=1 or later."
        )
