"""Date arithmetic on whole arrays, and pandas' offsets in a form that can be saved."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array

DAY = 86_400 * 10**9
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905


def wall_clock(times: pd.Index, zone: Any = None) -> pd.DatetimeIndex:
    """Local times without a zone, in `zone` if both they and it have one."""
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    if times.tz is None:
        return times
    return (times if zone is None else times.tz_convert(zone)).tz_localize(None)


def nanoseconds(times: pd.Index) -> Array:
    """Count dates or durations in nanoseconds, whose differences span 292 years."""
    scale = int(np.timedelta64(1, times.unit) / np.timedelta64(1, "ns"))
    ticks = times.asi8
    low, high = int(ticks.min()) * scale, int(ticks.max()) * scale
    if max(-low, high, high - low) >= 2**63:
        far = times[np.abs(ticks - np.median(ticks)).argmax()]
        raise ValueError(
            f"The time {far} is too far off for times of day, which must lie between "
            "1678 and 2261 and span under 292 years. Correct it if it is mistyped."
        )
    return ticks * scale if scale > 1 else ticks


def convert(ticks: Array, given: str, wanted: str) -> Array:
    """Turn days, months or years since 1970 into another of those units."""
    return ticks.astype(f"M8[{given}]").astype(f"M8[{wanted}]").astype(np.int64)


def remainder(values: Array, size: int) -> Array:
    """``values % size``, which NumPy takes several times as long to compute."""
    whole = values // size
    whole *= size
    return np.subtract(values, whole, out=whole)


def weekday(days: Array) -> Array:
    """The day of the week, with Monday as 0."""
    return (days + 3) % 7


def day_in_month(months: Array, anchor: str) -> Array:
    """The day that an anchor, such as ``"end"`` or ``"15"``, picks in each month."""
    start = months.astype("M8[M]").astype("M8[D]")
    if anchor == "1":
        return start.astype(np.int64)
    end = (months + 1).astype("M8[M]").astype("M8[D]") - 1
    if anchor == "business start":
        days = np.busday_offset(start, 0, roll="forward")
    elif anchor == "business end":
        days = np.busday_offset(end, 0, roll="backward")
    else:
        days = end if anchor == "end" else np.minimum(start + int(anchor) - 1, end)
    return days.astype(np.int64)


def month_edge(times: pd.DatetimeIndex | Array) -> int:
    """-1 if all the dates start a month or its business days, 1 if all end, or 0."""
    days = np.asarray(times).astype("M8[D]").view(np.int64)
    months = convert(days, "D", "M")
    if (days <= day_in_month(months, "business start")).all():
        return -1
    return int((days >= day_in_month(months, "business end")).all())


def describe_offset(offset: pd.DateOffset) -> dict[str, Any]:
    """An offset by its class and arguments, since pandas renames its aliases."""
    arguments = {k: v for k, v in offset.kwds.items() if k != "calendar"}
    return {"class": type(offset).__name__, "n": offset.n, **arguments}


def make_offset(described: dict[str, Any]) -> pd.DateOffset:
    """Invert `describe_offset`."""
    arguments = dict(described)
    return getattr(pd.offsets, arguments.pop("class"))(**arguments)


def show(time: Any) -> str:
    """Write a time for a message, without a clock if it is midnight."""
    if isinstance(time, pd.Timestamp) and time.time() == time.time().min:
        return str(time.date())
    return str(time)


def commonest(values: Array) -> Any:
    """The most frequent value, and the smallest of those that tie."""
    middle = values[len(values) // 2]
    if 2 * np.count_nonzero(values == middle) > len(values):
        return middle.item()
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()].item()
