"""A trust-region descent of the profiled sum of squares, over stable polynomials."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._typing import Array
from .objective import Criterion, Profile

# Tolerances are squared distances from the minimum, in standard errors.
TIGHT, LOOSE = 1e-12, 1e-4
_STALLED = 1e-6
_SAME_BASIN = 0.3


class Point(NamedTuple):
    """
    A place among the stable polynomials, with its fit.

    Near it the sum of squares is a constant plus ``|offset + slopes @ step|**2``, and
    `gradient` is half of its gradient.
    """

    place: Array
    polynomials: Array
    profile: Profile
    slopes: Array
    offset: Array
    gradient: Array

    @property
    def ssr(self) -> float:
        """The sum of squares."""
        return self.profile.ssr


class Descent(NamedTuple):
    """The points that were accepted, and whether the last is stationary."""

    path: list[Point]
    converged: bool

    @property
    def end(self) -> Point:
        """The lowest point."""
        return self.path[-1]


def evaluate(objective: Criterion, place: Array) -> Point:
    """Fit and differentiate at a place."""
    polynomials, chain = objective.space.coefficients(place)
    profile = objective.profile(polynomials, derivatives=True)
    block = slice(-len(place) - 1, -1)
    slopes, offset = profile.factor[block, block] @ chain, profile.factor[block, -1]
    return Point(place, polynomials, profile, slopes, offset, offset @ slopes)


def descend(
    objective: Criterion,
    start: Array | Descent,
    steps: int,
    tolerance: float,
    is_fixed: Array | None = None,
    known: Sequence[Point] = (),
) -> Descent:
    """
    Go downhill by at most `steps` trial steps, from a place or on from a descent.

    Gauss-Newton alone crawls when the residuals are large, so a secant estimate of
    the curvature that it omits is added whenever that predicts better. Coordinates
    marked in `is_fixed` stay put, and the descent ends early beside a `known` minimum.
    """
    space = objective.space
    if not isinstance(start, Descent):
        start = Descent([evaluate(objective, space.confine(start))], False)
    path, point, radius = list(start.path), start.end, 0.3
    if point.ssr == np.inf:
        return Descent(path, False)
    corrected, correction = False, np.zeros((space.size, space.size))
    movable = np.ones(space.size, bool) if is_fixed is None else ~is_fixed
    for step_count in range(steps + 1):
        gradient, variance = point.gradient, point.ssr / objective.nobs
        is_edge = (np.abs(point.place) >= 1) > space.is_loose
        free = movable
        if touches := np.count_nonzero(is_edge):
            free = movable & (~is_edge | (gradient * point.place > 0))
        plain = point.slopes.T @ point.slopes
        curvature = plain + correction if corrected else plain
        if (along := space.along_walls(point.place, gradient)) is not None:
            stiff = np.trace(plain) * (np.eye(len(along)) - along)
            gradient, curvature = along @ gradient, along @ curvature @ along + stiff
        step, promise = _step(curvature, gradient, free, radius)
        while touches and (blocked := is_edge & (step * point.place > 0)).any():
            free = free & ~blocked  # Clipping would spoil the rest of the step.
            step, promise = _step(curvature, gradient, free, radius)
        if promise <= tolerance * variance + objective.noise:
            return Descent(path, True)
        lost = promise <= 1e-15 * point.ssr or radius < 1e-12
        if lost or step_count == steps or _is_beside(point, known, variance):
            break
        trial = evaluate(objective, space.confine(point.place + step))
        if trial.ssr == np.inf:
            radius = min(radius, np.sqrt(step @ step)) / 3
            continue
        step, fall = trial.place - point.place, point.ssr - trial.ssr
        expected = -2 * (point.gradient @ step) - step @ plain @ step
        extra, length = step @ correction @ step, math.sqrt(step @ step)
        if not fall > 0.25 * max(expected - corrected * extra, 0.0):
            radius = (length or radius) / 3
        elif fall > 0.75 * (expected - corrected * extra):
            radius = max(radius, 2 * length)
        corrected = abs(expected - extra - fall) < abs(expected - fall)
        correction = _secant(correction, point, trial)
        if fall > 0:
            path.append(point := trial)
        elif promise <= 1e-12 * point.ssr:  # The fall is lost in rounding.
            break
    is_flat = _is_flat(objective, point, gradient, free)
    return Descent(path, step_count < steps and is_flat)


def _step(
    curvature: Array, gradient: Array, free: Array, radius: float
) -> tuple[Array, float]:
    """The step within `radius`, and the fall that an unlimited one promises."""
    step = np.zeros(len(free))
    if np.count_nonzero(free) < len(free):
        curvature, gradient = curvature[free][:, free], gradient[free]
    if not np.count_nonzero(gradient):
        return step, 0.0
    values, vectors, _ = lapack.dsyev(curvature)
    size = max(-values[0], values[-1])
    values, pull = np.abs(values) / size + 1e-15, gradient @ vectors / size
    promise = size * (pull @ (pull / values))
    for _ in range(8):  # Newton's method for the damping that gives that length.
        move = pull / values
        length = math.sqrt(move @ move)
        if length <= 1.2 * radius:
            break
        values = values + (length / radius - 1) * length**2 / (move @ (move / values))
    step[free] = -(vectors @ move)
    return step, float(promise)


def _secant(correction: Array, point: Point, trial: Point) -> Array:
    """Powell's symmetric update of the curvature that Gauss-Newton leaves out."""
    step = trial.place - point.place
    if not (square := step @ step):
        return correction
    before, after = point.slopes, trial.slopes
    linear = (before @ step @ before + after @ step @ after) / 2
    missed = trial.gradient - point.gradient - linear - correction @ step
    half = (missed - step * (missed @ step / (2 * square)))[:, None] * (step / square)
    return correction + half + half.T


def _is_beside(point: Point, known: Sequence[Point], variance: float) -> bool:
    """Whether a point is well within a standard error of a lower minimum."""
    for other in known:
        if 0 <= point.ssr - other.ssr < _SAME_BASIN * variance:
            gap = point.place - other.place
            moved = other.slopes @ gap
            if moved @ moved < _SAME_BASIN * variance and gap @ gap < 0.01:
                return True
    return False


def _is_flat(objective: Criterion, point: Point, gradient: Array, free: Array) -> bool:
    """Whether the residuals are orthogonal to each free derivative, to rounding."""
    squares = (point.slopes[:, free] ** 2).sum(axis=0)
    # Rounding in the residuals limits how small a fall can be seen.
    unseen = 100 * np.sqrt(objective.noise * point.ssr / objective.nobs)
    allowed = _STALLED * point.ssr / objective.nobs + 1e-12 * point.ssr + unseen
    return bool((gradient[free] ** 2 <= allowed * squares).all())
