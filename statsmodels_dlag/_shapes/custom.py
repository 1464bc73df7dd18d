"""Weights that are a fixed matrix times the parameters."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import check_int, warn_of_other_lags
from .._numerics.least_squares import dependent_columns, triangle
from .._typing import Array
from .base import Relaxation, Shape
from .windows import FREE, freed


@dataclass(frozen=True)
class BasisShape(Shape):
    """A linear shape that is defined by its matrix."""

    @abstractmethod
    def matrix(self) -> Array:
        """A row for each lag, and an independent column for each parameter."""

    @property
    def n_params(self) -> int:
        return self.matrix().shape[1]

    def suffixes(self) -> list[str]:
        return [f"a{j}" for j in range(self.n_params)]

    def span(self) -> Array:
        return np.linalg.qr(self.matrix())[0]

    def to_coefficients(self, params: Array) -> Array:
        return self.matrix() @ params

    def to_params(self, coefficients: Array) -> Array:
        basis, factor = np.linalg.qr(self.matrix())
        return np.linalg.solve(factor, basis.T) @ coefficients

    def relaxations(self) -> dict[str, Relaxation]:
        """Free weights."""
        return {"shape": Relaxation(self.function, FREE, freed(self))}


@dataclass(frozen=True)
class CustomShape(BasisShape):
    """
    The weights ``basis @ a``: ``custom(x, basis, start=0)`` in a formula.

    Parameters
    ----------
    basis : array_like
        A row for each lag from `start` on, and a column for each parameter. A vector
        is one column: ``[4, 3, 2, 1]`` is Fisher's arithmetic lag.
    start : int, default 0
        The lag of the first row. Below 0 it gives leads.
    """

    __module__ = "statsmodels_dlag"
    function = "custom"

    basis: Any
    start: int = 0

    def __post_init__(self) -> None:
        rows = tuple(map(tuple, _check_basis(self.basis).tolist()))
        start = check_int("start", self.start, None)
        warn_of_other_lags("basis", self.basis, "start", start)
        self._set(basis=rows, start=start)

    @property
    def first_lag(self) -> int:
        return self.start

    @property
    def n_weights(self) -> int:
        return len(self.basis)

    def matrix(self) -> Array:
        return np.array(self.basis)

    def call(self, *leading: str) -> str:
        """Write the term with the size of its basis, which is too long to print."""
        size = f"basis=<{self.n_weights} by {self.n_params}>"
        start = [f"start={self.start}"] * bool(self.start)
        return f"custom({', '.join([*leading, size, *start])})"


def _check_basis(given: Any) -> Array:
    wanted = "Give numbers, with a row for each lag and a column for each parameter."
    try:
        basis = np.asarray(given)
        basis = basis.astype(
            float, casting="same_kind" if basis.dtype != "O" else "unsafe"
        )
    except (TypeError, ValueError):
        raise TypeError(f"basis is not a matrix of real numbers. {wanted}") from None
    if basis.ndim not in (1, 2) or not basis.size:
        raise ValueError(f"basis has shape {basis.shape}. {wanted}")
    basis = basis.reshape(len(basis), -1)
    if not np.isfinite(basis).all():
        row = np.isfinite(basis).all(axis=1).argmin()
        raise ValueError(f"basis is missing or infinite in row {row}. {wanted}")
    if basis.shape[1] > len(basis):
        raise ValueError(
            f"basis has {basis.shape[1]} columns for {len(basis)} lag(s). {wanted} "
            "It may need transposing."
        )
    if (columns := dependent_columns(triangle(basis))).size:
        raise ValueError(
            f"The columns {columns.tolist()} of basis are zero or collinear, so their "
            "parameters cannot be told apart. Drop one."
        )
    return basis
