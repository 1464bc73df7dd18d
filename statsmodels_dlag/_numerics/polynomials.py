"""Polynomial bases that keep their digits at high degree and over long windows."""

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array


def gram_values(
    size: int, degree: int, points: ArrayLike, derivative: int = 0
) -> Array:
    """
    Evaluate the polynomials that are orthonormal on ``0, ..., size - 1``.

    Nothing is allocated in proportion to `size`, and the points may lie anywhere.
    The recurrence is accurate for degrees up to a few times ``sqrt(size)``.

    Returns
    -------
    ndarray
        A row for each point and a column for each degree from 0, holding the
        values or the given derivative. Leading coefficients are positive.
    """
    centred = np.atleast_1d(np.asarray(points, dtype=float)) - (size - 1) / 2
    # The off-diagonal of the Jacobi matrix of the discrete Chebyshev polynomials.
    j = np.arange(1.0, degree + 1)
    off = j / 2 * np.sqrt((float(size) ** 2 - j**2) / (4 * j**2 - 1))
    values = np.zeros((len(centred), degree + 1))
    for order in range(derivative + 1):
        lower, values = values, np.zeros_like(values)
        values[:, 0] = size**-0.5 if order == 0 else 0.0
        for k in range(degree):
            following = centred * values[:, k] + order * lower[:, k]
            if k:
                following -= off[k - 1] * values[:, k - 1]
            values[:, k + 1] = following / off[k]
    return values


def orthonormal_basis(size: int, degree: int, factor: Array | None = None) -> Array:
    """
    Orthonormal polynomials on ``size`` evenly spaced points, at any degree.

    Column ``k`` is `factor` (default 1) times a polynomial of degree ``k`` with a
    positive leading coefficient.
    """
    points = np.linspace(-1.0, 1.0, size)
    basis = np.empty((size, degree + 1), order="F")
    column = np.ones(size) if factor is None else factor.astype(float)
    for k in range(degree + 1):
        for _ in range(2):  # A second pass restores orthogonality to rounding.
            column = column - basis[:, :k] @ (basis[:, :k].T @ column)
        basis[:, k] = column / np.linalg.norm(column)
        column = points * basis[:, k]
    return basis


def power_coefficients(points: Array, degree: int, factor: Array) -> Array:
    """
    Power coefficients of the polynomials in `orthonormal_basis`.

    Column ``k`` holds, from the constant up, the coefficients in the evenly spaced
    `points` of the polynomial that multiplies `factor` in column ``k``.
    """
    basis = orthonormal_basis(len(points), degree, factor)
    jacobi = basis.T @ (points[:, None] * basis)
    powers = np.zeros((degree + 1, degree + 1))
    powers[0, 0] = 1 / np.linalg.norm(factor)
    for k in range(degree):
        following = np.roll(powers[:, k], 1) - jacobi[k, k] * powers[:, k]
        if k:
            following -= jacobi[k, k - 1] * powers[:, k - 1]
        powers[:, k + 1] = following / jacobi[k + 1, k]
    return powers


def interpolation(size: int, degree: int, points: ArrayLike) -> Array:
    """Map a polynomial's values on ``0, ..., size - 1`` to its values at `points`."""
    return gram_values(size, degree, points) @ orthonormal_basis(size, degree).T
