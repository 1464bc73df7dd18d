"""Results with sums of squares and normal errors, which statsmodels takes for OLS's."""

from typing import Any, Self

import numpy as np
from scipy import stats
from statsmodels.regression.linear_model import OLS, WLS, RegressionResults

from .._checks import UnavailableError
from .._output.report import Table
from .._typing import FrameLike, SeriesLike
from .analysis import comparisons
from .analysis.diagnostics import Diagnostics
from .analysis.goodness import Residuals, SumsOfSquares
from .analysis.hypotheses import overall_test
from .equilibrium.bounds import BoundsTesting
from .equilibrium.correction import ErrorCorrectionForm
from .forecasts.prediction import Rows
from .model import NOT_OLS
from .presentation import summary
from .presentation.charts import ResidualPlots
from .resampling.bootstrap import Resampling
from .results import LagResults, fit_of


class GaussianResults(
    LagResults,
    Residuals,
    SumsOfSquares,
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

    def _robust(self, cov_type: str) -> Self:
        """The base of the shortcuts below, for statsmodels' own assume plain OLS."""
        try:
            return self.get_robustcov_results(cov_type)
        except ValueError as error:
            raise UnavailableError(*error.args) from None

    @property
    def cov_HC0(self) -> FrameLike:
        """The HC0 covariance of the parameters."""
        return self._robust("HC0").cov_params()

    @property
    def HC0_se(self) -> SeriesLike:
        """The HC0 standard errors."""
        return self._robust("HC0").bse

    @property
    def cov_HC1(self) -> FrameLike:
        """The HC1 covariance of the parameters."""
        return self._robust("HC1").cov_params()

    @property
    def HC1_se(self) -> SeriesLike:
        """The HC1 standard errors."""
        return self._robust("HC1").bse

    @property
    def cov_HC2(self) -> FrameLike:
        """The HC2 covariance of the parameters."""
        return self._robust("HC2").cov_params()

    @property
    def HC2_se(self) -> SeriesLike:
        """The HC2 standard errors."""
        return self._robust("HC2").bse

    @property
    def cov_HC3(self) -> FrameLike:
        """The HC3 covariance of the parameters."""
        return self._robust("HC3").cov_params()

    @property
    def HC3_se(self) -> SeriesLike:
        """The HC3 standard errors."""
        return self._robust("HC3").bse

    def _check_nested(self, restricted: Any, by_ssr: bool = True) -> None:
        inner = fit_of(restricted) if isinstance(restricted, LagResults) else None
        comparisons.check_nested(self._fit, restricted, inner, by_ssr)

    def compare_f_test(self, restricted: Any) -> tuple[float, float, float]:
        """
        The F test against a nested fit.

        Parameters
        ----------
        restricted : results
            A smaller model's fit to the same rows: a lag regression, OLS or WLS.

        Returns
        -------
        tuple of float
            The statistic, its p-value and the number of restrictions.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit()
        >>> free = "expenditures ~ lags(appropriations, 7)"
        >>> larger = dl.DistributedLag.from_formula(free, data).fit()
        >>> print(f"{larger.compare_f_test(res)[1]:.2f}")
        0.54
        """
        self._check_nested(restricted)
        return super().compare_f_test(restricted)

    def compare_lr_test(
        self, restricted: Any, large_sample: bool = False
    ) -> tuple[float, float, float]:
        """
        The likelihood ratio test against a nested fit.

        Parameters
        ----------
        restricted : results
            A smaller model's fit to the same rows: a lag regression, OLS or WLS.
        large_sample : bool, default False
            Use `compare_lm_test` with ``use_lr=True``, as statsmodels does.

        Returns
        -------
        tuple of float
            The statistic, its p-value and the number of restrictions.
        """
        if large_sample:
            return self.compare_lm_test(restricted, use_lr=True)
        self._check_nested(restricted, by_ssr=False)
        comparisons.warn_if_few_rows(self._fit, restricted, by_likelihood=True)
        return super().compare_lr_test(restricted)

    def compare_lm_test(
        self, restricted: Any, demean: bool = True, use_lr: bool = False
    ) -> tuple[float, float, float]:
        """
        The Lagrange multiplier test against a nested linear fit on these rows.

        Parameters
        ----------
        restricted : results
            A smaller model's fit to the same rows: a lag regression, OLS or WLS.
        demean : bool, default True
            Centre the scores before their covariance is taken.
        use_lr : bool, default False
            Take that covariance from this fit's residuals, not the smaller one's.

        Returns
        -------
        tuple of float
            The statistic, its p-value and the number of restrictions.
        """
        self._check_nested(restricted)
        is_ols = self._fit.estimator.reduces_to_ols(self._fit.layout)
        if not is_ols or self.cov_type != "nonrobust":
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
    ) -> FrameLike:
        """
        Test each studentised residual of `get_influence`, as OLS's method does.

        Parameters
        ----------
        method : str, default "bonf"
            The correction for many tests, as in statsmodels' ``multipletests``.
        alpha : float, default 0.05
            The error rate of all the tests together.
        labels : array_like, optional
            A label for each row, in place of the data's.
        order : bool, default False
            Put the largest residuals first.
        cutoff : float, optional
            Keep only the rows whose corrected p-value is below this.

        Returns
        -------
        DataFrame or ndarray
            Each residual, with its p-value before and after the correction.
        """
        from statsmodels.stats.outliers_influence import outlier_test

        plain, design = self.get_influence().results, self._fit.design
        if labels is not None:
            index = design.observations.index[design.sample_rows]
            labels = Rows(index, index).labels(labels, "labels")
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
        weighted = fit.problem.weights.roots is not None
        plain = (WLS(*data, model.weights) if weighted else OLS(*data)).fit()._results
        plain.model.data.xnames = list(model.exog_names)
        plain.cov_params_default = np.asarray(self.cov_params())
        plain.use_t, plain.df_resid_inference = self.use_t, self.df_resid_inference
        return plain

    def _facts(self) -> list[tuple[str, Any]]:
        return summary.least_squares_facts(self._fit)

    def _extra_tables(self) -> list[Table]:
        return [summary.residual_facts(self._fit)]
