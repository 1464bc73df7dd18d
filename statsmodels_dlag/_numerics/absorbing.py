"""Weighted least squares on many dummies, without a column for each."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from typing import Any, NamedTuple, Self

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
# With less than this share of its squared length left, a slope's column is rounding.
_ROUNDING = 1e-24
_TOLERANCE = {"rtol" if "rtol" in inspect.signature(cg).parameters else "tol": 1e-13}
_MOST_SOLVES = 500
_MOST_REMEMBERED = 100
_BLOCK_ENTRIES = 2_000_000
# A table of cross products is dense if it has at most this many entries for each row.
_DENSE_PER_ROW = 8


class _Block(NamedTuple):
    """Dummies of `codes`, times any `values`; `places` are theirs in a solution."""

    codes: Array
    values: Array | None
    places: Array


class Absorber:
    """
    The projection on the dummies of some effects.

    The largest effect is *local*: its levels do not overlap, so a small regression in
    each removes it and its slopes. The others are solved from what that leaves of their
    normal equations: directly if they have few levels, and else by conjugate gradients.
    A *solution* holds a value for each level of each effect in turn, and then any
    `with_slopes`.

    Parameters
    ----------
    codes : sequence of ndarray
        For each effect, the level of each row, numbered from 0 without gaps.
    trends : sequence of ndarray or None, optional
        For each effect that is a slope in each level, the column that it multiplies.

    Attributes
    ----------
    rank : int
        The number of independent dummies.
    size : int
        The length of a solution.
    starts : ndarray
        Where each effect begins in a solution, and where the last ends.
    """

    def __init__(
        self, codes: Sequence[Array], trends: Sequence[Array | None] = ()
    ) -> None:
        self.codes, self.trends = list(codes), list(trends) or [None] * len(codes)
        self.weights: Array | None = None
        self.starts = np.cumsum([0, *(int(levels.max()) + 1 for levels in codes)])
        self._blocks: list[_Block] = []
        self._shifts: list[tuple[Array, tuple[Array, Array]]] = []
        for k, (levels, trend) in enumerate(zip(codes, self.trends, strict=True)):
            block = _Block(levels, trend, np.arange(*self.starts[k : k + 2]))
            self._blocks.append(block if trend is None else self._centred(block, trend))
        sizes = [len(_places(self._sharing(block.codes))) for block in self._blocks]
        self._set_up(self._blocks[np.argmax(sizes)].codes)

    def _sharing(self, codes: Array) -> list[_Block]:
        return [block for block in self._blocks if block.codes is codes]

    def _centred(self, block: _Block, trend: Array) -> _Block:
        """
        Take from a slope's column its fit on the earlier columns of the same levels.

        Years and their squares would lose most digits in the normal equations.
        """
        codes = next(c for c in self.codes if np.array_equal(c, block.codes))
        left = trend
        for _, values, places in self._sharing(codes):
            column = np.ones(len(codes)) if values is None else values
            squares = np.bincount(codes, column**2) + 1e-300
            shift = np.bincount(codes, column * left) / squares
            left = left - shift[codes] * column
            self._shifts.append((shift, (places, block.places)))
        varies = np.bincount(codes, left**2) > _ROUNDING * np.bincount(codes, trend**2)
        return _Block(codes, left * varies[codes], block.places)

    def _centrings(self) -> Iterator[Any]:
        """Each step of `_centred`, as a matrix ``E`` that took ``D`` to ``D - DE``."""
        return (sparse.csr_array(e, shape=(self.size,) * 2) for e in self._shifts)

    def reweighted(self, weights: Array | None) -> Self:
        """The projection under other row weights. The rank is not counted again."""
        if weights is None and self.weights is None:
            return self
        other = copy.copy(self)
        other.weights = weights
        other._factorise(1e-15)
        return other

    def head(self, count: int) -> Absorber:
        """The projection over the first rows alone."""
        codes = [np.unique(c[:count], return_inverse=True)[1] for c in self.codes]
        weights, *trends = (
            None if values is None else values[:count]
            for values in (self.weights, *self.trends)
        )
        return Absorber(codes, trends).reweighted(weights)

    def with_effect(self, codes: Array) -> Absorber:
        """The projection with one more effect, which comes last."""
        more = Absorber([*self.codes, codes], [*self.trends, None])
        return more.reweighted(self.weights)

    def without_trends(self) -> Absorber:
        """A projection on the effects that are no slopes, under any weights."""
        plain = [c for c, t in zip(self.codes, self.trends, strict=True) if t is None]
        return self if len(plain) == len(self.codes) else Absorber(plain)

    def with_slopes(self, groups: Array, columns: Array) -> Self:
        """Also project on `columns` within each of some `groups`, numbered from 0."""
        count, width = int(groups.max()) + 1, columns.shape[1]
        places = self.size + np.arange(count * width).reshape(count, width)
        for codes in self.codes:
            group = np.zeros(codes.max() + 1, int)
            group[codes] = groups
            if len(group) == count and (group[codes] == groups).all():
                groups, places = codes, places[group]
                break
        other = copy.copy(self)
        added = map(_Block, [groups] * width, columns.T, places.T)
        other._blocks = [*self._blocks, *added]
        other._set_up(groups)
        return other

    def _set_up(self, local_codes: Array) -> None:
        """Give each block its method, and choose the independent dummies."""
        blocks, count = self._blocks, len(local_codes)
        self.size, values = len(_places(blocks)), None
        if any(block.values is not None for block in blocks):
            values = np.column_stack([_times(count, b.values) for b in blocks])
        columns = [block.places[block.codes] for block in blocks]
        self._dummies = sparse_rows(columns, values, self.size)
        self._local = self._sharing(local_codes)
        rest = [block for block in blocks if block.codes is not local_codes]
        rest.sort(key=lambda block: len(block.places))
        totals, most = np.cumsum([len(block.places) for block in rest]), MOST_DIRECT
        if totals.max(initial=0) > most:  # Their table against the rest must be small.
            most = min(most, _DENSE_PER_ROW * count // totals[-1])
        split = (totals <= most).sum()
        self._small = sorted(rest[:split], key=lambda block: block.places[0])
        self._large = rest[split:]
        self._usable, anchor = np.ones(self.size, bool), self._local[0]
        for block in rest:
            sets = _connected_sets([block], local_codes)
            if block.values is None and anchor.values is None:
                # Each connected set of levels shares one constant with the anchor.
                firsts = np.unique(sets, return_index=True)[1]
                self._usable[block.places[firsts]] = False
        # Under uneven weights it would be harder to tell which are redundant.
        self.rank = self._factorise(_REDUNDANT)
        kept = _places(self._small)[self._direct.kept]
        if self._iterative:
            if len(self._large) > 1:
                sets = _connected_sets(self._large, local_codes)
            kept = np.append(kept, _places(self._large)[self._iterative.trim(sets)])
        self._usable = np.isin(np.arange(self.size), kept, kind="table")
        self.rank += len(kept)

    def _products(self, left: list[_Block], right: list[_Block], dense: bool) -> Any:
        """The weighted cross products of some blocks' columns with others'."""
        starts = [np.cumsum([0, *(len(b.places) for b in s)]) for s in (left, right)]
        shape, count = (starts[0][-1], starts[1][-1]), len(self.codes[0])
        table = np.zeros(shape) if dense else sparse.csr_array(shape)
        for (i, first), (j, second) in product(enumerate(left), enumerate(right)):
            values = _times(count, self.weights, first.values, second.values)
            rows, columns = first.codes, second.codes
            if rows is columns:
                values = np.bincount(rows, values)
                rows = columns = np.arange(len(values))
            if dense:
                (top, bottom), (begin, end) = starts[0][i : i + 2], starts[1][j : j + 2]
                part = table[top:bottom, begin:end]
                entries = values, (rows, columns)
                part += sparse.coo_array(entries, part.shape).toarray()
            else:
                cells = rows + int(starts[0][i]), columns + int(starts[1][j])
                table = table + sparse.csr_array((values, cells), shape)
        return table

    def _factorise(self, tolerance: float) -> int:
        """Prepare to solve under the present weights, and return the local rank."""
        local, small, large = self._local, self._small, self._large
        count, products = len(self.codes[0]), self._products
        grams = [
            np.bincount(a.codes, _times(count, self.weights, a.values, b.values))
            for a, b in product(local, local)
        ]
        self._whitener, rank = _block_whitener(np.array(grams).T, len(local))
        is_dense = len(_places(small)) * len(local[0].places) <= _DENSE_PER_ROW * count
        self._cross = products(small, local, is_dense) @ self._whitener
        usable = self._usable[_places(small)]
        matrix = products(small, small, True)
        self._direct = _Direct(matrix, self._cross, usable, tolerance)
        self._iterative = None
        if large:
            cross = products(large, local, False) @ self._whitener
            strip = products(small, large, True) - _dense(self._cross @ cross.T)
            parts = products(large, large, False), cross, strip, self._direct
            self._iterative = _Iterative(*parts, self._usable[_places(large)])
        return rank

    def _solve(self, sums: Array) -> Array:
        """Solve the normal equations of the centred columns."""
        solution = np.zeros(sums.shape)
        local, small, large = map(_places, (self._local, self._small, self._large))
        whitened = self._whitener.T @ sums[local]
        left = sums[small] - self._cross @ whitened
        if iterative := self._iterative:
            explained = iterative.cross @ whitened + iterative.shifts.T @ left
            solution[large] = iterative.solve(sums[large] - explained)
            whitened -= iterative.cross.T @ solution[large]
            left -= iterative.strip @ solution[large]
        solution[small] = self._direct.solve(left)
        solution[local] = self._whitener @ (whitened - self._cross.T @ solution[small])
        return solution

    def _sums(self, values: Array) -> Array:
        weighted = values if self.weights is None else (values.T * self.weights).T
        return self._dummies.T @ weighted

    def _uncentred(self, solution: Array) -> Array:
        for step in reversed(list(self._centrings())):
            solution = solution - step @ solution
        return solution

    def solve(self, values: Array) -> Array:
        """A least-squares solution for a vector, or for each column."""
        if values.ndim == 2 and not 0 < values.size <= _BLOCK_ENTRIES // 10:
            solutions = [self.solve(column) for column in values.T]
            return np.reshape(solutions, (-1, self.size)).T
        return self._uncentred(self._solve(self._sums(values)))

    def explained(self, columns: Array) -> tuple[Array, Array]:
        """`solve` for columns times the weights, and their fits' cross products."""
        solution = self._solve(sums := self._dummies.T @ columns)
        return self._uncentred(solution), sums.T @ solution

    def from_sums(self, sums: Array) -> Array:
        """A solution of the normal equations, given their right sides."""
        for step in self._centrings():
            sums = sums - step.T @ sums
        return self._uncentred(self._solve(sums))

    def fitted(self, solution: Array) -> Array:
        """What a solution adds to each row."""
        for step in self._centrings():
            solution = solution + step @ solution
        return self._dummies @ solution

    def residuals(self, values: Array, overwrite: bool = False) -> Array:
        """What the dummies leave of an unweighted vector, or of each column."""
        values = values if overwrite else np.array(values, float, order="F")
        for column in np.atleast_2d(values.T):
            before = np.einsum("i,i", column, column)  # It starts no threads.
            for _ in range(2):  # A second pass clears the rounding of the first.
                column -= self._dummies @ self._solve(self._sums(column))
                if not np.einsum("i,i", column, column) < 1e-8 * before:
                    break
        return values

    def unit_dummies(self) -> Any:
        """The weighted dummies and slopes as a sparse matrix, each of unit length."""
        dummies = self._dummies.copy()
        if self.weights is not None:
            dummies.data *= np.sqrt(self.weights).repeat(len(self._blocks))
        sizes = np.sqrt(np.bincount(dummies.indices, dummies.data**2)) + 1e-150
        dummies.data /= sizes[dummies.indices]
        return dummies

    def null_solution(self) -> Array:
        """A random solution that adds nothing: it shows what the rows leave open."""
        start = np.random.default_rng(0).normal(size=self.size)
        for _, values, places in self._blocks:
            start[places] /= 1.0 if values is None else np.abs(values).max() or 1.0
        return self._uncentred(start - self._solve(self._sums(self._dummies @ start)))

    def variances(self, rows: Any) -> Array:
        """The variance of ``rows @ solution``, for errors of variance 1 / weight."""
        for step in self._centrings():
            rows = rows - rows @ step
        return self._variances(rows)

    def _variances(self, rows: Any) -> Array:
        if self._iterative:
            if rows.shape[0] > _MOST_SOLVES:
                raise ValueError(
                    f"This needs the uncertainty of the absorbed effects in "
                    f"{rows.shape[0]:,} rows. With more than {MOST_DIRECT:,} levels "
                    f"besides the largest effect's, that is computed for at most "
                    f"{_MOST_SOLVES} rows. Predict fewer rows, or use cov_type='HC1' "
                    "in place of 'HC2' or 'HC3'."
                )
            each = (rows[[i]].toarray()[0] for i in range(rows.shape[0]))
            return np.array([row @ self._solve(row) for row in each])
        small, parts = _places(self._small), [np.zeros(0)]
        step = _BLOCK_ENTRIES // (len(small) + 1)
        for start in range(0, rows.shape[0], step):
            block = rows[start : start + step]
            local = block[:, _places(self._local)] @ self._whitener
            left = (block[:, small].toarray() - _dense(local @ self._cross.T)).T
            squares = local.multiply(local) @ np.ones(local.shape[1])
            parts.append(squares + (left * self._direct.solve(left)).sum(axis=0))
        return np.concatenate(parts)

    def leverages(self) -> Array:
        """The diagonal of the projection."""
        variances = self._variances(self._dummies)
        return variances if self.weights is None else variances * self.weights


def sparse_rows(places: Sequence[Array], values: Array | None, width: int) -> Any:
    """A matrix with an entry in each row for each of `places`; by default ones."""
    count = len(places[0]) * len(places)
    kind = np.int32 if max(count, width) < 2**31 else np.int64
    indices = np.stack(places, axis=1, dtype=kind).ravel()
    data = np.ones(count) if values is None else values.ravel()
    ends = np.arange(0, count + 1, len(places), dtype=kind)
    return sparse.csr_array((data, indices, ends), shape=(len(places[0]), width))


def _places(blocks: list[_Block]) -> Array:
    return np.concatenate([np.zeros(0, int), *(block.places for block in blocks)])


def _times(count: int, *factors: Array | None) -> Array:
    """The product of some columns, where None stands for ones."""
    given = [factor for factor in factors if factor is not None]
    return reduce(np.multiply, given) if given else np.ones(count)


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _connected_sets(blocks: list[_Block], others: Array) -> Array:
    """Number the sets of some blocks' levels that rows link through other levels."""
    # Linking each row to one row of its other level connects the same sets.
    example = np.zeros(others.max() + 1, blocks[0].codes.dtype)
    example[others] = blocks[0].codes
    starts = np.cumsum([0, *(len(block.places) for block in blocks)])
    levels = [b.codes + int(start) for b, start in zip(blocks, starts, strict=False)]
    ends = np.concatenate(levels), np.tile(example[others], len(blocks))
    links: Any = sparse.coo_matrix((np.ones(len(ends[0])), ends), (starts[-1],) * 2)
    links = links.toarray() if starts[-1] ** 2 < len(others) else links.tocsr()
    return connected_components(links, directed=False)[1]


def _block_whitener(grams: Array, width: int) -> tuple[Any, int]:
    """Combinations of each level's columns that are orthonormal or zero; their rank."""
    grams = grams.reshape(-1, width, width)
    sizes = np.sqrt(np.einsum("gjj->gj", grams))[:, :, None] + 1e-150
    scaled = grams / sizes / sizes.transpose(0, 2, 1)
    values, vectors = np.linalg.eigh(scaled) if width > 1 else (scaled[:, 0], 1.0)
    kept = values > 1e-13
    roots = vectors / sizes * (kept / np.sqrt(np.where(kept, values, 1.0)))[:, None]
    # The columns come block by block, and the combinations level by level.
    places = np.tile(np.arange(kept.size).reshape(kept.shape).T, width)
    return sparse_rows(list(places), roots.swapaxes(0, 1), kept.size), int(kept.sum())


class _Direct:
    """``products - cross @ cross.T`` in its usable columns, by a Cholesky factor."""

    def __init__(
        self, matrix: Array, cross: Any, usable: Array, tolerance: float
    ) -> None:
        sizes = np.sqrt(matrix.diagonal()) + 1e-150
        if sparse.issparse(cross) and cross.nnz > 0.05 * np.prod(cross.shape):
            cross = cross.toarray()
        # Threads of BLAS would spend far longer waiting than so few rows take.
        is_thin = len(matrix) <= 64 and not sparse.issparse(cross)
        matrix -= (
            np.einsum("ik,jk", cross, cross) if is_thin else _dense(cross @ cross.T)
        )
        matrix *= np.outer(usable / sizes, usable / sizes)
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
    """
    The same system by conjugate gradients, without forming it.

    It is also net of the columns that `direct` solves, whose products with these, net
    of the local ones, are the `strip`.
    """

    def __init__(
        self, products: Any, cross: Any, strip: Array, direct: _Direct, usable: Array
    ) -> None:
        self._products, self.cross, self._transposed = products, cross, cross.T
        self.strip, self.shifts = strip, direct.solve(strip)
        sizes = np.sqrt(products.diagonal())
        self._scales = usable / np.where(sizes > 0, sizes, np.inf)
        # A fit and its covariance project the same columns.
        self._remembered: dict[bytes, Array] = {}

    def _times(self, vector: Array) -> Array:
        vector = vector * self._scales
        result = self._products @ vector - self.cross @ (self._transposed @ vector)
        return (result - (self.strip @ vector) @ self.shifts) * self._scales

    def _scaled_solution(self, sums: Array) -> Array:
        count, size = len(sums), np.linalg.norm(sums) or 1.0
        sums = sums / size
        system = LinearOperator((count, count), self._times, dtype=float)
        steps = 10 * count + 100
        solution, failed = cg(system, sums, maxiter=steps, atol=0.0, **_TOLERANCE)
        missed = np.linalg.norm(self._times(solution) - sums)
        # Older scipy also reports failure if rounding keeps it from the tolerance.
        if not missed <= (1e-11 if failed else 1e-9):
            raise ValueError(
                f"The absorbed effects did not converge in {steps:,} steps, as happens "
                "when few rows link their levels. Absorb fewer or coarser effects."
            )
        return solution * size

    def solve(self, sums: Array) -> Array:
        if sums.ndim == 2:
            return np.column_stack([self.solve(column) for column in sums.T])
        if (solution := self._remembered.get(key := sums.tobytes())) is None:
            solution = self._scaled_solution(sums * self._scales) * self._scales
            if len(self._remembered) < _MOST_REMEMBERED:
                self._remembered[key] = solution
        return solution

    def trim(self, sets: Array) -> Array:
        """Keep independent columns. Only the strip links those of different `sets`."""
        if sets.any():
            apart = copy.copy(self)  # It shares the scales.
            apart.shifts = np.zeros_like(self.shifts)
            apart._drop_dependent(sets)
        self._drop_dependent(0 * sets)
        return self._scales > 0

    def _drop_dependent(self, sets: Array) -> None:
        """In each set, drop the largest entry of one null vector after another."""
        rng, misses = np.random.default_rng(0), 0
        while misses < 2:
            vector = rng.normal(size=len(sets)) * (self._scales > 0)
            # If the other effects span all of these, the product is only rounding.
            if linalg.norm(sums := self._times(vector)) > 1e-12 * linalg.norm(vector):
                vector -= self._scaled_solution(sums)
            largest = np.lexsort((np.abs(vector), sets))[np.bincount(sets).cumsum() - 1]
            dropped = largest[np.bincount(sets, vector**2) > 1e-6]
            self._scales[dropped] = 0.0
            misses = 0 if dropped.size else misses + 1
