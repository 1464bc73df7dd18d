"""The known part of a linear predictor: an offset, and the log of an exposure."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from .columns import has_name, numeric
from .time import find_column

OFFSET_KEYWORDS = ("offset", "exposure")


def read_offset(data: pd.DataFrame, keyword: str, given: Any) -> Array:
    """The values of ``offset`` or ``exposure``: a column, one number, or one a row."""
    if isinstance(given, float | int | np.number) and given not in data.columns:
        return np.full(len(data), float(given))
    return numeric(find_column(data, given, keyword), keyword)


def add_offset(
    frame: pd.DataFrame, data: pd.DataFrame, order: Array, keyword: str, given: Any
) -> Hashable:
    """Put the values in `frame`, and return the name that new data should use."""
    values = read_offset(data, keyword, given)
    # The name of a Series cannot be trusted: np.log(x) is named x.
    name = given if np.ndim(given) == 0 else getattr(given, "name", None)
    for choice in (name, keyword):
        if has_name(data, choice):
            own = pd.to_numeric(find_column(data, choice, keyword), errors="coerce")
            if np.array_equal(numeric(own, keyword), values, equal_nan=True):
                break
    else:
        choice = f"({keyword})" if keyword in data.columns else keyword
    if choice not in frame:
        frame[choice] = values[order]
    return choice


def offset_columns(
    frame: pd.DataFrame, keys: Mapping[str, Hashable]
) -> dict[str, Array]:
    """The raw values of each of those keywords that was given."""
    given = [keyword for keyword in OFFSET_KEYWORDS if keyword in keys]
    return {keyword: numeric(frame[keys[keyword]], keyword) for keyword in given}


def total_offset(
    columns: Mapping[str, Array], when: Callable[[Any], str]
) -> Array | None:
    """The offset plus the log of the exposure, which is NaN where one is missing."""
    total = None
    for keyword, values in columns.items():
        logged = keyword == "exposure"
        if (bad := np.isinf(values) | ((values <= 0) & logged)).any():
            raise ValueError(
                f"{keyword} is {values[bad.argmax()]} at {when(bad.argmax())}. Give "
                f"{'positive, ' * logged}finite values, or NaN to leave a row out of "
                "the fit."
            )
        part = np.log(values) if logged else values
        total = part if total is None else total + part
    return total
