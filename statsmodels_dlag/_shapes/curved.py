"""What the nonlinear shapes have in common."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import check_memory
from .._typing import Array
from .base import Relaxation, WindowShape
from .windows import FREE, freed

_MOST_CENTRES = 140


@dataclass(frozen=True)
class CurvedShape(WindowShape):
    """
    A slope times a curve that sums to 1, which is a ``Curve`` to the search.

    The parameters are the slope and then a *point*, which bends the curve. Here the
    logarithm of the curve is linear in the point; another kind of curve overrides
    `values` and `derivatives`.
    """

    @abstractmethod
    def exponents(self) -> tuple[Array, Array]:
        """The curve is in proportion to ``exp((point - first) @ second)``."""

    @abstractmethod
    def lattice(self) -> Array:
        """Points, in rows, that come near every curve of the family."""

    @abstractmethod
    def bounds(self) -> Array:
        """The lowest value of each parameter of a point, above the highest."""

    def _check_size(self) -> None:
        if self.n_weights < self.n_params:
            raise ValueError(
                f"{self.call()} has {self.n_params} parameters for {self.n_weights} "
                "weight(s). Raise lags, or use a shape with fewer parameters."
            )
        check_memory(
            64.0 * self.n_weights**2,
            f"The search over {self.n_weights:,} lags",
            "Use fewer lags, or an almon or spline term.",
        )

    @property
    def n_params(self) -> int:
        return len(self.suffixes())

    @property
    def n_carried(self) -> int:
        return self.n_params

    @cached_property
    def _exponents(self) -> tuple[Array, Array]:
        return self.exponents()

    def values(self, points: Array) -> Array:
        """The curve at a point, or at the point in each row."""
        origin, rows = self._exponents
        logs = (points - origin) @ rows
        # The floor keeps products of small weights from underflowing, which is slow.
        curves = np.exp(np.maximum(logs - logs.max(axis=-1, keepdims=True), -100.0))
        return curves / curves.sum(axis=-1, keepdims=True)

    def derivatives(self, points: Array) -> tuple[Array, Array, Array]:
        """By row of `points`, the curve and two orders of derivatives, by lag."""
        curves, rows = self.values(points), self._exponents[1]
        # Measured from the peak, the deviations keep their digits beside a spike.
        deviations = rows - rows.T[curves.argmax(axis=1), :, None]
        deviations -= deviations @ curves[:, :, None]
        first = deviations * curves[:, None]
        second = first[:, :, None] * deviations[:, None]
        second -= second.sum(axis=3, keepdims=True) * curves[:, None, None]
        return curves, first, second

    def levels(self) -> Array:
        """Any columns of weights that are added freely to the curve."""
        return np.zeros((self.n_weights, 0))

    def params_at(self, point: Array, linear: Array) -> Array:
        """The parameters, given the coefficients of the curve and of `levels`."""
        return np.append(linear, point)

    def to_coefficients(self, params: Array) -> Array:
        return np.append(params[0] * self.values(params[1:]), params)

    def jacobian(self, params: Array) -> Array:
        (curve,), (first,), _ = self.derivatives(params[None, 1:])
        weights = np.column_stack([curve, params[0] * first.T])
        return np.vstack([weights, np.eye(len(params))])

    def to_params(self, coefficients: Array) -> Array:
        return coefficients[self.n_weights :]

    def relaxations(self) -> dict[str, Relaxation]:
        """Free weights."""
        return {"shape": Relaxation(self.function, FREE, freed(self))}


def humps(size: int) -> tuple[Array, Array]:
    """Centres and widths of bells that cover the positions from 0 to ``size - 1``."""
    bells = []
    for width in ladder(0.4, size, 1.7):
        count = int((size - 1) / max(0.5, 0.8 * width)) + 2
        centres = np.linspace(0, size - 1, count)
        if count > _MOST_CENTRES:  # In a long window, narrow bells only near its start.
            centres = centres[: _MOST_CENTRES // 8]
        bells.append([centres, np.full(len(centres), width)])
    centres, widths = np.hstack(bells)
    return centres, widths


def ladder(low: float, high: float, ratio: float) -> Array:
    """Numbers that rise by about `ratio` from `low` to `high`."""
    count = int(np.log(high / low) / np.log(ratio)) + 2
    return low * (high / low) ** (np.arange(count) / (count - 1))


def product(first: Array, second: Array) -> Array:
    """Every pair of a first and a second value, in rows."""
    return np.column_stack([np.repeat(first, len(second)), np.tile(second, len(first))])
