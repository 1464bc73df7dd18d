"""Results with sums of squares and normal errors, which statsmodels takes for OLS's."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.regression.linear_model import (
    OLS,
    WLS,
    RegressionResults,
)

from .._output.report import Table
from .analysis import comparisons
from .analysis.diagnostics import Diagnostics
from .analysis.effects import WithinFit
from .analysis.goodness import Residuals, SumsOfSquares
from .analysis.hypotheses import overall_test
from .equilibrium.bounds import BoundsTesting
from .equilibrium.correction import ErrorCorrectionForm
from .forecasts.per_row import Rows
from .model import NOT_OLS
from .presentation import summary
from .presentation.charts import ResidualPlots
from .resampling.bootstrap import Resampling
from .results import LagResults, fit_of


def _robust(kind: str) -> tuple[property, property]:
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


class GaussianResults(
    LagResults,
    Residuals,
    SumsOfSquares,
    WithinFit,
    Diagnostics,
    ResidualPlots,
    Resampling,
    ErrorCorrectionForm,
    BoundsTesting,
    RegressionResults,
):
    """The results of `DistributedLag` and `RationalLag`."""

    @property
    def fvalue(self) -> float:
        """F for all but the constant; NaN unless the fit is plain least squares."""
        return (test := overall_test(self._fit)).statistic / test.rank

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return overall_test(self._fit).pvalue(use_f=True)

    cov_HC0, HC0_se = _robust("HC0")
    cov_HC1, HC1_se = _robust("HC1")
    cov_HC2, HC2_se = _robust("HC2")
    cov_HC3, HC3_se = _robust("HC3")

    def _check_nested(self, restricted: Any, by_ssr: bool = True) -> None:
        inner = fit_of(restricted) if isinstance(restricted, LagResults) else None
        comparisons.check_nested(self._fit, restricted, inner, by_ssr)

    def compare_f_test(self, restricted: Any) -> Any:
        """F, its p-value and degrees of freedom, against a nested fit on these rows."""
        self._check_nested(restricted)
        return super().compare_f_test(restricted)

    def compare_lr_test(self, restricted: Any, large_sample: bool = False) -> Any:
        """The likelihood ratio test against a nested fit; `large_sample` as for OLS."""
        if large_sample:
            return self.compare_lm_test(restricted, use_lr=True)
        self._check_nested(restricted, by_ssr=False)
        comparisons.warn_if_few_rows(self._fit, restricted, by_likelihood=True)
        return super().compare_lr_test(restricted)

    def compare_lm_test(
        self, restricted: Any, demean: bool = True, use_lr: bool = False
    ) -> Any:
        """The Lagrange multiplier test against a nested linear fit on these rows."""
        self._check_nested(restricted)
        if (
            not self._fit.is_plain
            or self._fit.layout.diff
            or self.cov_type != "nonrobust"
        ):
            raise ValueError(
                "compare_lm_test needs a plain least-squares fit with "
                "cov_type='nonrobust'. Use wald_test."
            )
        comparisons.warn_if_few_rows(self._fit, restricted, by_likelihood=False)
        if use_lr or not demean:
            return self._results.compare_lm_test(restricted._results, demean, use_lr)
        statistic = self.nobs * (1 - self.ssr / restricted.ssr)
        df = restricted.df_resid - self.df_resid
        return statistic, float(stats.chi2.sf(statistic, df)), df

    def outlier_test(
        self,
        method: str = "bonf",
        alpha: float = 0.05,
        labels: Any = None,
        order: bool = False,
        cutoff: float | None = None,
    ) -> Any:
        """Test each studentised residual of `get_influence`, as OLS's method does."""
        from statsmodels.stats.outliers_influence import outlier_test

        plain, design = self.get_influence().results, self._fit.design
        if labels is not None:
            own = design.observations.index[design.sample_rows]
            labels = Rows(own, own).labels(labels, "labels")
        return outlier_test(plain, method, alpha, labels, order, cutoff)

    @property
    def _results(self) -> Any:
        """
        The same regression as statsmodels' own, unwrapped results.

        Its sandwich, influence and plotting functions look for this, and then assume
        least squares on ``model.exog``.
        """
        fit, model = self._fit, self.model
        if not fit.is_ols:
            raise ValueError(NOT_OLS)
        data = model.data.orig_endog, fit.by_param(model.exog.T).T
        if fit.spec.labelled:
            data[1].index = data[0].index
        weighted = fit.design.root_weights is not None
        plain = (WLS(*data, model.weights) if weighted else OLS(*data)).fit()._results
        plain.model.data.xnames = list(model.exog_names)
        plain.cov_params_default = np.asarray(self.cov_params())
        plain.use_t, plain.df_resid_inference = self.use_t, self.df_resid_inference
        return plain

    def _facts(self) -> list[tuple[str, Any]]:
        return summary.least_squares_facts(self._fit)

    def _residual_tables(self) -> list[Table]:
        return [summary.residual_facts(self._fit)]

    def _residual_notes(self) -> Iterable[str]:
        return summary.residual_notes(self._fit)
