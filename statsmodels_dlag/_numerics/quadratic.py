"""Small dense least squares under linear equalities and inequalities."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._typing import Array
from .convex.cone import project
from .convex.linalg import back_solve, length, null_space, unit_rows
from .least_squares import dependent_columns, triangle


class Linear(NamedTuple):
    """Conditions on ``rows @ step``, against some limits."""

    rows: Array
    limits: Array


class InfeasibleError(ValueError):
    """No step meets the conditions."""


def constrained_step(
    factor: Array, equal: Linear, at_least: Linear
) -> tuple[Array, list[int]]:
    """
    Minimise ``|factor @ [step, -1]|``, and list the inequalities that bind.

    The equalities are eliminated, and the rest is Lawson and Hanson's problem of least
    distance. The answer is then found afresh on its face, for the sake of its digits.
    """
    sizes = np.linalg.norm(factor[:, :-1], axis=0) + 1e-300
    factor = factor / np.append(sizes, 1.0)
    equal, at_least = (
        _unit(each.rows / sizes, each.limits) for each in (equal, at_least)
    )
    step, free, upper = _on_face(factor, equal)
    slack = at_least.rows @ step - at_least.limits
    if slack.min(initial=0.0) >= 0:
        return step / sizes, []
    rows = back_solve(upper, (at_least.rows @ free).T, transpose=True).T
    reach = length(factor[:, -1]) or 1.0
    normals = unit_rows(np.column_stack([rows, slack / reach]))
    last_axis = np.eye(1, len(upper) + 1, len(upper))[0]
    binding = sorted(project(normals, last_axis, 1e-14).keys)
    rows = np.vstack([equal.rows, at_least.rows[binding]])
    limits = np.append(equal.limits, at_least.limits[binding])
    step = _on_face(factor, Linear(rows, limits))[0]
    slack = at_least.rows @ step - at_least.limits
    if slack.min() < -1e-8 * max(length(step), reach):
        raise InfeasibleError
    return step / sizes, binding


def _unit(rows: Array, limits: Array) -> Linear:
    lengths = np.linalg.norm(rows, axis=1) + 1e-300
    return Linear(rows / lengths[:, None], limits / lengths)


def _on_face(factor: Array, equal: Linear) -> tuple[Array, Array, Array]:
    """The best step under equalities, the moves that they leave, and their R factor."""
    data, target = factor[:, :-1], factor[:, -1]
    step = np.linalg.lstsq(equal.rows, equal.limits, rcond=1e-13)[0]
    rounding = 1e-8 * length(equal.limits) + 1e-12 * length(target)
    if length(equal.rows @ step - equal.limits) > rounding:
        raise InfeasibleError
    free = null_space(equal.rows)
    reduced = triangle(data @ free, target - data @ step)
    upper = reduced[:-1, :-1]
    if dependent_columns(upper).size:
        raise linalg.LinAlgError("The regressors are collinear under the equalities.")
    return step + free @ back_solve(upper, reduced[:-1, -1]), free, upper
