"""The absorbed effects of a fit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._numerics.absorbing import Absorber
from ..._problem.effects import effect_names
from ..fit import Fit, FitView


def _require_effects(fit: Fit, what: str) -> None:
    if not fit.spec.options.absorb:
        raise AttributeError(f"{what} needs a model with absorb=, and this has none.")


class EffectEstimates(FitView):
    """The values of the absorbed effects."""

    @property
    def estimated_effects(self) -> dict[str, pd.Series]:
        """
        For each absorbed effect, a Series of its values by level.

        The first effect carries the constant, and the first level of each other is
        zero. With ``absorb="state[year]"``, ``"state"`` has the intercepts at a year of
        0, and ``"state[year]"`` the slopes. If other effects take the common trend, the
        first slope is zero. Where the effects overlap further, only their sums for
        linked levels are determined.
        """
        fit = self._fit
        _require_effects(fit, "estimated_effects")
        design, values = fit.design, fit.equation.effects.copy()
        fitted = design.levels.fitted
        levels = fitted.levels if fitted else design.levels.among(design.sample_rows)
        parts = np.split(values, np.cumsum([len(each) for each in levels])[:-1])
        is_slope = np.array([trend is not None for trend in design.levels.trends])
        if is_slope.any() and (fitted := fit.effects):
            plain = Absorber([fitted.codes[k] for k in np.flatnonzero(~is_slope)])
            of_levels = ~is_slope.repeat(list(map(len, parts)))
            for slopes, trend in zip(parts, fitted.trends, strict=True):
                if trend is None:
                    continue
                if np.ptp(plain.residuals(trend)) < 1e-9 * np.ptp(trend):
                    values[of_levels] += plain.solve(slopes[0] * trend)
                    slopes -= slopes[0]
        for k in np.flatnonzero(~is_slope)[1:]:
            parts[0] += parts[k][0]
            parts[k] -= parts[k][0]
        names = effect_names(fit.spec.options.absorb)
        return {
            name: pd.Series(each, index, name="effect")
            for name, each, index in zip(names, parts, levels, strict=True)
        }


class WithinFit(FitView):
    """The fit, net of the absorbed effects."""

    @property
    def rsquared_within(self) -> float:
        """The share that the regressors explain of what the absorbed effects leave."""
        _require_effects(self._fit, "rsquared_within")
        measures = self._fit.measures
        total = measures.within_tss
        return np.nan if measures.is_rounding(total) else 1 - measures.ssr / total
