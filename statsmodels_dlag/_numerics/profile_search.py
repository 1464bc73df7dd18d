"""The greatest values of many figures at once, each under a bound on one loss."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from .._typing import Array

_STEPS = 120
# The last step, in standard errors. A limit's own error is about the square of this.
_SETTLED = 0.02
# A figure has levelled off if it can gain only this share of what it has gained.
_FLAT = 1e-6
_LEAST_DAMPING, _SHORTEST = 1e-7, 1e-8


class Points(NamedTuple):
    """
    A row for each search: where it stands, and the loss and its figure there.

    After a step ``d`` the loss is about ``loss - 2 pull @ d + d @ gram @ d``. The
    coordinates should make `gram` about the identity. A row of `walls` is the outward
    normal of a bound that the point rests on, or zero.
    """

    place: Array
    loss: Array
    pull: Array
    gram: Array
    walls: Array
    value: Array
    gradient: Array

    def rows(self, chosen: Array) -> Self:
        """Some of the searches."""
        return type(self)(*(part[chosen] for part in self))


def maximise(
    evaluate: Callable[[Array, Array], Points], here: Points, bounds: Array, cap: float
) -> tuple[Array, Array, Points]:
    """
    Raise each figure as far as its bound on the loss allows, or else to `cap`.

    Each step solves that problem for the linearised model (Venzon and Moolgavkar,
    1988). A step that fails is shortened and damped, and the secant sets the length
    of the next. `evaluate` takes places and the numbers of their searches.

    Returns
    -------
    values : ndarray
        The greatest values.
    errors : ndarray
        For a search that did not converge, how far its next step would move the value.
    ends : Points
        Where the searches stopped.
    """
    count, start, ends = len(bounds), here.value.copy(), here
    length, damping = np.ones(count), np.full(count, _LEAST_DAMPING)
    step, size, multiplier = _step(ends, bounds, damping)
    smallest = size.copy()
    for _ in range(_STEPS):
        gain, is_inside = _dot(ends.gradient, step), ends.loss <= bounds + 1e-3
        is_flat = is_inside & (np.abs(gain) <= _FLAT * np.abs(ends.value - start))
        is_settled = (size <= _SETTLED**2) & (damping < 0.1)
        done = is_settled | is_flat | (is_inside & (ends.value >= cap))
        if not (k := np.flatnonzero(~done & (length > _SHORTEST))).size:
            break
        here, last = ends.rows(k), length[k]
        trial = evaluate(here.place + last[:, None] * step[k], k)
        fall = here.loss - trial.loss + 2 * multiplier[k] * (trial.value - here.value)
        share = fall / (2 * last * size[k])  # Of what the Lagrangian's slope promised.
        lighter = np.maximum(damping[k] / 4, _LEAST_DAMPING)
        next_step, next_size, _ = after = _step(trial, bounds[k], lighter)
        # A high power of a root gains far less than its gradient promises, so a much
        # shorter next step also counts as progress.
        is_nearer = (next_size < smallest[k] / 2) & (trial.loss < 2 * bounds[k])
        taken = np.isfinite(next_size) & ((share > 0.1) | is_nearer)
        turn = _times(here.gram, step[k] - next_step)
        secant = _dot(step[k], turn) / _dot(step[k] - next_step, turn)
        secant = np.where(secant > 0, secant, 4).clip(0.25, 4)
        secant = np.where((share > 0.8) & (last < 0.25), 4, secant)
        length[k] = np.where(taken, np.minimum(last * secant, 2), last / 2)
        damping[k] = np.where(taken, lighter, (8 * damping[k]).clip(1e-4, 1))
        kept = *ends, step, size, multiplier
        for part, new in zip(kept, [*trial, *after], strict=True):
            part[k[taken]] = new[taken]
        if (k := k[~taken]).size:
            step[k], size[k], multiplier[k] = _step(ends.rows(k), bounds[k], damping[k])
        smallest = np.minimum(smallest, size)
    gain = _dot(ends.gradient, step)
    values = np.where(done & ~is_settled, ends.value, ends.value + gain)
    values[is_flat & (np.abs(values) < 10 * _FLAT * np.abs(start))] = 0.0
    return np.minimum(values, cap), np.where(done, 0.0, np.abs(gain)), ends


def _step(here: Points, bounds: Array, damping: Array) -> tuple[Array, Array, Array]:
    """The step to the linearised limit, its squared size, and Lagrange's multiplier."""
    unit = np.eye(here.place.shape[1])
    gram = np.where(np.abs(here.gram) < 1e100, here.gram, unit)
    floor = damping + 1e-13 * np.trace(gram, axis1=1, axis2=2)
    metric = gram + floor[:, None, None] * unit
    norm = np.abs(here.gradient).max(axis=1) + 1e-300
    sides = np.stack([here.pull, here.gradient / norm[:, None]], axis=2)
    for _ in range(1 + here.walls.shape[1]):
        down, up = np.linalg.solve(metric, sides).transpose(2, 0, 1)
        rest = _times(gram, down) - here.pull
        square, cross = _dot(up, _times(gram, up)) + 1e-300, _dot(up, rest)
        room = bounds - here.loss - _dot(down, rest - here.pull)
        push = (np.sqrt(np.maximum(cross**2 + square * room, 0)) - cross) / square
        step = down + push[:, None] * up
        walls = here.walls * (_times(here.walls, step) > 1e-6)[:, :, None]
        if not walls.any():
            break
        metric = metric + 1e9 * walls.transpose(0, 2, 1) @ walls
    size = _dot(step, _times(metric, step))
    return step, size, push / norm


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("pk,pk->p", left, right)


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("pjk,pk->pj", matrices, vectors)
