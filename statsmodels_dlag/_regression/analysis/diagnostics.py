"""Residual tests on the design that the fit really used."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import OLS

from ..._checks import check_int
from ..._numerics.filters import lag_columns, scatter
from ..._report import Displayed, Summary, Table, number
from ..._typing import Array
from ..fit import FitResults


@dataclass(frozen=True)
class HypothesisTest(Displayed):
    """
    The outcome of a test.

    Attributes
    ----------
    name : str
        The test.
    null : str
        The hypothesis that a small `pvalue` rejects.
    statistic, pvalue : float
        The statistic, and the chance of one as large under the null.
    df : int
        The degrees of freedom of its chi-square distribution.
    """

    __module__ = "statsmodels_dlag"

    name: str
    null: str
    statistic: float
    pvalue: float
    df: int

    def summary(self) -> Summary:
        """Return the outcome as a table."""
        row = [self.null, number(self.statistic), self.df, f"{self.pvalue:.4f}"]
        return Summary([Table(self.name, ["Null", "chi2", "df", "p-value"], [row])])

    def __repr__(self) -> str:
        return self.summary().as_text()


def _chi_square(name: str, null: str, statistic: float, df: int) -> HypothesisTest:
    return HypothesisTest(
        name, null, float(statistic), float(stats.chi2.sf(statistic, df)), df
    )


def _regress(response: Array, regressors: Array) -> tuple[float, int]:
    """The residual sum of squares, and the rank."""
    sizes = np.linalg.norm(regressors, axis=0)
    scaled = regressors[:, sizes > 0] / sizes[sizes > 0]
    if not scaled.size:
        return float(response @ response), 0
    coefficients, _, rank, _ = np.linalg.lstsq(scaled, response, rcond=1e-11)
    residuals = response - scaled @ coefficients
    return float(residuals @ residuals), int(rank)


class Diagnostics(FitResults):
    """
    Tests whose auxiliary regressions use the derivatives along the free directions.

    statsmodels' functions use ``model.exog``, which for an r-convex or Shiller term
    has columns that the residuals are not orthogonal to.
    """

    def _auxiliary(self) -> tuple[Array, Array]:
        self._refuse_if_applied("A residual test")
        if not self.ssr > 1e-26 * self.uncentered_tss:
            raise ValueError("The fit is exact, so there are no residuals to test.")
        return self._linearization()

    def test_serial_correlation(self, lags: int | None = None) -> HypothesisTest:
        """
        The Breusch-Godfrey test that the innovations are uncorrelated.

        Lags of the residuals cross neither gaps nor units; those unknown are zero.

        Parameters
        ----------
        lags : int, optional
            The order of the alternative. By default a fifth of the rows, up to 10.
        """
        jacobian, residuals = self._auxiliary()
        design = self.model._design
        room = len(residuals) - jacobian.shape[1] - 1
        default = max(min(10, len(residuals) // 5, room), 1)
        lags = check_int("lags", default if lags is None else lags, 1, room)
        clock = design.sample + lags * (design.locate(design.sample)[0] + 1)
        past = lag_columns(scatter(residuals, clock, clock[-1] + 1), clock, lags)
        before, rank = _regress(residuals, jacobian)
        after, joint = _regress(residuals, np.hstack([jacobian, past]))
        statistic = len(residuals) * (1 - after / before)
        null = f"No serial correlation up to lag {lags}"
        return _chi_square("Breusch-Godfrey test", null, statistic, joint - rank)

    def test_heteroskedasticity(self) -> HypothesisTest:
        """
        Koenker's form of the Breusch-Pagan test, on the free parameters' regressors.

        In a weighted fit it asks whether the weights have evened out the variance.
        """
        _, residuals = self._auxiliary()
        directions = self._estimate.directions
        own = directions[:, ~directions[self._layout.ar.start :].any(axis=0)]
        regressors = np.column_stack(
            [np.ones(len(residuals)), self._equation.jacobian(own)]
        )
        squares = residuals**2 - (residuals**2).mean()
        after, rank = _regress(squares, regressors)
        statistic = len(squares) * (1 - after / (squares @ squares))
        return _chi_square(
            "Breusch-Pagan test", "Constant variance", statistic, rank - 1
        )

    def test_normality(self) -> HypothesisTest:
        """The Jarque-Bera test on the (weighted) residuals."""
        skew, excess = self._figures.skew, self._figures.kurtosis - 3
        statistic = self.nobs / 6 * (skew**2 + excess**2 / 4)
        return _chi_square("Jarque-Bera test", "Normal errors", statistic, 2)

    def get_influence(self) -> Any:
        """
        Leverage and influence measures, as statsmodels' ``OLSInfluence``.

        They are exact for a plain linear fit. With active constraints or a nonlinear
        model they are those of the linearised fit, in its free coordinates.
        """
        if self._estimate.penalty is not None:
            raise ValueError(
                "Influence measures are not defined here for a penalised fit. Use an "
                "almon or lags term."
            )
        jacobian, residuals = self._auxiliary()
        estimate = self._estimate
        coordinates, names = estimate.directions.T @ estimate.coefficients, None
        if self.model._is_linear and jacobian.shape[1] == len(self._params):
            jacobian, coordinates = self.model.wexog, self._params
            names = self._layout.param_names
        response = self._by_row(jacobian @ coordinates + residuals)
        if self.model._labelled:
            names = names or [f"free{j}" for j in range(len(coordinates))]
            return (
                OLS(response, pd.DataFrame(jacobian, response.index, names))
                .fit()
                .get_influence()
            )
        return OLS(response, jacobian).fit().get_influence()
