"""
Where to start conditional least squares: the local minima in the AR lags' sum.

Trending data have narrow valleys where that sum is near 1, for there the constant
turns into a drift. One factor of the lagged columns makes a fine scan cheap.
"""

from __future__ import annotations

import numpy as np

from .._numerics.least_squares import triangle
from .._typing import Array
from .inner_problem import InnerProblem
from .likelihood.starts import dips

_GAPS = np.geomspace(0.25, 2e-4, 22)
_SUMS = np.concatenate([np.linspace(-0.9, 0.7, 11), 1 - _GAPS, 1 + _GAPS[:1:-1]])
_ROUNDS = 3
_MOST_COLUMNS, _MOST_ENTRIES = 80, 20_000_000


def can_scan(inner: InnerProblem, directions: Array) -> bool:
    """Whether the columns are few enough for `valleys`."""
    width, lags = directions.shape[1] + 1, len(inner.problem.layout.ar_lags) + 1
    entries = width * lags * max(len(inner.problem.sample), width * len(_SUMS))
    return width <= _MOST_COLUMNS and entries <= _MOST_ENTRIES


def valleys(
    inner: InnerProblem, directions: Array, penalty: Array | None
) -> list[tuple[float, Array]]:
    """The loss and the free AR coefficients in each valley."""
    layout, width = inner.problem.layout, directions.shape[1] + 1
    units = layout.error_directions[layout.ar].T
    level = np.column_stack(inner.filtered(directions, 0 * units[0]))
    lags = [level - np.column_stack(inner.filtered(directions, u)) for u in units]
    blocks = triangle(level, *lags).reshape(-1, len(units) + 1, width).swapaxes(0, 1)
    if penalty is not None:
        blocks = np.pad(blocks, ((0, 0), (0, len(penalty)), (0, 0)))
        blocks[0, -len(penalty) :] = penalty[:, None] * np.eye(len(penalty), width)
    ar = np.outer(_SUMS, np.eye(len(units))[0])
    factors = _factors(blocks, ar)
    for _ in range(_ROUNDS * (len(units) > 1)):
        ar = _reshaped(blocks, factors)
        factors = _factors(blocks, ar)
    losses = np.nan_to_num(factors[:, -1, -1] ** 2, nan=np.inf)
    return [(losses[k], ar[k]) for k in dips(losses).tolist() or [0]]


def same_valley(ar: Array, other: Array) -> bool:
    """Whether the scan has at most one point between two sets of coefficients."""
    here, there = np.searchsorted(_SUMS, [ar.sum() - 1e-9, other.sum()])
    return bool(-1 <= there - here <= 1 and np.abs(ar - other).max() < 0.2)


def _factors(blocks: Array, ar: Array) -> Array:
    """The R factor of the filtered columns, for each row of AR coefficients."""
    return _triangles(blocks[0] - np.tensordot(ar, blocks[1:], 1))


def _triangles(stacked: Array) -> Array:
    return np.asarray(np.linalg.qr(stacked, mode="r"))


def _reshaped(blocks: Array, factors: Array) -> Array:
    """Regress each fit's errors on their lags, keeping the sum of the coefficients."""
    fits = _solve(factors)
    errors = blocks[..., -1, None] - blocks[..., :-1] @ fits.T
    target = errors[0] - _SUMS * errors[1]
    columns = np.concatenate([errors[2:] - errors[1], target[None]]).T
    later = _solve(_triangles(columns))
    return np.column_stack([_SUMS - later.sum(axis=1), later])


def _solve(factors: Array) -> Array:
    """Coefficients from stacked R factors; a column of zeros gets none."""
    left, right = factors[:, :-1, :-1], factors[:, :-1, -1:]
    return np.linalg.solve(left + np.eye(left.shape[1]) * (left == 0), right)[..., 0]
