"""The constrained regression, in units that make every tolerance scale-free."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..lag_matrix import DenseMatrix, LagMatrix
from .linalg import EPS, Householder, back_solve, full_rank, length

NOT_IDENTIFIED = (
    "The regressors are collinear even with every r-convex term reduced to a "
    "polynomial of degree r - 1."
)


class Inequalities(NamedTuple):
    """The constraints of a `Block`, on `size` weights from position `offset`."""

    offset: int
    size: int
    r: int
    sign: int = 1
    nonnegative: bool = False


@dataclass(frozen=True)
class Block:
    """Lag weights ``w`` with ``sign * diff(w, r) >= 0``, and perhaps ``w >= 0``."""

    matrix: LagMatrix | DenseMatrix
    r: int
    sign: int = 1
    nonnegative: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.r <= self.size or self.sign not in (1, -1):
            raise ValueError(f"r={self.r} or sign={self.sign} is out of range.")

    @property
    def size(self) -> int:
        """The number of weights."""
        return self.matrix.shape[1]


class Problem:
    """The regression with its free columns projected out.

    The response is divided by `y_scale` and each lag matrix by its entry in
    `scales`, so that all have columns of length about one.
    """

    def __init__(self, y: Array, free: Array, blocks: Sequence[Block]) -> None:
        self.blocks = tuple(blocks)
        self.y, self.free = y, free
        self.nobs = len(y)
        self.y_scale = _power_of_two(length(y))
        self.scales = [_power_of_two(block.matrix.magnitude()) for block in blocks]
        self._free_scales = np.array([_power_of_two(length(c)) for c in free.T])
        factors = Householder(free / self._free_scales)
        if not full_rank(factors.upper):
            raise np.linalg.LinAlgError(NOT_IDENTIFIED)
        self._free_basis, self._free_upper = factors.basis(), factors.upper
        self.target = self.project(self.project(y / self.y_scale))

    def project(self, values: Array) -> Array:
        """Remove, in place, the part that the free columns explain."""
        if self._free_basis.size:
            values -= self._free_basis @ (self._free_basis.T @ values)
        return values

    def image(self, b: int, weights: Array) -> Array:
        """Multiply by the lag matrix of block `b`."""
        return self.project(self.blocks[b].matrix.dot(weights / self.scales[b]))

    def design(self, bases: Sequence[Array]) -> Array:
        """The regressors of a basis for each block, side by side."""
        images = [self.image(b, basis) for b, basis in enumerate(bases)]
        if len(images) == 1:
            return images[0]
        return np.concatenate([np.empty((0, self.nobs)), *(z.T for z in images)]).T

    def gradients(self, residual: Array) -> list[Array]:
        """Half the gradient of the sum of squares, for each block."""
        residual = self.project(-residual)
        pairs = zip(self.blocks, self.scales, strict=True)
        return [block.matrix.tdot(residual) / scale for block, scale in pairs]

    def rounding(self, weights: Sequence[Array]) -> float:
        """The least change in the fitted values that is not rounding error."""
        return 4 * EPS * (1 + sum(float(np.abs(w).sum()) for w in weights))

    def free_fit(self, remainder: Array) -> Array:
        """Regress on the free columns, in the caller's units."""
        coordinates = self._free_basis.T @ remainder
        return back_solve(self._free_upper, coordinates) / self._free_scales


def _power_of_two(size: float) -> float:
    """A scale just above `size` by which division is exact."""
    if not math.isfinite(size):
        raise ValueError("The data hold NaN or infinity; drop those rows first.")
    return math.ldexp(1.0, math.frexp(size)[1])
