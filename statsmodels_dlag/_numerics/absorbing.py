"""Weighted least squares on many dummies, without a column for each."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg

from .._typing import Array

# The levels besides the largest effect's that are solved directly.
MOST_DIRECT = 3000
# A dummy with less than this share of its squared length left is redundant.
_REDUNDANT = 1e-9
_TOLERANCE = {"rtol" if "rtol" in inspect.signature(cg).parameters else "tol": 1e-13}
_MOST_SOLVES = 500
_BLOCK_ENTRIES = 2_000_000


class Absorber:
    """
    The projection on the dummies of some effects.

    The largest effect is *local*: its dummies do not overlap, so means remove it. The
    others are solved from what that leaves of their normal equations. A *solution*
    holds a value for each level of each effect in turn, and then any slopes.

    Parameters
    ----------
    codes : sequence of ndarray
        For each effect, the level of each row, numbered from 0 without gaps.

    Attributes
    ----------
    rank : int
        The number of independent dummies.
    starts : ndarray
        Where each effect begins in a solution, and where the last ends.
    """

    def __init__(self, codes: Sequence[Array]) -> None:
        self.codes = list(codes)
        self.weights: Array | None = None
        self.starts = np.cumsum([0, *(int(own.max()) + 1 for own in codes)])
        places = [own + start for own, start in zip(codes, self.starts, strict=False)]
        self._dummies = sparse_rows(places, None, self.starts[-1])
        largest = int(np.diff(self.starts).argmax())
        self._set_up(self._levels(largest)[:, None], largest)

    def reweighted(self, weights: Array | None) -> Self:
        """The projection under other row weights. The rank is not counted again."""
        if weights is None and self.weights is None:
            return self
        other = copy.copy(self)
        other.weights = weights
        other._factorise(other._cross_products(), 1e-15)
        return other

    def head(self, count: int) -> Absorber:
        """The projection over the first rows alone."""
        codes = [np.unique(own[:count], return_inverse=True)[1] for own in self.codes]
        weights = None if self.weights is None else self.weights[:count]
        return Absorber(codes).reweighted(weights)

    def with_effect(self, codes: Array) -> Absorber:
        """The projection with one more effect, which comes last."""
        return Absorber([*self.codes, codes]).reweighted(self.weights)

    def with_slopes(self, groups: Array, columns: Array) -> Self:
        """Also project on `columns` within each of some `groups`, numbered from 0."""
        count, width = int(groups.max()) + 1, columns.shape[1]
        local = self.starts[-1] + np.arange(count * width).reshape(count, width)
        other, anchor = copy.copy(self), None
        other._dummies = sparse_rows(
            [*self._dummies.indices.reshape(len(groups), -1).T, *local[groups].T],
            np.hstack([np.ones((len(groups), len(self.codes))), columns]),
            local.max() + 1,
        )
        for k, own in enumerate(self.codes):
            level = np.zeros(count, int)
            level[groups] = own
            if len(self._levels(k)) == count and (level[groups] == own).all():
                local, anchor = np.column_stack([self.starts[k] + level, local]), k
                break
        other._set_up(local, anchor)
        return other

    def _levels(self, k: int) -> Array:
        return np.arange(self.starts[k], self.starts[k + 1])

    def _set_up(self, local: Array, anchor: int | None) -> None:
        """Choose the independent dummies, given each group's row of `local` ones."""
        products, self._local = self._cross_products(), local
        rest = [np.zeros(0, int)]
        for k in range(len(self.codes)):
            own = self._levels(k)
            if anchor is None:
                rest.append(own)
            elif k != anchor:
                # Each connected set of levels shares one constant with the anchor.
                links = products[own][:, self._levels(anchor)]
                rest.append(np.delete(own, _first_of_each_set(links)))
        self._rest = np.concatenate(rest)
        self._factorise(products, _REDUNDANT)
        kept = self._solver.kept
        self.rank = self._local_rank + len(kept)
        if len(kept) < len(self._rest):
            # Under uneven weights it would be harder to tell which are redundant.
            self._rest = self._rest[np.sort(kept)]
            self._factorise(products, 1e-15)

    def _cross_products(self) -> Any:
        dummies = self._dummies
        weights = np.ones(dummies.shape[0]) if self.weights is None else self.weights
        width = dummies.nnz // len(weights)
        if width == 1:
            return sparse.csr_array(sparse.diags(dummies.T @ weights))
        weighted = dummies.copy()
        weighted.data *= weights.repeat(width)
        return sparse.csr_array((dummies.T @ weighted).T)

    def _factorise(self, products: Any, tolerance: float) -> None:
        self._whitener, self._local_rank = _block_whitener(products, self._local)
        rest = products[self._rest]
        self._cross = sparse.csr_array(rest @ self._whitener)
        kind = _Direct if len(self._rest) <= MOST_DIRECT else _Iterative
        self._solver: Any = kind(rest[:, self._rest], self._cross, tolerance)

    @property
    def size(self) -> int:
        """The length of a solution."""
        return self._dummies.shape[1]

    def solve(self, values: Array) -> Array:
        """A least-squares solution for a vector, or for each column."""
        if values.ndim == 2 and not 0 < values.size <= _BLOCK_ENTRIES // 10:
            solutions = [self.solve(column) for column in values.T]
            return np.reshape(solutions, (-1, self.size)).T
        weighted = values if self.weights is None else (values.T * self.weights).T
        return self.from_sums(self._dummies.T @ weighted)

    def from_sums(self, sums: Array) -> Array:
        """A solution of the normal equations, given their right sides."""
        local = self._whitener.T @ sums
        rest = self._solver.solve(sums[self._rest] - self._cross @ local)
        solution = self._whitener @ (local - self._cross.T @ rest)
        solution[self._rest] = rest
        return solution

    def fitted(self, solution: Array) -> Array:
        """What a solution adds to each row."""
        return self._dummies @ solution

    def residuals(self, values: Array, overwrite: bool = False) -> Array:
        """What the dummies leave of an unweighted vector, or of each column."""
        values = values if overwrite else np.array(values, float, order="F")
        for column in np.atleast_2d(values.T):
            before = column @ column
            column -= self.fitted(self.solve(column))
            if column @ column < 1e-8 * before:  # Clear the first pass's rounding.
                column -= self.fitted(self.solve(column))
        return values

    def unit_dummies(self) -> Any:
        """The weighted dummies and slopes as a sparse matrix, each of unit length."""
        dummies = self._dummies.copy()
        sizes = np.sqrt(self._cross_products().diagonal()) + 1e-150
        dummies.data /= sizes[dummies.indices]
        if self.weights is not None:
            dummies.data *= np.sqrt(self.weights).repeat(np.diff(dummies.indptr))
        return dummies

    def null_solution(self) -> Array:
        """A random solution that adds nothing: it shows what the rows leave open."""
        start = np.random.default_rng(0).normal(size=self.size)
        return start - self.solve(self.fitted(start))

    def variances(self, rows: Any) -> Array:
        """The variance of ``rows @ solution``, for errors of variance 1 / weight."""
        if len(self._rest) > MOST_DIRECT and rows.shape[0] > _MOST_SOLVES:
            raise ValueError(
                f"This needs the uncertainty of the absorbed effects in "
                f"{rows.shape[0]:,} rows. With more than {MOST_DIRECT:,} levels "
                f"besides the largest effect's, that is computed for at most "
                f"{_MOST_SOLVES} rows. Predict fewer rows, or use cov_type='HC1' in "
                "place of 'HC2' or 'HC3'."
            )
        step, parts = max(_BLOCK_ENTRIES // max(len(self._rest), 1), 1), [np.zeros(0)]
        for start in range(0, rows.shape[0], step):
            block = rows[start : start + step]
            local = block @ self._whitener
            rest = (block[:, self._rest] - local @ self._cross.T).toarray().T
            squares = local.multiply(local) @ np.ones(local.shape[1])
            parts.append(squares + (rest * self._solver.solve(rest)).sum(axis=0))
        return np.concatenate(parts)

    def leverages(self) -> Array:
        """The diagonal of the projection."""
        variances = self.variances(self._dummies)
        return variances if self.weights is None else variances * self.weights


class ProjectedLags:
    """A `LagMatrix` whose rows, above its `padding`, have passed through `project`."""

    def __init__(
        self, matrix: Any, project: Callable[[Array], Array], padding: int
    ) -> None:
        self._matrix, self._project = matrix, project
        self.shape, self.magnitude = matrix.shape, matrix.magnitude
        self._rows = slice(self.shape[0] - padding)

    def dot(self, weights: Array) -> Array:
        """Return ``X @ weights``."""
        product = self._matrix.dot(weights)
        product[self._rows] = self._project(product[self._rows])
        return product

    def tdot(self, values: Array) -> Array:
        """Return ``X.T @ values``."""
        values = values.copy()
        values[self._rows] = self._project(values[self._rows])
        return self._matrix.tdot(values)


def sparse_rows(places: Sequence[Array], values: Array | None, width: int) -> Any:
    """A matrix with an entry in each row for each of `places`; by default ones."""
    count = len(places[0]) * len(places)
    kind = np.int32 if max(count, width) < 2**31 else np.int64
    indices = np.stack(places, axis=1, dtype=kind).ravel()
    data = np.ones(count) if values is None else values.ravel()
    ends = np.arange(0, count + 1, len(places), dtype=kind)
    return sparse.csr_array((data, indices, ends), shape=(len(places[0]), width))


def _first_of_each_set(links: Any) -> Array:
    """The first row of each set that is connected through shared columns."""
    graph = sparse.bmat([[None, links], [sparse.csr_array(links.shape[::-1]), None]])
    sets = connected_components(sparse.csr_matrix(graph), directed=False)[1]
    return np.unique(sets[: links.shape[0]], return_index=True)[1]


def _block_whitener(products: Any, local: Array) -> tuple[Any, int]:
    """Combinations of each group's columns that are orthonormal or zero; their rank."""
    count, width = local.shape
    rows, columns = local.repeat(width, axis=1).ravel(), np.tile(local, width).ravel()
    if width == 1:
        sizes = products.diagonal()[rows]
        kept = sizes > 0
        roots = kept / np.sqrt(np.where(kept, sizes, 1.0))
    else:
        blocks = np.asarray(products[rows, columns]).reshape(count, width, width)
        sizes = np.sqrt(np.einsum("gjj->gj", blocks))[:, :, None] + 1e-50
        values, vectors = np.linalg.eigh(blocks / sizes / sizes.transpose(0, 2, 1))
        kept = values > 1e-13
        roots = vectors / sizes * (kept / np.sqrt(np.where(kept, values, 1.0)))[:, None]
    own = np.tile(np.arange(local.size).reshape(local.shape), width).ravel()
    shape = products.shape[0], local.size
    return sparse.csr_array((roots.ravel(), (rows, own)), shape=shape), int(kept.sum())


class _Direct:
    """``products - cross @ cross.T``, by a pivoted Cholesky factor."""

    def __init__(self, products: Any, cross: Any, tolerance: float) -> None:
        matrix = products.toarray()
        sizes = np.sqrt(matrix.diagonal()) + 1e-150
        if cross.nnz > 0.05 * cross.shape[0] * cross.shape[1]:
            cross = cross.toarray()
            matrix -= cross @ cross.T
        else:
            matrix -= (cross @ cross.T).toarray()
        matrix /= np.outer(sizes, sizes)
        rank, order = 0, np.zeros(0, int)
        if matrix.diagonal().max(initial=0.0) > tolerance:
            matrix, order, rank, _ = lapack.dpstrf(matrix, tol=tolerance)
        self.kept = order[:rank] - 1
        factor = np.triu(matrix[:rank, :rank]) * sizes[self.kept]
        self._factor = np.asfortranarray(factor)

    def solve(self, sums: Array) -> Array:
        solution = np.zeros(sums.shape)
        if len(self.kept):
            solution[self.kept] = lapack.dpotrs(self._factor, sums[self.kept])[0]
        return solution


class _Iterative:
    """The same system by conjugate gradients, without forming it."""

    def __init__(self, products: Any, cross: Any, tolerance: float) -> None:
        self._sizes = np.sqrt(products.diagonal()) + 1e-150
        scaling = sparse.csr_array(sparse.diags(1 / self._sizes))
        self._products, self._cross = scaling @ products @ scaling, scaling @ cross

    def _times(self, vector: Array) -> Array:
        return self._products @ vector - self._cross @ (self._cross.T @ vector)

    def _scaled_solution(self, sums: Array) -> Array:
        count = len(sums)
        system = LinearOperator((count, count), self._times, dtype=float)
        steps = 10 * count + 100
        solution, failed = cg(system, sums, maxiter=steps, atol=0.0, **_TOLERANCE)
        missed = np.linalg.norm(self._times(solution) - sums)
        if failed or not missed <= 1e-9 * np.linalg.norm(sums):
            raise ValueError(
                f"The absorbed effects did not converge in {steps:,} steps, as happens "
                "when few rows link their levels. Absorb fewer or coarser effects."
            )
        return solution

    def solve(self, sums: Array) -> Array:
        if sums.ndim == 2:
            return np.column_stack([self.solve(column) for column in sums.T])
        return self._scaled_solution(sums / self._sizes) / self._sizes

    @cached_property
    def kept(self) -> Array:
        """Independent columns, from the null space: what random vectors keep of it."""
        rng, count = np.random.default_rng(0), len(self._sizes)
        basis, misses = np.zeros((count, 0)), 0
        while misses < 2:
            vector = rng.normal(size=count)
            vector -= self._scaled_solution(self._times(vector))
            for _ in range(2):
                vector -= basis @ (basis.T @ vector)
            if (length := linalg.norm(vector)) < 1e-3:
                misses += 1
            else:
                basis = np.column_stack([basis, vector / length])
        if not basis.size:
            return np.arange(count)
        return linalg.qr(basis.T, mode="r", pivoting=True)[1][basis.shape[1] :]
