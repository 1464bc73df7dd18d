"""A user's series, checked: numbers only, in time order, evenly spaced and complete."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from .._checks import UnavailableError, check_memory, listing, pick, warn
from .._data.columns import from_polars, has_labels, numeric, refuse_repeats
from .._data.time import calendar_notes, find_times, placed_rows, time_columns
from .._data.time.ages import read_ages
from .._data.time.dates import show
from .._data.time.reader import Match, best_reading
from .._data.time.row_order import check_text_index, suspects
from .._typing import Array

_TIME_NAMES = ("age", "year", "date", "time", "period")
_REMEDY = "A moving average needs one row for each of evenly spaced ages or dates."
# The data, the fit and its labelled copy, and the temporaries of the measures.
_BYTES_PER_VALUE = 64


@dataclass(frozen=True, eq=False)
class Sample:
    """Evenly spaced series in time order."""

    values: Array | None  # A column for each series; None once the data are removed.
    variances: Array | None
    form: Literal["vector", "matrix", "series", "frame"]
    columns: pd.Index
    index: pd.Index | None
    times: pd.Index | None  # The ages or dates, if they are not the index.
    span: str
    notes: tuple[str, ...]

    def require_values(self) -> Array:
        """Return the values, unless they were removed."""
        if self.values is None:
            raise UnavailableError(
                "This needs the data, which remove_data dropped. Fit again, or save "
                "with remove_data=False."
            )
        return self.values

    def without_data(self) -> Self:
        """Return the sample with nothing as long as the data."""
        return replace(self, values=None, variances=None, index=None, times=None)

    def names(self) -> list[str]:
        """Return the printed name of each series."""
        if self.form == "matrix":
            return [f"y{k}" for k in self.columns]
        return ["y" if name is None else str(name) for name in self.columns]

    def label(self, values: Array) -> Any:
        """Give figures for each observation the form and labels of the input."""
        if self.form == "frame":
            return pd.DataFrame(values, self.index, self.columns, copy=False)
        if self.form == "series":
            return pd.Series(values[:, 0], self.index, name=self.columns[0], copy=False)
        return values if self.form == "matrix" else values[:, 0]

    def by_series(self, figures: Array, name: str) -> Any:
        """Label one figure for each series."""
        if self.form == "frame":
            return pd.Series(figures, self.columns, name=name, copy=True)
        return figures.copy() if self.form == "matrix" else float(figures[0])

    def position(self, name: Hashable | None) -> int:
        """Return the column of a series, whose name is optional if it is alone."""
        return pick("name", name, list(self.columns))


def read_sample(endog: Any, variances: Any, time: Any) -> Sample:
    """Check the arguments of a graduation, and copy them in time order."""
    frame, form = _as_frame(endog, "endog")
    size, remedy = frame.size, "Graduate fewer series at a time."
    check_memory(_BYTES_PER_VALUE * float(size), f"Graduating {size:,} values", remedy)
    times, order, notes = _arrange(frame, time)
    variances = _by_time(variances, frame, time)
    if time is not None and (np.ndim(time) == 0 or time_columns(time)):
        frame = frame.drop(columns=time_columns(time) or [time], errors="ignore")
    if not len(frame.columns):
        raise ValueError("endog has no column to graduate. Give at least one series.")
    index = frame.index[order]
    labelled = has_labels(endog)
    if times is not None and not labelled:
        # Without labels, nothing would show that the rows have been sorted.
        index, form = times, {"vector": "series", "matrix": "frame"}.get(form, form)
    places = index if times is None else times
    values = _numbers(frame, order, places, "endog")
    if variances is not None:
        matched = _variances_like(variances, frame, labelled)
        variances = _numbers(matched, order, places, "variances")
        for row, column in np.argwhere(variances < 0)[:1]:
            raise ValueError(
                f"variances is {variances[row, column]:.6g} at {show(places[row])}. "
                "Give variances that are not negative."
            )
        variances = np.broadcast_to(variances, values.shape)
    span = f"{show(places[0])} - {show(places[-1])}"
    if times is not None and times.equals(index):
        times = None
    return Sample(values, variances, form, frame.columns, index, times, span, notes)


def _as_frame(data: Any, argument: str) -> tuple[pd.DataFrame, Any]:
    data = pd.DataFrame(data) if isinstance(data, dict) else from_polars(data)
    if isinstance(data, pd.Series):
        name = pd.Index([data.name], dtype=object, tupleize_cols=False)
        frame, form = data.to_frame(), "series"
        frame.columns = name
    elif isinstance(data, pd.DataFrame):
        frame, form = data, "frame"
    else:
        array = np.asanyarray(data)  # A masked array keeps its mask.
        if array.ndim not in (1, 2):
            raise ValueError(
                f"{argument} has {array.ndim} dimensions. Give a series, or a table "
                "with a column for each series."
            )
        form, columns = ("vector", [None]) if array.ndim == 1 else ("matrix", None)
        frame = pd.DataFrame(array, columns=columns, copy=False)
    refuse_repeats(frame.columns.tolist(), argument)
    return frame, form


def _arrange(
    frame: pd.DataFrame, time: Any
) -> tuple[pd.Index | None, Array | slice, tuple[str, ...]]:
    """Return the sorted times, the rows that hold them, and notes for the summary."""
    try:
        given = find_times(frame, time)
    except ValueError:
        if time is not None:
            raise
        raise ValueError(
            f"The index of endog has the levels {listing(frame.index.names)}. Give "
            "each series its own column with unstack(), or name the time with time=."
        ) from None
    what = "The index of endog" if time is None else "time"
    ages = read_ages(frame.index if given is None else given, what)
    given = given if ages is None else ages
    kept: Array | slice = slice(None)
    if given is not None and (given.nlevels > 1 or given.hasnans):
        kept, given, _ = placed_rows(frame, given)
    if not len(frame if given is None else given):
        raise ValueError("endog has no rows. Give a series to graduate.")
    if given is None:
        _check_row_order(frame)
        return None, kept, ()
    if isinstance(given, pd.RangeIndex) and given.step == 1:
        return given, kept, ()
    match = best_reading(given, what)
    times, rows = match.times.index, match.times.places
    if not isinstance(rows, slice):
        if (counts := np.bincount(rows)).max() > 1:
            repeated = show(times[counts.argmax()])
            raise ValueError(f"In endog, {repeated} is repeated. {_REMEDY}")
        kept = np.arange(len(frame))[kept][np.argsort(rows)]
    return times, kept, _check_spacing(match)


def _check_spacing(match: Match) -> tuple[str, ...]:
    """Refuse times that leave a hole, or lie between two periods."""
    calendar, times, periods = match.calendar, match.times.index, match.periods
    if not (match.misfits or match.absent):
        notes = calendar_notes(calendar)
        if calendar.kind == "trading":
            notes[0] = "Trading days count as consecutive."
        return tuple(notes)
    row = (np.diff(periods) != 1).argmax()
    jump = f"it goes from {show(times[row])} to {show(times[row + 1])}"
    if match.misfits and (astray := calendar.locate(times)[1]).any():
        steps = f"the steps of the other rows, {calendar.text(1)}, {calendar.text(2)}"
        fault = f"{show(times[astray.argmax()])} does not fit {steps} and so on"
    elif periods[row] == periods[row + 1]:
        fault = f"{jump}, which share a period"
    else:
        fault = f"{jump}, with no row for {calendar.text(periods[row] + 1)}"
    raise ValueError(
        f"endog is not evenly spaced: {fault}. {_REMEDY} Correct the time or fill the "
        "hole, or graduate each even stretch on its own."
    )


def _check_row_order(frame: pd.DataFrame) -> None:
    """Object where the order of the rows must serve, but looks wrong."""
    index, codes = frame.index, np.zeros(len(frame), np.int64)
    check_text_index(index, codes)
    if index.dtype.kind in "iuf" and not isinstance(index, pd.RangeIndex):
        advice = (
            "If it holds ages or years, name it with rename_axis, or pass time=. "
            "If the rows are consecutive, call reset_index(drop=True)."
        )
        steps = np.diff(np.sort(index.to_numpy(float), kind="stable"))
        if not (np.allclose(steps, steps[:1], rtol=1e-9, atol=0) and steps.all()):
            raise ValueError(
                "The index of endog is not evenly spaced: it has holes or repeats, as "
                f"it does after rows are dropped. {advice}"
            )
        if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
            warn(f"The rows are taken as they come, with a shuffled index. {advice}")
    if frame.shape[1] == 1 or frame.columns.dtype.kind != "O":
        return
    # Smooth series may rise evenly, so only dates count as a time by their values.
    names = [name for name in frame if str(name).lower() in _TIME_NAMES]
    found = suspects(frame, codes, used=frame.columns)
    for name in names or [suspect.name for suspect in found][:1]:
        if np.ndim(name) or frame[name].dtype.kind in "iuf":
            warn(
                f"The column {name!r} is graduated like the others, and the rows are "
                f"taken as they come. Pass time={name!r} to have it order the rows."
            )


def _subject(frame: pd.DataFrame, column: int, argument: str) -> str:
    name = frame.columns[column]
    return argument if name is None else f"{listing([name])} in {argument}"


def _numbers(
    frame: pd.DataFrame, order: Array | slice, places: pd.Index, argument: str
) -> Array:
    """Return a read-only copy of the rows in order, if all are finite numbers."""
    values = np.empty((len(places), frame.shape[1]), order="F")
    for k, (_, column) in enumerate(frame.items()):
        values[:, k] = _floats(column, _subject(frame, k, argument))[order]
    if not np.isfinite(values).all():
        rows, columns = np.nonzero(~np.isfinite(values))
        fault = "missing" if np.isnan(values[rows[0], columns[0]]) else "infinite"
        count = f", the first of {len(rows):,} unusable values" if len(rows) > 1 else ""
        raise ValueError(
            f"{_subject(frame, columns[0], argument)} is {fault} at "
            f"{show(places[rows[0]])}{count}. A moving average needs every value: "
            "fill them in, or graduate a complete stretch."
        )
    values.setflags(write=False)
    return values


def _floats(column: pd.Series, subject: str) -> Array:
    try:
        return numeric(column, subject)
    except TypeError:
        # The shared message offers formulas, which a graduation does not have.
        present = column.dropna()
        odd = present.iloc[pd.to_numeric(present, "coerce").isna().to_numpy().argmax()]
        raise TypeError(
            f"{subject} holds {odd!r}, which is not a real number. Convert text with "
            "pandas.to_numeric(..., errors='coerce'), fill in or cut off what is "
            "missing, and name a column of dates with time=."
        ) from None


def _by_time(variances: Any, endog: pd.DataFrame, time: Any) -> Any:
    """Give variances whose index is the time, such as ``age``, the labels of endog."""
    if time is None or not has_labels(variances):
        return variances
    index, times = variances.index, find_times(endog, time)
    is_named = index.name not in (None, endog.index.name) and index.is_unique
    assert times is not None
    if is_named and times.nlevels == 1 and times.isin(index).all():
        return variances.reindex(times).set_axis(endog.index)
    return variances


def _variances_like(variances: Any, endog: pd.DataFrame, labelled: bool) -> Any:
    """Return a frame of variances with the rows of endog, and one column or all."""
    if np.ndim(variances) == 0 and not isinstance(variances, dict):
        variances = np.full(len(endog), variances)
    frame, form = _as_frame(variances, "variances")
    if labelled and has_labels(variances):
        frame = _matching(frame, endog.index, axis=0)
    if form == "frame" and list(endog.columns) != [None]:
        frame = _matching(frame, endog.columns, axis=1)
    if len(frame) != len(endog) or frame.shape[1] not in (1, endog.shape[1]):
        raise ValueError(
            f"variances has shape {np.shape(variances)}, but endog has {len(endog)} "
            f"rows and {endog.shape[1]} series. Give a variance for each row, or for "
            "each value."
        )
    return frame


def _matching(variances: pd.DataFrame, labels: pd.Index, axis: int) -> pd.DataFrame:
    """Pick out the rows or columns of the variances that endog has."""
    given = variances.axes[axis]
    if given.equals(labels):
        return variances
    absent = labels[~labels.isin(given)]
    if len(absent) or given.has_duplicates:
        kind = "column" if axis else "row"
        fault = f"no {kind} {show(absent[0])}" if len(absent) else f"a repeated {kind}"
        raise ValueError(
            f"variances has {fault}. Give it the labels of endog, or pass an array in "
            "the same order."
        )
    return variances.reindex(labels, axis=axis)
