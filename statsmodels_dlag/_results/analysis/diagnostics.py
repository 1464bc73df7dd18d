"""
Residual tests, whose auxiliary regressions use the fit's own free directions.

statsmodels' functions use ``model.exog``, which for an r-convex or Shiller term has
columns that the residuals are not orthogonal to.
"""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from ..._checks import check_int, warn
from ..._inference.coverage import TOLERATED, exact_size
from ..._inference.outcome import HypothesisTest, chi_square, wald_outcome
from ..._inference.wald import Wald
from ..._numerics.filters import lag_columns, scatter
from ..._typing import Array
from ..caveats.many_effects import effect_periods, recentred_test, short_panel_bias
from ..fit import Fit, FitView


def _regress(response: Array, regressors: Array) -> tuple[float, int]:
    """The residual sum of squares, and the rank."""
    sizes = np.linalg.norm(regressors, axis=0)
    scaled = regressors[:, sizes > 0] / sizes[sizes > 0]
    coefficients, _, rank, _ = np.linalg.lstsq(scaled, response, rcond=1e-11)
    residuals = response - scaled @ coefficients
    return float(residuals @ residuals), int(rank)


def _auxiliary(fit: Fit) -> tuple[Array, Array]:
    fit.refuse_if_applied("A residual test")
    fit.check_supported("residual tests", "This residual test")
    if fit.measures.is_rounding(fit.measures.ssr):
        raise ValueError("The fit is exact, so there are no residuals to test.")
    return fit.linearization()


class SerialCorrelation(FitView):
    """The residual test that every family has."""

    def test_serial_correlation(self, lags: int | None = None) -> HypothesisTest:
        """
        The Breusch-Godfrey test that the innovations are uncorrelated.

        Lags of the residuals cross neither gaps nor units; those unknown are zero. With
        many parameters for the rows the test takes its F form. With effects, such as a
        constant for each unit, or with a variance that drifts, it rejects too often.
        The autocovariances are then tested against what the fit would give white noise,
        and the result's name says so.

        Parameters
        ----------
        lags : int, optional
            The order of the alternative. By default a fifth of the rows, up to 10.

        Returns
        -------
        HypothesisTest
            With ``statistic``, ``pvalue`` and ``df``.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit()
        >>> bool(res.test_serial_correlation(4).pvalue < 0.01)
        True
        """
        fit = self._fit
        jacobian, residuals = _auxiliary(fit)
        design = fit.design
        room = len(residuals) - jacobian.shape[1] - 1
        default = max(min(10, len(residuals) // 5, room), 1)
        lags = check_int("lags", default if lags is None else lags, 1, room)
        for bias in short_panel_bias(fit):
            warn(f"This test is not valid. {bias.message}", InvalidTestWarning)
        clock = design.clock + lags * (design.sample_units + 1)
        past = lag_columns(scatter(residuals, clock, clock[-1] + 1), clock, lags)
        if recentred := recentred_test(fit, jacobian, residuals, past):
            return recentred
        before, rank = _regress(residuals, jacobian)
        after, joint = _regress(residuals, np.hstack([jacobian, past]))
        name, null = "Breusch-Godfrey test", f"No serial correlation up to lag {lags}"
        added, spare = joint - rank, len(residuals) - joint
        if exact_size(len(residuals), spare, added, by_likelihood=False) > TOLERATED:
            test = Wald(spare * (before / after - 1), added, spare)
            return wald_outcome(name, null, test, use_f=True)
        return chi_square(name, null, len(residuals) * (1 - after / before), added)


class Diagnostics(SerialCorrelation):
    """The residual tests and influence measures of least squares."""

    def test_heteroskedasticity(self) -> HypothesisTest:
        """
        Koenker's form of the Breusch-Pagan test, on the free parameters' regressors.

        In a weighted fit it asks whether the weights have evened out the variance. Unit
        dummies are left out.

        Returns
        -------
        HypothesisTest
            With ``statistic``, ``pvalue`` and ``df``.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> res = dl.DistributedLag.from_formula("y ~ almon(x, 7, 2)", data, ar=2).fit()
        >>> print(f"{res.test_heteroskedasticity().pvalue:.3f}")
        0.193
        """
        fit = self._fit
        _, residuals = _auxiliary(fit)
        directions = fit.estimate.directions
        regression = directions[:, ~directions[fit.layout.ar.start :].any(axis=0)]
        rows = fit.design.sample if fit.problem.effects.rank else None
        columns = fit.equation.jacobian(regression, rows)
        regressors = np.column_stack([np.ones(len(residuals)), columns])
        if effect_periods(fit):  # A unit's mean correlates its squared residuals.
            same = np.diff(fit.design.sample_units) == 0
            varies = np.diff(regressors, axis=0)[same].any(axis=0)
            regressors = regressors[:, np.append(True, varies[1:])]
        squares = residuals**2 - (residuals**2).mean()
        after, rank = _regress(squares, regressors)
        statistic = len(squares) * (1 - after / (squares @ squares))
        null = "Constant variance"
        return chi_square("Breusch-Pagan test", null, statistic, rank - 1)

    def test_normality(self) -> HypothesisTest:
        """
        The Jarque-Bera test on the (weighted) residuals; NaN if inconsistent.

        Returns
        -------
        HypothesisTest
            With ``statistic``, ``pvalue`` and ``df``.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> res = dl.DistributedLag.from_formula("y ~ almon(x, 7, 2)", data, ar=2).fit()
        >>> print(f"{res.test_normality().pvalue:.3f}")
        0.799
        """
        fit = self._fit
        skew, excess = fit.measures.skew, fit.measures.kurtosis - 3
        statistic = fit.nobs / 6 * (skew**2 + excess**2 / 4)
        statistic = statistic if fit.estimator.is_consistent else np.nan
        return chi_square("Jarque-Bera test", "Normal errors", statistic, 2)

    def get_influence(self) -> Any:
        """
        Leverage and influence measures, as statsmodels' ``OLSInfluence``.

        They are exact for a plain linear fit. With active constraints or a nonlinear
        model they are those of the linearised fit, in its free coordinates.

        Returns
        -------
        OLSInfluence
        """
        fit = self._fit
        fit.check_supported("get_influence", "get_influence")
        fit.check_likelihood("get_influence")
        if fit.estimate.penalty is not None:
            raise ValueError(
                "Influence measures are not defined here for a penalised fit. Use an "
                "almon or lags term."
            )
        jacobian, residuals = _auxiliary(fit)
        estimate = fit.estimate
        coordinates, names = estimate.directions.T @ estimate.coefficients, None
        if fit.layout.is_linear and jacobian.shape[1] == len(fit.params):
            directions = fit.layout.param_directions(estimate.coefficients)
            jacobian = fit.estimator.linearize(fit.equation, directions)[0]
            coordinates, names = fit.params, fit.layout.param_names
        response = fit.by_row(jacobian @ coordinates + residuals)
        if fit.spec.labelled:
            names = names or [f"free{j}" for j in range(len(coordinates))]
            jacobian = pd.DataFrame(jacobian, response.index, names)
        return OLS(response, jacobian).fit().get_influence()
