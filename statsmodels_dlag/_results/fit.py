"""One estimate of one model, with the parts that every table and test draws on."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import InitVar, dataclass, field, replace
from functools import cached_property, partial, wraps
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from .._checks import UnavailableError, listing
from .._data.new_data import History, history_of
from .._distribution import Transfer
from .._estimators.base import Estimator
from .._estimators.estimate import Estimate
from .._estimators.two_stage import InstrumentTests
from .._formula.variables import Recipe
from .._inference.covariance import Covariance
from .._inference.robust.kernels import is_open
from .._inference.sandwich import settled
from .._inference.tables import Degrees, intervals
from .._inference.uncertainty import Inference
from .._problem.design import Design
from .._problem.equation import Equation
from .._problem.layout import Layout
from .._problem.problem import Problem
from .._problem.support import FEATURES, NO_LIKELIHOOD, covariance_feature
from .._typing import Array
from .covariance_choice import choose_covariance
from .measures import Measures, measure
from .specification import Specification

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Fit:
    """
    What the results hold. Its parts are computed when first used, and never change.

    Attributes
    ----------
    is_applied : bool
        Whether the parameters and their inference come from a fit to other data.
    known : dict, optional
        The first entries of `cache`: parts that it cannot compute, or need not.
    cache : dict
        All that was computed; ``replace`` starts an empty one. A string key marks what
        is `lasting`: the inference, the measures, and findings as plain tuples.
    """

    spec: Specification
    estimator: Estimator
    estimate: Estimate
    covariance: Covariance
    is_applied: bool = False
    known: InitVar[Mapping[str, Any]] = {}  # noqa: RUF008 (it is only read)
    cache: dict[Any, Any] = field(init=False, default_factory=dict)

    def __post_init__(self, known: Mapping[str, Any]) -> None:
        self.cache.update(known)

    def _part(self, key: Hashable, compute: Callable[[], T]) -> T:
        if self.cache.get(key) is None:
            self.cache[key] = compute()
        return self.cache[key]

    def lasting(self) -> dict[str, Any]:
        """The parts that outlive the data. A copy takes them over as `known`."""
        found = {key: part for key, part in self.cache.items() if isinstance(key, str)}
        return found | {"inference": self.inference, "measures": self.measures}

    def without_data(self) -> Self:
        """What remains after ``remove_data``."""
        known = self.lasting() | {"inference": self.inference.without_data()}
        spec, choice = self.spec.without_data(), replace(self.covariance, clusters=None)
        return replace(self, spec=spec, covariance=choice, known=known)

    def with_bandwidth(self) -> Self:
        """The same fit, with any bandwidth that its scores are to choose."""
        if not is_open(self.covariance.settings):
            return self
        parts = *self.linearization(), self.param_gradient
        return replace(self, covariance=settled(self.problem, self.covariance, *parts))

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
    def problem(self) -> Problem:
        """The numbers that were fitted."""
        return self.spec.problem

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
        return Equation(self.problem, self.estimate.coefficients, self.estimate.effects)

    @property
    def inference(self) -> Inference:
        """The uncertainty of the free parameters."""
        return self._part("inference", self._infer)

    def _infer(self) -> Inference:
        return self.estimator.infer(self.equation, self.estimate, self.covariance)

    @property
    def measures(self) -> Measures:
        """The figures about the data that outlive ``remove_data``."""
        return self._part("measures", self._measure)

    def _measure(self) -> Measures:
        known = self.estimator.maximises_likelihood
        llf = self.estimator.log_likelihood(self.equation) if known else np.nan
        measures = measure(self.design, self.residuals, llf)
        if self.design.variables.instruments is None:
            return measures
        parts = self.equation, self.estimate.directions, self.covariance
        return replace(measures, first_stage=InstrumentTests(*parts).figures())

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
    def free(self) -> float:
        """Free parameters, states and effects; an effective number under a penalty."""
        is_counted = self.estimate.penalty is None and not self.spec.options.absorb
        if is_counted and not self.is_applied:
            return float(self.estimate.directions.shape[1])
        return self.inference.free + self.estimator.taken_as_known(self.layout)

    @property
    def df_resid(self) -> float:
        """The number of rows less `free`, but for any that are taken as known."""
        return self.nobs - self.inference.free

    @property
    def is_ols(self) -> bool:
        """Whether this is (weighted) least squares on a column for each parameter."""
        has_more = self.is_applied or self.spec.options.absorb
        return self.estimator.reduces_to_ols(self.layout) and not has_more

    @property
    def outcome_variance(self) -> float:
        """The variance of an innovation with a weight of 1."""
        if np.isnan(scale := self.inference.scale):
            raise UnavailableError(
                f"{self.estimator.support.name} gives no variance of an outcome here. "
                "Use the intervals of the mean, as in conf_int(obs=False)."
            )
        return scale

    @property
    def t_df(self) -> float | None:
        """The usual degrees of freedom of tests, or None if they use the normal."""
        return self.inference.df if self.covariance.use_t else None

    def degrees(self, gradient: Array) -> Degrees:
        """The degrees of freedom of some figures, or None for the normal."""
        return self.inference.degrees(gradient) if self.covariance.use_t else None

    def intervals(self, values: Array, gradient: Array, alpha: float) -> Array:
        """Figures beside their standard errors and Wald limits."""
        errors = self.inference.errors(gradient)
        return intervals(values, errors, self.degrees(gradient), alpha)

    def transfer(
        self, name: str, feedback: bool = True, directions: Array | None = None
    ) -> Transfer:
        """A regressor's lag distribution, with its derivatives along directions."""
        if feedback:
            self.refuse_curved_feedback(f"The effect of {name} over time")
        steps = self.estimate.directions if directions is None else directions
        where = name, self.estimate.coefficients, steps
        find = partial(self.layout.transfer, *where, feedback=feedback)
        # A summary asks for it many times, but a large one is not worth its memory.
        is_kept = directions is None and steps.size <= 10_000
        return self._part(("transfer", name, feedback), find) if is_kept else find()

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
        """Whether lags of the response act through a link, or an interaction."""
        is_linked = self.estimator.has_link and self.layout.has_response_lags
        return is_linked or bool(self.layout.varying_feedback)

    def refuse_curved_feedback(self, what: str) -> None:
        """Refuse work that takes the feedback of the response as linear."""
        if self.has_curved_feedback:
            varying = self.layout.varying_feedback
            way = listing(varying, 3) if varying else "the link"
            raise ValueError(
                f"{what} has no closed form, for the lags of "
                f"{self.layout.response_name} feed back through {way}. Use "
                "lag_weights(), which holds them fixed, or predict one step ahead."
                + " For one regime's figures, fit it with subset=."
                * bool(varying)
            )

    @property
    def scale_doubt(self) -> str:
        """What speaks against a scale that the standard errors take as known."""
        return ""

    @property
    def residual_correlation(self) -> float:
        """That of the standardised residuals in neighbouring periods."""
        return 1 - self.measures.durbin_watson / 2

    def supports(self, feature: str) -> bool:
        """Whether this model and estimator go with one more feature."""
        features = {**_features(self.spec, self.estimator), feature: feature}
        return not any(self.estimator.support.refusals(features))

    def check_supported(self, feature: str, spelt: str) -> None:
        """Refuse work that the estimator does not declare, or the model rules out."""
        assert feature in FEATURES, f"List {feature!r} in FEATURES."
        features = {**_features(self.spec, self.estimator), feature: spelt}
        self.estimator.support.check(features)

    def check_likelihood(self, what: str) -> None:
        """Refuse work that needs the estimate to be a maximum of the likelihood."""
        if not self.estimator.maximises_likelihood:
            spelt = self.spec.features.get("ar_method", self.estimator.support.name)
            raise ValueError(NO_LIKELIHOOD.format(what, spelt))


def once(function: Callable[..., T]) -> Callable[..., T]:
    """Make a function of a fit, and of hashable values, compute each answer once."""

    @wraps(function)
    def cached(fit: Fit, *values: Any) -> T:
        return fit._part((function.__name__, *values), partial(function, fit, *values))

    return cached


def kept(name: str, default: Any) -> Callable[[Callable[[Fit], T]], Callable[[Fit], T]]:
    """
    Make a function of a fit give a finding that outlives the data.

    It is saved under `name`. The `default` stands for it if the data went before it
    was asked for, or are not those that were fitted.
    """

    def decorate(function: Callable[[Fit], T]) -> Callable[[Fit], T]:
        @wraps(function)
        def finding(fit: Fit) -> T:
            if name not in fit.cache and fit.spec.data and not fit.is_applied:
                fit.cache[name] = (function(fit),)
            return fit.cache.get(name, (default,))[0]

        return finding

    return decorate


def check_covariance(
    spec: Specification,
    estimator: Estimator,
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
    use_t: bool | None,
) -> Covariance:
    """Choose the covariance, and refuse what the estimator does not support."""
    covariance = choose_covariance(spec.design, cov_type, cov_kwds, use_t)
    features = _features(spec, estimator) | covariance_feature(covariance.cov_type)
    estimator.support.check(features)
    return covariance


def _features(spec: Specification, estimator: Estimator) -> dict[str, str]:
    """The model's features, and any equalities."""
    return {**spec.features, estimator.entry_point: estimator.entry_point}


class FitView:
    """
    The members of the results that serve one task, such as the lag tables.

    A results class inherits the groups that it offers. Code that has only a fit makes
    the group by itself, as in ``Residuals(fit).resid``.
    """

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
