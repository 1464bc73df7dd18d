"""The numerical problem and its parts, which are all that an estimator sees."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._forms import lagged_sum
from .._numerics.absorbing import Absorber
from .._numerics.arma import WHITE, ErrorFilter, ErrorRows, error_filter
from .._numerics.filters import divide, scatter, span_of
from .._shapes import Shape
from .._typing import Array
from .lags import Lags
from .layout import Layout
from .options import FEASIBLE_GLS


class Effects:
    """
    No effects. Their *values* list the levels of one effect after another.

    Attributes
    ----------
    absorber : Absorber, optional
        The weighted projection on the effects that the sample must fit.
    rank : int
        The number of those that are independent.
    """

    absorber: Absorber | None = None
    rank = 0

    def project(self, weighted: Array) -> Array:
        """What they leave of a weighted vector, or of columns."""
        return weighted

    def solve(self, response: Array, regression: Array) -> Array:
        """The values that best fit what a regression leaves, by slot."""
        return np.zeros(0)

    def added(self, regression: Array, values: Array) -> Array:
        """A series by slot, plus the effects at some values."""
        return regression

    def reweighted(self, weights: Weights) -> Effects:
        """The same effects under other weights."""
        return self


class AbsorbedEffects(Effects):
    """Effects that are projected out of the `sample`, given their plain projection."""

    absorber: Absorber

    def __init__(self, unweighted: Absorber, sample: Array, weights: Weights) -> None:
        self.unweighted, self._sample, self._weights = unweighted, sample, weights
        squares = None if weights.roots is None else weights.roots**2
        self.absorber, self.rank = unweighted.reweighted(squares), unweighted.rank

    def project(self, weighted: Array) -> Array:
        """What they leave of a weighted vector, or of columns."""
        weights = self._weights
        return weights.weigh(self.absorber.residuals(weights.unweigh(weighted)))

    def solve(self, response: Array, regression: Array) -> Array:
        """The values that best fit what a regression leaves, by slot."""
        return self.absorber.solve((response - regression)[self._sample])

    def added(self, regression: Array, values: Array) -> Array:
        """A series by slot, plus the effects at some values over the sample."""
        mean = regression.copy()
        mean[self._sample] += self.absorber.fitted(values)
        return mean

    def reweighted(self, weights: Weights) -> Effects:
        """The same effects under other weights."""
        return AbsorbedEffects(self.unweighted, self._sample, weights)


@dataclass(frozen=True, eq=False)
class Errors:
    """
    The errors' model, on the rows at which they are seen.

    Attributes
    ----------
    method : str
        How any AR and MA coefficients are estimated: the keyword ``ar_method``.
    """

    rows: ErrorRows
    method: str

    @property
    def is_exact(self) -> bool:
        """Whether they start from their stationary law, and run on through holes."""
        return self.rows.is_exact

    @property
    def is_feasible_gls(self) -> bool:
        """Whether AR coefficients come from residuals, and not from the likelihood."""
        has_ar = bool(self.rows.orders.ar_lags)
        return has_ar and self.method in FEASIBLE_GLS

    @property
    def has_finite_filter(self) -> bool:
        """Whether each innovation is the same weighted sum of a few errors."""
        return not (self.rows.orders.reach[1][-1] or self.is_exact)

    def filter(self, coefficients: Array) -> ErrorFilter:
        """The way from the errors to the innovations, at given coefficients."""
        if self.rows.orders == WHITE:
            return _NoFilter(self.rows)
        return error_filter(self.rows, coefficients)

    def changes(self, values: Array) -> Array:
        """The sample's values of a series or columns, differenced as ``diff`` asks."""
        if not self.rows.orders.difference_periods:
            return values[self.rows.sample]
        if self.is_exact:
            return self.rows.chain.changes(values)[self.rows.chain.seen]
        return self.rows.differenced(values)


class _NoFilter(ErrorFilter):
    """The filter of white errors, which changes nothing."""

    ar = ma = coefficients = np.zeros(0)
    memory = np.ones(1)
    inflation = 1.0

    def __init__(self, rows: ErrorRows) -> None:
        self.rows, self._sample = rows, span_of(rows.sample)

    def variances(self, slots: Array) -> Array:
        return np.ones(len(slots))

    def whiten(self, values: Array) -> Array:
        return values[self._sample]

    def slopes(self, errors: Array) -> Array:
        return self.prediction_slopes(errors, self.rows.sample)

    def predict(self, values: Array, slots: Array) -> Array:
        return np.zeros((len(slots), *values.shape[1:]))

    def prediction_slopes(self, errors: Array, slots: Array) -> Array:
        return np.zeros((len(slots), 0))


class SampleRows(Protocol):
    """Where the sample's rows lie in time, and the words that name them."""

    @property
    def clock(self) -> Array:
        """A count that rises by 1 between neighbouring periods of a unit."""

    @property
    def sample_times(self) -> Array:
        """The time of each row, numbered alike in every unit."""

    @property
    def sample_units(self) -> Array:
        """The unit of each row."""

    @property
    def longest_span(self) -> int:
        """The most periods that the data of one unit cover."""

    def when(self, slot: int) -> str:
        """Name a slot's period for a message."""

    def describe_losses(self) -> str:
        """Say why the sample has no more rows, with the remedy."""


class Weights(NamedTuple):
    """
    The weights of the rows. By default all are 1.

    Attributes
    ----------
    roots : ndarray, optional
        Their square roots over the sample.
    given : (ndarray, ndarray), optional
        The slots of all the rows, and their weights, which may be NaN.
    """

    roots: Array | None = None
    given: tuple[Array, Array] | None = None

    def weigh(self, values: Array) -> Array:
        """Multiply a vector or columns by the roots."""
        return values if self.roots is None else (values.T * self.roots).T

    def unweigh(self, values: Array) -> Array:
        """Invert `weigh`."""
        return values if self.roots is None else (values.T / self.roots).T

    def unweigh_slots(self, columns: Array) -> Array:
        """`unweigh` for columns by slot. A slot without a weight takes the mean one."""
        if self.given is None:
            return columns
        slots, weights = self.given
        spread = scatter(weights, slots, len(columns), np.nan)
        spread[np.isnan(spread)] = np.nanmean(weights)
        return columns / np.sqrt(spread)[:, None]

    def total(self, count: float) -> float:
        """The sum of the weights of the sample's `count` rows."""
        return count if self.roots is None else (self.roots**2).sum()

    @property
    def log_jacobian(self) -> float:
        """What `weigh` adds to the logarithm of a density."""
        return 0.0 if self.roots is None else np.log(self.roots).sum()


class Presample(NamedTuple):
    """
    How rational lags start in each unit: from zero, or from estimated states.

    Attributes
    ----------
    span : ndarray
        The slots that the denominators run over, starting afresh in each unit.
    state_slots : ndarray
        The slot of the first initial state of each unit that has them.
    """

    span: Array
    state_slots: Array

    @property
    def is_estimated(self) -> bool:
        """Whether there are initial states to estimate."""
        return len(self.state_slots) > 0


class Instruments(NamedTuple):
    """
    The excluded instruments. By default there are none.

    Attributes
    ----------
    columns : ndarray
        Their values over the sample.
    endogenous : ndarray
        The positions of the coefficients of the regressors that they stand for.
    names : tuple of str
        The names of those regressors, for messages.
    """

    columns: Array = np.zeros((0, 0))
    endogenous: Array = np.zeros(0, int)
    names: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Problem:
    """
    ``response = offset + fixed + lag terms + effects + errors``, in numbers alone.

    Series have a *slot* for each period of each unit, and are NaN where a value is
    absent. Each option is one object, which does nothing unless the option is used.

    Attributes
    ----------
    response, fixed : ndarray
        The response, and the regressors without lags in columns, by slot.
    lags : list of Lags
        Where the lags of each of the layout's terms come from.
    known, sample : ndarray
        The slots at which every term can be computed, and those that are fitted.
    offset : ndarray or float
        The known part of the equation, by slot, or 0. It includes any effects that
        are taken from an earlier fit.
    """

    layout: Layout
    response: Array
    fixed: Array
    lags: list[Lags]
    known: Array
    sample: Array
    offset: Array | float
    rows: SampleRows
    errors: Errors
    presample: Presample
    weights: Weights
    effects: Effects
    instruments: Instruments

    @property
    def size(self) -> int:
        """The number of slots."""
        return len(self.response)

    def weigh(self, values: Array) -> Array:
        """Multiply a vector or columns over the sample by the root weights."""
        return self.weights.weigh(values)

    def project(self, weighted: Array) -> Array:
        """What the absorbed effects leave of a weighted vector, or of columns."""
        return self.effects.project(weighted)

    @property
    def has_error(self) -> Array:
        """Mark the known slots that have a response."""
        known = np.zeros(self.size, bool)
        known[self.known] = True
        return known & ~np.isnan(self.response)

    @cached_property
    def constant(self) -> Array | None:
        """The combination of fixed regressors that is 1, such as all the dummies."""
        if self.layout.orders.difference_periods:
            fixed = self.errors.rows.differenced(self.fixed)
            fixed = fixed[~np.isnan(fixed).any(axis=1)]
        else:
            fixed = self.fixed[self.sample]
        for j, column in enumerate(fixed.T):
            if column[0] != 0 and (column == column[0]).all():
                return np.eye(fixed.shape[1])[j] / column[0]
        if not fixed.size:
            return None
        sizes = np.maximum(np.abs(fixed).max(axis=0), np.finfo(float).tiny)
        scaled = np.linalg.lstsq(fixed / sizes, np.ones(len(fixed)), rcond=None)[0]
        is_one = np.abs(fixed @ (scaled / sizes) - 1).max() < 1e-10
        return scaled / sizes if is_one else None

    def with_shapes(self, shapes: Mapping[int, Shape]) -> Problem:
        """The same rows with other shapes, over the same lags, for some terms."""
        terms = list(self.layout.specification)
        for k, shape in shapes.items():
            terms[k] = terms[k]._replace(shape=shape)
        return replace(self, layout=replace(self.layout, specification=terms))

    def with_errors(self, **changes: Any) -> Problem:
        """The same problem with some fields of the errors' rows replaced."""
        rows = replace(self.errors.rows, **changes)
        return replace(self, errors=replace(self.errors, rows=rows))

    def reweighted(self, response: Array, weights: Weights) -> Problem:
        """The same regressors, for another response with new weights and no offset."""
        effects = self.effects.reweighted(weights)
        return replace(
            self, response=response, offset=0.0, weights=weights, effects=effects
        )

    def with_response(self, response: Array) -> Problem:
        """Another response, by slot, with the regressors that are made from it."""
        layout, forms, sample = self.layout, self.layout.forms, self.sample
        fixed, lags, moves = self.fixed, list(self.lags), {}
        if forms.fed:  # Carry the change to expressions such as y.shift(1).
            left = forms.part(layout.response_name, layout.level_name)
            change = (response - self.response)[sample] / left[0]
            change = divide(layout.left_polynomial[1:], change, sample)
            level = scatter(change, sample, self.size)
            response, fixed = self.response + lagged_sum(left, level), fixed.copy()
            for name in forms.fed:
                moves[name] = lagged_sum(forms.part(name, layout.level_name), level)
            for j, name in enumerate(layout.fixed_names):
                fixed[:, j] += moves.get(name, 0.0)
        for k, (name, _, is_response) in enumerate(layout.specification):
            if is_response or name in moves:
                series = response if is_response else lags[k].series + moves[name]
                lags[k] = replace(lags[k], series=series)
        return replace(self, response=response, fixed=fixed, lags=lags)
