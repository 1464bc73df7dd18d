"""What an estimator hands on."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._problem.equation import Equation
from .._problem.problem import Problem
from .._typing import Array


class ConstraintReport(NamedTuple):
    """The state of a term's differences and bounds; see `BlockSolution`."""

    active: Array
    multipliers: Array
    bound_active: Array
    bound_multipliers: Array
    kkt_residuals: Array


class Scan(NamedTuple):
    """The values that a search tried, with the sum of squares in the last column."""

    names: list[str]
    table: Array


@dataclass(frozen=True, eq=False)
class Estimate:
    """
    Fitted coefficients, and the ways in which they were free to move.

    Attributes
    ----------
    coefficients : ndarray
        The vector that `Layout` describes.
    directions : ndarray
        Orthonormal columns, one for each free parameter. Covariances, degrees of
        freedom and diagnostics all follow from the derivatives along them.
    penalty : ndarray, optional
        For each direction, the square root of the penalty on its coordinate.
    problems : tuple of str
        What went wrong. The summary repeats each.
    has_covariance : bool
        False where no standard error would mean anything.
    constraints, penalties : dict
        By the position of a term, the report on its inequalities, and its penalty.
    equalities, kkt_residuals
        Under equalities: the multiplier of each, and by parameter what remains of the
        gradient.
    history : ndarray, optional
        The sum of squares and the parameters at each step.
    equation_rows : int, optional
        The rows that an estimator used, if it could not use the whole sample.
    effects : ndarray, optional
        The absorbed effects, if they are not those of least squares.
    """

    coefficients: Array
    directions: Array
    penalty: Array | None = None
    converged: bool = True
    problems: tuple[str, ...] = ()
    has_covariance: bool = True
    constraints: dict[int, ConstraintReport] = field(default_factory=dict)
    active_set_changes: int = 0
    penalties: dict[int, float] = field(default_factory=dict)
    equalities: dict[str, float] = field(default_factory=dict)
    kkt_residuals: Array | None = None
    history: Array | None = None
    scan: Scan | None = None
    equation_rows: int | None = None
    effects: Array | None = None

    def penalty_rows(self, directions: Array, coefficients: Array) -> Array:
        """The penalty as more rows of a Jacobian, with their residuals last."""
        if self.penalty is None:
            return np.zeros((0, directions.shape[1] + 1))
        roughness = (self.directions * self.penalty).T[self.penalty > 0]
        return roughness @ np.column_stack([directions, -coefficients])

    @property
    def binds(self) -> bool:
        """Whether an inequality holds as an equality."""
        reports = self.constraints.values()
        return any(each.active.any() or each.bound_active.any() for each in reports)


def with_fitted_states(problem: Problem, coefficients: Array) -> Array:
    """Complete coefficients that stop before the initial states, by least squares."""
    layout = problem.layout
    count = layout.size - layout.states.start
    full = np.append(coefficients[: layout.states.start], np.zeros(count))
    if count:
        equation = Equation(problem, full)
        jacobian = equation.weighted_jacobian(layout.unit_directions(layout.states))
        residuals = equation.residuals
        full[layout.states] = np.linalg.lstsq(jacobian, residuals, rcond=None)[0]
    return full
