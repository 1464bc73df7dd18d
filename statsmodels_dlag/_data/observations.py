"""The raw columns that a model uses, in order of unit and time, and their labels."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing
from .._numerics.filters import span_of
from .._typing import Array
from .columns import (
    find_column,
    frame_of,
    from_polars,
    has_labels,
    has_name,
    numeric,
    tidy,
)
from .time import Calendar, Timeline, order_rows, time_columns

WEIGHTS = "(weights)"
OFFSET_KEYWORDS = ("offset", "exposure")
# Marks the rows that only supply lags: those outside a subset or a common sample.
EXCLUDED = "(excluded)"
_MASK = "Give True or False for each row, as in subset=data.year < 2000."


@dataclass(frozen=True, eq=False)
class Observations:
    """
    Raw columns with the time of each row.

    Attributes
    ----------
    frame : DataFrame
        The columns, and any weights, under a plain row count.
    labels : Index or None
        The user's label of each row, or None where the timeline labels them.
    keys : dict
        For each of ``time``, ``groups`` and ``weights`` that was given, the name
        that new data should use for it.
    positions : ndarray
        Where each row was in the user's data.
    source : DataFrame, optional
        The user's whole frame, where ``fit`` finds clusters. Pickles leave it out.
    empty : Index, optional
        The labels of wholly empty rows, which were left out.
    is_merged : bool
        Whether appended rows were sorted in, so that `positions` is not the order in
        which the rows came.
    """

    frame: pd.DataFrame
    labels: pd.Index | None
    timeline: Timeline
    keys: dict[str, Hashable]
    positions: Array
    source: pd.DataFrame | None = None
    empty: pd.Index | None = None
    is_merged: bool = False

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "source": None}

    @property
    def index(self) -> pd.Index:
        """The label of each row. The timeline's are made only if they are needed."""
        return self.timeline.index if self.labels is None else self.labels

    @property
    def weights(self) -> Array | None:
        """The weight of each row of a weighted fit, or NaN if it is not usable."""
        return self._usable("weights") if WEIGHTS in self.frame else None

    @property
    def offsets(self) -> dict[str, Array]:
        """The values of any ``offset`` and ``exposure``, or NaN if not usable."""
        return {key: self._usable(key) for key in OFFSET_KEYWORDS if key in self.keys}

    @property
    def total_offset(self) -> Array | None:
        """Any offset plus the log of any exposure."""
        parts = [np.log(v) if k == "exposure" else v for k, v in self.offsets.items()]
        return np.sum(parts, axis=0) if parts else None

    @property
    def is_labelled(self) -> bool:
        """Whether `index` is the user's, and was not made up for arrays or Polars."""
        return self.source is None or has_labels(self.source)

    def _column_of(self, keyword: str) -> Hashable:
        return WEIGHTS if keyword == "weights" else self.keys.get(keyword)

    def _usable(self, keyword: str) -> Array:
        values = numeric(self.frame[self._column_of(keyword)], keyword)
        bad = np.isinf(values) | ((values <= 0) & (keyword != "offset"))
        return np.where(bad, np.nan, values) if bad.any() else values

    def _unusable(self) -> Iterator[tuple[str, pd.Series, Array]]:
        """Each keyword that has values which are not usable, with their rows."""
        for key in ("weights", *OFFSET_KEYWORDS):
            if (name := self._column_of(key)) is not None and name in self.frame:
                bad = np.isnan(self._usable(key)) & self.frame[name].notna().to_numpy()
                if bad.any():
                    yield key, self.frame[name], bad

    def as_if_usable(self) -> Observations:
        """These rows, with 1 for each weight, offset or exposure that is not usable."""
        ones = {column.name: column.mask(bad, 1) for _, column, bad in self._unusable()}
        if not ones:
            return self
        return replace(self, frame=pd.DataFrame({**dict(self.frame.items()), **ones}))

    def refuse_unusable(self, rows: Array) -> None:
        """Refuse, at some rows, a weight, offset or exposure that is not usable."""
        for keyword, values, bad in self._unusable():
            for row in rows[bad[rows]]:
                raise ValueError(
                    f"{keyword} is {values[row]} at {self.when(row)}. Give "
                    f"{'positive, ' * (keyword != 'offset')}finite values; to leave a "
                    "row out of the fit, set its response to NaN."
                )

    def when(self, row: int | np.integer) -> str:
        """Name a row's period for a message."""
        return self.timeline.text(self.timeline.codes[row], self.timeline.periods[row])

    def until(self, last: Array) -> Observations:
        """Each unit's rows up to its `last` period, or its first row if it is later."""
        kept = self.timeline.periods <= last[self.timeline.codes]
        kept[self.timeline.starts] = True
        return self.only(kept)

    def only(self, kept: Array) -> Observations:
        """The rows that a mask marks."""
        frame, index = self.frame[kept].reset_index(drop=True), self.index[kept]
        timeline = self.timeline.take(kept)
        return Observations(frame, index, timeline, self.keys, self.positions[kept])


def gather(
    data: pd.DataFrame,
    columns: Sequence[Hashable],
    given: dict[str, Any],
    calendar: Calendar | None = None,
    **reading: Any,
) -> Observations:
    """
    Copy columns in order. `given` holds the keywords that describe the rows.

    The other arguments are those of `order_rows`.
    """
    given = {key: from_polars(v) for key, v in given.items() if v is not None}
    time, groups = given.get("time"), given.get("groups")
    timeline, order = order_rows(data, time, groups, calendar, used=columns, **reading)
    frame = take_columns(data, columns, order, given.get("weights"))
    if "subset" in given:
        frame[EXCLUDED] = 1.0 - _mask(data, given.pop("subset"))[order]
    keys = {key: _key_name(key, value) for key, value in given.items()}
    for key in filter(given.__contains__, OFFSET_KEYWORDS):
        keys[key] = _add_offset(frame, data, order, key, given[key])
    index, source = data.index[span_of(order)], data.copy(deep=False)
    empty = data.index.delete(order) if len(order) < len(data) else None
    return Observations(frame, index, timeline, keys, order, source, empty)


def read_offset(data: pd.DataFrame, keyword: str, given: Any) -> Array:
    """The values of ``offset`` or ``exposure``: a column, one number, or one a row."""
    if isinstance(given, float | int | np.number) and given not in data.columns:
        return np.full(len(data), float(given))
    return numeric(find_column(data, given, keyword), keyword)


def _add_offset(
    frame: pd.DataFrame, data: pd.DataFrame, order: Array, keyword: str, given: Any
) -> Hashable:
    """Put the values in `frame`, and return the name that new data should use."""
    values = read_offset(data, keyword, given)
    # The name of a Series cannot be trusted: np.log(x) is named x.
    name = given if np.ndim(given) == 0 else getattr(given, "name", None)
    for choice in (name, keyword):
        if has_name(data, choice):
            column = pd.to_numeric(find_column(data, choice, keyword), errors="coerce")
            if np.array_equal(numeric(column, keyword), values, equal_nan=True):
                break
    else:
        choice = f"({keyword})" if keyword in data.columns else keyword
    if choice not in frame:
        frame[choice] = values[order]
    return choice


def _mask(data: pd.DataFrame, subset: Any) -> Array:
    if isinstance(subset, slice):
        raise TypeError(f"subset is a slice. {_MASK}")
    values = find_column(data, subset, "subset")
    if values.dtype != bool:
        for value in values:
            if not isinstance(value, bool | np.bool_):
                raise TypeError(f"subset holds values such as {value!r}. {_MASK}")
    return values.to_numpy(bool)


def _key_name(key: str, value: Any) -> Hashable:
    if np.ndim(value) == 0:
        return value
    if key == "time" and (names := time_columns(value)):
        return tuple(names) if len(names) > 1 else names[0]
    # The name of a Series of weights cannot be trusted: 1 / x is named x.
    return key if key == "weights" else getattr(value, "name", None) or key


def take_columns(
    data: pd.DataFrame, columns: Sequence[Hashable], order: Array, weights: Any = None
) -> pd.DataFrame:
    """Copy columns or index levels, and any weights, at the given rows."""
    taken, level = {}, data.index.get_level_values
    rows = span_of(order)
    for name in columns:
        taken[name] = tidy(data[name] if name in data else pd.Series(level(name)))[rows]
    if weights is not None:
        values = numeric(find_column(data, weights, "weights"), "weights")
        taken[WEIGHTS] = values[order]
    return frame_of(taken, pd.RangeIndex(len(order)))


def split_interaction(text: Hashable, known: Sequence[Hashable]) -> tuple[Any, ...]:
    """The names in ``"region:year"``, unless that is a name itself."""
    if not isinstance(text, str) or text in known:
        return (text,)
    return tuple(name if name in known else name.strip() for name in text.split(":"))


def known_names(observations: Observations) -> list[Hashable]:
    """The names that `labels_of` can find."""
    data = observations.source
    names = [*(() if data is None else data), *observations.frame]
    names += [observations.keys.get(key) for key in ("groups", "time")]
    names += observations.index.names
    kept = [name for name in names if isinstance(name, Hashable) and name is not None]
    return list(dict.fromkeys(kept))


def labels_of(observations: Observations, name: Hashable, argument: str) -> pd.Index:
    """A column or index level of the data, or their units or times, by row."""
    timeline, data = observations.timeline, observations.source
    if name in observations.frame:
        return pd.Index(observations.frame[name], copy=False)
    if data is not None and has_name(data, name):
        return find_column(data, name, argument)[observations.positions]
    if timeline.units is not None and name == observations.keys.get("groups"):
        return timeline.units[timeline.codes]
    if name == observations.keys.get("time"):
        return timeline.index.get_level_values(-1)
    if name in observations.index.names:
        return observations.index.get_level_values(name)
    raise ValueError(
        f"{argument} names {name!r}, which is not among the columns "
        f"{listing(known_names(observations))}. Give one of those, a list of them, "
        "or the labels themselves."
        + " Write several as ['unit', 'year'], and an interaction as 'region:year'."
        * any(mark in str(name) for mark in "+^*#(,")
        + " In absorb, 'unit[year]' is an effect and a slope." * ("[" in str(name))
        + " A saved or extended fit keeps only the columns that it uses."
        * (data is None)
    )
