"""The frames of ``high_frequency=``, and the new data that extend them."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from ..._checks import listing
from ..._typing import Array
from ..columns import as_frame, find_column, has_name
from ..new_data import History, warn_if_misnamed
from ..observations import Observations, gather
from ..time import Calendar, Timeline, find_times, looks_dated, parse_times, read_like
from ..time.calendars import DECLARE, RESAMPLE
from ..time.dates import has_clock_periods
from .periods import last_within, unit_codes, unit_of
from .sessions import has_sessions, session_calendar, with_sessions

Purpose = Literal["forecast", "predict", "append", "nowcast"]


@dataclass(frozen=True, eq=False)
class Given:
    """A user's frame, with the names of any columns that hold its time and unit."""

    data: pd.DataFrame
    keys: dict[str, Hashable]

    @property
    def columns(self) -> list[Hashable]:
        """The columns that hold variables."""
        return [name for name in self.data if name not in self.keys.values()]

    def gather(self, columns: Sequence[Hashable], spelling: str = "") -> Observations:
        """Put some columns in order of unit and time, read by any fitted `spelling`."""
        with _errors_in("high_frequency"):
            sessions = self._sessions(spelling)
            options = {"spelling": spelling, "takes_freq": False}
            found = gather(self.data, columns, self.keys, sessions, **options)
        keys = {k: v for k, v in found.keys.items() if k != "time"}
        return replace(found, keys=keys, source=None, empty=None)

    def _sessions(self, spelling: str) -> Calendar | None:
        if (times := self.dated().index.dropna()).empty:
            return None
        if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
            times = parse_times(times, "Its time", spelling)
        return session_calendar(times)

    def dated(self) -> pd.DataFrame:
        """The frame with its time as the index, and any unit as a column."""
        groups = self.keys.get("groups")
        units = None if groups is None else find_column(self.data, groups, "groups")
        times = find_times(self.data, self.keys.get("time"), units)
        data = self.data[self.columns].set_axis(times)
        return data if units is None else data.assign(**{str(groups): units})


@contextmanager
def _errors_in(place: str) -> Iterator[None]:
    """Say where an error arose, and advise no ``freq=``, which is the response's."""
    try:
        yield
    except ValueError as error:
        text = str(error).replace(DECLARE, RESAMPLE)
        raise ValueError(f"In {place}: {text}") from None


def read_frames(
    given: Any,
    time: Any = None,
    groups: Any = None,
    fitted: Sequence[Observations] = (),
) -> list[Given]:
    """Check ``high_frequency=``, given `time`, `groups` and any `fitted` frames."""
    if isinstance(given, Mapping) and any(np.ndim(v) == 2 for v in given.values()):
        raise TypeError(
            "high_frequency is a dict of frames. Give a list of them: lag terms find "
            "their columns by name."
        )
    several = isinstance(given, list | tuple)
    frames = [_as_frame(each) for each in (given if several else [given])]
    time, groups = (
        key if np.ndim(key) == 0 else getattr(key, "name", None)
        for key in (time, groups)
    )
    known = [each.timeline.calendar.like.name for each in fitted]
    return [Given(frame, _keys(frame, time, groups, known)) for frame in frames]


def _as_frame(given: Any) -> pd.DataFrame:
    """A frame, with any periods of an hour or less as times, which may be sessions."""
    frame = as_frame(given, "high_frequency")
    if has_clock_periods(frame.index):
        return frame.set_axis(frame.index.to_timestamp())
    return frame


def _keys(
    frame: pd.DataFrame, time: Hashable, groups: Hashable, known: list[Hashable]
) -> dict[str, Hashable]:
    """The time is the index, a column that is `known` for it, or the finest dated."""
    keys = {"groups": groups} if has_name(frame, groups) else {}
    units = find_column(frame, groups, "groups") if keys else None
    if find_times(frame, None, units) is not None:
        return keys
    dated = [name for name in frame if name in known] or [
        n for n in frame if n != groups and (n == time or looks_dated(frame[n]))
    ]
    # A monthly frame may also say which quarter each row is in.
    counts = {name: frame[name].nunique() for name in dated}
    finest = [name for name in dated if counts[name] == max(counts.values())]
    if time in finest or len(finest) == 1:
        return {**keys, "time": time if time in finest else finest[0]}
    has = f"the dated columns {listing(finest)}" if finest else "no dates"
    raise ValueError(
        f"A frame of high_frequency has {has}, so its rows cannot be matched with the "
        "response's periods. Make their date the index, or their year and month."
    )


def home_of(name: Hashable, frames: Sequence[Given], taken: Any = ()) -> int | None:
    """The one frame that has a name, which must not be among those `taken`."""
    homes = [k for k, frame in enumerate(frames) if name in frame.columns]
    if len(homes) > 1 or (homes and name in taken):
        where = "two frames of" if len(homes) > 1 else "both the data and"
        raise ValueError(
            f"{name!r} is a column of {where} high_frequency, so it is not clear which "
            "is meant. Rename or drop one of them."
        )
    return homes[0] if homes else None


@dataclass(frozen=True, eq=False)
class HighFrequency:
    """
    The raw columns that high-frequency terms use.

    Attributes
    ----------
    homes : dict
        The place in `frames` of each such term's regressor.
    training : list of Observations
        The frames as they were when the model's transforms were trained.
    saved : list of Observations, optional
        The frames as they were loaded, on which the user's functions are checked.
    """

    homes: dict[str, int]
    frames: list[Observations]
    training: list[Observations]
    saved: list[Observations] | None = None

    @classmethod
    def of(
        cls,
        given: Sequence[Given],
        homes: Mapping[str, int],
        columns: Mapping[int, Sequence[Hashable]],
    ) -> Self:
        """Keep the `columns` of those `given` frames that are used."""
        if not homes:
            raise ValueError(
                "No lag term uses a column of high_frequency, which has "
                f"{listing(name for frame in given for name in frame.columns)}. Give "
                "one of them a shape, or leave high_frequency out."
            )
        frames = [given[k].gather(names) for k, names in columns.items()]
        places = {name: list(columns).index(k) for name, k in homes.items()}
        return cls(places, frames, frames)

    @property
    def columns(self) -> list[Hashable]:
        """The raw columns of all the frames."""
        columns = ((name, rows.keys) for rows in self.frames for name in rows.frame)
        return [name for name, keys in columns if name != keys.get("groups")]

    def source(self, name: str, training: bool = False) -> Observations:
        """The frame of one regressor."""
        return (self.training if training else self.frames)[self.homes[name]]

    def as_saved(self) -> Self:
        """The frames that a loaded fit came with."""
        return replace(self, frames=self.saved or self.frames)

    def learn(self) -> Self:
        """Train on the frames as they now are."""
        return replace(self, training=self.frames)

    def _sources(self, given: Sequence[Given]) -> Iterator[tuple[int, Given]]:
        """Pair each frame's place with every new frame that has columns of it."""
        homes = {name: home_of(name, given) for name in self.columns}
        if all(home is None for home in homes.values()):
            raise ValueError(
                f"high_frequency has none of the model's columns {listing(homes)}; its "
                f"own are {listing(name for new in given for name in new.columns)}. "
                "Columns are matched by name."
            )
        strays = [new for j, new in enumerate(given) if j not in homes.values()]
        for k, fitted in enumerate(self.frames):
            found = {name: homes[name] for name in fitted.frame if name in homes}
            sources = [given[j] for j in dict.fromkeys(found.values()) if j is not None]
            absent = [name for name, home in found.items() if home is None]
            offered = (name for new in sources + strays for name in new.columns)
            ignored = [name for name in offered if name not in homes]
            warn_if_misnamed("high_frequency", absent, ignored)
            yield from ((k, new) for new in sources)

    def replaced(self, given: Sequence[Given]) -> Self:
        """Other data, of the same frequencies, in place of these."""
        frames = []
        for fitted in self.frames:
            names = [name for name in fitted.frame if name in self.columns]
            homes = {home_of(name, given) for name in names}
            if len(homes) > 1 or (home := homes.pop()) is None:
                raise ValueError(
                    f"high_frequency needs a frame with the columns {listing(names)}, "
                    "which are matched by name."
                )
            spelling = fitted.timeline.calendar.spelling
            frames.append(given[home].gather(list(fitted.frame), spelling))
            old = unit_of(fitted.timeline.calendar)
            new = unit_of(frames[-1].timeline.calendar)
            if old != new:
                raise ValueError(
                    f"The model's lags of {listing(names)} count each {old}, but the "
                    f"new high_frequency has a row for each {new}. Convert it, or make "
                    "a new model."
                )
        return replace(self, frames=frames)

    def joined(self, given: Sequence[Given], purpose: Purpose, slow: History) -> Self:
        """
        These data with new rows, by the rules of `History.join`.

        A nowcast takes the new values, and forgets whatever came after the last of
        them.
        """
        frames = list(self.frames)
        for k, frame in self._sources(given):
            rule = "predict" if purpose == "nowcast" else purpose
            data = frame.dated()
            old = _ready_for(frames[k], data.index)
            history = History(old, _last_periods(slow, old.timeline))
            unit = unit_of(old.timeline.calendar)
            place = f"high_frequency, where the model has a row for each {unit}"
            with _errors_in(place):
                new = history.place(data, rule)
            # The dates of slower data, such as quarters, are on the calendar too.
            if (stride := new.timeline.stride(np.ones(len(new.frame), bool))) > 1:
                raise ValueError(
                    f"The new {listing(new.frame)} come every {stride} periods, but "
                    f"the model needs each {unit}. Give them at the fitted frequency."
                )
            frames[k] = history.join(new, rule)
            if purpose == "nowcast":
                frames[k] = _forget_after(frames[k], new)
        return replace(self, frames=frames)

    def known_by(self, slow: History) -> Self:
        """These data, up to the end of the period of the last response."""
        frames = [old.until(_last_periods(slow, old.timeline)) for old in self.frames]
        return replace(self, frames=frames)


def _ready_for(old: Observations, times: pd.Index) -> Observations:
    """A frame whose calendar has any sessions that new times fall in."""
    calendar = old.timeline.calendar
    if not has_sessions(calendar) or times.dropna().empty:
        return old
    parsed = read_like(calendar, times.dropna(), "The time of high_frequency")
    timeline = replace(old.timeline, calendar=with_sessions(calendar, parsed))
    return replace(old, timeline=timeline)


def _last_periods(slow: History, fast: Timeline) -> Array:
    """For each unit of `fast`, lag 0 of the last response; the earliest, if shared."""
    timeline, units = slow.observations.timeline, np.arange(len(slow.last))
    codes = unit_codes(fast, timeline, units)
    periods = last_within(timeline, units, slow.last, fast, codes)
    last = np.full(len(fast.starts), periods.max())
    np.minimum.at(last, codes[codes >= 0], periods[codes >= 0])
    return last


def _forget_after(joined: Observations, new: Observations) -> Observations:
    timeline, frame = joined.timeline, joined.frame.copy()
    for name, column in new.frame.items():
        known = column.notna().to_numpy()
        last = np.full(len(timeline.starts), timeline.periods.max())
        last[new.timeline.codes] = new.timeline.periods.min() - 1
        np.maximum.at(last, new.timeline.codes[known], new.timeline.periods[known])
        frame[name] = frame[name].where(timeline.periods <= last[timeline.codes])
    # Rows that stayed behind empty could be filled again, as by x.ffill().
    others = frame.drop(columns=[joined.keys.get("groups")], errors="ignore")
    known = others.notna().any(axis=1).to_numpy()
    last = timeline.periods[timeline.starts]
    np.maximum.at(last, timeline.codes[known], timeline.periods[known])
    np.maximum.at(last, new.timeline.codes, new.timeline.periods)
    return replace(joined, frame=frame).until(last)
