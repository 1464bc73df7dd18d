"""Small dense least squares over a cone, ``rows @ coefficients >= 0``."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._typing import Array
from .linalg import (
    EPS,
    RANK_TOLERANCE,
    Householder,
    back_solve,
    full_rank,
    length,
    null_space,
    unit_rows,
)
from .nnls import NonnegativeFit

_DEPENDENT = 1e-12
# A constraint this close to the span of those that bind is implied by them.
_IMPLIED = 1e-9


def normals_of(upper: Array, rows: Array) -> Array:
    """The constraints as unit rows that act on ``upper @ coefficients``."""
    return unit_rows(back_solve(upper, unit_rows(rows).T, transpose=True).T)


def project(normals: Array, point: Array, tolerance: float) -> NonnegativeFit:
    """Project a point on the cone ``normals @ z >= 0``.

    This solves the dual, a nonnegative fit of ``-point`` on the normals. It keeps
    an independent set of constraints, however many meet at the solution. The
    projection is ``-fit.residual``, and ``fit.keys`` are the constraints that bind.
    """

    def violated(residual: Array) -> Iterator[tuple[int, Array]]:
        violations = normals @ residual
        while len(violations) and violations[i := int(violations.argmax())] > tolerance:
            yield i, normals[i]
            violations[i] = 0.0

    size = len(point)
    fit = NonnegativeFit(
        -point, np.empty((size, 0)), size, tolerance=tolerance, independence=_DEPENDENT
    )
    fit.improve(violated, 100 + 30 * size)
    return fit


def binding_rows(
    upper: Array, target: Array, rows: Array, start: Array, tolerance: float
) -> list[int]:
    """The constraints that bind where ``|upper @ c - target|`` is least.

    Those that hold to within `tolerance` count as binding. If there are many
    minimisers, the constraints returned single out a vertex near `start`.
    """
    if full_rank(upper):
        return _binding(normals_of(upper, rows), target, tolerance)[0]
    # A slight pull towards `start` makes the objective strictly convex.
    values = np.linalg.svd(upper, compute_uv=False)
    largest = max(values[0], 1.0)
    smallest = values[values > RANK_TOLERANCE * largest].min(initial=largest)
    pull = max(0.05 * smallest, 1e-11 * largest)
    damped = Householder(np.vstack([upper, pull * np.eye(len(start))]))
    normals = normals_of(damped.upper, rows)
    for _ in range(6):  # Moving `start` to the answer removes the bias of the pull.
        shifted = damped.split(np.concatenate([target, pull * start]))[0]
        binding, point = _binding(normals, shifted, tolerance)
        start = back_solve(damped.upper, point)
    return _reach_vertex(upper, unit_rows(rows), start, binding)


def _binding(
    normals: Array, target: Array, tolerance: float
) -> tuple[list[int], Array]:
    """Project, then add the constraints that cost no more than rounding to impose."""
    fit = project(normals, target, tolerance)
    binding, point = list(fit.keys), -fit.residual
    (near,) = (normals @ point <= tolerance).nonzero()
    rest = normals[near] - (normals[near] @ fit.span) @ fit.span.T
    while len(near):
        sizes, slack = np.linalg.norm(rest, axis=1), rest @ point
        tied = (sizes > _IMPLIED) & (np.abs(slack) <= tolerance * sizes)
        if not tied.any():
            break
        i = np.argmax(sizes * tied)
        direction = rest[i] / sizes[i]
        point = point - direction * (direction @ point)
        rest -= np.outer(rest @ direction, direction)
        binding.append(int(near[i]))
    return binding, point


def _reach_vertex(
    upper: Array, rows: Array, point: Array, binding: list[int]
) -> list[int]:
    """Slide along directions that leave the fit alone, until none is left."""
    flat = null_space(upper)
    flat = flat @ null_space(rows[binding] @ flat)
    while flat.shape[1]:
        rates = rows @ flat[:, 0]
        (moving,) = (np.abs(rates) > _IMPLIED * np.abs(rates).max()).nonzero()
        steps = np.maximum(rows[moving] @ point, 0.0) / rates[moving]
        nearest = np.abs(steps).argmin()
        point = point - steps[nearest] * flat[:, 0]
        binding.append(int(moving[nearest]))
        flat = flat @ null_space(unit_rows(rows[binding[-1:]] @ flat))
    return binding


def only_origin(rows: Array) -> bool:
    """Whether ``rows @ z >= 0`` forces ``z = 0``."""
    rows = unit_rows(rows[np.linalg.norm(rows, axis=1) > _IMPLIED])
    if null_space(Householder(rows.copy()).upper).shape[1]:
        return False
    # Any other point of the cone makes an acute angle with the sum of the rows.
    centre = rows.sum(axis=0)
    return length(project(rows, centre, 16 * EPS * len(rows)).residual) < 1e-6
