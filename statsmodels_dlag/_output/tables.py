"""Finished figures, set as the tables of any family's summary."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from .._shapes import lag_label
from .report import Table, abridge, number

# In the order of ``lag_summary``, by the name that a test or a caveat gives each.
STATISTICS = {
    "long_run": "long-run response",
    "mean_lag": "mean lag",
    "median_lag": "median lag",
}


def marks_of(touched: Iterable[Iterable[str]]) -> Mapping[str, str]:
    """By figure, the numbers of the notes that touch it, as in ``" [1,3]"``."""
    numbers: dict[str, list[str]] = {}
    for k, figures in enumerate(touched, 1):
        for figure in dict.fromkeys(figures):
            numbers.setdefault(figure, []).append(str(k))
    return {figure: f" [{','.join(each)}]" for figure, each in numbers.items()}


def decimals_for(errors: Iterable[float]) -> int:
    """Four, or as many as give the smallest standard error from two to five digits."""
    power = math.floor(
        math.log10(min((e for e in errors if 1e-14 < e < 1e99), default=1))
    )
    return min(max(1 - power, 4), 7) if power < 2 else max(4 - power, 0)


def _cell(key: str, value: float | str, decimals: int, error: float) -> str:
    if isinstance(value, str):
        return value
    if key in ("t", "z", "P>|t|", "P>|z|") and math.isfinite(value):
        return f"{value:.3f}" if abs(value) < 1e3 else f"{value:.4g}"
    return number(value, decimals, error)


def figure_table(
    title: str,
    label: Callable[[int], str],
    columns: Mapping[str, Any] | pd.DataFrame,
    alpha: float = 0.05,
    shown: Sequence[int | None] | None = None,
    *,
    bars: bool = False,
    missing: str = "",
) -> Table:
    """
    Set figures with the decimals that their standard errors call for.

    Parameters
    ----------
    label : callable
        Gives the name of the row at a position.
    columns : mapping or DataFrame
        The figures or their text. ``lower`` and ``upper`` are headed by `alpha`.
    shown : sequence, optional
        The positions to print, with None for dots. By default a long table is abridged.
    bars : bool
        Draw the first column.
    missing : str
        Stands for NaN. A column that is left blank throughout is dropped.
    """
    arrays = {key: np.asarray(column) for key, column in columns.items()}
    first = next(iter(arrays.values()))
    shown = abridge(len(first)) if shown is None else shown
    kept = [k for k in shown if k is not None]
    errors = arrays.get("std_err", np.zeros(len(first)))[kept].tolist()
    decimals, header, cells = decimals_for(errors), [""], [list(map(label, kept))]
    headings = {"lower": f"[{alpha / 2:g}", "upper": f"{1 - alpha / 2:g}]"}
    for key, values in arrays.items():
        pairs = zip(values[kept].tolist(), errors, strict=True)
        if any(texts := [_cell(key, v, decimals, e) or missing for v, e in pairs]):
            header.append(headings.get(key, key.replace("_", " ")))
            cells.append(texts)
    lines = zip(*cells, strict=True)
    rows = [["..."] if k is None else next(lines) for k in shown]
    lengths = [0.0 if k is None else first[k] for k in shown] if bars else []
    return Table(title, header, rows, bars=np.nan_to_num(lengths).tolist())


def frame_table(title: str, table: pd.DataFrame, alpha: float = 0.05) -> Table:
    """Set the figures of a frame under its own labels."""
    return figure_table(title, lambda k: str(table.index[k]), table, alpha)


def parameter_table(
    title: str,
    names: Sequence[str],
    columns: Mapping[str, Any],
    alpha: float,
    shown: Sequence[int | None],
    marks: Mapping[str, str] = {},
    xname: Sequence[str] | None = None,
) -> Table:
    """Print the rows `shown`, and keep every parameter for the scripts that ask."""
    labels = names if xname is None else xname

    def label(k: int) -> str:
        return f"{labels[k]}{marks.get(names[k], '')}"

    table = figure_table(title, label, columns, alpha, shown)
    usual = {key: column for key, column in columns.items() if key != "ratio"}
    everything = labels.__getitem__, usual, alpha, range(len(names))
    table.whole = partial(figure_table, title, *everything, missing="nan")
    return table


def with_tests(table: pd.DataFrame, use_t: bool) -> dict[str, Any]:
    """The columns of a table with ``ratio`` and ``pvalue``, in statsmodels' order."""
    coef, error, lower, upper, ratio, pvalue = table.to_numpy().T
    tests = {"t": ratio, "P>|t|": pvalue} if use_t else {"z": ratio, "P>|z|": pvalue}
    return {"coef": coef, "std_err": error, **tests, "lower": lower, "upper": upper}


def weights_table(
    subject: str,
    name: str,
    table: pd.DataFrame,
    alpha: float,
    goes_on: bool,
    marks: Mapping[str, str] = {},
) -> Table:
    """Set the weights of `name` by lag, with bars. A long table keeps its peak."""

    def label(k: int) -> str:
        lag = lag_label(table.index[k])
        return lag + marks.get(f"{name}.{lag}", "")

    peak = np.abs(table["coef"].to_numpy()).argmax()
    shown = [*abridge(len(table), [peak]), *[None] * goes_on]
    title = f"Lag weights: {subject}"
    return figure_table(title, label, table, alpha, shown, bars=True)


def long_run_table(
    title: str,
    rows: Mapping[tuple[Any, str], Sequence[Any]],
    alpha: float,
    marks: Mapping[str, str],
) -> Table:
    """
    Set the figures that sum up lags, but for any that do not exist.

    `rows` are by regressor and statistic. Each has the estimate, its standard error
    and its limits, and may then name the method of those.
    """
    labels, lines = [], []
    for (name, key), (coef, error, lower, upper, *method) in rows.items():
        if not np.isnan(coef):
            mark = marks.get(f"{name}.{key if key in STATISTICS else 'long_run'}", "")
            labels.append(f"{name}: {STATISTICS.get(key, key)}{mark}")
            ends = [coef, lower, upper]
            ends = [number(end, 0, 10) for end in ends] if key == "median_lag" else ends
            lines.append([ends[0], error, *ends[1:], "".join(method)])
    columns = np.array(lines, object).reshape(-1, 5).T
    keys = "coef", "std_err", "lower", "upper", "interval"
    figures = dict(zip(keys, columns, strict=True))
    return figure_table(title, labels.__getitem__, figures, alpha, range(len(lines)))


def row_notes(table: pd.DataFrame) -> dict[str, list[str]]:
    """The notes of a ``lag_summary`` as sentences, each with the figures it touches."""
    found: dict[str, list[tuple[Any, str]]] = {}
    for key, note in zip(_keys(table), table["note"], strict=True):
        if note:
            found.setdefault(note, []).append(key)
    notes = {}
    for note, keys in found.items():
        names = ", ".join(dict.fromkeys(str(name) for name, _ in keys))
        figures = " and ".join(dict.fromkeys(STATISTICS[key] for _, key in keys))
        sentence = f"The {figures} of {names} may mislead: {note}."
        notes[sentence] = [f"{name}.{key}" for name, key in keys]
    return notes


def _keys(table: pd.DataFrame) -> list[tuple[Any, str]]:
    return list(zip((name for name, _ in table.index), cycle(STATISTICS)))


def noted_long_run(
    title: str, table: pd.DataFrame, alpha: float, notes: Sequence[str]
) -> Table:
    """Set a ``lag_summary``, marked by the places of its `row_notes` among `notes`."""
    rows = dict(zip(_keys(table), table.to_numpy()[:, :4].tolist(), strict=True))
    touched = row_notes(table)
    return long_run_table(
        title, rows, alpha, marks_of(touched.get(n, []) for n in notes)
    )
