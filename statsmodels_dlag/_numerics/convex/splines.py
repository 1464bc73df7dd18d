"""Discrete splines: vectors whose r-th differences vanish except at a few knots.

Knot ``k`` is the difference of weights ``k`` to ``k + r``. Its truncated power,
``comb(j - k - 1, r - 1)`` for ``j > k``, has that difference equal to one and all
others zero. The inner product of a gradient with it is the multiplier of ``k``.
"""

from collections.abc import Sequence
from math import factorial

import numpy as np

from ..._typing import Array


def binomials(size: int, r: int) -> Array:
    """The table ``comb(i + s, s)``, with a row for each ``s`` from 0 to `r`."""
    table = np.ones((r + 1, size))
    for s in range(r):
        table[s].cumsum(out=table[s + 1])
    return table


def truncated_power(table: Array, knot: int) -> Array:
    """The truncated power of a knot that runs to the nearer end.

    The two directions differ by a polynomial, and the shorter has smaller entries.
    """
    r, size = len(table) - 1, table.shape[1]
    column = np.zeros(size)
    if knot < (size - r) // 2:
        column[: knot + 1] = (-1) ** r * table[r - 1, knot::-1]
    else:
        column[knot + r :] = table[r - 1, : size - knot - r]
    return column


def sums_from_ends(gradient: Array, r: int) -> Array:
    """Inner products with every `truncated_power`, by `r` cumulative sums."""
    count = len(gradient) - r
    half = count - count // 2
    sums = np.array([gradient[:half], gradient[: -half - 1 : -1]])
    for _ in range(r):
        sums = sums.cumsum(axis=1)
    return np.concatenate([(-1) ** r * sums[0, : count // 2], sums[1, ::-1]])


def _extended(size: int, r: int, knots: Sequence[int]) -> list[int]:
    """Add `r` knots beyond each end, which supply the polynomials."""
    return [*range(-r, 0), *knots, *range(size - r, size)]


def b_splines(size: int, r: int, knots: Sequence[int]) -> tuple[Array, Array]:
    """The B-splines on some knots, and their r-th differences at those knots.

    Unlike truncated powers, they stay well conditioned however the knots cluster.
    Neither recurrence cancels, so tiny differences keep all their digits.

    Returns
    -------
    values : ndarray
        ``size`` by ``len(knots) + r``.
    jumps : ndarray
        ``len(knots)`` by ``len(knots) + r``.
    """
    nodes = np.array(_extended(size, r, knots), dtype=np.float64)[:, None]
    ahead = np.arange(size) - nodes
    values = ((ahead[:-1] > 0) & (ahead[1:] <= 0)).astype(np.float64)
    for order in range(1, r):
        width = nodes[order:] - nodes[:-order]
        rising = values * ((ahead[:-order] - order) / width)
        falling = values[1:] * ((order - ahead[order + 1 :]) / width[1:])
        values = rising[:-1] + falling
    jumps = np.eye(len(values))
    for order in range(r - 1, 0, -1):
        width = nodes[r : len(nodes) - r + order] - nodes[r - order : -r]
        jumps = (jumps[1:] - jumps[:-1]) * (order / width)
    return values.T, jumps[1:] - jumps[:-1]


def sums_from_knots(
    gradient: Array, table: Array, knots: Sequence[int]
) -> tuple[Array, Array]:
    """The multipliers of a gradient that is orthogonal to the splines on `knots`.

    Multipliers vanish at knots, so between two knots the cumulative sums may start
    from the `r` nearest ones instead of an end. Each sum is then a running mean with
    positive weights, and rounding errors do not grow with the distance summed over.

    Returns
    -------
    multipliers : ndarray
        One for each difference, and zero at the knots.
    slopes : ndarray
        The same, divided by positive factors that turn them into weighted means of
        the gradient. Unlike multipliers, they all have the same rounding error.
    """
    r, size = len(table) - 1, table.shape[1]
    nodes = _extended(size, r, knots)
    multipliers, slopes = np.zeros((2, size - r))
    for i in range(r - 1, len(nodes) - r):
        start, stop = nodes[i] + 1, nodes[i + 1]
        if start < stop:
            left, right = _nearest(nodes, i, r)
            means = _running_means(gradient, table, left, right, range(start, stop))
            distances = np.array(left + right, dtype=np.float64)[:, None]
            factors = (distances - np.arange(start, stop)).prod(axis=0)
            multipliers[start:stop] = means * factors / float(factorial(r))
            slopes[start:stop] = -means if len(left) % 2 else means
    return multipliers, slopes


def _nearest(nodes: list[int], i: int, r: int) -> tuple[list[int], list[int]]:
    """The `r` nodes nearest the gap after node `i`, each side from the outside in."""
    middle = (nodes[i] + nodes[i + 1]) / 2
    near = sorted(nodes[i - r + 1 : i + r + 1], key=lambda k: abs(k - middle))[:r][::-1]
    return [k for k in near if k < middle], [k for k in near if k > middle]


def _running_means(
    gradient: Array, table: Array, left: list[int], right: list[int], gap: range
) -> Array:
    """Average the gradient under the B-spline that each point of a gap would add."""
    order = len(table) - 1
    first = left[0] if left else gap.start
    means = gradient[first + order : right[0] + 1 if right else gap.stop]
    for knot in left:
        means = means[knot - first :]
        weights, totals = table[order - 1 : order + 1, : len(means)]
        means = (means * weights).cumsum() / totals
        first, order = knot + 1, order - 1
    means = means[::-1]
    for knot in right:
        count = knot - order - first + 1
        weights, totals = table[order - 1 : order + 1, :count]
        means = (means[-count:] * weights).cumsum() / totals
        order -= 1
    return means[::-1]
