"""Finished figures, set as the tables of any family's summary."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import compress, cycle, repeat
from typing import Any

import numpy as np
import pandas as pd

from .._shapes import lag_label
from .._typing import Array
from .report import Table, abridge, number

# In the order of ``lag_summary``, by the name that a test or a caveat gives each.
STATISTICS = {
    "long_run": "long-run response",
    "mean_lag": "mean lag",
    "median_lag": "median lag",
}
# The positions of the rows to print, with None for a row of dots.
Shown = Sequence[int | None]
Statistic = tuple[Any, str]  # A regressor, and a key of those.


def marks_of(touched: Iterable[Iterable[str]]) -> Mapping[str, str]:
    """By figure, the numbers of the notes that touch it, as in ``" [1,3]"``."""
    numbers: dict[str, list[str]] = {}
    for k, figures in enumerate(touched, 1):
        for figure in dict.fromkeys(figures):
            numbers.setdefault(figure, []).append(str(k))
    return {figure: f" [{','.join(each)}]" for figure, each in numbers.items()}


def decimals_for(errors: Iterable[float]) -> int:
    """Four, or as many as give the smallest standard error from two to five digits."""
    least = min((error for error in errors if 1e-14 < error < math.inf), default=1)
    power = math.floor(math.log10(least))
    return min(max(1 - power, 4), 7) if power < 2 else max(4 - power, 0)


def _cell(key: str, value: float | str, decimals: int, error: float) -> str:
    if isinstance(value, str):
        return value
    if key in ("t", "z", "P>|t|", "P>|z|") and math.isfinite(value):
        return f"{value:.3f}" if abs(value) < 1e3 else f"{value:.4g}"
    return number(value, decimals, error)


def figure_table(
    title: str,
    table: pd.DataFrame,
    alpha: float = 0.05,
    shown: Shown | None = None,
    label: Callable[[Any], str] = str,
    bars: bool = False,
    missing: str = "",
) -> Table:
    """
    Set figures with the decimals that their standard errors call for.

    Parameters
    ----------
    table : DataFrame
        The figures or their text. ``lower`` and ``upper`` are headed by `alpha`.
    shown : sequence, optional
        The positions to print, with None for dots. By default a long table is abridged.
    label : callable
        Writes an entry of the index.
    bars : bool
        Draw ``coef``.
    missing : str
        Stands for NaN. A column that is left blank throughout is dropped.
    """
    shown = abridge(len(table)) if shown is None else shown
    kept = [k for k in shown if k is not None]
    figures = table.to_numpy()[kept].T.tolist()
    columns = dict(zip(table.columns.tolist(), figures, strict=True))
    errors = columns.get("std_err", [0.0] * len(kept))
    index = table.index.take(kept)
    decimals, cells = decimals_for(errors), {"": list(map(label, index.tolist()))}
    headings = {"lower": f"[{alpha / 2:g}", "upper": f"{1 - alpha / 2:g}]"}
    for key, values in columns.items():
        pairs = zip(values, errors, strict=True)
        if any(texts := [_cell(key, v, decimals, e) or missing for v, e in pairs]):
            cells[headings.get(key, key.replace("_", " "))] = texts
    lines = zip(*cells.values(), strict=True)
    rows = [["..."] if k is None else next(lines) for k in shown]
    sizes = iter(np.nan_to_num(columns["coef"]).tolist() if bars else [])
    lengths = [0.0 if k is None else next(sizes) for k in shown if bars]
    return Table(title, list(cells), rows, bars=lengths)


def parameter_table(
    title: str, table: pd.DataFrame, alpha: float, shown: Shown, label: Any = str
) -> Table:
    """Print the rows `shown`, and keep every parameter for the scripts that ask."""
    short = figure_table(title, table, alpha, shown, label)
    usual = table.drop(columns="ratio") if "ratio" in table else table
    everything = range(len(table))
    short.whole = partial(figure_table, title, usual, alpha, everything, missing="nan")
    return short


def with_tests(rows: Array, letter: str, names: list[str]) -> pd.DataFrame:
    """Put the statistic and p-value that end each row where statsmodels has them."""
    columns = ["coef", "std_err", letter, f"P>|{letter}|", "lower", "upper"]
    labels = pd.Index(names, object), pd.Index(columns, object)
    return pd.DataFrame(rows[:, [0, 1, 4, 5, 2, 3]], *labels)


def weights_table(
    term: str, table: pd.DataFrame, alpha: float, goes_on: bool, label: Any = lag_label
) -> Table:
    """Set weights by lag, with bars. A long table keeps its peak."""
    peak = np.abs(table["coef"].to_numpy()).argmax()
    shown = [*abridge(len(table), [peak]), *[None] * goes_on]
    return figure_table(f"Lag weights: {term}", table, alpha, shown, label, True)


def long_run_table(
    title: str, rows: Mapping[Statistic, Any], alpha: float, marks: Mapping[str, str]
) -> Table:
    """
    Set the figures that sum up lags, but for any that do not exist.

    Each row has the estimate, its standard error and its limits, and may then name the
    method of those.
    """
    lines = {}
    for (name, key), (coef, error, *ends) in rows.items():
        mark = marks.get(f"{name}.{key if key in STATISTICS else 'long_run'}", "")
        if not np.isnan(coef):
            if key == "median_lag":  # A whole number.
                coef, *ends[:2] = (number(v, 0, 10) for v in (coef, *ends[:2]))
            label = f"{name}: {STATISTICS.get(key, key)}{mark}"
            lines[label] = [coef, error, *ends, ""][:5]
    columns = ["coef", "std_err", "lower", "upper", "interval"]
    values = np.array(list(lines.values()), object).reshape(-1, len(columns))
    labels = pd.Index(list(lines), object), pd.Index(columns, object)
    table = pd.DataFrame(values, *labels, object)
    return figure_table(title, table, alpha, range(len(table)))


def row_notes(table: pd.DataFrame) -> dict[str, list[str]]:
    """The notes of a ``lag_summary`` as sentences, each with the figures it touches."""
    notes = {}
    for note in filter(None, table["note"].unique()):
        keys = list(compress(_keys(table), table["note"] == note))
        names = ", ".join(dict.fromkeys(str(name) for name, _ in keys))
        figures = " and ".join(dict.fromkeys(STATISTICS[key] for _, key in keys))
        sentence = f"The {figures} of {names} may mislead: {note}."
        notes[sentence] = [f"{name}.{key}" for name, key in keys]
    return notes


def _keys(table: pd.DataFrame) -> list[Statistic]:
    return list(zip((name for name, _ in table.index), cycle(STATISTICS)))


def noted_long_run(
    title: str, table: pd.DataFrame, alpha: float, notes: Sequence[str]
) -> Table:
    """Set a ``lag_summary``, marked by the places of its `row_notes` among `notes`."""
    rows = dict(zip(_keys(table), table.to_numpy()[:, :4].tolist(), strict=True))
    marks = marks_of(map(row_notes(table).get, notes, repeat([])))
    return long_run_table(title, rows, alpha, marks)
