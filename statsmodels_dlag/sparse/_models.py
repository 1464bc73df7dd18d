"""Regressions with very long lags on tick data."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any, ClassVar, Generic, Literal, NoReturn, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from .._checks import check_choice, check_int, check_keywords, check_memory, listing
from .._shapes import Piecewise
from .._typing import Array
from ._alerts import alert, alert_if_uncompiled, collecting_alerts
from ._data.binning import Ticks, bin_series, named_series
from ._data.clock import Clock, duration_ns
from ._design.sample import Sample, choose_sample, model_blocks, sample_notes
from ._design.specification import (
    DEFAULT_MAX_LAG,
    Specification,
    check_names,
    cointegrating_vectors,
    resolve_shape,
    resolve_shapes,
)
from ._estimation.cross_products import ENGINES, mapped_products
from ._estimation.least_squares import (
    Products,
    cluster_scores,
    dependent_columns,
    solve,
)
from ._results.base import SparseResults
from ._results.equation import SparseDistributedLagResults
from ._results.system import SparseVARResults, SparseVECMResults

Prices: TypeAlias = Mapping[Any, pd.Series] | pd.DataFrame
Trend = Literal["n", "c"]
ResultsType = TypeVar("ResultsType", bound=SparseResults)

_DEFAULT_CLUSTERS = 100


class SparseModel(Model, Generic[ResultsType]):
    """What the sparse models share. None holds an array with a row for each bin."""

    _results_class: ClassVar[Any]
    endog = exog = data = None

    def __init__(
        self,
        spec: Specification,
        series: Mapping[Hashable, Any],
        resolution: int,
        start: Any,
        end: Any,
    ) -> None:
        # The base constructor needs dense data, so it is not called.
        with collecting_alerts() as alerts:
            binned = bin_series(series, resolution, spec.flows)
            self._sample = choose_sample(spec, binned, start, end)
        for message, category in alerts:
            alert(message, category)
        self._spec = spec
        self._clock = binned.clock
        self._ticks: dict[Hashable, Ticks] | None = binned.ticks
        self._notes = [message for message, _ in alerts]
        self._notes += sample_notes(spec, binned, self._sample)

    @property
    def resolution(self) -> pd.Timedelta:
        """The width of a bin."""
        return pd.Timedelta(self._clock.resolution, "ns")

    @property
    def start(self) -> Any:
        """When the first bin of the sample opens."""
        return self._clock.time(self._sample.first)

    @property
    def end(self) -> Any:
        """When the last bin of the sample opens."""
        return self._clock.time(self._sample.last)

    @property
    def k_constant(self) -> int:
        """1 with a constant, and otherwise 0."""
        return int(self._spec.has_constant)

    @property
    def endog_names(self) -> Any:
        """Names of the series whose changes are explained."""
        return list(self._spec.responses)

    @property
    def exog_names(self) -> list[str]:
        """Names of the regressors, one for each parameter of an equation."""
        return list(self._spec.param_names)

    @classmethod
    def from_formula(cls, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: tick series do not share rows."""
        raise NotImplementedError(
            f"{cls.__name__} takes time-indexed Series, not a formula. For regular "
            "data, use DistributedLag.from_formula with a piecewise term."
        )

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: there would be a value for every bin."""
        raise NotImplementedError(
            "Sparse models keep no fitted value for each bin. Use the results' "
            "forecast, or DistributedLag on resampled data."
        )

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
        """
        check_choice("engine", engine, ENGINES)
        n_parts = self._count_parts(cov_type, cov_kwds or {})
        spec, sample = self._spec, self._sample
        blocks = model_blocks(spec, self._require_ticks("fit"), sample)
        to_moments = spec.to_moments()
        check_memory(
            8.0 * (n_parts + 8) * len(to_moments) ** 2,
            f"n_groups={n_parts:,} with {len(spec.param_names):,} regressors",
            "Use fewer groups.",
        )
        alert_if_uncompiled()
        edges = [sample.first + sample.nobs * k // n_parts for k in range(n_parts + 1)]
        parts = [
            mapped_products(engine, blocks, to_moments, first, stop - 1)
            for first, stop in pairwise(edges)
        ]
        return self._results_from(parts, sample.nobs, clustered=cov_type == "cluster")

    def _count_parts(self, cov_type: str, cov_kwds: Mapping[str, Any]) -> int:
        check_choice("cov_type", cov_type, ("nonrobust", "cluster"))
        clustered = cov_type == "cluster"
        known = ["n_groups"] * clustered
        check_keywords(f"cov_kwds for cov_type={cov_type!r}", cov_kwds, known)
        if not clustered:
            return 1
        most = min(self._sample.nobs, 100_000)
        count = cov_kwds.get("n_groups", min(_DEFAULT_CLUSTERS, most))
        return check_int("n_groups", count, 2, most)

    def _results_from(
        self, parts: Sequence[Array], nobs: int, *, clustered: bool, n_days: int = 1
    ) -> ResultsType:
        """Add the cross products of parts of the sample, and solve."""
        names, matrix = self._spec.param_names, np.sum(parts, axis=0)
        if (dependent := dependent_columns(matrix[: len(names), : len(names)])).size:
            raise ValueError(
                f"The regressors {listing(names[j] for j in dependent)} are collinear "
                "or zero over the sample. One series may be a copy, a multiple or an "
                "exact lag of others, or change too seldom. Leave it out, or use "
                "fewer segments."
            )
        solution = solve(matrix, len(names))
        self._check_residuals(solution.residual_products, np.diag(matrix)[len(names) :])
        scores = cluster_scores(parts, solution.coefs) if clustered else None
        # Results get a model of their own, so that remove_data spares this one.
        model = self._from_state(self._to_state())
        return self._results_class(model, Products(matrix, nobs, scores), n_days)

    def _check_residuals(self, residual_products: Array, totals: Array) -> None:
        if (
            len(totals) > 1
            and (exact := dependent_columns(residual_products, totals)).size
        ):
            raise ValueError(
                "The residual covariance is singular: the changes of "
                f"{listing(self._spec.responses[j] for j in exact)} follow exactly "
                "from the other series. Leave out the series that adds nothing."
            )

    def _require_ticks(self, task: str) -> dict[Hashable, Ticks]:
        if self._ticks is None:
            raise ValueError(
                f"{task} needs the ticks, which remove_data, fit_days and "
                "resolution_sweep do not keep. Build the model from the data again."
            )
        return self._ticks

    def _to_state(self) -> dict[str, Any]:
        fields = dataclasses.fields(self._spec)
        ticks = {name: each._asdict() for name, each in (self._ticks or {}).items()}
        return {
            "specification": {f.name: getattr(self._spec, f.name) for f in fields},
            "origin": self._clock.origin,
            "resolution": self._clock.resolution,
            "sample": self._sample._asdict(),
            "ticks": ticks,
            "notes": list(self._notes),
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        model = cls.__new__(cls)
        model._spec = Specification(**state["specification"])
        model._clock = Clock(state["origin"].as_unit("ns"), state["resolution"])
        model._sample = Sample(**state["sample"])
        model._ticks = {name: Ticks(**t) for name, t in state["ticks"].items()} or None
        model._notes = state["notes"]
        return model

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "_results_class" in vars(cls):  # so that saved results can rebuild a model
            cls._results_class._model_class = cls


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

    __module__ = "statsmodels_dlag"
    _results_class = SparseDistributedLagResults

    def __init__(
        self,
        endog: pd.Series,
        exog: pd.Series | Prices,
        resolution: Any,
        *,
        max_lag: Any = DEFAULT_MAX_LAG,
        shape: Piecewise | Mapping[Any, Piecewise] | None = None,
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
        shapes = resolve_shapes(shape, max_lag, width, list(regressors))
        flows = check_names("flows", flows, series)
        spec = Specification([response], shapes, flows, trend, np.zeros((1, 0)))
        super().__init__(spec, series, width, start, end)

    @property
    def endog_names(self) -> Any:
        """Name of the response."""
        return self._spec.responses[0]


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
    shape : Piecewise, optional
        The shape of every series' weights, with lags in bins from 1. The default is
        a step function: lag 1, lags 2 to 10, 11 to 100, and so on.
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
    """

    __module__ = "statsmodels_dlag"
    _results_class = SparseVARResults

    def __init__(
        self,
        prices: Prices,
        resolution: Any,
        *,
        max_lag: Any = DEFAULT_MAX_LAG,
        shape: Piecewise | None = None,
        start: Any = None,
        end: Any = None,
        trend: Trend = "n",
        flows: Sequence[Hashable] = (),
    ) -> None:
        width = duration_ns("resolution", resolution)
        series = named_series("prices", prices)
        shapes = dict.fromkeys(series, system_shape(shape, max_lag, width))
        flows = check_names("flows", flows, series)
        no_vectors = np.zeros((len(series), 0))
        spec = Specification(list(series), shapes, flows, trend, no_vectors)
        super().__init__(spec, series, width, start, end)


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
    shape : Piecewise, optional
        The shape of every series' weights, with lags in bins from 1. The default is
        a step function: lag 1, lags 2 to 10, 11 to 100, and so on.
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

    __module__ = "statsmodels_dlag"
    _results_class = SparseVECMResults

    def __init__(
        self,
        prices: Prices,
        resolution: Any,
        *,
        max_lag: Any = DEFAULT_MAX_LAG,
        shape: Piecewise | None = None,
        start: Any = None,
        end: Any = None,
        trend: Trend = "n",
        beta: Any = None,
    ) -> None:
        width = duration_ns("resolution", resolution)
        series = named_series("prices", prices)
        shapes = dict.fromkeys(series, system_shape(shape, max_lag, width))
        vectors = cointegrating_vectors(beta, list(series))
        spec = Specification(list(series), shapes, [], trend, vectors)
        super().__init__(spec, series, width, start, end)


def system_shape(shape: Any, max_lag: Any, resolution: int) -> Piecewise:
    """Return the shape of an autoregression, which has no lag 0."""
    shape = resolve_shape(shape, max_lag, resolution)
    if shape.first_lag == 0:
        raise ValueError(
            "shape starts at lag 0, which would regress each change on itself. Start "
            "the first segment at lag 1."
        )
    return shape
