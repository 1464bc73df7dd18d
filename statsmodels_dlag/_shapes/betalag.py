"""The beta lag."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._checks import check_choice
from .._typing import Array
from .curved import CurvedShape, humps, ladder, product

_NUDGE = 2.0**-52
_SUFFIXES = {
    "zero": ["slope", "a", "b"],
    "nonzero": ["slope", "a", "b", "c"],
    "declining": ["slope", "b"],
}
# An end weight moves as 2 ** (-52 (a - 1)), so it takes fine steps about 1.
_NEAR_ONE = (0.92, 0.955, 0.975, 0.99, 1.0, 1.01, 1.025, 1.05, 1.1, 1.25)


@dataclass(frozen=True)
class BetaLag(CurvedShape):
    r"""
    Beta weights: ``betalag(x, lags, form="zero")`` in a formula.

    Let :math:`u` run in equal steps from 0 at the first lag to 1 at the last, with
    both ends moved inwards by :math:`2^{-52}`, as in gretl and R's midasr. Let
    :math:`f` be :math:`u^{a-1} (1-u)^{b-1}`, scaled to sum to 1. The weights are
    :math:`\text{slope} \cdot f`, and sum to the slope. No starting values are needed.

    Parameters
    ----------
    lags : int
        The last lag.
    form : {"zero", "nonzero", "declining"}, default "zero"
        With ``"zero"`` the last weight is next to zero, unless :math:`b` is near 1 or
        below. ``"nonzero"`` adds a level, with the weights
        :math:`\text{slope} \cdot (f + c) / (1 + L c)` for :math:`L` lags, which may
        have both signs. ``"declining"`` fixes :math:`a = 1`, and keeps
        :math:`b \ge 1`.
    start : int, default 0
        The first lag. Below 0 it gives leads.
    """

    __module__ = "statsmodels_dlag"
    function = "betalag"

    lags: int
    form: Literal["zero", "nonzero", "declining"] = "zero"
    start: int = 0

    def __post_init__(self) -> None:
        self._check_window()
        check_choice("form", self.form, _SUFFIXES)
        self._check_size()

    def suffixes(self) -> list[str]:
        return list(_SUFFIXES[self.form])

    def exponents(self) -> tuple[Array, Array]:
        u = np.linspace(0, 1, self.n_weights).clip(_NUDGE, 1 - _NUDGE)
        logs = np.log([1 - u] if self.form == "declining" else [u, 1 - u])
        return np.ones(len(logs)), logs

    def bounds(self) -> Array:
        spike = 100.0 * self.n_weights**2
        if self.form == "declining":
            return np.array([[1.0], [spike]])
        return np.array([[1e-6, 1e-6], [spike, spike]])

    def lattice(self) -> Array:
        """Curves with a weight of its own at either end, and bells."""
        near, steep = np.array(_NEAR_ONE), ladder(1.5, 3 * self.n_weights, 1.5)
        if self.form == "declining":
            return np.append(near[near >= 1], steep)[:, None]
        edges = product(near, steep)
        centres, widths = humps(self.n_weights)
        last = self.n_weights - 1
        modes = (centres / last).clip(0.3 / last, 1 - 0.3 / last)
        bells = (
            np.array([modes, 1 - modes]) * modes * (1 - modes) * (last / widths) ** 2
        )
        return np.vstack([product(near, near), edges, edges[:, ::-1], 1 + bells.T])

    def levels(self) -> Array:
        return np.ones((self.n_weights, int(self.form == "nonzero")))

    def params_at(self, point: Array, linear: Array) -> Array:
        if self.form != "nonzero":
            return super().params_at(point, linear)
        height, level = linear
        ratio = level / height if height else 0.0
        return np.array([height + self.n_weights * level, *point, ratio])

    def to_coefficients(self, params: Array) -> Array:
        if self.form != "nonzero":
            return super().to_coefficients(params)
        slope, c = params[[0, 3]]
        weights = slope * (self.values(params[1:3]) + c) / (1 + self.n_weights * c)
        return np.append(weights, params)

    def jacobian(self, params: Array) -> Array:
        if self.form != "nonzero":
            return super().jacobian(params)
        (curve,), (first,), _ = self.derivatives(params[None, 1:3])
        slope, c = params[[0, 3]]
        total = 1 + self.n_weights * c
        by_level = slope * (1 - self.n_weights * curve) / total
        weights = np.column_stack([curve + c, slope * first.T, by_level]) / total
        return np.vstack([weights, np.eye(4)])
