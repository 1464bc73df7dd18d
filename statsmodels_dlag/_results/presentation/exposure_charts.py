"""Gather the tables that the figures of an exposure-response draw."""

from __future__ import annotations

from typing import Any, Literal

import pandas as pd

from ..._checks import check_choice
from ..._output.exposure_plots import draw_curves, draw_surface
from ..analysis.exposure import ExposureResponse, lags_of
from .charts import band_label

_MOST_SLICES = 8


class ExposurePlots(ExposureResponse):
    """The figures of an exposure-response."""

    def plot_exposure_response(
        self,
        name: str,
        at: Any,
        reference: float,
        lag: Any = None,
        *,
        kind: Literal["curve", "slices", "surface"] = "curve",
        cumulative: bool = False,
        alpha: float = 0.05,
        ax: Any = None,
    ) -> Any:
        """
        Plot `exposure_response`; as ratios under a log or logit link.

        Parameters
        ----------
        name, at, reference, cumulative, alpha
            As in `exposure_response`.
        lag : int or sequence of int, optional
            By default the curve sums over all lags, and the other kinds show each.
        kind : {"curve", "slices", "surface"}, default "curve"
            The effect by value, with a curve for each `lag`; by lag, with a curve for
            each of a few values in `at`; or by both, in colour.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        fit = self._fit
        check_choice("kind", kind, ("curve", "slices", "surface"))
        if lag is None and kind != "curve":
            lag = lags_of(fit, name, reference)
        lags = lag if lag is None or hasattr(lag, "__iter__") else [lag]
        table = self.exposure_response(
            name, at, reference, lags, cumulative=cumulative, alpha=alpha
        )
        table, label, neutral = (
            table[~table.index.duplicated()].sort_index(),
            "Effect",
            0.0,
        )
        if ratio := fit.estimator.ratio_name:
            table = table.iloc[:, -3:].set_axis(["coef", "lower", "upper"], axis=1)
            label, neutral = ratio.capitalize(), 1.0
        label += ", cumulative" * (cumulative and lag is not None)
        title = f"Effect of {name} on {fit.layout.response_name}, against {reference:g}"
        if kind == "surface":
            return draw_surface(table["coef"].unstack(), title, label, neutral, ax)
        curves = {"All lags": table} if lag is None else _curves(table, name, kind)
        return draw_curves(curves, title, label, band_label(fit, alpha), neutral, ax)


def _curves(table: pd.DataFrame, name: str, kind: str) -> dict[str, pd.DataFrame]:
    """Split a table by lag, or for slices by value."""
    level, argument, word = (
        (0, "at", f"{name} =") if kind == "slices" else (1, "lag", "Lag")
    )
    parts = table.groupby(level=level)
    if len(parts) > _MOST_SLICES:
        raise ValueError(
            f"{argument} has {len(parts):,} values, and kind={kind!r} draws a curve "
            f"for each. Give at most {_MOST_SLICES}, or use kind='surface'."
        )
    return {f"{word} {key:g}": part.droplevel(level) for key, part in parts}
