"""Least squares from the cross products of the regressors and the responses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._checks import listing
from ..._typing import Array
from .._design.specification import Specification

# Normal equations this near to singular leave about four correct digits.
_SINGULAR = 1e-12
DEFAULT_STRETCHES = 100


class Products(NamedTuple):
    """
    Cross products of the regressors, followed by the responses, over `nobs` rows.

    `cluster_scores` holds ``X'e`` for each cluster, or None for classical errors.
    `left_out` holds a system's coefficients, above its ``e'e``, without each cluster.
    """

    matrix: Array
    nobs: int
    cluster_scores: Array | None = None
    left_out: Array | None = None


class Solution(NamedTuple):
    """Coefficients with a column per response, a root of ``inv(X'X)``, and ``e'e``."""

    coefs: Array
    bread: Array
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
    return Solution(coefs, whitener.T, residual)


def add_parts(
    spec: Specification, parts: Sequence[Array], nobs: int, clustered: bool
) -> Products:
    """Add the cross products of parts of a sample, if the sum can be solved."""
    names, matrix = spec.param_names, np.sum(parts, axis=0)
    k = len(names)
    if (dependent := dependent_columns(matrix[:k, :k])).size:
        raise ValueError(
            f"The regressors {listing(names[j] for j in dependent)} are collinear or "
            "zero over the sample. One series may be a copy, a multiple or an exact "
            "lag of others, or change too seldom. Leave it out, or use fewer segments."
        )
    coefs, _, residual = solve(matrix, k)
    is_system = len(spec.responses) > 1
    if is_system and (exact := dependent_columns(residual, np.diag(matrix)[k:])).size:
        raise ValueError(
            "The residual covariance is singular: the changes of "
            f"{listing(spec.responses[j] for j in exact)} follow exactly from the "
            "other series. Leave out the series that adds nothing."
        )
    if not clustered:
        return Products(matrix, nobs)
    scores = np.array([part[:k, k:] - part[:k, :k] @ coefs for part in parts])
    has_shares = spec.responses[0] in spec.shapes
    return Products(matrix, nobs, scores, leave_out(parts, k) if has_shares else None)


def leave_out(parts: Sequence[Array], k: int) -> Array:
    """Solve without each part in turn; NaN where the others have no solution."""
    total = np.sum(parts, axis=0)
    scale = np.sqrt(np.diag(total))[:, None]
    found = np.full((len(parts), len(total), len(total) - k), np.nan)
    for solved, part in zip(found, parts, strict=True):
        rest = (total - part) / scale / scale.T
        factor, failed = linalg.lapack.dpotrf(rest, lower=True)
        if not failed and np.diag(factor).min() ** 2 > _SINGULAR:
            solved[:k] = (
                linalg.lapack.dtrtrs(factor[:k, :k].T, factor[k:, :k].T)[0] / scale[:k]
            )
            solved[k:] = factor[k:, k:] @ factor[k:, k:].T * scale[k:]
    return found * scale[k:].T
