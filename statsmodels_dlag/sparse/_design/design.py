"""A specification with its data: the sample, its checks and the regressors."""

import math
from collections.abc import Hashable, Mapping
from itertools import combinations
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from ..._typing import Array
from .._alerts import alert, collecting_alerts, repeat_alerts
from .._data.binning import Clock, Ticks, bin_series, duration_text
from .._kernels.blocks import PERSISTENT, Block, check_bins, constant_block
from .specification import Specification, lag_blocks

# The bins and values of each series' changes within the sample.
Changes = dict[Hashable, tuple[Array, Array]]

_LATE_START = (
    "It starts once every lag of every series is known. Use fewer lags or more data, "
    "and check that the series overlap in time."
)
_SHORTEST_NIGHT = 4 * 3600 * 10**9
# Within trading hours, the largest change of a real quote is some 30 medians.
_STRAY_MEDIANS = 100
# Fewer changes than this leave long gaps by chance.
_MANY_CHANGES = 200
_CHANGES_IN_AN_OPEN_MARKET = 50


class Sample(NamedTuple):
    """The first and last valid bin, and how many changes lie between them."""

    first: int
    last: int
    n_changes: int

    @property
    def nobs(self) -> int:
        """The number of bins."""
        return self.last - self.first + 1


class Design(NamedTuple):
    """What is fitted, and over which bins. `ticks` is empty once they are removed."""

    spec: Specification
    clock: Clock
    sample: Sample
    ticks: dict[Hashable, Ticks]
    notes: list[str]

    @property
    def start(self) -> Any:
        """When the first bin of the sample opens."""
        return self.clock.time(self.sample.first)

    @property
    def end(self) -> Any:
        """When the last bin of the sample opens."""
        return self.clock.time(self.sample.last)

    def require_ticks(self, task: str) -> dict[Hashable, Ticks]:
        """Return the ticks, unless they were removed."""
        if not self.ticks:
            raise ValueError(
                f"{task} needs the ticks, which remove_data, fit_days and "
                "resolution_sweep do not keep. Build the model from the data again."
            )
        return self.ticks

    def blocks(self) -> list[Block]:
        """Return the blocks of the regressors, followed by those of the responses."""
        spec, ticks = self.spec, self.require_ticks("fit")
        changes = {name: series.changes() for name, series in ticks.items()}
        blocks = [constant_block(self.sample.first)] * spec.has_constant
        blocks += map(self.error_correction, spec.beta.T)
        for name, shape in spec.shapes.items():
            blocks += lag_blocks(shape, *changes[name])
        return blocks + [Block(*changes[name], 0, 1, 0) for name in spec.responses]

    def error_correction(self, vector: Array) -> Block:
        """
        Return the term of a cointegrating vector, lagged once and demeaned.

        Its last value is the one that the bin after the sample would see. The spreads
        are formed here because their cross products would lose digits if they were
        taken from those of the prices.
        """
        first, last, _ = self.sample
        weighted = zip(vector, self.spec.responses, strict=True)
        terms = [(w, self.ticks[name].within(first, last)) for w, name in weighted if w]
        runs = [np.array([first - 1]), *(series.bins[1:] for _, series in terms)]
        bins = np.concatenate(runs)
        order = np.argsort(bins, kind="stable")  # which merges runs in linear time
        bins, spread = bins[order], np.zeros(len(bins))
        moved = np.arange(len(runs)).repeat(list(map(len, runs)))[order]
        for k, (weight, series) in enumerate(terms, 1):
            spread += (weight * series.values)[np.cumsum(moved == k)]
        closes = np.append(bins[1:] != bins[:-1], True)
        bins, spread = bins[closes], spread[closes]
        spread -= spread @ np.diff(bins, append=last) / self.sample.nobs
        return Block(bins, spread, 1, PERSISTENT, 0)


def build_design(
    spec: Specification, series: Mapping[Any, Any], width: int, start: Any, end: Any
) -> Design:
    """Put the series into bins, choose the sample, and note what is doubtful in it."""
    with collecting_alerts() as alerts:
        clock, ticks, stamp_units = bin_series(series, width, spec.flows)
        first, last = _choose_bins(spec, clock, ticks, start, end)
        changes = {name: ticks[name].within(first, last).changes() for name in ticks}
        moves = np.concatenate([bins for bins, _ in changes.values()])
        design = Design(spec, clock, Sample(first, last, len(moves)), ticks, [])
        _alert_on_rounded_stamps(stamp_units, width)
        _check_silences(design, np.sort(moves, kind="stable"), end)
        _check_activity(design, changes)
        for name in ticks:
            _screen(design, name, changes)
    repeat_alerts(alerts)
    design.notes.extend(alerts)
    if first < _full_history_from(spec, ticks):
        design.notes.append(
            "The sample starts before every lag is observed. Changes before a "
            "series' first tick count as zero."
        )
    if (unit := math.gcd(*stamp_units.values())) > width:
        design.notes.append(
            f"The stamps move in steps of {duration_text(unit)}, so bins finer than "
            "that separate no more ticks."
        )
    return design


def _choose_bins(
    spec: Specification, clock: Clock, ticks: Mapping[Any, Ticks], start: Any, end: Any
) -> tuple[int, int]:
    """Return the first and last bin of the sample."""
    for name, series in ticks.items():
        if not len(series.changes()[0]):
            width = duration_text(clock.resolution)
            raise ValueError(f"Series {name!r} is constant in {width} bins. Drop it.")
    last_tick = max(series.last_bin for series in ticks.values())
    last = last_tick if end is None else clock.bin_of("end", end, last_tick)
    first, remedy = _full_history_from(spec, ticks), _LATE_START
    if start is not None:
        first = clock.bin_of("start", start, last_tick)
        remedy = "Give an earlier start or later end."
        # A flow is zero before its first tick, but a price is unknown.
        opens: Any = {name: series.known_from for name, series in ticks.items()}
        prices = [name for name in ticks if not ticks[name].is_flow]
        name = max(prices, key=opens.get) if prices else min(opens, key=opens.get)
        if not opens[name] <= first <= last_tick:
            raise ValueError(
                f"start={start!r} is outside the data: the changes of series {name!r} "
                f"are known from {clock.time(opens[name])}, and the last tick is at "
                f"{clock.time(last_tick)}. Give a start between them, or leave it out."
            )
    if last - first < len(spec.param_names):
        raise ValueError(
            f"The sample is too short: from start={clock.time(first)} to end="
            f"{clock.time(last)} it has {max(last - first + 1, 0):,} bins for "
            f"{len(spec.param_names)} parameters. {remedy}"
        )
    remedy = "Check start and end, or use a coarser resolution."
    check_bins("The sample", last - first + 1, remedy)
    return first, last


def _full_history_from(spec: Specification, ticks: Mapping[Hashable, Ticks]) -> int:
    """Return the first bin in which every lag of every series is known."""
    lags = {name: shape.last_lag for name, shape in spec.shapes.items()}
    return max(series.known_from + lags.get(name, 0) for name, series in ticks.items())


def _check_silences(design: Design, moves: Array, end: Any) -> None:
    """Refuse a long silence after the data, and warn of a night within them."""
    clock, gaps = design.clock, np.diff(moves, prepend=design.sample.first)
    longest = int(gaps.max(initial=0))
    last_tick = max(series.last_bin for series in design.ticks.values())
    if design.sample.last - last_tick > max(design.spec.max_lag, longest):
        raise ValueError(
            f"end={end!r} is outside the data, whose last tick is at "
            f"{clock.time(last_tick)}. Give an earlier end, or leave it out."
        )
    if longest * clock.resolution >= _SHORTEST_NIGHT:
        after = int(moves[gaps.argmax()])
        closes, opens = clock.time(after - longest), clock.time(after)
        if hasattr(opens, "date") and opens.date() != closes.date():
            alert(
                f"Nothing changes from {closes} to {opens}. Those bins count as "
                "observations, and the overnight move as one change. Use fit_days."
            )


def _check_activity(design: Design, changes: Changes) -> None:
    """Refuse a series that does not move in the sample, or only copies another."""
    clock, ticks = design.clock, design.ticks
    latest = max(ticks, key=lambda name: ticks[name].first_bin)
    for name in [name for name, (bins, _) in changes.items() if not len(bins)]:
        closes, opens = ticks[name].last_bin, ticks[latest].first_bin
        if closes < opens:
            raise ValueError(
                f"Series {name!r} and {latest!r} do not overlap: the first ends at "
                f"{clock.time(closes)}, and the second begins at {clock.time(opens)}. "
                "Check their dates and time zones."
            )
        raise ValueError(
            f"Series {name!r} is constant over the sample, {design.start} to "
            f"{design.end}. Leave it out, or change start and end."
        )
    for (a, x), (b, y) in combinations(changes.items(), 2):
        if np.array_equal(x[0], y[0]) and np.allclose(x[1], y[1], rtol=1e-8, atol=0):
            raise ValueError(
                f"Series {a!r} and {b!r} are duplicates: they make the same changes. "
                "Leave one out. (SparseVAR regresses a series on its own lags.)"
            )


def _alert_on_rounded_stamps(units: Mapping[Hashable, int], width: int) -> None:
    for name, unit in units.items():
        finest = min(units, key=units.__getitem__)
        if unit > max(width, units[finest]):
            alert(
                f"Series {name!r} is stamped in steps of {duration_text(unit)}, and "
                f"{finest!r} more finely. Stamps that were rounded down make a series "
                f"seem to lead. Use a resolution of at least {duration_text(unit)}."
            )


def _screen(design: Design, name: Hashable, changes: Changes) -> None:
    """Warn if a series changes too seldom, or if a price is stale or stray."""
    spec, series, count = design.spec, design.ticks[name], len(changes[name][0])
    if name in spec.responses and count < len(spec.param_names):
        alert(
            f"Series {name!r} changes only {count} times in the sample, too few for "
            f"{len(spec.param_names)} parameters. Use more data or fewer segments."
        )
    elif series.is_flow:
        return
    elif 2 * (design.sample.last - series.last_bin) > design.sample.nobs:
        alert(
            f"Series {name!r} has no tick after {design.clock.time(series.last_bin)}, "
            "so its last price stands for most of the sample. Give an earlier end."
        )
    elif count >= _MANY_CHANGES:
        _alert_on_standstill(design, name, changes)
    _alert_on_strays(design, name)


def _alert_on_standstill(design: Design, name: Hashable, changes: Changes) -> None:
    clock, (first, last, _) = design.clock, design.sample
    edges = np.concatenate([[first], changes[name][0], [last]])
    k = int(np.diff(edges).argmax())
    opens, closes = int(edges[k]), int(edges[k + 1])
    spans = [np.searchsorted(bins, [opens + 1, closes]) for bins, _ in changes.values()]
    others = int(np.diff(spans).sum())
    if 10 * (closes - opens) > last - first and others >= _CHANGES_IN_AN_OPEN_MARKET:
        alert(
            f"Series {name!r} stands still from {clock.time(opens)} to "
            f"{clock.time(closes)}, while the others change {others:,} times. If its "
            "market was closed or its feed down, that stale price distorts the fit: "
            "choose start and end to avoid it."
        )


def _alert_on_strays(design: Design, name: Hashable) -> None:
    series, (first, last, _) = design.ticks[name], design.sample
    bins, changes = series.within(first - design.spec.max_lag, last).changes()
    sizes = np.abs(changes)
    real = sizes[sizes > 1e-12 * abs(series.values[-1])]  # midpoints move by rounding
    if not len(real):
        return
    sizes /= np.median(real)
    stray = sizes[sizes > _STRAY_MEDIANS]
    with np.errstate(over="ignore", invalid="ignore"):
        share = (stray @ stray) / (sizes @ sizes)
    k = int(sizes.argmax())
    # A leap to or from zero has its own warning.
    if share > 0.5 and series.level_at([bins[k] - 1, bins[k]]).all():
        alert(
            f"Series {name!r} has {len(stray):,} of {len(sizes):,} changes over "
            f"{_STRAY_MEDIANS} times the median, with {share:.0%} of its variance. The "
            f"largest is {changes[k]:+.6g} at {design.clock.time(int(bins[k]))}. Drop "
            "stray prices, such as stub quotes and midpoints of one-sided quotes, or "
            "avoid them with start and end."
        )


class DesignedModel(Model):
    """What the sparse models share. None holds an array with a row for each bin."""

    endog = exog = data = None

    def __init__(self, design: Design) -> None:
        self._design = design  # The base constructor needs dense data.

    @property
    def resolution(self) -> pd.Timedelta:
        """The width of a bin."""
        return pd.Timedelta(self._design.clock.resolution, "ns")

    @property
    def start(self) -> Any:
        """When the first bin of the sample opens."""
        return self._design.start

    @property
    def end(self) -> Any:
        """When the last bin of the sample opens."""
        return self._design.end

    @property
    def k_constant(self) -> int:
        """1 with a constant, and otherwise 0."""
        return int(self._design.spec.has_constant)

    @property
    def endog_names(self) -> Any:
        """Names of the series whose changes are explained."""
        return list(self._design.spec.responses)

    @property
    def exog_names(self) -> list[str]:
        """Names of the regressors, one for each parameter of an equation."""
        return list(self._design.spec.param_names)

    @classmethod
    def from_formula(cls, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: tick series do not share rows."""
        raise NotImplementedError(
            f"{cls.__name__} takes time-indexed Series, not a formula. For regular "
            "data, use DistributedLag.from_formula with a piecewise term."
        )

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: there would be a value for every bin."""
        raise NotImplementedError(
            "Sparse models keep no fitted value for each bin. Use the results' "
            "forecast, or DistributedLag on resampled data."
        )


def assemble(kind: type[DesignedModel], design: Design) -> DesignedModel:
    """Build a model on a design that is already checked."""
    model = kind.__new__(kind)
    DesignedModel.__init__(model, design)
    return model
