"""The base of the lag regression models, as statsmodels expects to see them."""

import copy
import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, Generic, NoReturn, Self, TypeVar

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.data import handle_data
from statsmodels.regression.linear_model import RegressionModel
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from .._checks import check_int, check_keywords, check_positive, warn
from .._estimators.base import Estimator
from .._estimators.equalities import UnderEqualities
from .._estimators.estimate import with_fitted_states
from .._estimators.gaussian import GaussianEstimator
from .._estimators.least_squares import LeastSquares
from .._problem.dropped import dropped_rows
from .._problem.equation import Equation
from .._problem.options import Options
from .._problem.support import Support
from .._shapes import Shape
from .._storage.files import Saveable
from .._typing import Array
from .caveats.caveat import warn_of
from .caveats.checks import estimation_problems, faults_of_inference
from .fit import Fit, check_covariance
from .specification import Specification, read_params, specify

Model = TypeVar("Model", bound="LagModel[Any]")
Results = TypeVar("Results")

NOT_OLS = (
    "This part of statsmodels assumes ordinary least squares on model.exog, so it "
    "is wrong for this fit, which is weighted, constrained, penalised, "
    "nonlinear, instrumented, net of absorbed effects or carried from other data. "
    "Use the results' own get_robustcov_results, test_serial_correlation, "
    "get_influence, outlier_test or plot_diagnostics."
)
# The largest cosine between the residuals and a column that counts as zero.
_ORTHOGONAL = 1e-4


class LagModel(Saveable, RegressionModel, Generic[Results]):
    """
    Data, lag terms and the sample that they leave.

    statsmodels' constructor is not called, because it would build the whole design
    and take its rank. Its attributes are made here when they are first used.
    """

    # The name of the public class, which a subclass of it keeps.
    _model_name: str
    _spec: Specification
    _fit_class: type[Fit] = Fit
    _results_class: Callable[[Any, Fit], Results]
    # Whether a nonrobust fit's tests use Student's t.
    _default_use_t = True
    # The fit that ``exog`` is taken at, where the model's terms do not settle it.
    _fitted: Fit | None = None

    def _read_arguments(
        self, given: Mapping[str, Any], caller: Mapping[str, Any] = {}
    ) -> None:
        """Set up from the arguments of the constructor or ``from_formula``, by name."""
        self._adopt(specify(self._model_name, given, caller, self._support))

    @classmethod
    def _read_formula(cls, given: Mapping[str, Any], caller: Mapping[str, Any]) -> Self:
        """Make a model from the arguments of ``from_formula``, by name."""
        model = cls.__new__(cls)
        model._read_arguments(given, caller)
        return model

    def _support(self, shapes: list[Shape], options: Options) -> Support:
        """What the family offers a model, for a refusal before any work."""
        raise NotImplementedError

    def _adopt(self, spec: Specification) -> None:
        self._spec, self.formula, self.nobs = spec, spec.formula, spec.nobs
        self.exog_names = list(spec.layout.param_names)
        for cached in ("endog", "exog", "data"):
            self.__dict__.pop(cached, None)

    def _estimator(self, given: Mapping[str, Any], constraints: Any) -> Estimator:
        """The estimator that the arguments of ``fit`` choose, under any equalities."""
        raise NotImplementedError

    def _estimate(self, given: Mapping[str, Any], constraints: Any = None) -> Fit:
        """Estimate as the arguments of ``fit`` say, by name, and warn of nothing."""
        estimator = self._estimator(given, constraints)
        spec, cov_type, use_t = self._spec, given["cov_type"], given["use_t"]
        if use_t is None and str(cov_type).lower() == "nonrobust":
            use_t = self._default_use_t
        settings = given["cov_kwds"]
        covariance = check_covariance(spec, estimator, cov_type, settings, use_t)
        estimate = estimator.estimate(spec.problem)
        return self._fit_class(spec, estimator, estimate, covariance).with_bandwidth()

    def _fit_by(self, given: Mapping[str, Any], constraints: Any = None) -> Results:
        """Estimate, and warn of any problems."""
        fit = self._estimate(given, constraints)
        warn_of(estimation_problems(fit))
        warn_of(faults_of_inference(fit))
        return self._results_class(self, fit)

    def _configured(self, estimator: Estimator, constraints: Any) -> Estimator:
        """A least-squares estimator with the model's ``ar_method``, and equalities."""
        options = self._spec.options
        if options.ar or options.is_exact:
            method = options.ar_method if options.ar else "exact"
            estimator = replace(estimator, ar_method=method)
        if constraints is None:
            return estimator
        return UnderEqualities(estimator, constraints)

    def fit_constrained(self, constraints: Any, **fit_kwargs: Any) -> Results:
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

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> model = dl.DistributedLag.from_formula(formula, data)
        >>> res = model.fit_constrained("appropriations.sum = 1")
        >>> print(f"{res.long_run_response['appropriations']:.4f}")
        1.0000
        """
        if constraints is None:
            raise TypeError(
                "constraints is None. Give text such as 'x.sum = 1', or use fit."
            )
        arguments = _with_defaults(self, fit_kwargs)
        return self._fit_by(arguments, copy.deepcopy(constraints))

    @property
    def _is_ols(self) -> bool:
        """Whether the fit is (weighted) least squares on `exog`, with nothing else."""
        return self._fitted is None and fits_by_ols(self)

    def _get_init_kwds(self) -> dict[str, Any]:
        """What, with `endog` and `exog`, makes this model again in statsmodels."""
        if not self._is_ols or self._spec.problem.weights.roots is not None:
            raise ValueError(NOT_OLS)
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
        if self._fitted is not None:
            coefficients = self._fitted.estimate.coefficients
        elif layout.is_linear:
            coefficients = np.zeros(layout.size)
        else:
            raise AttributeError(
                "A nonlinear model has no exog until it is fitted. Use "
                "results.model.exog."
            )
        directions = layout.param_directions(coefficients)
        return Equation(design.problem, coefficients).jacobian(directions)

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
        """
        The pseudoinverse of `wexog`, which takes errors to those of the parameters.

        It warns where that is not so, for statsmodels' functions would take it to be:
        under constraints, a penalty, instruments, absorbed effects or a link.
        """
        columns, fit, options = self.wexog, self._fitted, self._spec.options
        is_free = self._is_ols
        if fit is not None and not (options.absorb or options.endogenous):
            residuals = self.whiten(fit.residuals)
            sizes = np.linalg.norm(columns, axis=0) * np.linalg.norm(residuals)
            is_free = (np.abs(residuals @ columns) <= _ORTHOGONAL * sizes).all()
        if not is_free:
            warn(NOT_OLS)
        return np.linalg.pinv(columns)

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
        if self._spec.constant is not None:
            columns = np.flatnonzero(np.abs(self._spec.constant) > 1e-8)
            data.const_idx = int(columns[0]) if len(columns) == 1 else None
        return data

    @property
    def k_constant(self) -> int:
        """1 if the regressors without lags span a constant, and otherwise 0."""
        return self._spec.k_constant

    @property
    def rank(self) -> int:
        """The number of parameters, states and effects, before any constraint binds."""
        spec, layout = self._spec, self._spec.layout
        effects = spec.problem.effects.rank if spec.options.absorb else 0
        return len(self.exog_names) + layout.size - layout.states.start + effects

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
        """
        Multiply values by the square roots of the weights.

        Parameters
        ----------
        x : array_like
            A value, or a row of them, for each row of the sample.

        Returns
        -------
        ndarray
        """
        return self._spec.problem.weigh(np.asarray(x, dtype=float))

    def _equation_at(self, params: Any) -> Equation:
        design = self._spec.design
        coefficients = design.layout.from_params(read_params(self.exog_names, params))
        coefficients = with_fitted_states(design.problem, coefficients)
        return Equation(design.problem, coefficients)

    def _likelihood_estimator(self) -> Estimator:
        """The estimator whose likelihood is the model's."""
        estimator = estimator_of(self, {})
        return LeastSquares() if isinstance(estimator, GaussianEstimator) else estimator

    def loglike(self, params: Any, scale: float | None = None) -> float:
        """
        The log-likelihood, maximised over any initial states.

        Parameters
        ----------
        params : Series, dict or array_like
            A value for each of `exog_names`.
        scale : float, optional
            The variance of the innovations. By default it is the most likely one.

        Returns
        -------
        float
        """
        equation, estimator = self._equation_at(params), self._likelihood_estimator()
        best = estimator.log_likelihood(equation)
        if scale is None:
            return best
        no_directions = np.zeros((equation.layout.size, 0))
        residuals = estimator.linearize(equation, no_directions)[1]
        ratio = residuals @ residuals / self.nobs / check_positive("scale", scale)
        return float(best + self.nobs / 2 * (np.log(ratio) + 1 - ratio))

    def _differentiate(
        self, method: Callable[..., Array], params: Any, scale: float | None
    ) -> Array:
        """Differences of `loglike`, over a small part of each standard error."""
        equation, estimator = self._equation_at(params), self._likelihood_estimator()
        directions = equation.layout.param_directions(equation.coefficients)
        jacobian, residuals = estimator.linearize(equation, directions)
        sizes = np.linalg.norm(jacobian[:, : len(self.exog_names)], axis=0)
        steps = 3e-3 * (np.sqrt(np.mean(residuals**2)) or 1) / np.where(sizes, sizes, 1)
        params = read_params(self.exog_names, params)
        return method(params, self.loglike, steps, (scale,))

    def score(self, params: Any, scale: float | None = None) -> Array:
        """
        The gradient of `loglike`, by central differences.

        Parameters
        ----------
        params, scale
            As in `loglike`.

        Returns
        -------
        ndarray
        """
        method = partial(approx_fprime, centered=True)
        return np.ravel(self._differentiate(method, params, scale))

    def hessian(self, params: Any, scale: float | None = None) -> Array:
        """
        The second derivatives of `loglike`, by central differences.

        Parameters
        ----------
        params, scale
            As in `loglike`.

        Returns
        -------
        ndarray
        """
        return self._differentiate(approx_hess3, params, scale)

    def information(self, params: Any) -> Array:
        """
        The observed information, which is minus `hessian`.

        Parameters
        ----------
        params : Series, dict or array_like
            As in `loglike`.

        Returns
        -------
        ndarray
        """
        return -self.hessian(params)

    def predict(self, params: Any, exog: Any = None) -> Array:
        """
        One-step predictions over the sample. For new data use the results.

        Parameters
        ----------
        params : Series, dict or array_like
            A value for each of `exog_names`.
        exog : DataFrame or array_like, optional
            In a linear model, other rows of ready columns, like the model's own.

        Returns
        -------
        ndarray
        """
        equation = self._equation_at(params)
        if exog is None:
            return equation.predict(equation.problem.sample)
        if isinstance(exog, pd.DataFrame) and set(exog) == set(self.exog_names):
            exog = exog[self.exog_names]
        columns = np.asarray(exog, dtype=float)
        has_more = self._spec.options.absorb or np.ndim(equation.problem.offset)
        is_whole = equation.layout.is_linear and not has_more
        if not is_whole or columns.shape[-1:] != (len(self.exog_names),):
            raise ValueError(
                f"exog of shape {columns.shape} is not allowed: only a linear model "
                "without absorb, offset or exposure takes it, with a ready column for "
                "each of exog_names. For raw data use results.predict()."
            )
        return columns @ equation.layout.params(equation.coefficients)


def _with_defaults(model: LagModel[Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Some arguments of the model's ``fit``, with the defaults of the rest."""
    defaults = _defaults(type(model).fit)
    check_keywords("fit", given, list(defaults))
    return {**defaults, **given}


@cache
def _defaults(method: Callable[..., Any]) -> dict[str, Any]:
    _, *parameters = inspect.signature(method).parameters.values()
    return {each.name: each.default for each in parameters}


def estimator_of(model: LagModel[Any], arguments: Mapping[str, Any]) -> Estimator:
    """The estimator that some arguments of ``fit`` choose."""
    return model._estimator(_with_defaults(model, arguments), None)


def fits_by_ols(model: LagModel[Any]) -> bool:
    """Whether ``fit`` gives a fit that `is_ols`."""
    spec, estimator = model._spec, estimator_of(model, {})
    return estimator.reduces_to_ols(spec.layout) and not spec.options.absorb


def silent_fit(model: LagModel[Any], arguments: Mapping[str, Any]) -> Fit:
    """Fit without warnings. Any problems are in the fit's estimate."""
    return model._estimate(_with_defaults(model, arguments))


def results_of(model: LagModel[Results], fit: Fit) -> Results:
    """The results of a model's family for some fit."""
    return model._results_class(model, fit)


def specification_of(model: LagModel) -> Specification:
    """What a model holds, for the package's own use."""
    return model._spec


def model_with(model: Model, spec: Specification, fit: Fit | None = None) -> Model:
    """A model of the same class with `spec`, and any fit for its ``exog``."""
    other = copy.copy(model)
    other._adopt(spec)
    other._fitted = fit
    return other


def caller_variables(eval_env: int | Mapping[str, Any]) -> Mapping[str, Any]:
    """The variables of whoever called the public function that calls this one."""
    if isinstance(eval_env, patsy.EvalEnvironment):
        scopes = reversed(eval_env._namespaces)
        return {name: value for scope in scopes for name, value in scope.items()}
    if isinstance(eval_env, Mapping):
        return eval_env
    frame = sys._getframe(check_int("eval_env", eval_env) + 2)
    return {**frame.f_globals, **frame.f_locals}
