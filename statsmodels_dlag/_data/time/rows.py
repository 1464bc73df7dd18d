"""Put the rows of a frame in order, by unit and time."""

from collections.abc import Collection, Hashable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..._checks import listing, warn
from ..._typing import Array
from ..columns import find_column
from .calendars import Calendar
from .candidates import CONSECUTIVE, check_freq, freq_text
from .codes import are_years
from .gaps import check_gaps
from .parsing import looks_dated, part_named
from .reader import best_reading, check_match, read_like
from .row_order import warn_if_misordered
from .times import Timeline, number_labels

# The time or the unit of each row, if the rows have one.
Key: TypeAlias = pd.Index | None

# Year, month, day, hour, minute and second.
_MOST_COLUMNS = 6


def _refuse_several_columns(frame: pd.DataFrame, groups: Any) -> None:
    """Say how to make one column of units from a list, a frame or ``"a:b"``."""
    known = [*frame.columns, *frame.index.names]
    if isinstance(groups, pd.DataFrame):
        names = known = list(groups.columns)
    elif isinstance(groups, str) and groups not in known:
        names = groups.split(":")
    elif isinstance(groups, list | tuple) and len(groups) != len(frame):
        names = list(groups)
    else:
        return
    if not names or not all(np.isscalar(name) and name in known for name in names):
        return
    if len(names) == 1:
        raise ValueError(f"groups takes one column by its name: groups={names[0]!r}.")
    # Numbers from ngroup() would name other units in data that lack some.
    joined = " + ':' + ".join(f"data[{name!r}].astype(str)" for name in names)
    raise ValueError(
        f"groups takes one column, but was given {listing(names)}. Join them, in any "
        f"new data too, and pass groups='unit': data['unit'] = {joined}"
    )


def time_columns(time: Any) -> list[Hashable] | None:
    """The names in ``time=["year", "quarter"]``; None for one name, or for values."""
    several = isinstance(time, list | tuple) and 0 < len(time) <= _MOST_COLUMNS
    if several and all(isinstance(name, str) for name in time):
        return None if looks_dated(pd.Index(time)) else list(time)
    return None


def find_times(frame: pd.DataFrame, time: Any = None, units: Key = None) -> Key:
    """
    Return the unparsed time of each row, or None where row order must serve.

    A time in several columns is a MultiIndex.
    """
    if names := time_columns(time):
        parts = [find_column(frame, name, "time") for name in names]
        return parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)
    if time is not None:
        return find_column(frame, time, "time")
    index = frame.index
    if isinstance(index, pd.MultiIndex):
        others = [v for v in _levels(index) if units is None or not v.equals(units)]
        if len(others) == 2 and part_named(others[1].name) and _holds_years(others[0]):
            return pd.MultiIndex.from_arrays(others)
        if len(others) != 1:
            raise ValueError(
                f"The index has the levels {listing(index.names)}. In a panel, name "
                "the unit with groups= and the time with time=. Levels that make up "
                "one time go in a list, as in time=['year', 'quarter']."
            )
        return others[0]
    if units is not None and index.equals(units) and index.name == units.name:
        return None
    numbered = index.name is not None and index.dtype.kind in "iuf"
    return index if numbered or looks_dated(index) else None


def _levels(index: pd.Index) -> list[pd.Index]:
    return [index.get_level_values(k) for k in range(index.nlevels)]


def _holds_years(values: pd.Index) -> bool:
    return values.dtype.kind in "iuf" and are_years(values.min(), values.max())


def order_rows(
    frame: pd.DataFrame,
    time: Any = None,
    groups: Any = None,
    calendar: Calendar | None = None,
    *,
    freq: Any = None,
    spelling: str = "",
    used: Collection[Hashable] = (),
    takes_freq: bool = True,
) -> tuple[Timeline, Array]:
    """
    Find each row's unit and period, and sort the rows by them.

    Time is `time`, else a dated index, else a named numeric index, else row order.
    Wholly empty rows without a time or a unit are left out.

    Parameters
    ----------
    calendar : Calendar, optional
        The calendar to use. Otherwise `freq` declares one, or it is inferred.
    spelling : str, optional
        How an earlier calendar's times were read.
    used : collection, optional
        The model's own columns, which may fall without being a time.
    takes_freq : bool, default True
        Whether ``freq=`` reaches this frame, so that a warning may advise it.

    Returns
    -------
    timeline : Timeline
        The sorted rows.
    order : ndarray
        Their positions in `frame`.
    """
    freq = check_freq(freq)
    _refuse_several_columns(frame, groups)
    units = None if groups is None else find_column(frame, groups, "groups")
    kept, times, units = placed_rows(frame, find_times(frame, time, units), units)
    whole = len(kept) == len(frame)
    codes, labels = number_units(units, len(kept))
    warn_of_similar_units(labels)
    if times is None:
        if freq not in (None, CONSECUTIVE):
            raise ValueError(
                f"freq={freq_text(freq)} needs times, and the index has none. Name "
                "their column with time=."
            )
        index = frame.index
        origin = int(index[0]) if units is None and is_consecutive(index) else 0
        calendar = Calendar("rows", pd.Index(np.array([origin])), origin)
        timeline = Timeline(calendar, count_within(codes), codes, labels)
        placed = frame if whole else frame.iloc[kept]
        warn_if_misordered(placed, codes, used, holes=freq is None)
        if units is None:
            return timeline, kept
    else:
        name = time_columns(time) or times.name or "the array"
        what = "The index" if time is None else f"time={name!r}"
        if calendar is None or not calendar.is_dated:
            panel = None if labels is None else (codes, labels)
            match = best_reading(times, what, panel, freq, spelling)
            check_match(match)
            calendar, periods = match.calendar, match.periods[match.times.places]
        else:
            parsed = read_like(calendar, times, what)
            calendar = calendar.including(parsed, units)
            periods = calendar.periods(parsed, units)
        timeline = Timeline(calendar, periods, codes, labels)
    timeline, order = timeline.sorted()
    check_gaps(timeline, takes_freq)
    return timeline, order if whole else kept[order]


def number_units(units: Key, count: int, known: Key = None) -> tuple[Array, Key]:
    """The code of each of `count` rows' units, and their labels after any `known`."""
    if units is None:
        return np.zeros(count, np.int64), None
    if known is None:
        codes, labels = number_labels(units)
        return codes, pd.Index(np.asarray(labels), name=units.name)
    units = pd.Index(np.asarray(units))
    fresh = number_labels(units[~units.isin(known)])[1]
    labels = known.append(fresh).rename(known.name) if len(fresh) else known
    return labels.get_indexer(units), labels


def warn_of_similar_units(labels: Key, first_new: int = 0) -> None:
    """Warn of units, from `first_new` on, that are others but for spaces or case."""
    if labels is None or labels.dtype.kind in "iufbM":
        return
    seen: dict[str, Hashable] = {}
    for k, label in enumerate(labels.tolist()):
        text = "".join(str(label).split()).casefold().removesuffix(".0")
        if (other := seen.setdefault(text, label)) is not label and k >= first_new:
            warn(
                f"The units {other!r} and {label!r} differ only in spaces, case or "
                "type, and are taken as two. If they are one, write them alike, as "
                "astype(str).str.strip().str.lower() does; if not, rename one."
            )
            return


def placed_rows(
    frame: pd.DataFrame, times: Key, units: Key = None, what: str = "The data"
) -> tuple[Array, Key, Key]:
    """
    Leave out the rows that lack a time or a unit, which must be wholly empty.

    Return the positions of the others, with their `times` and `units`.
    """
    kept = np.arange(len(frame))
    for argument, key in (("time", times), ("groups", units)):
        for values in [] if key is None else _levels(key):
            if not values.hasnans:
                continue
            stranded = values.isna() & frame.notna().any(axis=1).to_numpy()
            if stranded.any():
                raise ValueError(
                    f"{values.name or argument!r} is missing in row "
                    f"{stranded.argmax()} (counting from 0), which holds other data. "
                    "Fill it in or drop the row."
                )
            kept = kept[values[kept].notna()]
    if not kept.size:
        raise ValueError(f"{what} have no rows.")
    if len(kept) < len(frame):
        times, units = (None if key is None else key[kept] for key in (times, units))
    return kept, times, units


def count_within(codes: Array) -> Array:
    """Number each unit's rows from 0, in the order given."""
    if not codes.any():
        return np.arange(len(codes))
    if (codes[1:] >= codes[:-1]).all():
        counts = np.bincount(codes - codes[0])
        return np.arange(len(codes)) - np.repeat(np.cumsum(counts) - counts, counts)
    return pd.Series(codes).groupby(codes).cumcount().to_numpy()


def is_consecutive(index: pd.Index) -> bool:
    """Whether an index counts up by one."""
    if isinstance(index, pd.RangeIndex) and index.step == 1:
        return True
    is_whole = index.dtype.kind in "iu"
    return is_whole and bool((np.diff(index.to_numpy(np.int64)) == 1).all())
