"""Figures of finished tables."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._optional import require
from .._typing import Array

LAG_KINDS = {
    "weights": "Lag weight",
    "multipliers": "Multiplier",
    "cumulative": "Cumulative multiplier",
}
# Beside lags, the axes whose ticks are whole numbers.
_COUNTED = ("Event time", "Offset from", "Tail (")


def figure(fig: Any = None, figsize: tuple[float, float] | None = None) -> Any:
    """Return the given matplotlib figure, or a new one."""
    if fig is not None:
        return fig
    pyplot = require("matplotlib.pyplot", "plot")
    return pyplot.figure(figsize=figsize, layout="constrained")


def stacked_axes(fig: Any, count: int) -> Any:
    """Panels one above another, in the given figure or a new one."""
    return figure(fig, (6.4, 1.2 + 2.8 * count)).subplots(count, squeeze=False)[:, 0]


def plot_text(name: Any) -> str:
    """Keep a user's name from being read as mathematics or hidden in a legend."""
    text = str(name).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def panel(
    ax: Any, xlabel: Any, ylabel: Any, title: str = "", level: float | None = None
) -> tuple[Any, Any]:
    """A figure and its labelled axes, new unless given, with any line at `level`."""
    ax = figure(figsize=(6.4, 4.0)).add_subplot() if ax is None else ax
    if level is not None:
        ax.axhline(level, color="0.5", linewidth=0.8)
    ax.set(xlabel=plot_text(xlabel), ylabel=plot_text(ylabel), title=plot_text(title))
    if xlabel == "Lag" or str(xlabel).startswith(_COUNTED):
        ax.locator_params(axis="x", integer=True)
    return ax.figure, ax


def draw_band(
    ax: Any, along: Any, table: pd.DataFrame, label: str, band: str, **style: Any
) -> None:
    """Draw ``coef`` as a line, and shade from ``lower`` to ``upper``."""
    style.setdefault("marker", "o" if len(table) <= 40 else None)
    (line,) = ax.plot(along, table["coef"].to_numpy(), label=label, **style)
    shade = ax.fill_between if len(table) > 1 else ax.vlines
    limits = table["lower"].to_numpy(), table["upper"].to_numpy()
    shade(along, *limits, color=line.get_color(), alpha=0.25, label=band)


def draw_curves(ax: Any, curves: Mapping[str, pd.DataFrame], band: str) -> None:
    """Draw each labelled table along its index. The legend names the `band` once."""
    for k, (label, table) in enumerate(curves.items(), 1):
        shade = band if k == len(curves) else "_nolegend_"
        draw_band(ax, table.index.to_numpy(), table, plot_text(label), shade)
    ax.legend()


def draw_models(weights: pd.DataFrame, title: str, ylabel: str, ax: Any) -> Any:
    """Draw a line for each column of weights by lag."""
    fig, ax = panel(ax, "Lag", ylabel, title, 0)
    # Hollow markers and broken lines keep curves that coincide apart.
    markers = cycle("+oDs^vx" if len(weights) <= 40 else [""])
    for label, marker, line in zip(weights, markers, cycle([":", "-", "--", "-."])):
        points = weights.index.to_numpy(), weights[label].to_numpy()
        ax.plot(*points, marker + line, fillstyle="none", label=plot_text(label))
    ax.legend()
    return fig


def draw_events(
    table: pd.DataFrame, title: str, band: str, reference: int, test: str, ax: Any
) -> Any:
    """Draw effects by event time, with any `test` of the leads in the legend."""
    fig, ax = panel(ax, "Event time", f"Effect against time {reference}", title, 0)
    times, effects = table.index.to_numpy(), table["coef"].to_numpy()
    ax.axvline(-0.5, color="0.5", linewidth=0.8, linestyle="--")
    (points,) = ax.plot(times, effects, "o", label=band)
    # One broken line, which the legend knows to avoid.
    limits = table[["lower", "upper"]].assign(gap=float("nan")).to_numpy()
    ax.plot(times.repeat(3), limits.ravel(), color=points.get_color())
    ax.legend(title=test or None)
    return fig


def draw_surface(
    effects: pd.DataFrame, title: str, label: str, neutral: float, ax: Any
) -> Any:
    """Colour effects by value (rows) and lag (columns), with white for none."""
    fig, ax = panel(ax, effects.index.name, "Lag", title)
    norm = require("matplotlib.colors", "plot").CenteredNorm(neutral)
    grid = effects.index.to_numpy(), effects.columns.to_numpy(), effects.to_numpy().T
    mesh = ax.pcolormesh(*grid, shading="nearest", cmap="RdBu_r", norm=norm)
    ax.locator_params(axis="y", integer=True)
    fig.colorbar(mesh, ax=ax, label=label)
    return fig


def draw_history(
    past: pd.DataFrame, ahead: pd.DataFrame | None, response: str, alpha: float, ax: Any
) -> Any:
    """Draw ``observed`` and ``fitted`` by time, and any forecast's summary frame."""
    fig, ax = panel(ax, past.index.name, response)
    ax.plot(past.index, past["observed"].to_numpy(), color="0.25", label="Observed")
    ax.plot(past.index, past["fitted"].to_numpy(), color="C0", label="Fitted")
    if ahead is not None:
        covered = "outcome" if "obs_ci_lower" in ahead else "mean"
        band = f"{100 * (1 - alpha):g}% interval for the {covered}"
        table = ahead.iloc[:, [0, -2, -1]].set_axis(["coef", "lower", "upper"], axis=1)
        draw_band(ax, table.index, table, "Forecast", band, color="C1", marker=".")
    ax.legend()
    return fig


def draw_scenario(table: pd.DataFrame, response: str, alpha: float, fig: Any) -> Any:
    """Draw ``baseline`` and ``scenario`` by time, above ``effect`` with its limits."""
    fig = figure(fig, (6.4, 5.6))
    paths, effect = fig.subplots(2, sharex=True)
    marker = "." if len(table) <= 40 else None
    for name, colour in (("baseline", "0.25"), ("scenario", "C1")):
        values = table[name].to_numpy()
        paths.plot(table.index, values, color=colour, marker=marker, label=name.title())
    paths.set(ylabel=plot_text(response))
    paths.legend()
    panel(effect, table.index.name, "Effect", level=0)
    band, table = f"{100 * (1 - alpha):g}% interval", table.assign(coef=table["effect"])
    draw_band(effect, table.index, table, "Estimate", band, color="C1", marker=marker)
    effect.legend()
    return fig


def draw_residuals(
    by_time: pd.Series, correlations: Array, fig: Any, figsize: Any
) -> Any:
    """Draw standardised residuals, with NaN at each gap, and their correlogram."""
    fig, residuals = figure(fig, figsize or (9, 6.5)), by_time.dropna().to_numpy()
    series, histogram, quantiles, correlogram = fig.subplots(2, 2).ravel()
    label = "Standardised residual"

    series.plot(by_time.index, by_time.to_numpy(), ".-", markersize=3, linewidth=0.8)
    panel(series, by_time.index.name, label, "Residuals", 0)

    grid = np.linspace(-3.5, 3.5, 141)
    histogram.hist(residuals, "sturges", density=True, alpha=0.6, label="Residuals")
    histogram.plot(grid, stats.norm.pdf(grid), color="0.25", label="Normal")
    histogram.set(xlabel=label, ylabel="Density", title="Histogram")
    histogram.legend()

    normal = stats.norm.ppf((np.arange(len(residuals)) + 0.5) / len(residuals))
    quantiles.plot(normal, np.sort(residuals), ".")
    quantiles.axline((0, 0), slope=1, color="0.25", linewidth=0.8)
    quantiles.set(xlabel="Normal quantile", ylabel=label, title="Normal Q-Q")

    bound = stats.norm.isf(0.025) / np.sqrt(len(residuals))
    correlogram.axhspan(-bound, bound, alpha=0.2, label="95% band for white noise")
    correlogram.stem(1 + np.arange(len(correlations)), correlations, basefmt="0.5")
    panel(correlogram, "Lag", "Autocorrelation", "Correlogram")
    correlogram.legend()
    return fig
