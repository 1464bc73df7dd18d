"""Gather the tables that a lag regression's figures draw."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..._checks import check_alpha, check_choice, check_int, listing
from ..._numerics.filters import scatter
from ..._output import plots
from ..._problem.design import Design
from ..._typing import Array
from ..analysis.goodness import Residuals
from ..analysis.lag_tables import pick_regressor, table_with_limits
from ..fit import Fit, FitView
from ..forecasts.requests import Forecasts
from ..forecasts.scenario import compared
from ..intervals.methods import LABELS, Method

# Gives a regressor's table by lag, and what a legend calls its intervals.
LagTable = Callable[[str], tuple[pd.DataFrame, str]]


def band_label(fit: Fit, alpha: float, method: str = "wald") -> str:
    """What a legend calls the intervals."""
    level = f"{100 * (1 - check_alpha(alpha)):g}%"
    if method != "wald":
        return f"{level} {LABELS[method]} interval"
    return f"{level} interval" + ", given the active set" * fit.layout.has_inequalities


def lag_figure(
    fit: Fit, name: str | None, kind: str, table: LagTable, ax: Any, fig: Any
) -> Any:
    """Draw the `table` of one regressor, or of each."""
    check_choice("kind", kind, plots.LAG_KINDS)
    layout = fit.layout
    names = [each for each in layout.regressors if not layout.forms.is_partial(each)]
    response = layout.response_name if kind == "weights" else layout.level_name
    if name is not None or ax is not None or len(names) < 2:
        names = [pick_regressor(fit, name, response=kind == "weights")]
    units = {n: f", by {unit}" for n, (unit, *_) in layout.frequencies.items()}
    tables = list(map(table, names))  # Any error comes before a figure is opened.
    axes = plots.stacked_axes(fig, len(names)) if ax is None else [ax]
    for regressor, (found, band), each in zip(names, tables, axes, strict=True):
        title = f"Effect of {regressor} on {response}{units.get(regressor, '')}"
        plots.panel(each, "Lag", plots.LAG_KINDS[kind], title, 0)
        plots.draw_curves(each, {"Estimate": found}, band)
    return axes[0].figure


class Plots(Forecasts):
    """The figures that every family has."""

    def plot_lags(
        self,
        name: str | None = None,
        *,
        kind: Literal["weights", "multipliers", "cumulative"] = "weights",
        horizon: int | None = None,
        alpha: float = 0.05,
        method: Method = "auto",
        ax: Any = None,
        fig: Any = None,
    ) -> Any:
        """
        Plot lag weights or multipliers, with their intervals.

        Parameters
        ----------
        name : str, optional
            The regressor. By default each one gets a panel.
        kind : {"weights", "multipliers", "cumulative"}, default "weights"
            What to draw.
        horizon, alpha, method
            As in `lag_weights`.
        ax : Axes, optional
            Where to draw one regressor.
        fig : Figure, optional
            Where to add the panels.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> res = dl.DistributedLag.from_formula("y ~ almon(x, 7, 2)", data, ar=2).fit()
        >>> figure = res.plot_lags(kind="cumulative")
        """
        fit = self._fit

        def table(each: str) -> tuple[pd.DataFrame, str]:
            found, limits = table_with_limits(fit, each, kind, horizon, alpha, method)
            return found, band_label(fit, alpha, limits.method)

        return lag_figure(fit, name, kind, table, ax, fig)

    def plot_predict(
        self,
        steps: int = 0,
        exog: Any = None,
        *,
        fixed: Any = None,
        weights: Any = None,
        alpha: float = 0.05,
        group: Any = None,
        ax: Any = None,
    ) -> Any:
        """
        Plot the response, the fitted values and a forecast with its interval.

        Parameters
        ----------
        steps : int, default 0
            The number of periods to forecast.
        exog, fixed, weights
            As in `get_forecast`.
        alpha : float, default 0.05
            The interval has the level ``1 - alpha``.
        group : optional
            The unit of a panel to draw.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> res = dl.DistributedLag.from_formula("y ~ almon(x, 7, 2)", data[:-4]).fit()
        >>> figure = res.plot_predict(4, data)
        """
        fit = self._fit
        design, code, ahead = fit.design, _unit_code(fit, group), None
        if check_int("steps", steps):
            forecast = self.get_forecast(steps, exog, fixed=fixed, weights=weights)
            ahead = forecast.summary_frame(alpha)
            if group is not None:
                ahead = ahead[ahead.index.get_level_values(0) == group]
            ahead.index = _drawable(ahead.index.get_level_values(-1))
        elif exog is not None or fixed is not None:
            raise ValueError("exog has no use with steps=0. Give steps, or drop it.")
        unit = design.slots[design.timeline.codes == code]
        slots = np.arange(unit[0], unit[-1] + 1)
        fitted = np.asarray(Residuals(fit).fittedvalues)
        fitted = scatter(fitted, design.sample, design.size, np.nan)
        columns = {"observed": design.response[slots], "fitted": fitted[slots]}
        past = pd.DataFrame(columns, _times(design, slots))
        return plots.draw_history(past, ahead, fit.layout.response_name, alpha, ax)

    def plot_scenario(
        self,
        exog: Any,
        *,
        baseline: Any = None,
        fixed: Any = None,
        alpha: float = 0.05,
        method: Method = "auto",
        group: Any = None,
        fig: Any = None,
    ) -> Any:
        """
        Plot a scenario beside its baseline, and below them its effect and interval.

        Parameters
        ----------
        exog, baseline, fixed, alpha, method
            As in `scenario`.
        group : optional
            The unit of a panel to draw.
        fig : Figure, optional
            Where to add the two panels.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> res = dl.DistributedLag.from_formula("y ~ almon(x, 7, 2)", data, ar=2).fit()
        >>> figure = res.plot_scenario(data[["x"]][-8:] + 100)
        """
        fit = self._fit
        code = _unit_code(fit, group)
        table, path = compared(fit, exog, baseline, fixed, alpha, method)
        codes, _ = path.design.locate(path.slots)
        if not (in_unit := codes == code).any():
            raise ValueError(f"exog has no rows for group={group!r}. Add them to it.")
        table = table[in_unit].set_axis(_times(path.design, path.slots[in_unit]))
        return plots.draw_scenario(table, fit.layout.response_name, alpha, fig)


def _drawable(times: pd.Index) -> pd.Index:
    """Times as matplotlib takes them."""
    return times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times


def _times(design: Design, slots: Array) -> pd.Index:
    (codes, periods), calendar = design.locate(slots), design.timeline.calendar
    name = calendar.like.name or ("Time" if calendar.is_dated else "Row")
    labels = calendar.labels(periods, design.timeline.units_of(codes))
    return _drawable(labels).rename(name)


def _unit_code(fit: Fit, group: Any) -> int:
    units = fit.design.timeline.units
    if units is None and group is None:
        return 0
    if units is None or group not in units:
        choices = "the model has no groups"
        choices = choices if units is None else f"choose from {listing(units)}"
        raise ValueError(f"group={group!r} does not pick a unit to draw: {choices}.")
    return units.get_loc(group)


class ResidualPlots(FitView):
    """The figure of a least-squares fit's residuals."""

    def plot_diagnostics(
        self,
        lags: int = 10,
        fig: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> Any:
        """
        Plot the standardised residuals, their histogram, Q-Q plot and correlogram.

        Parameters
        ----------
        lags : int, default 10
            The length of the correlogram.
        fig : Figure, optional
            Where to add the four panels.
        figsize : (float, float), optional
            The size of a new figure, in inches.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> res = dl.DistributedLag.from_formula("y ~ almon(x, 7, 2)", data, ar=2).fit()
        >>> figure = res.plot_diagnostics()
        """
        design = self._fit.design
        residuals = np.asarray(Residuals(self._fit).resid_pearson)
        lags = check_int("lags", lags, 1, len(residuals) - 1)
        breaks = np.flatnonzero(np.diff(design.clock) > 1) + 1
        times = _times(design, np.insert(design.sample, breaks, design.sample[breaks]))
        by_time = pd.Series(np.insert(residuals, breaks, np.nan), times)
        clock = design.clock + lags * design.sample_units  # No pair spans two units.
        centred = scatter(residuals - residuals.mean(), clock, clock[-1] + 1)
        centred /= np.linalg.norm(centred)
        correlations = [centred[k:] @ centred[:-k] for k in range(1, lags + 1)]
        return plots.draw_residuals(by_time, np.array(correlations), fig, figsize)
