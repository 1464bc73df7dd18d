"""One estimate of one model, with the parts that every table and test draws on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import EstimationWarning, ValueWarning

from .._checks import warn
from .._data.new_data import History, history_of
from .._distribution import Transfer
from .._estimators.absorbed import hold
from .._estimators.base import Estimator
from .._estimators.estimate import Estimate
from .._estimators.instrument_tests import instrument_tests, weakness
from .._formula.variables import Recipe
from .._inference.covariance import Covariance, choose_covariance
from .._inference.robust.bandwidth import is_open
from .._inference.serial import settled
from .._inference.tables import Degrees, critical_value, intervals
from .._inference.uncertainty import Inference
from .._problem.compatibility import refuse_conflicts
from .._problem.design import Design
from .._problem.equation import Equation
from .._problem.layout import Layout
from .._typing import Array
from .measures import Measures, measure
from .specification import Specification


@dataclass(frozen=True, eq=False)
class Fit:
    """
    What the results hold. Its parts are computed when first used, and never change.

    Attributes
    ----------
    is_applied : bool
        Whether the parameters and their inference come from a fit to other data.
    """

    spec: Specification
    estimator: Estimator
    estimate: Estimate
    covariance: Covariance
    is_applied: bool = False

    def __post_init__(self) -> None:
        if is_open(self.covariance.settings):
            jacobian, residuals = self.linearization()
            parts = jacobian, residuals, self.param_gradient
            vars(self)["covariance"] = settled(self.design, self.covariance, *parts)

    def knowing(
        self, inference: Inference | None, measures: Measures | None = None
    ) -> Self:
        """Supply parts that a new fit cannot compute, or need not."""
        if inference is not None:
            vars(self)["inference"] = inference
        if measures is not None:
            vars(self)["measures"] = measures
        return self

    def checked(self) -> Self:
        """Warn at once of a covariance that is in doubt, and of weak instruments."""
        if self.covariance.indefinite and self.inference.negative is not None:
            warn(self.covariance.indefinite, ValueWarning)
        stage = self.measures.first_stage if self.spec.options.endogenous else None
        if caveat := weakness(stage):
            warn(caveat, EstimationWarning)
        return self

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @property
    def layout(self) -> Layout:
        """The places of the coefficients."""
        return self.spec.layout

    @property
    def design(self) -> Design:
        """The variables on their grid."""
        return self.spec.design

    @property
    def recipe(self) -> Recipe:
        """The way from raw columns to variables."""
        return self.spec.recipe

    @property
    def history(self) -> History:
        """The data, with each unit's last response."""
        return history_of(self.design.observations, self.design.variables.response)

    @cached_property
    def equation(self) -> Equation:
        """The model at the estimate."""
        return Equation(self.design, self.estimate.coefficients, self.estimate.effects)

    @cached_property
    def held(self) -> Any:
        """Any absorbed effects, as other rows take them."""
        if (absorber := self.estimator.absorber(self.equation)) is None:
            return self.design.variables.held
        return hold(self.equation, self.estimate.directions, absorber)

    @cached_property
    def inference(self) -> Inference:
        """The uncertainty of the free parameters."""
        return self.estimator.infer(self.equation, self.estimate, self.covariance)

    @cached_property
    def measures(self) -> Measures:
        """The figures about the data that outlive ``remove_data``."""
        known = self.estimator.maximises_likelihood
        llf = self.estimator.log_likelihood(self.equation) if known else np.nan
        measures = measure(self.design, self.residuals, llf)
        if self.design.variables.instruments is None:
            return measures
        parts = self.equation, self.estimate.directions, self.covariance
        return replace(measures, first_stage=instrument_tests(*parts))

    @cached_property
    def printed(self) -> dict[str, tuple[Any, ...]]:
        """The summary's figures that took the data to find, and outlive them."""
        return {}

    @property
    def residuals(self) -> Array:
        """The unweighted errors of the sample's one-step predictions."""
        return self.equation.innovations[self.design.sample]

    def linearization(self) -> tuple[Array, Array]:
        """The weighted Jacobian along the free directions, and weighted residuals."""
        return self.estimator.linearize(self.equation, self.estimate.directions)

    @property
    def params(self) -> Array:
        """The reported parameters."""
        return self.layout.params(self.estimate.coefficients)

    @property
    def param_gradient(self) -> Array:
        """Their derivatives along the free directions."""
        gradient = self.layout.params(self.estimate.directions)
        if self.estimate.equalities:  # Clear the rounding from what they fix.
            sizes = np.linalg.norm(self.layout.params(np.eye(self.layout.size)), axis=1)
            gradient[np.linalg.norm(gradient, axis=1) < 1e-10 * sizes] = 0.0
        return gradient

    @property
    def nobs(self) -> float:
        """The number of rows that were fitted."""
        return self.spec.nobs

    @property
    def k_constant(self) -> int:
        """1 if the model has a constant, and otherwise 0."""
        return self.spec.k_constant

    @property
    def free(self) -> float:
        """Free parameters, states and effects; an effective number under a penalty."""
        is_counted = self.estimate.penalty is None and not self.spec.options.absorb
        if is_counted and not self.is_applied:
            return float(self.estimate.directions.shape[1])
        return self.inference.free

    @property
    def df_resid(self) -> float:
        """The number of rows less `free`."""
        return self.nobs - self.free

    @property
    def is_plain(self) -> bool:
        """Whether this is a linear fit to these data, with no constraint or penalty."""
        bent = self.layout.has_inequalities or self.estimate.penalty is not None
        return replace(self.layout, diff=0).is_linear and not (
            bent or self.is_applied or self.estimate.equalities
        )

    @property
    def is_ols(self) -> bool:
        """Whether this is (weighted) least squares on a column for each parameter."""
        is_ols = self.is_plain and self.estimator.is_ols and not self.layout.diff
        return is_ols and self.free == len(self.params)

    @property
    def t_df(self) -> float | None:
        """The usual degrees of freedom of tests, or None if they use the normal."""
        return self.inference.df if self.covariance.use_t else None

    def critical_value(self, alpha: float) -> float:
        """The two-sided quantile with those degrees of freedom."""
        return float(critical_value(alpha, self.t_df))

    def degrees(self, gradient: Array) -> Degrees:
        """The degrees of freedom of some figures, or None for the normal."""
        return self.inference.degrees(gradient) if self.covariance.use_t else None

    def intervals(self, values: Array, gradient: Array, alpha: float) -> Array:
        """Figures beside their standard errors and Wald limits."""
        errors = self.inference.errors(gradient)
        return intervals(values, errors, self.degrees(gradient), alpha)

    def with_ratios(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add the exponentials of effects and their limits, where they mean ratios."""
        if self.estimator.ratio_name:
            with np.errstate(over="ignore"):
                ratios = np.exp(table[["coef", "lower", "upper"]].to_numpy())
            table[["ratio", "ratio_lower", "ratio_upper"]] = ratios
        return table

    def transfer(
        self, name: str, feedback: bool = True, directions: Array | None = None
    ) -> Transfer:
        """A regressor's lag distribution, with its derivatives along directions."""
        if feedback:
            self.refuse_curved_feedback(f"The effect of {name} over time")
        directions = self.estimate.directions if directions is None else directions
        coefficients = self.estimate.coefficients
        return self.layout.transfer(name, coefficients, directions, feedback=feedback)

    def by_param(self, values: Array, square: bool = False) -> Any:
        """Label values by parameter, if the data had labels."""
        if not self.spec.labelled:
            return values
        names = self.layout.param_names
        if values.ndim == 1:
            return pd.Series(values, names)
        return pd.DataFrame(values, names, names if square else None)

    def by_row(self, values: Array) -> Any:
        """Label values by the rows of the sample, if the data had labels."""
        design = self.design
        if not self.spec.labelled:
            return values
        return pd.Series(values, design.observations.index[design.sample_rows])

    def refuse_if_applied(self, what: str) -> None:
        """Refuse work that needs the estimate to be these data's own."""
        if self.is_applied:
            raise ValueError(
                f"{what} needs parameters that were estimated on these data, and these "
                "come from an earlier fit. Pass refit=True to apply or append."
            )

    @property
    def has_curved_feedback(self) -> bool:
        """Whether lags of the response act through a link."""
        return self.estimator.has_link and self.layout.has_response_lags

    def refuse_curved_feedback(self, what: str) -> None:
        """Refuse work that takes the feedback of the response as linear."""
        if self.has_curved_feedback:
            raise ValueError(
                f"{what} has no closed form, for the lags of "
                f"{self.layout.response_name} feed back through the link. Use "
                "lag_weights(), which holds them fixed, or predict one step ahead."
            )

    def on_response_scale(self, prediction: Any, outcomes: bool) -> Any:
        """Turn a prediction of the equation into one of the response."""
        return prediction

    @property
    def overdispersion(self) -> float | None:
        """Any scale of the variance that the log-likelihood leaves out."""
        return None

    @property
    def scale_doubt(self) -> str:
        """What speaks against a scale that the standard errors take as known."""
        return ""

    def with_use_t(self, use_t: bool) -> Self:
        """The same fit, with tests by Student's t or by the normal."""
        other = replace(self, covariance=replace(self.covariance, use_t=use_t))
        # Single figures hold under either law, unlike intervals with their methods.
        other.printed.update({k: v for k, v in self.printed.items() if len(v) == 1})
        return other.knowing(self.inference, self.measures)

    def require(self, what: str, holds: bool) -> None:
        """Refuse work that needs a property which the estimator lacks."""
        if not holds:
            spelt = self.estimator.describe(self.layout, self.estimate)
            spelt = next(iter(self.estimator.features.values()), spelt)
            if self.spec.options.ar_method not in ("conditional", "exact"):
                spelt = self.spec.options.spelt("ar_method")
            remedy = (
                "Use wald_test and first_stage."
                if self.spec.options.endogenous
                else "Use a fit that maximises the likelihood, as the default method "
                "does."
            )
            raise ValueError(f"{what} is not valid after {spelt}. {remedy}")

    def without_data(self) -> Self:
        """What remains after ``remove_data``."""
        covariance = replace(self.covariance, clusters=None)
        slim = replace(self, spec=self.spec.without_data(), covariance=covariance)
        slim.printed.update(self.printed)
        return slim.knowing(self.inference.without_data(), self.measures)


def check_covariance(
    spec: Specification,
    estimator: Estimator,
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
    use_t: bool | None,
) -> Covariance:
    """Choose the covariance, and refuse any pair of features that conflicts."""
    covariance = choose_covariance(spec.design, cov_type, cov_kwds, use_t)
    features = {**spec.features, **estimator.features}
    if covariance.cov_type != "nonrobust":
        spelt = f"cov_type={covariance.cov_type!r}"
        features.update({"cov_type": spelt, spelt: spelt})
    refuse_conflicts(features)
    return covariance
