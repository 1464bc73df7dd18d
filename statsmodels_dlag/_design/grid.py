"""Variables laid on a gap-free grid of periods, and the rows that can be fitted."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_memory
from .._numerics.absorbing import Absorber
from .._numerics.arma import ErrorRows
from .._numerics.filters import divide, scatter
from .._numerics.lag_matrix import DenseMatrix, LagMatrix
from .._shapes import Shape
from .._typing import Array
from .effects import Effects, is_nested
from .forms import lagged_sum
from .layout import Layout
from .observations import EXCLUDED, Observations
from .offsets import total_offset
from .options import Options, lags_without
from .variables import Term, Variables

NEVER = np.iinfo(np.int64).max // 2
_CONSTANTS = ("Intercept", "const")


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
        With ``diff`` they stay in levels, and the constant's column is the trend whose
        differences are 1. A high-frequency term's series has a column for each lag.
    stride : int
        The slots in one lag of the errors.
    offset : ndarray, optional
        The known part of a generalized model's linear predictor, by slot.
    known : ndarray
        The slots at which every term can be computed.
    predictable : ndarray
        Those that also have the past errors that AR errors need.
    sample : ndarray
        Those that also have a response, and are not held back.
    eventless : ndarray
        The slots that a count model leaves out, for their level has no events.
    effects : Effects or None
        The rows' levels in the absorbed effects.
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
        self.stride = options.stride
        self.effects = None
        if options.absorb:
            self.effects = Effects(observations, options.absorb, variables.held)
            variables = variables.without_constant()
        self._lay_out()
        self.response = self.spread(variables.response)
        self.fixed = self.spread(variables.fixed)
        if options.diff:
            self._make_drift()
        offset = total_offset(observations.offsets, observations.when)
        self.offset = None if offset is None else self.spread(offset)
        self.series = [
            self.response if term.is_response else self._spread_term(term, values)
            for term, values in zip(variables.terms, variables.series, strict=True)
        ]
        self._choose_rows(origins)
        if left_out := (*options.aliased, *options.references):
            variables = variables.without(left_out)
            self.fixed = self.spread(variables.fixed)
        self.layout = Layout(
            variables.response_name,
            variables.fixed_names,
            variables.fixed_terms,
            variables.terms,
            options.ar,
            options.ma,
            int((self.origins < NEVER).sum()),
            options.ar_skipped,
            options.ma_skipped,
            options.diff,
            bases=variables.bases,
            forms=variables.forms,
            frequencies=variables.frequencies,
        )

    def _spread_term(self, term: Term, values: Array) -> Array:
        if (aligned := self.variables.aligned.get(term.name)) is not None:
            values = aligned.window(term.shape.first_lag, term.shape.n_weights)
        return self.spread(values)

    def _lay_out(self) -> None:
        timeline, shapes = self.timeline, self.variables.slow_shapes
        reaches = [max(s.last_lag, -s.first_lag, s.n_poles) for s in shapes]
        if self.variables.forms.fed:
            reaches = [reach + self.variables.forms.reach for reach in reaches]
        errors = max(self.options.ar + self.options.diff, self.options.ma)
        self._margin = max(*reaches, errors * self.stride, 1)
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
        if self.offset is not None:
            known &= ~np.isnan(self.offset)
        for k, term in enumerate(self.variables.terms):
            if term.shape.is_rational:
                known &= self._start_filter(k)
            else:
                known &= window_is_whole(self.series[k], term.shape)
        if self.effects is not None:
            known[self.slots[~self.effects.known]] = False
        has_error = known & ~np.isnan(self.response)
        sample = has_error.copy()
        if (instruments := self.variables.instruments) is not None:
            sample[self.slots[np.isnan(instruments).any(axis=1)]] = False
        if options.hold_back:
            sample &= self._from(self._begins + options.hold_back)
        if EXCLUDED in self.observations.frame:
            sample[self.slots[self.observations.frame[EXCLUDED].to_numpy() == 1]] = (
                False
            )
        predictable = known & self._has_past_errors(has_error, sample)
        sample &= predictable
        self.eventless = np.zeros(0, np.int64)
        if options.needs_events and self.effects and not self.effects.held:
            marked = sample[self.slots]
            events = marked & (self.variables.response > 0)
            empty = [~np.isin(own, own[events]) for own in self.effects.codes]
            self.eventless = self.slots[marked & np.logical_or.reduce(empty)]
            sample[self.eventless] = False
        reach = options.error_history * self.stride
        self.origins = np.full(len(self._begins), NEVER)
        if options.presample == "estimate":
            first = self._first(sample)
            fitted = first < self._ends
            self.origins[fitted] = (first - reach - self._shifts)[fitted]
            if origins is not None:
                self.origins[:] = NEVER
                self.origins[: len(origins)] = origins
            starts = self.origins + self._shifts
            known &= self._from(starts)
            predictable &= self._from(starts + reach)
        self.known = np.flatnonzero(known)
        self.predictable = _subset(self.known, predictable)
        self.sample = _subset(self.predictable, sample)

    def _has_past_errors(self, has_error: Array, allowed: Array) -> Array:
        """Mark the slots that have enough past errors, given those that may be fit."""
        options = self.options
        has_past = self._has_lags(has_error, range(1, options.diff + 1))
        self._presample = None
        if options.is_exact:
            first = self._first(allowed & has_past)
            in_step = self._since(first) % self.stride == 0
            return in_step & self._from(first) if options.diff else in_step
        has_change = has_error & has_past
        if options.presample == "zero":
            self._presample = np.flatnonzero(~self._from(self._first(has_change)))
            has_change[self._presample] = True
        lags = lags_without(options.ar, options.ar_skipped)
        return has_past & self._has_lags(has_change, lags)

    def _has_lags(self, marked: Array, lags: Iterable[int]) -> Array:
        found = np.ones(self.size, bool)
        for lag in lags:
            found[lag * self.stride :] &= marked[: -lag * self.stride]
        return found

    def _since(self, starts: Array) -> Array:
        """The distance of each slot from its unit's start."""
        return np.arange(self.size) - starts.repeat(np.diff(self._ends, prepend=0))

    def _make_drift(self) -> None:
        order = self.options.diff
        trend = (self._since(self._begins) / self.stride) ** order
        for j, name in enumerate(self.variables.fixed_names):
            if name in _CONSTANTS and set(np.nan_to_num(self.fixed[:, j])) <= {0, 1}:
                self.fixed[:, j] *= trend / math.factorial(order)

    def _start_filter(self, k: int) -> Array:
        """Put zeros before a rational term's series; return where it can be used."""
        values, shape = self.series[k], self.variables.terms[k].shape
        begins = self._first(~np.isnan(values))
        if self.options.presample == "zero":
            # The differences start from zero, so the first level is taken out.
            for order in range(self.options.diff):
                first = values.take(begins + order, mode="clip")
                lengths = np.diff(self._ends, prepend=0)
                values -= first.repeat(lengths) * self._since(begins) ** order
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

    @cached_property
    def spacing(self) -> int:
        """The periods between the sample's rows: 3 for quarters on monthly rows."""
        seen = np.zeros(len(self.slots), bool)
        seen[self.sample_rows] = True
        return self.timeline.stride(seen)

    @cached_property
    def clock(self) -> Array:
        """The sample's slots, in the steps of `spacing` that serial tests count."""
        if self.spacing == 1:
            return self.sample
        return self.sample // self.spacing + self.locate(self.sample)[0]

    @cached_property
    def sample_times(self) -> Array:
        """The sample's times, in steps of `spacing`, and alike in every unit."""
        return self.timeline.shared(*self.locate(self.sample)) // self.spacing

    @property
    def fitted_rows(self) -> Array:
        """Those rows, and the earlier ones whose errors they need."""
        if len(self._error_reach) == 1:
            return self.sample_rows
        needed = (self.sample[:, None] - self._error_reach).ravel()
        return np.searchsorted(self.slots, np.intersect1d(needed, self.known))

    @property
    def _error_reach(self) -> Array:
        """How far back, in slots, lie the errors that a fitted row needs."""
        lags = (0,) if self.options.is_exact else (0, *self.layout.ar_lags)
        steps = np.arange(self.options.diff + 1)
        return np.unique(np.add.outer(lags, steps)) * self.stride

    @cached_property
    def error_rows(self) -> ErrorRows:
        """What a filter of the errors needs to know."""
        layout, options = self.layout, self.options
        model = layout.ar_lags, layout.ma_lags, options.diff, self.stride
        return ErrorRows(
            self.sample, self._ends, *model, options.is_exact, self._presample
        )

    def changes(self, values: Array) -> Array:
        """The sample's values of a series or columns, differenced as ``diff`` asks."""
        if not self.options.diff:
            return values[self.sample]
        if self.options.is_exact:
            chain = self.error_rows.chain
            return chain.changes(values)[chain.seen]
        return self.error_rows.differenced(values)

    @cached_property
    def root_weights(self) -> Array | None:
        """Square roots of the sample's weights, in a weighted fit."""
        weights = self.observations.weights
        return None if weights is None else np.sqrt(weights[self.sample_rows])

    def weigh(self, values: Array) -> Array:
        """Multiply a vector or columns over the sample by the root weights."""
        return values if self.root_weights is None else (values.T * self.root_weights).T

    @cached_property
    def dummies(self) -> tuple[Absorber, list[pd.Index]]:
        """The sample's unweighted projection on the effects, and their levels."""
        assert self.effects is not None
        return self.effects.within(self.sample_rows)

    @cached_property
    def absorber(self) -> Absorber | None:
        """The weighted projection, unless there are no effects left to fit."""
        if self.effects is None or self.effects.held:
            return None
        roots = self.root_weights
        return self.dummies[0].reweighted(None if roots is None else roots**2)

    @property
    def absorbed(self) -> int:
        """The number of independent effects that the sample must fit."""
        return 0 if self.absorber is None else self.absorber.rank

    @property
    def absorbs_units(self) -> bool:
        """Whether the effects give each unit of a panel a constant of its own."""
        if self.absorber is None or self.timeline.units is None:
            return False
        units = self.timeline.codes[self.sample_rows]
        return any(is_nested(own, units) for own in self.absorber.codes)

    def project(self, weighted: Array) -> Array:
        """What any absorbed effects leave of a weighted vector, or of columns."""
        if self.absorber is None:
            return weighted
        roots = self.root_weights
        plain = weighted if roots is None else (weighted.T / roots).T
        return self.weigh(self.absorber.residuals(plain))

    def spread(self, values: Array) -> Array:
        """Lay the values of the observations' rows on the grid."""
        return scatter(values, self.slots, self.size, np.nan)

    def lag_matrix(self, k: int, slots: Array) -> LagMatrix | DenseMatrix:
        """The lags in the numerator of term `k`, at some slots."""
        shape = self.variables.terms[k].shape
        if self.series[k].ndim == 2:
            return DenseMatrix(self.filled(k)[slots])
        return LagMatrix(self.filled(k), slots, shape.first_lag, shape.n_weights)

    def filled(self, k: int) -> Array:
        """The series of term `k`, with zeros for any holes that its lags step over."""
        shape, values = self.variables.terms[k].shape, self.series[k]
        skips = len(shape.used_lags) < shape.n_weights
        return np.nan_to_num(values) if skips else values

    @cached_property
    def constant(self) -> Array | None:
        """The combination of fixed regressors that is 1, such as all the dummies."""
        fixed = self.fixed[self.sample]
        if self.options.diff:  # A row after an absent one has no difference.
            fixed = self.error_rows.differenced(self.fixed)
            fixed = fixed[~np.isnan(fixed).any(axis=1)]
        for j, column in enumerate(fixed.T):
            if column[0] != 0 and (column == column[0]).all():
                return np.eye(fixed.shape[1])[j] / column[0]
        if not fixed.size:
            return None
        sizes = np.maximum(np.abs(fixed).max(axis=0), np.finfo(float).tiny)
        scaled = np.linalg.lstsq(fixed / sizes, np.ones(len(fixed)), rcond=None)[0]
        is_one = np.abs(fixed @ (scaled / sizes) - 1).max() < 1e-10
        return scaled / sizes if is_one else None

    def with_response(self, response: Array) -> Design:
        """The same rows with other values of the response, given by slot."""
        other = copy.copy(self)
        if self.layout.forms.fed:
            response = self._move_forms(other, response)
        other.response = response
        other.series = [response if s is self.response else s for s in other.series]
        return other

    def with_errors(self, **changes: Any) -> Design:
        """The same rows with some fields of `error_rows` replaced."""
        other = copy.copy(self)
        other.error_rows = replace(self.error_rows, **changes)
        return other

    def with_shapes(self, shapes: Mapping[int, Shape]) -> Design:
        """The same rows with other shapes, over the same lags, for some terms."""
        other = copy.copy(self)
        terms = [
            term._replace(shape=shapes.get(k, term.shape))
            for k, term in enumerate(self.variables.terms)
        ]
        other.variables = replace(self.variables, terms=terms)
        other.layout = replace(self.layout, specification=terms)
        return other

    def _move_forms(self, other: Design, response: Array) -> Array:
        """Carry a change in the sample's response to the regressors made from it."""
        layout, forms, sample = self.layout, self.layout.forms, self.sample
        left = forms.part(layout.response_name, layout.level_name)
        change = (response - self.response)[sample] / left[0]
        level = scatter(
            divide(layout.left_polynomial[1:], change, sample), sample, self.size
        )

        def moved(name: str, values: Array) -> Array:
            if name not in forms.fed:
                return values
            return values + lagged_sum(forms.part(name, layout.level_name), level)

        other.series = list(map(moved, (t.name for t in layout.terms), self.series))
        other.fixed = self.fixed.copy()
        for j, name in enumerate(layout.fixed_names):
            other.fixed[:, j] = moved(name, self.fixed[:, j])
        return self.response + lagged_sum(left, level)

    def reweighted(self, response: Array, root_weights: Array) -> Design:
        """The same regressors, for another response with new weights and no offset."""
        other = copy.copy(self)
        other.response, other.offset = response, None
        other.root_weights = root_weights
        if self.absorber is not None:
            other.absorber = self.absorber.reweighted(root_weights**2)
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
        layout, (codes, periods) = self.layout, self.locate(np.array([slot]))
        begin, end = self._begins[codes[0]], self._ends[codes[0]]
        row = min(int(np.searchsorted(self.slots, slot)), len(self.slots) - 1)
        if self.effects is not None and not self.effects.known[row]:
            return self.effects.lacking(row), self.when(slot)
        for back in [0] if self.options.is_exact else self._error_reach.tolist():
            now = np.array([slot - back])
            pairs = zip(layout.fixed_terms, self.fixed.T, strict=True)
            needs = [(name, values, now) for name, values in pairs]
            offsets = self.observations.offsets.items()
            needs += [(name, self.spread(values), now) for name, values in offsets]
            needs += [(layout.response_name, self.response, now)] * bool(back)
            for term, values in zip(layout.terms, self.series, strict=True):
                if (aligned := self.variables.aligned.get(term.name)) is not None:
                    rows = np.flatnonzero(self.slots == now[0])
                    if rows.size and (when := aligned.first_gap(rows[0], term.shape)):
                        return term.name, when
                    continue
                places = now - np.array(term.shape.used_lags)[::-1]
                if term.shape.is_rational:
                    places = np.arange(begin, places[-1] + 1)
                needs.append((term.name, values, places))
            for name, values, places in needs:
                absent = (places >= end) | np.isnan(values.take(places, mode="clip"))
                if absent.any():
                    period = periods[0] + places[absent.argmax()] - slot
                    return name, self.timeline.text(codes[0], period)
        return None


def _subset(slots: Array, marked: Array) -> Array:
    """The marked slots, which share their memory if that is all of them."""
    kept = marked[slots]
    return slots if kept.all() else slots[kept]


def window_is_whole(values: Array, shape: Shape) -> Array:
    """Mark the slots at which a series has every lag that a shape uses."""
    if values.ndim == 2:
        used = np.subtract(shape.used_lags, shape.first_lag)
        return ~np.isnan(values)[:, used].any(axis=1)
    before, after = max(shape.last_lag, 0), max(-shape.first_lag, 0)
    holes = np.concatenate(
        [np.ones(before, bool), np.isnan(values), np.ones(after, bool)]
    )
    if len(shape.used_lags) < shape.n_weights:
        lags = [holes[before - lag :][: len(values)] for lag in shape.used_lags]
        return ~np.logical_or.reduce(lags)
    absent = np.zeros(len(holes) + 1, np.int64)
    np.cumsum(holes, out=absent[1:])
    absent = absent[before - shape.last_lag :]
    return absent[shape.n_weights :][: len(values)] == absent[: len(values)]
