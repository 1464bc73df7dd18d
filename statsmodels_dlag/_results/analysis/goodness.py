"""Residuals, absorbed effects and measures of fit."""

import numpy as np
import pandas as pd

from ..._numerics.absorbing import Absorber
from ..._problem.effects import effect_names
from ..._typing import Array, SeriesLike
from ..fit import Fit, FitView


class Residuals(FitView):
    """Fitted values and residuals."""

    @property
    def fittedvalues(self) -> SeriesLike:
        """One-step predictions over the sample, with any AR and MA errors included."""
        fit = self._fit
        return fit.by_row(fit.design.response[fit.design.sample] - _surprises(fit))

    @property
    def resid(self) -> SeriesLike:
        """The response less `fittedvalues`."""
        return self._fit.by_row(_surprises(self._fit))

    @property
    def wresid(self) -> SeriesLike:
        """`resid` scaled to one variance: by the weights, or by exact errors' own."""
        fit = self._fit
        return fit.by_row(fit.problem.weigh(fit.residuals).copy())

    @property
    def resid_pearson(self) -> SeriesLike:
        """`wresid` over its standard deviation."""
        return self.wresid / np.sqrt(self._fit.outcome_variance)

    @property
    def structural_resid(self) -> SeriesLike:
        """The response less the regression alone, before any AR or MA filter."""
        fit = self._fit
        return fit.by_row(fit.equation.errors[fit.design.sample])


def _surprises(fit: Fit) -> Array:
    return fit.residuals * np.sqrt(fit.equation.filter.variances(fit.design.sample))


class FitStatistics(FitView):
    """The counts and criteria that every family has."""

    @property
    def nobs(self) -> float:
        """The number of rows that were fitted."""
        return self._fit.nobs

    @property
    def k_constant(self) -> int:
        """1 if the model has a constant, and otherwise 0."""
        return self._fit.spec.k_constant

    @property
    def df_resid(self) -> float:
        """The number of rows less the free parameters."""
        return self._fit.df_resid

    @property
    def df_resid_inference(self) -> float:
        """The degrees of freedom of t and F tests."""
        return self._fit.inference.df

    @property
    def scale(self) -> float:
        """The innovations' variance, or the scale of a GLM's variance function."""
        return self._fit.inference.scale

    @property
    def converged(self) -> bool:
        """Whether the estimator reached its solution."""
        return bool(self._fit.estimate.converged)

    @property
    def llf(self) -> float:
        """The log-likelihood, given the rows that only supply lags."""
        return self._fit.measures.llf

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return criteria_of(self._fit)["aic"]

    @property
    def bic(self) -> float:
        """Schwarz's information criterion."""
        return criteria_of(self._fit)["bic"]

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's information criterion."""
        return criteria_of(self._fit)["hqic"]

    @property
    def df_model(self) -> float:
        """
        The number of free parameters and initial states, less any constant.

        An active constraint removes one. Under a penalty it is the effective number.
        """
        return self._fit.free - self._fit.spec.k_constant


class SumsOfSquares(FitView):
    """The measures of fit of least squares."""

    @property
    def ssr(self) -> float:
        """The (weighted) residual sum of squares."""
        return self._fit.measures.ssr

    @property
    def centered_tss(self) -> float:
        """The (weighted) sum of squares of the response about its mean."""
        return self._fit.measures.centered_tss

    @property
    def uncentered_tss(self) -> float:
        """The (weighted) sum of squares of the response."""
        return self._fit.measures.uncentered_tss

    @property
    def relative_error(self) -> float:
        """The largest absolute residual, in percent of the range of the response."""
        return self._fit.measures.relative_error

    @property
    def rsquared(self) -> float:
        """R-squared, uncentered if the model has no constant."""
        total = self.centered_tss if self._fit.spec.k_constant else self.uncentered_tss
        return 1 - self.ssr / total if total else np.nan

    @property
    def rsquared_adj(self) -> float:
        """R-squared, adjusted for the degrees of freedom."""
        fit = self._fit
        if fit.df_resid <= 0:
            return np.nan
        return 1 - (fit.nobs - fit.spec.k_constant) / fit.df_resid * (1 - self.rsquared)

    @property
    def rsquared_within(self) -> float:
        """The share that the regressors explain of what the absorbed effects leave."""
        _require_effects(self._fit, "rsquared_within")
        total = self._fit.measures.within_tss
        return np.nan if self._fit.measures.is_rounding(total) else 1 - self.ssr / total

    @property
    def eigenvals(self) -> Array:
        """Eigenvalues of the cross product of the free parameters' regressors."""
        bread = self._fit.inference.bread
        if not (bread.size and np.isfinite(bread).all()):
            return np.full(max(len(bread), 1), np.nan)
        with np.errstate(divide="ignore", over="ignore"):
            return np.linalg.svd(bread, compute_uv=False)[::-1] ** -2.0

    @property
    def condition_number(self) -> float:
        """The condition number of the free parameters' regressors."""
        values = self.eigenvals
        return float(np.sqrt(values[0] / values[-1]))


def costs(nobs: float | Array) -> dict[str, float | Array]:
    """What each information criterion charges for a parameter."""
    return {"aic": 2.0, "bic": np.log(nobs), "hqic": 2 * np.log(np.log(nobs))}


def criteria_of(fit: Fit) -> dict[str, float]:
    """The information criteria, on statsmodels' scale."""
    charges = costs(fit.nobs).items()
    return {k: float(cost * fit.free - 2 * fit.measures.llf) for k, cost in charges}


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
        design, fitted = fit.design, fit.design.levels.fitted
        values = (fitted.values if fitted else fit.equation.effects).copy()
        levels = fitted.levels if fitted else design.levels.among(design.sample_rows)
        parts = np.split(values, np.cumsum([len(each) for each in levels])[:-1])
        is_slope = np.array([trend is not None for trend in design.levels.trends])
        if is_slope.any() and (effects := fitted or fit.problem.effects.absorber):
            plain = Absorber([effects.codes[k] for k in np.flatnonzero(~is_slope)])
            of_levels = ~is_slope.repeat(list(map(len, parts)))
            for slopes, trend in zip(parts, effects.trends, strict=True):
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
