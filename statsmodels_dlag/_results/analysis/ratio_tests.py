"""Tests of ``x.long_run`` and ``x.mean_lag``, which invert their printed intervals."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from statsmodels.stats.contrast import ContrastResults

from ..._inference.tables import pvalues
from ..._inference.wald import Restriction, wording
from ..._typing import Array
from ..fit import Fit
from ..intervals.methods import of_ratios
from ..intervals.profile import has_poles
from ..intervals.ratios import LONG_RUN, MEAN, Sums

_SUFFIXES = {LONG_RUN: "long_run", MEAN: "mean_lag"}
# No interval is sought at a lower level; beyond it the t ratio is extrapolated.
_LEAST_PVALUE = {"fieller": 1e-100, "profile": 1e-20}


class Ratio(NamedTuple):
    """A regressor's long-run response or mean lag, times a factor."""

    name: str
    which: int
    factor: float = 1.0

    def limits(self, fit: Fit, alpha: float) -> Array | None:
        """Its limits by the summary's method, at any level; None if they are Wald's."""
        if (method := of_ratios(fit, self.name, 0.05).method) == "wald":
            return None
        limits = of_ratios(fit, self.name, alpha, "auto" if alpha == 0.05 else method)
        assert limits.limits is not None
        return np.sort(self.factor * limits.limits[self.which])


def named_ratios(fit: Fit, given: Any) -> dict[str, tuple[Ratio, Array]]:
    """The ratios that restrictions name, each with its value and then its gradient."""
    found = {}
    for name in fit.layout.regressors:
        for which, suffix in _SUFFIXES.items():
            if (label := f"{name}.{suffix}") in wording(given):
                transfer = fit.transfer(name)
                row = np.append(*(transfer.mean if which else transfer.long_run)())
                if np.isnan(row[0]):
                    raise ValueError(
                        f"{label} cannot be tested, for the multipliers do not die out "
                        f"or sum to zero. Test the weights, as in '{name}.sum = 0'."
                    )
                found[label] = Ratio(name, which), row
    return found


def calibrated(
    fit: Fit, restriction: Restriction, matrix: Array, ratios: list[Ratio]
) -> tuple[Restriction, dict[int, Ratio]]:
    """
    Change the gradients of restrictions on ratios, so that Wald's test holds for them.

    The last columns of `matrix` belong to the `ratios`. Restrictions on long-run
    responses are multiplied by their divisor, after Fieller. One on a single ratio is
    scaled to the t ratio at which its interval reaches the value. Those are returned
    too, by their rows.
    """
    gaps = restriction.effect - restriction.target
    gradient = restriction.gradient.copy()
    single, first = {}, matrix.shape[1] - len(ratios)
    for k in np.flatnonzero(~matrix[:, :first].any(axis=1)):
        pairs = zip(ratios, matrix[k, first:], strict=True)
        named = [ratio._replace(factor=factor) for ratio, factor in pairs if factor]
        if not has_poles(fit) and all(each.which == LONG_RUN for each in named):
            sums = Sums.of(fit.transfer(named[0].name))
            gradient[k] += gaps[k] * sums.gradient[2] / sums.values[2]
        if len(named) == 1 and named[0].limits(fit, 0.05) is not None:
            single[int(k)], row = named[0], gradient[k : k + 1]
            if wald := abs(gaps[k]) / fit.inference.errors(row)[0]:
                ends = restriction.effect[k], restriction.target[k]
                row *= wald / _reaching_ratio(fit, named[0], *ends, fit.degrees(row))
    return restriction._replace(gradient=gradient), single


def _reaching_ratio(
    fit: Fit, ratio: Ratio, estimate: float, value: float, df: Any
) -> float:
    """The t ratio whose p-value is the level at which the interval reaches a value."""

    def pvalue(t: float) -> float:
        return float(np.squeeze(pvalues(np.array(t), df)))

    def share(t: float) -> float:
        """How much of the way to the value the interval goes."""
        limits = ratio.limits(fit, pvalue(t))
        assert limits is not None
        return float((limits[int(value > estimate)] - estimate) / (value - estimate))

    low, high, reached = 1e-3, 1.0, share(1e-3)
    least = _LEAST_PVALUE[of_ratios(fit, ratio.name, 0.05).method]
    while reached < 1 and pvalue(high) > least:
        try:
            further = share(high)
        except ValueError:  # Far from the estimate a search may fail.
            if pvalue(low) > 1e-3:
                raise
            break
        if further >= 1:
            return optimize.brentq(lambda t: min(share(t), 3) - 1, low, high, rtol=1e-6)
        low, high, reached = high, 2 * high, further
    return low / np.clip(reached, 1e-6, 1e12)


class RatioContrasts(ContrastResults):
    """t tests with the standard errors and intervals that ``lag_summary`` has."""

    def __init__(
        self, test: ContrastResults, fit: Fit, gradient: Array, ratios: dict[int, Ratio]
    ) -> None:
        self.__dict__.update(vars(test), sd=fit.inference.errors(gradient))
        self._fit, self._ratios = fit, ratios

    def conf_int(self, alpha: float = 0.05) -> Array:
        """The limits of each restriction's left side."""
        limits = np.array(super().conf_int(alpha))
        for row, ratio in self._ratios.items():
            limits[row] = ratio.limits(self._fit, alpha)
        return limits
