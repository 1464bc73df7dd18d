"""Calendars: maps between times and consecutive period numbers."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._ranks import rank_pairs
from ..._storage.encoding import period_index
from ..._typing import Array
from . import dates
from .dates import wall_clock

# Exchanges close for up to seven weekdays at new year; a longer break is a hole.
LONGEST_HOLIDAY = 7
# Days by which a weekend or a holiday may move a weekly or half-monthly date.
_MOVED = 3
# Larger numbers are no years, and may count days or seconds.
_SERIAL = 10_000

DECLARE = (
    "declare the calendar with freq=; freq='consecutive' takes the times in order, "
    "with no gaps"
)
# In its place for high-frequency frames, which freq= does not reach.
RESAMPLE = "put the rows on even steps with resample"


@dataclass(frozen=True, eq=False)
class Calendar:
    """
    Period ``p`` is at tick ``origin + p * step``, in the unit that `kind` names.

    A time that falls between two periods is *astray*. Methods take the `units` of a
    panel's rows, as labels; without them they use the calendar that all units share.

    Attributes
    ----------
    kind : str
        ``"rows"`` (row order), ``"number"``, ``"period"``, ``"month"``, ``"week"``,
        ``"day"`` or ``"clock"``; ``"in month"`` and ``"in year"`` for days that recur;
        ``"business"`` and ``"offset"`` for a declared `offset`; ``"trading"`` and
        ``"listed"``, whose periods are the ticks in `days`.
    like : Index
        One time, whose type, zone and name the labels copy.
    anchor : str
        The day in the month for months; the week mask for trading days; ``"local"``
        for a clock that follows daylight saving; the days that recur, counted from 1.
    days : ndarray, optional
        The known trading days, or the listed ticks. `origin` is period `base`.
    shift : int
        Hours to add before a date is taken, for local midnights given in UTC.
    grace : int
        Days by which a date may run over into the next month, or the last.
    offset : dict, optional
        A pandas offset. For months it only picks the day of each label.
    short : ndarray, optional
        Ticks that end a period early, as the last of a partial year does.
    beyond : Calendar, optional
        The calendar that continues listed times.
    variants : list of dict, optional
        The fields in which some units differ. `members` maps units to them.
    freq : optional
        What the user declared.
    spelling : str
        How the times were read, where their text or number left a choice.
    columns : list, optional
        The names of a time in several columns.
    doubts_shift : bool
        Whether the times, which are in UTC, could be read with a `shift` or without.
    """

    kind: str
    like: pd.Index
    origin: Any = 0
    step: Any = 1
    anchor: str = ""
    days: Array | None = None
    base: int = 0
    shift: int = 0
    grace: int = 0
    offset: dict[str, Any] | None = None
    short: Array | None = None
    beyond: Calendar | None = None
    variants: list[dict[str, Any]] | None = None
    members: pd.Series | None = None
    freq: Any = None
    spelling: str = ""
    columns: list[Hashable] | None = None
    doubts_shift: bool = False

    @property
    def is_dated(self) -> bool:
        """Whether rows carry their own times, rather than counting by order."""
        return self.kind != "rows"

    @property
    def known(self) -> Array:
        """The `days` of a calendar that lists them."""
        assert self.days is not None
        return self.days

    @property
    def drifts(self) -> bool:
        """Whether one period number may be different times in different units."""
        return self.days is not None and bool(self.variants)

    @property
    def hint(self) -> str:
        """A further sentence for a message about times that do not fit."""
        if self.kind == "number" and self.origin > _SERIAL:
            return (
                " If the numbers are Excel serial dates or epoch times, convert them "
                "with pandas.to_datetime(..., unit=..., origin=...)."
            )
        if self.kind == "clock" and str(getattr(self.like, "tz", None)) == "UTC":
            return " If they follow a local clock, give them its zone with tz_convert."
        return ""

    def by_unit(self, units: pd.Index | None) -> list[tuple[Calendar, Any]]:
        """Each calendar that some of the rows follow, with those rows."""
        if units is None or not self.variants:
            return [(self, slice(None))]
        return [(self.variant(k), rows) for k, rows in self._groups(units).items()]

    def trading_days(self) -> list[tuple[Array, str]]:
        """The `days` and the week mask of each trading calendar that a unit follows."""
        variants = self.variants or [vars(self)]
        return [(each["days"], each.get("anchor", self.anchor)) for each in variants]

    def variant(self, k: int) -> Calendar:
        """The calendar of some units. Number -1 is that of the unknown ones."""
        if k < 0 or not self.variants:
            return self
        variant = object.__new__(Calendar)  # `replace` is slow for thousands of units.
        vars(variant).update(vars(self) | self.variants[k])
        return variant

    def _groups(self, units: pd.Index) -> dict[int, Array]:
        """The rows that follow each variant."""
        assert self.members is not None
        numbers = np.append(self.members, -1)[self.members.index.get_indexer(units)]
        return pd.Series(numbers).groupby(numbers).indices

    def including(self, times: pd.Index, units: pd.Index | None = None) -> Calendar:
        """Add any trading days or listed times. Period 0 stays where it is."""
        if self.days is None:
            return self
        ticks = self.ticks(times)
        wider = replace(self, days=np.union1d(self.days, ticks))
        if units is None or not self.variants:
            return wider
        variants, groups = list(self.variants), self._groups(units)
        fresh = groups.pop(-1, None)
        for k, rows in groups.items():
            days = np.union1d(variants[k]["days"], ticks[rows])
            variants[k] = {**variants[k], "days": days}
        wider = replace(wider, variants=variants)
        if fresh is None:
            return wider
        return wider.with_units(ticks[fresh], *pd.factorize(units[fresh]))

    def with_units(self, ticks: Array, codes: Array, labels: pd.Index) -> Calendar:
        """Give each of some further units a variant, in which its ticks are `days`."""
        rows = rank_pairs(codes, ticks)[1]
        ticks, codes = ticks[rows], codes[rows]
        starts = np.searchsorted(codes, np.arange(len(labels)))
        variants, bases = list(self.variants or []), self.number(ticks[starts])[0]
        added = pd.Series(len(variants) + np.arange(len(labels)), labels)
        for days, base in zip(np.split(ticks, starts[1:]), bases.tolist(), strict=True):
            variants.append({"days": days.copy(), "origin": days.item(0), "base": base})
        members = pd.concat([self.members, added])
        return replace(self, variants=variants, members=members)

    def locate(
        self, times: pd.Index, units: pd.Index | None = None
    ) -> tuple[Array, Array]:
        """The nearest period of each time, and whether the time is astray."""
        ticks = self.ticks(times)
        periods, astray = np.empty(len(ticks), np.int64), np.empty(len(ticks), bool)
        for variant, rows in self.by_unit(units):
            periods[rows], astray[rows] = variant.number(ticks[rows])
        return periods, astray

    def periods(self, times: pd.Index, units: pd.Index | None = None) -> Array:
        """Number the times, refusing any that fall between two periods."""
        periods, astray = self.locate(times, units)
        if astray.any():
            row = astray.argmax()
            unit = None if units is None else units[row]
            around = [self.text(periods[row] + k, unit) for k in (-1, 0, 1)]
            others = int(astray.sum()) - 1
            raise ValueError(
                f"The time {dates.show(times[row])}"
                + ("" if units is None else f" of unit {unit}")
                + f" is not on the calendar, which runs {', '.join(around)} and so on"
                + f"; nor are {others:,} more" * bool(others)
                + f". Correct or drop such rows, or {DECLARE}.{self.hint}"
            )
        return periods

    def labels(self, periods: Array, units: pd.Index | None = None) -> pd.Index:
        """Invert `periods`, for any periods at all."""
        periods = np.asarray(periods)
        if self.kind == "listed":
            return self._listed_labels(periods, units)
        if units is None or not self.variants:
            return self.stamp(self.moments(periods))
        moments = np.empty(len(periods), np.int64)
        for variant, rows in self.by_unit(units):
            moments[rows] = variant.moments(periods[rows])
        return self.stamp(moments)

    def text(self, period: int, unit: Hashable = None) -> str:
        """Write one period for a message."""
        units = None if unit is None else pd.Index([unit], tupleize_cols=False)
        label = self.labels(np.array([period]), units)[0]
        if isinstance(label, pd.Timestamp) and self.kind != "clock":
            day = (label + pd.Timedelta(hours=self.shift)).date()
            return dates.show(label) if self.is_exact else str(day)
        return f"row {label}" if self.kind == "rows" else str(label)

    def runs(self) -> str:
        """Show the calendar by its first two periods, for a message."""
        return f"runs {self.text(0)}, {self.text(1)} and so on"

    @property
    def is_exact(self) -> bool:
        """Whether the time of day counts."""
        by_hour = self.kind == "offset" and "start" in (self.offset or {})
        return by_hour or self.kind in ("clock", "listed")

    def ticks(self, times: pd.Index) -> Array:
        """Count times in this calendar's unit, which for most dates is days."""
        like = self.like
        given, fitted = _family(times), _family(like)
        if given != fitted:
            raise ValueError(
                f"Times such as {dates.show(times[0])} are {given}, but the model's "
                f"are {fitted}, such as {self.text(0)}. Give times of the same kind."
            )
        if fitted == "numbers":
            return times.to_numpy()
        if isinstance(times, pd.PeriodIndex) and times.dtype != like.dtype:
            return self.ticks(self._standing_for(times))
        if isinstance(like, pd.PeriodIndex) and self.kind in ("period", "listed"):
            same = times.dtype == like.dtype
            return (times if same else wall_clock(times).to_period(like.freq)).asi8
        zone = getattr(like, "tz", None)
        if self.is_exact:
            _check_zone(times, zone)
            if self.anchor == "local" or self.kind == "offset":
                times = wall_clock(times, zone)
            listed = self.kind == "listed"
            return times.as_unit(like.unit).asi8 if listed else dates.nanoseconds(times)
        local = wall_clock(times, zone).values
        if self.shift or self.grace:
            local = local + np.timedelta64(self.shift - 24 * self.grace, "h")
        return local.astype("M8[M]" if self.kind == "month" else "M8[D]").view(np.int64)

    def _standing_for(self, times: pd.PeriodIndex) -> pd.Index:
        """The dates that stand for periods in this calendar."""
        if isinstance(self.like, pd.DatetimeIndex):
            if self.days is not None and times.freqstr in ("D", "B"):
                return times.to_timestamp()
            first_two = wall_clock(self.labels(np.arange(2))).to_period(times.freq).asi8
            if first_two[1] - first_two[0] == 1:
                return self.labels(times.asi8 - first_two[0])
        raise ValueError(
            f"Periods such as {times[0]} are not of the model's frequency, which "
            f"{self.runs()}. Convert them with asfreq."
        )

    def number(self, ticks: Array) -> tuple[Array, Array]:
        """The nearest period of each tick of one unit, and whether it is astray."""
        if self.days is not None:
            if np.array_equal(ticks, self.days):
                return self._known_periods(), np.zeros(len(ticks), bool)
            places = np.minimum(np.searchsorted(self.days, ticks), len(self.days) - 1)
            return self._known_periods()[places], self.days[places] != ticks
        if self.kind in ("in month", "in year", "business", "offset"):
            periods = self._search(ticks)
            slack = _MOVED * (self.kind == "in month")
            return periods, np.abs(self.moments(periods) - ticks) > slack
        if ticks.dtype.kind != "i" or self.step % 1 or self.origin % 1:
            exact = (ticks - self.origin) / self.step
            nearest = np.round(exact)
            return nearest.astype(np.int64), np.abs(exact - nearest) > 0.1
        step = int(self.step)
        elapsed = ticks - int(self.origin)
        if step == 1:
            return elapsed, np.zeros(len(ticks), bool)
        periods = elapsed + step // 2
        periods //= step
        rest = np.subtract(elapsed, periods * step, out=elapsed)
        astray = np.abs(rest) > _MOVED if self.kind == "week" else rest != 0
        if self.short is not None:
            early = np.isin(ticks, self.short)
            return periods + (early & (rest > 0)), astray & ~early
        return periods, astray

    def _search(self, ticks: Array) -> Array:
        """The nearest period, where periods differ in length."""
        if self.kind == "business":
            days, origin = ticks.astype("M8[D]"), np.datetime64(self.origin, "D")
            return np.busday_count(origin, days, busdaycal=self._open) // self.step
        reach = 48
        ends = self.moments(np.array([0, reach]))
        length = (ends[1] - ends[0]) / reach
        guess = (np.array([ticks.min(), ticks.max()]) - ends[0]) / length
        margin = reach + 0.25 * np.abs(guess).max()
        periods = np.arange(int(guess[0] - margin), int(guess[1] + margin))
        grid = self.moments(periods)
        after = np.clip(np.searchsorted(grid, ticks), 1, len(grid) - 1)
        return periods[after - (ticks - grid[after - 1] <= grid[after] - ticks)]

    def moments(self, periods: Array) -> Array:
        """The tick of each period of one unit, but the day for months."""
        if self.kind == "trading":
            days, ahead = self.last_known(periods)
            days = days.astype("M8[D]")
            moved = np.busday_offset(days, ahead, "backward", weekmask=self.anchor)
            return np.where(ahead == 0, days, moved).astype(np.int64)
        if self.kind == "business":
            origin, count = np.datetime64(self.origin, "D"), periods * self.step
            days = np.busday_offset(origin, count, "forward", busdaycal=self._open)
            return days.astype(np.int64)
        if self.kind == "offset":
            return self._offset_moments(periods)
        ticks = self.origin + periods * self.step
        if self.kind in ("in month", "in year"):
            days = np.array(self.anchor.split(), np.int64)
            cycles, places = np.divmod(ticks, len(days))
            unit = "M" if self.kind == "in month" else "Y"
            first, following = (dates.convert(cycles + k, unit, "D") for k in (0, 1))
            return np.minimum(first + days[places], following) - 1
        return self._month_days(ticks) if self.kind == "month" else ticks

    def _month_days(self, months: Array) -> Array:
        if self.offset is None:
            return dates.day_in_month(months, self.anchor)
        distinct, inverse = np.unique(months, return_inverse=True)
        starts = (dates.convert(distinct, "M", "D") + self.grace).astype("M8[D]")
        roll = dates.make_offset(self.offset).rollforward
        days = [roll(pd.Timestamp(start)).to_datetime64() for start in starts]
        return np.array(days, "M8[D]").astype(np.int64)[inverse]

    def _offset_moments(self, periods: Array) -> Array:
        assert self.offset is not None
        offset, unit = dates.make_offset(self.offset), "ns" if self.is_exact else "D"
        origin = pd.Timestamp(self.origin, unit=unit)
        # pandas 2 cannot step back by no periods in years of 52 or 53 weeks.
        back, on = -periods.min(initial=-1), periods.max(initial=0)
        earlier = pd.date_range(end=origin, periods=back + 1, freq=offset)
        grid = earlier[:-1].append(pd.date_range(origin, periods=on + 1, freq=offset))
        return grid.to_numpy().astype(f"M8[{unit}]").astype(np.int64)[periods + back]

    @property
    def _open(self) -> np.busdaycalendar:
        given = self.offset or {}
        holidays = list(given.get("holidays") or [])
        return np.busdaycalendar(given.get("weekmask", "1111100"), holidays)

    def _known_periods(self) -> Array:
        """The period of each of `days`. Only a long closure leaves some between."""
        days, periods = self.known, np.arange(len(self.known))
        if self.kind == "trading" and (days[1:] - days[:-1] > LONGEST_HOLIDAY).any():
            closed = dates.closures(days, self.anchor)
            periods[1:] += np.cumsum(closed * (closed > LONGEST_HOLIDAY))
        return periods + (self.base - periods[days.searchsorted(self.origin)])

    def last_known(self, periods: Array) -> tuple[Array, Array]:
        """The last of `days` up to each period, and the periods since."""
        known = self._known_periods()
        before = np.maximum(np.searchsorted(known, periods, side="right") - 1, 0)
        return self.known[before], periods - known[before]

    def _listed_labels(self, periods: Array, units: pd.Index | None) -> pd.Index:
        ticks, ahead = np.empty(len(periods), self.known.dtype), np.empty_like(periods)
        for variant, rows in self.by_unit(units):
            ticks[rows], ahead[rows] = variant.last_known(periods[rows])
        if (outside := ahead != 0).any() and self.beyond is not None:
            edges = self.stamp(ticks[outside])
            rule = self.beyond.including(edges)
            later = self.ticks(rule.labels(rule.locate(edges)[0] + ahead[outside]))
            ticks = ticks.astype(np.result_type(ticks, later))
            ticks[outside] = later
        return self.stamp(ticks)

    def stamp(self, ticks: Array) -> pd.Index:
        """Turn `moments`, or listed ticks, into times of the type of `like`."""
        like = self.like
        if _family(like) == "numbers":
            rounded = ticks if self.kind == "listed" else ticks.round(10)
            return pd.Index(rounded, name=like.name)
        if isinstance(like, pd.PeriodIndex) and self.kind in ("period", "listed"):
            return period_index(ticks, like.freq, like.name)
        if self.is_exact:
            unit = like.unit if self.kind == "listed" else "ns"
            if isinstance(like, pd.TimedeltaIndex):
                return pd.TimedeltaIndex(ticks.astype(f"m8[{unit}]"), name=like.name)
            times = pd.DatetimeIndex(ticks.astype(f"M8[{unit}]"), name=like.name)
            if self.anchor != "local" and self.kind != "offset":
                return times.tz_localize("UTC").tz_convert(like.tz).as_unit(like.unit)
        else:
            days = ticks.astype("M8[D]").astype("M8[s]")
            if isinstance(like, pd.PeriodIndex):
                return pd.DatetimeIndex(days, name=like.name).to_period(like.freq)
            local = wall_clock(like).values[0]
            clock = local - (local + np.timedelta64(self.shift, "h")).astype("M8[D]")
            if like.tz is None and like.unit != "ns":
                return pd.DatetimeIndex(days + clock, name=like.name)
            # pandas refuses a date that nanoseconds cannot hold, where NumPy wraps.
            times = pd.DatetimeIndex(days, name=like.name) + clock
        standard = np.zeros(len(times), bool)
        return times.as_unit(like.unit).tz_localize(like.tz, standard, "shift_forward")


def _family(times: pd.Index) -> str:
    if isinstance(times, pd.PeriodIndex | pd.DatetimeIndex):
        return "dates"
    return "durations" if isinstance(times, pd.TimedeltaIndex) else "numbers"


def _check_zone(times: pd.Index, zone: Any) -> None:
    """Refuse times of day that have a zone where the model's have none, or lack it."""
    has_zone = getattr(times, "tz", None) is not None
    if has_zone and zone is None:
        raise ValueError(
            f"Times such as {times[0]} have a time zone, but the model's have none. "
            "Convert them to its clock with tz_convert, then call tz_localize(None)."
        )
    if not has_zone and zone is not None:
        raise ValueError(
            f"Times such as {times[0]} have no time zone, but the model's are in "
            f"{zone}. Say which zone they are in, as with tz_localize('{zone}')."
        )
