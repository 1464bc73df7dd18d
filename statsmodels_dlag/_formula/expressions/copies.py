"""Find the columns that were computed beforehand as a lag or difference of another."""

from __future__ import annotations

import numpy as np

from ..._data.time import Timeline
from ..._typing import Array

_LONGEST = 24
# Each candidate is one lag less another: x.shift(k), x.diff(k), x.diff().shift(k).
# The lag -1 stands for nothing.
_PAIRS = np.array(
    [
        *((k, -1) for k in range(_LONGEST + 1)),
        *((0, k) for k in range(1, _LONGEST + 1)),
        *((k, k + 1) for k in range(1, _LONGEST)),
    ]
)
# A share of the column's range, which allows for a round trip through a file.
_ROUNDING = 1e-6
# One pulse or step is a lag of any other, by accident.
_FEWEST_CHANGES = 3


@np.errstate(invalid="ignore")  # Infinities are refused later.
def find_copies(
    series: list[Array], allowed: Array, timeline: Timeline
) -> dict[int, tuple[int, str]]:
    """
    Each series that is exactly a lag or difference of another, by the calendar.

    Parameters
    ----------
    allowed : ndarray
        Whether the series of each row may be taken for a copy of that of each column.

    Returns
    -------
    dict
        By the place of each copy, that of its source and the method that makes it,
        such as ``".diff()"``.
    """
    table, half = np.column_stack(series), len(series[0]) // 2
    slack = _ROUNDING * (np.fmax.reduce(table) - np.fmin.reduce(table))
    # One row of each, where it is largest, rules out nearly every candidate.
    rows = half + np.fmax(np.abs(table[half:]), 0).argmax(axis=0)
    window = _lagged(table, timeline, rows, np.append(np.arange(_LONGEST + 1), -1))
    misses = window[:, _PAIRS[:, 0]] - window[:, _PAIRS[:, 1]]
    misses -= table[rows].diagonal()[:, None, None]
    is_open = ~(np.abs(misses) > slack[:, None, None]) & allowed[:, None]
    is_open[:, _PAIRS.max(axis=1) >= timeline.spans.max()] = False
    found: dict[int, tuple[int, str]] = {}
    for copy, pair, source in np.argwhere(is_open).tolist():
        if copy in found or copy in found.get(source, ()):
            continue
        if _is_copy(series[copy], series[source], _PAIRS[pair], slack[copy], timeline):
            found[copy] = source, _method(*_PAIRS[pair])
    return found


def _lagged(table: Array, timeline: Timeline, rows: Array, lags: Array) -> Array:
    """Some lags at some rows; missing where a gap or the start of a unit intervenes."""
    earlier = np.maximum(rows[:, None] - np.maximum(lags, 0), 0)
    is_there = timeline.periods[rows, None] - timeline.periods[earlier] == lags
    is_there &= timeline.codes[rows, None] == timeline.codes[earlier]
    values = table[earlier]
    values[~is_there], values[:, lags < 0] = np.nan, 0.0
    return np.asarray(values)


def _is_copy(
    copy: Array, source: Array, lags: Array, slack: float, timeline: Timeline
) -> bool:
    """Whether it is one at every row that has both, which must be half of its own."""
    for count in (min(200, len(copy)), len(copy)):
        values = _lagged(source, timeline, np.arange(count), lags)
        misses = np.abs(values[:, 0] - values[:, 1] - copy[:count])
        if (misses > slack).any():
            return False
    compared = copy[~np.isnan(misses)]
    is_enough = 2 * len(compared) >= np.count_nonzero(~np.isnan(copy))
    return bool(is_enough and np.count_nonzero(np.diff(compared)) >= _FEWEST_CHANGES)


def _method(first: int, second: int) -> str:
    change = f".diff({second - first})".replace("(1)", "()") if second > 0 else ""
    return change + f".shift({first})" * bool(first)
