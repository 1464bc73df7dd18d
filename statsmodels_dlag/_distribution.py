"""The lag distribution that every family reports through."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import signal

from ._checks import check_int, check_memory, not_allowed, warn, warn_of_other_lags
from ._numerics.rational_forms import partial_fractions, state_space
from ._typing import Array

# No root of a polynomial fitted by maximum likelihood has a larger modulus.
RADIUS = 0.99999
# Beyond this a root is at that bound, given the rounding of a repeated one.
BOUNDARY = RADIUS - 1e-6

STATISTICS = ["long_run_response", "mean_lag", "median_lag"]
MIXED_SIGNS = "weights of both signs"

_ROUNDING = 1e-12
_LONGEST_SEARCH = 2**24


class LagDistribution:
    r"""
    The weights of :math:`L^{\text{delay}} A(L) / B(L)`, and what they imply.

    Parameters
    ----------
    numerator : array_like
        Coefficients of :math:`A`, from the constant up. With the default
        denominator they are the weights of a finite lag.
    denominator : array_like, default (1,)
        Coefficients of :math:`B`, from its leading 1 up.
    delay : int, default 0
        The first lag, which is negative for a lead. Mean and median lags include it.

    Examples
    --------
    >>> koyck = LagDistribution([0.5], [1, -0.75])
    >>> koyck.long_run_response, koyck.mean_lag, koyck.median_lag
    (2.0, 3.0, 2.0)
    """

    __module__ = "statsmodels_dlag"
    # A fitted root that rests on its bound stands for a unit root.
    _at_boundary = False

    def __init__(
        self, numerator: ArrayLike, denominator: ArrayLike = (1,), delay: int = 0
    ) -> None:
        self._numerator = _coefficients("numerator", numerator)
        self._denominator = _coefficients("denominator", denominator)
        self._delay = check_int("delay", delay, None)
        warn_of_other_lags("numerator", numerator, "delay", self._delay)
        if self._denominator[0] != 1:
            raise ValueError(
                f"denominator={denominator!r} must start with its leading 1: write "
                "1 - 0.5 L as [1, -0.5]."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        polynomials = self.numerator.tolist(), self.denominator.tolist()
        state = {"_at_boundary": True} if self._at_boundary else None
        return type(self), (*polynomials, self.delay), state

    def __repr__(self) -> str:
        numerator, denominator = (
            np.array2string(values, separator=", ", threshold=12, precision=6)
            for values in (self.numerator, self.denominator)
        )
        return f"LagDistribution({numerator}, {denominator}, delay={self.delay})"

    @property
    def numerator(self) -> Array:
        """Coefficients of the numerator."""
        return self._numerator

    @property
    def denominator(self) -> Array:
        """Coefficients of the denominator, with the leading 1."""
        return self._denominator

    @property
    def delay(self) -> int:
        """The first lag."""
        return self._delay

    @cached_property
    def roots(self) -> Array:
        """
        The rates of decay, largest modulus first.

        They are the roots of ``z**n + b1 z**(n-1) + ... + bn``. A geometric lag
        has the one root lambda.
        """
        roots = np.roots(self.denominator)
        return roots[np.argsort(-np.abs(roots), kind="stable")]

    @property
    def is_stable(self) -> bool:
        """Whether every root is inside the unit circle, so that weights die out."""
        if self._at_boundary:
            return False
        at_one = self.denominator.sum() / np.abs(self.denominator).sum()
        return bool(at_one > 1e-15 and np.all(np.abs(self.roots) < 1 - _ROUNDING))

    def weights(self, horizon: int) -> Array:
        """
        Return the weights up to lag `horizon`, from lag 0 or from any first lead.

        Parameters
        ----------
        horizon : int
            The last lag.

        Returns
        -------
        ndarray
        """
        return self._expand(self.numerator, horizon)

    @property
    def long_run_response(self) -> float:
        """The sum of the weights; NaN, with a warning, if they do not die out."""
        self._warn_if_unstable("long-run response")
        return self._long_run

    @property
    def mean_lag(self) -> float:
        """
        The average lag, weighted by the weights.

        It is NaN if they sum to zero. With weights of both signs it is not an
        average, and may lie anywhere: see `has_mixed_signs`.
        """
        self._warn_if_unstable("mean lag")
        return self._mean

    @property
    def median_lag(self) -> float:
        """The first lag by which half of the long-run response has arrived."""
        self._warn_if_unstable("median lag")
        return self._median

    @cached_property
    def has_mixed_signs(self) -> bool:
        """Whether there are both positive and negative weights, beyond rounding."""
        weights = self.weights(self._horizon(1e-12, _LONGEST_SEARCH // 16))
        weights = weights[np.isfinite(weights)]
        noise = 1e-10 * np.abs(weights).max()
        return bool(weights.min() < -noise and weights.max() > noise)

    def partial_fractions(self) -> pd.DataFrame:
        r"""
        Return the lag as a sum of geometric ones.

        Returns
        -------
        DataFrame
            A row for each term ``coef * L**lag / (1 - root * L)**power``. A repeated
            root has a row for each power, and complex roots come in conjugate pairs.
            Weights before the decay begins have rows with a power of 0.

        Examples
        --------
        >>> LagDistribution([1], [1, -0.7, 0.1]).partial_fractions().round(4)
             coef  root  power  lag
        0  1.6667   0.5      1    0
        1 -0.6667   0.2      1    0
        """
        horizon = self._horizon() - self.delay
        terms, error = partial_fractions(self.numerator, self.denominator, horizon)
        if not error < 1e-7:
            warn(
                f"The partial fractions give the weights only to a relative {error:.0e}"
                ", because roots that nearly coincide make them cancel. Use weights "
                "or state_space."
            )
        return pd.DataFrame(terms._replace(lag=terms.lag + self.delay)._asdict())

    def state_space(self) -> tuple[Array, Array, Array]:
        r"""
        Return the lag as a first-order system.

        That is :math:`w_t = A w_{t-1} + b x_t` and :math:`y_t = c' w_t`.
        The weight at lag :math:`k` is :math:`c' A^k b`, and the nonzero eigenvalues
        of ``A`` are the `roots`. The state holds the latest values of :math:`x / B(L)`.

        Returns
        -------
        tuple of ndarray
            The matrix ``A``, and the vectors ``b`` and ``c``.
        """
        if self.delay < 0:
            raise ValueError(
                f"delay={self.delay} is a lead, which no state of past values can "
                "hold. Use delay=0, and shift the regressor."
            )
        size = max(self.delay + len(self.numerator), len(self.denominator))
        check_memory(8.0 * size**2, f"A state of {size:,} lags", "Use weights.")
        return state_space(np.pad(self.numerator, (self.delay, 0)), self.denominator)

    def _warn_if_unstable(self, figure: str) -> None:
        if not self.is_stable:
            warn(
                f"The {figure} is NaN: the denominator has a root of modulus "
                f"{abs(self.roots[0]):.4f}, so the weights do not die out."
            )

    @cached_property
    def _long_run(self) -> float:
        if not self.is_stable:
            return np.nan
        return float(self.numerator.sum() / self.denominator.sum())

    @property
    def _has_centre(self) -> bool:
        total, size = abs(self.numerator.sum()), np.abs(self.numerator).sum()
        return self.is_stable and bool(total > _ROUNDING * size)

    @cached_property
    def _mean(self) -> float:
        if not self._has_centre:
            return np.nan
        return self.delay + _centre(self.numerator) - _centre(self.denominator)

    @cached_property
    def _median(self) -> float:
        horizon = max(self.delay, 0) + len(self.numerator) + 64
        while self._has_centre and horizon <= self.delay + 4 * _LONGEST_SEARCH:
            arrived = np.cumsum(self.weights(horizon)) / self._long_run
            if (reached := np.flatnonzero(arrived >= 0.5 - _ROUNDING)).size:
                return float(reached[0] + min(self.delay, 0))
            horizon *= 4
        return np.nan

    def _horizon(self, tolerance: float = 1e-3, most: int = 1000) -> int:
        """A lag by which the slowest root has decayed to `tolerance`."""
        last = self.delay + len(self.numerator) - 1
        if not self.roots.size or self.roots[0] == 0:
            return last
        if not self.is_stable:
            return last + 40
        decay = np.log(tolerance) / np.log(abs(self.roots[0]))
        return last + min(int(np.ceil(decay)) + len(self.roots), most)

    def _expand(self, numerator: Array, horizon: int) -> Array:
        """Power series of each column of `numerator` over the denominator."""
        first = min(self.delay, 0)
        length = check_int("horizon", horizon, first) + 1 - first
        skipped = self.delay - first
        size = 8.0 * length * (4 * numerator[0].size + 12)  # With its table.
        check_memory(size, f"horizon={horizon:,}", "Ask for a shorter horizon.")
        series = np.zeros((length, *numerator.shape[1:]))
        kept = numerator[: max(length - skipped, 0)]
        series[skipped : skipped + len(kept)] = kept
        if len(self.denominator) == 1 or not series.size:
            return series
        return signal.lfilter([1.0], self.denominator, series, axis=0)


class Transfer(NamedTuple):
    """
    A fitted lag distribution, whose figures come with gradients and never warn.

    Attributes
    ----------
    d_num, d_den : ndarray
        The derivatives of the numerator's and the denominator's coefficients (rows)
        with respect to any parameters (columns).
    """

    distribution: LagDistribution
    d_num: Array
    d_den: Array

    @classmethod
    def of(cls, top: Array, bottom: Array, delay: int, at_boundary: bool) -> Self:
        """Split polynomials whose first column is the value, the rest derivatives."""
        distribution = LagDistribution(top[:, 0], bottom[:, 0], delay)
        distribution._at_boundary = at_boundary
        return cls(distribution, top[:, 1:], bottom[:, 1:])

    @property
    def is_infinite(self) -> bool:
        """Whether there is a denominator."""
        return len(self.distribution.denominator) > 1

    @property
    def figures(self) -> tuple[float, float, float]:
        """The long-run response, mean lag and median lag; NaN where undefined."""
        ratio = self.distribution
        return ratio._long_run, ratio._mean, ratio._median

    def horizon(self, tolerance: float = 1e-3, most: int = 1000) -> int:
        """A lag by which the slowest root has decayed to `tolerance`."""
        return self.distribution._horizon(tolerance, most)

    def warn_if_unstable(self, figure: str) -> None:
        """Say why a figure is NaN, if the weights do not die out."""
        self.distribution._warn_if_unstable(figure)

    def lags(self, horizon: int) -> Array:
        """The lags up to `horizon`, from 0 or from any first lead."""
        return np.arange(min(self.distribution.delay, 0), horizon + 1)

    def weights(self, horizon: int, cumulative: bool = False) -> tuple[Array, Array]:
        """The weights at `lags`, or their running sums, with a gradient in each row."""
        ratio = self.distribution
        gradient, values = ratio._expand(self.d_num, horizon), ratio.weights(horizon)
        twice = signal.lfilter([1.0], ratio.denominator, values)
        for k in range(1, min(len(self.d_den), len(values))):
            gradient[k:] -= np.outer(twice[:-k], self.d_den[k])
        if cumulative:
            return np.cumsum(values), np.cumsum(gradient, axis=0)
        return values, gradient

    def long_run(self) -> tuple[float, Array]:
        """The long-run response and its gradient."""
        value = self.distribution._long_run
        change = self.d_num.sum(axis=0) - value * self.d_den.sum(axis=0)
        return value, change / self.distribution.denominator.sum()

    def mean(self) -> tuple[float, Array]:
        """The mean lag and its gradient."""
        ratio = self.distribution
        if not ratio._has_centre:
            return np.nan, np.full(self.d_num.shape[1], np.nan)
        top, bottom = map(_centre_gradient, (ratio.numerator, ratio.denominator))
        return ratio._mean, top @ self.d_num - bottom @ self.d_den

    def crossing(self) -> tuple[float, Array]:
        """
        Where the interpolated response reaches a half, and that point's gradient.

        The median lag is its ceiling, and as a whole number has no gradient.
        """
        if np.isnan(median := self.distribution._median):
            return np.nan, np.full(self.d_num.shape[1], np.nan)
        weights, gradient = self.weights(int(median))
        total, change = self.long_run()
        share = min((total / 2 - weights[:-1].sum()) / weights[-1], 1.0)
        shortfall = change / 2 - gradient[:-1].sum(axis=0) - share * gradient[-1]
        return median - 1 + share, shortfall / weights[-1]


def centre_note(mean: float, is_mixed: bool, lower: float, upper: float) -> str:
    """Why a mean lag may mislead, given the limits of the long-run response."""
    if np.isnan(mean):
        return "weights sum to zero"
    if is_mixed:
        return MIXED_SIGNS
    return "long-run response may be zero" if lower <= 0 <= upper else ""


def statistic_name(statistic: str, mixed: Sequence[str]) -> str:
    """The name of a Series by regressor, noting those with weights of both signs."""
    if not mixed or statistic == "long_run_response":
        return statistic
    return f"{statistic} (not an average lag for {', '.join(mixed)}: {MIXED_SIGNS})"


def _centre(polynomial: Array) -> float:
    return float(np.arange(len(polynomial)) @ polynomial / polynomial.sum())


def _centre_gradient(polynomial: Array) -> Array:
    return (np.arange(len(polynomial)) - _centre(polynomial)) / polynomial.sum()


def _coefficients(name: str, given: ArrayLike) -> Array:
    values = np.atleast_1d(np.asarray(given))
    numeric = values.dtype.kind in "iuf" and values.ndim == 1
    if not (numeric and values.size and np.isfinite(values).all()):
        raise ValueError(not_allowed(name, given, "a sequence of finite numbers"))
    values = values.astype(float)
    values.flags.writeable = False
    return values
