"""Numbers that stand for dates: 199001, 1990.1, a year beside a week, serial days."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._storage.encoding import period_index
from ..._typing import Array
from . import dates

COUNT = "count"
WEEKS = ("ISO weeks", "weeks from Sunday", "52 weeks a year", "retail weeks")
PARTS = ("months", "quarters", "half years", *WEEKS)

_FIRST_YEAR, _LAST_YEAR = 1700, 2200
_EXCEL_1970 = 25_569


class Reading(NamedTuple):
    """One way to read some values as times, and its name if there are others."""

    times: pd.Index
    spelling: str = ""


def are_years(low: float, high: float) -> bool:
    """Whether numbers between these bounds may be years."""
    return _FIRST_YEAR <= low <= high < _LAST_YEAR


def number_readings(values: Array) -> Iterator[Reading]:
    """Every reading of finite numbers, the most usual first."""
    low, high = values.min(), values.max()
    whole = values.dtype.kind == "i"
    if whole and are_years(low // 100, high // 100):
        yield from part_readings(*np.divmod(values, 100), ["months"])
    if whole and are_years(low // 10_000, high // 10_000):
        yield from _digits(values, "%Y%m%d")
    yield Reading(pd.Index(values), COUNT)
    for scale, parts in ((10, PARTS[1:3]), (100, PARTS), (1000, ["days of the year"])):
        scaled = values if whole else np.round(values * scale)
        exact = whole or np.abs(scaled - values * scale).max() < 0.02
        if exact and are_years(scaled.min() // scale, scaled.max() // scale):
            yield from part_readings(*np.divmod(scaled.astype(np.int64), scale), parts)
    if not whole and 1 < low <= high < 13:  # 01.1990, as read_csv makes it a number.
        months, years = np.divmod(np.round(values * 10_000).astype(np.int64), 10_000)
        if are_years(years.min(), years.max()):
            yield from part_readings(years, months, ["months"])
    for power, form in ((6, "%H"), (8, "%H%M"), (10, "%H%M%S")):
        if whole and are_years(low // 10**power, high // 10**power):
            yield from _digits(values, "%Y%m%d" + form)
    if low > 0 and _EXCEL_1970 <= high < 3 * _EXCEL_1970:
        seconds = np.round((values - _EXCEL_1970) * 86_400.0).astype(np.int64)
        yield Reading(pd.DatetimeIndex(seconds.astype("M8[s]")), "Excel serial dates")
    for power, unit in enumerate(("s", "ms", "us", "ns")):
        if whole and 3e8 <= high / 1000**power < 4e9 and low / 1000**power > -4e9:
            times = pd.DatetimeIndex(values.astype(f"M8[{unit}]"), tz="UTC")
            yield Reading(times, f"epoch times in {unit}")


def _digits(values: Array, form: str) -> Iterator[Reading]:
    distinct, inverse = np.unique(values, return_inverse=True)
    times = pd.to_datetime(distinct.astype(str), format=form, errors="coerce")
    if not times.hasnans:
        yield Reading(times[inverse], form)


def assemble(fields: list[Array]) -> pd.DatetimeIndex:
    """Join a year, month, day and any hour, minute and second; NaT if they are none."""
    year, month, day, *clock = fields
    valid = (year >= 1) & (year < 10_000) & (month >= 1) & (month <= 12) & (day >= 1)
    seconds = np.zeros(len(year))
    for values, size, top in zip(clock, (3600, 60, 1), (24, 60, 60), strict=False):
        valid &= (values >= 0) & (values <= top)
        seconds += values * float(size)
    months = np.where(valid, (year - 1970.0) * 12 + month - 1, 0).astype(np.int64)
    first, following = (dates.convert(months + k, "M", "D") for k in (0, 1))
    valid &= day <= following - first
    seconds = np.where(valid, seconds + (first + day - 1) * 86_400.0, 0)
    times = seconds.astype(np.int64).astype("M8[s]")
    times[~valid] = np.datetime64("NaT")
    return pd.DatetimeIndex(times)


def part_readings(
    years: Array, parts: Array, kinds: Iterable[str] = PARTS
) -> Iterator[Reading]:
    """Read years with a part of the year, as each kind that has such parts."""
    if parts.min() < 1:
        return
    since, before = years - 1970, parts - 1
    for kind in kinds:
        if count := {"months": 12, "quarters": 4, "half years": 2}.get(kind):
            if parts.max() > count:
                continue
            ticks = since * count + before
            if count > 2:
                yield Reading(period_index(ticks, kind[0].upper()), kind)
                continue
            days = dates.convert(6 * ticks, "M", "D")
        else:
            length = 7 if kind in WEEKS else 1
            days = _first_day(since, kind) + length * before
            if (days + length > _first_day(since + 1, kind)).any():
                continue
        yield Reading(pd.DatetimeIndex(days.astype("M8[D]").astype("M8[s]")), kind)


def _first_day(years: Array, kind: str) -> Array:
    """Where numbering starts. A first week has 4 January in it, or 4 February."""
    new_year = dates.convert(years, "Y", "D")
    if kind not in WEEKS or kind == "52 weeks a year":
        return new_year
    fourth = new_year + (34 if kind == "retail weeks" else 3)
    return fourth - dates.weekday(fourth + (kind != "ISO weeks"))
