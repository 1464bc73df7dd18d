"""Ages as statistical offices print them."""

from __future__ import annotations

import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .parsing import looks_dated

_N = r"\d+(?:\.\d+)?"
_YEARS = r"\s*(?:years?(?: old| of age)?|yrs?\.?|y)?\s*"
_START = r"(?:age[ds]?:?|from|y_?)?\s*"
_UPWARDS = r"(?:\+|plus|(?:and|or|&) (?:over|older|above|up|more))"
_FROM = re.compile(
    rf"{_START}(?:ge|>=|\u2265|[\[(])?\s*({_N}){_YEARS}"
    rf"(?:{_UPWARDS}|(?:[-\u2013\u2014_,]|to)\s*(?:{_N}|inf)?\s*[\])]?)?{_YEARS}",
    re.IGNORECASE,
)
_BELOW = re.compile(rf"{_START}(?:<|lt|under|less than|below)\s*{_N}{_YEARS}", re.I)
_ABOVE = re.compile(rf"{_START}(?:>|gt|over|more than|above)\s*({_N}){_YEARS}", re.I)


def read_ages(labels: pd.Index, what: str) -> pd.Index | None:
    """
    Read intervals, and labels such as "5-9" or "85 and over", as their lower bounds.

    Return None unless most labels are ages. Then every one must be.
    """
    if labels.dtype.kind not in "OU" or labels.nlevels > 1 or looks_dated(labels):
        return None
    present = labels.notna()
    bounds = [_lower_bound(label) for label in labels[present]]
    if 2 * bounds.count(None) >= len(bounds):
        return None
    if None in bounds:
        raise ValueError(
            f"{what} holds ages, but {labels[present][bounds.index(None)]!r} is not "
            "one. Drop that row if it is a total, or write its age as a number."
        )
    ages = np.full(len(labels), np.nan)
    ages[present] = bounds
    # "Over 85" follows 84, 80-84 or 85 alike, so it stands one step after the last.
    above = [
        k for k, label in enumerate(labels) if _ABOVE.fullmatch(str(label).strip())
    ]
    if len(above) == 1 and len(rest := np.unique(np.delete(ages, above))) > 1:
        rest = rest[~np.isnan(rest)]
        following = 2 * rest[-1] - rest[-2]
        if following == ages[above[0]] + 1:
            ages[above[0]] = following
    return pd.Index(ages, name=labels.name)


def _lower_bound(label: Any) -> float | None:
    if isinstance(label, pd.Interval):
        label = label.left
    if isinstance(label, Real):
        return float(label)
    text = str(label).strip()
    if match := _FROM.fullmatch(text) or _ABOVE.fullmatch(text):
        return float(match[1])
    return 0.0 if _BELOW.fullmatch(text) else None
