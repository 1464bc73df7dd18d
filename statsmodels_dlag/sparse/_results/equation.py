"""Results of a single equation on the lags of other tick series."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_bool, listing
from ..._distribution import MIXED_SIGNS, STATISTICS, statistic_name
from ..._inference.tables import statistics_frame
from ..._output.report import Summary, number
from ..._output.tables import noted_long_run, row_notes
from ..._typing import Array
from .._data.binning import Ticks, bin_series, duration_bins, named_series
from .._output import summaries
from .base import SparseResults, name_index


class SparseDistributedLagResults(SparseResults):
    """
    A fitted `SparseDistributedLag`. Lags are counted in bins.

    Attributes
    ----------
    params : Series
        ``x.L11-100`` is the weight at each of those lags. On a polynomial segment,
        ``x.L11-100.a0`` is the mean weight, and ``a1`` onward multiply orthogonal
        polynomials with a mean square of one. With continuity the parameters are
        coordinates ``x.a0``, ``x.a1``, ..., and only the weights are worth reading.
    model : SparseDistributedLag
    """

    def _labelled(self, values: Array) -> Any:
        return pd.Series(values[:, 0], self._spec.param_names, copy=True)

    def _stacked_index(self) -> pd.Index:
        return pd.Index(self._spec.param_names)

    @property
    def sigma_u(self) -> float:
        """The residual variance per bin: the sum of squares over `nobs`."""
        return float(self._fit.sigma[0, 0])

    @property
    def ssr(self) -> float:
        """The sum of squared residuals."""
        return float(self._fit.residual_products[0, 0])

    @property
    def rsquared(self) -> float:
        """The share of variance explained; about zero if there is no constant."""
        matrix = self._fit.products.matrix
        centring = self._spec.has_constant * matrix[0, -1] ** 2 / self.nobs
        return float(1 - self.ssr / (matrix[-1, -1] - centring))

    def _by_regressor(self, statistic: str) -> pd.Series:
        names = list(self._spec.shapes)
        rows = self.lag_summary().iloc[STATISTICS.index(statistic) :: len(STATISTICS)]
        notes = zip(names, rows["note"], strict=True)
        mixed = [str(name) for name, note in notes if note == MIXED_SIGNS]
        label = statistic_name(statistic, mixed)
        return pd.Series(rows["coef"].to_numpy(), name_index(names), name=label)

    @property
    def long_run_response(self) -> pd.Series:
        """The sum of each regressor's weights."""
        return self._by_regressor("long_run_response")

    @property
    def mean_lag(self) -> pd.Series:
        """Each regressor's mean lag. The name notes any weights of both signs."""
        return self._by_regressor("mean_lag")

    @property
    def median_lag(self) -> pd.Series:
        """The first lag by which half of the long-run response has arrived."""
        return self._by_regressor("median_lag")

    def lag_summary(self, alpha: float = 0.05) -> pd.DataFrame:
        """
        Return the long-run response, mean lag and median lag of each regressor.

        The median lag is a whole number: its standard error is that of the point where
        the interpolated sum reaches a half. Its limits are that point's, rounded up.

        Parameters
        ----------
        alpha : float, default 0.05
            The delta-method intervals have coverage ``1 - alpha``.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower``, ``upper`` and a ``note`` that marks a
            figure without its usual meaning.
        """
        names = list(self._spec.shapes)
        rows = [row for name in names for row in self._fit.statistic_rows(name, alpha)]
        return statistics_frame(name_index(names), rows)

    def multipliers(
        self,
        name: Hashable | None = None,
        horizon: Any = None,
        cumulative: bool = False,
        alpha: float = 0.05,
        *,
        lags: Sequence[int] | None = None,
    ) -> pd.DataFrame:
        """
        Return the response to a unit change in a regressor, by lag from 0.

        Parameters
        ----------
        name : str, optional
            The regressor. Optional when there is only one.
        horizon : int, str or timedelta, optional
            The last lag, in bins or as a duration. The default is the shape's.
        cumulative : bool, default False
            Give the response of the level rather than of the change.
        alpha : float, default 0.05
            The intervals have coverage ``1 - alpha``.
        lags : sequence of int, optional
            Only these lags, in place of a horizon.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower`` and ``upper``, by lag.
        """
        name, cumulative = self._term(name), check_bool("cumulative", cumulative)
        if lags is not None and horizon is not None:
            raise ValueError(f"horizon={horizon!r} conflicts with lags. Give only one.")
        if horizon is not None:
            width = self._fit.design.clock.resolution
            lags = range(duration_bins("horizon", horizon, width) + 1)
        elif lags is None:
            lags = range(self._spec.shapes[name].last_lag + 1)
        return self._fit.by_lag(name, 0, lags, cumulative, alpha)

    def forecast(
        self, steps: Any = 1, exog: Any = None, *, points: int = 200
    ) -> pd.Series:
        """
        Forecast the level of the response after the sample, on a logarithmic grid.

        Parameters
        ----------
        steps : int, str or timedelta, default 1
            How far ahead, in bins or as a duration.
        exog : Series, dict of Series or DataFrame, optional
            Later ticks of every regressor; those within the sample are ignored. By
            default the regressors make no further change.
        points : int, default 200
            The most rows to return.

        Returns
        -------
        Series
            By the time at which each bin opens. A flow is summed from the sample's end.
        """
        grid = self._grid("steps", steps, points, self._steps_left())
        design = self._fit.design
        ticks, last = design.require_ticks("forecast"), design.sample.last
        future = {} if exog is None else self._future_ticks(exog)
        total = grid * (self._fit.coefs[0, 0] * self._spec.has_constant)
        for name, basis in self._spec.bases.items():
            whole = _spliced(ticks[name], future.get(name), last)
            live = whole.within(last + 1 - basis.shape.last_lag, last + grid[-1])
            bins, values = live.changes()
            arrived = [values @ basis.cumulative_rows(last + h - bins) for h in grid]
            params = self._fit.coefs[self._spec.positions[name], 0]
            total += (np.array(arrived) - arrived[0]) @ params
        return self._forecast_frame(grid, total[:, None]).iloc[:, 0]

    def _future_ticks(self, exog: Any) -> Mapping[Hashable, Ticks]:
        names, clock = list(self._spec.shapes), self._fit.design.clock
        if isinstance(exog, pd.Series):
            is_sole = exog.name is None and len(names) == 1
            exog = {names[0] if is_sole else exog.name: exog}
        given = named_series("exog", exog)
        if absent := [name for name in names if name not in given]:
            raise ValueError(
                f"exog lacks {listing(absent)}. Give the later ticks of every "
                "regressor; its past ticks will do for one that stays still."
            )
        series, flows = {name: given[name] for name in names}, self._spec.flows
        return bin_series(series, clock.resolution, flows, clock.origin)[1]

    @property
    def caveats(self) -> list[str]:
        """Each reason to doubt a figure. They are the notes of the summary."""
        return [*summaries.fit_caveats(self._fit), *row_notes(self.lag_summary())]

    def summary(self, alpha: float = 0.05, slim: bool = False) -> Summary:
        """
        Return the parameters, weights and lag figures, with ``1 - alpha`` limits.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have coverage ``1 - alpha``.
        slim : bool, default False
            Leave out the parameters and weights. The long run and the notes remain.

        Returns
        -------
        Summary
            Print it, or call ``as_latex``, ``as_html`` or ``as_csv``.
        """
        fit, figures = self._fit, self.lag_summary(alpha)
        caveats = [*summaries.fit_caveats(fit), *row_notes(figures)]
        label = "R-squared" + " (uncentered)" * (not self._spec.has_constant)
        facts = {label: number(self.rsquared), "Variance per bin": number(self.sigma_u)}
        tables = [
            summaries.header(fit, "Distributed Lag", facts),
            *summaries.equation_tables(fit, alpha, slim),
            noted_long_run("Long run, with lags in bins", figures, alpha, caveats),
        ]
        return Summary(tables, [*caveats, *summaries.labels(fit)])


def _spliced(past: Ticks, future: Ticks | None, last: int) -> Ticks:
    """Return the ticks of `past` up to bin `last`, and then those of `future`."""
    bins, values = past.bins[past.bins <= last], past.values[past.bins <= last]
    if future is not None:
        bins = np.append(bins, future.bins[future.bins > last])
        values = np.append(values, future.values[future.bins > last])
    return past._replace(bins=bins, values=values)
