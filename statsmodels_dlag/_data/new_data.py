"""Match new data with the fitted data, by name and by date, and join them."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing, warn
from .._typing import Array
from . import placing
from .columns import find_column, frame_of, has_name, tidy
from .observations import Observations, take_columns
from .placing import Purpose, differs
from .time import Timeline, number_labels, placed_rows, read_like
from .time.gaps import refuse_far_times
from .time.rows import warn_of_similar_units

_LONG_AGO = np.iinfo(np.int64).min // 2


@dataclass(frozen=True, eq=False)
class History:
    """
    The fitted data, with the methods that place new rows beside them and join them.

    Attributes
    ----------
    last : ndarray
        The period of each unit's last response.
    """

    observations: Observations
    last: Array

    def place(
        self, data: pd.DataFrame, purpose: Purpose, steps: int = 0, weights: Any = None
    ) -> Observations:
        """Find the unit and period of each new row, on the fitted calendar."""
        old = self.observations
        groups = old.keys.get("groups")
        if groups is not None and not has_name(data, groups):
            raise ValueError(
                f"The new data have no column or index level {groups!r}. Add it, to "
                "say which unit each row belongs to."
            )
        units = None if groups is None else find_column(data, groups, "groups")
        times = placing.find_new_times(old, data, units)
        kept = placed_rows(data, times=times, groups=units)
        if not kept.size:
            raise ValueError("The new data have no rows.")
        if weights is None and has_name(data, old.keys.get("weights")):
            weights = old.keys["weights"]
        columns = [name for name in old.frame if has_name(data, name)]
        frame, index = take_columns(data, columns, kept, weights), data.index[kept]
        units = None if units is None else units[kept]
        codes, labels = self._codes(units, len(kept))
        if purpose == "append" and labels is not old.timeline.units:
            warn_of_similar_units(labels, len(old.timeline.starts))
        calendar = old.timeline.calendar
        if times is None:
            rows = frame.set_axis(index)
            found = placing.count_rows(old, self.last, rows, codes, purpose, steps)
            periods, ahead = found
            if ahead.any():
                self._refuse_clash(frame[ahead], codes[ahead], periods[ahead])
            if calendar.days is not None and ahead.any():
                counted = None if units is None else units[ahead]
                labelled = calendar.labels(periods[ahead], counted)
                calendar = calendar.including(labelled, counted)
        else:
            parsed = read_like(calendar, times[kept], "The time of the new data")
            calendar = calendar.including(parsed, units)
            if calendar.days is not None:
                placing.check_new_days(old, calendar, parsed, units)
            periods = calendar.periods(parsed, units)
        timeline, order = Timeline(calendar, periods, codes, labels).sorted()
        refuse_far_times(timeline, old.timeline)
        if (order[1:] < order[:-1]).any():
            frame, index = frame.iloc[order].reset_index(drop=True), index[order]
        new = Observations(frame, index, timeline, old.keys, kept[order])
        if purpose != "append":  # Appended rows are checked if they are fitted.
            rows = find_rows(old.timeline, timeline.codes, timeline.periods)
            new.refuse_unusable(np.flatnonzero(rows < 0))
        return new

    def _codes(
        self, units: pd.Index | None, count: int
    ) -> tuple[Array, pd.Index | None]:
        known = self.observations.timeline.units
        if units is None or known is None:
            return np.zeros(count, np.int64), None
        units = pd.Index(np.asarray(units))
        fresh = number_labels(units[~units.isin(known)])[1]
        labels = known.append(fresh).rename(known.name) if len(fresh) else known
        return labels.get_indexer(units), labels

    def _refuse_clash(self, frame: pd.DataFrame, codes: Array, periods: Array) -> None:
        old = self.observations
        rows = find_rows(old.timeline, codes, periods)
        for name in frame if (rows >= 0).any() else ():
            stored = old.frame[name].iloc[rows[rows >= 0]]
            if (clash := differs(stored, frame[name][rows >= 0])).any():
                raise ValueError(
                    "Undated new rows follow the last response, but the fitted data "
                    f"already have another {name!r} at "
                    f"{old.when(rows[rows >= 0][clash.argmax()])}. Give the new rows "
                    "their dates or row labels."
                )

    def join(self, new: Observations, purpose: Purpose) -> Observations:
        """
        Join the fitted and the new rows.

        Where they differ, a prediction takes the new values, a forecast keeps the past
        and says so, and appending is an error.
        """
        old = self.observations
        codes, periods = new.timeline.codes, new.timeline.periods
        calendar, units = new.timeline.calendar, new.timeline.units
        timeline = replace(old.timeline, calendar=calendar, units=units)
        timeline, columns = _with_rows(replace(old, timeline=timeline), codes, periods)
        rows = find_rows(timeline, codes, periods)
        past = periods <= self.last_of(codes)
        for name, given in _arrays(new.frame).items():
            changed = differs(columns[name][rows], given)
            revised = changed if purpose == "append" else changed & past
            if purpose != "predict" and revised.any():
                _report_revision(name, new.when(revised.argmax()), purpose)
            taken = ~pd.isna(given) & ~(revised & (purpose == "forecast"))
            columns[name] = _overwritten(columns[name], rows[taken], given[taken])
        return _indexed_by_time(columns, timeline, old.keys)

    def until(
        self, new: Observations, steps: float, hidden: list[Hashable]
    ) -> Observations:
        """Cut new rows off after a forecast's horizon, and hide future responses."""
        timeline = new.timeline
        ahead = timeline.periods - self.last_of(timeline.codes)
        if hidden := [name for name in hidden if name in new.frame]:
            columns = _arrays(new.frame)
            rows = np.where(ahead <= 0, np.arange(len(ahead)), -1)
            columns.update({name: _taken(columns[name], rows) for name in hidden})
            new = replace(new, frame=frame_of(columns, new.frame.index))
        return new if (ahead <= steps).all() else new.only(ahead <= steps)

    def relabel(self, joined: Observations, new: Observations) -> Observations:
        """Give joined rows the user's labels, where those are not the time itself."""
        old = self.observations
        source = np.empty(len(joined.frame), np.int64)
        for part, offset in ((new, len(old.index)), (old, 0)):
            line = part.timeline
            rows = find_rows(joined.timeline, line.codes, line.periods)
            source[rows] = offset + np.arange(len(rows))
        places = np.append(old.positions, new.positions + old.positions.max() + 1)
        is_merged = old.is_merged or bool((np.diff(places[source]) < 0).any())
        joined = replace(joined, is_merged=is_merged)
        if old.index.dtype != new.index.dtype or old.index.nlevels != new.index.nlevels:
            return joined
        index = old.index.append(new.index)[source].set_names(old.index.names)
        restarts = placing.is_default(new.index) and len(new.index) < len(index)
        keeps_labels = index.is_unique and not restarts
        return replace(joined, labels=index) if keeps_labels else joined

    def unknown(self, columns: list[Hashable]) -> list[Hashable]:
        """The columns that new data must supply: all but a numbered time."""
        calendar = self.observations.timeline.calendar
        numbered = calendar.is_dated and calendar.like.dtype.kind in "if"
        return [c for c in columns if not numbered or c != calendar.like.name]

    def last_of(self, codes: Array) -> Array:
        """The period of the last response, which for a new unit is long ago."""
        return np.append(self.last, _LONG_AGO)[np.minimum(codes, len(self.last))]


def history_of(observations: Observations, response: Array) -> History:
    """Find each unit's last response."""
    timeline = observations.timeline
    before = (timeline.periods[timeline.starts] - 1)[timeline.codes]
    periods = np.where(np.isnan(response), before, timeline.periods)
    return History(observations, np.maximum.reduceat(periods, timeline.starts))


def _report_revision(name: Hashable, when: str, purpose: Purpose) -> None:
    fact = f"The new data give {name!r} at {when} another value than the fitted data."
    if purpose == "append":
        raise ValueError(f"{fact} Append new rows only; apply() replaces the data.")
    warn(f"{fact} The forecast uses the fitted history; apply() replaces it.")


def require_columns(data: pd.DataFrame, names: list[Hashable]) -> None:
    """Refuse new data that lack a column."""
    if absent := [name for name in names if not has_name(data, name)]:
        raise ValueError(
            f"The new data lack {listing(absent)}; their columns are "
            f"{listing(data.columns) or 'none'}. Columns are matched by name."
        )


def warn_if_misnamed(argument: str, absent: list[Any], ignored: list[Any]) -> None:
    """Warn of new columns that are ignored while some variables have none."""
    if absent and ignored:
        warn(
            f"The model does not use {listing(ignored)} of {argument}, and keeps its "
            f"own values of {listing(absent)}. Rename a column that is misspelt, or "
            "drop it."
        )


def find_rows(timeline: Timeline, codes: Array, periods: Array) -> Array:
    """The row of each unit and period, or -1."""
    if not periods.size:
        return np.zeros(0, np.int64)
    low = min(timeline.periods.min(), periods.min())
    width = max(timeline.periods.max(), periods.max()) - low + 1
    known = timeline.codes * width + timeline.periods - low
    wanted = codes * width + periods - low
    rows = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return np.where(known[rows] == wanted, rows, -1)


def add_rows(observations: Observations, codes: Array, periods: Array) -> Observations:
    """Add an empty row for each unit and period that has none, indexed by time."""
    timeline = observations.timeline
    if observations.labels is None and (find_rows(timeline, codes, periods) >= 0).all():
        return observations
    timeline, columns = _with_rows(observations, codes, periods)
    return _indexed_by_time(columns, timeline, observations.keys)


def _indexed_by_time(
    columns: dict[Hashable, Any], timeline: Timeline, keys: dict[str, Hashable]
) -> Observations:
    count = len(timeline.periods)
    frame = frame_of(columns, pd.RangeIndex(count))
    return Observations(frame, None, timeline, keys, np.arange(count))


def _with_rows(
    observations: Observations, codes: Array, periods: Array
) -> tuple[Timeline, dict[Hashable, Any]]:
    """The timeline and the columns, with a row for each of some units and periods."""
    old = observations.timeline
    absent = find_rows(old, codes, periods) < 0
    codes = np.append(old.codes, codes[absent])
    periods = np.append(old.periods, periods[absent])
    timeline, order = replace(old, periods=periods, codes=codes).sorted()
    added = np.flatnonzero(order >= len(old.periods))
    order[added] = -1
    columns = _arrays(observations.frame)
    names = old.calendar.like.name, getattr(old.units, "name", None)
    for name, values in columns.items():
        columns[name] = _taken(values, order)
        # A formula may use the time or the unit itself, and those are known.
        if name is not None and name in names:
            known = tidy(timeline.index.get_level_values(name).to_series())
            alike = known.dtype.kind == values.dtype.kind != "O"
            if alike or name == observations.keys.get("groups"):
                columns[name] = _overwritten(columns[name], added, known[added])
    return timeline, columns


def _taken(values: Any, rows: Array) -> Any:
    """The values at some rows, where -1 stands for a missing one."""
    if values.dtype.kind in "iu" and (rows < 0).any():  # NaN would make them floats.
        values = pd.array(values)
    if isinstance(values, np.ndarray):
        return pd.api.extensions.take(values, rows, allow_fill=True)
    return values.take(rows, allow_fill=True)


def _arrays(frame: pd.DataFrame) -> dict[Hashable, Any]:
    """The columns of a frame, which are far quicker to work on without their index."""
    return {
        name: column.values if column.dtype.kind in "iufb" else column.array
        for name, column in frame.items()
    }


def overwrite(column: pd.Series, rows: Array, values: pd.Series) -> pd.Series:
    """Copy a column with other values at some rows."""
    return pd.Series(_overwritten(column.array, rows, values.array))


def _overwritten(column: Any, rows: Array, values: Any) -> Any:
    if column.dtype == values.dtype:
        column = column.copy()
        column[rows] = values
        return column
    mixed = np.array(column.astype(object))
    mixed[rows] = np.asarray(values.astype(object))
    if isinstance(column.dtype, pd.CategoricalDtype):
        known, seen = column.categories, pd.Index(mixed).dropna().unique()
        levels = [*known, *seen.difference(known, sort=False)]
        return pd.Categorical(mixed, levels, column.ordered)
    tidied = tidy(pd.Series(mixed, dtype=object))
    is_typed = tidied.dtype.kind != "O"
    return tidied if is_typed else tidy(pd.Series(mixed).infer_objects())
