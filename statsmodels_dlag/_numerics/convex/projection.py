"""Many projections on one r-convex cone, in a dense metric."""

from collections.abc import Sequence
from math import comb

import numpy as np

from ..._typing import Array
from ..polynomials import orthonormal_basis
from .cone import NonnegativeFit
from .linalg import EPS, Householder, length, unit_rows
from .problem import Inequalities
from .splines import binomials, truncated_power

# The work is dense, and grows with about the cube of the number of weights.
MOST_WEIGHTS = 2000
_MOST_NORMALS = 200
# The normals' condition number follows comb(weights, r).
_MOST_CONDITION = 1e9


def check_size(what: str, shapes: Sequence[Inequalities], remedy: str) -> None:
    """Refuse cones on which a `Projector` would be too slow or inaccurate."""
    count, polar = sum(shape.size for shape in shapes), _needs_normals(shapes)
    case = "With nonnegative=True and r above 2, " * polar
    if count > (most := _MOST_NORMALS if polar else MOST_WEIGHTS):
        raise ValueError(
            f"{case}{what} takes at most {most:,} r-convex weights, and there are "
            f"{count:,}. {remedy}"
        )
    for shape in shapes if polar else ():
        if comb(shape.size, min(shape.r, shape.size // 2)) > _MOST_CONDITION:
            raise ValueError(
                f"{case}{what} cannot keep its digits for r={shape.r} and "
                f"{shape.size} weights. Lower r, or leave out nonnegative=True."
            )


def _needs_normals(shapes: Sequence[Inequalities]) -> bool:
    """Whether the cone has too many edges to list."""
    return any(shape.nonnegative and shape.r > 2 for shape in shapes)


class Projector:
    """The vectors ``metric @ c`` for which parts of ``c`` have r-convex shapes.

    The cone is spanned by truncated powers, few of which are in use at a time. With
    bounds and ``r > 2`` it is known only by its normals, which span the polar cone;
    that is slower and less accurate.

    Parameters
    ----------
    metric : ndarray
        An invertible matrix.
    shapes : sequence of (ndarray, Inequalities)
        The positions in ``c`` of each term's weights, with its shape.
    """

    def __init__(
        self, metric: Array, shapes: Sequence[tuple[Array, Inequalities]]
    ) -> None:
        self.size = len(metric)
        self.has_bounds = any(shape.nonnegative for _, shape in shapes)
        self._polar = _needs_normals([shape for _, shape in shapes])
        build = _normals if self._polar else _generators
        self._fixed, self._edges = build(metric, shapes)
        self.forget()

    def forget(self) -> None:
        """Start the next projection afresh, rather than from the last one's face."""
        origin = np.zeros(self.size)
        self._fit = NonnegativeFit(origin, self._fixed, self.size, 16 * EPS)

    def project(self, point: Array) -> Array:
        """The nearest point of the cone."""
        fit, scale = self._fit, length(point) or 1.0
        fit.retarget(point / scale)
        if not fit.choose_from(self._edges):
            raise FloatingPointError("a projection on the constraints did not converge")
        rest = scale * fit.residual
        return rest if self._polar else point - rest

    @property
    def dimension(self) -> int:
        """The dimension of the face on which the last projection lies."""
        used = self._fit.span.shape[1]
        return self.size - used if self._polar else used

    def along_face(self, vector: Array) -> Array:
        """The part of a vector that lies along that face."""
        span = self._fit.span
        part = span @ (vector @ span)
        return vector - part if self._polar else part


def _generators(
    metric: Array, shapes: Sequence[tuple[Array, Inequalities]]
) -> tuple[Array, Array]:
    """An orthonormal basis of the lines in the cone, and its edges as unit rows."""
    free = np.ones(len(metric), dtype=bool)
    lines, edges = [], [np.empty((0, len(metric)))]
    for where, shape in shapes:
        free[where] = False
        if shape.nonnegative:
            edges.append(_nonnegative_edges(shape) @ metric[:, where].T)
            continue
        size, table = len(where), binomials(len(where), shape.r)
        powers = np.array([truncated_power(table, k) for k in range(size - shape.r)])
        lines.append(metric[:, where] @ orthonormal_basis(size, shape.r - 1))
        edges.append(shape.sign * powers @ metric[:, where].T)
    fixed = Householder(np.hstack([metric[:, free], *lines])).basis()
    rows = np.concatenate(edges)
    for _ in range(2):
        rows -= (rows @ fixed) @ fixed.T
    return fixed, unit_rows(rows)


def _nonnegative_edges(shape: Inequalities) -> Array:
    """Steps if the weights are monotone, hinges if convex, and tents if concave."""
    lags = np.arange(float(shape.size))
    ahead = lags - lags[:, None]
    if shape.r == 1:
        return 1.0 * (shape.sign * ahead >= 0)
    if shape.sign > 0:
        return np.maximum(np.concatenate([ahead[:-1], -ahead[1:]]), 0.0)
    runs = np.where(ahead < 0, lags[:, None], lags[::-1, None])
    return 1 - np.abs(ahead) / np.maximum(runs, 1.0)


def _normals(
    metric: Array, shapes: Sequence[tuple[Array, Inequalities]]
) -> tuple[Array, Array]:
    """The same for the polar cone, which has no lines."""
    inverse, rows = np.linalg.inv(metric), []
    for where, shape in shapes:
        rows.append(shape.sign * np.diff(inverse[where], shape.r, axis=0))
        if shape.nonnegative:
            rows.append(inverse[where])
    return np.empty((len(metric), 0)), -unit_rows(np.concatenate(rows))
