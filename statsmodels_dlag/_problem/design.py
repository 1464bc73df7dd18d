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
from .._data.grid import Grid, window_is_whole
from .._data.observations import EXCLUDED, Observations
from .._data.offsets import total_offset
from .._formula.forms import lagged_sum
from .._formula.variables import Term, Variables
from .._numerics.absorbing import Absorber
from .._numerics.arma import ErrorRows
from .._numerics.filters import divide, scatter
from .._numerics.lag_matrix import DenseMatrix, LagMatrix
from .._shapes import Shape
from .._typing import Array
from .effects import Effects
from .layout import Layout
from .options import Options, lags_without

NEVER = np.iinfo(np.int64).max // 2
_CONSTANTS = ("Intercept", "const")


class Design(Grid):
    """
    The variables on the grid, and the slots that can be fitted.

    Parameters
    ----------
    origins : ndarray, optional
        For each unit, the period that the initial states of an earlier fit belong
        to, or `NEVER`. By default it is the first period that the fit needs.

    Attributes
    ----------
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
        self.observations, self.variables = observations, variables
        self.options, self.stride = options, options.stride
        self.effects = None
        if options.absorb:
            self.effects = Effects(observations, options.absorb, variables.held)
            variables = variables.without_constant()
        super().__init__(observations.timeline, self._margin())
        check_memory(
            8.0 * self.size * (4 + len(variables.terms) + variables.fixed.shape[1]),
            f"A calendar of {self.size:,} periods",
            "Use fewer lags, units or regressors.",
        )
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

    def _margin(self) -> int:
        """The furthest that any term, or the errors, reach from a slot."""
        variables, options = self.variables, self.options
        reaches = [
            max(s.last_lag, -s.first_lag, s.n_poles) for s in variables.slow_shapes
        ]
        if variables.forms.fed:
            reaches = [reach + variables.forms.reach for reach in reaches]
        errors = max(options.ar + options.diff, options.ma)
        return max(*reaches, errors * self.stride, 1)

    def _choose_rows(self, origins: Array | None) -> None:
        options = self.options
        known = self.onwards(self.begins) & ~np.isnan(self.fixed).any(axis=1)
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
            sample &= self.onwards(self.begins + options.hold_back)
        if EXCLUDED in self.observations.frame:
            excluded = self.observations.frame[EXCLUDED].to_numpy() == 1
            sample[self.slots[excluded]] = False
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
        self.origins = np.full(len(self.begins), NEVER)
        if options.presample == "estimate":
            first = self.first_marked(sample)
            fitted = first < self.ends
            self.origins[fitted] = (first - reach - self.shifts)[fitted]
            if origins is not None:
                self.origins[:] = NEVER
                self.origins[: len(origins)] = origins
            starts = self.origins + self.shifts
            known &= self.onwards(starts)
            predictable &= self.onwards(starts + reach)
        self.known = np.flatnonzero(known)
        self.predictable = _subset(self.known, predictable)
        self.sample = _subset(self.predictable, sample)

    def _has_past_errors(self, has_error: Array, allowed: Array) -> Array:
        """Mark the slots that have enough past errors, given those that may be fit."""
        options = self.options
        has_past = self._has_lags(has_error, range(1, options.diff + 1))
        self._presample = None
        if options.is_exact:
            first = self.first_marked(allowed & has_past)
            in_step = self.since(first) % self.stride == 0
            return in_step & self.onwards(first) if options.diff else in_step
        has_change = has_error & has_past
        if options.presample == "zero":
            self._presample = np.flatnonzero(
                ~self.onwards(self.first_marked(has_change))
            )
            has_change[self._presample] = True
        lags = lags_without(options.ar, options.ar_skipped)
        return has_past & self._has_lags(has_change, lags)

    def _has_lags(self, marked: Array, lags: Iterable[int]) -> Array:
        found = np.ones(self.size, bool)
        for lag in lags:
            found[lag * self.stride :] &= marked[: -lag * self.stride]
        return found

    def _make_drift(self) -> None:
        order = self.options.diff
        trend = (self.since(self.begins) / self.stride) ** order
        for j, name in enumerate(self.variables.fixed_names):
            if name in _CONSTANTS and set(np.nan_to_num(self.fixed[:, j])) <= {0, 1}:
                self.fixed[:, j] *= trend / math.factorial(order)

    def _start_filter(self, k: int) -> Array:
        """Put zeros before a rational term's series; return where it can be used."""
        values, shape = self.series[k], self.variables.terms[k].shape
        begins = self.first_marked(~np.isnan(values))
        if self.options.presample == "zero":
            # The differences start from zero, so the first level is taken out.
            for order in range(self.options.diff):
                first = values.take(begins + order, mode="clip")
                lengths = np.diff(self.ends, prepend=0)
                values -= first.repeat(lengths) * self.since(begins) ** order
        values[~self.onwards(begins)] = 0.0
        intact = ~self.onwards(self.first_marked(np.isnan(values)) + shape.first_lag)
        return self.onwards(begins + self.options.history(shape)) & intact

    @cached_property
    def state_slots(self) -> Array:
        """The slot of the first initial state of each unit that has them."""
        return (self.origins + self.shifts)[self.origins < NEVER]

    @cached_property
    def span(self) -> Array:
        """The slots that a rational filter runs over, starting afresh in each unit."""
        estimated = self.options.presample == "estimate"
        starts = self.origins + self.shifts if estimated else self.begins
        last = self.known[np.maximum(np.searchsorted(self.known, self.ends) - 1, 0)]
        return np.flatnonzero(self.onwards(starts) & ~self.onwards(last + 1))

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
        model = self.layout.orders, self.stride, self.options.is_exact
        return ErrorRows(self.sample, self.ends, *model, self._presample)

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

    def project(self, weighted: Array) -> Array:
        """What any absorbed effects leave of a weighted vector, or of columns."""
        if self.absorber is None:
            return weighted
        roots = self.root_weights
        plain = weighted if roots is None else (weighted.T / roots).T
        return self.weigh(self.absorber.residuals(plain))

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

    def first_missing(self, slot: int) -> tuple[str, str] | None:
        """The variable and period of a missing value that a slot's prediction needs."""
        layout, (codes, periods) = self.layout, self.locate(np.array([slot]))
        begin, end = self.begins[codes[0]], self.ends[codes[0]]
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
