"""Match new data with the fitted data, by name and by date, and join them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import listing, warn
from .._typing import Array
from .columns import has_name, tidy
from .observations import Observations, check_weights, take_columns
from .placing import (
    Purpose,
    check_new_days,
    count_rows,
    differs,
    find_new_times,
    is_default,
)
from .time import Timeline, find_column, number_labels, placed_rows, read_like
from .time.gaps import refuse_far_times

_LONG_AGO = np.iinfo(np.int64).min // 2


@dataclass(frozen=True, eq=False)
class History:
    """
    The fitted data, as new data meet them.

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
        units = self._find_units(data)
        times = find_new_times(old, data, units)
        kept = placed_rows(data, times=times, groups=units)
        if not kept.size:
            raise ValueError("The new data have no rows.")
        if weights is None and has_name(data, old.keys.get("weights")):
            weights = old.keys["weights"]
        columns = [name for name in old.frame if has_name(data, name)]
        frame, index = take_columns(data, columns, kept, weights), data.index[kept]
        units = None if units is None else units[kept]
        codes, labels = self._codes(units, len(kept))
        calendar = old.timeline.calendar
        if times is None:
            rows = frame.set_axis(index)
            periods, ahead = count_rows(old, self.last, rows, codes, purpose, steps)
            self._refuse_clash(frame[ahead], codes[ahead], periods[ahead])
            if calendar.days is not None and ahead.any():
                own = None if units is None else units[ahead]
                calendar = calendar.including(calendar.labels(periods[ahead], own), own)
        else:
            parsed = read_like(calendar, times[kept], "The time of the new data")
            calendar = calendar.including(parsed, units)
            if calendar.days is not None:
                check_new_days(old, calendar, parsed, units)
            periods = calendar.periods(parsed, units)
        timeline, order = Timeline(calendar, periods, codes, labels).sorted()
        refuse_far_times(timeline, old.timeline)
        frame = frame.iloc[order].reset_index(drop=True)
        new = Observations(frame, index[order], timeline, old.keys, kept[order])
        check_weights(new)
        return new

    def _find_units(self, data: pd.DataFrame) -> pd.Index | None:
        name = self.observations.keys.get("groups")
        if name is not None and not has_name(data, name):
            raise ValueError(
                f"The new data have no column or index level {name!r}. Add it, to say "
                "which unit each row belongs to."
            )
        return None if name is None else find_column(data, name, "groups")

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
        for name in frame:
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
        widened = replace(
            old.timeline, calendar=new.timeline.calendar, units=new.timeline.units
        )
        joined = add_rows(
            replace(old, timeline=widened), new.timeline.codes, new.timeline.periods
        )
        rows = find_rows(joined.timeline, new.timeline.codes, new.timeline.periods)
        past = new.timeline.periods <= self.last_of(new.timeline.codes)
        columns = dict(joined.frame.items())
        for name, given in new.frame.items():
            stored = columns[name]
            changed = differs(stored.iloc[rows], given)
            settled = changed if purpose == "append" else changed & past
            if purpose != "predict" and settled.any():
                _report_revision(name, new.when(settled.argmax()), purpose)
            taken = given.notna().to_numpy() & ~(settled & (purpose == "forecast"))
            columns[name] = overwrite(stored, rows[taken], given[taken])
        return replace(joined, frame=pd.DataFrame(columns))

    def until(
        self, new: Observations, steps: float, hidden: list[Hashable]
    ) -> Observations:
        """Cut new rows off after a forecast's horizon, and hide future responses."""
        timeline = new.timeline
        ahead = timeline.periods - self.last_of(timeline.codes)
        frame = new.frame.copy()
        for name in frame.columns.intersection(hidden):
            frame[name] = frame[name].where(ahead <= 0)
        return replace(new, frame=frame).only(ahead <= steps)

    def relabel(self, joined: Observations, new: Observations) -> Observations:
        """Give joined rows the user's labels, where those are not the time itself."""
        old = self.observations
        source = np.empty(len(joined.index), np.int64)
        for part, offset in ((new, len(old.index)), (old, 0)):
            rows = find_rows(
                joined.timeline, part.timeline.codes, part.timeline.periods
            )
            source[rows] = offset + np.arange(len(rows))
        places = np.append(old.positions, new.positions + old.positions.max() + 1)
        is_merged = old.is_merged or bool((np.diff(places[source]) < 0).any())
        joined = replace(joined, is_merged=is_merged)
        if old.index.dtype != new.index.dtype or old.index.nlevels != new.index.nlevels:
            return joined
        index = old.index.append(new.index)[source].set_names(old.index.names)
        restarts = is_default(new.index) and len(new.index) < len(joined.index)
        return (
            replace(joined, index=index) if index.is_unique and not restarts else joined
        )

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
    message = (
        f"The new data give {name!r} at {when} another value than the fitted data."
    )
    if purpose == "append":
        raise ValueError(
            f"{message} Append new rows only, or use apply() to replace the data."
        )
    warn(
        f"{message} The forecast uses the fitted history; apply() replaces it.",
        ValueWarning,
    )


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
            "drop it.",
            ValueWarning,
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
    old = observations.timeline
    absent = find_rows(old, codes, periods) < 0
    codes = np.append(old.codes, codes[absent])
    periods = np.append(old.periods, periods[absent])
    timeline, order = replace(old, periods=periods, codes=codes).sorted()
    frame = observations.frame.reindex(order).reset_index(drop=True)
    index = timeline.labels(timeline.codes, timeline.periods)
    added = np.flatnonzero(order >= len(old.periods))
    # A formula may use the time or the unit itself, and those are known.
    for name in index.names:
        if name is not None and name in frame:
            values = pd.Series(tidy(index.get_level_values(name).to_series()))
            alike = values.dtype.kind == frame[name].dtype.kind != "O"
            if alike or name == observations.keys.get("groups"):
                frame[name] = overwrite(frame[name], added, values.iloc[added])
    return Observations(
        frame, index, timeline, observations.keys, np.arange(len(frame))
    )


def overwrite(column: pd.Series, rows: Array, values: pd.Series) -> pd.Series:
    """Copy a column with other values at some rows."""
    if column.dtype == values.dtype:
        column = column.copy()
        column.iloc[rows] = values.array
        return column
    mixed = column.to_numpy(object, copy=True)
    mixed[rows] = values.to_numpy(object)
    if isinstance(column.dtype, pd.CategoricalDtype):
        known, seen = column.cat.categories, pd.Index(mixed).dropna().unique()
        levels = [*known, *seen.difference(known, sort=False)]
        return pd.Series(pd.Categorical(mixed, levels, column.cat.ordered))
    return pd.Series(tidy(pd.Series(mixed).infer_objects()))
