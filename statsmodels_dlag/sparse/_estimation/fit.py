"""Least squares from cross products, and tables of it from the shared inference."""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from ..._checks import check_memory, listing, not_allowed, warn
from ..._inference import tables, wald
from ..._inference.robust.clusters import cluster_correction
from ..._inference.uncertainty import Inference
from ..._numerics.convex.linalg import back_solve
from ..._typing import Array
from .._design.design import Design
from .._design.specification import Specification
from .._kernels.blocks import MAX_BINS

# Normal equations this near to singular leave about four correct digits.
_SINGULAR = 1e-12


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


def dependent_columns(matrix: Array, sizes: Array | None = None) -> Array:
    """
    Return the columns in a linear dependence, or none.

    `sizes` are the sums of squares that rounding is relative to.
    """
    sizes = np.diag(matrix) if sizes is None else sizes
    if (sizes <= 0).any():
        return np.flatnonzero(sizes <= 0)
    scale = np.sqrt(sizes)
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    share = np.linalg.norm(vectors[:, values < _SINGULAR], axis=1)
    return np.flatnonzero(share > 1e-3)


def solve(matrix: Array, k: int) -> tuple[Array, Array, Array]:
    """
    Regress the columns from `k` onward on the first `k`.

    Return the coefficients by response, a root of ``inv(X'X)``, and ``e'e``.
    """
    scale = np.sqrt(np.diag(matrix)[:k])[:, None]
    upper = np.linalg.cholesky(matrix[:k, :k] / scale / scale.T).T
    explained = back_solve(upper, matrix[:k, k:] / scale, transpose=True)
    coefs, root = (back_solve(upper, each) / scale for each in (explained, np.eye(k)))
    residual = matrix[k:, k:] - explained.T @ explained
    np.fill_diagonal(residual, np.maximum(np.diag(residual), 0))
    return coefs, root, residual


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
    exact = dependent_columns(residual, np.diag(matrix)[k:])
    if len(spec.responses) > 1 and exact.size:
        raise ValueError(
            f"The changes of {listing(spec.responses[j] for j in exact)} follow exactly"
            " from the others, so the residual covariance is singular. Leave one out."
        )
    if not clustered:
        return Products(matrix, nobs)
    scores = np.array([part[:k, k:] - part[:k, :k] @ coefs for part in parts])
    left_out = leave_out(parts, k) if spec.is_system else None
    return Products(matrix, nobs, scores, left_out)


def leave_out(parts: Sequence[Array], k: int) -> Array:
    """Solve without each part in turn; NaN where the others have no solution."""
    total = np.sum(parts, axis=0)
    scale = np.sqrt(np.diag(total))[:, None]
    found = np.full((len(parts), len(total), len(total) - k), np.nan)
    for solved, part in zip(found, parts, strict=True):
        rest = (total - part) / scale / scale.T
        factor, failed = linalg.lapack.dpotrf(rest, lower=True)
        if not failed and np.diag(factor).min() ** 2 > _SINGULAR:
            coefs = linalg.lapack.dtrtrs(factor[:k, :k].T, factor[k:, :k].T)[0]
            solved[:k] = coefs / scale[:k]
            solved[k:] = factor[k:, k:] @ factor[k:, k:].T * scale[k:]
    return found * scale[k:].T


class Fit:
    """
    Least squares on a design, from its cross products.

    Attributes
    ----------
    coefs : ndarray
        A column for each equation.
    bread : ndarray
        ``bread @ bread.T`` is the inverse of ``X'X``.
    residual_products, sigma : ndarray
        ``e'e``, and that over the number of bins.
    n_clusters : int
        Zero for classical standard errors.
    """

    def __init__(self, design: Design, products: Products, n_days: int) -> None:
        self.design, self.products, self.n_days = design, products, n_days
        self.spec, self.nobs = design.spec, products.nobs
        k = len(self.spec.param_names)
        self.coefs, self.bread, self.residual_products = solve(products.matrix, k)
        self.sigma = self.residual_products / self.nobs
        self.df_resid = self.nobs - k
        scores = products.cluster_scores
        self.n_clusters = 0 if scores is None else len(scores)
        self.df = self.n_clusters - 1 if self.n_clusters else self.df_resid

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood."""
        constant = len(self.sigma) * (1 + np.log(2 * np.pi))
        return float(-self.nobs / 2 * (constant + np.linalg.slogdet(self.sigma)[1]))

    def _cluster_root(self, scores: Array) -> Array:
        """Return a root of one equation's covariance, with a column per cluster."""
        factor = cluster_correction(self.n_clusters, self.nobs, len(self.coefs))
        return self.bread @ (scores @ self.bread).T * np.sqrt(factor)

    def inference(self, equation: int) -> Inference:
        """Return the uncertainty of one equation's parameters."""
        scale = self.residual_products[equation, equation] / self.df_resid
        if (scores := self.products.cluster_scores) is None:
            root = self.bread * np.sqrt(scale)
        else:
            root = _narrowed(self._cluster_root(scores[:, :, equation]))
        return Inference(root, self.bread, len(root), scale, self.df)

    def covariance(self) -> Array:
        """Return the covariance of all equations' parameters, end to end."""
        if (scores := self.products.cluster_scores) is None:
            inverse = self.bread @ self.bread.T
            return np.kron(self.residual_products / self.df_resid, inverse)
        root = np.vstack([self._cluster_root(equation.T) for equation in scores.T])
        return root @ root.T

    @cached_property
    def errors(self) -> Array:
        """The standard errors of `coefs`."""
        each, equations = np.eye(len(self.coefs)), range(len(self.sigma))
        return np.array([self.inference(i).errors(each) for i in equations]).T

    @property
    def ratios(self) -> Array:
        """Each parameter over its standard error."""
        with np.errstate(divide="ignore", invalid="ignore"):  # an exact fit
            return self.coefs / self.errors

    def _term(self, name: Hashable, equation: int) -> tuple[Array, Inference]:
        """Return the parameters of one series' lags, and their own uncertainty."""
        positions, whole = self.spec.positions[name], self.inference(equation)
        root, bread = _narrowed(whole.root[positions]), whole.bread[positions]
        return self.coefs[positions, equation], replace(whole, root=root, bread=bread)

    def by_lag(
        self, name: Hashable, equation: int, lags: Any, cumulative: bool, alpha: float
    ) -> pd.DataFrame:
        """Return the weights at some lags, or their running sums."""
        basis, (params, inference) = self.spec.bases[name], self._term(name, equation)
        lags = _check_lags(lags)
        rows_of = basis.cumulative_rows if cumulative else basis.weight_rows
        chunks = np.array_split(lags, 1 + len(lags) * len(basis.to_moments) // 2**21)
        parts = [
            tables.intervals(rows @ params, inference.errors(rows), self.df, alpha)
            for rows in map(rows_of, chunks)
        ]
        index = pd.Index(lags, name="lag")
        return pd.DataFrame(np.vstack(parts), index, tables.COLUMNS)

    def statistic_rows(self, name: Hashable, alpha: float) -> list[list[Any]]:
        """Return one regressor's rows of a single equation's ``lag_summary``."""
        basis, (params, inference) = self.spec.bases[name], self._term(name, 0)
        values, gradients, median, is_mixed = basis.statistics(params)
        rows = tables.intervals(values, inference.errors(gradients), self.df, alpha)
        return tables.statistic_rows(rows, median, is_mixed)

    def restriction(self, given: Any, equation: int) -> wald.Restriction:
        """Read hypotheses about one equation, which may name the weight at any lag."""
        each = np.eye(len(self.coefs))
        rows = dict(zip(self.spec.param_names, each, strict=True))
        for name, basis in self.spec.bases.items():
            for lag in wald.named_lags(str(name), wald.wording(given)):
                weight = basis.weight_rows(np.array([min(abs(lag), MAX_BINS + 1)]))
                row = weight[0] @ each[self.spec.positions[name]]
                rows.setdefault(f"{name}.L{abs(lag)}", row)
        _warn_of_ranges(wald.wording(given), rows)
        gradients = np.array(list(rows.values()))
        table = np.column_stack([gradients @ self.coefs[:, equation], gradients])
        hint = "Use the names in params, or name.L3 for a weight."
        restriction, imposed = wald.read_restriction(given, list(rows), table, hint)
        if imposed.any():
            raise ValueError(
                f"r_matrix={given!r} cannot be tested: the shape already fixes what it "
                "restricts. Fit a freer shape to test it."
            )
        return restriction


def _check_lags(lags: Any) -> Array:
    if isinstance(lags, range):
        remedy = "Pick the lags that you need with lags=."
        check_memory(120.0 * len(lags), f"A table of {len(lags):,} lags", remedy)
        lags = np.arange(lags.start, lags.stop, lags.step)
    given = np.atleast_1d(lags)
    whole = given.ndim == 1 and given.size and given.dtype.kind in "iu"
    if not whole or given.min() < 0 or given.max() > MAX_BINS:
        raise ValueError(not_allowed("lags", lags, "whole numbers of bins, from 0 up"))
    return given.astype(np.int64)


def _warn_of_ranges(text: str, names: Collection[str]) -> None:
    """Warn of what looks like a range of lags, but is read as a subtraction."""
    for found in re.finditer(r"\.L(\d+)-(\d+)(?![\d.])", text):
        is_named = any(text[: found.end()].endswith(name) for name in names)
        if int(found[1]) < int(found[2]) and not is_named:
            warn(
                f"No parameter ends in {found[0]!r}, so it is read as the weight at "
                f"lag {found[1]}, less {found[2]}. Use a name in params, or put spaces "
                "round the minus sign.",
                UserWarning,
            )


def _narrowed(root: Array) -> Array:
    """Return a root of the same covariance that is no wider than it is tall."""
    return np.asarray(np.linalg.qr(root.T, "r")).T
