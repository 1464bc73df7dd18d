"""What an estimator hands to the results."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

from .._checks import listing, warn
from .._design.building import describe_losses
from .._design.equation import Equation
from .._design.grid import Design
from .._numerics.least_squares import dependent_columns
from .._typing import Array


@dataclass(frozen=True, eq=False)
class Estimate:
    """
    Fitted coefficients, and the ways in which they were free to move.

    Attributes
    ----------
    coefficients : ndarray
        The vector that `Layout` describes.
    directions : ndarray
        Orthonormal columns, one for each free parameter, each within one term.
        Covariances, degrees of freedom and diagnostics all follow from the
        derivatives along them.
    penalty : ndarray, optional
        For each direction, the square root of the penalty on its coordinate.
    details : dict
        What the family reports besides, such as ``method`` and ``converged``, in
        types that can be saved.
    problems : tuple of str
        What went wrong. The summary repeats each.
    """

    coefficients: Array
    directions: Array
    penalty: Array | None = None
    details: dict[str, Any] = field(default_factory=dict)
    problems: tuple[str, ...] = ()


def warn_of_problems(estimate: Estimate) -> None:
    """Warn of each problem."""
    converged = estimate.details.get("converged", True)
    for problem in estimate.problems:
        warn(problem, EstimationWarning if converged else ConvergenceWarning)


def check_enough_rows(design: Design, count: int) -> None:
    """Refuse a sample that leaves no residual degree of freedom."""
    if len(design.sample) <= count:
        raise ValueError(
            f"There are too few rows: {len(design.sample):,} can be fitted, for "
            f"{count:,} parameters. {describe_losses(design)}"
        )


def direction_sizes(design: Design, directions: Array) -> Array:
    """The magnitude that the rounding error of each direction's regressor follows."""
    layout = design.layout
    sizes = np.ones(layout.size)
    sizes[layout.fixed] = np.linalg.norm(
        design.weigh(design.fixed[design.sample]), axis=0
    )
    count = (
        len(design.sample)
        if design.root_weights is None
        else (design.root_weights**2).sum()
    )
    for term, values in zip(layout.terms, design.variables.series, strict=True):
        present = values[~np.isnan(values)]
        sizes[term.numerator] = np.sqrt(count * (present @ present) / len(present))
    return sizes[np.abs(directions).argmax(axis=0)]


def check_identified(
    design: Design, factor: Array, directions: Array, sizes: Array
) -> None:
    """Refuse collinear regressors, given their R factor, and name them."""
    if (columns := dependent_columns(factor, sizes)).size:
        owners = design.layout.owners()[np.abs(directions[:, columns]).argmax(axis=0)]
        raise unidentified(list(dict.fromkeys(owners)))


def unidentified(names: list[str]) -> ValueError:
    """The error for regressors that the sample cannot tell apart."""
    return ValueError(
        f"The model is not identified: the columns for {listing(names)} are constant "
        "or collinear over the sample. Drop a regressor, or use a shape with fewer "
        "parameters."
    )


def with_fitted_states(design: Design, coefficients: Array) -> Array:
    """Complete coefficients that stop before the initial states, by least squares."""
    layout = design.layout
    count = layout.size - layout.states.start
    full = np.append(coefficients[: layout.states.start], np.zeros(count))
    if count:
        equation = Equation(design, full)
        jacobian = design.weigh(
            equation.jacobian(np.eye(layout.size)[:, layout.states])
        )
        residuals = design.weigh(equation.innovations[design.sample])
        full[layout.states] = np.linalg.lstsq(jacobian, residuals, rcond=None)[0]
    return full


def log_likelihood(design: Design, ssr: float) -> float:
    """The Gaussian log-likelihood, with the variance concentrated out."""
    count = len(design.sample)
    if ssr == 0:
        return np.inf
    weights = 0.0 if design.root_weights is None else np.log(design.root_weights).sum()
    return float(weights - count / 2 * (np.log(2 * np.pi * ssr / count) + 1))
