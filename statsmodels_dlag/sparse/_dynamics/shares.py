"""
Bounds on information shares over all orderings of the series.

In any ordering, a series is credited with the variance that it adds to the set of
series before it. So 2**n subsets stand in for n! orderings.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._typing import Array
from .._design.specification import Specification

MAX_SERIES = 20


def has_shares(spec: Specification) -> bool:
    """Say whether the series share one random walk, and are few enough to order."""
    return 0 < spec.rank == len(spec.responses) - 1 < MAX_SERIES


def jackknife_errors(
    sigmas: Array, impacts: Array, groups: Sequence[Sequence[int]]
) -> Array:
    """Return the bounds' standard errors, from fits that each lack one cluster."""
    bounds = [share_bounds(*fit, groups) for fit in zip(sigmas, impacts, strict=True)]
    return np.std(bounds, axis=0) * np.sqrt(len(bounds) - 1)


def share_bounds(sigma: Array, impact: Array, groups: Sequence[Sequence[int]]) -> Array:
    """Return the least and greatest summed share of each group, a row for each."""
    explained = _explained_by_subsets(sigma, impact)
    explained /= explained[-1]
    bounds = [
        _single_bounds(explained, group[0])
        if len(group) == 1
        else _group_bounds(explained, group, len(sigma))
        for group in groups
    ]
    return np.clip(bounds, 0.0, 1.0)


def _explained_by_subsets(sigma: Array, impact: Array) -> Array:
    """Variance of ``impact @ e`` that each subset of ``e`` explains, by bit mask."""
    loading = sigma @ impact
    partial = np.block([[sigma, loading[:, None]], [loading, 0.0]])[None]
    for _ in range(len(sigma)):
        pivot, column, rest = partial[:, :1, :1], partial[:, 1:, :1], partial[:, 1:, 1:]
        given = rest - column * column.transpose(0, 2, 1) / pivot
        partial = np.concatenate([rest, given])
    return -partial[:, 0, 0]


def _single_bounds(explained: Array, series: int) -> tuple[float, float]:
    by_membership = explained.reshape(-1, 2, 2**series)
    added = by_membership[:, 1] - by_membership[:, 0]
    return added.min(), added.max()


def _group_bounds(
    explained: Array, group: Sequence[int], n_series: int
) -> tuple[float, float]:
    """Shortest and longest path from the empty set to the full one."""
    sizes = np.zeros(1, dtype=np.int8)
    for _ in range(n_series):
        sizes = np.concatenate([sizes, sizes + 1])
    least, most = np.full(len(sizes), np.inf), np.full(len(sizes), -np.inf)
    least[0] = most[0] = 0.0
    for size in range(1, n_series + 1):
        layer = np.flatnonzero(sizes == size)
        for series in range(n_series):
            after = layer[(layer >> series) & 1 == 1]
            before = after ^ (1 << series)
            added = explained[after] - explained[before] if series in group else 0.0
            least[after] = np.minimum(least[after], least[before] + added)
            most[after] = np.maximum(most[after], most[before] + added)
    return least[-1], most[-1]
