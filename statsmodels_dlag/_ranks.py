"""Dense ranks, which number times, units and clusters."""

import numpy as np
import pandas as pd

from ._typing import Array


def rank(values: Array, expected: int | None = None) -> tuple[Array, Array]:
    """
    Number the distinct values from 0 in order, and give a row that holds each.

    It is quicker to say how many are `expected`, if they are few.
    """
    low, high = values.min().item(), values.max().item()
    if values.dtype == np.int64 and high - low < 4 * len(values):
        places = values - low if low else values
        rows = np.full(high - low + 1, -1)
        rows[places] = np.arange(len(values), dtype=np.min_scalar_type(len(values)))
        if (used := rows >= 0).all():
            return (places if low else places.copy()), rows
        return (np.cumsum(used) - 1)[places], rows[used]
    ranks, distinct = pd.factorize(values, sort=True, size_hint=expected)
    rows = np.empty(len(distinct), np.int64)
    rows[ranks] = np.arange(len(values))
    return ranks, rows


def rank_pairs(
    codes: Array | None, ticks: Array
) -> tuple[Array | slice, Array | slice]:
    """As `rank`, for pairs of unit and time. Pairs that all rise give whole slices."""
    rises = ticks[1:] > ticks[:-1]
    if codes is not None:
        rises = (codes[1:] > codes[:-1]) | (rises & (codes[1:] == codes[:-1]))
    if rises.all():
        return slice(None), slice(None)
    ranks, rows = rank(ticks)
    return (ranks, rows) if codes is None else rank(codes * len(rows) + ranks)
