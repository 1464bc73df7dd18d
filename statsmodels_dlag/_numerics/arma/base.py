"""Where the errors are seen, what every filter offers, and the conditional one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import signal

from ..._typing import Array
from ..filters import divide, lag_sum, scatter, span_of
from .orders import Orders

_FEW_LAGS = 16


class Chain:
    """
    Each unit's periods from its first seen or wanted one to its last, end to end.

    Attributes
    ----------
    slots : ndarray
        The slot of each link.
    ages, remaining : ndarray
        The number of links before and after each, within its unit.
    seen : ndarray or slice
        The links of the sample.
    unseen : ndarray
        The others.
    patterns : dict
        What every filter on this chain can share.
    """

    def __init__(
        self, sample: Array, wanted: Array, ends: Array, stride: int, orders: Orders
    ) -> None:
        marks = sample if wanted is sample else np.union1d(sample, wanted)
        units = np.searchsorted(ends, marks, side="right")
        firsts = marks[np.diff(units, prepend=-1) > 0]
        lengths = (marks[np.diff(units, append=len(ends)) > 0] - firsts) // stride + 1
        starts = lengths.cumsum() - lengths
        self.ages = np.arange(lengths.sum()) - starts.repeat(lengths)
        self.remaining = lengths.repeat(lengths) - 1 - self.ages
        self.slots = firsts.repeat(lengths) + stride * self.ages
        self._is_seen = np.zeros(len(self.slots), bool)
        self._is_seen[self.links(sample)] = True
        self.seen = span_of(np.flatnonzero(self._is_seen))
        self.unseen = np.flatnonzero(~self._is_seen)
        self.patterns: dict[int | tuple[int, ...], Any] = {}
        self.is_single = len(lengths) == 1
        self._stride, self._differences = stride, orders.differences
        self._period = max(orders.difference_periods, default=1)

    def links(self, slots: Array) -> Array:
        """The positions of some slots."""
        return np.searchsorted(self.slots, slots)

    def filled(self, values: Array) -> Array:
        """
        Values by link, from values by slot.

        Any number may stand at an unseen link. The last one seen in its season loses no
        digits when it is differenced.
        """
        return values[self._sources[0]]

    def changes(self, values: Array) -> Array:
        """The differences of `filled`. The slots before a unit supply its level."""
        total = self.filled(values)
        for lag, source in list(self._sources.items())[1:]:
            total = total + self._differences[lag] * values[source]
        return total

    @cached_property
    def _sources(self) -> dict[int, Array | slice]:
        """For each lag of the differences, the slots that stand at the links."""
        by_season = np.argsort(self.ages % self._period, kind="stable")
        stands = (self._is_seen | (self.ages < self._period))[by_season]
        latest = np.maximum.accumulate(np.arange(len(stands)) * stands)
        # In a unit's first season, an unseen link takes the level before the unit.
        back = ~self._is_seen * self._period * self._stride * (self._period > 1)
        filled = np.empty_like(self.slots)
        filled[by_season] = (self.slots - back)[by_season[latest]]
        sources = {}
        for lag in self._differences.nonzero()[0].tolist():
            within, before = np.roll(filled, lag), self.slots - lag * self._stride
            sources[lag] = span_of(np.where(self.ages >= lag, within, before))
        return sources


@dataclass(frozen=True, eq=False)
class ErrorRows:
    """
    The errors' place on a grid of slots, and all of their model but its coefficients.

    Attributes
    ----------
    sample, ends : ndarray
        The slots that are fitted, and the slot after each unit's last.
    stride : int
        The slots in one lag.
    presample : ndarray, optional
        The slots whose (differenced) errors count as zero.
    """

    sample: Array
    ends: Array
    orders: Orders
    stride: int
    is_exact: bool
    presample: Array | None

    def head(self, count: int) -> ErrorRows:
        """The same on the first rows of the sample."""
        early = self.presample
        early = None if early is None else early[early <= self.sample[count - 1]]
        return replace(self, sample=self.sample[:count], presample=early)

    def on_grid(self, coefficients: Array) -> Array:
        """Spread the coefficients of lags 1, 2, ... over the slots."""
        if self.stride == 1:
            return coefficients
        return np.kron(coefficients, np.eye(self.stride)[-1])

    def lagged(self, lag: int) -> Array | slice:
        """The sample so many lags earlier, as a slice if it is consecutive."""
        sample, back = self.sample, lag * self.stride
        if len(sample) and sample[-1] - sample[0] + 1 == len(sample):
            return slice(sample[0] - back, sample[-1] - back + 1)
        return sample - back

    def differenced(self, values: Array) -> Array:
        """The differences, at the sample, of values by slot."""
        weights = self.orders.differences
        lags = weights.nonzero()[0].tolist()
        return np.sum([weights[j] * values[self.lagged(j)] for j in lags], axis=0)

    @cached_property
    def chain(self) -> Chain:
        """Every period from each unit's first fitted one to its last."""
        return self.chain_through(self.sample)

    def chain_through(self, slots: Array) -> Chain:
        """Those periods, extended to reach some other slots."""
        return Chain(self.sample, slots, self.ends, self.stride, self.orders)


class ErrorFilter(ABC):
    """
    ``(1 - ar(L)) (1 - L)^diff u = (1 + ma(L)) e``, at given coefficients.

    Values of ``u`` are a vector or columns, by slot. Derivatives have a column for
    each free coefficient.

    Attributes
    ----------
    ar, ma : ndarray
        The coefficient of every lag from 1, with any seasonal factors multiplied in.
    inflation : float
        The geometric mean of `variances` over the sample. The likelihood is highest
        where this times the sum of squares is lowest.
    """

    def __init__(self, rows: ErrorRows, coefficients: Array) -> None:
        self.rows, self.coefficients = rows, coefficients
        left, right = rows.orders.polynomials(coefficients)
        self.ar, self.ma, self.inflation = -left[1:], right[1:], 1.0

    @property
    def memory(self) -> Array:
        """The polynomial on the left, differences included, by slot."""
        product = np.convolve(self.rows.orders.differences, np.append(1.0, -self.ar))
        return np.append(1.0, self.rows.on_grid(product[1:]))

    def inflation_slopes(self) -> Array:
        """Derivatives of the logarithm of `inflation`."""
        return np.zeros(len(self.rows.orders.free))

    def variances(self, slots: Array) -> Array:
        """The variances of the errors of `predict`, over that of the innovations."""
        return np.ones(len(slots))

    @abstractmethod
    def whiten(self, values: Array) -> Array:
        """The errors of `predict` over the sample, scaled to a common variance."""

    @abstractmethod
    def slopes(self, errors: Array) -> Array:
        """Derivatives of minus `whiten`, with those of the root of `inflation`."""

    @abstractmethod
    def predict(self, values: Array, slots: Array) -> Array:
        """Predict the values at some slots from the earlier ones."""

    @abstractmethod
    def prediction_slopes(self, errors: Array, slots: Array) -> Array:
        """Derivatives of `predict`."""


class ConditionalFilter(ErrorFilter):
    """Every slot that is asked for must have the earlier errors that it needs."""

    def whiten(self, values: Array) -> Array:
        """The innovations over the sample."""
        rows, changes = self.rows, self._changes(values)
        if np.count_nonzero(self.ar) > _FEW_LAGS and changes.size:
            taps = np.append(1.0, -rows.on_grid(self.ar))
            filtered = signal.lfilter(taps, [1.0], np.nan_to_num(changes), axis=0)
            return self._undo_ma(filtered[rows.lagged(0)])
        filtered = changes[rows.lagged(0)]
        for lag, coefficient in enumerate(self.ar.tolist(), 1):
            if coefficient:
                filtered = filtered - coefficient * changes[rows.lagged(lag)]
        return self._undo_ma(filtered)

    def slopes(self, errors: Array) -> Array:
        """Derivatives of minus the innovations."""
        return self._undo_ma(self._past(errors, self.rows.sample))

    def predict(self, values: Array, slots: Array) -> Array:
        """One-step predictions."""
        rows = self.rows
        level = -lag_sum(rows.on_grid(rows.orders.differences[1:]), values, slots)
        total = level + lag_sum(rows.on_grid(self.ar), self._changes(values), slots)
        if len(self.ma):
            total += self._recall(self.whiten(values), slots, len(values))
        return total

    def prediction_slopes(self, errors: Array, slots: Array) -> Array:
        """Derivatives of the one-step predictions."""
        past = self._past(errors, slots)
        if len(self.ma):
            past -= self._recall(self.slopes(errors), slots, len(errors))
        return past

    def _changes(self, values: Array) -> Array:
        rows, periods = self.rows, self.rows.orders.difference_periods
        if periods or (rows.presample is not None and len(self.ar)):
            values = values.copy(order="F")
            for period in periods:
                values[period * rows.stride :] -= values[: -period * rows.stride]
            if rows.presample is not None:
                values[rows.presample] = 0.0
        return values

    def _undo_ma(self, values: Array) -> Array:
        return divide(self.rows.on_grid(self.ma), values, self.rows.sample)

    def _recall(self, innovations: Array, slots: Array, size: int) -> Array:
        """The moving average of the sample's earlier innovations."""
        past = scatter(innovations, self.rows.sample, size)
        return lag_sum(self.rows.on_grid(self.ma), past, slots)

    def _past(self, errors: Array, slots: Array) -> Array:
        """What each free coefficient multiplies."""
        rows, factors = self.rows, self.rows.orders.factors
        sides = [self._changes(errors)]
        if len(self.ma):
            sides.append(scatter(self.whiten(errors), rows.sample, len(errors)))
        columns = []
        for k, factor in enumerate(factors):
            if factor.lags:  # The other factor of its side filters the series first.
                series, other = sides[k % 2], factors[k - 2]
                for lag in other.lags:
                    weight = other.sign * self.coefficients[other.place][lag - 1]
                    back = lag * other.period * rows.stride
                    series = series + weight * np.roll(sides[k % 2], back)
                step = factor.period * rows.stride
                columns += [series[slots - lag * step] for lag in factor.lags]
        return np.array(columns).reshape(len(columns), len(slots)).T
