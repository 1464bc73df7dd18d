"""
Figures of a lag distribution, with their gradients, as the coefficients move.

The long-run response and the mean lag are ratios of sums, and have their own limits.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from ..._checks import check_memory
from ..._distribution import Transfer
from ..._typing import Array
from ..fit import Fit

LONG_RUN, MEAN = 0, 1
# Takes a linear combination of the four sums. Returns the change in the sums, within
# the confidence region, that raises it most.
Furthest = Callable[[Array], Array]

_STEPS, _UNDAMPED = 200, 12
# A Wald limit is in doubt if curvature moves it by this share of its half-width.
_CURVED = 1 / 3


class Sums(NamedTuple):
    """
    ``A(1)``, ``A'(1)``, ``B(1)`` and ``B'(1)`` of a lag distribution ``A / B``.

    The long-run response is ``A(1) / B(1)``. The mean lag is
    ``delay + A'(1) / A(1) - B'(1) / B(1)``.
    """

    values: Array
    gradient: Array
    delay: int

    @classmethod
    def of(cls, transfer: Transfer) -> Self:
        """The sums of a fitted distribution, with their gradients."""
        fitted, rows = transfer.distribution, []
        top = np.column_stack([fitted.numerator, transfer.d_num])
        bottom = np.column_stack([fitted.denominator, transfer.d_den])
        for dual in (top, bottom):
            rows += [dual.sum(axis=0), np.arange(len(dual)) @ dual]
        return cls(np.array(rows)[:, 0], np.array(rows)[:, 1:], fitted.delay)

    def figure(self, which: int, move: Array | float = 0.0) -> tuple[float, Array]:
        """A figure after the sums have moved, and its derivatives by them."""
        a, a1, b, b1 = self.values + move
        if which == LONG_RUN:
            return a / b, np.array([1 / b, 0.0, -a / b**2, 0.0])
        slopes = np.array([-a1 / a**2, 1 / a, b1 / b**2, -1 / b])
        return self.delay + a1 / a - b1 / b, slopes

    @property
    def has_free_centre(self) -> bool:
        """Whether ``A'(1) / A(1)`` can move, as it cannot with a single weight."""
        (a, a1), (da, da1) = self.values[:2], self.gradient[:2]
        size = np.linalg.norm(a * da1) + np.linalg.norm(a1 * da)
        return bool(np.linalg.norm(a * da1 - a1 * da) > 1e-10 * size)


def ellipsoid(fit: Fit, sums: Sums, alpha: float) -> Furthest:
    """The region that the fit's t tests accept, which gives Fieller's limits."""
    spread = fit.inference.covariance(sums.gradient)

    def furthest(weights: Array) -> Array:
        way = spread @ weights
        if not (gradient := weights @ sums.gradient).any() or not way.any():
            return np.zeros(4)
        reach = fit.intervals(np.zeros(1), gradient[None], alpha)[0, 3]
        return way * reach / (weights @ way)

    return furthest


def ratio_limits(sums: Sums, furthest: Furthest, has_mean: bool) -> Array:
    """A row of limits for each figure. They are infinite if a divisor may be zero."""
    limits = np.full((2, 2), np.nan)
    limits[LONG_RUN] = [_extreme(sums, LONG_RUN, side, furthest) for side in (-1, 1)]
    if has_mean and sums.has_free_centre and _may_vanish(sums, furthest):
        limits[MEAN] = -np.inf, np.inf
    elif has_mean:
        limits[MEAN] = [_extreme(sums, MEAN, side, furthest) for side in (-1, 1)]
    return limits


def _may_vanish(sums: Sums, furthest: Furthest) -> bool:
    total = sums.values[0]
    return bool(furthest(-np.sign(total) * np.eye(4)[0])[0] / total < 1e-9 - 1)


def _extreme(sums: Sums, which: int, side: int, furthest: Furthest) -> float:
    """
    The least (`side` -1) or greatest (`side` 1) value of a figure in a region.

    Each step goes to the point of the region that is furthest along the figure's
    gradient. For one ratio this is Dinkelbach's iteration.
    """
    move = np.zeros(4)
    start, slopes = sums.figure(which)
    value = start
    for count in range(_STEPS):
        step = furthest(side * slopes) - move
        if not np.isfinite(step).all():
            return np.nan
        here = sums.values + move
        if here[2] + step[2] <= 0:  # A unit root.
            step *= -here[2] / step[2]
            top = (here + step)[0] if which == LONG_RUN else -(here + step)[3]
            if side * top > 0:
                return side * np.inf
            step /= 2
        move = move + step / (1 if count < _UNDAMPED else 2)
        before, (value, slopes) = value, sums.figure(which, move)
        is_linear = which == LONG_RUN and not sums.gradient[2].any()
        noise = 1e-7 * abs(value - start) + 1e-13 * abs(value)
        if is_linear or abs(value - before) <= noise:
            return float(value)
    raise FloatingPointError("the search for a ratio's limit did not converge")


def is_curved(sums: Sums, which: int, furthest: Furthest) -> bool:
    """Whether a figure is too curved, between its Wald limits, for the delta method."""
    if which == LONG_RUN and not sums.gradient[2].any():
        return False
    value, slopes = sums.figure(which)
    step = furthest(slopes)
    divisors = [0, 2] if which == MEAN and sums.has_free_centre else [2]
    if (np.abs(step) >= np.abs(sums.values))[divisors].any():
        return True
    reach = slopes @ step
    gaps = [sums.figure(which, s * step)[0] - value - s * reach for s in (-1, 1)]
    return bool(np.abs(gaps).max() > _CURVED * reach + 1e-9 * abs(value))


def kinds_in(fit: Fit, used: Array) -> set[str]:
    """The kinds of shape that some marked coefficients belong to."""
    return {t.shape.kind for t in fit.layout.terms if used[t.coefficients].any()}


class Polynomials:
    """
    The numerator and denominator of a lag distribution, as the coefficients move.

    `transfer_at` gives the distribution with its derivatives by every coefficient.
    They are constant unless two polynomials are multiplied, and then one call serves.
    """

    def __init__(self, transfer_at: Callable[[Array], Transfer], origin: Array) -> None:
        self._transfer_at, self._origin = transfer_at, origin
        self.fitted, other = transfer_at(origin), transfer_at(origin + 0.1)
        here, there = np.vstack(self.fitted[1:]), np.vstack(other[1:])
        self._is_linear = np.array_equal(here, there)
        self.used: Array = np.count_nonzero(np.vstack([here, there]), axis=0) > 0

    @classmethod
    def of(cls, fit: Fit, name: str, feedback: bool) -> Self:
        """Those of a regressor's weights, or with `feedback` of its multipliers."""
        layout, unit = fit.layout, np.eye(fit.layout.size)
        return cls(
            lambda at: layout.transfer(name, at, unit, feedback=feedback),
            fit.estimate.coefficients,
        )

    def at(self, coefficients: Array) -> Sequence[Array]:
        """Both polynomials for each row of coefficients, then their derivatives."""
        if not self._is_linear:
            finite = np.nan_to_num(coefficients).clip(-1e50, 1e50)
            found = map(self._transfer_at, finite)
            rows = ((d.numerator, d.denominator, *rest) for d, *rest in found)
            return [np.array(part) for part in zip(*rows, strict=True)]
        (fitted, d_num, d_den), moves = self.fitted, coefficients - self._origin
        top, bottom = fitted.numerator, fitted.denominator
        return top + moves @ d_num.T, bottom + moves @ d_den.T, d_num, d_den


class Responses:
    """
    The terms of a sum of ratios of polynomials, or the running sums of those terms.

    `steps` count from the first term, and a negative one gives zero. The figures are
    *dynamic* if a denominator is estimated.
    """

    def __init__(self, parts: list[Polynomials], steps: Array, summed: bool) -> None:
        self._parts, self._steps, self._summed = parts, steps, summed
        self.count, self.used = len(steps), np.any([p.used for p in parts], axis=0)
        self.is_dynamic = any(part.fitted.d_den.any() for part in parts)
        self.length = max(int(steps.max()), 0) + 1
        self._range = np.arange(self.length)
        check_memory(
            200.0 * self.count * self.length,
            f"A search for the limits at {self.count:,} lags or periods",
            "Ask for fewer, or use method='wald'.",
        )

    def _series(self, top: Array, bottom: Array) -> Array:
        padded = np.zeros((len(top), self.length))
        padded[:, : top.shape[1]] = top[:, : self.length]
        return _divided(padded, bottom, "N")

    def values(self, coefficients: Array) -> Array:
        """Every figure (columns) at each row of coefficients."""
        total = np.sum([self._series(*p.at(coefficients)[:2]) for p in self._parts], 0)
        total = total.cumsum(axis=1) if self._summed else total
        return total[:, self._steps.clip(0)] * (self._steps >= 0)

    def each(self, coefficients: Array, which: Array) -> tuple[Array, Array]:
        """One figure for each row of coefficients, and its gradient."""
        compare = np.less_equal if self._summed else np.equal
        picks = compare(self._range, self._steps[which, None]).astype(float)
        value, gradient = np.zeros(len(which)), np.zeros(coefficients.shape)
        for part in self._parts:
            top, bottom, d_top, d_bottom = part.at(coefficients)
            series, by_top = self._series(top, bottom), _divided(picks, bottom, "T")
            value += (picks * series).sum(axis=1)
            count = min(top.shape[1], self.length)
            gradient += (by_top[:, None, :count] @ d_top[..., :count, :])[:, 0]
            for lag in range(1, min(bottom.shape[1], self.length)):
                slope = (by_top[:, lag:] * series[:, :-lag]).sum(axis=1)
                gradient -= slope[:, None] * d_bottom[..., lag, :]
        return value, gradient


def _divided(series: Array, polynomials: Array, transpose: str) -> Array:
    """Divide each row by its own polynomial, all in one banded triangular system."""
    (count, length), width = series.shape, polynomials.shape[1]
    if width == 1:
        return series
    within = np.add.outer(np.arange(length), np.arange(width)) < length
    band = (polynomials[:, None, :] * within).reshape(-1, width).T
    found = lapack.dtbtrs(band, series.reshape(-1, 1), "L", transpose, "U")[0]
    if count > 1 and not np.isfinite(found).all():  # Overflow spreads to other rows.
        rows = zip(series[:, None], polynomials[:, None], strict=True)
        return np.vstack([_divided(*row, transpose) for row in rows])
    return found.reshape(count, length)


class RatioAngle:
    """
    The long-run response or the mean lag, as ``arctan((ratio - centre) / unit)``.

    A ratio jumps through infinity at a unit root. Its angle runs on past a right angle
    there, so a search can tell that it has crossed one.
    """

    count = 1

    def __init__(
        self, polynomials: Polynomials, ratio: int, centre: float, unit: float
    ) -> None:
        self._polynomials, self._ratio, self.used = polynomials, ratio, polynomials.used
        self._centre, self._unit = centre, unit

    def values(self, coefficients: Array) -> Array:
        """The angle at each row of coefficients, as a column."""
        return self.each(coefficients, np.zeros(len(coefficients), int))[0][:, None]

    def each(self, coefficients: Array, which: Array) -> tuple[Array, Array]:
        """The angle at each row of coefficients, and its gradient."""
        top, bottom, d_top, d_bottom = self._polynomials.at(coefficients)
        a, b = top.sum(axis=1, keepdims=True), bottom.sum(axis=1, keepdims=True)
        if self._ratio == LONG_RUN:
            value, by_top, by_bottom = a / b, 1 / b + 0 * top, 0 * bottom - a / b**2
        else:
            up, down = np.arange(top.shape[1]), np.arange(bottom.shape[1])
            upper, lower = top @ up[:, None] / a, bottom @ down[:, None] / b
            value = self._polynomials.fitted.distribution.delay + upper - lower
            by_top, by_bottom = (up - upper) / a, (lower - down) / b
        gradient = (by_top[:, None] @ d_top + by_bottom[:, None] @ d_bottom)[:, 0]
        tangent = (value - self._centre) / self._unit
        angle = np.arctan2(tangent * b, b)[:, 0]
        return angle, gradient / (self._unit * (1 + tangent**2))


# `count` functions of the coefficients. `used` marks those that they depend on.
Figures = Responses | RatioAngle


def linearised(fit: Fit, figures: Figures) -> tuple[Array, Array]:
    """Every figure at the estimate, and its derivatives by the coefficients."""
    rows = np.tile(fit.estimate.coefficients, (figures.count, 1))
    return figures.each(rows, np.arange(figures.count))
