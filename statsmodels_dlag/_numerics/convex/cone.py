"""Small dense least squares over a cone, and under linear conditions."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..._typing import Array
from ..least_squares import dependent_columns, triangle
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

Proposals = Callable[[Array], Iterable[tuple[Any, Array]]]
_DEPENDENT = 1e-12
# A constraint this close to the span of those that bind is implied by them.
_IMPLIED = 1e-9


class NonnegativeFit:
    """A fit on columns with positive coefficients, kept as an updated QR factorisation.

    Parameters
    ----------
    target : ndarray
        The vector to fit.
    fixed : ndarray
        Orthonormal columns whose coefficients may have either sign.
    capacity : int
        The most columns to hold beside those.
    tolerance : float
        A column must move the fit by more than this.
    independence : float
        A column must have more than this share of its length outside the others' span.
    """

    def __init__(
        self,
        target: Array,
        fixed: Array,
        capacity: int,
        tolerance: float,
        independence: float = _DEPENDENT,
    ) -> None:
        self._tolerance, self._independence = tolerance, independence
        self._fixed = self._count = fixed.shape[1]
        width = min(self._fixed + capacity, len(target))
        self._q = np.empty((len(target), width), order="F")
        self._q[:, : self._fixed] = fixed
        self._r = np.eye(width, order="F")
        self._coordinates = np.zeros(width)
        self._target = self.residual = self._orthogonalise(target)[0]
        self.keys: list[Any] = []
        self.coefficients = np.zeros(0)
        self.entered = self.left = 0

    @property
    def span(self) -> Array:
        """An orthonormal basis of the columns in use."""
        return self._q[:, : self._count]

    def improve(self, propose: Proposals, limit: int) -> None:
        """Take the first useful column proposed for each residual, `limit` times."""
        while self.entered < limit and self._count < len(self._r):
            if not any(self._append(*offer) for offer in propose(self.residual)):
                return
            self._restore_signs(np.concatenate([self.coefficients, [0.0]]))

    def choose_from(self, edges: Array, least: float = 0.0) -> bool:
        """Improve with the rows that pull over `least`; say if it converged."""

        def steepest(residual: Array) -> Iterator[tuple[int, Array]]:
            pulls, noise = edges @ residual, max(least, 4 * EPS * length(residual))
            pulls[self.keys] = 0.0
            while len(pulls) and pulls[i := int(pulls.argmax())] > noise:
                yield i, edges[i]
                pulls[i] = 0.0

        limit = self.entered + 100 + 30 * len(self.residual)
        self.improve(steepest, limit)
        return self.entered < limit

    def retarget(self, target: Array) -> None:
        """Fit another vector, keeping those columns that stay positive."""
        self._target = target
        self.residual, self._coordinates[: self._count] = self._orthogonalise(target)
        self._restore_signs(self.coefficients)

    def _orthogonalise(self, column: Array) -> tuple[Array, Array]:
        span = self.span
        first = column @ span
        column = column - span @ first
        second = column @ span
        column -= span @ second
        return column, first + second

    def _append(self, key: Any, column: Array) -> bool:
        rest, overlap = self._orthogonalise(column)
        size = length(rest)
        if size <= self._independence * length(overlap) or not size:
            return False
        rest /= size
        gain = rest @ self.residual
        if gain <= self._tolerance:
            return False
        k = self._count
        self._q[:, k], self._r[:k, k], self._r[k, k] = rest, overlap, size
        self._coordinates[k] = gain
        self.residual = self.residual - gain * rest
        self.keys.append(key)
        self._count += 1
        self.entered += 1
        return True

    def _restore_signs(self, current: Array) -> None:
        """Walk towards the unconstrained fit, dropping columns that reach zero."""
        while True:
            signed = slice(self._fixed, self._count)
            trial = back_solve(self._r[signed, signed], self._coordinates[signed])
            (blocked,) = (trial < 0).nonzero()
            if not len(blocked):
                self.coefficients = trial
                return
            steps = current[blocked] / (current[blocked] - trial[blocked])
            i = blocked[steps.argmin()]
            current = np.maximum(current + steps.min() * (trial - current), 0.0)
            current = np.concatenate([current[:i], current[i + 1 :]])
            self._remove(i)

    def _remove(self, i: int) -> None:
        k = self._count - 1
        if self._fixed + i < k:
            factors = self.span, self._r[: k + 1, : k + 1]
            options = {"which": "col", "overwrite_qr": True, "check_finite": False}
            q, r = linalg.qr_delete(*factors, self._fixed + i, **options)
            self._q[:, :k], self._r[:k, :k] = q[:, :k], r[:k]
        self._r[k] = 0.0
        self._count = k
        self.residual, self._coordinates[:k] = self._orthogonalise(self._target)
        del self.keys[i]
        self.left += 1


def normals_of(upper: Array, rows: Array) -> Array:
    """The constraints as unit rows that act on ``upper @ coefficients``."""
    return unit_rows(back_solve(upper, unit_rows(rows).T, transpose=True).T)


def project(normals: Array, point: Array, tolerance: float) -> NonnegativeFit:
    """Project a point on the cone ``normals @ z >= 0``.

    This solves the dual, a nonnegative fit of ``-point`` on the normals. It keeps
    an independent set of constraints, however many meet at the solution. The
    projection is ``-fit.residual``, and ``fit.keys`` are the constraints that bind.
    """
    size = len(point)
    fit = NonnegativeFit(-point, np.empty((size, 0)), size, tolerance)
    fit.choose_from(normals, tolerance)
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
    equal, at_least = _scaled(equal, sizes), _scaled(at_least, sizes)
    step, free, upper = _on_face(factor, equal)
    slack = at_least.rows @ step - at_least.limits
    if slack.min(initial=0.0) >= 0:
        return step / sizes, []
    moves = at_least.rows @ free
    # Of an inequality that the equalities settle, only rounding error is left.
    unsettled = np.flatnonzero(np.linalg.norm(moves, axis=1) > 1e-10)
    rows = back_solve(upper, moves[unsettled].T, transpose=True).T
    reach = length(factor[:, -1]) or 1.0
    normals = unit_rows(np.column_stack([rows, slack[unsettled] / reach]))
    last_axis = np.eye(1, len(upper) + 1, len(upper))[0]
    binding = unsettled[sorted(project(normals, last_axis, 1e-14).keys)].tolist()
    rows = np.vstack([equal.rows, at_least.rows[binding]])
    limits = np.append(equal.limits, at_least.limits[binding])
    step = _on_face(factor, Linear(rows, limits))[0]
    slack = at_least.rows @ step - at_least.limits
    if slack.min() < -1e-8 * max(length(step), reach):
        raise InfeasibleError
    return step / sizes, binding


def _scaled(conditions: Linear, sizes: Array) -> Linear:
    """The same conditions on ``step * sizes``, with rows of length one."""
    rows, limits = conditions.rows / sizes, conditions.limits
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
