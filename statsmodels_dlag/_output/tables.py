"""Finished tables of figures, set as the rows of a summary."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._shapes import lag_label
from .._typing import Array
from .report import Table, abridge, number

_BAR = 14
STATISTICS = {
    "long_run_response": "long-run response",
    "mean_lag": "mean lag",
    "median_lag": "median lag",
}


def limit_labels(alpha: float) -> list[str]:
    """The headings of an interval's two columns."""
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def count_text(value: float) -> str:
    """A count, with decimals only if it is an effective one."""
    return f"{value:.0f}" if value == round(value) else f"{value:.2f}"


def abridged(
    count: int, width: int, row: Callable[[int], list[str]], most: int = 30
) -> list[list[str]]:
    """Set the rows that fit, with dots for the rest."""
    dots = ["..."] + [""] * (width - 1)
    return [dots if k is None else row(k) for k in abridge(count, most)]


def number_rows(labels: Sequence[str], values: Array) -> list[list[str]]:
    """Rows of plain figures under their labels."""
    width = 1 + values.shape[1]
    return abridged(len(labels), width, lambda k: [labels[k], *map(number, values[k])])


def parameter_table(
    table: pd.DataFrame,
    terms: Iterable[range],
    alpha: float,
    use_t: bool,
    elsewhere: Collection[range] = (),
) -> Table:
    """
    Set parameters with ``ratio`` and ``pvalue``, abridging the rows of each term.

    The terms that are `elsewhere` get one row, which points to their lag weights.
    """
    shown: list[int | list[str]] = list(range(len(table)))
    for own in reversed(list(terms)):
        rest = [["..."] if k is None else own[k] for k in abridge(len(own))]
        if own in elsewhere:
            names = dict.fromkeys(table.index[[own[0], own[-1]]])
            rest = [[" to ".join(map(str, names)), "see below"]]
        shown[own.start : own.stop] = rest
    cells = table.to_numpy()
    rows = [
        _parameter_row(table.index[k], *cells[k])
        if isinstance(k, int)
        else k + [""] * (7 - len(k))
        for k in shown
    ]
    letter = "t" if use_t else "z"
    header = ["", "coef", "std err", letter, f"P>|{letter}|", *limit_labels(alpha)]
    return Table("Parameters", header, rows)


def _parameter_row(name: str, *values: float) -> list[str]:
    coef, error, lower, upper, ratio, pvalue = values
    test = f"{ratio:.2e}" if abs(ratio) >= 1e4 else f"{ratio:.3f}", f"{pvalue:.3f}"
    return [name, number(coef), number(error), *test, number(lower), number(upper)]


def _bars(weights: Array) -> Callable[[float], str]:
    """Return a function that draws a weight to the left or right of an axis."""
    finite = weights[np.isfinite(weights)]
    low, high = finite.min(initial=0.0), finite.max(initial=0.0)
    unit = (high - low) / _BAR or 1.0
    left = round(-low / unit)

    def draw(weight: float) -> str:
        length = round(abs(weight) / unit) if np.isfinite(weight) else 0
        bar = "#" * length
        return f"{bar:>{left}}|" if weight < 0 else f"{'':{left}}|{bar}"

    return draw


def weights_table(
    subject: str, table: pd.DataFrame, alpha: float, goes_on: bool, bars: bool = True
) -> Table:
    """Set lag weights, beside a bar for each."""
    values, draw = table.to_numpy(), _bars(table["coef"].to_numpy())

    def row(k: int) -> list[str]:
        bar = [draw(values[k, 0])] * bars
        return [lag_label(table.index[k]), *map(number, values[k]), *bar]

    rows = abridged(len(table), 5 + bars, row) + [["..."] + [""] * (4 + bars)] * goes_on
    header = ["lag", "coef", "std err", *limit_labels(alpha), *[""] * bars]
    return Table(f"Lag weights: {subject}", header, rows, left=(0, 5))


def long_run_table(title: str, table: pd.DataFrame, alpha: float) -> Table:
    """Set a ``lag_summary``, with stars for notes."""
    return long_run_rows(title, table.index, table.to_numpy().tolist(), alpha)


def long_run_rows(
    title: str,
    keys: Iterable[tuple[Any, str]],
    figures: Iterable[Sequence[Any]],
    alpha: float,
    methods: Sequence[str] = (),
) -> Table:
    """The same from its labels and rows, with any `methods` of intervals."""
    rows = []
    pairs = zip(keys, figures, strict=True)
    for k, ((name, statistic), (*values, note)) in enumerate(pairs):
        cells = list(map(number, values))
        if statistic == "median_lag":
            cells = [f"{values[0]:.0f}", cells[1], *(f"{v:.6g}" for v in values[2:])]
        label = f"{name}: {STATISTICS[statistic]}{' *' if note else ''}"
        rows.append([label, *cells, *methods[k : k + 1]])
    header = ["", "coef", "std err", *limit_labels(alpha)]
    return Table(title, header + ["interval"] * bool(methods), rows)


def constraint_table(subject: str, table: pd.DataFrame) -> Table:
    """Set constraints with their lags, states and multipliers."""

    def row(k: int) -> list[str]:
        first, last, bound, active, multiplier = table.iloc[k]
        lags = f"{first}" if bound else f"{first} to {last}"
        idle = "free" if bound else f"knot at lag {(first + last) // 2}"
        return [table.index[k], lags, "active" if active else idle, f"{multiplier:.7g}"]

    title = (
        f"Constraints on {subject} ({table['active'].sum():,} of {len(table):,} active)"
    )
    header = ["", "lags", "state", "multiplier"]
    return Table(title, header, abridged(len(table), 4, row, 20), left=(0, 2))
