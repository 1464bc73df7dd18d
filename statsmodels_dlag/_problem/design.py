"""Variables laid on a gap-free grid of periods, and the rows that can be fitted."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from .._checks import check_memory, listing
from .._data.observations import EXCLUDED, Observations
from .._data.time import calendar_name
from .._data.time.gaps import gap_remedy
from .._data.time.times import Grid
from .._formula.syntax import display_name
from .._formula.variables import Term, Variables
from .._numerics.arma import ErrorRows
from .._typing import Array
from .effects import Levels
from .lags import InteractedLags, Lags, TabulatedLags
from .layout import Layout
from .options import Options
from .problem import (
    AbsorbedEffects,
    Effects,
    Errors,
    Instruments,
    Presample,
    Problem,
    Weights,
)

NEVER = np.iinfo(np.int64).max // 2
_CONSTANTS = ("Intercept", "const")


class Design(Grid):
    """
    The variables on the grid, and the slots that can be fitted.

    It knows the labels and dates of the rows, and leaves the numbers to its `problem`.

    Parameters
    ----------
    origins : ndarray, optional
        For each unit, the period that the initial states of an earlier fit belong
        to, or `NEVER`. By default it is the first period that the fit needs.

    Attributes
    ----------
    response, lags, fixed
        The variables, by slot. With ``diff`` they stay in levels, and the constant's
        column is the trend whose differences are 1.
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
    excluded : ndarray
        Marks the rows that only supply lags, as those outside a subset do.
    levels : Levels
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
        self.levels = Levels(observations, options.absorb, variables.effects)
        if options.absorb:
            variables = variables.without_constant()
        super().__init__(observations.timeline, self._margin())
        check_memory(
            8.0 * self.size * (4 + len(variables.terms) + variables.fixed.shape[1]),
            f"A calendar of {self.size:,} periods",
            "Use fewer lags, units or regressors.",
        )
        self.response = self.spread(variables.response)
        self.fixed = self.spread(variables.fixed)
        offset = observations.total_offset
        self.offset = None if offset is None else self.spread(offset)
        self.lags = list(map(self._lags_of, variables.terms, variables.series))
        self.excluded = np.zeros(len(self.slots), bool)
        if EXCLUDED in observations.frame:
            self.excluded = observations.frame[EXCLUDED].to_numpy() == 1
        self._choose_rows(origins)
        if left_out := (*options.aliased, *options.references):
            variables = variables.without(left_out)
            self.fixed = self.spread(variables.fixed)
        if periods := options.orders.difference_periods:
            self._make_drift(variables.fixed_names, periods)
        self.layout = Layout(
            variables.response_name,
            variables.fixed_names,
            variables.fixed_terms,
            variables.terms,
            options.orders,
            int((self.origins < NEVER).sum()),
            variables.bases,
            variables.forms,
            variables.frequencies,
        )

    def _lags_of(self, term: Term, values: Array) -> Lags:
        name, shape, is_response = term
        moderator = self.variables.moderators.get(name)
        if (aligned := self.variables.aligned.get(name)) is not None:
            table = aligned.window(shape.first_lag, shape.n_weights)
            if moderator is not None:
                table = table * moderator[:, None]
            table = self.spread(table)
            return TabulatedLags(shape, table, table[:, 0])
        observed = self.response if is_response else self.spread(values)
        if moderator is not None:
            size = np.fmax.reduce(np.abs(moderator), initial=0.0)
            moderator = self.spread(moderator)
            return InteractedLags(shape, observed, size * observed, moderator)
        return Lags(shape, observed.copy() if shape.is_rational else observed, observed)

    def _margin(self) -> int:
        """The furthest that any term, or the errors, reach from a slot."""
        variables, options = self.variables, self.options
        shapes = variables.slow_shapes
        reaches = [max(s.last_lag, -s.first_lag, s.n_poles) for s in shapes]
        if variables.forms.fed:
            reaches = [reach + variables.forms.reach for reach in reaches]
        ar, ma = options.orders.reach
        errors = max(ar[-1] + sum(options.orders.difference_periods), ma[-1])
        return max(*reaches, errors * self.stride, 1)

    def _choose_rows(self, origins: Array | None) -> None:
        options = self.options
        totals = self.fixed @ np.ones(self.fixed.shape[1])  # Far quicker than any().
        known = self.onwards(self.begins) & ~np.isnan(totals)
        if self.offset is not None:
            known &= ~np.isnan(self.offset)
        for lags in self.lags:
            is_rational = lags.shape.is_rational
            known &= self._start_filter(lags) if is_rational else lags.complete()
        known[self.slots[~self.levels.known]] = False
        has_error = known & ~np.isnan(self.response)
        sample = has_error.copy()
        if (instruments := self.variables.instruments) is not None:
            sample[self.slots[np.isnan(instruments).any(axis=1)]] = False
        if options.hold_back:
            sample &= self.onwards(self.begins + options.hold_back)
        sample[self.slots[self.excluded]] = False
        predictable = known & self._has_past_errors(has_error, sample)
        sample &= predictable
        self.eventless = np.zeros(0, np.int64)
        if options.needs_events and not self.levels.fitted:
            marked = sample[self.slots]
            events = marked & (self.variables.response > 0)
            empty = [~np.isin(codes, codes[events]) for codes in self.levels.codes]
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
        options, differences = self.options, self.options.orders.differences
        self._presample = None
        if options.is_exact:
            has_level = self._has_lags(has_error, range(1, len(differences)))
            first = self.first_marked(allowed & has_level)
            in_step = self.since(first) % self.stride == 0
            return in_step & self.onwards(first) if len(differences) > 1 else in_step
        has_past = self._has_lags(has_error, differences.nonzero()[0][1:])
        has_change = has_error & has_past
        if options.presample == "zero":
            first = self.first_marked(has_change)
            self._presample = np.flatnonzero(~self.onwards(first))
            has_change[self._presample] = True
        return has_past & self._has_lags(has_change, options.orders.reach[0][1:])

    def _has_lags(self, marked: Array, lags: Iterable[int]) -> Array:
        found = np.ones(self.size, bool)
        for lag in lags:
            found[lag * self.stride :] &= marked[: -lag * self.stride]
        return found

    def _make_drift(self, names: list[str], periods: list[int]) -> None:
        """Turn the constant into the trend whose differences over `periods` are 1."""
        trend = (self.since(self.begins) / self.stride) ** len(periods)
        trend /= math.factorial(len(periods)) * math.prod(periods)
        for j, name in enumerate(names):
            if name in _CONSTANTS and set(np.nan_to_num(self.fixed[:, j])) <= {0, 1}:
                self.fixed[:, j] *= trend

    def _start_filter(self, lags: Lags) -> Array:
        """Put zeros before a rational term's series; return where it can be used."""
        values, shape = lags.series, lags.shape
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

    @property
    def problem(self) -> Problem:
        """The numbers alone, for an estimator."""
        arrays = self.response, self.fixed, self.lags, self.known, self.sample
        offset = 0.0 if self.offset is None else self.offset
        if earlier := self.levels.fitted:
            offset = offset + self.spread(self.levels.total(earlier.values))
        return Problem(self.layout, *arrays, offset, self, *self._parts)

    @cached_property
    def _parts(self) -> tuple[Errors, Presample, Weights, Effects, Instruments]:
        """The problem's object for each option."""
        options, layout = self.options, self.layout
        model = layout.orders, self.stride, options.is_exact
        rows = ErrorRows(self.sample, self.ends, *model, self._presample)
        errors = Errors(rows, options.ar_method)
        effects, instruments = Effects(), Instruments()
        if options.absorb and not self.levels.fitted:
            absorber = self.levels.absorber(self.sample_rows)
            effects = AbsorbedEffects(absorber, self.sample, self.weights)
        if (columns := self.variables.instruments) is not None:
            places = np.flatnonzero(endogenous_places(layout, options.endogenous))
            columns = columns[self.sample_rows]
            instruments = Instruments(columns, places, options.endogenous)
        return errors, self._start(), self.weights, effects, instruments

    def _start(self) -> Presample:
        """Where the denominators run, and where their initial states are."""
        starts, span = self.origins + self.shifts, self.known
        if any(lags.shape.is_rational for lags in self.lags):
            first = starts if self.options.presample == "estimate" else self.begins
            last = span[np.maximum(np.searchsorted(span, self.ends) - 1, 0)]
            span = np.flatnonzero(self.onwards(first) & ~self.onwards(last + 1))
        return Presample(span, starts[self.origins < NEVER])

    @cached_property
    def weights(self) -> Weights:
        """The weights of the sample."""
        if (weights := self.observations.weights) is None:
            return Weights()
        return Weights(np.sqrt(weights[self.sample_rows]), (self.slots, weights))

    def rows_at(self, slots: Array) -> Array:
        """Mark the rows of the observations that lie at some slots."""
        marks = np.zeros(self.size, bool)
        marks[slots] = True
        return marks[self.slots]

    @cached_property
    def sample_rows(self) -> Array:
        """The rows of the observations that are in the sample."""
        return np.flatnonzero(self.rows_at(self.sample))

    @cached_property
    def spacing(self) -> int:
        """The periods between the sample's rows: 3 for quarters on monthly rows."""
        return self.timeline.stride(self.rows_at(self.sample))

    @cached_property
    def clock(self) -> Array:
        """The sample's slots, in the steps of `spacing` that serial tests count."""
        if self.spacing == 1:
            return self.sample
        return self.sample // self.spacing + self.sample_units

    @cached_property
    def sample_times(self) -> Array:
        """The sample's times, in steps of `spacing`, and alike in every unit."""
        return self.timeline.shared(*self.locate(self.sample)) // self.spacing

    @property
    def sample_units(self) -> Array:
        """The unit of each row of the sample."""
        return np.searchsorted(self.ends, self.sample, side="right")

    @property
    def longest_span(self) -> int:
        """The most periods that the data of one unit cover."""
        return int(self.timeline.spans.max())

    @property
    def fitted_rows(self) -> Array:
        """The sample's rows, and the earlier ones whose errors they need."""
        if len(self._error_reach) == 1:
            return self.sample_rows
        needed = (self.sample[:, None] - self._error_reach).ravel()
        return np.searchsorted(self.slots, np.intersect1d(needed, self.known))

    @cached_property
    def _error_reach(self) -> Array:
        """How far back, in slots, lie the errors that a fitted row needs."""
        orders = self.layout.orders
        lags = [0] if self.options.is_exact else orders.reach[0]
        steps = orders.differences.nonzero()[0]
        return np.unique(np.add.outer(lags, steps)) * self.stride

    def describe_losses(self) -> str:
        """Say where the rows went, with the remedy."""
        observations = self.observations
        text = f"The data have {len(observations.frame):,} rows"
        if absent := observations.timeline.absent:
            hole = observations.timeline.first_hole()
            text += f", with {absent:,} periods absent from {hole}"
        for name, values in dict(self.variables.named()).items():
            count = self.variables.missing(name, values).sum()
            if count and name not in self.variables.aligned:
                text += f", {count:,} with {name!r} missing"
        for name, rows, when in self.variables.fast_gaps():
            text += f", {rows.sum():,} with a lag of {name!r} missing, as at {when}"
        if count := (~self.levels.known).sum():
            text += f", {count:,} without a level to absorb"
        if (columns := self.variables.instruments) is not None:
            count = np.isnan(columns).any(axis=1).sum()
            text += f", {count:,} without every instrument"
        if count := self.excluded.sum():
            text += f", {count:,} outside the subset"
        for name, rows, _ in self.variables.fast_gaps():
            if rows.mean() > 0.5:
                return f"{text}. {self.variables.aligned[name].advice(name, rows)}"
        history = initial_loss(self.variables, self.options)
        text += (
            f", and each row needs {history:,} earlier periods. Use fewer lags or "
            "parameters, or more data."
        )
        if self.stride > 1 and self.layout.has_response_lags:
            text += (
                f" The response is seen every {self.stride} periods, so list its own "
                f"lags as multiples, as in lags(y, [{self.stride}])."
            )
        calendar = observations.timeline.calendar
        if absent and calendar.freq is None:
            name = calendar_name(calendar)
            text += f" The calendar is read as {name}. {gap_remedy(calendar)}"
        return text

    def first_missing(self, slot: int) -> tuple[str, str] | None:
        """The variable and period of a missing value that a slot's prediction needs."""
        layout, (codes, periods) = self.layout, self.locate(np.array([slot]))
        begin, end = self.begins[codes[0]], self.ends[codes[0]]
        row = min(int(np.searchsorted(self.slots, slot)), len(self.slots) - 1)
        if not self.levels.known[row]:
            return self.levels.lacking(row), self.when(slot)
        current = [*self.variables.unlagged(), *self.observations.offsets.items()]
        current = [(name, self.spread(values)) for name, values in current]
        for back in [0] if self.options.is_exact else self._error_reach.tolist():
            now = np.array([slot - back])
            needs = [(name, values, now) for name, values in current]
            needs += [(layout.response_name, self.response, now)] * bool(back)
            for term, lags in zip(layout.terms, self.lags, strict=True):
                if (aligned := self.variables.aligned.get(term.name)) is not None:
                    rows = np.flatnonzero(self.slots == now[0])
                    if rows.size and (when := aligned.first_gap(rows[0], term.shape)):
                        return term.name, when
                    continue
                places = now - np.array(term.shape.used_lags)[::-1]
                if term.shape.is_rational:
                    places = np.arange(begin, places[-1] + 1)
                needs.append((term.name, lags.series, places))
            for name, values, places in needs:
                absent = (places >= end) | np.isnan(values.take(places, mode="clip"))
                if absent.any():
                    period = periods[0] + places[absent.argmax()] - slot
                    return name, self.timeline.text(codes[0], period)
        return None


def initial_loss(variables: Variables, options: Options) -> int:
    """The periods at the start of a unit that only supply lags."""
    history = max(map(options.history, variables.slow_shapes), default=0)
    history += options.error_history * options.stride
    if options.hold_back is not None and options.hold_back < history:
        raise ValueError(
            f"hold_back={options.hold_back} is less than the {history} periods that "
            f"the lags need. Give at least {history}, or leave it out."
        )
    return options.hold_back or history


def endogenous_places(layout: Layout, names: tuple[str, ...]) -> Array:
    """Mark the coefficients of the named regressors, refusing an unknown name."""
    owners = layout.owners()
    terms = np.array([layout.written_name(name) for name in owners], object)
    terms[layout.fixed] = layout.fixed_terms
    marked, pairs = np.zeros(layout.size, bool), list(zip(owners, terms, strict=True))
    for name in names:
        chosen = [bare_name(name) in map(bare_name, pair) for pair in pairs]
        if not any(chosen):
            raise ValueError(
                f"endogenous has {name!r}, which is no regressor of the model. Choose "
                f"from {listing(dict.fromkeys(terms))}."
            )
        marked |= chosen
    return marked


def bare_name(name: str) -> str:
    """A name without spaces or ``Q(...)``, for comparison."""
    return "".join((display_name(name) if name.startswith("Q(") else name).split())


def _subset(slots: Array, marked: Array) -> Array:
    """The marked slots, which share their memory if that is all of them."""
    kept = marked[slots]
    return slots if kept.all() else slots[kept]
