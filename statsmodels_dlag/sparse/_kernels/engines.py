"""
The two ways to sum cross products: one sweep, and Hasbrouck's (2018) pairs of ticks.

A block changes its polynomial only at an *event*: a row where a tick enters or
leaves its window. At each event the sweep settles the block's products with every
other block, from the later of their previous events up to this row. Its cost is
events times blocks, whatever the lag length or the number of ticks in a window.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .blocks import (
    MAX_BLOCKS,
    N_MOMENTS,
    PERSISTENT,
    Block,
    Moments,
    add_moments,
    overlap_products,
    shift_moments,
    tick_moments,
)
from .compilation import compiled, kernel_helper

# Each series closes with ticks that never come, since a sweep looks two ahead.
_NEVER = np.full(2, 2**62, dtype=np.int64)
_OWNER_BITS = MAX_BLOCKS.bit_length()  # a block has up to two edges
# Polynomial blocks lie side by side in tiles of a fixed width, which lets the compiler
# settle several at once. A tile's rows are the moments, their row and their step.
_TILE = 64
_SINCE, _STEP = N_MOMENTS, N_MOMENTS + 1
_TILE_SIZE = _TILE * (_STEP + 1)


Powers = tuple[int, ...]


class _Windows(NamedTuple):
    """
    The ticks of all series, end to end, and each block's window on them.

    Block ``b`` holds the ticks ``tail[b]:head[b]``. Row 0 is the first valid row.
    """

    bins: Array
    values: Array
    first_lag: Array
    length: Array
    head: Array
    tail: Array


def sweep_block_products(blocks: Sequence[Block], first: int, last: int) -> Array:
    """Return the cross products of the blocks' moments over rows first to last."""
    windows = _open_windows(blocks, first, last)
    n_rows = last - first + 1
    if all(block.degree == 0 for block in blocks):
        return _step_products(windows, n_rows)
    return _polynomial_products(blocks, windows, n_rows)


def _polynomial_products(
    blocks: Sequence[Block], windows: _Windows, n_rows: int
) -> Array:
    n, powers = len(blocks), tuple(range(1 + max(block.degree for block in blocks)))
    tiles = -(-n // _TILE)
    state = np.zeros((tiles, _STEP + 1, _TILE))
    state[:, _STEP].flat[:n] = [block.step for block in blocks]
    settled = np.zeros((n, tiles, len(powers), len(powers), _TILE))
    compiled(_sweep_polynomials, reorder_sums=True)(
        windows, state.reshape(-1), settled.reshape(-1), powers, n_rows
    )
    half = settled.transpose(0, 2, 1, 4, 3).reshape(n, len(powers), -1, len(powers))
    half[range(n), :, range(n)] /= 2
    used = np.flatnonzero([np.array(powers) <= block.degree for block in blocks])
    half = half.reshape(n * len(powers), -1)[np.ix_(used, used)]
    return half + half.T


def _step_products(windows: _Windows, n_rows: int) -> Array:
    n = len(windows.length)
    level = np.zeros(8 * (n // 8 + 1))  # room for the spare block, in whole vectors
    spans = zip(windows.tail, windows.head, strict=True)
    level[:n] = [windows.values[start:stop].sum() for start, stop in spans]
    count = np.append(windows.head - windows.tail, 0)
    edges = _edges(windows)
    lag, source, target = edges[1:]
    # Unsigned indices spare the kernel a test for negative ones.
    columns = lag, *edges[[0, 2, 3]].astype(np.uint64)
    sweep = compiled(_sweep_steps, reorder_sums=True)
    for_source, for_target = sweep(windows, level, count, columns, n_rows)
    rows = np.append(source, np.where(source == target, n, target))
    cells = rows[:, None] * len(level) + np.arange(len(level))
    settled = np.bincount(cells.ravel(), np.append(for_source, for_target))
    settled = settled.reshape(-1, len(level))[:n, :n]
    return settled + settled.T - np.diag(np.diag(settled))


def _edges(windows: _Windows) -> Array:
    """
    Return the next tick, the lag, the source and the target of each edge.

    A tick that leaves one segment usually enters the next, so the two make a single
    event at an *edge*. A level is its own source, and a spare block stands for none.
    """
    spare = len(windows.length)
    edges: list[list[int]] = []
    exits: dict[tuple[int, int], list[int]] = {}
    for b in np.argsort(windows.first_lag, kind="stable").tolist():
        first_lag, length, head, tail = (int(column[b]) for column in windows[2:])
        if length == PERSISTENT:
            edges.append([head, first_lag, b, b])
            continue
        if (head, first_lag) in exits:
            exits.pop((head, first_lag))[-1] = b
        else:
            edges.append([head, first_lag, spare, b])
        edges.append([tail, first_lag + length, b, spare])
        exits[tail, first_lag + length] = edges[-1]
    return np.array(edges, dtype=np.int64).T.copy()


def _open_windows(blocks: Sequence[Block], first: int, last: int) -> _Windows:
    """Lay out each series once, and place the windows as they stand at row 0."""
    readers: dict[tuple[int, int], list[int]] = {}
    for b, block in enumerate(blocks):
        readers.setdefault((id(block.bins), id(block.values)), []).append(b)
    first_lag = np.array([block.first_lag for block in blocks], dtype=np.int64)
    length = np.array([block.length for block in blocks], dtype=np.int64)
    head, tail = np.empty_like(length), np.empty_like(length)
    bins, values, offset = [], [], 0
    for group in readers.values():
        series = blocks[group[0]]
        newest = first - first_lag[group]
        heads = np.searchsorted(series.bins, newest, side="right")
        tails = np.searchsorted(series.bins, newest - length[group], side="right")
        tails = np.maximum(tails - (length[group] == PERSISTENT), 0)
        start, stop = tails.min(), np.searchsorted(series.bins, last, side="right")
        head[group], tail[group] = heads + offset - start, tails + offset - start
        bins += [series.bins[start:stop] - first, _NEVER]
        values += [series.values[start:stop], np.zeros(len(_NEVER))]
        offset += stop - start + len(_NEVER)
    ticks = np.concatenate(bins), np.concatenate(values)
    return _Windows(*ticks, first_lag, length, head, tail)


@kernel_helper
def _schedule(queue: Array, owner: int, row: int) -> None:
    """Set the next event of a block or an edge, in a tree with its least key at 1."""
    node = np.uint64(len(queue) // 2 + owner)
    one = np.uint64(1)
    key = (row << _OWNER_BITS) | owner
    queue[node] = key
    while node > one:
        key = min(key, queue[node ^ one])
        node >>= one
        queue[node] = key


@kernel_helper
def _earliest(queue: Array) -> tuple[int, int]:
    """Return the row and the owner of the next event."""
    return queue[1] >> _OWNER_BITS, queue[1] & (2**_OWNER_BITS - 1)


@kernel_helper
def _next_event(upcoming: int, row: int, n_rows: int) -> int:
    """Give every block one closing event at ``n_rows``, and then retire it."""
    return max(min(upcoming, n_rows), row + 1)


@kernel_helper
def _empty_queue(n_owners: int) -> Array:
    leaves = 1
    while leaves < n_owners:
        leaves *= 2
    return np.full(2 * leaves, np.iinfo(np.int64).max)


def _sweep_steps(
    windows: _Windows, level: Array, count: Array, edges: tuple[Array, ...], n_rows: int
) -> tuple[Array, Array]:
    """Sweep blocks of degree 0. Entry (e, b) is what edge e settled with block b."""
    bins, values, (lag, position, source, target) = windows.bins, windows.values, edges
    n_edges, n_blocks = len(lag), len(level)
    for_source = np.zeros((n_edges, n_blocks))
    for_target = np.zeros((n_edges, n_blocks))
    since = np.zeros(n_blocks)
    queue = _empty_queue(n_edges)
    # The queue sets the pace, so each edge looks up its following event in advance.
    following = np.empty(n_edges, dtype=np.int64)
    one = np.uint64(1)
    for e in range(n_edges):
        _schedule(queue, e, min(bins[position[e]] + lag[e], n_rows))
        following[e] = bins[position[e] + one] + lag[e]
    while True:
        row, e = _earliest(queue)
        if row > n_rows:
            return for_source, for_target
        _schedule(queue, e, _next_event(following[e], row, n_rows))
        a, c, k = source[e], target[e], position[e]
        level_a, since_a, level_c, since_c = level[a], since[a], level[c], since[c]
        mutual = for_target[e, a]
        for b in range(n_blocks):
            level_b, since_b = level[b], since[b]
            for_source[e, b] += level_a * level_b * (row - max(since_a, since_b))
            for_target[e, b] += level_c * level_b * (row - max(since_c, since_b))
        for_target[e, a] = mutual  # the source has settled this pair already
        since[a] = since[c] = row
        if row == n_rows:
            continue
        count[a] -= 1
        count[c] += 1
        level[c] = level_c + values[k]
        if a == c:
            level[a] = values[k]
        else:  # an empty window holds no rounding error
            level[a] = (level_a - values[k]) * (count[a] != 0)
        position[e] = k + one
        following[e] = bins[k + one + one] + lag[e]


@kernel_helper
def _entry(state: Array, place: int, row: int) -> float:
    return state[np.uint64(place + row * _TILE)]


@kernel_helper
def _read(state: Array, k: int) -> tuple[Moments, float, float]:
    """Return a block's moments, the row at which they hold, and its step."""
    m = (
        _entry(state, k, 0),
        _entry(state, k, 1),
        _entry(state, k, 2),
        _entry(state, k, 3),
    )
    return m, _entry(state, k, _SINCE), _entry(state, k, _STEP)


@kernel_helper
def _settle(
    settled: Array, state: Array, a: int, row: int, n_blocks: int, powers: Powers
) -> None:
    """Add the products of block ``a`` with every block, up to but without ``row``."""
    x, x_since, x_step = _read(state, a // _TILE * _TILE_SIZE + a % _TILE)
    tiles, n = len(state) // _TILE_SIZE, len(powers)
    for tile in range(tiles):
        corner = (a * tiles + tile) * n * n * _TILE
        # Empty blocks pad the last tile, so that no scalar remainder is left.
        for b in range(min(_TILE, (n_blocks - tile * _TILE + 7) // 8 * 8)):
            y, y_since, y_step = _read(state, tile * _TILE_SIZE + b)
            start = max(x_since, y_since)
            middle = (start + row - 1) / 2
            x_middle = shift_moments(x, (middle - x_since) * x_step)
            y_middle = shift_moments(y, (middle - y_since) * y_step)
            products = overlap_products(x_middle, x_step, y_middle, y_step, row - start)
            for q in range(n):
                for r in range(n):
                    k = np.uint64(corner + (q * n + r) * _TILE + b)
                    settled[k] += products[q][r]


def _sweep_polynomials(
    windows: _Windows, state: Array, settled: Array, powers: Powers, n_rows: int
) -> None:
    """
    Sweep blocks of any degree, adding to `settled` what each one's events settle.

    The length of `powers` is part of its type, so each degree gets its own code.
    """
    bins, values, first_lag, length, head, tail = windows
    n_blocks = len(length)
    stale_from = np.zeros(n_blocks, dtype=np.int64)
    queue = _empty_queue(n_blocks)
    for a in range(n_blocks):
        _schedule(queue, a, 0)
    while True:
        row, a = _earliest(queue)
        if row > n_rows:
            return
        place = a // _TILE * _TILE_SIZE + a % _TILE
        if row and tail[a] < head[a]:
            _settle(settled, state, a, row, n_blocks, powers)
        tick = row - first_lag[a]
        centre = (length[a] - 1) / 2
        m, since, step = _read(state, place)
        m = shift_moments(m, (row - since) * step)
        if bins[head[a]] == tick:
            m = add_moments(m, tick_moments(values[head[a]], -centre * step))
            head[a] += 1
        upcoming = bins[head[a]]
        if length[a] == PERSISTENT:
            # A level has no use for higher moments, and a new one replaces the old.
            tail[a] = max(tail[a], head[a] - 1)
            m = (values[tail[a]] if tail[a] < head[a] else 0.0), 0.0, 0.0, 0.0
        else:
            if bins[tail[a]] + length[a] == tick:
                m = add_moments(m, tick_moments(-values[tail[a]], (centre + 1) * step))
                tail[a] += 1
            upcoming = min(upcoming, bins[tail[a]] + length[a])
            # Shifts amplify old rounding errors, so rebuild once per window length.
            # A tick is then visited once more per segment, at most.
            if row >= stale_from[a] or tail[a] == head[a]:
                m = 0.0, 0.0, 0.0, 0.0
                for k in range(tail[a], head[a]):
                    u = (tick - bins[k] - centre) * step
                    m = add_moments(m, tick_moments(values[k], u))
                stale_from[a] = row + length[a]
        for q in range(len(powers)):
            state[place + q * _TILE] = m[q]
        state[place + _SINCE * _TILE] = row
        _schedule(queue, a, _next_event(upcoming + first_lag[a], row, n_rows))


def pairwise_block_products(blocks: Sequence[Block], first: int, last: int) -> Array:
    """Return the cross products of the blocks' moments over rows first to last."""
    spans = [(_spans(block, first, last), block.step) for block in blocks]
    edges = np.cumsum([0] + [block.degree + 1 for block in blocks])
    products = np.empty((edges[-1], edges[-1]))
    for a, b in np.argwhere(np.tri(len(blocks))).tolist():
        total = compiled(_sum_over_pairs, reorder_sums=True)(*spans[a], *spans[b])
        used = total[: blocks[a].degree + 1, : blocks[b].degree + 1]
        products[edges[a] : edges[a + 1], edges[b] : edges[b + 1]] = used
    return np.tril(products) + np.tril(products, -1).T


def _spans(block: Block, first: int, last: int) -> Array:
    """
    The start, stop, centre and value of the ticks that reach rows `first` to `last`.

    A tick counts in the rows ``start:stop``, from 0, and is at the segment's middle
    in row ``centre``. Floats are exact here, and let the inner loop be vectorised.
    """
    is_level, n_rows = block.length == PERSISTENT, last - first + 1
    reach = [first - block.first_lag - block.length, last - block.first_lag]
    oldest, newest = np.searchsorted(block.bins, reach, side="right")
    ticks = slice(max(oldest - is_level, 0), newest)
    enter = block.bins[ticks] - first + block.first_lag
    leave = np.append(enter, n_rows)[1:] if is_level else enter + block.length
    start, stop = np.maximum(enter, 0), np.minimum(leave, n_rows)
    return np.array([start, stop, enter + (block.length - 1) / 2, block.values[ticks]])


def _sum_over_pairs(x: Array, x_step: float, y: Array, y_step: float) -> Array:
    """Sum ``v_k u_j f(t_k, s_j)`` over the pairs of ticks that share a row."""
    x_start, x_stop, x_centre, x_values = x[0], x[1], x[2], x[3]
    y_start, y_stop, y_centre, y_values = y[0], y[1], y[2], y[3]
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
            of_x = tick_moments(x_values[k], (middle - x_centre[k]) * x_step)
            of_y = tick_moments(y_values[j], (middle - y_centre[j]) * y_step)
            products = overlap_products(of_x, x_step, of_y, y_step, stop - start)
            for q in range(N_MOMENTS):
                for r in range(N_MOMENTS):
                    total[q, r] += products[q][r]
    total[0, 0] += step_total
    return total
