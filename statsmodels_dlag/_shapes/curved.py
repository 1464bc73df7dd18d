"""The nonlinear shapes: the exponential Almon lag, the beta lag and what they share."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from .._checks import check_choice, check_int, check_memory
from .._typing import Array
from .base import Relaxation, WindowShape
from .windows import FREE, freed

_MOST_CENTRES = 140
# Neighbouring weights in this ratio, as a logarithm, make a spike to within rounding.
_STEEPEST = 40.0
_HIGHEST_DEGREE = 4
_NUDGE = 2.0**-52
_SUFFIXES = {
    "zero": ["slope", "a", "b"],
    "nonzero": ["slope", "a", "b", "c"],
    "declining": ["slope", "b"],
}
# An end weight moves as 2 ** (-52 (a - 1)), so it takes fine steps about 1.
_NEAR_ONE = (0.92, 0.955, 0.975, 0.99, 1.0, 1.01, 1.025, 1.05, 1.1, 1.25)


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

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.capital_appropriations.load_pandas().data
    >>> data.columns = ["y", "x"]
    >>> res = dl.DistributedLag(data.y, data.x, dl.ExpAlmon(7)).fit()
    >>> res.lag_weights().coef.round(2).tolist()
    [0.09, 0.12, 0.14, 0.15, 0.15, 0.13, 0.1, 0.07]
    """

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
            bells = np.array([centres + 1, np.full_like(centres, -0.5)]) / widths**2
            # A trough is set by its curvature and the ratio of its two ends.
            tilts = np.array([-4, -2.5, -1.5, -0.7, 0, 0.7, 1.5, 2.5, 4]) / (size - 1)
            troughs = product(tilts, ladder(2 / size**2, 4 / size, 1.8))
            troughs[:, 0] -= troughs[:, 1] * (size + 1)
            families += [bells.T, troughs]
        families += [self._waves(degree) for degree in range(3, self.degree + 1)]
        padded = [np.pad(f, ((0, 0), (0, self.degree - f.shape[1]))) for f in families]
        return np.vstack(padded)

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

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.capital_appropriations.load_pandas().data
    >>> data.columns = ["y", "x"]
    >>> res = dl.DistributedLag(data.y, data.x, dl.BetaLag(10)).fit()
    >>> res.long_run_response.round(2).tolist()
    [0.97]
    """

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
        bells = np.array([modes, 1 - modes]) * modes * (1 - modes)
        bells *= (last / widths) ** 2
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
