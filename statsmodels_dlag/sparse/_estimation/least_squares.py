"""Least squares from the cross products of the regressors and the responses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._typing import Array

# Normal equations this near to singular leave about four correct digits.
_SINGULAR = 1e-12


class Products(NamedTuple):
    """
    Cross products of the regressors, followed by the responses, over `nobs` rows.

    `cluster_scores` holds ``X'e`` for each cluster, or None for classical errors.
    """

    matrix: Array
    nobs: int
    cluster_scores: Array | None = None


class Solution(NamedTuple):
    """Coefficients with a column per response, ``inv(X'X)`` and ``e'e``."""

    coefs: Array
    inverse: Array
    residual_products: Array


def dependent_columns(matrix: Array, sizes: Array | None = None) -> Array:
    """
    Return the columns in a linear dependence, or none.

    `sizes` are the sums of squares that rounding is relative to.
    """
    sizes = np.diag(matrix) if sizes is None else sizes
    if (sizes <= 0).any():
        return np.flatnonzero(sizes <= 0)
    scale = np.sqrt(sizes)
    values, vectors = linalg.eigh(matrix / scale / scale[:, None])
    share = np.linalg.norm(vectors[:, values < _SINGULAR], axis=1)
    return np.flatnonzero(share > 1e-3)


def solve(matrix: Array, k: int) -> Solution:
    """Regress the columns from `k` onward on the first `k`."""
    scale = np.sqrt(np.diag(matrix)[:k])[:, None]
    factor = linalg.cholesky(matrix[:k, :k] / scale / scale.T, lower=True)
    whitener = linalg.solve_triangular(factor, np.eye(k), lower=True) / scale.T
    explained = linalg.solve_triangular(factor, matrix[:k, k:] / scale, lower=True)
    coefs = linalg.solve_triangular(factor.T, explained) / scale
    residual = matrix[k:, k:] - explained.T @ explained
    np.fill_diagonal(residual, np.maximum(np.diag(residual), 0))
    return Solution(coefs, whitener.T @ whitener, residual)


def cluster_scores(parts: Sequence[Array], coefs: Array) -> Array:
    """Return ``X'e`` within each part of the sample."""
    k = len(coefs)
    return np.array([part[:k, k:] - part[:k, :k] @ coefs for part in parts])


def covariance(products: Products, solution: Solution, equations: list[int]) -> Array:
    """Return the covariance of the given equations' coefficients, end to end."""
    nobs, k = products.nobs, len(solution.coefs)
    if products.cluster_scores is None:
        residual = solution.residual_products[np.ix_(equations, equations)]
        return np.kron(residual / (nobs - k), solution.inverse)
    influence = solution.inverse @ products.cluster_scores[:, :, equations]
    count = len(influence)
    stacked = influence.transpose(0, 2, 1).reshape(count, -1)
    return stacked.T @ stacked * (count / (count - 1) * (nobs - 1) / (nobs - k))
