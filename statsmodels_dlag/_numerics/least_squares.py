"""Least squares by QR, with an optional diagonal penalty."""

import numpy as np
from scipy.linalg import lapack

from .._typing import Array

# Below this ratio of singular values, scaled columns differ only by rounding.
SINGULAR = 1e-12

_BLOCK_ENTRIES = 200_000
# OpenBLAS keeps a block of this size on one thread. For few columns that is faster, as
# the threads of numpy's and of scipy's copies would compete for the cores.
_NARROW_ENTRIES, _NARROW = 8192, 32


def triangle(*blocks: Array) -> Array:
    """
    The square R factor of columns given side by side.

    Rows are taken a block at a time, which keeps them in cache and never copies
    the whole matrix.
    """
    columns = [block[:, None] if block.ndim == 1 else block for block in blocks]
    width = sum(block.shape[1] for block in columns)
    entries = _NARROW_ENTRIES if width <= _NARROW else _BLOCK_ENTRIES
    step = max(entries // max(width, 1), 8 * width) - width
    factor = np.zeros((width, width))
    for start in range(0, len(columns[0]) if width else 0, step):
        factor = _updated(factor, [block[start : start + step] for block in columns])
    return factor


def _updated(factor: Array, rows: list[Array]) -> Array:
    """The R factor of a square one above more rows, whose columns come in blocks."""
    width = len(factor)
    if width > _NARROW:
        return lapack.dtpqrt(0, 24, factor, np.hstack(rows), overwrite_b=True)[0]
    stacked = np.empty((width + len(rows[0]), width), order="F")
    stacked[:width] = factor
    np.concatenate(rows, axis=1, out=stacked[width:])
    # The reflections leave the zeros below the triangle as they are.
    return lapack.dgeqrf(stacked, overwrite_a=True)[0][:width].copy()


def net_of(basis: Array, values: Array) -> Array:
    """What some orthonormal columns leave of a vector, or of each column."""
    return values - basis @ (basis.T @ values)


def penalised(factor: Array, penalty: Array | None) -> Array:
    """Add the rows ``diag(penalty)`` beneath the leading columns of an R factor."""
    if penalty is None:
        return factor
    rows = penalty[:, None] * np.eye(len(penalty), len(factor))
    return triangle(np.vstack([factor, rows]))


def back_substitute(factor: Array) -> Array:
    """Coefficients from the R factor of regressors with the response beside them."""
    if len(factor) == 1:
        return np.zeros(0)
    solution, zero = lapack.dtrtrs(factor[:-1, :-1], factor[:-1, -1])
    if zero:
        raise np.linalg.LinAlgError(f"singular matrix: diagonal {zero - 1} is zero")
    return solution


def dependent_columns(factor: Array, sizes: Array | None = None) -> Array:
    """
    Positions of the columns of an R factor that are in a linear dependence.

    `sizes` are the magnitudes that their rounding errors follow; by default their
    own norms.
    """
    sizes = np.linalg.norm(factor, axis=0) if sizes is None else sizes
    if not factor.size:
        return np.zeros(0, int)
    scaled = factor / np.where(sizes > 0, sizes, 1.0)
    # On a small factor scipy's wrapper would cost several times the work.
    work = 100 * max(scaled.shape) + 1000
    _, singular, _, failed = lapack.dgesdd(np.asarray_chkfinite(scaled), 0, lwork=work)
    if not failed and singular[-1] > SINGULAR * len(scaled) ** 0.5:
        return np.zeros(0, int)
    _, singular, right = np.linalg.svd(scaled)
    null = np.abs(right[singular <= SINGULAR * len(scaled) ** 0.5])
    return np.flatnonzero((null > 1e-4).any(axis=0))
