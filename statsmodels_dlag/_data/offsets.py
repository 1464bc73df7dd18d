"""The known part of a linear predictor: an offset, and the log of an exposure."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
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
            column = pd.to_numeric(find_column(data, choice, keyword), errors="coerce")
            if np.array_equal(numeric(column, keyword), values, equal_nan=True):
                break
    else:
        choice = f"({keyword})" if keyword in data.columns else keyword
    if choice not in frame:
        frame[choice] = values[order]
    return choice


def total_offset(columns: Mapping[str, Array], when: Any = None) -> Array | None:
    """The offset plus the log of the exposure, which is NaN where one is missing."""
    parts = [np.log(v) if key == "exposure" else v for key, v in columns.items()]
    return np.sum(parts, axis=0) if parts else None
