"""The summary and the figure of a graduated series."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing
from .._output.plots import panel
from .._output.report import Facts, Summary, Table, number
from .._output.tables import figure_table
from .._typing import Array, Axes, Figure
from ._sample import Sample
from ._smoothing import df_model, df_resid
from ._weights import GraduationWeights, weight_facts, weight_notes

_MEASURE_LABELS = {
    "ssr": "Sum of squared residuals",
    "scale": "Noise variance",
    "chi2": "Chi-square",
    "chi2_expected": "Chi-square expected without bias",
    "cv": "Leave-one-out score",
    "gcv": "Generalised cross-validation",
    "crude_roughness": "Roughness of the data",
    "roughness": "Roughness of the graduation",
}
_DOUBTS = {
    "below_zero": "The data of {} are never negative, but the graduation falls below "
    "zero. Graduate a logarithm, or a logit for rates; with zeros, a square root.",
    "uneven": "One variance is implausible for {}: the residuals are over twice as "
    "large in one third of the series, by time or by level, as in another. The "
    "standard errors then mislead. Give variances=, or graduate a logarithm.",
}


def _by_series(names: list[str], measures: dict[str, Array]) -> list[Table]:
    shown = [key for key in _MEASURE_LABELS if key in measures]
    if len(names) == 1:
        rows = [[_MEASURE_LABELS[key], number(measures[key][0])] for key in shown]
        return [Table("Fit and smoothness", [], rows)]
    groups = {
        "Fit": [key for key in shown if "roughness" not in key and "cv" not in key],
        "Prediction and smoothness": ["cv", "gcv", "crude_roughness", "roughness"],
    }
    table = pd.DataFrame({key: measures[key] for key in shown}, names)
    return [figure_table(title, table[keys]) for title, keys in groups.items()]


def _measure_notes(z: int, measures: dict[str, Array]) -> list[str]:
    known = "chi2" in measures
    notes = [
        f"Roughness is the sum of squared differences of order {z}.",
        "Standard errors take the noise to be independent, with "
        + ("the given variances" if known else "one variance")
        + ". They leave out the bias of smoothing.",
    ]
    if known and np.isnan(measures["chi2"]).any():
        notes.append(
            "A given variance is zero, so chi-square and the cross-validation scores, "
            "which divide by it, are undefined. A crude rate of 0 or 1 understates its "
            "own variance: compute the variances from smoothed rates."
        )
    elif np.isnan(measures["cv"]).any():
        notes.append(
            "The leave-one-out score is undefined, because a point has weight 1 on "
            "itself. A longer tail or a lower degree avoids that."
        )
    return notes


def results_summary(
    weights: GraduationWeights, sample: Sample, measures: dict[str, Array]
) -> Summary:
    """Print the orders, and the fit and smoothness of each series."""
    names = sample.names()
    graduated = names[0] if len(names) == 1 else f"{len(names):,} series"
    facts = [
        ("Dep. Variable", graduated),
        ("Sample", sample.span),
        *weight_facts(weights),
        ("Effective df", f"{df_model(weights.table, weights.nobs):,.2f}"),
        ("Df Residuals", f"{df_resid(weights.table, weights.nobs):,.2f}"),
    ]
    doubts = [
        note.format(listing(names[k] for k in np.flatnonzero(measures[key])))
        for key, note in _DOUBTS.items()
        if np.any(measures.get(key))
    ]
    notes = [*sample.notes, *_measure_notes(weights.z, measures), *doubts]
    notes += weight_notes(weights)
    head = Facts("Graduation Results", facts[:5], facts[5:])
    return Summary([head, *_by_series(names, measures)], notes)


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
