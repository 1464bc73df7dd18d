"""Lawson and Hanson's nonnegative least squares, on columns made when needed."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.linalg import qr_delete

from ..._typing import Array
from .linalg import back_solve, length

Proposals = Callable[[Array], Iterable[tuple[Any, Array]]]


class NonnegativeFit:
    """A fit on columns with positive coefficients, kept as an updated QR factorisation.

    Parameters
    ----------
    target : ndarray
        The vector to fit.
    fixed : ndarray
        Orthonormal columns whose coefficients may have either sign.
    capacity : int
        The most columns to hold beside those.
    tolerance : float
        A column must move the fit by more than this.
    independence : float
        A column must have more than this share of its length outside the others' span.
    """

    def __init__(
        self,
        target: Array,
        fixed: Array,
        capacity: int,
        *,
        tolerance: float,
        independence: float,
    ) -> None:
        self._tolerance, self._independence = tolerance, independence
        self._fixed = self._count = fixed.shape[1]
        width = min(self._fixed + capacity, len(target))
        self._q = np.empty((len(target), width), order="F")
        self._q[:, : self._fixed] = fixed
        self._r = np.eye(width, order="F")
        self._coordinates = np.zeros(width)
        self._target = self.residual = self._orthogonalise(target)[0]
        self.keys: list[Any] = []
        self.coefficients = np.zeros(0)
        self.entered = self.left = 0

    @property
    def span(self) -> Array:
        """An orthonormal basis of the columns in use."""
        return self._q[:, : self._count]

    def improve(self, propose: Proposals, limit: int) -> None:
        """Take the first useful column proposed for each residual, `limit` times."""
        while self.entered < limit and self._count < len(self._r):
            if not any(self._append(*offer) for offer in propose(self.residual)):
                return
            self._restore_signs(np.concatenate([self.coefficients, [0.0]]))

    def retarget(self, target: Array) -> None:
        """Fit another vector, keeping those columns that stay positive."""
        self._target = target
        self.residual, self._coordinates[: self._count] = self._orthogonalise(target)
        self._restore_signs(self.coefficients)

    def _orthogonalise(self, column: Array) -> tuple[Array, Array]:
        span = self.span
        first = column @ span
        column = column - span @ first
        second = column @ span
        column -= span @ second
        return column, first + second

    def _append(self, key: Any, column: Array) -> bool:
        rest, overlap = self._orthogonalise(column)
        size = length(rest)
        if size <= self._independence * length(overlap) or not size:
            return False
        rest /= size
        gain = rest @ self.residual
        if gain <= self._tolerance:
            return False
        k = self._count
        self._q[:, k], self._r[:k, k], self._r[k, k] = rest, overlap, size
        self._coordinates[k] = gain
        self.residual = self.residual - gain * rest
        self.keys.append(key)
        self._count += 1
        self.entered += 1
        return True

    def _restore_signs(self, current: Array) -> None:
        """Walk towards the unconstrained fit, dropping columns that reach zero."""
        while True:
            signed = slice(self._fixed, self._count)
            trial = back_solve(self._r[signed, signed], self._coordinates[signed])
            (blocked,) = (trial < 0).nonzero()
            if not len(blocked):
                self.coefficients = trial
                return
            steps = current[blocked] / (current[blocked] - trial[blocked])
            i = blocked[steps.argmin()]
            current = np.maximum(current + steps.min() * (trial - current), 0.0)
            current = np.concatenate([current[:i], current[i + 1 :]])
            self._remove(i)

    def _remove(self, i: int) -> None:
        k = self._count - 1
        if self._fixed + i < k:
            q, r = qr_delete(
                self.span,
                self._r[: k + 1, : k + 1],
                self._fixed + i,
                which="col",
                overwrite_qr=True,
                check_finite=False,
            )
            self._q[:, :k], self._r[:k, :k] = q[:, :k], r[:k]
        self._r[k] = 0.0
        self._count = k
        self.residual, self._coordinates[:k] = self._orthogonalise(self._target)
        del self.keys[i]
        self.left += 1
