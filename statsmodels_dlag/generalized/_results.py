"""Results for generalized linear models with lags."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, NoReturn, Self

import numpy as np

from .._checks import check_choice
from .._design.new_data import require_columns
from .._design.offsets import OFFSET_KEYWORDS, read_offset
from .._regression.analysis import constraints
from .._regression.forecasts.prediction import Prediction
from .._regression.forecasts.requests import read_new
from .._regression.model import specification_of
from .._regression.results import LagResults, attribute
from .._report import Table
from .._saving import unpack
from . import _summary
from ._fit import GeneralizedFit


class GeneralizedLagResults(LagResults):
    """
    A fitted `GeneralizedLag`.

    Parameters and lag tables are on the scale of the link. Under a log or logit link
    the tables also have ``ratio``, ``ratio_lower`` and ``ratio_upper``. Fitted values
    and predictions are on the scale of the response. Lagrange multipliers and KKT
    residuals are those of the deviance.
    """

    __module__ = "statsmodels_dlag"
    _saved_kind = "GeneralizedLagResults"
    _fit: GeneralizedFit

    active_set = attribute(constraints.active_set)
    active_set_changes = attribute(constraints.active_set_changes)
    knots = attribute(constraints.knots)
    penalties = attribute(constraints.penalties)

    family = attribute(lambda fit: fit.family.given, "The statsmodels family.")
    scale = attribute(lambda fit: fit.inference.scale, "The scale of the variance.")
    deviance = attribute(lambda fit: fit.deviances.deviance, "The deviance, unscaled.")
    pearson_chi2 = attribute(
        lambda fit: fit.deviances.pearson_chi2, "The sum of squared `resid_pearson`."
    )
    null_deviance = attribute(
        lambda fit: fit.deviances.null_deviance,
        "The deviance of a constant and any offset alone.",
    )
    llnull = attribute(
        lambda fit: fit.deviances.llnull,
        "The log-likelihood of a constant and any offset alone.",
    )
    bic_llf = LagResults.bic
    fittedvalues = attribute(lambda fit: fit.by_row(fit.mean), "The fitted means.")
    mu = attribute(lambda fit: fit.mean, "The fitted means, as an array.")
    resid_response = attribute(
        lambda fit: fit.by_row(fit.residuals), "The response less `fittedvalues`."
    )
    resid_pearson = attribute(
        lambda fit: fit.by_row(fit.rows.pearson(fit.mean)),
        "`resid_response` over its standard deviation at a scale of 1.",
    )
    resid_working = attribute(
        lambda fit: fit.by_row(fit.residuals / fit.family.slope(fit.predictor)),
        "`resid_response` on the scale of the link.",
    )

    @property
    def resid_deviance(self) -> Any:
        """The signed root of each row's part of the deviance."""
        return self._family_residuals(self.family.resid_dev)

    @property
    def resid_anscombe(self) -> Any:
        """Anscombe's residuals, over the root of `scale`."""
        return self._family_residuals(self.family.resid_anscombe) / np.sqrt(self.scale)

    def _family_residuals(self, function: Any) -> Any:
        fit, rows = self._fit, self._fit.rows
        return fit.by_row(function(rows.response, fit.mean, rows.weights))

    @property
    def fit_history(self) -> dict[str, Any]:
        """The number of iterations, and the deviance after each."""
        deviances = np.ravel(self._fit.estimate.history).tolist()  # type: ignore[arg-type]
        return {"iteration": len(deviances), "deviance": deviances}

    def pseudo_rsquared(self, kind: Literal["cs", "mcf"] = "cs") -> float:
        """Cox and Snell's measure of fit, or McFadden's, against `llnull`."""
        check_choice("kind", kind, ("cs", "cox-snell", "lr", "mcf", "mcfadden"))
        return _summary.pseudo_rsquared(self._fit, kind.startswith("mcf"))

    def bootstrap(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not offered, for resampled residuals do not give valid responses."""
        raise ValueError(
            "bootstrap is not offered by GeneralizedLag, for resampled residuals do "
            "not give valid responses. Use cov_type='HAC' or 'cluster'."
        )

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        which: Literal["mean", "linear"] = "mean",
        **keywords: Any,
    ) -> Any:
        """Predict the sample, or the rows of new data; see `get_prediction`."""
        found = self.get_prediction(exog, transform, which=which, **keywords)
        mean = found.predicted_mean
        return mean.rename(None) if self._fit.spec.labelled else mean

    def get_prediction(
        self,
        exog: Any = None,
        *args: Any,
        which: Literal["mean", "linear"] = "mean",
        **keywords: Any,
    ) -> Prediction:
        """
        Predict the sample, or the rows of new data, with intervals.

        Parameters
        ----------
        exog : DataFrame, optional
            Raw columns, as in `DistributedLagResults.get_prediction`.
        which : {"mean", "linear"}, default "mean"
            Predict the mean, or the linear predictor with its offset.
        **keywords
            ``offset`` and ``exposure``, unless `exog` has their columns: one number, or
            one for each row. The rest are as in `DistributedLagResults.get_prediction`.
        """
        check_choice("which", which, ("mean", "linear"))
        exog = self._with_offsets(keywords, exog)
        found: Any = super().get_prediction(exog, *args, **keywords)
        return found if which == "mean" else found.linear()

    def forecast(self, steps: int = 1, exog: Any = None, **keywords: Any) -> Any:
        """Forecast the periods after the last response; see `get_forecast`."""
        exog = self._with_offsets(keywords, exog)
        return super().forecast(steps, exog, **keywords)

    def get_forecast(
        self, steps: int = 1, exog: Any = None, **keywords: Any
    ) -> Prediction:
        """
        Forecast the means of the periods after the last response, with intervals.

        The arguments are those of `DistributedLagResults.get_forecast`, with ``offset``
        and ``exposure`` as in `get_prediction`.
        """
        exog = self._with_offsets(keywords, exog)
        return super().get_forecast(steps, exog, **keywords)

    def apply(self, endog: Any, exog: Any = None, **keywords: Any) -> Self:
        """As `DistributedLagResults.apply`, with any ``offset`` and ``exposure``."""
        return super().apply(self._whole_rows(keywords, exog, endog), **keywords)

    def append(self, endog: Any, exog: Any = None, **keywords: Any) -> Self:
        """Add new rows to the data; the arguments are those of `apply`."""
        return super().append(self._whole_rows(keywords, exog, endog), **keywords)

    def _whole_rows(self, keywords: dict[str, Any], exog: Any, endog: Any) -> Any:
        data = self._fit.recipe.read(exog, keywords.pop("fixed", None), endog)
        data, keys = self._assign(keywords, data), self._fit.design.observations.keys
        require_columns(data, [keys[key] for key in OFFSET_KEYWORDS if key in keys])
        return data

    def _with_offsets(self, keywords: dict[str, Any], exog: Any) -> Any:
        """New data, with any offset and exposure moved into them from `keywords`."""
        if all(keywords.get(key) is None for key in OFFSET_KEYWORDS):
            return self._assign(keywords, exog)
        data = read_new(self._fit, exog, keywords.pop("fixed", None))
        if not len(data):
            raise ValueError(
                "offset and exposure need exog, to say which rows they belong to. Give "
                "it, even if it has nothing but their dates."
            )
        return self._assign(keywords, data)

    def _assign(self, keywords: dict[str, Any], data: Any) -> Any:
        keys: Mapping[str, Any] = self._fit.design.observations.keys
        for key in OFFSET_KEYWORDS:
            if (given := keywords.pop(key, None)) is None:
                continue
            if key not in keys:
                raise ValueError(f"{key} is given, but the fit has none. Leave it out.")
            data = data.copy()
            data[keys[key]] = read_offset(data, key, given)
        return data

    def _facts(self) -> list[tuple[str, Any]]:
        return _summary.facts(self._fit)

    def _effect_tables(self, alpha: float) -> list[Table]:
        return list(_summary.ratio_tables(self._fit, alpha))

    def _own_notes(self) -> list[str]:
        return list(_summary.notes(self._fit))

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        model = unpack(state["model"])
        return cls(model, GeneralizedFit.from_state(specification_of(model), state))
