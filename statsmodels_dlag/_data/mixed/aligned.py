"""A high-frequency series, with the place of its lag 0, and that place in words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._checks import check_memory
from ..._shapes import Shape
from ..._typing import Array, Frequency
from ..observations import Observations
from ..time import Timeline
from ..time.times import Grid
from .periods import days_covered, last_within, period_text, unit_codes, unit_of
from .sessions import has_sessions


@dataclass(frozen=True, eq=False)
class Aligned:
    """
    A high-frequency series, with the place of its lag 0 for each row of the response.

    Attributes
    ----------
    values : ndarray
        One for each row of `source`.
    codes, periods : ndarray
        For each slow row, its unit in `source` or -1, and the period of its lag 0.
    closed : ndarray, optional
        Marks the slow rows whose whole period is a holiday, and so has no lag 0.
    is_filled : bool
        Whether zeros stand for the missing values.
    """

    source: Observations
    values: Array
    codes: Array
    periods: Array
    frequency: Frequency
    closed: Array | None = None
    is_filled: bool = False

    def window(self, first: int, count: int) -> Array:
        """A row for each slow row, and a column for each lag. Absent ones are NaN."""
        what = f"A table of {count:,} high-frequency lags"
        check_memory(32.0 * len(self.periods) * count, what, "Use fewer lags.")
        flat, limits = self._on_grid
        begins, ends, shifts = limits[:, self.codes, None]
        slots = self.periods[:, None] + shifts - first - np.arange(count)
        outside = (slots < begins) | (slots >= ends)
        outside[self.codes < 0] = True
        if self.closed is not None:
            outside[self.closed] = True
        window = flat.take(slots, mode="clip")
        window[outside] = np.nan
        return np.nan_to_num(window) if self.is_filled else window

    def lag(self, lag: int) -> Array:
        """One lag, for each slow row."""
        return self.window(lag, 1)[:, 0]

    @cached_property
    def _on_grid(self) -> tuple[Array, Array]:
        """The values with a slot for every period, and where each unit's slots are."""
        grid = Grid(self.source.timeline, 0)
        return grid.spread(self.values), np.array([grid.begins, grid.ends, grid.shifts])

    def gaps(self, shape: Shape) -> Array:
        """Mark, for each slow row, which of the lags that a shape uses are missing."""
        missing = np.isnan(self.window(shape.first_lag, shape.n_weights))
        return missing[:, np.subtract(shape.used_lags, shape.first_lag)]

    def first_gap(self, row: int, shape: Shape) -> str | None:
        """The earliest period that a row needs and lacks."""
        lags = np.array(shape.used_lags)[self.gaps(shape)[row]]
        return self.when(row, lags[-1]) if lags.size else None

    def when(self, row: int, lag: int) -> str:
        """Name the period of one lag of a slow row."""
        timeline, period = self.source.timeline, self.periods[row] - lag
        if self.codes[row] < 0:
            when = period_text(replace(timeline, units=None), 0, period)
            return f"{when} of a unit that high_frequency lacks"
        if self.closed is not None and self.closed[row]:
            last = period_text(timeline, self.codes[row], self.periods[row])
            return f"the closure after {last}"
        return period_text(timeline, self.codes[row], period)

    def advice(self, name: str, lacking: Array) -> str:
        """The likeliest reason why the marked slow rows lack a lag, with its remedy."""
        timeline, unit = self.source.timeline, self.frequency[0]
        present = np.flatnonzero(~np.isnan(self.values))
        if (self.codes[lacking] < 0).mean() > 0.5:
            return "Give every unit its rows, under the same label as in the data."
        if not present.size:
            return f"{name!r} has no values."
        newest, oldest = self.lag_ranges()
        empty = np.ptp(present) + 1 - len(present)
        has_holes = empty or timeline.absent or self.closed is not None
        if ((newest > 0) | (oldest < 0))[lacking].mean() > 0.5 or not has_holes:
            ends = timeline.extremes(timeline.codes[present], timeline.periods[present])
            return f"{name!r} runs only from {ends[0]} to {ends[1]}."
        if empty > timeline.absent:
            return (
                f"Its frame has rows where {name!r} is empty. If they are holidays, or "
                "the dates of another series, give it a frame of its own without them, "
                "as dropna() does."
            )
        return f"Lags count each {unit}, and never jump one that has no row." + (
            " Give every session all its times, in the exchange's own zone."
            * has_sessions(timeline.calendar)
        )

    def lag_ranges(self) -> tuple[Array, Array]:
        """For each slow row, the lags of its unit's last and first values."""
        timeline, present = self.source.timeline, ~np.isnan(self.values)
        periods = np.where(present, timeline.periods, np.nan)
        last, first = (
            np.append(extreme.reduceat(periods, timeline.starts), np.nan)[self.codes]
            for extreme in (np.fmax, np.fmin)
        )
        return self.periods - last, self.periods - first

    def reach(self, shape: Shape) -> tuple[Array, Array]:
        """Mark the slow rows whose lags start before the series, and end after it."""
        newest, oldest = self.lag_ranges()
        return oldest < shape.last_lag, newest > shape.first_lag


def align(source: Observations, values: Array, slow: Timeline) -> Aligned:
    """Match a series with the rows of a slower timeline."""
    fast, count = source.timeline, len(slow.periods)
    codes = unit_codes(fast, slow, slow.codes)
    both = np.tile(slow.codes, 2), np.append(slow.periods, slow.periods - 1)
    ends = last_within(slow, *both, fast, np.tile(codes, 2))
    periods, earlier = ends.reshape(2, count)
    lengths, unit = periods - earlier, unit_of(fast.calendar)
    closed = lengths == 0
    if closed.mean() > (0.0 if fast.calendar.days is None else 0.5):
        row = lengths.argmin()
        raise ValueError(
            f"No {unit} of high_frequency is dated within the response's period "
            f"{slow.text(slow.codes[row], slow.periods[row])}, so it has no lag 0. "
            "high_frequency must be observed at least as often as the response."
        )
    covered = (earlier >= fast.periods.min() - 1) & (periods <= fast.periods.max())
    rows = np.flatnonzero(covered & ~closed if (covered & ~closed).any() else ~closed)
    row = rows[-1]
    lag_zero = max(codes[row], 0), periods[row]
    period = slow.codes[row], slow.periods[row]
    example = (
        period_text(fast, *lag_zero)
        + (days_covered(fast, *lag_zero) if unit != "month" else "")
        + f" for {slow.text(*period)}{days_covered(slow, *period)}"
        + ", and lags pass over the hours between sessions"
        * has_sessions(fast.calendar)
    )
    frequency = unit, float(lengths[rows].mean()), not np.ptp(lengths[rows]), example
    closures = closed if closed.any() else None
    return Aligned(source, values, codes, periods, frequency, closures)


def plural(unit: str) -> str:
    """``"months"``, or ``"periods (every 5 minutes)"``."""
    word, bracket, rest = unit.partition(" (")
    return f"{word}s{bracket}{rest}"


def unit_notes(frequencies: Mapping[str, Frequency], figure: str) -> list[str]:
    """The units of a figure for each high-frequency regressor."""
    units = {name: unit for name, (unit, *_) in frequencies.items()}
    if figure == "long_run_response":
        return [f"{name} per unit in every {unit}" for name, unit in units.items()]
    return [f"{name} in {plural(unit)}" for name, unit in units.items()]


def uneven_feedback(name: str, frequency: Frequency) -> str:
    """Why the multipliers through lags of the response are only an average."""
    unit, ratio, *_ = frequency
    return (
        f"The number of {plural(unit)} in a period varies, so the multipliers of "
        f"{name} through the lags of the response vary too. They and the mean and "
        f"median lag are those of an average period, of {ratio:.4g} {plural(unit)}."
    )


def frequency_labels(frequencies: Mapping[str, Frequency]) -> Iterator[str]:
    """The summary's labels, with one for the regressors that share a calendar."""
    for frequency in dict.fromkeys(frequencies.values()):
        names = " and ".join(n for n, each in frequencies.items() if each == frequency)
        unit, _, _, example = frequency
        yield (
            f"Lags of {names}: {plural(unit)}, from the last in the response's period, "
            f"such as {example}. Long run: of a rise of 1 in every {unit}."
        )
