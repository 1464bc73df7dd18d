"""The bins that a model is fitted on, and its regressors within them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from .._data.binning import Binned, Ticks
from .._data.clock import Clock, duration_text
from .._kernels.blocks import MAX_BINS, PERSISTENT, Block, constant_block
from .lag_basis import lag_blocks
from .screening import alert_on_night, screen
from .specification import Specification


class Sample(NamedTuple):
    """The first and last valid bin, and how many changes lie between them."""

    first: int
    last: int
    n_changes: int

    @property
    def nobs(self) -> int:
        """The number of bins."""
        return self.last - self.first + 1


def choose_sample(spec: Specification, data: Binned, start: Any, end: Any) -> Sample:
    """Return the sample, once it is known to lie within data that can be fitted."""
    clock, ticks = data.clock, data.ticks
    for name, series in ticks.items():
        if not len(series.changes()[0]):
            raise ValueError(
                f"Series {name!r} is constant in bins of "
                f"{duration_text(clock.resolution)}. Leave it out."
            )
    last_tick = max(series.last_bin for series in ticks.values())
    last = last_tick if end is None else clock.bin_of("end", end, last_tick)
    if start is None:
        first = full_history_from(spec, ticks)
    else:
        first = clock.bin_of("start", start, last_tick)
        _check_start(start, first, last_tick, data)
    if last - first < len(spec.param_names):
        raise ValueError(_too_short(spec, clock, first, last, start is None))
    if last - first >= MAX_BINS:
        raise ValueError(
            f"The sample has {last - first + 1:,} bins, which would overflow; the "
            f"limit is {MAX_BINS:,}. Check start and end, or use a coarser resolution."
        )
    inside = {name: ticks[name].changes_within(first, last) for name in ticks}
    busy = np.sort(np.concatenate([bins for bins, _ in inside.values()]), kind="stable")
    gaps = np.diff(busy, prepend=first)
    if last - last_tick > max(spec.max_lag, gaps.max(initial=0)):
        raise ValueError(
            f"end={end!r} is outside the data, whose last tick is at "
            f"{clock.time(last_tick)}. Give an earlier end, or leave it out."
        )
    _check_activity(data, inside, first, last)
    screen(spec, data, first, last)
    alert_on_night(clock, busy, gaps)
    return Sample(first, last, len(busy))


def full_history_from(spec: Specification, ticks: Mapping[Hashable, Ticks]) -> int:
    """Return the first bin in which every lag of every series is known."""
    return max(
        series.known_from + (spec.shapes[name].last_lag if name in spec.shapes else 0)
        for name, series in ticks.items()
    )


def _check_start(start: Any, first: int, last_tick: int, data: Binned) -> None:
    # A flow is zero before its first tick, but a price is unknown.
    opens = {name: series.known_from for name, series in data.ticks.items()}
    prices = [name for name in opens if not data.ticks[name].is_flow]
    name = (
        max(prices, key=opens.__getitem__)
        if prices
        else min(opens, key=opens.__getitem__)
    )
    if not opens[name] <= first <= last_tick:
        raise ValueError(
            f"start={start!r} is outside the data: the changes of series {name!r} are "
            f"known from {data.clock.time(opens[name])}, and the last tick is at "
            f"{data.clock.time(last_tick)}. Give a start between them, or leave it out."
        )


def _too_short(
    spec: Specification, clock: Clock, first: int, last: int, by_default: bool
) -> str:
    if by_default:
        return (
            f"The sample is too short: it ends at {clock.time(last)}, and the "
            f"{spec.max_lag:,} lags of the last series to start leave "
            f"{max(last - first + 1, 0):,} bins for {len(spec.param_names)} "
            "parameters. Use fewer lags or more data, and check that the series "
            "overlap in time."
        )
    return (
        f"The sample from start={clock.time(first)} to end={clock.time(last)} has "
        f"{max(last - first + 1, 0):,} bins for {len(spec.param_names)} parameters. "
        "Give an earlier start or a later end."
    )


def _check_activity(
    data: Binned, inside: Mapping[Hashable, tuple[Array, Array]], first: int, last: int
) -> None:
    clock, ticks = data.clock, data.ticks
    latest = max(ticks, key=lambda name: ticks[name].first_bin)
    for name, (bins, _) in inside.items():
        if not len(bins) and ticks[name].last_bin < ticks[latest].first_bin:
            raise ValueError(
                f"Series {name!r} and {latest!r} do not overlap: the last tick of "
                f"{name!r} is at {clock.time(ticks[name].last_bin)}, and the first of "
                f"{latest!r} at {clock.time(ticks[latest].first_bin)}. Check their "
                "dates and time zones."
            )
        if not len(bins):
            raise ValueError(
                f"Series {name!r} is constant over the sample, {clock.time(first)} to "
                f"{clock.time(last)}. Leave it out, or change start and end."
            )
    for (a, x), (b, y) in combinations(inside.items(), 2):
        if np.array_equal(x[0], y[0]) and np.allclose(x[1], y[1], rtol=1e-8, atol=0):
            raise ValueError(
                f"Series {a!r} and {b!r} are duplicates: they make the same changes "
                "in the same bins. Leave one out. (SparseVAR regresses a series on "
                "its own lags.)"
            )


def error_corrections(
    spec: Specification, ticks: Mapping[Hashable, Ticks], sample: Sample
) -> list[Block]:
    """
    Return each error-correction term, lagged once and demeaned over the sample.

    The spreads are formed here because their cross products would lose digits if
    they were taken from those of the prices.
    """
    blocks = []
    for vector in spec.beta.T:
        used = [
            (w, ticks[name])
            for w, name in zip(vector, spec.responses, strict=True)
            if w
        ]
        bins, spread = _combined_levels(used, sample.first - 1, sample.last - 1)
        spread -= spread @ np.diff(bins, append=sample.last) / sample.nobs
        blocks.append(Block(bins, spread, 1, PERSISTENT, 0))
    return blocks


def _combined_levels(
    terms: Sequence[tuple[float, Ticks]], first: int, last: int
) -> tuple[Array, Array]:
    """Return a weighted sum of levels in bin `first`, and wherever one moves."""
    spans = [np.searchsorted(t.bins, [first, last], side="right") for _, t in terms]
    moves = [t.bins[a:b] for (_, t), (a, b) in zip(terms, spans, strict=True)]
    bins = np.concatenate([[first], *moves])
    order = np.argsort(bins, kind="stable")  # which merges sorted runs in linear time
    total, offset = np.zeros(len(bins)), 1
    for (weight, series), (start, stop) in zip(terms, spans, strict=True):
        seen = np.cumsum((order >= offset) & (order < offset + stop - start))
        total += (weight * series.values[start - 1 : stop])[seen]
        offset += stop - start
    bins = bins[order]
    closes = np.append(bins[1:] != bins[:-1], True)
    return bins[closes], total[closes]


def model_blocks(
    spec: Specification, ticks: Mapping[Hashable, Ticks], sample: Sample
) -> list[Block]:
    """Return the blocks of the regressors, followed by those of the responses."""
    changes = {name: series.changes() for name, series in ticks.items()}
    blocks = [constant_block(sample.first)] * spec.has_constant
    blocks += error_corrections(spec, ticks, sample)
    for name, shape in spec.shapes.items():
        blocks += lag_blocks(shape, *changes[name])
    return blocks + [Block(*changes[name], 0, 1, 0) for name in spec.responses]


def closing_errors(
    spec: Specification, ticks: Mapping[Hashable, Ticks], sample: Sample
) -> Array:
    """Return the error-correction terms that the bin after the sample would see."""
    if not spec.rank:
        return np.zeros(0)
    ends = [sample.last - 1, sample.last]
    moves = [np.diff(ticks[name].level_at(ends))[0] for name in spec.responses]
    before = [block.values[-1] for block in error_corrections(spec, ticks, sample)]
    return np.array(before) + spec.beta.T @ moves


def sample_notes(spec: Specification, data: Binned, sample: Sample) -> list[str]:
    """Return what a summary should say about the sample."""
    notes = []
    if sample.first < full_history_from(spec, data.ticks):
        notes.append(
            "The sample starts before every lag is observed. Changes before a "
            "series' first tick count as zero."
        )
    if (unit := math.gcd(*data.stamp_units.values())) > data.clock.resolution:
        notes.append(
            f"The stamps move in steps of {duration_text(unit)}, so bins finer than "
            "that separate no more ticks."
        )
    return notes
