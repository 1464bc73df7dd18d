"""Figures of a lag distribution, with their gradients, at many coefficients at once."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from scipy.linalg import lapack

from ..._checks import check_memory
from ..._distribution import Transfer
from ..._typing import Array
from ..fit import Fit
from .ratios import LONG_RUN, MEAN, Sums, summed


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
    *dynamic* if a denominator is estimated. `used` marks the coefficients in them.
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
        return divided(padded, bottom)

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
            series, by_top = self._series(top, bottom), divided(picks, bottom, "T")
            value += (picks * series).sum(axis=1)
            count = min(top.shape[1], self.length)
            gradient += chained(by_top[:, :count], d_top[..., :count, :])
            for lag in range(1, min(bottom.shape[1], self.length)):
                slope = (by_top[:, lag:] * series[:, :-lag]).sum(axis=1)
                gradient -= slope[:, None] * d_bottom[..., lag, :]
        return value, gradient


def chained(rows: Array, slopes: Array) -> Array:
    """Each row times its own matrix of derivatives, or times one for all."""
    return rows @ slopes if slopes.ndim == 2 else (rows[:, None] @ slopes)[:, 0]


def divided(
    series: Array, polynomials: Array, transpose: str = "N", gaps: Any = slice(0)
) -> Array:
    """
    Divide each row by its own polynomial, all in one banded triangular system.

    `series` may be a stack of such rows. The terms at `gaps` affect no later ones.
    """
    (count, width), length = polynomials.shape, series.shape[-1]
    if width == 1:
        return series
    bands = polynomials[:, None].repeat(length, axis=1)
    bands[:, gaps] = 0.0
    for lag in range(1, width):  # No row reaches into the next.
        bands[:, -lag:, lag] = 0.0
    band, columns = bands.reshape(-1, width).T, series.reshape(-1, count * length).T
    found = lapack.dtbtrs(band, columns, "L", transpose, "U")[0]
    if count > 1 and not np.isfinite(found).all():  # Overflow spreads to other rows.
        rows = zip(np.split(series, count, -2), polynomials[:, None], strict=True)
        return np.concatenate([divided(*row, transpose, gaps) for row in rows], -2)
    return found.T.reshape(series.shape)


class RatioAngles:
    """
    Long-run responses and mean lags, as ``arctan((ratio - centre) / unit)``.

    A ratio jumps through infinity at a unit root. Its angle runs on past a right angle
    there, so a search can tell that it has crossed one.
    """

    def __init__(
        self, polynomials: Polynomials, ratios: Array, centres: Array, units: Array
    ) -> None:
        self._polynomials, self._ratios = polynomials, ratios
        self._centres, self._units, self.count = centres, units, len(ratios)

    def values(self, coefficients: Array) -> Array:
        """Every angle (columns) at each row of coefficients."""
        which = np.tile(np.arange(self.count), len(coefficients))
        angles = self.each(coefficients.repeat(self.count, axis=0), which)[0]
        return angles.reshape(-1, self.count)

    def each(self, coefficients: Array, which: Array) -> tuple[Array, Array]:
        """One angle for each row of coefficients, and its gradient."""
        top, bottom, d_top, d_bottom = self._polynomials.at(coefficients)
        delay = self._polynomials.fitted.distribution.delay
        sums = Sums(summed(top.T, bottom.T), summed(d_top, d_bottom), delay)
        both = zip(sums.figure(LONG_RUN), sums.figure(MEAN), strict=True)
        value, slopes = (self._ratios[which].choose(pair) for pair in both)
        unit, divisor = self._units[which], sums.values[2]
        tangent = (value - self._centres[which]) / unit
        gradient = chained((slopes / (unit * (1 + tangent**2))).T, sums.gradient)
        return np.arctan2(tangent * divisor, divisor), gradient


# Each is `count` functions of the coefficients.
Figures = Responses | RatioAngles


def linearised(fit: Fit, figures: Figures) -> tuple[Array, Array]:
    """Every figure at the estimate, and its derivatives by the coefficients."""
    rows = np.tile(fit.estimate.coefficients, (figures.count, 1))
    return figures.each(rows, np.arange(figures.count))
