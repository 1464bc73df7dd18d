"""A specification with its data: the sample, its checks and the regressors."""

import math
from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from ..._typing import Array
from .._alerts import alert, collecting_alerts, repeat_alerts
from .._data.binning import Binned, Clock, Ticks, bin_series, duration_text
from .._kernels.blocks import PERSISTENT, Block, check_bins, constant_block
from .specification import Specification, lag_blocks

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
        remedy = _LATE_START if start is None else "Give an earlier start or later end."
        raise ValueError(
            f"The sample is too short: from start={clock.time(first)} to end="
            f"{clock.time(last)} it has {max(last - first + 1, 0):,} bins for "
            f"{len(spec.param_names)} parameters. {remedy}"
        )
    remedy = "Check start and end, or use a coarser resolution."
    check_bins("The sample", last - first + 1, remedy)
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
    earliest = min(opens, key=opens.__getitem__)
    name = max(prices, key=opens.__getitem__, default=earliest)
    if not opens[name] <= first <= last_tick:
        raise ValueError(
            f"start={start!r} is outside the data: the changes of series {name!r} are "
            f"known from {data.clock.time(opens[name])}, and the last tick is at "
            f"{data.clock.time(last_tick)}. Give a start between them, or leave it out."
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
        weighted = zip(vector, spec.responses, strict=True)
        used = [(weight, ticks[name]) for weight, name in weighted if weight]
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


def screen(spec: Specification, data: Binned, first: int, last: int) -> None:
    """Warn about each doubtful series, over the bins `first` to `last`."""
    _alert_on_rounded_stamps(data)
    moves = {name: s.changes_within(first, last)[0] for name, s in data.ticks.items()}
    for name, series in data.ticks.items():
        count = len(moves[name])
        if name in spec.responses and count < len(spec.param_names):
            alert(
                f"Series {name!r} changes only {count} times in the sample, for "
                f"{len(spec.param_names)} parameters, so its equation says little. "
                "Use a longer sample or fewer segments."
            )
        elif series.is_flow:
            continue
        elif 2 * (last - series.last_bin) > last - first + 1:
            alert(
                f"Series {name!r} has no tick after {data.clock.time(series.last_bin)}"
                ", so its last price stands for more than half of the sample. Give an "
                "earlier end."
            )
        elif count >= _MANY_CHANGES:
            _alert_on_silence(name, moves, data.clock, first, last)
        _alert_on_strays(name, series, data.clock, first - spec.max_lag, last)


def _alert_on_rounded_stamps(data: Binned) -> None:
    units = data.stamp_units
    for name, unit in units.items():
        finest = min(units, key=units.__getitem__)
        if unit > max(data.clock.resolution, units[finest]):
            alert(
                f"Series {name!r} is stamped in steps of {duration_text(unit)}, and "
                f"{finest!r} more finely. Stamps that were rounded down make a series "
                f"seem to lead. Use a resolution of at least {duration_text(unit)}."
            )


def _alert_on_silence(
    name: Hashable, moves: dict[Hashable, Array], clock: Clock, first: int, last: int
) -> None:
    edges = np.concatenate([[first], moves[name], [last]])
    k = int(np.diff(edges).argmax())
    opens, closes = int(edges[k]), int(edges[k + 1])
    if 10 * (closes - opens) <= last - first:
        return
    counts = [np.searchsorted(bins, [opens + 1, closes]) for bins in moves.values()]
    if (others := int(np.diff(counts).sum())) >= _CHANGES_IN_AN_OPEN_MARKET:
        alert(
            f"Series {name!r} stands still from {clock.time(opens)} to "
            f"{clock.time(closes)}, while the others change {others:,} times. If its "
            "market was closed or its feed down, that stale price distorts the fit: "
            "choose start and end to avoid it."
        )


def _alert_on_strays(
    name: Hashable, series: Ticks, clock: Clock, first: int, last: int
) -> None:
    bins, changes = series.changes_within(first, last)
    sizes = np.abs(changes)
    real = sizes[sizes > 1e-12 * abs(series.values[-1])]  # midpoints move by rounding
    if not len(real):
        return
    sizes /= np.median(real)
    stray = sizes > _STRAY_MEDIANS
    with np.errstate(over="ignore", invalid="ignore"):
        share = (sizes[stray] @ sizes[stray]) / (sizes @ sizes)
    k = int(sizes.argmax())
    # A leap to or from zero has its own warning.
    if share > 0.5 and series.level_at([bins[k] - 1, bins[k]]).all():
        alert(
            f"Series {name!r} has {stray.sum():,} of {len(sizes):,} changes over "
            f"{_STRAY_MEDIANS} times the median, and they make {share:.0%} of its "
            f"variance. The largest is {changes[k]:+.6g} at {clock.time(int(bins[k]))}"
            ". Drop stray prices, such as stub quotes and midpoints of one-sided "
            "quotes, or avoid them with start and end."
        )


def alert_on_night(clock: Clock, busy: Array, gaps: Array) -> None:
    """Warn if the longest gap before a busy bin is a night."""
    k = int(gaps.argmax())
    if int(gaps[k]) * clock.resolution < _SHORTEST_NIGHT:
        return
    closes, opens = clock.time(int(busy[k] - gaps[k])), clock.time(int(busy[k]))
    if hasattr(opens, "date") and opens.date() != closes.date():
        alert(
            f"Nothing changes from {closes} to {opens}. Those bins count as "
            "observations, and the overnight move as one change. Use fit_days to fit "
            "each day on its own and pool them."
        )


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


def build_design(
    spec: Specification, series: Mapping[Any, Any], width: int, start: Any, end: Any
) -> Design:
    """Put the series into bins, and choose the sample."""
    with collecting_alerts() as alerts:
        binned = bin_series(series, width, spec.flows)
        sample = choose_sample(spec, binned, start, end)
    repeat_alerts(alerts)
    notes = [message for message, _ in alerts] + sample_notes(spec, binned, sample)
    return Design(spec, binned.clock, sample, binned.ticks, notes)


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


Kind = TypeVar("Kind", bound=DesignedModel)


def design_of(model: DesignedModel) -> Design:
    """Return a model's design."""
    return model._design


def assemble(kind: type[Kind], design: Design) -> Kind:
    """Build a model on a design that is already checked."""
    model = kind.__new__(kind)
    DesignedModel.__init__(model, design)
    return model
