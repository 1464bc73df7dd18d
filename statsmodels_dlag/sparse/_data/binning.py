"""Time-indexed pandas Series, checked and put into bins."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import listing
from ..._typing import Array
from .._alerts import alert
from .clock import Clock, stamps_ns

# Fewer ticks than this may show a pattern by chance.
_MANY_TICKS = 50
_MOST_MARKETS = 64


class Ticks(NamedTuple):
    """
    One series in bins: the last level of each, or the sum of a flow.

    Bins that change nothing are left out, so `first_bin` and `last_bin` record where
    the ticks began and ended.
    """

    bins: Array
    values: Array
    is_flow: bool
    first_bin: int
    last_bin: int

    @property
    def known_from(self) -> int:
        """The first bin whose change is known."""
        return self.first_bin + (not self.is_flow)

    def changes(self) -> tuple[Array, Array]:
        """Return the bins and values of the changes."""
        if self.is_flow:
            return self.bins, self.values
        return self.bins[1:], np.diff(self.values)

    def changes_within(self, first: int, last: int) -> tuple[Array, Array]:
        """Return the changes in the bins `first` to `last`."""
        bins, values = self.changes()
        inside = slice(*np.searchsorted(bins, [first, last + 1]))
        return bins[inside], values[inside]

    def level_at(self, bins: Any) -> Any:
        """Return the level that stands at the close of each bin."""
        return self.values[np.searchsorted(self.bins, bins, side="right") - 1]


class Binned(NamedTuple):
    """Several series on one clock, and the step in ns of each busy one's stamps."""

    clock: Clock
    ticks: dict[Hashable, Ticks]
    stamp_units: dict[Hashable, int]


def named_series(argument: str, data: Any) -> dict[Hashable, pd.Series]:
    """Return the series of a dict or a DataFrame, by name."""
    if not isinstance(data, Mapping | pd.DataFrame):
        package = type(data).__module__.partition(".")[0]
        kind = f"a {package} {type(data).__name__}".replace(" builtins", "")
        raise TypeError(
            f"{argument} is {None if data is None else kind}: give a dict of "
            "time-indexed pandas Series, or a pandas DataFrame with a time index and "
            "a column for each series."
        )
    if isinstance(data, pd.DataFrame):
        _check_wide(argument, data)
    items = list(data.items())
    texts = [str(name) for name, _ in items]
    if repeated := sorted({text for text in texts if texts.count(text) > 1}):
        raise ValueError(
            f"{argument} has more than one series named {listing(repeated)}. Rename "
            "or drop the duplicates."
        )
    if not items:
        raise ValueError(f"{argument} holds no series. Give at least one.")
    return dict(items)


def _check_wide(argument: str, frame: pd.DataFrame) -> None:
    """Refuse a frame with its stamps or its markets in a column."""
    for name, column in frame.items():
        if column.dtype.kind in "Mm":
            raise TypeError(
                f"{argument} has times in its column {name!r}. Use "
                f"set_index({name!r}), and keep only a column for each series."
            )
        first = column.dropna().iloc[:1] if column.dtype.kind in "OU" else ()
        if any(isinstance(v, str) and v[:1].isalpha() for v in first):
            raise TypeError(
                f"{argument} has text in its column {name!r}. If that names the market "
                "of each row, split the frame, as in {market: rows['price'] for "
                f"market, rows in frame.groupby({name!r})}}."
            )


def alert_on_codes(data: Any, flows: Collection[Hashable] = ()) -> None:
    """Warn of a frame's column that seems to number the market of each row."""
    if not isinstance(data, pd.DataFrame) or len(data) < _MANY_TICKS:
        return
    rows = data.iloc[:: 1 + len(data) // 2000]
    levels = {
        name: _numbers(f"Series {name!r}", column)
        for name, column in rows.items()
        if name not in flows
    }
    for name, values in levels.items():
        codes = np.unique(values)
        if not 1 < len(codes) <= _MOST_MARKETS or (codes != np.rint(codes)).any():
            continue
        # Prices in whole cents may be few too, but then others lie among them.
        others = [
            other[np.isfinite(other)] for key, other in levels.items() if key != name
        ]
        alike = [np.isin(other, codes).mean() > 0.25 for other in others if len(other)]
        if alike and not any(alike):
            alert(
                f"The column {name!r} holds only {len(codes)} whole numbers, as a code "
                "for each row's market does, but is used as a price. Pivot a long "
                "table, or split it, as in {market: rows['price'] for market, rows in "
                f"frame.groupby({name!r})}}. If it is a price, pass a dict of Series."
            )


def bin_series(
    series: Mapping[Hashable, Any],
    resolution: int,
    flows: Collection[Hashable] = (),
    origin: Any = None,
) -> Binned:
    """Check each series and put it into bins on a common clock."""
    labels = {name: f"Series {name!r}" for name in series}
    read = {name: _read(labels[name], series[name]) for name in series}
    if origin is None:
        clock = Clock.of({labels[name]: read[name][0] for name in read}, resolution)
    else:
        clock = Clock(origin, resolution)
    ticks, stamp_units = {}, {}
    for name, (index, values) in read.items():
        label, is_flow = labels[name], name in flows
        stamps, values = _in_time_order(label, stamps_ns(label, index), values, is_flow)
        bins = clock.bins(label, index, stamps)
        if not is_flow:
            _alert_on_zeros(label, values)
            _alert_on_changes_of_sign(label, values)
        ticks[name] = _collapse(bins, values, is_flow)
        if np.count_nonzero(steps := np.diff(stamps)) >= _MANY_TICKS:
            opening = int(stamps[0]) - clock.origin.value
            stamp_units[name] = math.gcd(opening, int(np.gcd.reduce(steps)))
    return Binned(clock, ticks, stamp_units)


def _read(label: str, series: Any) -> tuple[pd.Index, Array]:
    """Return the stamps and values of the rows that hold a tick."""
    if not isinstance(series, pd.Series):
        raise TypeError(
            f"{label} is a {type(series).__name__}: give a time-indexed pandas Series."
        )
    values = _numbers(label, series)
    present = ~np.isnan(values)
    if not present.any():
        raise ValueError(
            f"{label} is empty: it has no tick with a value. Leave it out."
        )
    index = series.index
    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind in "Mm":
        index = pd.Index(index.array.__arrow_array__().to_pandas())
    stamps_ns(label, index[:1])
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"{label} is infinite at {index[infinite.argmax()]} "
            f"({infinite.sum():,} in all). The log of an absent quote of zero is the "
            "usual cause: drop those rows."
        )
    if present.all():
        return index, values
    return index[present], values[present]


def _numbers(label: str, series: pd.Series) -> Array:
    if series.dtype.kind in "biufO":
        try:
            return series.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"{label} holds values that are not numbers ({error}). Convert it "
                "with pd.to_numeric."
            ) from error
    raise TypeError(f"{label} has dtype {series.dtype}: give real numbers.")


def _in_time_order(
    label: str, stamps: Array, values: Array, is_flow: bool
) -> tuple[Array, Array]:
    """Sort by time. Rows with the same stamp keep their order."""
    if (stamps[1:] >= stamps[:-1]).all():
        return stamps, values
    if (stamps[1:] <= stamps[:-1]).all():
        tied = (stamps[1:] == stamps[:-1]) & (values[1:] != values[:-1])
        if tied.any() and not is_flow:
            alert(
                f"{label} runs from newest to oldest, so among rows with the same "
                "stamp the top one was taken as the latest. Put the rows in the "
                "order in which they happened to say otherwise."
            )
        return stamps[::-1], values[::-1]
    order = np.argsort(stamps, kind="stable")
    stamps, values = stamps[order], values[order]
    tied = (stamps[1:] == stamps[:-1]) & (values[1:] != values[:-1])
    if not is_flow and (scattered := np.count_nonzero(tied & (np.diff(order) > 1))):
        alert(
            f"{label} is out of time order, and {scattered:,} of its rows share a "
            "stamp with a different price further up. The lower row was taken as the "
            "later, which is wrong if the rows were shuffled. Sort them by time and "
            "sequence number."
        )
    return stamps, values


def _alert_on_zeros(label: str, values: Array) -> None:
    least, most = values.min(), values.max()
    # Log prices may rise to zero, but do not leap there from far below.
    leaps = least < 0 == most and 2 * values[values < 0].max() < least
    if least == 0 < most or leaps:
        alert(
            f"{label} is zero in {np.count_nonzero(values == 0):,} of its rows and "
            f"{'negative' if leaps else 'positive'} elsewhere. A zero usually marks an "
            "absent quote, but is used here as a price. Drop those rows, as in "
            "prices[prices != 0]; a quantity such as volume belongs in flows."
        )


def _alert_on_changes_of_sign(label: str, values: Array) -> None:
    if values.min() >= 0:
        return
    negative = values[values != 0] < 0
    flips = np.count_nonzero(negative[1:] != negative[:-1])
    if flips >= max(_MANY_TICKS, len(negative) / 5):
        alert(
            f"{label} changes sign {flips:,} times in {len(values):,} rows, like "
            "returns or signed volumes, but is differenced here as a price. Give "
            "levels, or name it in flows."
        )


def _collapse(bins: Array, values: Array, is_flow: bool) -> Ticks:
    closes = np.append(np.flatnonzero(bins[1:] != bins[:-1]), len(bins) - 1)
    if is_flow:
        values = np.add.reduceat(values, np.append(0, closes[:-1] + 1))
        moved = values != 0
    else:
        values = values[closes]
        moved = np.append(True, values[1:] != values[:-1])
    return Ticks(
        bins[closes[moved]], values[moved], is_flow, int(bins[0]), int(bins[-1])
    )
