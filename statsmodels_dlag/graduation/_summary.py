"""Printed forms of weights, fits and the choice of tail."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import listing
from .._output.report import Facts, Summary, Table, abridge, number
from .._typing import Array
from ._measures import df_model, df_resid, noise_ratio
from ._sample import Sample

_COLUMNS_IN_BLOCK = 7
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


class Averages(NamedTuple):
    """The members of `GraduationWeights` that are printed."""

    table: Array
    tail: int
    degree: int
    z: int
    nobs: int
    central_source: str
    ic_ratio: float | None
    trace: float


def _orders(weights: Averages) -> list[tuple[str, object]]:
    return [
        ("Tail", f"{weights.tail} ({len(weights.table)} terms)"),
        (
            "Exact for degree",
            f"{weights.degree}" + " (ends: 0)" * bool(weights.ic_ratio),
        ),
        ("Order of differences, z", weights.z),
    ]


def _setting(weights: Averages) -> list[tuple[str, object]]:
    return [
        ("No. Observations", f"{weights.nobs:,}"),
        ("Central weights", weights.central_source),
        ("Roughness trace", f"{weights.trace:.6g}"),
    ]


def _weight_notes(weights: Averages) -> list[str]:
    notes = []
    if abs((total := weights.table[:, -1].sum()) - 1) > 1e-9:
        notes.append(
            f"The central weights are used as given, and sum to {total:.10g}. They "
            "keep polynomials only to that rounding."
        )
    if weights.ic_ratio:
        notes.append(
            f"The ends are Musgrave's, for an I/C ratio of {weights.ic_ratio:g}. They "
            "keep only constants, so they lag behind a steady trend."
        )
    if weights.ic_ratio and weights.tail == 3:
        notes.append(
            "At 7 terms X-13 differs: its first and last three points come from the "
            "5-term filter with an I/C ratio of 0.001, which is tail=2 here."
        )
    if (worst := noise_ratio(weights.table).max()) >= 1.05:
        notes.append(
            f"One of the averages multiplies the variance of noise by {worst:,.1f}: "
            "its value is less certain than the observation itself. A lower z "
            "steadies the ends."
        )
    return notes


def weights_summary(weights: Averages) -> Summary:
    """Print the table in whole units of 0.00001, a few columns at a time."""
    units = np.rint(weights.table * 1e5).astype(np.int64)
    header = [*(f"t={t}" for t in range(1, weights.tail + 1)), "central"]
    # Very large weights leave room for fewer columns.
    step = min(_COLUMNS_IN_BLOCK, 68 // (len(str(-np.abs(units).max())) + 2))
    tables: list[Table] = [
        Facts("Graduation Weights", _orders(weights), _setting(weights))
    ]
    for first in range(0, len(header), step):
        block = units[: weights.tail + first + step, first : first + step]
        rows = [[j, *row] for j, row in enumerate(block.tolist(), 1)]
        title = "Weights times 100,000" + (", continued" if first else "")
        labels = ["j", *header[first : first + step]]
        tables.append(Table(title, labels, rows, left=()))
    reading = (
        "Column t weights observations j = 1, 2, ... to graduate observation t. The "
        "end of a series mirrors its start."
    )
    return Summary(tables, [reading, *_weight_notes(weights)])


def _by_series(names: list[str], measures: dict[str, Array]) -> list[Table]:
    shown = [key for key in _MEASURE_LABELS if key in measures]
    if len(names) == 1:
        rows = [[_MEASURE_LABELS[key], number(measures[key][0])] for key in shown]
        return [Table("Fit and smoothness", [], rows)]
    groups = {
        "Fit": [key for key in shown if "roughness" not in key and "cv" not in key],
        "Prediction and smoothness": ["cv", "gcv", "crude_roughness", "roughness"],
    }
    return [
        Table(
            title,
            ["", *keys],
            [
                ["..."] * (len(keys) + 1)
                if k is None
                else [names[k], *(number(measures[key][k]) for key in keys)]
                for k in abridge(len(names))
            ],
        )
        for title, keys in groups.items()
    ]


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
    weights: Averages, sample: Sample, measures: dict[str, Array]
) -> Summary:
    """Print the orders, and the fit and smoothness of each series."""
    names = sample.names()
    graduated = names[0] if len(names) == 1 else f"{len(names):,} series"
    left = [("Dep. Variable", graduated), ("Sample", sample.span), *_orders(weights)]
    right = [
        *_setting(weights),
        ("Effective df", f"{df_model(weights.table, weights.nobs):,.2f}"),
        ("Df Residuals", f"{df_resid(weights.table, weights.nobs):,.2f}"),
    ]
    doubts = [
        note.format(listing(names[k] for k in np.flatnonzero(measures[key])))
        for key, note in _DOUBTS.items()
        if np.any(measures.get(key))
    ]
    notes = [
        *sample.notes,
        *_measure_notes(weights.z, measures),
        *doubts,
        *_weight_notes(weights),
    ]
    facts = Facts("Graduation Results", left, right)
    return Summary([facts, *_by_series(names, measures)], notes)


def selection_summary(
    scores: pd.DataFrame, criterion: str, best: int, several_series: bool
) -> Summary:
    """Print the score of each tail that was tried."""
    rows = [
        [f"{'* ' if tail == best else ''}{tail}", *map(number, figures)]
        for tail, *figures in scores.itertuples()
    ]
    notes = [f"* marks the lowest {criterion}."]
    if several_series:
        notes.append("The scores are geometric means over the series.")
    if scores[criterion].isna().any():
        notes.append("A score is undefined where a point has weight 1 on itself.")
    if len(scores) > 1 and best == scores.index[-1]:
        notes.append(
            "The longest tail tried is the best, so a longer one may be better."
        )
    elif len(scores) > 1 and best == scores.index[0]:
        notes.append(
            "The shortest tail tried is the best. Serially correlated noise, as in "
            "economic series, makes cross-validation smooth too little."
        )
    table = Table("Choice of Tail", ["tail", *scores.columns], rows, left=())
    return Summary([table], notes)
