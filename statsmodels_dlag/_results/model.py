"""The base of the lag regression models, as statsmodels expects to see them."""

from __future__ import annotations

import copy
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn, Self, TypeVar

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.data import handle_data
from statsmodels.regression.linear_model import OLS, RegressionModel

from .._checks import check_int, check_positive, listing
from .._data.mixed.frames import Given, read_frames
from .._data.mixed.periods import warn_of_last_months
from .._data.observations import gather
from .._data.time import time_columns
from .._estimators.base import Estimator
from .._estimators.equalities import UnderEqualities
from .._estimators.estimate import with_fitted_states
from .._estimators.least_squares import LeastSquares
from .._formula.arguments import read_arguments
from .._formula.formula import FormulaRecipe, read_formula
from .._formula.outside_rows import check_outside_rows
from .._formula.variables import Recipe
from .._problem.dropped import dropped_rows, warn_of_costly_gaps
from .._problem.effects import effect_columns, named_effects, read_effects
from .._problem.equation import Equation
from .._problem.instruments import (
    check_endogenous,
    instrument_sources,
    named_instruments,
    read_endogenous,
    read_instruments,
)
from .._problem.options import ROW_KEYWORDS, Options, read_options
from .._shapes import Shape
from .._storage.files import Saveable
from .._typing import Array
from .analysis.unit_effects import warn_of_bias
from .fit import Fit, check_covariance
from .specification import Specification

Model = TypeVar("Model", bound="LagModel")
Results = TypeVar("Results")

NOT_OLS = (
    "This statsmodels function assumes ordinary least squares on model.exog, so it "
    "would be wrong for this fit, which is weighted, constrained, penalised, "
    "nonlinear, instrumented, net of absorbed effects or carried from other data. "
    "Use the results' own "
    "get_robustcov_results, test_serial_correlation, get_influence, outlier_test or "
    "plot_diagnostics."
)
# These modules refit ``model.__class__(endog, exog)`` on ready columns.
_REFITTING = (
    "statsmodels.graphics.regressionplots",
    "statsmodels.stats.diagnostic",
    "statsmodels.stats.outliers_influence",
)


class LagModel(Saveable, RegressionModel):
    """
    Data, lag terms and the sample that they leave.

    statsmodels' constructor is not called, because it would build the whole design
    and take its rank. Its attributes are made here when they are first used.
    """

    # The name of the public class, which a subclass of it keeps.
    _model_name: str
    _spec: Specification
    _fit_class: type[Fit] = Fit
    # The estimate that a nonlinear model's ``exog`` is taken at.
    _point: Array | None = None

    def _read_arguments(self, given: Mapping[str, Any]) -> None:
        """Set up from the constructor's arguments, by name."""
        options = read_options(given)
        arrays = (given[name] for name in ("endog", "exog", "shapes", "fixed", "trend"))
        keys = [*map(given.get, ROW_KEYWORDS), *(time_columns(given["time"]) or [])]
        keys += [*named_effects(given.get("absorb")), *named_instruments(given)]
        recipe, data = read_arguments(*arrays, keys, _frames(given))  # type: ignore[call-arg]
        self._set_up(
            recipe, data, [term.shape for term in recipe.terms], given, options, {}
        )

    @classmethod
    def _read_formula(cls, given: Mapping[str, Any], caller: Mapping[str, Any]) -> Self:
        """Make a model from the arguments of ``from_formula``, by name."""
        options = read_options(given)
        recipe, data = read_formula(
            given["formula"], given["data"], caller, _frames(given)
        )
        model = cls.__new__(cls)
        model._set_up(recipe, data, recipe.shapes, given, options, caller)
        if isinstance(trained := specification_of(model).recipe, FormulaRecipe):
            trained.warn_of_feedback()
        return model

    def _set_up(
        self,
        recipe: Recipe,
        data: pd.DataFrame,
        shapes: list[Shape],
        given: Mapping[str, Any],
        options: Options,
        caller: Mapping[str, Any],
    ) -> None:
        self._check_shapes(shapes, options)
        keys = {name: given.get(name) for name in ROW_KEYWORDS}
        data, absorb = read_effects(data, given.get("absorb"))
        options = replace(options, absorb=absorb, endogenous=read_endogenous(given))
        data, instruments = read_instruments(data, given.get("instruments"), caller)
        others = [*effect_columns(data, absorb), *instrument_sources(instruments)]
        observations = gather(
            data, [*recipe.columns, *others], keys, freq=given.get("freq")
        )
        for own in (recipe, instruments):
            if isinstance(own, FormulaRecipe):
                codes = [own.syntax.response, *own.syntax.regressors]
                fast = own.high_frequency.frames if own.high_frequency else []
                for rows in (observations, *fast):
                    check_outside_rows(codes, own.namespace, rows)
        family = self._model_name
        self._hold(
            Specification.learn(family, recipe, observations, options, instruments)
        )
        check_endogenous(self._spec.layout, self._spec.recipe, options.endogenous)
        warn_of_costly_gaps(self._spec.design)
        frames = recipe.high_frequency.frames if recipe.high_frequency else []
        calendars = [own.timeline.calendar for own in frames]
        warn_of_last_months(observations.timeline.calendar, calendars)

    def _check_shapes(self, shapes: list[Shape], options: Options) -> None:
        """Refuse a model that lacks what its family is for."""

    def _hold(self, spec: Specification) -> None:
        self._spec, self.formula, self.nobs = spec, spec.formula, spec.nobs
        self.exog_names = list(spec.layout.param_names)

    def _fit_by(
        self,
        estimator: Estimator,
        results: Callable[[Self, Fit], Results],
        cov_type: str,
        cov_kwds: Mapping[str, Any] | None,
        use_t: bool | None,
    ) -> Results:
        """Refuse what does not go together, estimate, and warn of any problems."""
        spec = self._spec
        if spec.options.is_exact:
            method = spec.options.ar_method if spec.options.is_feasible_gls else "exact"
            estimator = replace(estimator, ar_method=method)
        if (equalities := self.__dict__.pop("_equalities", None)) is not None:
            estimator = UnderEqualities(estimator, equalities)
        covariance = check_covariance(spec, estimator, cov_type, cov_kwds, use_t)
        found = estimator.estimate(spec.design)
        found.warn_of_problems()
        fit = self._fit_class(spec, estimator, found, covariance).checked()
        warn_of_bias(fit)
        return results(self, fit)

    def fit_constrained(self, constraints: Any, **fit_kwargs: Any) -> Any:
        """
        Fit under linear equalities, such as ``"x.sum = 1"``.

        Parameters
        ----------
        constraints : str, array_like or tuple
            Written as for the results' ``t_test``: on parameters, on weights such as
            ``x.L3``, or on the sum of a regressor's own weights, ``x.sum``.
        **fit_kwargs
            The arguments of `fit`.

        Returns
        -------
        results
            As from `fit`. Each equality takes away a degree of freedom, and has an
            entry in ``lagrange_multipliers``.
        """
        if constraints is None:
            raise TypeError(
                "constraints is None. Give text such as 'x.sum = 1', or use fit."
            )
        model = model_with(self, self._spec)
        model.__dict__["_equalities"] = copy.deepcopy(constraints)  # For `_fit_by`.
        return model.fit(**fit_kwargs)

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        """To statsmodels' refitting functions, the OLS that a plain model is."""
        if sys._getframe(1).f_globals.get("__name__") not in _REFITTING:
            return type(self)
        weighted = self._spec.design.root_weights is not None
        if weighted or self._point is not None or not self._spec.has_plain_terms:
            raise ValueError(NOT_OLS)
        return OLS

    def _get_init_kwds(self) -> dict[str, Any]:
        return {}

    # The base class makes this a read-only property; here it is set for each model.
    exog_names: list[str] = []  # noqa: RUF012

    @property
    def endog_names(self) -> str:
        """The name of the response."""
        return self._spec.layout.response_name

    @property
    def dropped(self) -> pd.Series:
        """Each row that is not fitted, under its own label, and why."""
        return dropped_rows(self._spec.design)

    @cached_property
    def endog(self) -> Array:
        """The response over the sample."""
        return self._spec.design.response[self._spec.design.sample]

    @cached_property
    def exog(self) -> Array:
        """
        One column for each parameter, over the sample.

        In a nonlinear model these are the derivatives of the fitted values at the
        estimate, with those for any initial states last, so only ``results.model``
        has them. With ``absorb`` they are net of the effects.
        """
        design, layout = self._spec.design, self._spec.layout
        coefficients = np.zeros(layout.size) if self._point is None else self._point
        if self._point is None and not layout.is_linear:
            raise AttributeError(
                "A nonlinear model has no exog until it is fitted. Use "
                "results.model.exog."
            )
        return Equation(design, coefficients).jacobian(
            layout.param_directions(coefficients)
        )

    @property
    def wendog(self) -> Array:
        """`endog` times the square roots of the weights."""
        return self.whiten(self.endog)

    @property
    def wexog(self) -> Array:
        """`exog` times the square roots of the weights."""
        return self.whiten(self.exog)

    @property
    def pinv_wexog(self) -> Array:
        """The pseudoinverse of `wexog`."""
        return np.linalg.pinv(self.wexog)

    @property
    def weights(self) -> Array:
        """The weight of each row of the sample."""
        return self.whiten(np.ones(len(self.endog))) ** 2

    @cached_property
    def data(self) -> Any:
        """Statsmodels' container of names and labels."""
        design = self._spec.design
        endog: Any = self.endog
        if self._spec.labelled:
            index = design.observations.index[design.sample_rows]
            endog = pd.Series(endog, index, name=self.endog_names)
        data = handle_data(endog, None, "none", False)
        data.xnames = data.param_names = self.exog_names
        data.ynames = self.endog_names
        return data

    @property
    def k_constant(self) -> int:
        """1 if the regressors without lags span a constant, and otherwise 0."""
        return self._spec.k_constant

    @property
    def rank(self) -> int:
        """The number of parameters, states and effects, before any constraint binds."""
        return (
            len(self.exog_names)
            + self._spec.layout.size
            - self._spec.layout.states.start
            + (self._spec.design.absorbed if self._spec.options.absorb else 0)
        )

    @property
    def df_model(self) -> float:
        """`rank`, less any constant. The results count what binds and is penalised."""
        return float(self.rank - self.k_constant)

    @property
    def df_resid(self) -> float:
        """The number of observations less `rank`."""
        return self.nobs - self.rank

    def initialize(self) -> None:
        """Do nothing: attributes are made when they are first used."""

    def get_distribution(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not offered, for the observations of a lag model are not independent."""
        raise NotImplementedError(
            "Use results.get_prediction() or results.bootstrap()."
        )

    def whiten(self, x: Any) -> Array:
        """Multiply values over the sample by the square roots of the weights."""
        return self._spec.design.weigh(np.asarray(x, dtype=float))

    def _equation_at(self, params: Any) -> Equation:
        if isinstance(params, pd.Series | Mapping):
            if absent := [name for name in self.exog_names if name not in params]:
                raise ValueError(
                    f"params lacks {listing(absent)}. Give a value for each of "
                    "exog_names, or an array in their order."
                )
            params = [params[name] for name in self.exog_names]
        params = np.asarray(params, dtype=float)
        if params.shape != (len(self.exog_names),):
            raise ValueError(
                f"params has shape {params.shape}. Give the {len(self.exog_names)} "
                "values that exog_names lists."
            )
        coefficients = with_fitted_states(
            self._spec.design, self._spec.layout.from_params(params)
        )
        return Equation(self._spec.design, coefficients)

    def _default_estimator(self) -> Estimator:
        """The estimator whose likelihood is the model's."""
        return LeastSquares()

    def loglike(self, params: Any, scale: float | None = None) -> float:
        """The log-likelihood, maximised over any states and, by default, `scale`."""
        equation, estimator = self._equation_at(params), self._default_estimator()
        best = estimator.log_likelihood(equation)
        if scale is None:
            return best
        no_directions = np.zeros((equation.layout.size, 0))
        residuals = estimator.linearize(equation, no_directions)[1]
        ratio = residuals @ residuals / self.nobs / check_positive("scale", scale)
        return float(best + self.nobs / 2 * (np.log(ratio) + 1 - ratio))

    def predict(self, params: Any, exog: Any = None) -> Array:
        """
        One-step predictions over the sample. For new data use the results.

        In a linear model, `exog` may hold other rows of ready columns, like its own.
        """
        equation = self._equation_at(params)
        if exog is None:
            return equation.predict(equation.design.sample)
        if isinstance(exog, pd.DataFrame) and set(exog) == set(self.exog_names):
            exog = exog[self.exog_names]
        columns = np.asarray(exog, dtype=float)
        is_whole = equation.layout.is_linear and not self._spec.options.absorb
        if not is_whole or columns.shape[-1:] != (len(self.exog_names),):
            raise ValueError(
                f"exog of shape {columns.shape} is not allowed: only a linear model "
                "without absorb= takes it, with a ready column for each of exog_names. "
                "For raw data use results.predict()."
            )
        return columns @ equation.layout.params(equation.coefficients)


def _frames(given: Mapping[str, Any]) -> list[Given]:
    return read_frames(given.get("high_frequency"), given["time"], given["groups"])


def specification_of(model: LagModel) -> Specification:
    """What a model holds, for the package's own use."""
    return model._spec


def model_with(model: Model, spec: Specification, point: Array | None = None) -> Model:
    """A model of the same class with `spec`, and any estimate for its ``exog``."""
    other: Any = object.__new__(type(model))
    made = ("endog", "exog", "data")
    vars(other).update({k: v for k, v in vars(model).items() if k not in made})
    other._hold(spec)
    other._point = point
    return other


def caller_variables(eval_env: int | Mapping[str, Any]) -> Mapping[str, Any]:
    """The variables of whoever called the public function that calls this one."""
    if isinstance(eval_env, patsy.EvalEnvironment):
        return {
            k: v for names in reversed(eval_env._namespaces) for k, v in names.items()
        }
    if isinstance(eval_env, Mapping):
        return eval_env
    frame = sys._getframe(check_int("eval_env", eval_env) + 2)
    return {**frame.f_globals, **frame.f_locals}
