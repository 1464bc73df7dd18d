"""Warnings about a sample that can be fitted, but would probably mislead."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from ..._typing import Array
from .._alerts import alert
from .._data.binning import Binned, Ticks
from .._data.clock import Clock, duration_text
from .specification import Specification

_SHORTEST_NIGHT = 4 * 3600 * 10**9
# Within trading hours, the largest change of a real quote is some 30 medians.
_STRAY_MEDIANS = 100
# Fewer changes than this leave long gaps by chance.
_MANY_CHANGES = 200
_CHANGES_IN_AN_OPEN_MARKET = 50


def screen(spec: Specification, data: Binned, first: int, last: int) -> None:
    """Warn about each doubtful series, over the bins `first` to `last`."""
    _alert_on_rounded_stamps(data)
    moves = {name: s.changes_within(first, last)[0] for name, s in data.ticks.items()}
    for name, series in data.ticks.items():
        count = len(moves[name])
        if name in spec.responses and count < len(spec.param_names):
            alert(
                f"Series {name!r} changes only {count} times in the sample, for "
                f"{len(spec.param_names)} parameters, so its equation says little. "
                "Use a longer sample or fewer segments."
            )
        elif series.is_flow:
            continue
        elif 2 * (last - series.last_bin) > last - first + 1:
            alert(
                f"Series {name!r} has no tick after {data.clock.time(series.last_bin)}"
                ", so its last price stands for more than half of the sample. Give an "
                "earlier end."
            )
        elif count >= _MANY_CHANGES:
            _alert_on_silence(name, moves, data.clock, first, last)
        _alert_on_strays(name, series, data.clock, first - spec.max_lag, last)


def _alert_on_rounded_stamps(data: Binned) -> None:
    units = data.stamp_units
    for name, unit in units.items():
        finest = min(units, key=units.__getitem__)
        if unit > max(data.clock.resolution, units[finest]):
            alert(
                f"Series {name!r} is stamped in steps of {duration_text(unit)}, and "
                f"{finest!r} more finely. Stamps that were rounded down make a series "
                f"seem to lead. Use a resolution of at least {duration_text(unit)}."
            )


def _alert_on_silence(
    name: Hashable, moves: dict[Hashable, Array], clock: Clock, first: int, last: int
) -> None:
    edges = np.concatenate([[first], moves[name], [last]])
    k = int(np.diff(edges).argmax())
    opens, closes = int(edges[k]), int(edges[k + 1])
    if 10 * (closes - opens) <= last - first:
        return
    counts = [np.searchsorted(bins, [opens + 1, closes]) for bins in moves.values()]
    if (others := int(np.diff(counts).sum())) >= _CHANGES_IN_AN_OPEN_MARKET:
        alert(
            f"Series {name!r} stands still from {clock.time(opens)} to "
            f"{clock.time(closes)}, while the others change {others:,} times. If its "
            "market was closed or its feed down, that stale price distorts the fit: "
            "choose start and end to avoid it."
        )


def _alert_on_strays(
    name: Hashable, series: Ticks, clock: Clock, first: int, last: int
) -> None:
    bins, changes = series.changes_within(first, last)
    sizes = np.abs(changes)
    real = sizes[sizes > 1e-12 * abs(series.values[-1])]  # midpoints move by rounding
    if not len(real):
        return
    sizes /= np.median(real)
    stray = sizes > _STRAY_MEDIANS
    with np.errstate(over="ignore", invalid="ignore"):
        share = (sizes[stray] @ sizes[stray]) / (sizes @ sizes)
    k = int(sizes.argmax())
    # A leap to or from zero has its own warning.
    if share > 0.5 and series.level_at([bins[k] - 1, bins[k]]).all():
        alert(
            f"Series {name!r} has {stray.sum():,} of {len(sizes):,} changes over "
            f"{_STRAY_MEDIANS} times the median, and they make {share:.0%} of its "
            f"variance. The largest is {changes[k]:+.6g} at {clock.time(int(bins[k]))}"
            ". Drop stray prices, such as stub quotes and midpoints of one-sided "
            "quotes, or avoid them with start and end."
        )


def alert_on_night(clock: Clock, busy: Array, gaps: Array) -> None:
    """Warn if the longest gap before a busy bin is a night."""
    k = int(gaps.argmax())
    if int(gaps[k]) * clock.resolution < _SHORTEST_NIGHT:
        return
    closes, opens = clock.time(int(busy[k] - gaps[k])), clock.time(int(busy[k]))
    if hasattr(opens, "date") and opens.date() != closes.date():
        alert(
            f"Nothing changes from {closes} to {opens}. Those bins count as "
            "observations, and the overnight move as one change. Use fit_days to fit "
            "each day on its own and pool them."
        )
