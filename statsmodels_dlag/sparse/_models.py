"""Regressions with very long lags on tick data."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar, Generic, Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from .._checks import check_choice
from .._shapes import Piecewise
from ._data.binning import alert_on_codes, duration_ns, named_series
from ._design import specification
from ._design.design import DesignedModel, build_design
from ._design.specification import DEFAULT_MAX_LAG, Specification, check_names
from ._estimation.cross_products import ENGINES, count_stretches, stretch_products
from ._estimation.fit import add_parts
from ._results.base import SparseResults
from ._results.equation import SparseDistributedLagResults
from ._results.system import SparseVARResults, SparseVECMResults

Prices: TypeAlias = Mapping[Any, pd.Series] | pd.DataFrame
Shapes: TypeAlias = Piecewise | Mapping[Any, Piecewise] | None
Trend = Literal["n", "c"]
ResultsType = TypeVar("ResultsType", bound=SparseResults)


class SparseModel(DesignedModel, Generic[ResultsType]):
    """A design that can be fitted."""

    _results_class: ClassVar[Any]

    def fit(
        self,
        cov_type: Literal["nonrobust", "cluster"] = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        *,
        engine: Literal["sweep", "pairwise"] = "sweep",
    ) -> ResultsType:
        """
        Fit by least squares, from exact cross products.

        Parameters
        ----------
        cov_type : {"nonrobust", "cluster"}, default "nonrobust"
            ``"nonrobust"`` assumes a constant error variance. ``"cluster"`` cuts the
            sample into equal stretches of time and allows any variance within each.
            Ticks come in bursts, so use it for tests and intervals.
        cov_kwds : dict, optional
            ``{"n_groups": 100}`` sets the number of stretches.
        engine : {"sweep", "pairwise"}, default "sweep"
            ``"pairwise"`` is Hasbrouck's slower sum over pairs of ticks.

        Returns
        -------
        SparseDistributedLagResults, SparseVARResults or SparseVECMResults
        """
        check_choice("engine", engine, ENGINES)
        design = self._design
        n_parts = count_stretches(cov_type, cov_kwds, design.sample.nobs)
        parts = stretch_products(design, n_parts, engine)
        products = add_parts(design.spec, parts, design.sample.nobs, n_parts > 1)
        return self._results_class(type(self), design, products)


class SparseDistributedLag(SparseModel[SparseDistributedLagResults]):
    r"""
    The changes of one tick series, on very long lags of the changes of others.

    .. math:: \Delta y_t = c + \sum_j \sum_i w_{ji} \Delta x_{j,t-i} + e_t

    Parameters
    ----------
    endog : Series
        The response, indexed by time.
    exog : Series, dict of Series or DataFrame
        The regressors, indexed by time. NaN means no tick.
    resolution : str or timedelta
        The width of a bin, such as ``"10us"``. The last value in a bin counts.
    max_lag : str, timedelta or int, default "10s"
        Where the default shape ends. An integer counts bins.
    shape : Piecewise or dict of Piecewise, optional
        The shape of the weights, with lags in bins; lag 0 is allowed. The default is
        a step function: lag 1, lags 2 to 10, 11 to 100, and so on.
    start, end : str, time or Timestamp, optional
        The first and last bin of the sample, as a time of day or with a date. By
        default it runs from when every lag is observed to the last tick.
    trend : {"n", "c"}, default "n"
        ``"c"`` adds a constant.
    flows : list of str, optional
        Names of the series that are already changes, such as signed volumes. They
        are added within each bin, and not differenced.

    Examples
    --------
    >>> from statsmodels_dlag import simulate_ticks
    >>> prices = simulate_ticks(seed=0)
    >>> model = SparseDistributedLag(prices["B"], prices["A"], "10us", max_lag="1ms")
    >>> list(model.fit().params.index)
    ['A.L1', 'A.L2-10', 'A.L11-100']
    """

    _results_class = SparseDistributedLagResults

    def __init__(
        self,
        endog: pd.Series,
        exog: pd.Series | Prices,
        resolution: Any,
        *,
        max_lag: Any = DEFAULT_MAX_LAG,
        shape: Shapes = None,
        start: Any = None,
        end: Any = None,
        trend: Trend = "n",
        flows: Sequence[Hashable] = (),
    ) -> None:
        width = duration_ns("resolution", resolution)
        if isinstance(exog, pd.Series):
            exog = {"x" if exog.name is None else exog.name: exog}
        regressors = named_series("exog", exog)
        response = getattr(endog, "name", None)
        response = "y" if response is None else response
        if response in regressors:
            raise ValueError(
                f"endog and a regressor are both named {response!r}. Rename one, or "
                "use SparseVAR to regress a series on its own lags."
            )
        series = {response: endog, **regressors}
        shapes = specification.resolve_shapes(shape, max_lag, width, regressors, False)
        flows = check_names("flows", flows, series)
        alert_on_codes(exog, flows)
        spec = Specification([response], shapes, flows, trend, np.zeros((1, 0)))
        super().__init__(build_design(spec, series, width, start, end))

    @property
    def endog_names(self) -> Any:
        """Name of the response."""
        return self._design.spec.responses[0]


class SparseVAR(SparseModel[SparseVARResults]):
    r"""
    A vector autoregression in the changes of tick series, with very long lags.

    .. math:: \Delta p_t = c + \sum_i \Gamma_i \Delta p_{t-i} + e_t

    Parameters
    ----------
    prices : dict of Series, or DataFrame
        One or more series indexed by time. NaN means no tick.
    resolution : str or timedelta
        The width of a bin, such as ``"10us"``. The last price in a bin counts.
    max_lag : str, timedelta or int, default "10s"
        Where the default shape ends. An integer counts bins.
    shape : Piecewise or dict of Piecewise, optional
        The shape of the weights, with lags in bins from 1. A dict gives some series
        their own, which their lags then have in every equation. The default is a step
        function: lag 1, lags 2 to 10, 11 to 100, and so on.
    start, end : str, time or Timestamp, optional
        The first and last bin of the sample, as a time of day or with a date. By
        default it runs from when every lag is observed to the last tick.
    trend : {"n", "c"}, default "n"
        ``"c"`` adds a constant.
    flows : list of str, optional
        Names of the series that are already changes, such as signed volumes. They
        are added within each bin, and not differenced.

    See Also
    --------
    SparseVECM : For prices of one security, which cannot drift apart.

    Examples
    --------
    >>> from statsmodels_dlag import simulate_ticks
    >>> res = SparseVAR(simulate_ticks(seed=0), "1ms", max_lag="10ms").fit()
    >>> res.params.index[:2].tolist()
    ['A.L1', 'A.L2-10']
    """

    _results_class = SparseVARResults

    def __init__(
        self,
        prices: Prices,
        resolution: Any,
        *,
        max_lag: Any = DEFAULT_MAX_LAG,
        shape: Shapes = None,
        start: Any = None,
        end: Any = None,
        trend: Trend = "n",
        flows: Sequence[Hashable] = (),
    ) -> None:
        width = duration_ns("resolution", resolution)
        series = named_series("prices", prices)
        shapes = specification.resolve_shapes(shape, max_lag, width, series, True)
        flows = check_names("flows", flows, series)
        alert_on_codes(prices, flows)
        no_vectors = np.zeros((len(series), 0))
        spec = Specification(list(series), shapes, flows, trend, no_vectors)
        super().__init__(build_design(spec, series, width, start, end))


class SparseVECM(SparseModel[SparseVECMResults]):
    r"""
    Hasbrouck's (2018) price-discovery model, with very long lags on tick data.

    .. math::

        \Delta p_t = c + \alpha (\beta' p_{t-1} - \mu)
            + \sum_i \Gamma_i \Delta p_{t-i} + e_t

    The cointegrating vectors :math:`\beta` are known, and :math:`\mu` is the mean of
    :math:`\beta' p_{t-1}` over the sample.

    Parameters
    ----------
    prices : dict of Series, or DataFrame
        Two or more prices, or log prices, indexed by time. NaN means no tick.
    resolution : str or timedelta
        The width of a bin, such as ``"10us"``. The last price in a bin counts.
    max_lag : str, timedelta or int, default "10s"
        Where the default shape ends. An integer counts bins.
    shape : Piecewise or dict of Piecewise, optional
        The shape of the weights, with lags in bins from 1. A dict gives some series
        their own, which their lags then have in every equation. The default is a step
        function: lag 1, lags 2 to 10, 11 to 100, and so on.
    start, end : str, time or Timestamp, optional
        The first and last bin of the sample, as a time of day or with a date. By
        default it runs from when every lag is observed to the last tick.
    trend : {"n", "c"}, default "n"
        ``"c"`` adds a constant.
    beta : array_like or DataFrame, optional
        A row for each series and a column for each cointegrating vector. The default
        is the first price less each of the others.

    Examples
    --------
    >>> from statsmodels_dlag import simulate_ticks
    >>> res = SparseVECM(simulate_ticks(seed=0), "10us").fit()
    >>> res.information_shares()["lower"].idxmax()
    'A'
    """

    _results_class = SparseVECMResults

    def __init__(
        self,
        prices: Prices,
        resolution: Any,
        *,
        max_lag: Any = DEFAULT_MAX_LAG,
        shape: Shapes = None,
        start: Any = None,
        end: Any = None,
        trend: Trend = "n",
        beta: Any = None,
    ) -> None:
        width = duration_ns("resolution", resolution)
        series = named_series("prices", prices)
        shapes = specification.resolve_shapes(shape, max_lag, width, series, True)
        alert_on_codes(prices)
        vectors = specification.cointegrating_vectors(beta, list(series))
        spec = Specification(list(series), shapes, [], trend, vectors)
        super().__init__(build_design(spec, series, width, start, end))
