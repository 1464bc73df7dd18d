"""Seeded ticks with a known leader."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_int, check_memory, check_positive, not_allowed
from ..._typing import Array
from .binning import duration_ns

_OPENING = pd.Timestamp("2024-01-02 09:30:00")
_OPENING_PRICE = 100.0
_NEWS_SIZE = 2e-5
_MEAN_BURST_TICKS = 100
_MEAN_BURST_NS = 10**8


def simulate_ticks(
    n_ticks: int = 30_000,
    duration: Any = "30min",
    *,
    names: Sequence[Hashable] = ("A", "B", "C"),
    lead: Any = "200us",
    noise: float = 0.1,
    seed: int | np.random.Generator | None = None,
) -> dict[Hashable, pd.Series]:
    """
    Simulate quotes of one security on several markets, of which the first leads.

    News moves a common random walk. The leader quotes it at once, and every other
    market `lead` later. Half of each market's ticks carry news, and every tick has a
    fresh pricing error. Ticks come in bursts of lognormal size, which average 100
    ticks and fade over a tenth of a second.

    Parameters
    ----------
    n_ticks : int, default 30_000
        The number of ticks in all markets together, to within two for each.
    duration : str or timedelta, default "30min"
        The length of the session, which opens at 09:30 on 2 January 2024.
    names : sequence of str, default ("A", "B", "C")
        The markets. The first is the leader.
    lead : str or timedelta, default "200us"
        How far the leader is ahead.
    noise : float, default 0.1
        The standard deviation of a pricing error, relative to that of the news.
    seed : int or Generator, optional
        Makes the draw repeatable.

    Returns
    -------
    dict of Series
        Prices near 100, with nanosecond stamps.

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> list(dl.simulate_ticks(seed=0))
    ['A', 'B', 'C']
    """
    if isinstance(names, str) or not 0 < len(set(names)) == len(names):
        raise ValueError(not_allowed("names", names, "a list of distinct names"))
    n_ticks = check_int("n_ticks", n_ticks, 2 * len(names))
    check_memory(100.0 * n_ticks, f"n_ticks={n_ticks:,}", "Ask for fewer ticks.")
    span = duration_ns("duration", duration)
    delay = duration_ns("lead", lead, zero=True)
    if span + delay > pd.Timestamp.max.value - _OPENING.value:
        raise ValueError(
            f"duration={duration!r} with lead={lead!r} would overflow the time stamps. "
            "Shorten them."
        )
    noise = check_positive("noise", noise, zero=True)
    rng = np.random.default_rng(seed)
    n_news = n_ticks // (2 * len(names))
    news, *private = _bursty_times(rng, n_ticks, span, (len(names) + 1, n_news))
    news[0] = 0
    walk = np.cumsum(rng.standard_normal(n_news))
    prices = {}
    for k, name in enumerate(names):
        arrivals = news + delay * (k > 0)
        times = np.sort(np.concatenate([arrivals, private[k]]), kind="stable")
        known = np.maximum(np.searchsorted(arrivals, times, side="right") - 1, 0)
        quoted = walk[known] + noise * rng.standard_normal(len(times))
        index = pd.to_datetime(_OPENING.value + times, unit="ns").rename("time")
        levels = _OPENING_PRICE * np.exp(_NEWS_SIZE * quoted)
        prices[name] = pd.Series(levels, index, name=name)
    return prices


def _bursty_times(
    rng: np.random.Generator, n_ticks: int, span: int, shape: tuple[int, int]
) -> Array:
    """Draw rows of sorted times that share the same bursts."""
    onsets = rng.integers(0, span, max(n_ticks // _MEAN_BURST_TICKS, 1))
    sizes = rng.lognormal(sigma=1.5, size=len(onsets))
    offsets = rng.exponential(_MEAN_BURST_NS, shape).astype(np.int64)
    return np.sort((rng.choice(onsets, shape, p=sizes / sizes.sum()) + offsets) % span)
