"""The base of the lag regression models."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.data import handle_data
from statsmodels.regression.linear_model import RegressionModel

from .._checks import check_choice, check_int
from .._design.arguments import ArgumentRecipe, read_arguments
from .._design.building import build_design
from .._design.equation import Equation
from .._design.formula import FormulaRecipe, read_formula
from .._design.grid import Design, Options
from .._design.layout import Layout
from .._design.observations import (
    Observations,
    gather,
    observations_from_state,
    observations_to_state,
)
from .._design.variables import Recipe, Term, Variables
from .._estimators.estimate import Estimate, log_likelihood, with_fitted_states
from .._saving import Saveable
from .._shapes import Shape
from .._typing import Array

_HEAVY = ("_kept", "_point", "endog", "exog", "data")


class LagModel(Saveable, RegressionModel):
    """
    Data, lag terms and the sample that they leave.

    statsmodels' constructor is not called, because it would build the whole design
    and take its rank. Its attributes are made here when they are first used.
    """

    _kept: tuple[Recipe, Design] | None = None
    _point: Estimate | None = None

    def _set_arguments(
        self,
        arrays: tuple[Any, Any, Any, Any, str],
        keys: dict[str, Any],
        options: Options,
    ) -> None:
        """Set up from endog, exog, shapes, fixed and trend."""
        recipe, data = read_arguments(*arrays, keys.values())
        self._set_up(recipe, data, [term.shape for term in recipe.terms], keys, options)

    @classmethod
    def _of_formula(
        cls,
        formula: str,
        data: Any,
        caller: Mapping[str, Any],
        keys: dict[str, Any],
        options: Options,
    ) -> Self:
        recipe, frame = read_formula(formula, data, caller)
        model = cls.__new__(cls)
        model._set_up(recipe, frame, recipe.shapes, keys, options)
        return model

    def _set_up(
        self,
        recipe: Recipe,
        data: pd.DataFrame,
        shapes: list[Shape],
        keys: dict[str, Any],
        options: Options,
    ) -> None:
        self._check_shapes(shapes)
        self._learn(recipe, gather(data, recipe.columns, keys), options)

    def _check_shapes(self, shapes: list[Shape]) -> None:
        """Refuse shapes that belong to another model."""
        raise NotImplementedError

    def _learn(
        self, recipe: Recipe, observations: Observations, options: Options
    ) -> None:
        recipe = recipe.learn(observations)
        design = build_design(observations, recipe.evaluate(observations), options)
        if (narrowed := recipe.narrow(design.fitted_rows)) is not recipe:
            design = build_design(
                observations, narrowed.evaluate(observations), options
            )
        self._attach(narrowed, design)

    def _attach(self, recipe: Recipe, design: Design) -> None:
        self._kept = recipe, design
        self._layout, self._options = design.layout, design.options
        self._labelled = recipe.labelled
        self.formula: str | None = getattr(recipe, "formula", None)
        self.nobs = float(len(design.sample))
        self.exog_names = list(design.layout.param_names)

    @classmethod
    def _of_design(cls, recipe: Recipe, design: Design) -> Self:
        """A model on a ready design, with the recipe as it stands."""
        model = cls.__new__(cls)
        model._attach(recipe, design)
        return model

    def _on(self, observations: Observations) -> Self:
        """The same specification, built afresh on other data."""
        model = type(self).__new__(type(self))
        model._learn(self._recipe, observations, self._options)
        return model

    def _copy(self, without: tuple[str, ...]) -> Self:
        model = type(self).__new__(type(self))
        model.__dict__.update({k: v for k, v in vars(self).items() if k not in without})
        return model

    def _at(self, estimate: Estimate) -> Self:
        """The model for a results object. A nonlinear one then has an ``exog``."""
        if self._is_linear:
            return self
        model = self._copy(("exog", "data"))
        model._point = estimate
        return model

    def _without_data(self) -> Self:
        return self._copy(_HEAVY)

    def _data_or_error(self) -> tuple[Recipe, Design]:
        if self._kept is None:
            raise DataRemovedError(
                "This needs the data, which remove_data took out. Keep them, or save "
                "with remove_data=False."
            )
        return self._kept

    @property
    def _recipe(self) -> Recipe:
        return self._data_or_error()[0]

    @property
    def _design(self) -> Design:
        return self._data_or_error()[1]

    @property
    def _is_linear(self) -> bool:
        poles = any(term.shape.n_poles for term in self._layout.terms)
        return not (poles or self._options.ar or self._options.ma)

    # The base class makes this a read-only property; here it is set for each model.
    exog_names: list[str] = []  # noqa: RUF012

    @property
    def endog_names(self) -> str:
        """The name of the response."""
        return self._layout.response_name

    @cached_property
    def endog(self) -> Array:
        """The response over the sample."""
        return self._design.response[self._design.sample]

    @cached_property
    def exog(self) -> Array:
        """
        One column for each parameter, over the sample.

        In a nonlinear model these are the derivatives of the fitted values at the
        estimate, with those for any initial states last, so only ``results.model``
        has them.
        """
        design, layout = self._design, self._layout
        if self._point is not None:
            coefficients = self._point.coefficients
        elif self._is_linear:
            coefficients = np.zeros(layout.size)
        else:
            raise AttributeError(
                "A nonlinear model has no exog until it is fitted. Use "
                "results.model.exog."
            )
        return Equation(design, coefficients).jacobian(layout.param_directions())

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
        design = self._design
        endog: Any = self.endog
        if self._labelled:
            index = design.observations.index[design.sample_rows]
            endog = pd.Series(endog, index, name=self.endog_names)
        data = handle_data(endog, None, "none", False)
        data.xnames = data.param_names = self.exog_names
        data.ynames = self.endog_names
        return data

    @cached_property
    def _constant(self) -> Array | None:
        """The combination of fixed regressors that is 1, such as all the dummies."""
        fixed = self._design.fixed[self._design.sample]
        for j, column in enumerate(fixed.T):
            if column[0] != 0 and (column == column[0]).all():
                return np.eye(fixed.shape[1])[j] / column[0]
        if not fixed.size:
            return None
        sizes = np.maximum(np.abs(fixed).max(axis=0), np.finfo(float).tiny)
        combination = (
            np.linalg.lstsq(fixed / sizes, np.ones(len(fixed)), rcond=None)[0] / sizes
        )
        return combination if np.abs(fixed @ combination - 1).max() < 1e-10 else None

    @property
    def k_constant(self) -> int:
        """1 if the regressors without lags span a constant, and otherwise 0."""
        return int(self._constant is not None)

    @property
    def rank(self) -> int:
        """The number of parameters and initial states, before any constraint binds."""
        return len(self.exog_names) + self._layout.size - self._layout.states.start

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
        return self._design.weigh(np.asarray(x, dtype=float))

    def _equation_at(self, params: Any) -> Equation:
        if isinstance(params, pd.Series):
            params = params[self.exog_names]
        params = np.asarray(params, dtype=float)
        if params.shape != (len(self.exog_names),):
            raise ValueError(
                f"params has shape {params.shape}. Give the {len(self.exog_names)} "
                "values that exog_names lists."
            )
        coefficients = with_fitted_states(
            self._design, self._layout.from_params(params)
        )
        return Equation(self._design, coefficients)

    def loglike(self, params: Any) -> float:
        """The log-likelihood, maximised over the variance and any initial states."""
        residuals = self.whiten(
            self._equation_at(params).innovations[self._design.sample]
        )
        return log_likelihood(self._design, float(residuals @ residuals))

    def predict(self, params: Any) -> Array:
        """One-step predictions over the sample. For new data use the results."""
        return self._equation_at(params).predict(self._design.sample)

    def _to_state(self) -> dict[str, Any]:
        layout = self._layout
        state = {
            "layout": {
                "response_name": layout.response_name,
                "fixed_names": layout.fixed_names,
                "fixed_terms": layout.fixed_terms,
                "specification": layout.specification,
                "state_units": layout.state_units,
            },
            "options": vars(self._options),
            "labelled": self._labelled,
            "formula": self.formula,
            "nobs": self.nobs,
            "constant": self._constant,
        }
        if self._kept is not None:
            recipe, design = self._kept
            state["recipe"] = recipe.to_state()
            state["observations"] = observations_to_state(design.observations)
            state["variables"] = vars(design.variables)
            state["origins"] = design.origins
        return state

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        options = Options(**state["options"])
        terms = [Term(*term) for term in state["layout"]["specification"]]
        if "recipe" in state:
            kind = ArgumentRecipe if state["formula"] is None else FormulaRecipe
            observations = observations_from_state(state["observations"])
            variables = Variables(**{**state["variables"], "terms": terms})
            design = Design(observations, variables, options, state["origins"])
            return cls._of_design(kind.from_state(state["recipe"]), design)
        model = cls.__new__(cls)
        described = {**state["layout"], "specification": terms}
        model._layout = Layout(**described, ar_order=options.ar, ma_order=options.ma)
        model._options, model._labelled = options, state["labelled"]
        model.formula, model.nobs = state["formula"], state["nobs"]
        model.exog_names = list(model._layout.param_names)
        model._constant = state["constant"]
        return model


class DataRemovedError(AttributeError, ValueError):
    """An AttributeError too, because statsmodels probes for data and does without."""


def check_options(
    ar: int,
    hold_back: int | None,
    missing: str,
    ma: int = 0,
    presample: str | None = None,
) -> Options:
    """Check the keywords that the models share."""
    return Options(
        ar=check_int("ar", ar),
        ma=check_int("ma", ma),
        hold_back=None if hold_back is None else check_int("hold_back", hold_back),
        missing=check_choice("missing", missing, ("drop", "raise")),
        presample=presample,
    )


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
