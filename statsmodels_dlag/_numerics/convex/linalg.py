"""Thin LAPACK calls: the solvers make many, on matrices too small to hide overhead."""

import numpy as np
from scipy.linalg import blas, lapack

from ..._typing import Array

EPS = float(np.finfo(np.float64).eps)
# Singular values below this share of the largest count as zero.
RANK_TOLERANCE = 1e-13
_BEYOND_CACHE = 100_000


def length(vector: Array) -> float:
    """The Euclidean norm, safe from overflow and underflow."""
    return float(blas.dnrm2(vector)) if len(vector) else 0.0


def back_solve(upper: Array, rhs: Array, *, transpose: bool = False) -> Array:
    """Solve an upper triangular system, or its transpose."""
    if not rhs.size:
        return np.zeros(rhs.shape)
    solution, info = lapack.dtrtrs(upper, rhs, trans=int(transpose))
    if info:
        raise np.linalg.LinAlgError("The triangular factor is singular.")
    return solution


def full_rank(upper: Array) -> bool:
    """Whether a triangular factor of columns of length about one is invertible."""
    if upper.shape[0] < upper.shape[1]:
        return False
    if not upper.size:
        return True
    inverse, info = lapack.dtrtri(upper)
    largest = max(float(np.abs(upper).max()), 1.0)
    return not info and float(np.abs(inverse).max()) * largest * RANK_TOLERANCE < 1


def null_space(matrix: Array) -> Array:
    """Orthonormal directions that a matrix with entries of order one sends to zero."""
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, values, directions = np.linalg.svd(matrix)
    return directions[np.sum(values > RANK_TOLERANCE * max(values[0], 1.0)) :].T


def unit_rows(matrix: Array) -> Array:
    """Scale each nonzero row to length one."""
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix / np.where(lengths > 0, lengths, 1.0)


class Householder:
    """The QR factorisation of a matrix, which it overwrites."""

    def __init__(self, matrix: Array) -> None:
        self.rank = min(matrix.shape)
        self._work = 32 * matrix.shape[1] + 4160
        if self.rank > 8 and matrix.size > _BEYOND_CACHE:
            # The recursive routine passes over a tall matrix far fewer times.
            panel = min(self.rank, 16 if self.rank < 200 else 32)
            columns = np.arange(self.rank)
            matrix, triangles, _ = lapack.dgeqrt(panel, matrix, overwrite_a=1)
            self._tau = triangles[columns % panel, columns]
        elif self.rank:
            matrix, self._tau, _, _ = lapack.dgeqrf(matrix, self._work, overwrite_a=1)
        self._reflectors = matrix[:, : self.rank]
        self.upper = np.triu(matrix[: self.rank])

    def basis(self) -> Array:
        """The orthonormal factor."""
        if not self.rank:
            return self._reflectors
        return lapack.dorgqr(self._reflectors, self._tau, self._work)[0]

    def split(self, vector: Array) -> tuple[Array, Array]:
        """A vector's coordinates in the orthonormal factor, and what is left over."""
        if not self.rank:
            return np.zeros(0), vector
        rotated = self._apply("T", vector)
        coordinates = rotated[: self.rank].copy()
        rotated[: self.rank] = 0.0
        return coordinates, self._apply("N", rotated)

    def combine(self, coordinates: Array) -> Array:
        """The vector that has these coordinates in the orthonormal factor."""
        padded = np.pad(coordinates, (0, len(self._reflectors) - self.rank))
        return self._apply("N", padded) if self.rank else padded

    def _apply(self, trans: str, vector: Array) -> Array:
        factors = self._reflectors, self._tau
        return lapack.dormqr("L", trans, *factors, vector[:, None], 1)[0][:, 0]
