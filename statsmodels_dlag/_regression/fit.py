"""Parameters, residuals and measures of fit."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import RegressionResults

from .._checks import check_alpha
from .._design.equation import Equation
from .._design.layout import Layout
from .._estimators.estimate import Estimate
from .._inference.covariance import Covariance, Inference, choose_covariance, infer
from .._typing import Array
from .measures import Measures, measure
from .model import LagModel


def _robust_properties(kind: str) -> tuple[property, property]:
    """Replace statsmodels' shortcuts, which assume an unconstrained linear fit."""
    return (
        property(
            lambda self: self.get_robustcov_results(kind).cov_params(),
            doc=f"The {kind} covariance of the parameters.",
        ),
        property(
            lambda self: self.get_robustcov_results(kind).bse,
            doc=f"The {kind} standard errors.",
        ),
    )


class FitResults(RegressionResults):
    """
    Everything follows from one `Estimate`, and is computed when it is first used.

    statsmodels' constructor is not called, and no wrapper is needed: members have
    labels whenever the data had.

    Parameters
    ----------
    inference : Inference, optional
        That of an earlier fit, when its parameters are kept on other data.
    """

    def __init__(
        self,
        model: LagModel,
        estimate: Estimate,
        covariance: Covariance,
        inference: Inference | None = None,
    ) -> None:
        self.model: Any = model._at(estimate)
        self._estimate, self._covariance = estimate, covariance
        self._layout: Layout = model._layout
        self._cache: dict[str, Any] = {}
        self._is_applied = inference is not None
        if inference is not None:
            self._inference = inference

    @cached_property
    def _equation(self) -> Equation:
        return Equation(self.model._design, self._estimate.coefficients)

    @property
    def _innovations(self) -> Array:
        return self._equation.innovations[self.model._design.sample]

    def _linearization(self) -> tuple[Array, Array]:
        """
        The weighted Jacobian along the free directions, and the weighted residuals.

        An estimator that solves other equations than least squares overrides this.
        """
        jacobian = self._equation.jacobian(self._estimate.directions)
        return self.model.whiten(jacobian), self.model.whiten(self._innovations)

    def _infer(self, covariance: Covariance) -> Inference:
        design, penalty = self.model._design, self._estimate.penalty
        return infer(design, covariance, *self._linearization(), penalty)

    @cached_property
    def _inference(self) -> Inference:
        return self._infer(self._covariance)

    @cached_property
    def _figures(self) -> Measures:
        return measure(self.model._design, self._innovations)

    @cached_property
    def _spread(self) -> Array:
        """The covariance of the coefficients is this times its transpose."""
        return self._estimate.directions @ self._inference.root

    @property
    def _params(self) -> Array:
        return self._layout.params(self._estimate.coefficients)

    @property
    def _bse(self) -> Array:
        return np.linalg.norm(self._layout.params(self._spread), axis=1)

    def _by_param(self, values: Array, square: bool = False) -> Any:
        if not self.model._labelled:
            return values
        names = self._layout.param_names
        if values.ndim == 1:
            return pd.Series(values, names)
        return pd.DataFrame(values, names, names if square else None)

    def _by_row(self, values: Array) -> Any:
        design = self.model._design
        if not self.model._labelled:
            return values
        return pd.Series(values, design.observations.index[design.sample_rows])

    @property
    def _t_df(self) -> float | None:
        """The degrees of freedom of tests, or None if they use the normal."""
        return self._inference.df if self.use_t else None

    def _critical_value(self, alpha: float) -> float:
        return critical_value(alpha, self._t_df)

    def _pvalues(self, ratios: Array) -> Array:
        size = np.abs(ratios)
        return 2 * (
            stats.t.sf(size, self._inference.df) if self.use_t else stats.norm.sf(size)
        )

    @property
    def params(self) -> Any:
        """The estimated parameters."""
        return self._by_param(self._params)

    @property
    def bse(self) -> Any:
        """The standard errors of the parameters."""
        return self._by_param(self._bse)

    @property
    def tvalues(self) -> Any:
        """The parameters over their standard errors; NaN for one fixed by a bound."""
        return self._by_param(ratio(self._params, self._bse))

    @property
    def pvalues(self) -> Any:
        """Two-sided p-values of `tvalues`."""
        return self._by_param(self._pvalues(ratio(self._params, self._bse)))

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Wald intervals for the parameters, at level ``1 - alpha``."""
        margin = self._critical_value(alpha) * self._bse
        return self._by_param(self._params[:, None] + np.outer(margin, [-1, 1]))

    def cov_params(self, r_matrix: Any = None, column: Any = None) -> Any:
        """
        The covariance of the parameters.

        Parameters
        ----------
        r_matrix : array_like, optional
            Return that of ``r_matrix @ params`` instead.
        column : int or sequence of int, optional
            Return that of the parameters at these positions instead.
        """
        root = self._layout.params(self._spread)
        if r_matrix is None and column is None:
            return self._by_param(root @ root.T, square=True)
        if r_matrix is not None and column is not None:
            raise ValueError("r_matrix and column are both given. Give one of them.")
        root = root[column] if r_matrix is None else np.asarray(r_matrix) @ root
        return root @ root.T

    @property
    def normalized_cov_params(self) -> Any:
        """The nonrobust covariance of the parameters, over `scale`."""
        root = self._layout.params(self._estimate.directions @ self._inference.bread)
        return self._by_param(root @ root.T, square=True)

    @property
    def cov_type(self) -> str:
        """The covariance estimator."""
        return self._covariance.cov_type

    @property
    def cov_kwds(self) -> dict[str, Any]:
        """The settings of the covariance, defaults included."""
        return {**self._covariance.settings, "description": self._covariance.describe()}

    @property
    def use_t(self) -> bool:
        """Whether tests and intervals use Student's t rather than the normal."""
        return self._covariance.use_t

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: Any
    ) -> Self:
        """
        Return the same fit with another covariance; see ``fit`` for the choices.

        As in statsmodels, `use_t` stays as it is unless it is given.
        """
        self._refuse_if_applied("Another covariance")
        use_t = self.use_t if use_t is None else use_t
        covariance = choose_covariance(self.model._design, cov_type, cov_kwds, use_t)
        return type(self)(self.model, self._estimate, covariance)

    def _refuse_if_applied(self, what: str) -> None:
        if self._is_applied:
            raise ValueError(
                f"{what} needs parameters that were estimated on these data, and these "
                "come from an earlier fit. Pass refit=True to apply or append."
            )

    cov_HC0, HC0_se = _robust_properties("HC0")
    cov_HC1, HC1_se = _robust_properties("HC1")
    cov_HC2, HC2_se = _robust_properties("HC2")
    cov_HC3, HC3_se = _robust_properties("HC3")

    @property
    def converged(self) -> bool:
        """Whether the estimator reached its solution."""
        return bool(self._estimate.details.get("converged", True))

    @property
    def fittedvalues(self) -> Any:
        """One-step predictions over the sample, with any AR and MA errors included."""
        return self._by_row(self.model.endog - self._innovations)

    @property
    def resid(self) -> Any:
        """The response less `fittedvalues`."""
        return self._by_row(self._innovations)

    @property
    def wresid(self) -> Any:
        """`resid` times the square roots of the weights."""
        return self._by_row(self.model.whiten(self._innovations))

    @property
    def resid_pearson(self) -> Any:
        """`wresid` over its standard deviation."""
        return self.wresid / np.sqrt(self.scale)

    @property
    def structural_resid(self) -> Any:
        """The response less the regression alone, before any AR or MA filter."""
        return self._by_row(self._equation.errors[self.model._design.sample])

    @property
    def nobs(self) -> float:
        """The number of rows that were fitted."""
        return self.model.nobs

    @property
    def k_constant(self) -> int:
        """1 if the model has a constant, and otherwise 0."""
        return self.model.k_constant

    @property
    def _free(self) -> float:
        if self._estimate.penalty is None and not self._is_applied:
            return float(self._estimate.directions.shape[1])
        return self._inference.free

    @property
    def df_model(self) -> float:
        """
        The number of free parameters and initial states, less any constant.

        An active constraint removes one. Under a penalty it is the effective number.
        """
        return self._free - self.k_constant

    @property
    def df_resid(self) -> float:
        """The number of rows less that of free parameters and initial states."""
        return self.nobs - self._free

    @property
    def scale(self) -> float:
        """The estimated variance of the innovations."""
        return self._inference.scale

    @property
    def ssr(self) -> float:
        """The (weighted) sum of squared residuals."""
        return self._figures.ssr

    @property
    def centered_tss(self) -> float:
        """The (weighted) sum of squares of the response about its mean."""
        return self._figures.centered_tss

    @property
    def uncentered_tss(self) -> float:
        """The (weighted) sum of squares of the response."""
        return self._figures.uncentered_tss

    @property
    def rsquared(self) -> float:
        """R-squared, uncentered if the model has no constant."""
        total = self.centered_tss if self.k_constant else self.uncentered_tss
        return 1 - self.ssr / total if total else np.nan

    @property
    def rsquared_adj(self) -> float:
        """R-squared, adjusted for the degrees of freedom."""
        if self.df_resid <= 0:
            return np.nan
        return 1 - (self.nobs - self.k_constant) / self.df_resid * (1 - self.rsquared)

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood, given the rows that only supply lags."""
        return self._figures.llf

    @property
    def hqic(self) -> float:
        """The information criterion of Hannan and Quinn."""
        return self.info_criteria("hqic")

    @property
    def relative_error(self) -> float:
        """The largest absolute residual, in percent of the range of the response."""
        return self._figures.relative_error

    @property
    def eigenvals(self) -> Array:
        """Eigenvalues of the cross product of the free parameters' regressors."""
        bread = self._inference.bread
        if not (bread.size and np.isfinite(bread).all()):
            return np.full(max(len(bread), 1), np.nan)
        with np.errstate(divide="ignore", over="ignore"):
            return np.linalg.svd(bread, compute_uv=False)[::-1] ** -2.0

    @property
    def condition_number(self) -> float:
        """The condition number of the free parameters' regressors."""
        values = self.eigenvals
        return float(np.sqrt(values[0] / values[-1]))


def ratio(top: Array, bottom: Array) -> Array:
    """Divide, with NaN where the divisor is zero."""
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom != 0)


def critical_value(alpha: float, df: float | None) -> float:
    """The two-sided quantile of Student's t, or of the normal if `df` is None."""
    tail = check_alpha(alpha) / 2
    return stats.norm.isf(tail) if df is None else stats.t.isf(tail, df)
