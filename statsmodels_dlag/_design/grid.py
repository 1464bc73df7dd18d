"""Variables laid on a gap-free grid of periods, and the rows that can be fitted."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import check_memory
from .._numerics.filters import scatter
from .._numerics.lag_matrix import LagMatrix
from .._shapes import Shape
from .._typing import Array
from .layout import Layout
from .observations import EXCLUDED, Observations
from .variables import Variables

NEVER = np.iinfo(np.int64).max // 2


@dataclass(frozen=True)
class Options:
    """The model's keywords that decide which rows are used."""

    ar: int = 0
    ma: int = 0
    hold_back: int | None = None
    missing: str = "drop"
    presample: str | None = None

    def history(self, shape: Shape) -> int:
        """The periods that must pass before a term can be computed."""
        if self.presample == "zero" and shape.is_rational:
            return 0
        return max(shape.last_lag - shape.n_poles, 0)


class Design:
    """
    The variables on a grid with a *slot* for each period of each unit.

    Absent periods are NaN, and a run of NaN comes before each unit, so that a lag is
    a plain shift that can neither jump a gap nor reach another unit.

    Parameters
    ----------
    origins : ndarray, optional
        For each unit, the period that the initial states of an earlier fit belong
        to, or `NEVER`. By default it is the first period that the fit needs.

    Attributes
    ----------
    slots : ndarray
        The slot of each row of the observations.
    response, series, fixed
        The variables, by slot. A rational term's series is zero before it starts.
    known : ndarray
        The slots at which every term can be computed.
    predictable : ndarray
        Those that also have the past errors that AR errors need.
    sample : ndarray
        Those that also have a response, and are not held back.
    """

    def __init__(
        self,
        observations: Observations,
        variables: Variables,
        options: Options,
        origins: Array | None = None,
    ) -> None:
        self.observations, self.variables, self.options = (
            observations,
            variables,
            options,
        )
        self.timeline = observations.timeline
        self._lay_out()
        self.response = self.spread(variables.response)
        self.fixed = self.spread(variables.fixed)
        self.series = [
            self.response if term.is_response else self.spread(values)
            for term, values in zip(variables.terms, variables.series, strict=True)
        ]
        self._choose_rows(origins)
        self.layout = Layout(
            variables.response_name,
            variables.fixed_names,
            variables.fixed_terms,
            variables.terms,
            options.ar,
            options.ma,
            int((self.origins < NEVER).sum()),
        )

    def _lay_out(self) -> None:
        timeline, shapes = self.timeline, [t.shape for t in self.variables.terms]
        reaches = [max(shape.last_lag, shape.n_poles) for shape in shapes]
        self._margin = max(*reaches, self.options.ar, self.options.ma, 1)
        self._ends = np.cumsum(timeline.spans + self._margin)
        self._begins = self._ends - timeline.spans
        self.size = int(self._ends[-1])
        check_memory(
            8.0 * self.size * (4 + len(shapes) + self.variables.fixed.shape[1]),
            f"A calendar of {self.size:,} periods",
            "Use fewer lags, units or regressors.",
        )
        self._shifts = self._begins - timeline.periods[timeline.starts]
        self.slots = timeline.periods + self._shifts[timeline.codes]

    def _choose_rows(self, origins: Array | None) -> None:
        options = self.options
        known = self._from(self._begins) & ~np.isnan(self.fixed).any(axis=1)
        for k, term in enumerate(self.variables.terms):
            if term.shape.is_rational:
                known &= self._start_filter(k)
            else:
                known &= window_is_whole(self.series[k], term.shape)
        has_response = ~np.isnan(self.response)
        has_error = known & has_response
        if options.presample == "zero":
            has_error |= ~self._from(self._first(has_error))
        predictable = known.copy()
        for lag in range(1, options.ar + 1):
            predictable[lag:] &= has_error[:-lag]
        sample = predictable & has_response
        if options.hold_back:
            sample &= self._from(self._begins + options.hold_back)
        if EXCLUDED in self.observations.frame:
            sample[self.slots[self.observations.frame[EXCLUDED].to_numpy() == 1]] = (
                False
            )
        self.origins = np.full(len(self._begins), NEVER)
        if options.presample == "estimate":
            first = self._first(sample)
            fitted = first < self._ends
            self.origins[fitted] = (first - options.ar - self._shifts)[fitted]
            if origins is not None:
                self.origins[:] = NEVER
                self.origins[: len(origins)] = origins
            starts = self.origins + self._shifts
            known &= self._from(starts)
            predictable &= self._from(starts + options.ar)
        self.known = np.flatnonzero(known)
        self.predictable = _subset(self.known, predictable)
        self.sample = _subset(self.predictable, sample)

    def _start_filter(self, k: int) -> Array:
        """Put zeros before a rational term's series; return where it can be used."""
        values, shape = self.series[k], self.variables.terms[k].shape
        begins = self._first(~np.isnan(values))
        values[~self._from(begins)] = 0.0
        intact = ~self._from(self._first(np.isnan(values)) + shape.first_lag)
        return self._from(begins + self.options.history(shape)) & intact

    def _from(self, starts: Array) -> Array:
        """Mark each unit's slots from its start on."""
        edges = np.zeros(2 * len(starts) + 1, np.int64)
        edges[1::2] = np.minimum(np.maximum(starts, self._begins), self._ends)
        edges[2::2] = self._ends
        return (np.arange(len(edges) - 1) % 2 == 1).repeat(edges[1:] - edges[:-1])

    def _first(self, marked: Array) -> Array:
        """Each unit's first marked slot, or its end."""
        slots = np.append(np.flatnonzero(marked), self.size)
        return np.minimum(slots[np.searchsorted(slots, self._begins)], self._ends)

    @cached_property
    def state_slots(self) -> Array:
        """The slot of the first initial state of each unit that has them."""
        return (self.origins + self._shifts)[self.origins < NEVER]

    @cached_property
    def span(self) -> Array:
        """The slots that a rational filter runs over, starting afresh in each unit."""
        estimated = self.options.presample == "estimate"
        starts = self.origins + self._shifts if estimated else self._begins
        last = self.known[np.maximum(np.searchsorted(self.known, self._ends) - 1, 0)]
        return np.flatnonzero(self._from(starts) & ~self._from(last + 1))

    @cached_property
    def sample_rows(self) -> Array:
        """The rows of the observations that are in the sample."""
        return np.searchsorted(self.slots, self.sample)

    @property
    def fitted_rows(self) -> Array:
        """Those rows, and the earlier ones whose errors they need."""
        if not self.options.ar:
            return self.sample_rows
        needed = (self.sample[:, None] - np.arange(self.options.ar + 1)).ravel()
        return np.searchsorted(self.slots, np.intersect1d(needed, self.known))

    @cached_property
    def root_weights(self) -> Array | None:
        """Square roots of the sample's weights, in a weighted fit."""
        weights = self.observations.weights
        return None if weights is None else np.sqrt(weights[self.sample_rows])

    def weigh(self, values: Array) -> Array:
        """Multiply a vector or columns over the sample by the root weights."""
        return values if self.root_weights is None else (values.T * self.root_weights).T

    def spread(self, values: Array) -> Array:
        """Lay the values of the observations' rows on the grid."""
        return scatter(values, self.slots, self.size, np.nan)

    def lag_matrix(self, k: int, slots: Array) -> LagMatrix:
        """The lags in the numerator of term `k`, at some slots."""
        shape = self.variables.terms[k].shape
        return LagMatrix(self.series[k], slots, shape.first_lag, shape.n_weights)

    def with_response(self, response: Array) -> Design:
        """The same rows with other values of the response, given by slot."""
        other = copy.copy(self)
        other.response = response
        other.series = [response if s is self.response else s for s in self.series]
        return other

    def locate(self, slots: Array) -> tuple[Array, Array]:
        """The unit and period of some slots."""
        codes = np.searchsorted(self._ends, slots, side="right")
        return codes, slots - self._shifts[codes]

    def when(self, slot: int) -> str:
        """Name a slot's period for a message."""
        codes, periods = self.locate(np.array([slot]))
        return self.timeline.text(codes[0], periods[0])

    def first_missing(self, slot: int) -> tuple[str, str] | None:
        """The variable and period of a missing value that a slot's prediction needs."""
        for back in range(self.options.ar + 1):
            needs = [
                (name, values, slot - back, slot - back)
                for name, values in zip(
                    self.layout.fixed_terms, self.fixed.T, strict=True
                )
            ]
            if back:
                needs.append(
                    (self.layout.response_name, self.response, slot - back, slot - back)
                )
            for term, values in zip(self.layout.terms, self.series, strict=True):
                earliest = slot - back - term.shape.last_lag
                if term.shape.is_rational:
                    earliest = self._begins[self.locate(np.array([slot]))[0][0]]
                needs.append(
                    (term.name, values, earliest, slot - back - term.shape.first_lag)
                )
            for name, values, low, high in needs:
                if (absent := np.isnan(values[low : high + 1])).any():
                    return name, self.when(low + absent.argmax())
        return None


def _subset(slots: Array, marked: Array) -> Array:
    """The marked slots, which share their memory if that is all of them."""
    kept = marked[slots]
    return slots if kept.all() else slots[kept]


def window_is_whole(values: Array, shape: Shape) -> Array:
    absent = np.zeros(len(values) + 1, np.int64)
    np.cumsum(np.isnan(values), out=absent[1:])
    whole = np.zeros(len(values), bool)
    count = len(values) - shape.last_lag
    whole[shape.last_lag :] = (
        absent[shape.n_weights : shape.n_weights + count] == absent[:count]
    )
    return whole
