"""Figures of sparse fits, on logarithmic time axes."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..._optional import require
from ..._output.plots import draw_band, figure, panel, plot_text

# A title, and the table by lag of each series.
Panel = tuple[str, dict[Hashable, pd.DataFrame]]


def plot_lags(panels: list[Panel], width: float, ylabel: str, ax: Any, fig: Any) -> Any:
    """Draw the panels, with lags in bins of `width` seconds."""
    grid = [ax] if ax else _panels(fig, len(panels))
    for each, (title, terms) in zip(grid, panels, strict=True):
        for name, table in terms.items():
            draw_band(each, table.index * width, table, plot_text(name), "_nolegend_")
        panel(each, "Lag (log scale)", ylabel, title, 0)
        _time_axis(each, width, min(t.index[0] for t in terms.values()) == 0)
        each.legend(title="Lags of", fontsize="small")
    return grid[0].figure


def plot_irf(
    responses: pd.DataFrame, limits: pd.DataFrame, width: float, size: str, fig: Any
) -> Any:
    """Draw a panel for each shock, whose `size` is a word for the title."""
    names, seconds = list(limits.index), responses.index.to_numpy() * width
    paths = responses.to_numpy().reshape(len(responses), len(names), len(names))
    grid = _panels(fig, len(names))
    for j, ax in enumerate(grid):
        for i, name in enumerate(names):
            # Later lines are thinner, so that equal responses hide none.
            thickness = 3.0 - 2.0 * (i + 1) / len(names)
            ax.plot(seconds, paths[:, j, i], linewidth=thickness, label=plot_text(name))
        dashes = {"color": "0.3", "linestyle": "--", "linewidth": 0.8}
        ax.hlines(limits.iloc[:, j], 0, seconds[-1], label="long run", **dashes)
        labels = "Time since the shock (log scale)", "Response of the level"
        panel(ax, *labels, f"{size} shock to {names[j]}")
        _time_axis(ax, width, True)
        if j:
            ax.sharey(grid[0])
            ax.autoscale(axis="y")
    grid[0].legend(fontsize="small")
    return grid[0].figure


def plot_shares(shares: pd.DataFrame, ax: Any) -> Any:
    """Draw a bar from the lower to the upper bound, for each series and resolution."""
    fig, ax = panel(ax, "Resolution", "Information share, lower to upper bound")
    resolutions, names = (list(shares.index.unique(level)) for level in (0, 1))
    bounds = shares.to_numpy().reshape(len(resolutions), len(names), 2)
    width, ticks = 0.7 / len(names), np.arange(len(resolutions))
    for k, name in enumerate(names):
        lower, upper = bounds[:, k].T
        places = ticks + (k - (len(names) - 1) / 2) * width
        # The edge keeps bounds that have closed from vanishing.
        style = {"color": f"C{k}", "edgecolor": f"C{k}", "linewidth": 2}
        bar = places, upper - lower, 0.7 * width, lower
        ax.bar(*bar, label=plot_text(name), **style)
    ax.set_xticks(ticks, [text.replace("us", "\u00b5s") for text in resolutions])
    ax.set_ylim(-0.03, 1.03)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return fig


def _panels(fig: Any, count: int) -> list[Any]:
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    fig = figure(fig, (max(4.0 * columns, 6.4), max(3.2 * rows, 3.8)))
    return [fig.add_subplot(rows, columns, k + 1) for k in range(count)]


def _time_axis(ax: Any, width: float, from_zero: bool) -> None:
    ticker = require("matplotlib.ticker", "plot")
    if from_zero:
        ax.set_xscale("symlog", linthresh=width, linscale=0.9)
        ax.set_xlim(left=0)
    else:
        ax.set_xscale("log")
    ax.xaxis.set_major_formatter(ticker.EngFormatter(unit="s"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.tick_params(axis="x", labelsize="small", labelrotation=30)
