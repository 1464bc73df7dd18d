"""The absorbed effects of a fit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._problem.effects import effect_names
from ..fit import Fit
from ..view import FitView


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
        zero. Where the effects overlap further, only their sums for linked levels are
        determined.
        """
        fit = self._fit
        _require_effects(fit, "estimated_effects")
        design, values = fit.design, fit.equation.effects
        fitted = design.levels.fitted
        levels = fitted.levels if fitted else design.levels.among(design.sample_rows)
        first, *others = np.split(
            values, np.cumsum([len(each) for each in levels])[:-1]
        )
        parts = [
            first + sum(each[0] for each in others),
            *(each - each[0] for each in others),
        ]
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
        fit = self._fit
        _require_effects(fit, "rsquared_within")
        total = fit.measures.within_tss
        return (
            np.nan if fit.measures.is_rounding(total) else 1 - fit.measures.ssr / total
        )
