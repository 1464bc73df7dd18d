"""Find the columns that were computed beforehand as a lag or difference of another."""

from __future__ import annotations

import numpy as np

from ..._data.time import Timeline
from ..._typing import Array

_LONGEST = 24
# Each candidate is one lag less another: x.shift(k), x.diff(k), x.diff().shift(k).
# The last is what dy is to y1 = y.shift(). A lag is also its own place in _LAGS.
_NOTHING = -2
_LAGS = np.array([*range(_LONGEST + 1), _NOTHING, -1])
_PAIRS = np.array(
    [
        *((k, _NOTHING) for k in range(_LONGEST + 1)),
        *((0, k) for k in range(1, _LONGEST + 1)),
        *((k, k + 1) for k in range(1, _LONGEST)),
        (-1, 0),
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
    if not allowed.any():
        return {}
    since = timeline.places[0] * (timeline.places[1] > 0)
    ranges = [np.fmax.reduce(each) - np.fmin.reduce(each) for each in series]
    slack = _ROUNDING * np.array(ranges)
    # One row of each, late in its unit and not zero, rules out nearly all.
    rows = np.array([(since * (np.abs(each) > 0)).argmax() for each in series])
    window = _lagged(series, timeline, rows, _LAGS)
    misses = window[..., _PAIRS[:, 0]] - window[..., _PAIRS[:, 1]]
    misses = np.abs(misses - window[..., 0].diagonal()[:, None]).transpose(1, 2, 0)
    is_open = ~(misses > slack[:, None, None]) & allowed[:, None]
    is_open[_PAIRS.max(axis=1) > since[rows, None]] = False
    found: dict[int, tuple[int, str]] = {}
    for copy, pair, source in np.argwhere(is_open).tolist():
        if copy in found or copy in found.get(source, ()):
            continue
        if _is_copy(series[copy], series[source], _PAIRS[pair], slack[copy], timeline):
            found[copy] = source, _method(*_PAIRS[pair])
    return found


def _lagged(series: list[Array], timeline: Timeline, rows: Array, lags: Array) -> Array:
    """Each series at some lags of some rows; missing across a gap or a unit's end."""
    earlier = np.clip(rows[:, None] - lags, 0, len(timeline.periods) - 1)
    is_there = timeline.periods[rows, None] - timeline.periods[earlier] == lags
    is_there &= timeline.codes[rows, None] == timeline.codes[earlier]
    values = np.where(is_there, [each[earlier] for each in series], np.nan)
    return np.where(lags == _NOTHING, 0.0, values)


def _is_copy(
    copy: Array, source: Array, lags: Array, slack: float, timeline: Timeline
) -> bool:
    """Whether it is one at every row that has both, which must be half of its own."""
    for step in (1 + len(copy) // 100, 1):
        values = _lagged([source], timeline, np.arange(0, len(copy), step), lags)[0]
        misses = np.abs(values[:, 0] - values[:, 1] - copy[::step])
        if (misses > slack).any():
            return False
    compared = copy[~np.isnan(misses)]
    is_enough = 2 * len(compared) >= np.count_nonzero(~np.isnan(copy))
    return bool(is_enough and np.count_nonzero(np.diff(compared)) >= _FEWEST_CHANGES)


def _method(first: int, second: int) -> str:
    change = f".diff({second - first})".replace("(1)", "()") if second >= 0 else ""
    return change + f".shift({first})" * bool(first)
