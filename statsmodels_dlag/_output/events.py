"""The figure of an event study."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._optional import axes, plot_text


def draw_events(
    table: pd.DataFrame, title: str, band: str, pvalue: float | None, ax: Any
) -> Any:
    """Draw effects by event time, with the `pvalue` of the leads in the legend."""
    fig, ax = axes(ax)
    times, effects = table.index.to_numpy(), table["coef"].to_numpy()
    ax.axhline(0, color="0.5", linewidth=0.8)
    ax.axvline(-0.5, color="0.5", linewidth=0.8, linestyle="--")
    (points,) = ax.plot(times, effects, "o", label=band)
    # One broken line, which the legend knows to avoid.
    limits = table[["lower", "upper"]].assign(gap=float("nan")).to_numpy()
    ax.plot(times.repeat(3), limits.ravel(), color=points.get_color())
    ax.set(xlabel="Event time", ylabel="Effect against time -1", title=plot_text(title))
    ax.locator_params(axis="x", integer=True)
    ax.legend(title=None if pvalue is None else f"Leads all zero: p = {pvalue:.3f}")
    return fig
