"""Limits of the long-run response and the mean lag, which are ratios of sums."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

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
        fitted = transfer.distribution
        top = np.column_stack([fitted.numerator, transfer.d_num])
        bottom = np.column_stack([fitted.denominator, transfer.d_den])
        rows = summed(top, bottom)
        return cls(rows[:, 0], rows[:, 1:], fitted.delay)

    def figure(self, which: int, move: Array | float = 0.0) -> tuple[Any, Array]:
        """A figure after the sums have moved, and its derivatives by them."""
        a, a1, b, b1 = self.values + move
        if which == LONG_RUN:
            return a / b, np.array([1 / b, 0 * a, -a / b**2, 0 * a])
        slopes = np.array([-a1 / a**2, 1 / a, b1 / b**2, -1 / b])
        return self.delay + a1 / a - b1 / b, slopes

    @property
    def has_free_centre(self) -> bool:
        """Whether ``A'(1) / A(1)`` can move, as it cannot with a single weight."""
        (a, a1), (da, da1) = self.values[:2], self.gradient[:2]
        size = np.linalg.norm(a * da1) + np.linalg.norm(a1 * da)
        return bool(np.linalg.norm(a * da1 - a1 * da) > 1e-10 * size)


def summed(top: Array, bottom: Array) -> Array:
    """The four sums (rows) of polynomials in columns, or of stacks of such."""
    rows = [np.arange(p.shape[-2]) ** [[0], [1]] @ p for p in (top, bottom)]
    return np.concatenate(rows, axis=-2)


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
