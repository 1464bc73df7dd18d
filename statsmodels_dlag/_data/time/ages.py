"""Ages as statistical offices print them."""

import itertools
import re
from collections import Counter
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .parsing import looks_dated

_OLDEST = 130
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
    if None in bounds:
        bounds = _by_their_numbers(list(labels[present]), bounds)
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
    above = [k for k, age in enumerate(labels) if _ABOVE.fullmatch(str(age).strip())]
    rest = np.unique(np.delete(ages, above))
    if len(above) == 1 and len(rest := rest[~np.isnan(rest)]) > 1:
        following = 2 * rest[-1] - rest[-2]
        if following == ages[above[0]] + 1:
            ages[above[0]] = following
    return pd.Index(ages, name=labels.name)


def _by_their_numbers(labels: list[Any], bounds: list[Any]) -> list[Any]:
    """
    Read labels in any language, if their numbers join up as those of age groups do.

    Most labels must be worded alike. Another is the first or last group if its one
    number is where the rest begin or end, as in "unter 5" and "95 ans ou plus".
    """
    numbers = [[int(n) for n in re.findall(r"\d+", str(label))] for label in labels]
    forms = [re.sub(r"\d+", "0", str(label).strip()) for label in labels]
    usual = Counter(forms).most_common(1)[0][0]
    alike = [group for group, form in zip(numbers, forms, strict=True) if form == usual]
    alike.sort()
    if len(alike) < 3 or len(alike[0]) not in (1, 2) or alike[-1][-1] > _OLDEST:
        return bounds
    joins = [after[0] - group[-1] for group, after in itertools.pairwise(alike)]
    if len(alike[0]) == 2 and 2 * sum(join in (0, 1) for join in joins) <= len(joins):
        return bounds
    first, step = alike[0][0], alike[-1][0] - alike[-2][0]
    last = alike[-1][0] + step
    found = list(bounds)
    for k, (group, form) in enumerate(zip(numbers, forms, strict=True)):
        if found[k] is None and (form == usual or len(group) == len(alike[0]) == 2):
            found[k] = float(group[0])
        elif found[k] is None and group in ([last], [last - 1]):
            found[k] = float(last)
        elif found[k] is None and len(group) == 1 and group[0] < first + step:
            found[k] = 0.0 if group[0] == first else float(group[0])
    # Numbered labels such as "Week 5" are no ages, unless an open group shows them so.
    return found if len(alike[0]) == 2 or last in found else bounds


def _lower_bound(label: Any) -> float | None:
    if isinstance(label, pd.Interval):
        label = label.left
    if isinstance(label, Real):
        return float(label)
    text = str(label).strip()
    if match := _FROM.fullmatch(text) or _ABOVE.fullmatch(text):
        return float(match[1])
    return 0.0 if _BELOW.fullmatch(text) else None
