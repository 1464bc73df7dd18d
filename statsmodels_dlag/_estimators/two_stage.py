"""Two-stage least squares on linear shapes, and the tests of its instruments."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from .._checks import listing
from .._inference.covariance import Covariance
from .._inference.sandwich import infer
from .._inference.wald import Wald
from .._numerics.least_squares import back_substitute, net_of, triangle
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
_WEAK = 10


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
    others = net_of(first, net_of(first, others))  # Twice, for the sake of rounding.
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
    _, lengths, rotation = linalg.svd(triangle(net_of(basis, span)))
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


class InstrumentTests:
    """The first stage of a fit, and the regressions that test its instruments."""

    def __init__(
        self, equation: Equation, directions: Array, covariance: Covariance
    ) -> None:
        self._equation, self._problem = equation, equation.problem
        self._covariance, self._residuals = covariance, equation.residuals
        self._basis, self._n_exogenous = instruments_of(equation.problem)
        self._columns = equation.weighted_jacobian(directions)
        self._rows = len(self._basis) - equation.problem.effects.rank

    def figures(self) -> dict[str, Any]:
        """What `FirstStage` shows, in types that a saved file can hold."""
        basis, columns = self._basis, self._columns
        endogenous, lengths = unexplained(basis, columns)
        # Regressors that are their own instruments come first, the excluded ones last.
        inside = net_of(endogenous, np.linalg.qr(columns)[0])
        turned = basis @ np.linalg.svd(basis.T @ inside)[0]
        excluded = basis.shape[1] - inside.shape[1] + endogenous.shape[1]
        spare, weakest = self._rows - basis.shape[1], np.nan
        if lengths.size:
            weakest = self._f_value(turned, excluded, endogenous[:, 0])
        ratio = lengths.max(initial=NEGLIGIBLE) ** -2 - 1
        return {
            "n_endogenous": len(lengths),
            "n_instruments": excluded,
            "cragg_donald": float(ratio * spare / max(excluded, 1)),
            "weakest_f": weakest,
            "columns": self._by_column(),
            "overidentification": self._overidentification(),
            "wu_hausman": self._wu_hausman(net_of(basis, endogenous)),
        }

    def _test_last(self, basis: Array, count: int, response: Array) -> Wald:
        """Regress on orthonormal columns, and test that the last ones are needless."""
        residuals = net_of(basis, response)
        inference = infer(self._problem, self._covariance, basis, residuals)
        rows = np.eye(basis.shape[1])[basis.shape[1] - count :]
        statistic, df = inference.wald(rows, rows @ (basis.T @ response))
        too_many = self._covariance.clusters is not None and count > inference.df
        return Wald(np.nan if too_many else statistic, count, df)

    def _f_value(self, basis: Array, count: int, column: Array) -> float:
        if linalg.norm(net_of(basis, column)) <= NEGLIGIBLE * linalg.norm(column):
            return np.inf
        return self._test_last(basis, count, column).statistic / count

    def _by_column(self) -> dict[str, tuple[float, float]]:
        """The partial R-squared and the F of each endogenous parameter's column."""
        equation, basis = self._equation, self._basis
        directions = equation.layout.param_directions(equation.coefficients)
        is_endogenous = directions[self._problem.instruments.endogenous].any(axis=0)
        table, exogenous = {}, basis[:, : self._n_exogenous]
        for j in np.flatnonzero(is_endogenous):
            column = equation.weighted_jacobian(directions[:, [j]])[:, 0]
            before, after = net_of(exogenous, column), net_of(basis, column)
            table[equation.layout.param_names[j]] = (
                float(1 - after @ after / (before @ before)),
                self._f_value(basis, basis.shape[1] - self._n_exogenous, column),
            )
        return table

    def _overidentification(self) -> tuple[Any, ...] | None:
        """
        Sargan's statistic or, under a robust covariance, Hansen's two-step one.

        Both test the moments that the estimate did not set to zero.
        """
        covariance, residuals = self._covariance, self._residuals
        turned = self._basis @ np.linalg.svd(self._basis.T @ self._columns)[0]
        unused = turned[:, self._columns.shape[1] :]
        if not (count := unused.shape[1]):
            return None
        moments = unused.T @ residuals
        if covariance.cov_type == "nonrobust":
            sargan = self._rows * moments @ moments / (residuals @ residuals)
            return float(sargan), count, np.inf
        if covariance.cov_type == "HAR":  # Its corrections are those of a regression.
            return tuple(self._test_last(turned, count, residuals))
        kind = "HC0" if covariance.cov_type.startswith("HC") else covariance.cov_type
        kind = "cluster" if kind == "CR2" else kind
        settings = {**covariance.settings, "use_correction": False}
        plain = replace(covariance, cov_type=kind, settings=settings)
        inference = infer(self._problem, plain, unused, residuals)
        statistic, df = inference.wald(np.eye(count), moments)
        if covariance.clusters is None:  # The effects have shrunk the residuals.
            statistic *= self._rows / len(residuals)
        elif count >= inference.df + 1:
            statistic = np.nan
        return statistic, count, df

    def _wu_hausman(self, controls: Array) -> tuple[Any, ...] | None:
        """Add the first stage's residuals to the ordinary regression, and test them."""
        basis = np.linalg.qr(np.hstack([self._columns, controls]))[0]
        if not controls.size or self._rows <= basis.shape[1]:
            return None
        return tuple(self._test_last(basis, controls.shape[1], self._residuals))


def weakness(figures: dict[str, Any] | None) -> str:
    """What to say if the instruments are weak, by Staiger and Stock's rule of thumb."""
    if figures is None or not figures["n_endogenous"]:
        return ""
    classical, robust = figures["cragg_donald"], figures["weakest_f"]
    if np.isnan(robust) and not classical < _WEAK:
        return (
            "The instruments' strength cannot be judged: under this covariance their F "
            "is NaN, as with no more clusters than instruments. Their other tests are "
            "then unreliable too. Use fewer instruments, or another cov_type."
        )
    if not (classical < _WEAK or robust < _WEAK):
        return ""
    which = "Cragg and Donald's statistic" if classical < _WEAK else "the robust F"
    return (
        f"The instruments are weak: {which} is "
        f"{classical if classical < _WEAK else robust:.3g}, below {_WEAK}. The "
        "estimates lean towards least squares, and their tests and intervals are not "
        "reliable. Use stronger instruments, or a shape with fewer parameters."
    )
