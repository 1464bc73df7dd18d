"""Predictions and forecasts. New data are matched by column name and by date."""

from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_bool, check_int, check_memory, listing
from ..._data.columns import as_rows
from ..._data.new_data import find_rows, has_name, require_columns
from ..._data.observations import OFFSET_KEYWORDS, Observations
from ..._problem.effects import unknown_level
from ..._typing import Array, SeriesLike
from ..analysis.goodness import Residuals
from ..fit import Fit, FitView
from .dynamic import carrying_changes, is_off, starts_of, warn_if_what_if
from .nowcast import refuse_fast_columns, split_high_frequency
from .path import Path, Request, periods_after, step_of
from .prediction import Prediction, Rows


def read_new(fit: Fit, *given: Any) -> pd.DataFrame:
    """Put ``exog`` and ``fixed`` in one frame."""
    recipe, labels = fit.recipe, fit.design.observations.index
    data = recipe.read(*(as_rows(part, recipe.columns, labels) for part in given))
    refuse_fast_columns(fit, data)
    return data


class Forecasts(FitView):
    """Predictions of the sample, of new data and of the periods to come."""

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        fixed: Any = None,
        dynamic: Any = False,
        high_frequency: Any = None,
    ) -> SeriesLike:
        """
        Predict the sample, or the rows of new data.

        Parameters
        ----------
        exog, transform, fixed, dynamic, high_frequency
            As in `get_prediction`, which also gives intervals.

        Returns
        -------
        Series or ndarray
            A Series, unless the model's data had no labels.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit()
        >>> res.predict(data[-2:]).round().tolist()
        [5643.0, 5559.0]
        """
        has_data = any(each is not None for each in (exog, fixed, high_frequency))
        if transform is True and is_off(dynamic) and not has_data:
            return Residuals(self._fit).fittedvalues
        found = self.get_prediction(
            exog, transform, fixed=fixed, dynamic=dynamic, high_frequency=high_frequency
        )
        return predicted_means(found)

    def get_prediction(
        self,
        exog: Any = None,
        transform: bool = True,
        weights: Any = None,
        row_labels: Any = None,
        *,
        fixed: Any = None,
        dynamic: Any = False,
        high_frequency: Any = None,
    ) -> Prediction:
        """
        Predict the sample, or the rows of new data, with intervals.

        Predictions look one step ahead wherever the response is known, in the fitted
        data or in `exog`, and are recursive after that. For the effect of other values
        of the regressors, use `scenario`.

        Parameters
        ----------
        exog : DataFrame, optional
            Raw columns. Their values replace the fitted ones at the same dates, and
            the fitted data supply the earlier lags. A fitted row that cannot be
            predicted is left out, as in ``fittedvalues``; a new one is an error.
        fixed : DataFrame, optional
            The regressors without lags, if the model came from the constructor and
            `exog` does not hold them.
        weights : float or array_like, optional
            For a weighted fit, the weight of each prediction. A Series is matched by
            its index, and an array is in order of unit and time.
        dynamic : bool or time, default False
            From this time on, or with True from the first prediction, no actual
            response is used. Without times it is a row's label.
        high_frequency : DataFrame or list of DataFrame, optional
            High-frequency data, which replace the fitted ones at the same dates.
        transform, row_labels
            As in statsmodels. `exog` is always raw, so `transform` must be True.

        Returns
        -------
        Prediction
            In order of time, under the labels of `exog`.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> res = dl.DistributedLag.from_formula("y ~ almon(x, 7, 2)", data, ar=2).fit()
        >>> res.get_prediction(data[-1:]).conf_int().round().values.tolist()
        [[5214.0, 5369.0]]
        """
        if not check_bool("transform", transform):
            raise ValueError(
                "transform=False is not allowed: predictions build their own lags from "
                "raw data. For ready columns use model.predict(params, exog)."
            )
        fit, exog = split_high_frequency(self._fit, exog, high_frequency, "predict")
        design, recipe = fit.design, fit.recipe
        data = read_new(fit, exog, fixed)
        if exog is None and fixed is None:
            observations = design.observations
            index = observations.index[design.sample_rows]
            request, positions = Request(*design.locate(design.sample)), None
        else:
            require_columns(data, fit.history.unknown(recipe.regressor_columns))
            new = fit.history.place(data, "predict")
            observations, index = fit.history.join(new, "predict"), new.index
            request = Request(new.timeline.codes, new.timeline.periods)
            positions = new.positions
        path = predictable(Path(fit, observations, request), data)
        if not is_off(dynamic):
            path = dynamic_path(path, dynamic, index, data)
        kept = path.available
        if positions is not None:
            positions = positions[kept]
            if isinstance(dynamic, bool | np.bool_) and dynamic:
                path = carrying_changes(path)
            else:
                warn_if_what_if(path)
        predicted = Rows(index[kept], data.index, positions)
        labels, weights = predicted.labels(row_labels), predicted.weights(weights)
        return Prediction(fit, path, labels, weights)

    def forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        fixed: Any = None,
        high_frequency: Any = None,
    ) -> SeriesLike:
        """
        Forecast the periods after the last response.

        Parameters
        ----------
        steps : int, default 1
            The number of periods.
        exog : DataFrame, optional
            The regressors' future values, before any lag or transform. The fit
            keeps their past.
        fixed, high_frequency
            As in `get_forecast`, which also gives intervals.

        Returns
        -------
        Series or ndarray
            A Series, unless the model's data had no labels.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data[:-2]).fit()
        >>> res.forecast(2, data[-2:]).round().tolist()
        [5728.0, 5652.0]
        """
        found = self.get_forecast(
            steps, exog, fixed=fixed, high_frequency=high_frequency
        )
        return predicted_means(found)

    def get_forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        fixed: Any = None,
        weights: Any = None,
        high_frequency: Any = None,
    ) -> Prediction:
        """
        Forecast the periods after the last response, with intervals.

        Parameters
        ----------
        steps : int, default 1
            The number of periods, in each unit of a panel.
        exog : DataFrame, optional
            Future values of the raw columns. Past rows and other columns may be there
            too, and future responses are never used. Rows without dates are taken in
            order, and one step may have a row, a dict of scalars or a scalar.
            Nothing is needed within a term's delay. In a panel, the units that
            `exog` has are the ones forecast.
        fixed : DataFrame, optional
            Future regressors without lags, if the model came from the constructor and
            `exog` does not hold them.
        weights : float or array_like, optional
            For a weighted fit, the weight of each future period, as in
            `get_prediction`.
        high_frequency : DataFrame or list of DataFrame, optional
            Later rows of the high-frequency data, unless the model already has them.

        Returns
        -------
        Prediction
            Indexed by time, and by unit in a panel.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data[:-2]).fit()
        >>> res.get_forecast(2, data[-2:]).conf_int().round().values.tolist()
        [[5455.0, 6000.0], [5374.0, 5930.0]]
        """
        fit, exog = split_high_frequency(self._fit, exog, high_frequency, "forecast")
        if hasattr(steps, "keys"):
            raise TypeError(
                f"steps is a {type(steps).__name__}. Give the number of periods first "
                "and the future regressors second, as in forecast(4, data)."
            )
        steps, step = check_int("steps", steps, 1), step_of(fit)
        if steps < step:
            raise ValueError(
                f"steps={steps} reaches no response, which is seen every {step} "
                f"periods. Give at least {step}."
            )
        history, recipe = fit.history, fit.recipe
        observations = history.observations
        counts = np.full(len(history.last), steps)
        size = 400.0 * steps * len(counts)
        check_memory(size, f"steps={steps:,}", "Ask for fewer steps.")
        data, new = read_new(fit, exog, fixed), None
        if exog is not None or fixed is not None:
            new = history.place(data, "forecast", steps)
            counts = steps * _units_in(fit, new)
            has_leads = any(term.shape.first_lag < 0 for term in fit.layout.terms)
            reach = np.inf if recipe.has_leads or has_leads else steps
            new = history.until(new, reach, recipe.response_columns)
            observations = history.join(new, "forecast")
        codes, periods = periods_after(history.last, counts, step)
        path = complete(Path(fit, observations, Request(codes, periods)), data)
        index = observations.timeline.labels(codes, periods)
        positions = None if weights is None else _positions(new, codes, periods)
        weights = Rows(index, data.index, positions).weights(weights)
        return Prediction(fit, path, index, weights, True)


def predictable(path: Path, data: pd.DataFrame) -> Path:
    """Complete a one-step path. Only rows of the fitted data may be beyond it."""
    is_new = find_rows(path.fit.design.timeline, *path.request[:2]) < 0
    return complete(path, data, (is_new & path.in_step) | ~path.available.any())


def dynamic_path(path: Path, dynamic: Any, index: pd.Index, data: pd.DataFrame) -> Path:
    """The same predictions, with no actual response from the time `dynamic` on."""
    request = path.request._replace(starts=starts_of(path, dynamic, index))
    return complete(Path(path.fit, path.observations, request), data, path.available)


def complete(path: Path, data: pd.DataFrame, needed: Any = True) -> Path:
    """Keep what a path can predict, or say why it lacks one of the `needed` periods."""
    if not (stopped := path.asked[needed & ~path.available]).size:
        path.keep_available()
        return path
    when, options = path.design.when(slot := stopped[0]), path.fit.spec.options
    if (cause := path.explain(slot)) is None:
        raise ValueError(
            f"{when} cannot be predicted: the fit has no history or initial state "
            "for it. Use apply() for data that stand apart from the sample."
        )
    name, at = cause
    if level := unknown_level(options.absorb, name, data):
        need = f"the effect of {name!r} at {at}, but {level}"
        if options.needs_events:
            need += " A level with no events has no effect either: leave its rows out."
    else:
        need = f"{name!r} at {at}, which is {_why_missing(path, slot, name, data)}"
    raise ValueError(f"The prediction for {when} needs {need}")


def _positions(new: Observations | None, codes: Array, periods: Array) -> Array | None:
    """Where some periods are in the user's new data, if all are there."""
    if new is None or not len(new.index):
        return None
    rows = find_rows(new.timeline, codes, periods)
    return new.positions[rows] if rows.min() >= 0 else None


def _units_in(fit: Fit, new: Observations) -> Array:
    count = len(fit.history.last)
    if new.timeline.units is not None and len(new.timeline.units) > count:
        raise ValueError(
            f"exog has the units {listing(new.timeline.units[count:])}, which the "
            "fit has no history for. Drop them, or append() their past first."
        )
    return np.bincount(new.timeline.codes, minlength=count) > 0


def _why_missing(path: Path, slot: int, name: str, data: pd.DataFrame) -> str:
    """What is wrong with a variable that stops a prediction, and the remedy."""
    fit, layout = path.fit, path.fit.layout
    if name in layout.forms.loops:
        return (
            "made from an unknown response. Only what is linear in its lags, such as "
            f"lags({layout.response_name}, 1, start=1), is forecast in turn. Rewrite "
            "the model so, or use predict() where the response is known."
        )
    if name in layout.frequencies:
        return (
            "missing. Give that value in high_frequency=, or use nowcast() for a "
            "period that is only partly known."
        )
    offset, keys = path.design.offset, fit.design.observations.keys
    lacks_offset = offset is not None and np.isnan(offset[slot])
    if lacks_offset and name in OFFSET_KEYWORDS and name in keys:
        column = f"the column {keys[name]!r} of the new data"
        return f"missing. Give it in {column}, or as {name}=."
    reason = "missing"
    if name in layout.fixed_terms and name not in layout.fixed_names:
        reason += " or a category that the fit did not see"
    needed = fit.history.unknown(fit.recipe.regressor_columns)
    if absent := [each for each in needed if not has_name(data, each)]:
        reason += f". exog lacks {listing(absent)}"
    return f"{reason}. Give that value in exog."


def predicted_means(prediction: Prediction) -> Any:
    """The means alone, as ``predict`` gives them."""
    means = prediction.predicted_mean
    if isinstance(means, pd.Series):
        means.name = None
    return means
