"""The exponential Almon lag."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import check_int
from .._typing import Array
from .curved import CurvedShape, humps, ladder, product

# Neighbouring weights in this ratio, as a logarithm, make a spike to within rounding.
_STEEPEST = 40.0
_HIGHEST_DEGREE = 4


@dataclass(frozen=True)
class ExpAlmon(CurvedShape):
    r"""
    Exponential Almon weights: ``expalmon(x, lags, degree=2)`` in a formula.

    With :math:`i = 1` at the first lag, whatever that is, the weights are

    .. math::

        \text{slope} \cdot \frac{\exp(\theta_1 i + \theta_2 i^2 + \ldots)}
        {\sum_j \exp(\theta_1 j + \theta_2 j^2 + \ldots)}.

    They have one sign, and sum to the slope. No starting values are needed.

    Parameters
    ----------
    lags : int
        The last lag.
    degree : int, default 2
        The degree of the exponent, from 1 to 4. 1 is a geometric decay or rise, and 2
        also allows a hump or a trough.
    start : int, default 0
        The first lag. Below 0 it gives leads.
    """

    __module__ = "statsmodels_dlag"
    function = "expalmon"

    lags: int
    degree: int = 2
    start: int = 0

    def __post_init__(self) -> None:
        self._check_window()
        self._set(degree=check_int("degree", self.degree, 1, _HIGHEST_DEGREE))
        self._check_size()

    def suffixes(self) -> list[str]:
        return ["slope", *(f"theta{j + 1}" for j in range(self.degree))]

    def exponents(self) -> tuple[Array, Array]:
        powers = np.arange(1, self.degree + 1)[:, None]
        return np.zeros(self.degree), np.arange(1.0, self.n_weights + 1) ** powers

    def bounds(self) -> Array:
        reach = _STEEPEST * (4.0 * self.n_weights) ** np.arange(self.degree)[::-1]
        return np.array([-reach, reach])

    def lattice(self) -> Array:
        """Decays and rises, bells, troughs, and for a higher degree, waves."""
        size = self.n_weights
        rates = ladder(0.3 / size, 4.0, 1.4)
        families = [np.concatenate([-rates, [0.0], rates])[:, None]]
        if self.degree > 1:
            centres, widths = humps(size)
            families.append(
                (np.array([centres + 1, np.full_like(centres, -0.5)]) / widths**2).T
            )
            # A trough is set by its curvature and the ratio of its two ends.
            tilts = np.array([-4, -2.5, -1.5, -0.7, 0, 0.7, 1.5, 2.5, 4]) / (size - 1)
            troughs = product(tilts, ladder(2 / size**2, 4 / size, 1.8))
            troughs[:, 0] -= troughs[:, 1] * (size + 1)
            families.append(troughs)
        families += [self._waves(degree) for degree in range(3, self.degree + 1)]
        return np.vstack(
            [np.pad(f, ((0, 0), (0, self.degree - f.shape[1]))) for f in families]
        )

    def _waves(self, degree: int) -> Array:
        """Exponents with a double root at each of two peaks, of about equal height."""
        size = self.n_weights
        places = np.linspace(1, size, min(size, 9))
        found = []
        for left, right in product(places, places):
            if degree == 4 and left < right:
                roots, sign = [left, left, right, right], -1.0
            elif degree == 3 and right in (1, size) and left != right:
                roots, sign = [left, left, right], np.sign(right - left)
            else:
                continue
            wave = sign * np.poly(roots)[-2::-1] * (2 / abs(right - left)) ** degree
            tilt = np.eye(degree)[0] / (right - left)
            found += [d * wave + t * tilt for d in (1, 3, 10) for t in (-1.2, 0, 1.2)]
        return np.array(found)
