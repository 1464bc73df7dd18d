"""Results on new data: predictions, forecasts, ``apply`` and ``append``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from ..._checks import check_bool, check_int, check_memory, listing
from ..._design.building import build_design
from ..._design.columns import numeric
from ..._design.grid import NEVER
from ..._design.new_data import (
    History,
    find_rows,
    has_name,
    history_of,
    require_columns,
)
from ..._design.observations import Observations, gather
from ..._estimators.estimate import with_fitted_states
from ..._typing import Array
from ..fit import FitResults
from .path import Path, check_unchanged, periods_after
from .prediction import Prediction


class Forecasting(FitResults):
    """New data are matched by column name and by date, and join the fitted history."""

    @property
    def _history(self) -> History:
        design = self.model._design
        return history_of(design.observations, design.variables.response)

    def predict(self, exog: Any = None, *, fixed: Any = None) -> Any:
        """Predict the sample, or the rows of new data; see `get_prediction`."""
        if exog is None and fixed is None:
            return self.fittedvalues
        return _unnamed(self.get_prediction(exog, fixed=fixed).predicted_mean)

    def get_prediction(
        self, exog: Any = None, *, fixed: Any = None, weights: Any = None
    ) -> Prediction:
        """
        Predict the sample, or the rows of new data, with intervals.

        Predictions look one step ahead wherever the response is known, in the fitted
        data or in `exog`, and are recursive after that.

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
            For a weighted fit, the weight of each prediction.

        Returns
        -------
        Prediction
            In order of time, under the labels of `exog`.
        """
        design, recipe = self.model._design, self.model._recipe
        if exog is None and fixed is None:
            observations, (codes, periods) = (
                design.observations,
                design.locate(design.sample),
            )
            path = Path(self, observations, codes, periods)
            index = observations.index[design.sample_rows]
            return Prediction(
                self, path, index, self._check_weights(weights, len(index))
            )
        data = recipe.read(exog, fixed)
        require_columns(data, self._history.unknown(recipe.regressor_columns))
        new = self._history.place(data, "predict")
        codes, periods = new.timeline.codes, new.timeline.periods
        path = Path(self, self._history.join(new, "predict"), codes, periods)
        fresh = find_rows(design.timeline, codes, periods) < 0
        stopped = ~path.available & (fresh | ~path.available.any())
        if stopped.any():
            self._refuse(path, int(stopped.argmax()), data)
        index = new.index[path.available]
        path.keep(path.available)
        return Prediction(self, path, index, self._check_weights(weights, len(index)))

    def forecast(self, steps: int = 1, exog: Any = None, *, fixed: Any = None) -> Any:
        """Forecast the periods after the last response; see `get_forecast`."""
        return _unnamed(self.get_forecast(steps, exog, fixed=fixed).predicted_mean)

    def get_forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        fixed: Any = None,
        weights: Any = None,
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
            order. Nothing is needed within a term's delay. In a panel, the units that
            `exog` has are the ones forecast.
        fixed : DataFrame, optional
            Future regressors without lags, if the model came from the constructor and
            `exog` does not hold them.
        weights : float or array_like, optional
            For a weighted fit, the weight of each future period.

        Returns
        -------
        Prediction
            Indexed by time, and by unit in a panel.
        """
        steps = check_int("steps", steps, 1)
        history, recipe = self._history, self.model._recipe
        observations = history.observations
        counts = np.full(len(history.last), steps)
        check_memory(
            400.0 * steps * len(counts), f"steps={steps:,}", "Ask for fewer steps."
        )
        data = recipe.read(exog, fixed)
        if exog is not None or fixed is not None:
            new = history.place(data, "forecast", steps)
            counts = steps * self._units_in(new)
            reach = np.inf if recipe.has_leads else steps
            new = history.until(new, reach, recipe.response_columns)
            observations = history.join(new, "forecast")
        codes, periods = periods_after(history.last, counts)
        path = Path(self, observations, codes, periods)
        if not path.available.all():
            self._refuse(path, int(path.available.argmin()), data)
        index = observations.timeline.labels(codes, periods)
        return Prediction(
            self, path, index, self._check_weights(weights, len(index)), outcomes=True
        )

    def _units_in(self, new: Observations) -> Array:
        count = len(self._history.last)
        if new.timeline.units is not None and len(new.timeline.units) > count:
            raise ValueError(
                f"exog has the units {listing(new.timeline.units[count:])}, which the "
                "fit has no history for. Drop them, or append() their past first."
            )
        return np.isin(np.arange(count), new.timeline.codes)

    def _check_weights(self, weights: Any, count: int) -> Array | None:
        if weights is None:
            return None
        values = numeric(np.atleast_1d(weights), "weights")
        if (
            len(values) not in (1, count)
            or not (np.isfinite(values) & (values > 0)).all()
        ):
            raise ValueError(
                f"weights={weights!r} is not allowed: give one positive number, or one "
                f"for each of the {count} predictions."
            )
        return values

    def _refuse(self, path: Path, position: int, data: pd.DataFrame) -> NoReturn:
        when = path.design.when(path.slots[position])
        if (cause := path.explain(position)) is None:
            raise ValueError(
                f"{when} cannot be predicted: the fit has no history or initial state "
                "for it. Use apply() for data that stand apart from the sample."
            )
        if cause[0] != self._layout.response_name and (
            self.model._recipe.uses_response(cause[0])
        ):
            raise ValueError(
                f"The prediction for {when} needs {cause[0]!r} at {cause[1]}, which is "
                "made from an unknown response. Only lags of the left side as written, "
                f"lags({self._layout.response_name}, 1, start=1), are forecast in "
                "turn. Rewrite the model so, or use predict() where the response is "
                "known."
            )
        needed = self._history.unknown(self.model._recipe.regressor_columns)
        absent = [name for name in needed if not has_name(data, name)]
        category = (
            cause[0] in self._layout.fixed_terms
            and cause[0] not in self._layout.fixed_names
        )
        raise ValueError(
            f"The prediction for {when} needs {cause[0]!r} at {cause[1]}, which is "
            "missing"
            + " or a category that the fit did not see" * category
            + (f". exog lacks {listing(absent)}" if absent else "")
            + ". Give that value in exog."
        )

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        *,
        fixed: Any = None,
        weights: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
    ) -> Self:
        """
        Use the whole specification on other data.

        Parameters
        ----------
        endog : DataFrame, Series or array_like
            For a formula model, the frame of all its columns. Otherwise the response.
        exog, fixed : optional
            The regressors of a model from the constructor.
        weights : array_like, optional
            The weights of a weighted fit, unless the data have their column.
        refit : bool, default False
            Estimate again, with the same method and covariance. Otherwise the
            parameters, their covariance and what the formula's transforms learnt are
            kept, and only initial states are fitted anew.
        fit_kwargs : dict, optional
            Arguments for ``fit`` that override the earlier ones, with `refit`.
        """
        recipe, old = self.model._recipe, self.model._design.observations
        data = recipe.read(exog, fixed, endog)
        given = {**old.keys, **self._new_weights(weights)}
        require_columns(data, recipe.columns)
        calendar = (
            old.timeline.calendar if recipe.follows_calendar and not refit else None
        )
        observations = gather(data, recipe.columns, given, calendar)
        return self._move_to(observations, False, refit, fit_kwargs)

    def append(
        self,
        endog: Any,
        exog: Any = None,
        *,
        fixed: Any = None,
        weights: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
    ) -> Self:
        """Add new rows to the data; the arguments are those of `apply`."""
        recipe, history = self.model._recipe, self._history
        data = recipe.read(exog, fixed, endog)
        require_columns(data, history.unknown(recipe.columns))
        new = history.place(
            data, "append", weights=self._new_weights(weights).get("weights")
        )
        joined = history.relabel(history.join(new, "append"), new)
        return self._move_to(joined, True, refit, fit_kwargs)

    def _new_weights(self, weights: Any) -> dict[str, Any]:
        if weights is not None and self.model._design.root_weights is None:
            raise ValueError(
                "weights is given, but the fit is not weighted. Leave it out."
            )
        return {} if weights is None else {"weights": weights}

    def _fit_arguments(self) -> dict[str, Any]:
        """The arguments of ``fit`` that gave these results."""
        covariance = self._covariance
        return {
            **self._estimate.details.get("arguments", {}),
            "cov_type": covariance.cov_type,
            "cov_kwds": covariance.given,
            "use_t": covariance.use_t,
        }

    def _move_to(
        self,
        observations: Observations,
        extends: bool,
        refit: bool,
        fit_kwargs: Mapping[str, Any] | None,
    ) -> Self:
        if check_bool("refit", refit):
            arguments = self._fit_arguments()
            if "cov_type" in (fit_kwargs or {}):
                arguments.update(cov_kwds=None, use_t=None)
            return self.model._on(observations).fit(
                **{**arguments, **(fit_kwargs or {})}
            )
        if fit_kwargs:
            raise ValueError(
                "fit_kwargs has no use without refit=True. Add that, or drop it."
            )
        fitted, recipe = self.model._design, self.model._recipe
        variables = recipe.evaluate(observations)
        recipe.check_categories(observations)
        if extends:
            check_unchanged(fitted, observations, variables)
        same_units = len(observations.timeline.starts) == len(fitted.origins)
        keeps_states = extends and same_units and (fitted.origins < NEVER).all()
        origins = fitted.origins if keeps_states else None
        design = build_design(observations, variables, fitted.options, origins)
        estimate = self._estimate
        if not keeps_states:
            coefficients = with_fitted_states(design, estimate.coefficients)
            directions = np.zeros((len(coefficients), estimate.directions.shape[1]))
            shared = slice(design.layout.states.start)
            directions[shared] = estimate.directions[shared]
            estimate = replace(
                estimate, coefficients=coefficients, directions=directions
            )
        model = type(self.model)._of_design(recipe, design)
        return type(self)(model, estimate, self._covariance, self._inference)


def _unnamed(values: Any) -> Any:
    return values.rename(None) if isinstance(values, pd.Series) else values
