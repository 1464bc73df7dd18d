"""Predictions of the mean, made from those of the linear predictor."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.genmod import families

from .._checks import check_alpha, check_bool
from .._output.tables import number_rows
from .._regression.forecasts.nowcast import Nowcast
from .._regression.forecasts.prediction import Prediction
from .._report import Summary, Table
from .._saving import pack, unpack
from .._typing import Array
from ._family import Family

_HEADINGS = ["mean", "std err", "mean low", "mean high", "obs low", "obs high"]


class GeneralizedPrediction(Prediction):
    """
    Predictions on the scale of the response.

    The limits of the mean are those of the linear predictor, passed through the link.
    Those of an outcome are quantiles of a negative binomial, gamma or normal
    distribution whose variance includes that of the estimated mean.
    """

    _saved_kind = "GeneralizedPrediction"

    def __init__(
        self, linear: Prediction, family: Family, outcomes: bool | None
    ) -> None:
        """`outcomes` says whether intervals are theirs by default; None if never."""
        self._linear, self._family, self._default = linear, family, outcomes
        self._index = linear.row_labels
        self._labelled = isinstance(linear.predicted_mean, pd.Series)
        self._predictor = np.asarray(linear.predicted_mean)
        self._mean = family.mean(self._predictor)

    def linear(self) -> GeneralizedPrediction:
        """The same predictions on the scale of the link, which has no outcomes."""
        return GeneralizedPrediction(self._linear, Family(families.Gaussian()), None)

    @property
    def _has_outcomes(self) -> bool:
        """Whether the family has intervals for an actual outcome."""
        known = self._family.is_a("Poisson", "NegativeBinomial", "Gamma", "Gaussian")
        return known and self._default is not None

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
        variance = np.asarray(self._linear.var_resid) * self._family.variance(
            self._mean
        )
        return self._label(variance, "var_resid")

    @property
    def se_obs(self) -> Any:
        """The standard error from the parameters and the outcome together."""
        total = self._parameter_variance + np.asarray(self.var_resid)
        return self._label(np.sqrt(total), "se_obs")

    def conf_int(self, alpha: float = 0.05, *, obs: bool | None = None) -> Any:
        """
        Lower and upper limits, at level ``1 - alpha``.

        Parameters
        ----------
        alpha : float, default 0.05
            The chance of falling outside.
        obs : bool, optional
            Cover the outcome rather than its mean. The default is True after
            ``get_forecast``, if the family has such intervals.
        """
        obs = bool(self._default) and self._has_outcomes if obs is None else obs
        wanted = self._outcome_limits if check_bool("obs", obs) else self._mean_limits
        limits = wanted(check_alpha(alpha))
        if not self._labelled:
            return limits
        return pd.DataFrame(limits, self._index, ["lower", "upper"])

    def _mean_limits(self, alpha: float) -> Array:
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

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The predictions with their intervals, in statsmodels' columns."""
        kinds = ["mean", "obs"] if self._has_outcomes else ["mean"]
        limits = [self.conf_int(alpha, obs=kind == "obs") for kind in kinds]
        ends = [f"{kind}_ci_{end}" for kind in kinds for end in ("lower", "upper")]
        table = np.column_stack([self._mean, self.se_mean, *limits])
        return pd.DataFrame(table, self._index, ["mean", "mean_se", *ends])

    def summary(self, alpha: float = 0.05) -> Summary:
        """The predictions as a table, with a note on what the intervals cover."""
        frame = self.summary_frame(alpha)
        rows = number_rows(frame.index.to_flat_index().astype(str), frame.to_numpy())
        title = f"Predictions with {100 * (1 - alpha):g}% intervals"
        note = (
            "The mean intervals cover the estimated parameters alone. "
            + "The obs intervals also cover the outcome's own variation. "
            * self._has_outcomes
            + "The regressors and the form of the model are taken as known."
        )
        return Summary([Table(title, ["", *_HEADINGS[: frame.shape[1]]], rows)], [note])

    def remove_data(self) -> None:
        """Keep the predictions and their variances, and let go of the fit."""
        self._linear.remove_data()

    def _to_state(self) -> dict[str, Any]:
        return {
            "linear": pack(self._linear),
            "family": self._family.to_state(),
            "outcomes": self._default,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        family = Family.from_state(state["family"])
        return cls(unpack(state["linear"]), family, state["outcomes"])


class GeneralizedNowcast(Nowcast, GeneralizedPrediction):
    """A `Nowcast` on the scale of the response."""

    _saved_kind = "GeneralizedNowcast"

    @classmethod
    def of(
        cls, forecast: GeneralizedPrediction, used: pd.DataFrame, results: Any
    ) -> Self:
        """The forecast of a fit with moved lags, and what it rests on."""
        nowcast = cls.__new__(cls)
        vars(nowcast).update(vars(forecast), used=used, results=results)
        return nowcast
