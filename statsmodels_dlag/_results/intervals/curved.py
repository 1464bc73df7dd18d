"""Profile limits where the sum of squares or the figure is not linear."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._distribution import Transfer
from ..._numerics.least_squares import triangle
from ..._problem.equation import Equation
from ..._typing import Array
from ..fit import Fit
from .ratios import Sums

# A figure of a lag distribution, with its gradient.
Figure = Callable[[Transfer], tuple[float, Array]]

_STEPS, _HALVINGS = 100, 30
# In standard errors. A limit's own error is about the square of this.
_SETTLED = 2e-3


class _Point(NamedTuple):
    """Coefficients, the R factor of their Jacobian and residuals, and their lags."""

    coefficients: Array
    factor: Array
    transfer: Transfer

    @property
    def ssr(self) -> float:
        return float(self.factor[:, -1] @ self.factor[:, -1])


class Surface:
    """
    The sum of squares of a fit, as one regressor's lag distribution moves.

    A limit is the furthest that a figure can go while that sum stays within an
    allowance. Each step solves that problem for the linearised model (Venzon and
    Moolgavkar, 1988), and is halved until it lowers the Lagrangian.
    """

    def __init__(self, fit: Fit, name: str, feedback: bool, alpha: float) -> None:
        self._fit, self._name, self._feedback, self._alpha = fit, name, feedback, alpha
        own = fit.transfer(name, feedback)
        layout, directions = fit.layout, fit.estimate.directions
        curved = [directions[term.denominator] for term in layout.terms]
        curved.append(directions[layout.ar.start : layout.ma.stop])
        # First come the linear coefficients that the distribution does not hold.
        matters = np.vstack([own.d_num, own.d_den, *curved]).any(axis=0)
        self._order = np.argsort(matters, kind="stable")
        self._directions = directions[:, self._order]
        self._others, self._scale = int((~matters).sum()), fit.inference.scale
        self._best = self._linearised(fit.estimate.coefficients)

    def _linearised(self, coefficients: Array) -> _Point:
        fit, directions = self._fit, self._directions
        equation = Equation(fit.design, coefficients)
        try:
            factor = triangle(*fit.estimator.linearize(equation, directions))
            factor *= np.sqrt(equation.inflation / fit.equation.inflation)
        except np.linalg.LinAlgError:  # Exact errors must be stationary.
            factor = np.full((directions.shape[1] + 1,) * 2, np.inf)
        transfer = fit.layout.transfer(
            self._name, coefficients, directions, feedback=self._feedback
        )
        return _Point(coefficients, factor, transfer)

    def _at(self, coefficients: Array) -> _Point:
        """Refit the rest: where two roots meet, a state passes through infinity."""
        point, rest = self._linearised(coefficients), slice(self._others)
        upper, pull = point.factor[rest, rest], point.factor[rest, -1]
        if not 0.01 * self._scale < pull @ pull < np.inf:
            return point
        step = linalg.solve_triangular(upper, pull, check_finite=False)
        if not np.isfinite(step).all():
            return point
        other = self._linearised(coefficients + self._directions[:, rest] @ step)
        return other if other.ssr < point.ssr else point

    def _allowance(self, gradient: Array) -> float:
        """The rise at which a linear model would meet the fit's own Wald limit."""
        row = np.zeros((1, len(gradient)))
        row[0, self._order] = gradient
        reach = self._fit.intervals(np.zeros(1), row, self._alpha)[0, 3]
        return float(reach**2 / ((row @ self._fit.inference.bread) ** 2).sum())

    def limits(self, figure: Figure, most: float = np.inf) -> list[float]:
        """The least and greatest value of a figure, or at most `most` in size."""
        value, gradient = figure(self._best.transfer)
        if not gradient.any():
            return [value, value]
        bound = self._best.factor[-1, -1] ** 2 + self._allowance(gradient)
        if not np.isfinite(bound):
            return [np.nan, np.nan]
        with np.errstate(all="ignore"):
            return [side * self._climb(figure, side, bound, most) for side in (-1, 1)]

    def _climb(self, figure: Figure, side: int, bound: float, most: float) -> float:
        point = self._best
        for _ in range(_STEPS):
            value, gradient = figure(point.transfer)
            if side * value >= most and point.ssr <= bound + 1e-3 * self._scale:
                return most
            upper, pull = point.factor[:-1, :-1], point.factor[:-1, -1]
            way = linalg.solve_triangular(upper, side * gradient, trans="T")
            room = max(bound - point.factor[-1, -1] ** 2, 0.0)
            push = np.sqrt(room / (way @ way))
            move = pull + push * way
            if move @ move <= _SETTLED**2 * self._scale:
                return min(side * value + way @ move, most)
            step = self._directions @ linalg.solve_triangular(upper, move)
            merit = point.ssr - 2 * push * side * value
            for length in 0.5 ** np.arange(_HALVINGS):
                trial = self._at(point.coefficients + length * step)
                gain = merit - trial.ssr + 2 * push * side * figure(trial.transfer)[0]
                if gain > 0.3 * length * (move @ move):
                    break
            else:
                if move @ move <= 0.01 * self._scale:  # Rounding hides the gain.
                    return min(side * value + way @ move, most)
                break
            point = trial
        raise FloatingPointError("the search for a limit did not converge")

    def ratio_limits(self, which: int) -> list[float]:
        """Those of a ratio, whose angle passes smoothly through infinity."""
        start = Sums.of(self._best.transfer)
        centre, slopes = start.figure(which)
        upper = self._best.factor[:-1, :-1]
        way = linalg.solve_triangular(upper, slopes @ start.gradient, trans="T")
        if not (unit := 4 * np.sqrt(self._scale * (way @ way))) > 0:
            return [centre, centre]

        def angle(transfer: Transfer) -> tuple[float, Array]:
            sums = Sums.of(transfer)
            value, slopes = sums.figure(which)
            tangent, divisor = (value - centre) / unit, sums.values[2]
            gradient = slopes @ sums.gradient / (unit * (1 + tangent**2))
            return np.arctan2(tangent * divisor, divisor), gradient

        ends = np.array(self.limits(angle, np.pi / 2))
        found = np.where(np.abs(ends) == np.pi / 2, ends * np.inf, unit * np.tan(ends))
        return list(centre + found)
