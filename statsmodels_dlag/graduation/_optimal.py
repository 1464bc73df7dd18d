"""
The least-squares problem behind the optimal weights.

The loss counts each end's first ``a`` rows of differences, and ``m - 2a - z`` equal
rows between. An end's rows are ``T Y + C R``: ``Y`` holds the tail averages, ``R`` the
next ``z`` rows of the smoothing matrix, and ``[T C]`` is the banded difference matrix.

Factor ``T = Q L``, with ``Q`` orthogonal and ``L`` lower triangular. Row ``k`` of
``L Y`` mixes tail averages up to the ``k``-th only, so it reaches no further than that
one does, and exactness fixes its polynomial moments. The loss then separates into one
orthogonal projection for each row, and leaves a small problem in the central weights.
The normal equations, which would square the condition number, are never formed.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._numerics.polynomials import orthonormal_basis
from .._typing import Array


class _End(NamedTuple):
    """One end's differences, rotated to ``lower @ Y + coupling @ R``."""

    lower: Array
    coupling: Array
    bases: list[Array]  # Orthonormal polynomials on each tail average's points.

    def moments(self, row: int) -> Array:
        """Return the moments that exactness imposes on a row of ``lower @ Y``."""
        return self.lower[row] @ self.bases[row][: len(self.lower)]


def optimal_table(
    tail: int, degree: int, z: int, nobs: int, central: Array | None = None
) -> Array:
    """Return the table of least roughness, with the central weights free or given."""
    end = _rotate_end(tail, degree, z)
    if central is None:
        central = _best_central(end, degree, nobs)
    # Adding zero clears the sign of negative zeros, which would print.
    return np.column_stack([_best_tails(end, central).T, central]) + 0.0


def _rotate_end(tail: int, degree: int, z: int) -> _End:
    differences = np.diff(np.eye(tail + z), z, axis=0)
    # A QR factorisation of the reversed columns is a QL factorisation.
    rotation, upper = np.linalg.qr(differences[:, :tail][:, ::-1])
    coupling = (rotation.T @ differences[:, tail:])[::-1]
    bases = [orthonormal_basis(tail + 1 + row, degree) for row in range(tail)]
    return _End(upper[::-1, ::-1], coupling, bases)


def _shifted(central: Array, z: int) -> Array:
    """Stack the ``z`` rows of the smoothing matrix that follow the tail."""
    rows = np.zeros((z, len(central) + z, *central.shape[1:]))
    for shift in range(z):
        rows[shift, shift : shift + len(central)] = central
    return rows


def _best_tails(end: _End, central: Array) -> Array:
    tail, z = end.coupling.shape
    pull = end.coupling @ _shifted(central, z)
    rotated = np.zeros((tail, len(central)))
    for row, basis in enumerate(end.bases):
        reach = len(basis)
        rotated[row, :reach] = _nearest(-pull[row, :reach], basis, end.moments(row))
    tails = linalg.solve_triangular(end.lower, rotated, lower=True)
    for row, basis in enumerate(end.bases):
        # The solve magnifies rounding; this restores exactness to the last digit.
        tails[row, : len(basis)] = _nearest(tails[row, : len(basis)], basis, basis[row])
    return tails


def _nearest(weights: Array, basis: Array, moments: Array) -> Array:
    """Return the weights nearest to the given ones that have these moments."""
    return weights + basis @ (moments - weights @ basis)


def _best_central(end: _End, degree: int, nobs: int) -> Array:
    tail, z = end.coupling.shape
    plain, free = _exact_symmetric_averages(tail, degree)
    candidates = np.column_stack([free, plain])
    inside = np.diff(np.pad(candidates, ((z, z), (0, 0))), z, axis=0)
    # Householder QR stays accurate however long the series if the heavy rows lead.
    heavy = np.sqrt((nobs - 2 * tail - z) / 2) * inside
    upper = _triangle(np.vstack([heavy, *_end_loss(end, candidates)]))
    step = linalg.solve_triangular(upper[:-1, :-1], upper[:-1, -1])
    return _symmetric(plain - free @ step)


def _triangle(rows: Array) -> Array:
    """Return the R of a QR factorisation: the same sums of squares in fewer rows."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _symmetric(weights: Array) -> Array:
    return (weights + weights[::-1]) / 2


def _exact_symmetric_averages(tail: int, degree: int) -> tuple[Array, Array]:
    """Return one exact symmetric average, and the directions that keep it so."""
    mirror = _symmetric(np.eye(2 * tail + 1, tail + 1))
    mirror /= np.linalg.norm(mirror, axis=0)
    # Symmetry already meets the constraints of odd degree.
    even = orthonormal_basis(2 * tail + 1, degree)[:, ::2]
    return even @ even[tail], mirror @ linalg.null_space(even.T @ mirror)


def _end_loss(end: _End, candidates: Array) -> list[Array]:
    """
    Return rows whose squares sum to one end's loss, once its tails are the best.

    The rows act on combinations of the columns of `candidates` in which the last
    column counts once.
    """
    tail, z = end.coupling.shape
    shifted = _shifted(candidates, z)
    rows = []
    for row, basis in enumerate(end.bases):
        # Within its reach a row cancels all but the polynomial part of the pull.
        pull = np.tensordot(end.coupling[row], shifted[:, : len(basis)], axes=1)
        within = basis.T @ pull
        within[:, -1] += end.moments(row)
        rows.append(within)
    for column in range(tail + 1, 2 * tail + z):
        # Rows that do not reach a column cancel nothing in it. They have rank z.
        beyond = _triangle(end.coupling[: column - tail])
        rows.append(beyond @ shifted[:, column])
    return rows
