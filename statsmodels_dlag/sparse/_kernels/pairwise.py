"""Hasbrouck's (2018) closed-form sum over pairs of ticks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .blocks import (
    N_MOMENTS,
    PERSISTENT,
    Block,
    overlap_products,
    tick_moments,
)
from .compilation import compiled


class _Spans(NamedTuple):
    """
    The valid rows ``start:stop`` that each tick of a block occupies.

    ``centre`` is the row at which the tick reaches the middle of the segment.
    Rows are floats, which are exact here, so that the inner loop is vectorised.
    """

    start: Array
    stop: Array
    centre: Array
    values: Array
    step: float


def pairwise_block_products(blocks: Sequence[Block], first: int, last: int) -> Array:
    """Return the cross products of the blocks' moments over rows first to last."""
    spans = [_trimmed_spans(block.within(first, last), first, last) for block in blocks]
    edges = np.cumsum([0] + [block.degree + 1 for block in blocks])
    products = np.empty((edges[-1], edges[-1]))
    for a, x in enumerate(spans):
        for b, y in enumerate(spans[: a + 1]):
            total = compiled(_sum_over_pairs, reorder_sums=True)(*x, *y)
            rows, columns = slice(*edges[a : a + 2]), slice(*edges[b : b + 2])
            used = total[: blocks[a].degree + 1, : blocks[b].degree + 1]
            products[rows, columns] = used
    return np.tril(products) + np.tril(products, -1).T


def _trimmed_spans(block: Block, first: int, last: int) -> _Spans:
    n_rows = last - first + 1
    enter = block.bins - first + block.first_lag
    if block.length == PERSISTENT:
        leave = np.append(enter, n_rows)[1:]
    else:
        leave = enter + block.length
    start, stop = np.maximum(enter, 0), np.minimum(leave, n_rows)
    centre = enter + (block.length - 1) / 2
    return _Spans(
        start.astype(float), stop.astype(float), centre, block.values.copy(), block.step
    )


def _sum_over_pairs(
    x_start: Array,
    x_stop: Array,
    x_centre: Array,
    x_values: Array,
    x_step: float,
    y_start: Array,
    y_stop: Array,
    y_centre: Array,
    y_values: Array,
    y_step: float,
) -> Array:
    """Sum ``v_k u_j f(t_k, s_j)`` over the pairs of ticks that share a row."""
    total = np.zeros((N_MOMENTS, N_MOMENTS))
    step_total = 0.0
    oldest = newest = 0
    for k in range(len(x_start)):
        # Ticks are sorted, so the partners of tick k form a run that moves forward.
        while oldest < len(y_start) and y_stop[oldest] <= x_start[k]:
            oldest += 1
        while newest < len(y_start) and y_start[newest] < x_stop[k]:
            newest += 1
        partners = range(np.uint64(oldest), np.uint64(newest))
        if x_step == 0 and y_step == 0:
            # For step functions, f is the number of shared rows.
            for j in partners:
                shared = min(x_stop[k], y_stop[j]) - max(x_start[k], y_start[j])
                step_total += x_values[k] * y_values[j] * shared
            continue
        for j in partners:
            start, stop = max(x_start[k], y_start[j]), min(x_stop[k], y_stop[j])
            middle = (start + stop - 1) / 2
            x = tick_moments(x_values[k], (middle - x_centre[k]) * x_step)
            y = tick_moments(y_values[j], (middle - y_centre[j]) * y_step)
            products = overlap_products(x, x_step, y, y_step, stop - start)
            for q in range(N_MOMENTS):
                for r in range(N_MOMENTS):
                    total[q, r] += products[q][r]
    total[0, 0] += step_total
    return total
