"""Figures of a lag regression."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from ..._checks import check_choice, check_int, listing
from ..._design.grid import Design
from ..._numerics.filters import scatter
from ..._optional import axes, figure, plot_text

if TYPE_CHECKING:
    from ..results import LagResults

_KINDS = {
    "weights": "Lag weight",
    "multipliers": "Multiplier",
    "cumulative": "Cumulative multiplier",
}


def plot_lags(
    results: LagResults,
    name: str | None,
    kind: str,
    options: dict[str, Any],
    ax: Any,
    fig: Any,
) -> Any:
    """Draw each regressor's weights or multipliers with their band."""
    check_choice("kind", kind, _KINDS)
    names = results._layout.regressors
    if name is not None or ax is not None or len(names) < 2:
        names = [results._regressor(name, response=kind == "weights")]
    tables = [results._lag_table(each, kind, **options) for each in names]  # type: ignore[arg-type]
    if ax is None:
        fig = figure(fig, (6.4, 1.2 + 2.8 * len(names)))
    panels = [ax] if ax is not None else fig.subplots(len(names), squeeze=False)[:, 0]
    band = f"{100 * (1 - options['alpha']):g}% "
    if options["method"] == "profile":
        band += "profile interval"
    else:
        band += "interval" + ", given the active set" * results._has_inequalities
    for panel, each, table in zip(panels, names, tables, strict=True):
        lags = table.index.to_numpy()
        panel.axhline(0, color="0.5", linewidth=0.8)
        marker = "o" if len(lags) <= 40 else None
        (line,) = panel.plot(
            lags, table["coef"].to_numpy(), marker=marker, label="Estimate"
        )
        shade = panel.fill_between if len(lags) > 1 else panel.vlines
        shade(
            lags,
            table["lower"],
            table["upper"],
            color=line.get_color(),
            alpha=0.25,
            label=band,
        )
        title = f"Effect of {each} on {results._layout.response_name}"
        panel.set(xlabel="Lag", ylabel=_KINDS[kind], title=plot_text(title))
        panel.locator_params(axis="x", integer=True)
        panel.legend()
    return panels[0].figure


def _times(design: Design, periods: Any) -> Any:
    labels = design.timeline.calendar.labels(periods)
    return labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels


def _time_label(results: LagResults) -> str:
    calendar = results.model._design.timeline.calendar
    return plot_text(calendar.like.name or ("Time" if calendar.is_dated else "Row"))


def _unit_code(results: LagResults, group: Any) -> int:
    units = results.model._design.timeline.units
    if units is None and group is None:
        return 0
    if units is None or group not in units:
        choices = (
            "the model has no groups"
            if units is None
            else f"choose from {listing(units)}"
        )
        raise ValueError(f"group={group!r} does not pick a unit to draw: {choices}.")
    return units.get_loc(group)


def plot_predict(
    results: LagResults, forecast: Any, alpha: float, group: Any, ax: Any
) -> Any:
    """Draw the response, its fitted values and any forecast."""
    design, code = results.model._design, _unit_code(results, group)
    limits = None if forecast is None else np.asarray(forecast.conf_int(alpha))
    fig, ax = axes(ax)
    own = design.slots[design.timeline.codes == code]
    slots = np.arange(own[0], own[-1] + 1)
    fitted = scatter(
        np.asarray(results.fittedvalues), design.sample, design.size, np.nan
    )
    times = _times(design, design.locate(slots)[1])
    ax.plot(times, design.response[slots], color="0.25", label="Observed")
    ax.plot(times, fitted[slots], color="C0", label="Fitted")
    if limits is not None:
        path = forecast._path
        codes, periods = path.design.locate(path.slots)
        mine = codes == code
        times = _times(path.design, periods[mine])
        ax.plot(times, path.mean[mine], color="C1", marker=".", label="Forecast")
        shade = ax.fill_between if mine.sum() > 1 else ax.vlines
        band = f"{100 * (1 - alpha):g}% interval for the outcome"
        shade(times, *limits[mine].T, color="C1", alpha=0.25, label=band)
    ax.set(xlabel=_time_label(results), ylabel=plot_text(results._layout.response_name))
    ax.legend()
    return fig


def plot_diagnostics(results: LagResults, lags: int, fig: Any, figsize: Any) -> Any:
    """Draw standardised residuals over time, their distribution and correlogram."""
    design = results.model._design
    residuals = np.asarray(results.resid_pearson)
    lags = check_int("lags", lags, 1, len(residuals) - 1)
    fig = figure(fig, figsize or (9, 6.5))
    series, histogram, quantiles, correlogram = fig.subplots(2, 2).ravel()
    label = "Standardised residual"

    codes, periods = design.locate(design.sample)
    breaks = np.flatnonzero(np.diff(design.sample) > 1) + 1
    times = _times(design, np.insert(periods, breaks, periods[breaks]))
    series.plot(
        times,
        np.insert(residuals, breaks, np.nan),
        marker=".",
        markersize=3,
        linewidth=0.8,
    )
    series.axhline(0, color="0.5", linewidth=0.8)
    series.set(xlabel=_time_label(results), ylabel=label, title="Residuals")

    grid = np.linspace(-3.5, 3.5, 141)
    histogram.hist(
        residuals, bins="sturges", density=True, alpha=0.6, label="Residuals"
    )
    histogram.plot(grid, stats.norm.pdf(grid), color="0.25", label="Normal")
    histogram.set(xlabel=label, ylabel="Density", title="Histogram")
    histogram.legend()

    normal = stats.norm.ppf((np.arange(len(residuals)) + 0.5) / len(residuals))
    quantiles.plot(normal, np.sort(residuals), ".")
    quantiles.axline((0, 0), slope=1, color="0.25", linewidth=0.8)
    quantiles.set(xlabel="Normal quantile", ylabel=label, title="Normal Q-Q")

    clock = design.sample + lags * codes  # No pair spans a gap or two units.
    centred = scatter(residuals - residuals.mean(), clock, clock[-1] + 1)
    steps = np.arange(1, lags + 1)
    correlations = [centred[k:] @ centred[:-k] / (centred @ centred) for k in steps]
    bound = stats.norm.isf(0.025) / np.sqrt(len(residuals))
    correlogram.axhspan(-bound, bound, alpha=0.2, label="95% band for white noise")
    correlogram.stem(steps, correlations, basefmt="0.5")
    correlogram.set(xlabel="Lag", ylabel="Autocorrelation", title="Correlogram")
    correlogram.locator_params(axis="x", integer=True)
    correlogram.legend()
    return fig
