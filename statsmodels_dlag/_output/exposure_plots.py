"""Figures of an effect by a variable's value and by lag."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._optional import axes, plot_text, require
from .plots import draw_band


def draw_curves(
    curves: Mapping[str, pd.DataFrame],
    title: str,
    ylabel: str,
    band: str,
    neutral: float,
    ax: Any,
) -> Any:
    """Draw each labelled table along its index, with a line at no effect."""
    fig, ax = axes(ax)
    ax.axhline(neutral, color="0.5", linewidth=0.8)
    for k, (label, table) in enumerate(curves.items(), 1):
        shade = band if k == len(curves) else "_nolegend_"
        draw_band(ax, table.index.to_numpy(), table, plot_text(label), shade)
    by_lag = table.index.dtype.kind == "i"
    xlabel = "Lag" if by_lag else plot_text(table.index.name)
    ax.set(xlabel=xlabel, ylabel=ylabel, title=plot_text(title))
    ax.locator_params(axis="x", integer=by_lag)
    ax.legend()
    return fig


def draw_surface(
    effects: pd.DataFrame, title: str, label: str, neutral: float, ax: Any
) -> Any:
    """Colour effects by value (rows) and lag (columns), with white for none."""
    fig, ax = axes(ax)
    norm = require("matplotlib.colors", "plot").CenteredNorm(neutral)
    mesh = ax.pcolormesh(
        effects.index.to_numpy(),
        effects.columns.to_numpy(),
        np.transpose(effects.to_numpy()),
        shading="nearest",
        cmap="RdBu_r",
        norm=norm,
    )
    ax.set(xlabel=plot_text(effects.index.name), ylabel="Lag", title=plot_text(title))
    ax.locator_params(axis="y", integer=True)
    fig.colorbar(mesh, ax=ax, label=label)
    return fig
