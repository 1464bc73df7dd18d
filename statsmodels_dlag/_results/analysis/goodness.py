"""Residuals and measures of fit."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._typing import Array
from ..fit import Fit


def fittedvalues(fit: Fit) -> Any:
    """One-step predictions over the sample, with any AR and MA errors included."""
    return fit.by_row(fit.design.response[fit.design.sample] - _surprises(fit))


def resid(fit: Fit) -> Any:
    """The response less `fittedvalues`."""
    return fit.by_row(_surprises(fit))


def _surprises(fit: Fit) -> Array:
    return fit.residuals * np.sqrt(fit.equation.filter.variances(fit.design.sample))


def wresid(fit: Fit) -> Any:
    """`resid` scaled to one variance: by the weights, or by exact errors' own."""
    return fit.by_row(fit.design.weigh(fit.residuals).copy())


def resid_pearson(fit: Fit) -> Any:
    """`wresid` over its standard deviation."""
    return wresid(fit) / np.sqrt(fit.inference.scale)


def structural_resid(fit: Fit) -> Any:
    """The response less the regression alone, before any AR or MA filter."""
    return fit.by_row(fit.equation.errors[fit.design.sample])


def df_model(fit: Fit) -> float:
    """
    The number of free parameters and initial states, less any constant.

    An active constraint removes one. Under a penalty it is the effective number.
    """
    return fit.free - fit.k_constant


def rsquared(fit: Fit) -> float:
    """R-squared, uncentered if the model has no constant."""
    measures = fit.measures
    total = measures.centered_tss if fit.k_constant else measures.uncentered_tss
    return 1 - measures.ssr / total if total else np.nan


def rsquared_adj(fit: Fit) -> float:
    """R-squared, adjusted for the degrees of freedom."""
    if fit.df_resid <= 0:
        return np.nan
    return 1 - (fit.nobs - fit.k_constant) / fit.df_resid * (1 - rsquared(fit))


def criteria(nobs: float, free: float, llf: float) -> dict[str, float]:
    """The information criteria, on statsmodels' scale."""
    costs = {"aic": 2.0, "bic": np.log(nobs), "hqic": 2 * np.log(np.log(nobs))}
    return {name: float(cost * free - 2 * llf) for name, cost in costs.items()}


def criteria_of(fit: Fit) -> dict[str, float]:
    """Those of a fit."""
    return criteria(fit.nobs, fit.free, fit.measures.llf)


def eigenvals(fit: Fit) -> Array:
    """Eigenvalues of the cross product of the free parameters' regressors."""
    bread = fit.inference.bread
    if not (bread.size and np.isfinite(bread).all()):
        return np.full(max(len(bread), 1), np.nan)
    with np.errstate(divide="ignore", over="ignore"):
        return np.linalg.svd(bread, compute_uv=False)[::-1] ** -2.0


def condition_number(fit: Fit) -> float:
    """The condition number of the free parameters' regressors."""
    values = eigenvals(fit)
    return float(np.sqrt(values[0] / values[-1]))
