"""The covariance of sums of scores within clusters."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._ranks import rank
from ..._typing import Array

_BLOCK = 50_000

INDEFINITE = (
    "The two-way clustered covariance is not positive semidefinite, as is common when "
    "one way has few clusters. It is not repaired: a standard error or joint test that "
    "meets a negative variance is NaN, and others may be too small. Compare with "
    "clusters in one way, or with cov_type='hac-groupsum'."
)


def group_sums(scores: Array, groups: Array) -> Array:
    """Add the rows of each group, numbered from 0."""
    count = len(groups)
    return sparse.csr_array((np.ones(count), (groups, np.arange(count)))) @ scores


def rows_by_group(groups: Array) -> list[Array]:
    """The rows of each group, numbered from 0."""
    ends = np.cumsum(np.bincount(groups))[:-1]
    return np.split(np.argsort(groups, kind="stable"), ends)


def cluster_correction(clusters: int, count: float, free: float) -> float:
    """The usual small-sample factor, for `count` rows and `free` parameters."""
    return clusters / max(clusters - 1, 1) * (count - 1) / (count - free)


def cluster_meat(
    basis: Array,
    residuals: Array,
    clusters: Array,
    free: float,
    settings: dict[str, Any],
) -> Array:
    """
    The covariance of ``basis.T @ residuals``, from each column of `residuals`.

    Two ways of clusters add, less their intersections (Cameron, Gelbach and Miller,
    2011). As in statsmodels, each of the three has its own small-sample factor, unless
    effects are absorbed.
    """
    (count, draws), ways = residuals.shape, list(np.atleast_2d(clusters.T))
    if len(ways) == 2:
        ways.append(rank(ways[0] * np.int64(ways[1].max() + 1) + ways[1])[0])
    basis = np.ascontiguousarray(basis)
    meat = np.zeros((draws, basis.shape[1], basis.shape[1]))
    for way, sign in zip(ways, (1.0, 1.0, -1.0), strict=False):
        size = int(way.max()) + 1
        places = (way[:, None] * draws + np.arange(draws)).ravel()
        ends = draws * np.arange(count + 1)
        adding: Any = sparse.csc_array((residuals.ravel(), places, ends))
        adding = adding.tocsr() if size > _BLOCK else adding
        if settings["use_correction"]:
            size = settings["n_groups"] if "uncounted" in settings else size
            sign *= cluster_correction(size, count, free - settings.get("uncounted", 0))
        # The intersections may be as many as the rows, so they come a block at a time.
        for start in range(0, adding.shape[0], step := _BLOCK * draws):
            block = adding[start : start + step] if adding.format == "csr" else adding
            sums = (block @ basis).reshape(block.shape[0] // draws, draws, -1)
            meat += sign * (sums.transpose(1, 2, 0) @ sums.swapaxes(0, 1))
    return meat
