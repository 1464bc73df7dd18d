"""Results for generalized linear models with lags, and the offsets of new data."""

from collections.abc import Mapping
from typing import Any, Literal, Self, TypedDict, Unpack

import numpy as np
import pandas as pd

from .._checks import check_choice, check_int, warn
from .._data.new_data import has_name, require_columns
from .._data.observations import OFFSET_KEYWORDS, read_offset
from .._numerics.filters import scatter
from .._results.analysis.constraints import FittedShapes
from .._results.analysis.diagnostics import SerialCorrelation
from .._results.analysis.shape_tests import ShapeTests
from .._results.fit import Fit
from .._results.forecasts.nowcast import Nowcast, as_nowcast, with_known_lags
from .._results.forecasts.other_data import same_clusters
from .._results.forecasts.path import periods_after, step_of
from .._results.forecasts.prediction import Prediction
from .._results.forecasts.requests import predicted_means, read_new
from .._results.results import LagResults
from .._typing import Array, SeriesLike
from ._estimator import SUPPORT
from ._fit import GeneralizedFit
from ._prediction import GeneralizedNowcast, GeneralizedPrediction


class _NewRows(TypedDict, total=False):
    """The keywords that come with any new rows, spelt out for editors."""

    offset: Any
    exposure: Any
    fixed: Any
    weights: Any


class _Forecast(_NewRows, total=False):
    high_frequency: Any


class _Predict(_Forecast, total=False):
    dynamic: Any
    row_labels: Any


class _Apply(_Forecast, total=False):
    refit: bool
    fit_kwargs: Mapping[str, Any] | None


class _Plot(_NewRows, total=False):
    alpha: float
    group: Any
    ax: Any


def _refused(name: str) -> Any:
    """A method of the other families, which says why this one lacks it."""

    def refuse(self: Any, *args: Any, **kwargs: Any) -> None:
        """Not offered by `GeneralizedLag`. The error says what to use."""
        SUPPORT.check({name: name})

    return refuse


class GeneralizedLagResults(LagResults, FittedShapes, ShapeTests, SerialCorrelation):
    """
    A fitted `GeneralizedLag`.

    Parameters and lag tables are on the scale of the link. Under a log or logit link
    the tables also have ``ratio``, ``ratio_lower`` and ``ratio_upper``. Fitted values
    and predictions are on the scale of the response. Lagrange multipliers and KKT
    residuals are those of the deviance.
    """

    __module__ = "statsmodels_dlag"
    _fit: GeneralizedFit

    bootstrap = _refused("bootstrap")
    test_heteroskedasticity = _refused("test_heteroskedasticity")
    test_normality = _refused("test_normality")
    plot_diagnostics = _refused("plot_diagnostics")
    get_influence = _refused("get_influence")
    outlier_test = _refused("outlier_test")
    compare_f_test = _refused("compare_f_test")
    compare_lr_test = _refused("compare_lr_test")
    compare_lm_test = _refused("compare_lm_test")
    error_correction = _refused("error_correction")
    bounds_test = _refused("bounds_test")

    @property
    def family(self) -> Any:
        """The statsmodels family."""
        return self._fit.family.given

    @property
    def deviance(self) -> float:
        """The deviance, unscaled."""
        return self._fit.deviances.deviance

    @property
    def pearson_chi2(self) -> float:
        """The sum of squared `resid_pearson`."""
        return self._fit.deviances.pearson_chi2

    @property
    def null_deviance(self) -> float:
        """The deviance of a constant and any offset alone."""
        return self._fit.deviances.null_deviance

    @property
    def llnull(self) -> float:
        """The log-likelihood of a constant and any offset alone."""
        return self._fit.deviances.llnull

    @property
    def bic_llf(self) -> float:
        """Another name for `bic`, as in statsmodels."""
        return self.bic

    @property
    def fittedvalues(self) -> SeriesLike:
        """The fitted means."""
        return self._fit.by_row(self.mu)

    @property
    def mu(self) -> Array:
        """The fitted means, as an array."""
        return self._fit.mean

    @property
    def resid_response(self) -> SeriesLike:
        """The response less `fittedvalues`."""
        return self._fit.by_row(self._fit.residuals)

    @property
    def resid_pearson(self) -> SeriesLike:
        """`resid_response` over its standard deviation at a scale of 1."""
        return self._fit.by_row(self._fit.rows.pearson(self.mu))

    @property
    def resid_working(self) -> SeriesLike:
        """`resid_response` on the scale of the link."""
        return self.resid_response / self._fit.family.slope(self._fit.predictor)

    @property
    def resid_deviance(self) -> SeriesLike:
        """The signed root of each row's part of the deviance."""
        return self._family_residuals(self.family.resid_dev)

    @property
    def resid_anscombe(self) -> SeriesLike:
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
        """
        A measure of fit, against `llnull`.

        Parameters
        ----------
        kind : {"cs", "mcf"}, default "cs"
            Cox and Snell's, or McFadden's.

        Returns
        -------
        float
        """
        check_choice("kind", kind, ("cs", "cox-snell", "lr", "mcf", "mcfadden"))
        if kind.startswith("mcf"):
            return 1 - self.llf / self.llnull
        with np.errstate(over="ignore"):
            return float(1 - np.exp(2 * (self.llnull - self.llf) / self.nobs))

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        which: Literal["mean", "linear"] = "mean",
        **keywords: Unpack[_Predict],
    ) -> SeriesLike:
        """
        Predict the sample, or the rows of new data.

        Parameters
        ----------
        exog, transform, which, **keywords
            As in `get_prediction`.

        Returns
        -------
        Series or ndarray
            A Series, unless the model's data had no labels.
        """
        found = self.get_prediction(exog, transform, which=which, **keywords)
        return predicted_means(found)

    def get_prediction(
        self,
        exog: Any = None,
        *args: Any,
        which: Literal["mean", "linear"] = "mean",
        **keywords: Unpack[_Predict],
    ) -> Prediction:
        """
        Predict the sample, or the rows of new data, with intervals.

        Parameters
        ----------
        exog : DataFrame, optional
            Raw columns, as in `DistributedLagResults.get_prediction`.
        *args
            Its ``transform``, ``weights`` and ``row_labels``, by position.
        which : {"mean", "linear"}, default "mean"
            Predict the mean, or the linear predictor with its offset.
        **keywords
            ``offset`` and ``exposure``, unless `exog` has their columns: one number, or
            one for each row. The rest are as in `DistributedLagResults.get_prediction`.

        Returns
        -------
        Prediction
        """
        check_choice("which", which, ("mean", "linear"))
        rest: dict[str, Any] = {**keywords}
        exog = _rows_to_predict(self._fit, exog, rest)
        return self._on_scale(super().get_prediction(exog, *args, **rest), which, False)

    def forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        which: Literal["mean", "linear"] = "mean",
        **keywords: Unpack[_Forecast],
    ) -> SeriesLike:
        """
        Forecast the periods after the last response.

        Parameters
        ----------
        steps, exog, which, **keywords
            As in `get_forecast`.

        Returns
        -------
        Series or ndarray
            A Series, unless the model's data had no labels.

        Examples
        --------
        >>> import numpy as np, pandas as pd, statsmodels.api as sm
        >>> import statsmodels_dlag as dl
        >>> rng = np.random.default_rng(0)
        >>> data = pd.DataFrame({"x": rng.normal(size=2000)})
        >>> data["y"] = rng.poisson(np.exp(3 + 0.2 * data.x.shift(fill_value=0)))
        >>> formula, family = "y ~ lags(x, 2, start=1)", sm.families.Poisson()
        >>> model = dl.GeneralizedLag.from_formula(formula, data, family=family)
        >>> model.fit().forecast(1).round().tolist()
        [22.0]
        """
        return predicted_means(self.get_forecast(steps, exog, which=which, **keywords))

    def get_forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        which: Literal["mean", "linear"] = "mean",
        **keywords: Unpack[_Forecast],
    ) -> Prediction:
        """
        Forecast the means of the periods after the last response, with intervals.

        Parameters
        ----------
        steps, exog
            As in `DistributedLagResults.get_forecast`.
        which
            As in `get_prediction`.
        **keywords
            ``offset`` and ``exposure``, as in `get_prediction` or with one value for
            each forecast. The rest are as in `DistributedLagResults.get_forecast`.

        Returns
        -------
        Prediction
        """
        check_choice("which", which, ("mean", "linear"))
        rest: dict[str, Any] = {**keywords}
        exog = _rows_to_forecast(self._fit, steps, exog, rest)
        return self._on_scale(super().get_forecast(steps, exog, **rest), which, True)

    def _on_scale(self, linear: Prediction, which: str, outcomes: bool) -> Prediction:
        """Put predictions of the equation on the scale that was asked for."""
        family, excess = self._fit.family, self._fit.excess_dispersion
        found = GeneralizedPrediction(linear, family, outcomes, excess)
        return found if which == "mean" else found.linear()

    def plot_predict(
        self, steps: int = 0, exog: Any = None, **keywords: Unpack[_Plot]
    ) -> Any:
        """
        Plot the response, the fitted means and a forecast with its interval.

        Parameters
        ----------
        steps, exog, **keywords
            As in `DistributedLagResults.plot_predict`.
            ``offset`` and ``exposure`` are as in `get_forecast`.

        Returns
        -------
        Figure
        """
        rest: dict[str, Any] = {**keywords}
        exog = _rows_to_forecast(self._fit, steps, exog, rest) if steps else exog
        return super().plot_predict(steps, exog, **rest)

    def nowcast(
        self, high_frequency: Any = None, exog: Any = None, **keywords: Unpack[_NewRows]
    ) -> Nowcast:
        """
        Predict the mean of the next period, from what is known of it so far.

        Parameters
        ----------
        high_frequency, exog, **keywords
            As in `DistributedLagResults.nowcast`.
            ``offset`` and ``exposure`` are as in `get_forecast`.

        Returns
        -------
        Nowcast
        """
        spec, used = with_known_lags(self._fit, high_frequency, exog)
        results = self._refit(spec, same_clusters(self._fit))
        forecast = results.get_forecast(1, exog, **keywords)
        return as_nowcast(GeneralizedNowcast, forecast, used, results)

    def apply(self, endog: Any, exog: Any = None, **keywords: Unpack[_Apply]) -> Self:
        """
        Use the specification on other data.

        Parameters
        ----------
        endog, exog, **keywords
            As in `DistributedLagResults.apply`.
            ``offset`` and ``exposure`` are as in `get_prediction`.

        Returns
        -------
        GeneralizedLagResults
        """
        rest: dict[str, Any] = {**keywords}
        return super().apply(_rows_to_apply(self._fit, endog, exog, rest), **rest)

    def append(self, endog: Any, exog: Any = None, **keywords: Unpack[_Apply]) -> Self:
        """
        Add new rows to the data.

        Parameters
        ----------
        endog, exog, **keywords
            As in `apply`, but only the new rows.

        Returns
        -------
        GeneralizedLagResults
        """
        rest: dict[str, Any] = {**keywords}
        return super().append(_rows_to_apply(self._fit, endog, exog, rest), **rest)

    def _facts(self) -> list[tuple[str, Any]]:
        family = self._fit.family
        return [
            ("Model Family", family.name),
            ("Link Function", family.link_name),
            ("Scale", f"{self.scale:.6g}"),
            ("Deviance", f"{self.deviance:.8g}"),
            ("Pearson chi2", f"{self.pearson_chi2:.8g}"),
            ("Log-Likelihood", f"{self.llf:.3f}"),
            ("AIC", f"{self.aic:.3f}"),
            ("Pseudo R-squ. (CS)", f"{self.pseudo_rsquared():.4f}"),
        ]


def _rows_to_predict(fit: Fit, exog: Any, keywords: dict[str, Any]) -> Any:
    """The rows to predict. What goes into them is taken out of `keywords`."""
    if not (given := _take(fit, keywords)):
        return exog
    data = read_new(fit, exog, keywords.pop("fixed", None))
    if not len(data):
        key = next(iter(given))
        raise ValueError(
            f"{key} needs exog, to say which rows it belongs to. For the sample, pass "
            f"the fitted data, as in predict(data, {key}=1)."
        )
    return _assign(fit, data, given)


def _rows_to_forecast(fit: Fit, steps: int, exog: Any, keywords: dict[str, Any]) -> Any:
    """The future rows. A number, or one for each forecast, leaves the past alone."""
    if not (given := _take(fit, keywords)):
        return exog
    data = read_new(fit, exog, keywords.pop("fixed", None))
    observations, steps = fit.design.observations, check_int("steps", steps, 1)
    history = fit.history
    if not len(data):
        counts = np.full(len(history.last), steps)
        coming = periods_after(history.last, counts, step_of(fit))
        data = pd.DataFrame(index=observations.timeline.labels(*coming))
    new = history.place(data, "forecast", steps)
    ahead = new.timeline.periods - history.last_of(new.timeline.codes)
    future = new.positions[(ahead > 0) & (ahead <= steps)]
    if ahead.max() <= steps - step_of(fit):
        raise ValueError(
            f"exog ends before the last period to forecast, so {next(iter(given))}= "
            "has no row there. Add those rows to it, with their regressors."
        )
    for key, values in given.items():
        if np.ndim(values) == 0 or len(values) == len(future) != len(data):
            is_bare = np.ndim(values) and not isinstance(values, pd.Series)
            if is_bare and (np.diff(future) < 0).any():
                warn(
                    f"{key} is taken in order of unit and time, but the future rows of "
                    "exog are in another order. Give a Series with their index."
                )
            values = read_offset(data.iloc[future], key, values)
            given[key] = scatter(values, future, len(data), np.nan)
    return _assign(fit, data, given)


def _rows_to_apply(fit: Fit, endog: Any, exog: Any, keywords: dict[str, Any]) -> Any:
    """Whole rows, for ``apply`` and ``append``."""
    data = fit.recipe.read(exog, keywords.pop("fixed", None), endog)
    data, keys = _assign(fit, data, _take(fit, keywords)), fit.design.observations.keys
    require_columns(data, [keys[key] for key in OFFSET_KEYWORDS if key in keys])
    return data


def _take(fit: Fit, keywords: dict[str, Any]) -> dict[str, Any]:
    popped = {key: keywords.pop(key, None) for key in OFFSET_KEYWORDS}
    given = {key: values for key, values in popped.items() if values is not None}
    for key in given.keys() - fit.design.observations.keys.keys():
        raise ValueError(f"{key} is given, but the fit has none. Leave it out.")
    return given


def _assign(fit: Fit, data: pd.DataFrame, given: dict[str, Any]) -> pd.DataFrame:
    keys, changed = fit.design.observations.keys, data.copy() if given else data
    for key, values in given.items():
        changed[keys[key]] = values = read_offset(data, key, values)
        _refuse_shared(fit, data, key, values)
    return changed


def _refuse_shared(fit: Fit, data: pd.DataFrame, key: str, values: Array) -> None:
    """Refuse new values for a column that the model also uses in another way."""
    keys = fit.design.observations.keys
    name = keys[key]
    if name not in [*fit.recipe.columns, *(keys[k] for k in keys if k != key)]:
        return
    known = ~np.isnan(values)
    column = read_offset(data, key, name) if has_name(data, name) else np.nan * values
    if (column != values)[known].any():
        raise ValueError(
            f"{key}= would replace the column {name!r}, which the model also uses in "
            "another way. To change both, give that column in the data. To change one, "
            f"fit the model with a copy of the column as its {key}."
        )
