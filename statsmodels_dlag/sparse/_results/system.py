"""Results of the sparse autoregressions: long-run impacts, shares and responses."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import UnavailableError, check_alpha, check_bool, check_memory, listing
from ..._output.report import Summary, Table
from ..._typing import Array, Figure
from .. import _dynamics
from .._alerts import alert, alert_if_uncompiled, collecting_alerts
from .._design.specification import group_members
from .._dynamics import run_forward
from .._estimation.cross_products import DEFAULT_STRETCHES, stretch_products
from .._estimation.fit import leave_out
from .._output import plots, summaries
from .base import SparseResults, name_index

Groups = Mapping[Hashable, Any] | None

MAX_STEPS = 10**8
# The 5% point of the Dickey-Fuller statistic nobs * (rho - 1), for demeaned data.
_DICKEY_FULLER = 14.1


class SparseSystemResults(SparseResults):
    """What the results of `SparseVAR` and `SparseVECM` share."""

    @cached_property
    def _system(self) -> _dynamics.System:
        return _dynamics.System.of(self._spec, self._fit.coefs)

    def _square(self, values: Array, *labels: str | None) -> pd.DataFrame:
        names = self._spec.responses
        return pd.DataFrame(values, *(name_index(names, n) for n in labels))

    @property
    def sigma_u(self) -> pd.DataFrame:
        """The residual covariance per bin: the sums of products over `nobs`."""
        return self._square(self._fit.sigma, None, None)

    @cached_property
    def is_stable(self) -> bool:
        """Whether the changes die out after a shock, so that there is a long run."""
        return _dynamics.is_stable(self._system)

    def _impact(self) -> Array:
        """Return the long-run impacts, with a warning if they cannot be trusted."""
        if not self.is_stable:
            alert(
                "The fitted system is unstable, so its long-run figures are NaN. Try "
                "a longer sample or fewer lags, and look for stray prices."
            )
            return np.full_like(self._fit.sigma, np.nan)
        rate = _dynamics.slowest_correction(self._spec, self._fit.coefs)
        if self.nobs * rate < _DICKEY_FULLER:
            alert(
                "An error-correction term barely reverts within the sample, so the "
                "prices may not be cointegrated and the long-run figures are "
                "unreliable. Check beta, and that the prices have the same units."
            )
        return _dynamics.long_run_impact(self._spec, self._fit.coefs)

    @property
    def long_run_response(self) -> pd.DataFrame:
        """
        The long-run impact on each level (row) of a unit shock to each series.

        It is the limit of `irf`, in closed form; NaN if the system is unstable.
        """
        return self._square(self._impact(), "response", "shock")

    @property
    def random_walk_variance(self) -> pd.Series:
        """The variance per bin of the innovation to each series' random walk."""
        impact = self._impact()
        variances = np.sum(impact @ self._fit.sigma * impact, axis=1)
        index = name_index(self._spec.responses)
        return pd.Series(variances, index, name="random_walk_variance")

    def _target(self, target: Any) -> int:
        """Return the position of the series whose random walk is meant."""
        names = self._spec.responses
        if target is None and (count := len(names) - self._spec.rank) > 1:
            raise ValueError(
                f"These series follow {count} random walks, so say whose "
                f"to decompose: give target= one of {listing(names)}."
            )
        trends = np.linalg.svd(self._spec.beta)[0][:, self._spec.rank :]
        wanders = np.linalg.norm(trends, axis=1) > 1e-10
        if target is None:
            return int(wanders.argmax())
        if not wanders[i := self._equation(target, "target")]:
            raise ValueError(f"target={target!r} has no random walk under this beta.")
        return i

    def component_shares(self, *, target: Hashable | None = None) -> pd.Series:
        """
        Return the long-run impacts of unit shocks, scaled to sum to one.

        These are Gonzalo and Granger's weights on the common trend. They may be
        negative.

        Parameters
        ----------
        target : str, optional
            The series whose random walk is meant; needed if there are several.

        Returns
        -------
        Series
            A share for each series.
        """
        i = self._target(target)
        impact = self._impact()[i]
        index = name_index(self._spec.responses, "series")
        return pd.Series(impact / impact.sum(), index, name="component_share")

    def information_shares(
        self,
        groups: Groups = None,
        *,
        target: Hashable | None = None,
        std_err: bool = False,
    ) -> pd.DataFrame:
        """
        Return bounds on each series' share of the random-walk variance.

        Shocks in the same bin cannot be told apart, so the bounds run over all
        orderings of the series. They are not a confidence interval: each is an
        estimate, with its own error. There may be at most 20 series.

        Parameters
        ----------
        groups : dict, optional
            Lists of series by the name of a group, such as ``{"NYSE": ["bid",
            "ask"]}``. Shares are summed within each ordering before the bounds are
            taken. A series in no group keeps its own row.
        target : str, optional
            The series whose random walk is meant; needed if there are several.
        std_err : bool, default False
            Add the bounds' standard errors, by a jackknife over the clusters of
            ``cov_type="cluster"``. Any other fit is first cut into 100 stretches of
            time, which needs its ticks.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper`` by series or group, and on request
            ``lower_std_err`` and ``upper_std_err``.

        Examples
        --------
        >>> from statsmodels_dlag import SparseVECM, simulate_ticks
        >>> res = SparseVECM(simulate_ticks(seed=0), "1ms", max_lag="100ms").fit()
        >>> shares = res.information_shares({"followers": ["B", "C"]})
        >>> shares.index.tolist(), shares["lower"].idxmax()
        (['followers', 'A'], 'A')
        """
        std_err = check_bool("std_err", std_err)
        members, i = group_members(groups, self._spec.responses), self._target(target)
        groups_at, index = list(members.values()), name_index(list(members), "series")
        bounds = _dynamics.share_bounds(self._fit.sigma, self._impact()[i], groups_at)
        table = pd.DataFrame(bounds, index, ["lower", "upper"])
        if std_err:
            errors = self._share_errors(i, groups_at) if self.is_stable else np.nan
            table[["lower_std_err", "upper_std_err"]] = errors
        return table

    def _share_errors(self, target: int, groups: list[list[int]]) -> Array | float:
        k, left_out = len(self._fit.coefs), self._left_out
        if np.isnan(left_out).any():
            alert(
                "The standard errors of the shares are NaN: the fit cannot do without "
                "one of its clusters, as when a series changes in no other. Use a "
                "longer sample, or fewer segments."
            )
            return np.nan
        impacts = _dynamics.long_run_impact(self._spec, left_out[:, :k])[:, target]
        fits = zip(left_out[:, k:], impacts, strict=True)
        bounds = [_dynamics.share_bounds(*fit, groups) for fit in fits]
        return np.std(bounds, axis=0) * np.sqrt(len(bounds) - 1)  # The jackknife.

    @cached_property
    def _left_out(self) -> Array:
        fit = self._fit
        if fit.products.left_out is not None:
            return fit.products.left_out
        if not fit.design.ticks:
            raise UnavailableError(
                "std_err=True needs the fit's clusters or its ticks, and it has kept "
                "neither. Give cov_type='cluster' to fit, pool, fit_days or "
                "resolution_sweep."
            )
        count = fit.n_clusters or min(DEFAULT_STRETCHES, fit.nobs)
        return leave_out(stretch_products(fit.design, count), len(fit.coefs))

    def _prepare_recursion(self) -> tuple[int, int]:
        """Warn of a slow or unstable recursion, and return the shape of its history."""
        lags, n_series = self._spec.max_lag, len(self._fit.sigma)
        remedy = "Use a coarser resolution; long_run_response needs no recursion."
        check_memory(8.0 * n_series * lags, f"A recursion over {lags:,} lags", remedy)
        alert_if_uncompiled()
        if not self.is_stable:
            alert("The fitted system is unstable, so its paths never settle.")
        return lags + 1, n_series

    def irf(
        self, horizon: Any = None, *, orthogonalized: bool = False, points: int = 200
    ) -> pd.DataFrame:
        """
        Return the response of each level to each shock, on a logarithmic grid.

        Every step is computed, at a cost that does not depend on the lag length.

        Parameters
        ----------
        horizon : int, str or timedelta, optional
            The last step, in bins or as a duration; at most 100 million bins. The
            default is five times the longest lag.
        orthogonalized : bool, default False
            Use shocks of one standard deviation from the Cholesky factor of
            `sigma_u`, in the order of the series, rather than unit shocks.
        points : int, default 200
            The most rows to return. With more than `horizon`, every step is there.

        Returns
        -------
        DataFrame
            A row for each lag in bins, from 0, and columns by shock and response:
            ``irf()["A"]`` holds the responses to a shock in ``A``.

        Examples
        --------
        >>> from statsmodels_dlag import SparseVECM, simulate_ticks
        >>> res = SparseVECM(simulate_ticks(seed=0), "1ms", max_lag="100ms").fit()
        >>> res.irf("5ms")["A"].loc[0].tolist()
        [1.0, 0.0, 0.0]
        """
        if horizon is None:
            horizon = min(5 * self._spec.max_lag, MAX_STEPS)
        grid = self._grid("horizon", horizon, points, MAX_STEPS)
        shocks: Array = np.eye(len(self._fit.sigma))
        if check_bool("orthogonalized", orthogonalized):
            shocks = np.linalg.cholesky(self._fit.sigma).T
        shape = self._prepare_recursion()
        paths = [self._response(shock, np.zeros(shape), grid) for shock in shocks]
        names = name_index(self._spec.responses)
        columns = pd.MultiIndex.from_product([names] * 2, names=["shock", "response"])
        return pd.DataFrame(np.hstack(paths), pd.Index(grid, name="lag"), columns)

    def _response(self, shock: Array, history: Array, grid: Array) -> Array:
        history[-1], errors = shock, self._spec.beta.T @ shock
        return shock + run_forward(self._system, history, errors, 0 * shock, grid)

    def forecast(self, steps: Any = 1, *, points: int = 200) -> pd.DataFrame:
        """
        Forecast the levels after the sample, on a logarithmic grid.

        Parameters
        ----------
        steps : int, str or timedelta, default 1
            How far ahead, in bins or as a duration; at most 100 million bins.
        points : int, default 200
            The most rows to return. With more than `steps`, every step is there.

        Returns
        -------
        DataFrame
            By the time at which each bin opens. A flow is summed from the sample's end.
        """
        grid = self._grid("steps", steps, points, min(MAX_STEPS, self._steps_left()))
        spec, design, last = self._spec, self._fit.design, self._fit.design.sample.last
        ticks = design.require_ticks("forecast")
        history = np.zeros(self._prepare_recursion())
        for j, name in enumerate(spec.responses):
            bins, values = ticks[name].within(last + 1 - spec.max_lag, last).changes()
            history[bins - last - 1, j] = values
        drift = self._fit.coefs[0] * spec.has_constant
        errors = np.array([design.error_correction(b).values[-1] for b in spec.beta.T])
        changes = run_forward(self._system, history, errors, drift, grid)
        return self._forecast_frame(grid, changes)

    def plot_irf(
        self,
        horizon: Any = None,
        *,
        orthogonalized: bool = False,
        fig: Figure | None = None,
    ) -> Figure:
        """
        Plot `irf` with a panel for each shock, and the long-run impacts dashed.

        Parameters
        ----------
        horizon, orthogonalized
            As in `irf`.
        fig : Figure, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        responses = self.irf(horizon, orthogonalized=orthogonalized, points=400)
        limits = self.long_run_response
        if orthogonalized:
            limits.iloc[:] = limits.to_numpy() @ np.linalg.cholesky(self._fit.sigma)
        width = self.model.resolution.value / 1e9
        size = "Orthogonal" if orthogonalized else "Unit"
        return plots.plot_irf(responses, limits, width, size, fig)

    def summary(self, alpha: float = 0.05, slim: bool = False) -> Summary:
        """
        Return the long-run figures and each equation, with ``1 - alpha`` limits.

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
        fit, alpha = self._fit, check_alpha(alpha)
        with collecting_alerts():  # They are among the caveats.
            long_run, notes = self._long_run_table()
        facts = {"Stable": "yes" if self.is_stable else "no"}
        header = summaries.header(fit, "VECM" if self._spec.rank else "VAR", facts)
        tables = [header, long_run, *summaries.equation_tables(fit, alpha, slim)]
        return Summary(tables, [*self.caveats, *notes, *summaries.labels(fit)])

    @property
    def caveats(self) -> list[str]:
        """Each reason to doubt a figure. They are the notes of the summary."""
        with collecting_alerts() as alerts:
            self._impact()
        return [*alerts, *summaries.fit_caveats(self._fit)]

    def _long_run_table(self) -> tuple[Table, list[str]]:
        """Return the shares with their notes, or else the long-run responses."""
        if not self._spec.has_shares:
            return summaries.impacts_table(self.long_run_response), []
        shares = self.component_shares(), self.information_shares()
        return summaries.shares_table(self._fit, *shares, self.random_walk_variance)


class SparseVARResults(SparseSystemResults):
    """
    A fitted `SparseVAR`. Lags are counted in bins.

    Attributes
    ----------
    params : DataFrame
        A column for each equation, and rows named as in
        `SparseDistributedLagResults`.
    model : SparseVAR
    """


class SparseVECMResults(SparseSystemResults):
    """
    A fitted `SparseVECM`. Lags are counted in bins.

    Attributes
    ----------
    params : DataFrame
        A column for each equation. The rows are the error-correction terms ``ec1``,
        ``ec2``, ..., and then lags named as in `SparseDistributedLagResults`.
    model : SparseVECM
    """

    def _by_correction(self, values: Array) -> pd.DataFrame:
        terms = self._spec.param_names[self._spec.corrections]
        return pd.DataFrame(values, name_index(self._spec.responses), terms, copy=True)

    @property
    def alpha(self) -> pd.DataFrame:
        """How much of each error-correction term each price takes on, per bin."""
        return self._by_correction(self._system.alpha)

    @property
    def beta(self) -> pd.DataFrame:
        """The cointegrating vectors, a column for each."""
        return self._by_correction(self._spec.beta)
