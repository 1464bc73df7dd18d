"""The sum of squares in the lag polynomials alone, with the rest profiled out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._numerics.absorbing import Absorber
from ..._numerics.arma import ErrorFilter, ErrorRows, error_filter, stacks
from ..._numerics.filters import divide, scatter, span_of
from ..._numerics.least_squares import SINGULAR, triangle
from ..._typing import Array
from ..absorbed import AbsorbedStates
from .stability import Polynomials, slices

_ONE_BLOCK = 8192
_MOST_AT_ONCE = 1_000_000
_ONE = np.ones(1)
# The rates of a screen that leaves the first AR coordinate as it is.
SAME_RATE = np.array([np.nan])


class Profile(NamedTuple):
    """
    The best fit at given polynomials.

    Attributes
    ----------
    linear : ndarray
        The coefficients of the static columns, then of each numerator.
    states : ndarray
        The initial states, in a row for each unit.
    factor : ndarray
        The R factor of the linear columns, any derivatives by the polynomials, and
        the residuals.
    """

    ssr: float
    linear: Array
    states: Array
    factor: Array


class Criterion(ABC):
    """
    A sum of squares that is lowest where the likelihood is highest.

    Its argument holds the free coefficients, after the leading 1, of each denominator
    and of each factor of the errors.
    """

    @property
    @abstractmethod
    def space(self) -> Polynomials:
        """Those polynomials."""

    @property
    @abstractmethod
    def nobs(self) -> int:
        """The number of rows."""

    @property
    @abstractmethod
    def noise(self) -> float:
        """A sum of squares that rounding alone can produce."""

    @abstractmethod
    def evaluate(self, polynomials: Array, derivatives: bool) -> Profile:
        """`profile`, or a LinAlgError where no fit can be computed."""

    def head(self, count: int) -> Criterion | None:
        """The same model on the first rows of the sample, where that can be had."""
        return None

    def at(self, place: Array) -> float:
        """The sum of squares at a place."""
        return self.profile(self._polynomials(place)).ssr

    def screen(self, places: Array, block: slice, rates: Array) -> Array:
        """
        The sum of squares at places that differ in one block, in a row for each.

        The columns have each of `rates` as the first AR coordinate, unless it is NaN.
        """
        rows = [[self.at(self.with_rate(p, r)) for r in rates] for p in places]
        return np.array(rows)

    def with_rate(self, place: Array, rate: float) -> Array:
        """A place with another first AR coordinate, unless that is NaN."""
        if not np.isnan(rate):
            place = place.copy()
            place[self.space.ar.start] = rate
        return place

    def _polynomials(self, place: Array) -> Array:
        return self.space.coefficients(self.space.confine(place))[0]

    def profile(self, polynomials: Array, derivatives: bool = False) -> Profile:
        """Fit the linear coefficients, and if asked differentiate the residuals."""
        try:
            return self.evaluate(polynomials, derivatives)
        except np.linalg.LinAlgError:  # Many roots at the edge leave no digits.
            size = len(polynomials) + 1
            return Profile(np.inf, np.zeros(0), np.zeros(0), np.zeros((size, size)))


@dataclass(frozen=True, eq=False)
class Objective(Criterion):
    """
    A model of linear shapes and rational lags, as plain arrays on a grid of slots.

    Attributes
    ----------
    response, static : ndarray
        The response and the regressors with no denominator, by slot.
    drives : list of ndarray
        For each denominator, the columns that it filters, over `span`: the lags in
        the numerator, then a pulse for each initial state.
    poles : list of int
        The degrees of the denominators.
    span : ndarray
        The slots that the denominators run over.
    state_slots : ndarray
        Where each unit's initial states begin. It is empty for a zero start.
    fixed_ar : ndarray, optional
        AR coefficients that are given, and so are no part of the argument.
    absorber : Absorber, optional
        The projection on any absorbed effects, which takes in the states.
    """

    response: Array
    static: Array
    drives: list[Array]
    poles: list[int]
    span: Array
    rows: ErrorRows
    state_slots: Array
    root_weights: Array | None
    fixed_ar: Array | None = None
    absorber: Absorber | None = None

    @cached_property
    def space(self) -> Polynomials:
        """The denominators, and the errors' factors."""
        lags = [tuple(range(1, degree + 1)) for degree in self.poles]
        lags += [f.lags * (self.fixed_ar is None) for f in self.rows.orders.factors]
        return Polynomials(lags, is_mirrored=self.rows.is_exact)

    @cached_property
    def nobs(self) -> int:
        """The number of rows."""
        return len(self.rows.sample)

    @cached_property
    def noise(self) -> float:
        """A sum of squares that rounding alone can produce."""
        response = self._weigh(self.response[self.rows.sample, None])
        return 1e-28 * float(np.vdot(response, response)) + 1e-300

    def head(self, count: int) -> Objective:
        """The same model on the first rows of the sample."""
        end = self.rows.sample[count - 1] + 1
        length = np.searchsorted(self.span, end)
        weights = self.root_weights
        return replace(
            self,
            response=self.response[:end],
            static=self.static[:end],
            drives=[drive[:length] for drive in self.drives],
            span=self.span[:length],
            rows=self.rows.head(count),
            state_slots=self.state_slots[self.state_slots < end],
            root_weights=None if weights is None else weights[:count],
            absorber=self.absorber and self.absorber.head(count),
        )

    def screen(self, places: Array, block: slice, rates: Array) -> Array:
        """As `Criterion.screen`; where it saves time, all places are fitted at once."""
        blocks, entries = self.space.denominators, len(places) * len(self.response)
        is_plain = not (self.absorber or (blocks and len(self.state_slots) > 1))
        if is_plain and block not in blocks and self.rows.is_exact:
            with suppress(np.linalg.LinAlgError):
                return self._screen_errors(places)[:, None]
        if not is_plain or block not in blocks or entries > _MOST_AT_ONCE:
            return super().screen(places, block, rates)
        k = blocks.index(block)
        drive, place = self.drives[k], self._places[k + 1]
        trials = np.zeros((len(places), drive.shape[1], len(self.response)))
        trials[..., self._span] = _divide_by_each(
            self.space.each_coefficients(places)[:, block], drive, self.span
        )
        grid = self._grid(self._filters(self._polynomials(places[0]))[0])
        grid = np.delete(grid, place, axis=1)
        losses = np.full((len(places), len(rates)), np.inf)
        for j, rate in enumerate(rates):
            with suppress(np.linalg.LinAlgError):
                polynomials = self._polynomials(self.with_rate(places[0], rate))
                errors = self._filters(polynomials)[1]
                columns = errors.whiten(trials.reshape(-1, len(grid)).T)
                both = self._weigh(errors.whiten(grid)), self._weigh(columns)
                losses[:, j] = _each_fit(*both, len(places)) * errors.inflation
        return losses

    def _screen_errors(self, places: Array) -> Array:
        """The exact criterion at places that differ only in the errors' factors."""
        space, orders = self.space, self.rows.orders
        polynomials = space.each_coefficients(places)
        grid = self._grid([polynomials[0, block] for block in space.denominators])
        coefficients = orders.from_factors(polynomials[:, space.ar.start :])
        each = stacks(orders, self.rows.chain, coefficients, grid.shape[1])
        return np.concatenate([_corners(s.scaled(grid).swapaxes(0, 1)) for s in each])

    def _filters(
        self, polynomials: Array, needs_slopes: bool = False
    ) -> tuple[list[Array], ErrorFilter]:
        space, errors = self.space, self.fixed_ar
        if errors is None:
            errors = self.rows.orders.from_factors(polynomials[space.ar.start :])
        found = error_filter(self.rows, errors, needs_slopes and self.fixed_ar is None)
        return [polynomials[block] for block in space.denominators], found

    def _grid(self, denominators: list[Array]) -> Array:
        """The static columns, each drive over its denominator, and the response."""
        grid = self._static_grid.copy(order="F") if denominators else self._static_grid
        for k, b in enumerate(denominators):
            grid[self._span, self._places[k + 1]] = divide(b, self.drives[k], self.span)
        return grid

    @cached_property
    def _static_grid(self) -> Array:
        grid = np.zeros((len(self.response), self._places[-1].stop + 1), order="F")
        grid[:, self._places[0]], grid[:, -1] = self.static, self.response
        return grid

    def evaluate(self, polynomials: Array, derivatives: bool) -> Profile:
        """Fit the linear coefficients, and if asked differentiate the residuals."""
        denominators, errors = self._filters(polynomials, derivatives)
        grid = self._grid(denominators)
        columns = self._weigh(errors.whiten(grid))
        if panel := self._panel(columns):
            columns, loadings = panel.absorb(columns[:, ~self._is_state])
        factor = _factor(columns)
        solution, ssr = _solve(factor)
        combination = np.concatenate([-solution, _ONE])
        if panel is None:
            is_state = self._is_state[:-1]
            linear, states = solution[~is_state], solution[None, is_state]
        else:
            linear, states = solution, loadings @ combination
        if derivatives and len(polynomials):
            if denominators or panel:
                parts = self._parts(grid, linear, states)
                slopes = self._slopes(parts, denominators, errors)
            else:
                slopes = self._error_slopes(errors, grid @ combination)
            slopes = slopes if panel is None else panel.absorb(slopes)[0]
            factor = _factor(columns[:, :-1], slopes, columns @ combination[:, None])
        if self.rows.is_exact:
            ssr, factor = ssr * errors.inflation, factor * errors.inflation**0.5
        return Profile(ssr, linear, states, factor)

    def _panel(self, columns: Array) -> _UnitStates | AbsorbedStates | None:
        """What projects out the effects and a panel's states, if there are any."""
        if not (self.absorber or (len(self.state_slots) > 1 and self._is_state.any())):
            return None
        parts = columns[:, self._is_state], self._units(self.rows.sample)
        if self.absorber:
            return AbsorbedStates(self.absorber, *parts)
        return _UnitStates(*parts)

    def _slopes(
        self, parts: list[Array], denominators: list[Array], errors: ErrorFilter
    ) -> Array:
        """Derivatives of the residuals by the polynomials, at fixed coefficients."""
        size = len(self.response)
        blocks, poles = self.space.denominators, self.space.ar.start
        change = np.zeros((size, poles), order="F")
        for block, b, part in zip(blocks, denominators, parts[1:], strict=True):
            twice = scatter(divide(b, part[self._span], self.span), self._span, size)
            for lag in range(1, len(b) + 1):
                change[lag:, block.start + lag - 1] = twice[:-lag]
        slopes = self._weigh(errors.whiten(change))
        if self.space.size == poles:
            return slopes
        by_errors = self._error_slopes(errors, self.response - sum(parts))
        return np.hstack([slopes, by_errors])

    def _error_slopes(self, errors: ErrorFilter, values: Array) -> Array:
        return self._weigh(errors.slopes(values) * -self.rows.orders.signs)

    def _parts(self, grid: Array, linear: Array, states: Array) -> list[Array]:
        """What the static columns and each rational term add to the response."""
        shared = np.zeros(grid.shape[1])
        shared[:-1][~self._is_state[:-1]] = linear
        if len(states) == 1:
            shared[self._is_state] = states[0]
            return [grid[:, place] @ shared[place] for place in self._places]
        by_unit = np.tile(shared, (len(states), 1))
        by_unit[:, self._is_state] = states
        units = self._units(np.arange(len(grid)))
        return [
            np.einsum("ij,ij->i", grid[:, place], by_unit[units, place])
            for place in self._places
        ]

    def _weigh(self, columns: Array) -> Array:
        weights = self.root_weights
        return columns if weights is None else columns * weights[:, None]

    def _units(self, slots: Array) -> Array:
        return np.searchsorted(self.state_slots, slots, side="right") - 1

    @cached_property
    def _span(self) -> Array | slice:
        return span_of(self.span)

    @cached_property
    def _places(self) -> list[slice]:
        """The columns of the static regressors, then those of each drive."""
        return slices([part.shape[1] for part in (self.static, *self.drives)])

    @cached_property
    def _is_state(self) -> Array:
        """Which columns, with the response last, belong to initial states."""
        marked = np.zeros(self._places[-1].stop + 1, bool)
        for place, degree in zip(self._places[1:], self.poles, strict=True):
            marked[place.stop - degree : place.stop] = len(self.state_slots) > 0
        return marked


class _UnitStates:
    """Regression on each unit's own states, in time linear in the number of units."""

    def __init__(self, columns: Array, units: Array) -> None:
        self._columns, self._units = columns, units
        self._starts = np.flatnonzero(np.diff(units, prepend=-1))
        gram = self._cross(columns)
        sizes = np.sqrt(np.einsum("ujj->uj", gram)) + 1e-100
        scale = sizes[:, :, None] * sizes[:, None, :]
        self._inverse = np.linalg.pinv(gram / scale, 1e-13, hermitian=True) / scale

    def _cross(self, values: Array) -> Array:
        products = (state[:, None] * values for state in self._columns.T)
        return np.stack([np.add.reduceat(p, self._starts) for p in products], axis=1)

    def absorb(self, values: Array) -> tuple[Array, Array]:
        """The residuals of some columns, and their coefficients in each unit."""
        loadings = self._inverse @ self._cross(values)
        for j, state in enumerate(self._columns.T):
            values = values - state[:, None] * loadings[self._units, j]
        return values, loadings


def _divide_by_each(denominators: Array, drive: Array, span: Array) -> Array:
    """Each column over each denominator, end to end in one banded solve."""
    count, degree = denominators.shape
    band = np.zeros((count, len(span), degree + 1))
    for lag in range(1, degree + 1):
        is_unbroken = span[lag:] - span[:-lag] == lag
        band[:, :-lag, lag] = np.outer(denominators[:, lag - 1], is_unbroken)
    matrix, right = band.reshape(-1, degree + 1).T, np.tile(drive.T, count).T
    solved = lapack.dtbtrs(matrix, right, "L", "N", "U", 1)[0]
    return solved.T.reshape(-1, count, len(span)).swapaxes(0, 1)


def _each_fit(shared: Array, trials: Array, count: int) -> Array:
    """The sums of squares of the last shared column, on the rest and each trial."""
    basis = np.linalg.qr(shared[:, :-1])[0]
    response, rest = (v - (v @ basis) @ basis.T for v in (shared[:, -1], trials.T))
    stacked = np.empty((count, len(rest) // count + 1, len(response)))
    stacked[:, :-1], stacked[:, -1] = rest.reshape(count, -1, len(response)), response
    return _corners(stacked)


def _corners(stacked: Array) -> Array:
    """In each matrix, the sum of squares that the other rows leave of the last."""
    last = stacked.shape[1] - 1
    corners = [lapack.dgeqrf(one.T, overwrite_a=True)[0][last, last] for one in stacked]
    return np.square(corners)


def _factor(*blocks: Array) -> Array:
    """`triangle`, without its overhead on a small problem."""
    rows, width = len(blocks[0]), sum(block.shape[1] for block in blocks)
    if not width <= rows <= _ONE_BLOCK:
        return triangle(*blocks)
    joined = np.concatenate([block.T for block in blocks]).T
    packed = lapack.dgeqrf(joined, overwrite_a=True)[0]
    return packed[:width] * _upper(width)


@lru_cache(maxsize=8)
def _upper(width: int) -> Array:
    return np.tri(width).T


def _solve(factor: Array) -> tuple[Array, float]:
    """Coefficients and the sum of squares, from an R factor with the response last."""
    left, right = factor[:-1, :-1], factor[:-1, -1]
    sizes = np.abs(left).max(axis=0, initial=1e-300)
    if len(right) and (np.abs(left.diagonal()) > SINGULAR * sizes).all():
        return lapack.dtrtrs(left, right)[0], float(factor[-1, -1] ** 2)
    if not np.isfinite(factor).all():
        raise np.linalg.LinAlgError("A filter has overflowed.")
    # Equal roots in two polynomials make their states collinear.
    solution = np.linalg.lstsq(left / sizes, right, rcond=SINGULAR)[0] / sizes
    missed = right - left @ solution
    return solution, float(factor[-1, -1] ** 2 + missed @ missed)
