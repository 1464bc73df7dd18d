"""
Blocks of regressors that are piecewise polynomial in time, and their algebra.

A segment of lags has the local coordinate ``u = (lag - centre) / scale``, which
lies in [-1, 1]. Its regressors are the *moments* ``sum(value * u**q)`` of the ticks
in its window. The scale is a power of two, so small integer examples stay exact.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .compilation import kernel_helper

MAX_DEGREE = 3
N_MOMENTS = MAX_DEGREE + 1
# The sweep packs a row and a block into one int64, and counts rows in float64.
MAX_BINS = 2**51
MAX_BLOCKS = 2**10
PERSISTENT = 0

Moments = tuple[float, float, float, float]


class Block(NamedTuple):
    """
    One series seen through one segment of lags.

    A tick in bin ``t`` enters at row ``t + first_lag`` and stays for ``length``
    rows, or until the next tick when the length is ``PERSISTENT`` (a level).
    """

    bins: Array
    values: Array
    first_lag: int
    length: int
    degree: int

    @property
    def step(self) -> float:
        """How far a tick's coordinate moves in one row; zero at degree 0."""
        return inverse_scale(self.length) if self.degree else 0.0


def check_bins(what: str, count: int, remedy: str) -> None:
    """Refuse more bins than the kernels can count."""
    if count > MAX_BINS:
        raise ValueError(
            f"{what} reaches {count:,} bins, which would overflow; the limit is "
            f"{MAX_BINS:,}. {remedy}"
        )


def constant_block(first_row: int) -> Block:
    """Return the level that is one from ``first_row`` onward."""
    return Block(np.array([first_row], dtype=np.int64), np.ones(1), 0, PERSISTENT, 0)


def inverse_scale(length: int) -> float:
    """Return one over the least power of two that covers half a segment."""
    return 2.0 ** (1 - max(int(length) - 1, 1).bit_length())


def substitution(offset: float, slope: float, degree: int) -> Array:
    """Return the matrix whose column ``q`` expands ``(offset + slope * u)**q``."""
    matrix = np.zeros((degree + 1, degree + 1))
    for q in range(degree + 1):
        for r in range(q + 1):
            matrix[r, q] = comb(q, r) * offset ** (q - r) * slope**r
    return matrix


@kernel_helper
def tick_moments(value: float, u: float) -> Moments:
    """Return the moments of one tick at the coordinate ``u``."""
    return value, value * u, value * u * u, value * u * u * u


@kernel_helper
def shift_moments(m: Moments, h: float) -> Moments:
    """Return the moments once every tick has moved from ``u`` to ``u + h``."""
    return (
        m[0],
        m[1] + h * m[0],
        m[2] + h * (2 * m[1] + h * m[0]),
        m[3] + h * (3 * m[2] + h * (3 * m[1] + h * m[0])),
    )


@kernel_helper
def add_moments(a: Moments, b: Moments) -> Moments:
    """Return the moments of two sets of ticks together."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@kernel_helper
def centred_power_sums(n: float) -> Moments:
    """
    Return the sums of powers 0, 2, 4 and 6 of ``n`` rows, about their middle.

    The odd powers sum to zero.
    """
    square = n * n
    common = n * (square - 1)
    return (
        n,
        common / 12,
        common * (3 * square - 7) / 240,
        common * (3 * square * square - 18 * square + 31) / 1344,
    )


@kernel_helper
def _products_with_cubic(f: Moments, y: Moments, h: float, s: Moments) -> Moments:
    """Sum ``f[0] + f[1] e + ...`` times each moment of ``y``, over the rows ``e``."""
    weighted = (
        f[0] * s[0] + f[2] * s[1],
        (f[1] * s[1] + f[3] * s[2]) * h,
        (f[0] * s[1] + f[2] * s[2]) * h * h,
        (f[1] * s[2] + f[3] * s[3]) * h * h * h,
    )
    return (
        weighted[0] * y[0],
        weighted[0] * y[1] + weighted[1] * y[0],
        weighted[0] * y[2] + 2 * weighted[1] * y[1] + weighted[2] * y[0],
        weighted[0] * y[3]
        + 3 * (weighted[1] * y[2] + weighted[2] * y[1])
        + weighted[3] * y[0],
    )


@kernel_helper
def overlap_products(
    x: Moments, x_step: float, y: Moments, y_step: float, n_rows: float
) -> tuple[Moments, Moments, Moments, Moments]:
    """
    Return the cross products of two blocks over rows with no entry or exit.

    ``x`` and ``y`` are the moments at the middle of the rows, and the steps are
    how far each coordinate moves in a row. This is Hasbrouck's function ``f``,
    written about the middle so that no digits cancel.
    """
    s = centred_power_sums(n_rows)
    h = x_step
    cubic = (x[3], 3 * h * x[2], 3 * h * h * x[1], h * h * h * x[0])
    return (
        _products_with_cubic((x[0], 0.0, 0.0, 0.0), y, y_step, s),
        _products_with_cubic((x[1], h * x[0], 0.0, 0.0), y, y_step, s),
        _products_with_cubic((x[2], 2 * h * x[1], h * h * x[0], 0.0), y, y_step, s),
        _products_with_cubic(cubic, y, y_step, s),
    )
