"""Frames of ready columns, made without pandas' usual overhead."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

# Up to this many rows, a copy costs less than pandas' handling of each column.
_SHORT = 20_000


def frame_of(columns: Mapping[Any, Any], index: pd.Index) -> pd.DataFrame:
    """The frame of some arrays, which may share their memory."""
    plain = all(type(v) is np.ndarray and v.dtype == float for v in columns.values())
    if not (columns and plain and len(index) <= _SHORT):
        return pd.DataFrame(columns, index, copy=False)
    names = pd.Index(list(columns), dtype=object, tupleize_cols=False)
    return pd.DataFrame(np.array(list(columns.values())).T, index, names, copy=False)
