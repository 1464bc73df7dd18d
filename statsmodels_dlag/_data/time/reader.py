"""Choose the reading and the calendar that explain the most times."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import warn
from ..._typing import Array
from .calendars import DECLARE, Calendar
from .candidates import CONSECUTIVE, candidates, declared, freq_text, listed, trading
from .codes import COUNT, WEEKS, Reading
from .dates import doubt_about, midnight_shift, month_edge, show, split_days, wall_clock
from .parsing import DAY_ORDERS, LOCAL, readings
from .times import Times, Units, in_order

# A calendar explains the times if it leaves at most this share of them astray.
_ASTRAY = 0.05
# A time that is astray counts as this many periods without a row.
_PENALTY = 3
_HOUR = np.timedelta64(1, "h")


class Match(NamedTuple):
    """How well a calendar explains some times. The lower the `cost`, the better."""

    calendar: Calendar
    times: Times
    periods: Array
    misfits: int
    absent: float

    @property
    def cost(self) -> float:
        """The periods without a row, and a charge for each time that does not fit."""
        if self.misfits > max(1, _ASTRAY * len(self.periods)):
            return 1e30 * self.misfits
        short = self.calendar.short
        return self.absent + _PENALTY * self.misfits + 0.1 * (short is not None)


def read_times(
    values: pd.Index,
    what: str,
    units: Units | None = None,
    freq: Any = None,
    spelling: str = "",
) -> tuple[Calendar, Array]:
    """
    Find the calendar of raw times, none of them missing, and the period of each.

    `what` names the values in an error, and `units` holds the unit of each. `freq` has
    been checked. An earlier calendar's `spelling` is kept if the values allow it.
    """
    match, rows = best_reading(values, what, units, freq, spelling)
    columns = list(values.names) if isinstance(values, pd.MultiIndex) else None
    calendar = match.calendar
    if freq is not None or columns:
        calendar = replace(calendar, freq=freq, columns=columns)
    if match.misfits:
        calendar.periods(match.times.index, match.times.units)
        _refuse_shared_period(calendar, match.times, match.periods)
    if calendar.short is not None:
        _warn_of_short_periods(calendar, match.times)
    return calendar, match.periods[rows]


def _warn_of_short_periods(calendar: Calendar, times: Times) -> None:
    """A partial last period is usual; one in the middle of a series is not."""
    astray = replace(calendar, short=None).locate(times.index, times.units)[1]
    if (inner := astray[:-1] & times.within).any():
        row = inner.argmax()
        unit = "" if times.units is None else f" of unit {times.units[row]}"
        warn(
            f"The time {show(times.index[row])}{unit} is off the calendar, as after a "
            f"change of year end, and {inner.sum():,} are in all. Each is taken for "
            "the end of the period that it falls in. Correct it, or number the periods "
            "and give those numbers as the time."
        )


def best_reading(
    values: pd.Index,
    what: str,
    units: Units | None = None,
    freq: Any = None,
    spelling: str = "",
) -> tuple[Match, Array | slice]:
    """The best match of any reading, and where each value is among its times."""
    options: Iterable[Reading] = readings(values, what)
    if spelling:
        options = list(options)
        options = [r for r in options if r.spelling == spelling] or options
    best, costs = None, {}
    for reading in options:
        times, rows = in_order(reading.times, units)
        if (match := best_calendar(times, freq)) is None:
            continue
        if reading.spelling:
            spelt = replace(match.calendar, spelling=reading.spelling)
            match = match._replace(calendar=spelt)
        # Under "consecutive" every calendar fits, but one reading is still the best.
        cost = costs[reading.spelling] = match.cost
        if best is None or _is_clearly_better(match, best[0]):
            best = match, rows
        if cost == 0 and reading.spelling not in DAY_ORDERS:
            break
    if best is None:
        raise ValueError(
            f"freq={freq_text(freq)} does not suit {what[0].lower()}{what[1:]}, with "
            f"times such as {show(values[0])}. Give their own frequency: a number "
            "for numbers, and a pandas frequency for dates."
        )
    is_settled = isinstance(freq, dict) and len(set(costs.values())) > 1
    if set(DAY_ORDERS) <= set(costs) and not is_settled:
        _refuse_ambiguous(list(readings(values, what)), values, what)
    if freq == CONSECUTIVE:
        match, rows = best
        calendar = listed(match.times, match.calendar)
        calendar = replace(calendar, spelling=match.calendar.spelling)
        return _try(calendar, match.times), rows
    return best


def _is_clearly_better(match: Match, usual: Match) -> bool:
    """Whether a rarer reading fills its calendar, and halves the usual one's cost."""
    # Numberings of weeks differ by only one week in five or six years.
    weeks = match.calendar.spelling in WEEKS and usual.calendar.spelling in WEEKS
    margin = 1 if weeks else 2
    return match.cost < len(match.periods) and margin * match.cost < usual.cost


def _refuse_ambiguous(options: list[Reading], values: pd.Index, what: str) -> None:
    if (differ := options[0].times != options[1].times).any():
        raise ValueError(
            f"{what} cannot be read as times. The order of day and month in values "
            f"such as {values[differ.argmax()]!r} is ambiguous. Convert with "
            "pandas.to_datetime(..., format='%d/%m/%Y') or '%m/%d/%Y'."
        )


def best_calendar(times: Times, freq: Any = None) -> Match | None:
    """The first of the calendars that cost least; None if `freq` allows none."""
    inferred = freq is None or freq == CONSECUTIVE
    if times.labels is not None and (pooled := _pooled(times, freq)):
        return pooled
    best = None
    for calendar in candidates(times) if inferred else declared(times, freq):
        match = _try(calendar, times)
        if best is None or match.cost < best.cost:
            best = match
        if match.cost == 0:
            break
    return best


def _pooled(times: Times, freq: Any) -> Match | None:
    """The quick way for a panel: the calendar of its distinct times, if it suits."""
    distinct, ranks = times.pool
    match = best_calendar(Times(distinct, np.zeros(len(distinct), np.int64)), freq)
    if match is None or match.misfits or match.cost > _ASTRAY * len(distinct):
        return None
    calendar, periods = match.calendar, match.periods[ranks]
    if not times.within[periods[1:] - periods[:-1] != 1].any():
        return Match(calendar, times, periods, 0, 0.0)
    steps = times.gaps(periods)
    absent = float(steps.sum(dtype=float)) - len(steps)
    best = Match(calendar, times, periods, 0, absent)
    # Where most rows are one period apart, no unit can have a longer period, but each
    # may have its own trading days.
    if calendar.short is not None or 2 * np.count_nonzero(steps == 1) <= len(steps):
        return None
    daily = calendar.kind in ("day", "trading") and calendar.step == 1
    if daily and freq in (None, CONSECUTIVE):
        blank = Calendar("day", times.like, shift=calendar.shift)
        for rival in trading(times, blank):
            if rival.variants or calendar.kind == "day":
                best = min(best, _try(rival, times), key=lambda each: each.cost)
    return best


def _try(calendar: Calendar, times: Times) -> Match:
    periods, misfits = times.locate(calendar)
    steps = times.gaps(periods)
    if misfits.any() or (steps < 1).any():
        misfits[1:] |= (periods[1:] == periods[:-1]) & times.within & ~misfits[:-1]
        steps = np.maximum(steps, 1)
    absent = float(steps.sum(dtype=float)) - len(steps)
    return Match(calendar, times, periods, int(np.count_nonzero(misfits)), absent)


def _refuse_shared_period(calendar: Calendar, times: Times, periods: Array) -> None:
    """Refuse two different times of one unit that fall in one period."""
    if not (shared := (periods[1:] == periods[:-1]) & times.within).any():
        return
    row = int(shared.argmax())
    unit = "" if times.units is None else f" of unit {times.units[row]}"
    raise ValueError(
        f"The times {show(times.index[row])} and {show(times.index[row + 1])}{unit} "
        f"fall in one period of the calendar, which runs {calendar.text(0)}, "
        f"{calendar.text(1)} and so on. Keep one row for each period, or {DECLARE}."
    )


def read_like(calendar: Calendar, values: pd.Index, what: str) -> pd.Index:
    """Parse raw times as those of a calendar were parsed."""
    times, like = _spelt_like(calendar, values, what), calendar.like
    if not isinstance(times, pd.DatetimeIndex) or calendar.is_exact or calendar.shift:
        return times
    if isinstance(like, pd.PeriodIndex):
        by_clock = isinstance(like.freq, pd.offsets.Tick) and like.freqstr != "D"
        return times if by_clock else _local_dates(times, what)
    if not isinstance(like, pd.DatetimeIndex):
        return times
    fitted_hour, hours = (
        split_days(each, like.tz)[1] / _HOUR for each in (like, times)
    )
    # A clock change may carry local midnight over the midnight of UTC, or back.
    crossed = np.sign(hours - fitted_hour) * (np.abs(hours - fitted_hour) == 23)
    if hours[crossed == 0].any() and not fitted_hour.any():
        times = _local_dates(times, what)
    elif crossed.any():
        times = times + crossed.astype(int) * _HOUR
    if calendar.kind == "month" and calendar.step > 1 and len(times):
        return _from_other_edge(calendar, times)
    return times


def _local_dates(times: pd.DatetimeIndex, what: str) -> pd.DatetimeIndex:
    """New times that may be local dates held in UTC, where the fitted were dates."""
    shift, is_doubtful = midnight_shift(times.unique().sort_values())
    if is_doubtful:
        warn(doubt_about(times, shift, what))
    return (wall_clock(times) + shift * _HOUR).normalize() if shift else times


def _from_other_edge(calendar: Calendar, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Date quarters or years by their starts as a calendar does, or by their ends."""
    local = wall_clock(times, calendar.like.tz)
    edge = month_edge(wall_clock(calendar.labels(np.arange(2))))
    if edge * month_edge(local) != -1 or calendar.grace:
        return times
    months = calendar.ticks(times) + edge * (calendar.step - 1)
    periods, rest = np.divmod(months - calendar.origin, calendar.step)
    # Where units differ in their year ends, one date may suit another unit's.
    origins = {each.get("origin", calendar.origin) for each in calendar.variants or []}
    if rest.any() or origins - {calendar.origin}:
        return times
    return calendar.labels(periods).rename(times.name)


def _spelt_like(calendar: Calendar, values: pd.Index, what: str) -> pd.Index:
    options = list(readings(values, what))
    spelling = COUNT if calendar.like.dtype.kind in "if" else calendar.spelling
    if alike := [reading.times for reading in options if reading.spelling == spelling]:
        return alike[0]
    first = options[0]
    if spelling not in ("", COUNT, LOCAL) and first.spelling not in ("", COUNT):
        raise ValueError(
            f"{what} cannot be read as the fitted times were, which was as "
            f"{spelling!r}: it has values such as {values[0]!r}. Write them alike, or "
            "give dates."
        )
    if [reading.spelling for reading in options] == list(DAY_ORDERS):
        _refuse_ambiguous(options, values, what)
    periods = [r.times for r in options if r.times.dtype == calendar.like.dtype]
    return periods[0] if periods and first.spelling != COUNT else first.times


def parse_times(values: Any, what: str) -> pd.Index:
    """Read times, none of them missing. `what` names them in an error."""
    values = values if isinstance(values, pd.Index) else pd.Index(values)
    match, rows = best_reading(values, what)
    return match.times.index[rows]


def infer_calendar(times: pd.Index) -> Calendar:
    """Find the calendar of parsed times, which may repeat and have holes."""
    match = best_calendar(in_order(times, None)[0])
    assert match is not None
    return match.calendar
