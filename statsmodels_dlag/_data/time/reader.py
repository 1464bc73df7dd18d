"""Choose the reading and the calendar that explain the most times."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import warn
from ..._typing import Array
from . import dates
from .calendars import DECLARE, Calendar
from .candidates import CONSECUTIVE, candidates, declared, freq_text, listed, trading
from .codes import COUNT, WEEKS, Reading
from .dates import show, wall_clock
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


def best_reading(
    values: pd.Index,
    what: str,
    units: Units | None = None,
    freq: Any = None,
    spelling: str = "",
) -> Match:
    """
    The best match of any reading of raw times, none of them missing.

    `what` names the values in an error, and `units` holds the unit of each. `freq` has
    been checked. An earlier calendar's `spelling` is kept if the values allow it.
    """
    options: Iterable[Reading] = readings(values, what)
    if spelling:
        options = list(options)
        options = [r for r in options if r.spelling == spelling] or options
    best, costs = None, {}
    for times, name in options:
        if (match := best_calendar(in_order(times, units), freq)) is None:
            continue
        cost = costs[name] = match.cost
        # A rarer reading must fill its calendar, and halve the usual one's cost. But
        # numberings of weeks differ by only one week in five or six years.
        margin = 1 if name in WEEKS and spelling in WEEKS else 2
        if best is None or cost < min(len(match.periods), best.cost / margin):
            best, spelling = match, name
        if cost == 0 and name not in DAY_ORDERS:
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
    if freq == CONSECUTIVE:  # Any times fit that, so their own calendar chose for it.
        best = _try(listed(best.times, best.calendar), best.times)
    columns = list(values.names) if isinstance(values, pd.MultiIndex) else None
    calendar = replace(best.calendar, freq=freq, spelling=spelling, columns=columns)
    return best._replace(calendar=calendar)


def check_match(match: Match) -> None:
    """Refuse times that do not fit their calendar, and warn of short periods."""
    calendar, times = match.calendar, match.times
    if match.misfits:
        periods = calendar.periods(times.index, times.units)  # Refuses those astray.
        row = ((periods[1:] == periods[:-1]) & times.within).argmax()
        raise ValueError(
            f"The times {show(times.index[row])} and {times.text(row + 1)} fall in one "
            f"period of the calendar, which {calendar.runs()}. Keep one row for each "
            f"period, or {DECLARE}."
        )
    if calendar.short is None:
        return
    # A partial last period is usual; one in the middle of a series is not.
    astray = times.locate(replace(calendar, short=None))[1]
    if (inner := astray[:-1] & times.within).any():
        warn(
            f"The time {times.text(inner.argmax())} is off the calendar, as after a "
            f"change of year end, and {inner.sum():,} are in all. Each is taken for "
            "the end of the period that it falls in. Correct it, or number the periods "
            "and give those numbers as the time."
        )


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
    match = best_calendar(in_order(distinct), freq)
    if match is None or match.misfits or match.cost > _ASTRAY * len(distinct):
        return None
    calendar, periods = match.calendar, match.periods[ranks]
    steps = times.gaps(periods)
    best = Match(calendar, times, periods, 0, float(steps.sum() - len(steps)))
    if not best.absent:
        return best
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


def read_like(calendar: Calendar, values: pd.Index, what: str) -> pd.Index:
    """Parse raw times as those of a calendar were parsed."""
    times, like = _spelt_like(calendar, values, what), calendar.like
    if not isinstance(times, pd.DatetimeIndex) or calendar.is_exact or calendar.shift:
        return times
    if isinstance(like, pd.PeriodIndex):
        return times if dates.has_clock_periods(like) else _local_dates(times, what)
    if not isinstance(like, pd.DatetimeIndex):
        return times
    fitted_hour = dates.split_days(like)[1] / _HOUR
    hours = dates.split_days(times, like.tz)[1] / _HOUR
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
    shift, is_doubtful = dates.midnight_shift(times.unique().sort_values())
    if is_doubtful:
        warn(dates.doubt_about(times, shift, what))
    return (wall_clock(times) + shift * _HOUR).normalize() if shift else times


def _from_other_edge(calendar: Calendar, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Date quarters or years by their starts as a calendar does, or by their ends."""
    local = wall_clock(times, calendar.like.tz)
    edge = dates.month_edge(wall_clock(calendar.labels(np.arange(2))))
    if edge * dates.month_edge(local) != -1 or calendar.grace:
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
            f"{spelling!r}: it holds {values[0]!r}. Write them alike, or give dates."
        )
    if [reading.spelling for reading in options] == list(DAY_ORDERS):
        _refuse_ambiguous(options, values, what)
    periods = [r.times for r in options if r.times.dtype == calendar.like.dtype]
    return periods[0] if periods and first.spelling != COUNT else first.times


def parse_times(values: pd.Index, what: str, spelling: str = "") -> pd.Index:
    """Read times, none of them missing. The arguments are those of `best_reading`."""
    times = best_reading(values, what, spelling=spelling).times
    return times.index[times.places]


def infer_calendar(times: pd.Index) -> Calendar:
    """Find the calendar of parsed times, which may repeat and have holes."""
    match = best_calendar(in_order(times))
    assert match is not None
    return match.calendar
