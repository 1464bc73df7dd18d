"""Figures of a fit, its weights and their gain."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import check_int
from .._output.plots import panel
from .._typing import Array
from ._smoothing import gain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _curves(table: Array, points: Sequence[int] | None) -> dict[int, dict[str, Any]]:
    """Return the label and style of each column to draw."""
    tail = table.shape[1] - 1
    if points is None:
        points = sorted({0, min(1, tail - 1), tail // 2})
    curves: dict[int, dict[str, Any]] = {
        tail: {"label": "central", "color": "black", "linewidth": 2, "zorder": 3}
    }
    for given in np.ravel(points).tolist():
        point = check_int("points", given, 0, tail - 1)
        label = f"{point} before the last" if point else "last point"
        curves[point] = {"label": label, "linewidth": 1}
    return curves


def plot_weights(table: Array, points: Sequence[int] | None, ax: Axes | None) -> Figure:
    """Draw weights against their offset from the point that they graduate."""
    curves = _curves(table, points)
    tail, title = table.shape[1] - 1, f"Weights of the {len(table)}-term graduation"
    xlabel = "Offset from the graduated point (negative is earlier)"
    fig, ax = panel(ax, xlabel, "Weight", title, 0)
    for column, style in curves.items():
        reach = tail + column + 1
        offsets = column - np.arange(reach)
        ax.plot(offsets, table[:reach, column], marker="o", markersize=3, **style)
    ax.legend()
    return fig


def plot_gain(table: Array, points: Sequence[int] | None, ax: Axes | None) -> Figure:
    """Draw gains from frequency zero to one cycle in two observations."""
    curves = _curves(table, points)
    labels = "Frequency (cycles per observation)", "Gain (1 keeps a wave, 0 removes it)"
    fig, ax = panel(ax, *labels, f"Gain of the {len(table)}-term graduation", 1)
    frequencies = np.linspace(0, 0.5, max(501, 8 * len(table)))
    gains = gain(table[:, list(curves)], frequencies)
    for curve, style in zip(gains.T, curves.values(), strict=True):
        ax.plot(frequencies, curve, **style)
    # The curves leave no corner free for a legend.
    ax.set(xlim=(0, 0.5), ylim=(0, 1.3 * gains.max()))
    ax.legend(loc="upper left", ncols=2)
    return fig


def _time_axis(index: pd.Index) -> tuple[Any, Any]:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy(), index.name or "Date"
    if pd.api.types.is_numeric_dtype(index):
        return index.to_numpy(float), index.name or "Observation"
    return np.arange(len(index)), "Observation"


def plot_fit(
    frame: pd.DataFrame, name: str, tail: int, alpha: float | None, ax: Axes | None
) -> Figure:
    """Draw one series from the columns of ``summary_frame``."""
    times, label = _time_axis(frame.index)
    fig, ax = panel(ax, label, name, f"{2 * tail + 1}-term graduation")
    fitted = frame["fitted"].to_numpy()
    ax.plot(times, frame["observed"], ".", color="0.45", markersize=4, label="observed")
    ax.plot(times[tail:-tail], fitted[tail:-tail], color="C0", label="central average")
    ends = slice(None, tail + 1), slice(-tail - 1, None)
    ax.plot(times[ends[0]], fitted[ends[0]], color="C1", label="tail averages")
    ax.plot(times[ends[1]], fitted[ends[1]], color="C1")
    if alpha is not None:
        band: dict[str, Any] = {"color": "C0", "alpha": 0.2, "linewidth": 0}
        text = f"{100 * (1 - alpha):g}% pointwise interval"
        ax.fill_between(times, frame["lower"], frame["upper"], label=text, **band)
    # Finding the best place for a legend is slow on a long series.
    ax.legend(loc="best" if len(times) <= 10_000 else "upper left")
    return fig


def plot_scores(scores: pd.Series, best: int, ax: Axes | None) -> Figure:
    """Draw a cross-validation score against the tail."""
    names = {"cv": "Leave-one-out score", "gcv": "Generalised cross-validation score"}
    fig, ax = panel(ax, "Tail (points on each side)", names[str(scores.name)])
    ax.plot(scores.index, scores, marker="o", markersize=3)
    ax.plot(best, scores[best], "o", color="C1", label=f"lowest, at tail {best}")
    ax.legend()
    return fig
