"""Match new data with the fitted data, by name and by date, and join them."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing, warn
from .._typing import Array
from .columns import differs, find_column, frame_of, has_name, tidy
from .observations import Observations, take_columns
from .placing import Purpose, check_new_days, count_rows, find_new_times, is_default
from .time import Timeline, placed_rows, read_like
from .time.gaps import refuse_far_times
from .time.rows import number_units, warn_of_similar_units

Columns = dict[Hashable, Any]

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
        times = find_new_times(old, data, units)
        kept, times, units = placed_rows(data, times, units, "The new data")
        if weights is None and has_name(data, old.keys.get("weights")):
            weights = old.keys["weights"]
        columns = [name for name in old.frame if has_name(data, name)]
        frame, index = take_columns(data, columns, kept, weights), data.index[kept]
        codes, labels = number_units(units, len(kept), old.timeline.units)
        if purpose == "append" and labels is not old.timeline.units:
            warn_of_similar_units(labels, len(old.timeline.starts))
        calendar = old.timeline.calendar
        ahead = np.zeros(len(kept), bool)
        if times is None:
            rows = frame.set_axis(index)
            periods, ahead = count_rows(old, self.last, rows, codes, purpose, steps)
            if calendar.days is not None:
                calendar = calendar.including(calendar.labels(periods, units), units)
        else:
            parsed = read_like(calendar, times, "The time of the new data")
            calendar = calendar.including(parsed, units)
            check_new_days(old, calendar, parsed, units)
            periods = calendar.periods(parsed, units)
        timeline, order = Timeline(calendar, periods, codes, labels).sorted()
        refuse_far_times(timeline, old.timeline)
        if (order[1:] < order[:-1]).any():
            frame, index = frame.iloc[order].reset_index(drop=True), index[order]
        new = Observations(frame, index, timeline, old.keys, kept[order])
        if ahead.any():
            self._refuse_clash(new, ahead[order])
        if purpose != "append":  # Appended rows are checked if they are fitted.
            rows = find_rows(old.timeline, timeline.codes, timeline.periods)
            new.refuse_unusable(np.flatnonzero(rows < 0))
        return new

    def _revisions(self, new: Observations, marked: Array) -> dict[Hashable, Array]:
        """The columns in which `marked` new rows contradict the fit, and those rows."""
        old, timeline, rows = self.observations, new.timeline, np.full(len(marked), -1)
        codes, periods = timeline.codes[marked], timeline.periods[marked]
        rows[marked] = find_rows(old.timeline, codes, periods)
        if (rows < 0).all():
            return {}
        stored, given = _arrays(old.frame), _arrays(new.frame).items()
        found = {name: differs(_taken(stored[name], rows), v) for name, v in given}
        return {name: revised for name, revised in found.items() if revised.any()}

    def _refuse_clash(self, new: Observations, ahead: Array) -> None:
        for name, clash in self._revisions(new, ahead).items():
            raise ValueError(
                "Undated new rows follow the last response, but the fitted data "
                f"already have another {name!r} at {new.when(clash.argmax())}. Give "
                "the new rows their dates or row labels."
            )

    def join(self, new: Observations, purpose: Purpose) -> Observations:
        """
        Join the fitted and the new rows.

        Where they differ, a prediction takes the new values, a forecast keeps the past
        and says so, and appending is an error.
        """
        past = new.timeline.periods <= self.last_of(new.timeline.codes)
        binding = (past | (purpose == "append")) & (purpose != "predict")
        given = _arrays(new.frame)
        for name, revised in self._revisions(new, binding).items():
            _report_revision(name, new.when(revised.argmax()), purpose)
            given[name] = _hidden(given[name], revised)
        return _joined(self.observations, new.timeline, given)

    def until(
        self, new: Observations, steps: float, hidden: list[Hashable]
    ) -> Observations:
        """Cut new rows off after a forecast's horizon, and hide future responses."""
        timeline = new.timeline
        ahead = timeline.periods - self.last_of(timeline.codes)
        if hidden := [name for name in hidden if name in new.frame]:
            columns = _arrays(new.frame)
            columns |= {name: _hidden(columns[name], ahead > 0) for name in hidden}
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
        restarts = is_default(new.index) and len(new.index) < len(index)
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
            f"own values of {listing(absent)}. Rename a misspelt column, or drop it."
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
    return _joined(observations, replace(timeline, periods=periods, codes=codes), {})


def _joined(rows: Observations, new: Timeline, given: Columns) -> Observations:
    """Add the `new` rows that are absent, and enter the values that are `given`."""
    old = rows.timeline
    absent = find_rows(old, new.codes, new.periods) < 0
    codes = np.append(old.codes, new.codes[absent])
    periods = np.append(old.periods, new.periods[absent])
    timeline, order = replace(new, periods=periods, codes=codes).sorted()
    added = np.flatnonzero(order >= len(old.periods))
    order[added] = -1
    columns = {name: _taken(v, order) for name, v in _arrays(rows.frame).items()}
    # A formula may use the time or the unit itself, and those are known.
    for name in {old.calendar.like.name, getattr(old.units, "name", None)} & {*columns}:
        known = tidy(timeline.index.get_level_values(name).to_series())
        alike = known.dtype.kind == columns[name].dtype.kind != "O"
        if alike or name == rows.keys.get("groups"):
            columns[name] = _overwritten(columns[name], added, known[added])
    places = find_rows(timeline, new.codes, new.periods)
    for name, values in given.items():
        present = ~pd.isna(values)
        columns[name] = _overwritten(columns[name], places[present], values[present])
    frame = frame_of(columns, pd.RangeIndex(len(order)))
    return Observations(frame, None, timeline, rows.keys, np.arange(len(order)))


def _hidden(values: Any, marked: Array) -> Any:
    """The values, with the marked ones missing."""
    return _taken(values, np.where(marked, -1, np.arange(len(marked))))


def _taken(values: Any, rows: Array) -> Any:
    """The values at some rows, where -1 stands for a missing one."""
    if values.dtype.kind in "iu" and (rows < 0).any():  # NaN would make them floats.
        values = pd.array(values)
    if isinstance(values, np.ndarray):  # On pandas 2.1 this warns of a text array.
        return pd.api.extensions.take(values, rows, allow_fill=True)
    return values.take(rows, allow_fill=True)


def _arrays(frame: pd.DataFrame) -> Columns:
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
