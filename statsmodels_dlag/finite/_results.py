"""Results for finite lags."""

from __future__ import annotations

from typing import Any

from statsmodels.regression.linear_model import RegressionResultsWrapper

from .._results.analysis.constraints import FittedShapes
from .._results.analysis.first_stage import InstrumentTests
from .._results.analysis.shape_tests import ShapeTests
from .._results.fit import Fit
from .._results.forecasts.nowcast import Nowcast, as_nowcast, with_known_lags
from .._results.forecasts.other_data import same_clusters
from .._results.gaussian_results import GaussianResults
from .._results.model import LagModel


class DistributedLagResults(GaussianResults, FittedShapes, ShapeTests, InstrumentTests):
    """
    A fitted `DistributedLag`.

    Start with ``summary()`` and ``caveats``. Then ``lag_weights``, ``multipliers``,
    ``lag_summary`` and ``plot_lags`` give the lag; ``t_test``, ``f_test`` and
    ``test_shape`` test it; ``get_forecast`` and ``scenario`` use it; and ``save``
    keeps the fit.

    The members about constraints are empty unless there is an r-convex term.
    Constraint ``gdp.D1`` is the first r-th difference of the weights of ``gdp``, and
    ``gdp.L3>=0`` is a bound.
    """

    __module__ = "statsmodels_dlag"

    def __new__(cls, model: LagModel[Any], fit: Fit) -> DistributedLagResults:
        """Make the results of an unweighted OLS fit an `OLSLagResults`."""
        is_weighted = fit.spec.data and fit.design.weights.roots is not None
        is_ols = fit.is_ols and not is_weighted
        return object.__new__(OLSLagResults if is_ols else DistributedLagResults)

    def nowcast(
        self,
        high_frequency: Any = None,
        exog: Any = None,
        *,
        fixed: Any = None,
        weights: Any = None,
    ) -> Nowcast:
        """
        Predict the period after the last response, from what is known of it so far.

        The lags of each high-frequency regressor are moved back until the next period
        has them all, and the model is fitted again with those lags. With one month of a
        quarter known, lags 0 to 8 become lags 2 to 10.

        Parameters
        ----------
        high_frequency : DataFrame or list of DataFrame, optional
            All that is known, or only the latest rows. Each column may end on its own
            date, and any later values that the model has are not used. Revised values
            replace the fitted ones. By default the model's own data are used.
        exog, fixed, weights
            The next period's other regressors and weight, as in `get_forecast`.

        Returns
        -------
        Nowcast
            ``predicted_mean``, ``conf_int()`` and ``summary()`` are those of a
            forecast; ``used`` says what it rests on, and ``results`` is the new fit.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> gdp = dl.datasets.nowcast_quarterly.load_pandas().data.pct_change()
        >>> jobs = dl.datasets.nowcast_monthly.load_pandas().data.pct_change()
        >>> past, known = gdp["1985Q1":"2009Q1"], jobs[:"2009-04"]
        >>> formula = "gdp ~ almon(payems, 8, 2)"
        >>> model = dl.DistributedLag.from_formula(formula, past, high_frequency=known)
        >>> model.fit().nowcast().predicted_mean.round(3).tolist()
        [-0.008]
        """
        spec, used = with_known_lags(self._fit, high_frequency, exog)
        results = self._refit(spec, same_clusters(self._fit))
        forecast = results.get_forecast(1, exog, fixed=fixed, weights=weights)
        return as_nowcast(Nowcast, forecast, used, results)

    @property
    def gcv(self) -> float:
        """The generalised cross-validation score, ``nobs * ssr / df_resid**2``."""
        return self.nobs * self.ssr / self.df_resid**2


class OLSLagResults(DistributedLagResults, RegressionResultsWrapper):
    """
    The `DistributedLagResults` of a fit that is OLS on ``model.exog``.

    Start with ``summary()`` and ``caveats``. Then ``lag_weights``, ``multipliers``,
    ``lag_summary`` and ``plot_lags`` give the lag; ``t_test``, ``f_test`` and
    ``test_shape`` test it; ``get_forecast`` and ``scenario`` use it; and ``save``
    keeps the fit.

    statsmodels' tests that run OLS again, such as ``linear_reset``, take only a
    ``RegressionResultsWrapper``. They would be wrong for any other fit.
    """
