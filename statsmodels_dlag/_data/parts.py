"""The arguments ``endog``, ``exog`` and ``fixed`` as columns on one index."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._checks import listing
from .columns import (
    as_frame,
    frame_of,
    from_polars,
    has_labels,
    refuse_repeats,
    without_labels,
)
from .time import find_times

_PREFIXES = {"endog": "y", "exog": "x", "fixed": "z"}


class Part(NamedTuple):
    """
    One argument. It is no DataFrame, whose overhead would exceed a small fit.

    Attributes
    ----------
    named, indexed : bool
        Whether the user labelled the columns, and the rows.
    """

    columns: dict[str, Any]
    rows: pd.Index
    named: bool
    indexed: bool

    def renamed(self, names: list[str]) -> Self:
        """The same columns under other names."""
        columns = dict(zip(names, self.columns.values(), strict=True))
        return self._replace(columns=columns)


def read_part(given: Any, argument: str) -> Part:
    """Split an argument into columns with text names."""
    members = given.values() if isinstance(given, Mapping) else [given]
    indexed = any(map(has_labels, members))
    given = from_polars(given)
    if isinstance(given, pd.Series) and given.name is not None:
        return Part({str(given.name): given}, given.index, True, indexed)
    named = isinstance(given, pd.DataFrame | Mapping)
    if not named and np.ndim(given) not in (1, 2):
        raise TypeError(
            f"{argument} is "
            f"{'None' if given is None else f'of shape {np.shape(given)}'}. Give a "
            "Series, a DataFrame, or an array with a row for each period."
        )
    if type(given) is np.ndarray and given.dtype == np.float64:
        columns, rows = list(np.atleast_2d(given.T)), pd.RangeIndex(len(given))
    else:
        frame = as_frame(given, argument) if named else pd.DataFrame(given)
        columns, rows = [column for _, column in frame.items()], frame.index
    if named:
        names = [str(column.name) for column in columns]
        refuse_repeats(names, argument)
    else:
        names = [f"{_PREFIXES[argument]}{j + 1}" for j in range(len(columns))]
        names = ["y"] if names == ["y1"] else names
    return Part(dict(zip(names, columns, strict=True)), rows, named, indexed)


def join(parts: dict[str, Part]) -> tuple[dict[str, Any], pd.Index]:
    """Align pandas arguments by label, and arrays by position."""
    indexed = [key for key, part in parts.items() if part.indexed]
    first = indexed[0] if indexed else next(iter(parts))
    index = parts[first].rows
    for key, part in parts.items():
        if part.indexed and not part.rows.equals(index):
            _check_alignable(first, index, key, part.rows, len(indexed) < len(parts))
        elif len(part.rows) != len(index):
            raise ValueError(
                f"{key} has {len(part.rows)} rows and {first} has {len(index)}. Give "
                "them the same rows, or Series with dates to align them by."
            )
    names = [name for part in parts.values() for name in part.columns]
    refuse_repeats(names, " with ".join(parts))
    columns = [column for part in parts.values() for column in part.columns.values()]
    if not all(parts[key].rows.equals(index) for key in indexed):
        frames = [pd.DataFrame(index=part.rows) for part in parts.values()]
        index = pd.concat(frames, axis=1, sort=False).index
        columns = [column.reindex(index) for column in columns]
    arrays = (getattr(column, "array", column) for column in columns)
    return dict(zip(names, arrays, strict=True)), index


def frame_like(
    parts: dict[str, Part], columns: dict[str, Any], index: pd.Index
) -> pd.DataFrame:
    """The frame of joined columns, whose rows have labels only if some part had."""
    frame = frame_of(columns, index)
    return frame if any(p.indexed for p in parts.values()) else without_labels(frame)


def _check_alignable(
    first: str, one: pd.Index, second: str, other: pd.Index, arrays: bool
) -> None:
    if one.is_unique and other.is_unique and not arrays:
        same_labels = len(one) == len(other) and one.isin(other).all()
        is_panel = isinstance(one, pd.MultiIndex)
        timed = is_panel or find_times(pd.DataFrame(index=one)) is not None
        alike = one.dtype == other.dtype or one.dtype.kind == other.dtype.kind == "M"
        if same_labels or (timed and alike and one.isin(other).any()):
            return
    raise ValueError(
        f"{first} and {second} have different indexes, starting {listing(one[:2])} and "
        f"{listing(other[:2])}. Give them the same index, or dates without repeats."
    )
