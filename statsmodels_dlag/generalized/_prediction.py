"""Predictions of the mean, made from those of the linear predictor."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.genmod import families

from .._results.forecasts.nowcast import Nowcast
from .._results.forecasts.prediction import Prediction
from .._typing import Array
from ._family import Family


class GeneralizedPrediction(Prediction):
    """
    Predictions on the scale of the response.

    The limits of the mean are those of the linear predictor, passed through the link.
    Those of an outcome are quantiles of a negative binomial, gamma or normal
    distribution whose variance includes that of the estimated mean. Other families
    have only the intervals of the mean.
    """

    def __init__(
        self,
        linear: Prediction,
        family: Family,
        outcomes: bool | None,
        excess: float = 1.0,
    ) -> None:
        """
        `outcomes` says whether intervals are theirs by default; None if never.

        Their variance is `excess` times what the family and the fit's scale give.
        """
        self._excess = excess
        self._linear, self._family, self._default = linear, family, outcomes
        self._index = linear.row_labels
        self._labelled = isinstance(linear.predicted_mean, pd.Series)
        self._predictor = np.asarray(linear.predicted_mean)
        self._mean = family.mean(self._predictor)
        known = family.is_a("Poisson", "NegativeBinomial", "Gamma", "Gaussian")
        self._has_outcomes = known and outcomes is not None
        self._outcomes = known and bool(outcomes)

    def linear(self) -> GeneralizedPrediction:
        """The same predictions on the scale of the link, which has no outcomes."""
        return GeneralizedPrediction(self._linear, Family(families.Gaussian()), None)

    @property
    def predicted_mean(self) -> Any:
        """The predictions."""
        return self._label(self._mean.copy(), "predicted_mean")

    @property
    def _parameter_variance(self) -> Array:  # type: ignore[override]
        slope = self._family.slope(self._predictor)
        return np.asarray(self._linear.var_pred_mean) * slope**2

    @property
    def var_resid(self) -> Any:
        """The variance of an outcome about its mean."""
        scale = self._excess * np.asarray(self._linear.var_resid)
        return self._label(scale * self._family.variance(self._mean), "var_resid")

    def _limits(self, alpha: float, outcomes: bool) -> Array:
        if outcomes:
            return self._outcome_limits(alpha)
        family, mean = self._family, self._mean[:, None]
        limits = family.mean(np.asarray(self._linear.conf_int(alpha, obs=False)))
        falling = family.slope(self._predictor)[:, None] < 0
        limits = np.where(falling, limits[:, ::-1], limits)
        # Past a pole or a turn of the link, the mean has no limit on that side.
        proper = (limits - mean) * [-1, 1] >= 0
        return np.clip(np.where(proper, limits, [-np.inf, np.inf]), *family.bounds)

    def _outcome_limits(self, alpha: float) -> Array:
        if not self._has_outcomes:
            raise ValueError(
                "obs=True is offered only for the means of Poisson, negative binomial, "
                "gamma and Gaussian families. Use the interval of the mean."
            )
        levels, mean = np.array([alpha / 2, 1 - alpha / 2]), self._mean[:, None]
        variance = np.asarray(self.se_obs)[:, None] ** 2
        if self._family.is_a("Gaussian"):
            return stats.norm.ppf(levels, mean, np.sqrt(variance))
        if self._family.is_a("Gamma"):
            return stats.gamma.ppf(levels, mean**2 / variance, scale=variance / mean)
        share = np.minimum(mean / variance, 1 - 1e-9)  # At 1 it is the Poisson.
        return stats.nbinom.ppf(levels, mean * share / (1 - share), share)

    def _notes(self) -> list[str]:
        note = f"Overdispersion multiplies an outcome's variance by {self._excess:.3g}."
        return [note] * (self._has_outcomes and self._excess > 1)

    def remove_data(self) -> None:
        """Keep the predictions and their variances, and let go of the fit."""
        self._linear.remove_data()


class GeneralizedNowcast(Nowcast, GeneralizedPrediction):
    """A `Nowcast` on the scale of the response."""
