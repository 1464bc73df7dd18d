"""The strength and validity of instruments, as plain figures."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._inference.covariance import Covariance
from .._inference.sandwich import infer
from .._inference.wald import Wald
from .._problem.equation import Equation
from .._problem.problem import Problem
from .._typing import Array
from .two_stage import NEGLIGIBLE, instruments_of, unexplained

_WEAK = 10


def instrument_tests(
    equation: Equation, directions: Array, covariance: Covariance
) -> dict[str, Any]:
    """What `FirstStage` shows, in types that a saved file can hold."""
    problem = equation.problem
    basis, n_exogenous = instruments_of(problem)
    columns = equation.weighted_jacobian(directions)
    residuals = equation.residuals
    endogenous, lengths = unexplained(basis, columns)
    # Regressors that are their own instruments come first, and the excluded ones last.
    turned, excluded = _split(basis, columns, endogenous)
    spare = len(basis) - basis.shape[1] - problem.effects.rank
    weakest = np.nan
    if lengths.size:
        weakest = _f_value(problem, covariance, turned, excluded, endogenous[:, 0])
    ratio = lengths.max(initial=NEGLIGIBLE) ** -2 - 1
    return {
        "n_endogenous": len(lengths),
        "n_instruments": excluded,
        "cragg_donald": float(ratio * spare / max(excluded, 1)),
        "weakest_f": weakest,
        "columns": _by_column(equation, covariance, basis, n_exogenous),
        "overidentification": _overidentification(
            problem, covariance, basis, columns, residuals
        ),
        "wu_hausman": _wu_hausman(
            problem, covariance, columns, _net(endogenous, basis), residuals
        ),
    }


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


def _net(columns: Array, basis: Array) -> Array:
    return columns - basis @ (basis.T @ columns)


def _split(basis: Array, columns: Array, endogenous: Array) -> tuple[Array, int]:
    """The basis turned so that the excluded instruments are last, and their number."""
    inside = _net(np.linalg.qr(columns)[0], endogenous)
    turned = basis @ np.linalg.svd(basis.T @ inside)[0]
    return turned, basis.shape[1] - inside.shape[1] + endogenous.shape[1]


def _test_last(
    problem: Problem, covariance: Covariance, basis: Array, count: int, response: Array
) -> Wald:
    """Regress on orthonormal columns, and test that the last `count` are not needed."""
    inference = infer(problem, covariance, basis, _net(response, basis))
    rows = np.eye(basis.shape[1])[basis.shape[1] - count :]
    statistic, df = inference.wald(rows, rows @ (basis.T @ response))
    too_many = covariance.clusters is not None and count > inference.df
    return Wald(np.nan if too_many else statistic, count, df)


def _f_value(
    problem: Problem, covariance: Covariance, basis: Array, count: int, column: Array
) -> float:
    if np.linalg.norm(_net(column, basis)) <= NEGLIGIBLE * np.linalg.norm(column):
        return np.inf
    return _test_last(problem, covariance, basis, count, column).statistic / count


def _by_column(
    equation: Equation, covariance: Covariance, basis: Array, n_exogenous: int
) -> dict[str, tuple[float, float]]:
    """The partial R-squared and the F of the column of each endogenous parameter."""
    problem, layout = equation.problem, equation.layout
    directions = layout.param_directions(equation.coefficients)
    table, count = {}, basis.shape[1] - n_exogenous
    for j in np.flatnonzero(directions[problem.instruments.endogenous].any(axis=0)):
        column = equation.weighted_jacobian(directions[:, [j]])[:, 0]
        before, after = _net(column, basis[:, :n_exogenous]), _net(column, basis)
        table[layout.param_names[j]] = (
            float(1 - after @ after / (before @ before)),
            _f_value(problem, covariance, basis, count, column),
        )
    return table


def _overidentification(
    problem: Problem,
    covariance: Covariance,
    basis: Array,
    columns: Array,
    residuals: Array,
) -> tuple[Any, ...] | None:
    """
    Sargan's statistic or, under a robust covariance, Hansen's at the two-step estimate.

    Both test the moments that the estimate did not set to zero.
    """
    turned = basis @ np.linalg.svd(basis.T @ columns)[0]
    unused = turned[:, columns.shape[1] :]
    if not (count := unused.shape[1]):
        return None
    moments, rows = unused.T @ residuals, len(residuals) - problem.effects.rank
    if covariance.cov_type == "nonrobust":
        return float(rows * moments @ moments / (residuals @ residuals)), count, np.inf
    if covariance.cov_type == "HAR":  # Its corrections are those of a regression.
        return tuple(_test_last(problem, covariance, turned, count, residuals))
    kind = "HC0" if covariance.cov_type.startswith("HC") else covariance.cov_type
    kind = "cluster" if kind == "CR2" else kind
    settings = {**covariance.settings, "use_correction": False}
    plain = replace(covariance, cov_type=kind, settings=settings)
    inference = infer(problem, plain, unused, residuals)
    statistic, df = inference.wald(np.eye(count), moments)
    if covariance.clusters is None:  # The effects have shrunk the residuals.
        statistic *= rows / len(residuals)
    elif count >= inference.df + 1:
        statistic = np.nan
    return statistic, count, df


def _wu_hausman(
    problem: Problem,
    covariance: Covariance,
    columns: Array,
    controls: Array,
    residuals: Array,
) -> tuple[Any, ...] | None:
    """Add the first stage's residuals to the ordinary regression, and test them."""
    basis = np.linalg.qr(np.hstack([columns, controls]))[0]
    if not controls.size or len(basis) <= basis.shape[1] + problem.effects.rank:
        return None
    return tuple(_test_last(problem, covariance, basis, controls.shape[1], residuals))
