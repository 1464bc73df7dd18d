"""Standard errors and intervals from bootstrap replications."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from ..._checks import check_alpha, check_bool, check_choice, warn
from ..._distribution import Transfer
from ..._inference.tables import statistics_frame
from ..._output import tables as text
from ..._output.report import Displayed, Facts, Summary, Table
from ..._storage.files import WithoutData
from ..._typing import Array, FrameLike, SeriesLike
from ..analysis.events import EventStudy, by_event_time
from ..analysis.lag_tables import (
    Quantity,
    joined,
    pick_regressor,
    printed_parameters,
    shaped_names,
    shown_horizon,
    statistics,
    table_with_limits,
    warn_if_unstable,
)
from ..fit import Fit
from ..presentation.charts import lag_figure

Interval = Literal["percentile", "basic"]

_SPREAD = ["std_err", "lower", "upper"]
_MAY_BE_ZERO = "long-run response may be zero"


class BootstrapResults(WithoutData, Displayed):
    """
    The bootstrap of a lag regression, from ``results.bootstrap()``.

    Estimates are the fit's own; standard errors and intervals come from the
    replications. The object holds no data.

    Attributes
    ----------
    method : str
        ``"residual"``, ``"wild"`` or ``"block"``.
    reps : int
        The number of replications that were run.
    failed, unconverged : int
        How many of them were left out, for an error or for want of convergence.
    seed : int
        The seed that repeats this bootstrap.
    block_length : int or None
        The periods in a moving block.
    caveats : list of str
        The reasons to doubt the intervals. The summary prints them.
    """

    __module__ = "statsmodels_dlag"

    def __init__(
        self, fit: Fit, coefficients: Array, numbers: Array, record: dict[str, Any]
    ) -> None:
        self._fit, self._coefficients, self._numbers = fit, coefficients, numbers
        self._record, self._layout = record, fit.layout
        self._distributions: dict[tuple[str, bool], list[Transfer]] = {}
        self.method: str = record["method"]
        self.reps: int = record["reps"]
        self.failed: int = record["failed"]
        self.unconverged: int = record["unconverged"]
        self.seed: int = record["seed"]
        self.block_length: int | None = record["block_length"]
        self.caveats: list[str] = list(record["caveats"])

    def __repr__(self) -> str:
        return (
            f"<BootstrapResults: {self.method}, {len(self._numbers):,} of "
            f"{self.reps:,} replications, {len(self.caveats)} caveat(s)>"
        )

    @property
    def _draws(self) -> Array:
        return self._layout.params(self._coefficients.T).T

    @property
    def draws(self) -> pd.DataFrame:
        """The parameters of each replication that succeeded."""
        index = pd.Index(self._numbers, name="replication")
        return pd.DataFrame(self._draws, index, self._layout.param_names)

    @property
    def params(self) -> SeriesLike:
        """The fit's own estimates."""
        return self._fit.by_param(self._fit.params)

    @property
    def bse(self) -> SeriesLike:
        """The parameters' standard deviations over the replications."""
        return self._fit.by_param(self._draws.std(axis=0, ddof=1))

    def cov_params(self) -> FrameLike:
        """
        The covariance of the parameters over the replications.

        Returns
        -------
        DataFrame or ndarray
        """
        covariance = np.atleast_2d(np.cov(self._draws, rowvar=False))
        return self._fit.by_param(covariance, square=True)

    def conf_int(
        self, alpha: float = 0.05, *, method: Interval = "percentile"
    ) -> FrameLike:
        """
        Intervals for the parameters.

        Parameters
        ----------
        alpha : float, default 0.05
            Intervals have the level ``1 - alpha``.
        method : {"percentile", "basic"}, default "percentile"
            The quantiles of the replications, or their mirror image about the
            estimate. The second corrects for bias, but may leave the allowed range.

        Returns
        -------
        DataFrame or ndarray
            A row for each parameter, with the limits in the columns 0 and 1.
        """
        spread = _spread(self._fit.params, self._draws, alpha, method)
        return self._fit.by_param(spread[:, 1:])

    def _replicated(self, name: str, feedback: bool) -> list[Transfer]:
        if (name, feedback) not in self._distributions:
            none = np.zeros((self._coefficients.shape[1], 0))
            self._distributions[name, feedback] = [
                self._layout.transfer(name, row, none, feedback=feedback)
                for row in self._coefficients
            ]
        return self._distributions[name, feedback]

    def _by_lag(self, name: str, quantity: Quantity, last: int) -> Array:
        """A row of weights or multipliers for each replication, up to a `last` lag."""
        replicated = self._replicated(name, quantity != "weights")
        values = np.array([each.distribution.weights(last) for each in replicated])
        with np.errstate(all="ignore"):
            return values.cumsum(axis=1) if quantity == "cumulative" else values

    def _lag_table(
        self,
        name: str,
        quantity: Quantity,
        horizon: int | None,
        alpha: float,
        method: Interval,
    ) -> pd.DataFrame:
        table, _ = table_with_limits(self._fit, name, quantity, horizon, alpha, "wald")
        values = self._by_lag(name, quantity, table.index[-1])[:, -len(table) :]
        table[_SPREAD] = _spread(table["coef"].to_numpy(), values, alpha, method)
        return table

    def lag_weights(
        self,
        name: str | None = None,
        alpha: float = 0.05,
        *,
        horizon: int | None = None,
        method: Interval = "percentile",
    ) -> pd.DataFrame:
        """
        The weight of a regressor at each lag, with an interval for each on its own.

        Parameters
        ----------
        name, horizon
            As in the fit's ``lag_weights``.
        alpha, method
            As in `conf_int`.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower`` and ``upper``, by lag.
        """
        name = pick_regressor(self._fit, name, response=True)
        return self._lag_table(name, "weights", horizon, alpha, method)

    def multipliers(
        self,
        name: str | None = None,
        horizon: int | None = None,
        cumulative: bool = False,
        alpha: float = 0.05,
        *,
        method: Interval = "percentile",
    ) -> pd.DataFrame:
        """
        The response to a unit change in a regressor, through any lags of the response.

        Parameters
        ----------
        name, horizon, cumulative
            As in the fit's ``multipliers``.
        alpha, method
            As in `conf_int`.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower`` and ``upper``, by lag from 0.
        """
        summed = check_bool("cumulative", cumulative)
        quantity: Quantity = "cumulative" if summed else "multipliers"
        name = pick_regressor(self._fit, name)
        return self._lag_table(name, quantity, horizon, alpha, method)

    def event_study(
        self,
        name: str | None = None,
        alpha: float = 0.05,
        *,
        horizon: int | None = None,
        method: Interval = "percentile",
        reference: int = -1,
    ) -> pd.DataFrame:
        """
        The fit's ``event_study``, with an interval for each time on its own.

        Parameters
        ----------
        name, alpha, horizon, method
            As in `lag_weights`.
        reference : int, default -1
            The event time that the effects are measured from.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower`` and ``upper``, by event time.
        """
        name = pick_regressor(self._fit, name)
        study = EventStudy(self._fit)
        table = study.event_study(name, alpha, horizon=horizon, reference=reference)
        totals = self._by_lag(name, "cumulative", table.index[-1])
        values = by_event_time(totals.T, table.index[1], reference).T
        table[_SPREAD] = _spread(table["coef"].to_numpy(), values, alpha, method)
        return table

    def lag_summary(
        self, alpha: float = 0.05, *, method: Interval = "percentile"
    ) -> pd.DataFrame:
        """
        The long-run response, mean lag and median lag of each regressor.

        An unstable replication has none of them. It counts as lying beyond both
        limits, and makes the standard error NaN.

        Parameters
        ----------
        alpha, method
            As in `conf_int`.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower``, ``upper`` and a ``note`` on any figure
            that may mislead, by regressor and statistic.
        """
        warn_if_unstable(self._fit)
        table, caveat = self._long_run(alpha, method), self._layout.forms.caveat
        notes = table["note"].items()
        return table.assign(note=[joined(n, caveat(name)) for (name, _), n in notes])

    def _long_run(self, alpha: float, method: Interval) -> pd.DataFrame:
        """The fit's own figures, with the spread of the replications."""
        names, rows = self._layout.regressors, []
        for name in names:
            figures = statistics(self._fit, name, alpha)
            estimate = np.array([row[0] for row in figures])
            notes = [row[-1] for row in figures]
            values = np.array([d.figures for d in self._replicated(name, True)])
            spread = _spread(estimate, values, alpha, method)
            spread[np.isnan(estimate)] = np.nan
            if notes[1] in ("", _MAY_BE_ZERO):
                notes[1:] = [_MAY_BE_ZERO * bool(spread[0, 1] <= 0 <= spread[0, 2])] * 2
            for k, count in enumerate(np.isnan(values).sum(axis=0)):
                lost = f"undefined in {count:,} replication(s)" if count else ""
                rows.append([estimate[k], *spread[k], joined(notes[k], lost)])
        return statistics_frame(names, rows)

    def summary(
        self, *, alpha: float = 0.05, method: Interval = "percentile"
    ) -> Summary:
        """
        The parameters, lag weights and long run, with the caveats.

        Parameters
        ----------
        alpha, method
            As in `conf_int`.

        Returns
        -------
        Summary
        """
        fit, layout = self._fit, self._layout
        spread = _spread(fit.params, self._draws, alpha, method)
        table = pd.DataFrame(spread, layout.param_names, _SPREAD)
        table.insert(0, "bias", self._draws.mean(axis=0) - fit.params)
        table.insert(0, "coef", fit.params)
        shown = printed_parameters(fit)
        params = text.parameter_table("Parameters", table, alpha, shown)
        tables, notes = [self._head(method), params], list(self.caveats)
        for name in shaped_names(fit):
            horizon = shown_horizon(fit, name)
            table = self._lag_table(name, "weights", horizon, alpha, method)
            tables.append(text.weights_table(name, table, alpha, horizon is not None))
        if layout.regressors:
            notes += text.row_notes(figures := self._long_run(alpha, method))
            tables.append(text.noted_long_run("Long run", figures, alpha, notes))
        remarks = {name: layout.forms.caveat(name) for name in layout.regressors}
        notes += [f"The long run of {name} {r}." for name, r in remarks.items() if r]
        return Summary(tables, notes)

    def _head(self, method: Interval) -> Table:
        blocks = f" (length {self.block_length:,})" if self.block_length else ""
        left = [
            ("Dep. Variable", self._layout.response_name),
            ("Model", self._fit.spec.family),
            ("Bootstrap", self.method + blocks),
            ("Intervals", method),
            ("Seed", str(self.seed)),
        ]
        right = [
            ("No. Observations", f"{self._fit.nobs:.0f}"),
            ("Replications", str(self.reps)),
            ("Used", str(len(self._numbers))),
            ("Failed", str(self.failed)),
            ("Not converged", str(self.unconverged)),
        ]
        return Facts("Bootstrap Results", left, right)

    def plot_lags(
        self,
        name: str | None = None,
        *,
        kind: Literal["weights", "multipliers", "cumulative"] = "weights",
        horizon: int | None = None,
        alpha: float = 0.05,
        method: Interval = "percentile",
        ax: Any = None,
        fig: Any = None,
    ) -> Any:
        """
        Plot lag weights or multipliers, with their bootstrap intervals.

        Parameters
        ----------
        name, kind, horizon, ax, fig
            As in the fit's ``plot_lags``.
        alpha, method
            As in `conf_int`.

        Returns
        -------
        Figure
        """
        band = f"{100 * (1 - check_alpha(alpha)):g}% interval"

        def table(each: str) -> tuple[pd.DataFrame, str]:
            return self._lag_table(each, kind, horizon, alpha, method), band

        return lag_figure(self._fit, name, kind, table, ax, fig)


def _spread(estimate: Array, draws: Array, alpha: float, method: Interval) -> Array:
    """The standard deviation and two order statistics of each column, in rows."""
    check_choice("method", method, ("percentile", "basic"))
    rank = int((len(draws) + 1) * check_alpha(alpha) / 2 + 1e-9)
    if rank < 1:
        warn(
            f"{len(draws):,} replications are too few for alpha={alpha:g}, so the "
            f"intervals are too narrow. Use reps={np.ceil(2 / alpha) - 1:.0f} at the "
            "very least."
        )
        rank = 1
    undefined = np.isnan(draws)
    lower = np.sort(np.where(undefined, -np.inf, draws), axis=0)[rank - 1]
    upper = np.sort(np.where(undefined, np.inf, draws), axis=0)[-rank]
    with np.errstate(all="ignore"):
        if method == "basic":
            lower, upper = 2 * estimate - upper, 2 * estimate - lower
        return np.column_stack([draws.std(axis=0, ddof=1), lower, upper])
