"""What a fit does to its errors, without a matrix of rows by rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._numerics.absorbing import Absorber
from ..._typing import Array


class ResidualMaker(NamedTuple):
    """
    The symmetric map from weighted errors to weighted residuals.

    Attributes
    ----------
    basis : ndarray
        The Jacobian times the bread, which is orthonormal unless there is a penalty.
    absorber : Absorber, optional
        The projection on any absorbed effects.
    """

    basis: Array
    absorber: Absorber | None

    def __call__(self, columns: Array) -> Array:
        """The residuals of each column."""
        if self.absorber is not None:
            weights = self.absorber.weights
            roots = 1.0 if weights is None else np.sqrt(weights)[:, None]
            effects = self.absorber.fitted(self.absorber.solve(columns / roots))
            columns = columns - effects * roots
        return columns - self.basis @ (self.basis.T @ columns)


def probes(size: int, most: int) -> Array:
    """
    Columns ``z`` for which the sum of ``z @ A @ z`` is the trace of ``A``.

    That is exact if `size` is at most `most`, or if ``A`` is a band narrower than
    `most`. Otherwise fixed random signs make the other entries cancel on average.
    """
    columns, places = np.zeros((size, min(size, most)), order="F"), np.arange(size)
    columns[places, places % most] = np.random.default_rng(0).choice([-1.0, 1.0], size)
    return columns
