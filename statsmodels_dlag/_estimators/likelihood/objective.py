"""The sum of squares in the lag polynomials alone, with the rest profiled out."""

import copy
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from ..._checks import check_memory
from ..._numerics.arma import ErrorFilter, error_filter, stacks
from ..._numerics.filters import divide, divide_by_each, scatter, slices, span_of
from ..._numerics.least_squares import SINGULAR, triangle
from ..._problem.equation import Equation
from ..._problem.problem import Problem
from ..._typing import Array
from ..absorbed import AbsorbedStates, UnitStates, pooled_states, state_positions
from ..identification import check_identified, free_directions, linear_directions
from .stability import Polynomials

_MOST_AT_ONCE = 1_000_000
# Under a pulse, this keeps the decaying response clear of slow subnormal numbers.
_FLOOR = 1e-100
# The rates of a screen that leaves the first AR coordinate as it is.
SAME_RATE = np.array([np.nan])


class Profile(NamedTuple):
    """
    The best fit at given polynomials.

    Attributes
    ----------
    factor : ndarray
        The R factor of the linear columns, any derivatives by the polynomials, and
        the residuals.
    linear : ndarray
        The coefficients of an `Objective`'s columns, in a row for each unit that has
        initial states of its own.
    """

    ssr: float
    factor: Array
    linear: Array = np.zeros(0)


class Criterion(ABC):
    """
    A sum of squares that is lowest where the likelihood is highest.

    Its argument holds the free coefficients, after the leading 1, of each denominator
    and of each factor of the errors.

    Attributes
    ----------
    space : Polynomials
        Those polynomials.
    noise : float
        A sum of squares that rounding alone can produce.
    """

    def __init__(self, problem: Problem, is_bounded: bool = True) -> None:
        self.problem, self.nobs = problem, len(problem.sample)
        self.terms = [term for term in problem.layout.terms if term.shape.n_poles]
        lags = [tuple(range(1, term.shape.n_poles + 1)) for term in self.terms]
        lags += [factor.lags for factor in problem.layout.orders.factors]
        self.space = Polynomials(lags, is_bounded, problem.errors.is_exact)
        response = problem.weigh(problem.response[problem.sample])
        self.noise = 1e-28 * float(np.square(response).sum()) + 1e-300

    @abstractmethod
    def evaluate(self, polynomials: Array, derivatives: bool) -> Profile:
        """`profile`, or a LinAlgError where no fit can be computed."""

    def head(self, count: int) -> Self | None:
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
        return self.space.coefficients(self.space.confine(place))

    def profile(self, polynomials: Array, derivatives: bool = False) -> Profile:
        """Fit the linear coefficients, and if asked differentiate the residuals."""
        try:
            return self.evaluate(polynomials, derivatives)
        except np.linalg.LinAlgError:  # Many roots at the edge leave no digits.
            return Profile(np.inf, np.zeros((len(polynomials) + 1,) * 2))


class Objective(Criterion):
    """
    A problem of linear shapes and rational lags, on columns that are built once.

    They are the regressors that have no denominator; then what each denominator
    filters, which is the numerator's lags and a pulse for each initial state; and
    last the response.

    Attributes
    ----------
    directions : ndarray
        Those in which an estimate is free.
    """

    def __init__(self, problem: Problem) -> None:
        self.directions = free_directions(problem)
        super().__init__(problem)
        layout, blocks = problem.layout, _column_directions(problem)
        self._moves = np.hstack(blocks)
        self._places = slices(block.shape[1] for block in blocks)
        self._is_state = np.append(self._moves[layout.states].any(axis=0), False)
        at_zero = Equation(problem, np.zeros(layout.size))
        self._columns = at_zero.mean_jacobian(np.pad(self._moves, ((0, 0), (0, 1))))
        self._columns[:, -1] = np.where(problem.has_error, problem.response, 0.0)
        self._rows, (self._span, starts) = problem.errors.rows, problem.presample
        self._columns[self._span[:, None], self._is_state] += _FLOOR
        self._in_span = span_of(self._span)
        self._absorber = problem.effects.absorber
        self._units = np.searchsorted(starts, np.arange(problem.size), side="right") - 1
        self._given_ar: Array | None = None

    def head(self, count: int) -> Self:
        """The same model on the first rows of the sample."""
        part, end = copy.copy(self), self._rows.sample[count - 1] + 1
        part.nobs, part._rows = count, self._rows.head(count)
        part._columns, part._units = self._columns[:end], self._units[:end]
        part._span = self._span[self._span < end]
        part._in_span = span_of(part._span)
        part._absorber = self._absorber and self._absorber.head(count)
        return part

    def given_ar(self, ar: Array) -> Self:
        """The same model with known AR coefficients, which leave the argument."""
        other, lags = copy.copy(self), self.space.lags[:-4]
        other.space, other._given_ar = Polynomials([*lags, (), (), (), ()]), ar
        return other

    def place(self, coefficients: Array) -> Array:
        """The place of the polynomials in a vector that `Layout` describes."""
        layout = self.problem.layout
        poles = [coefficients[term.denominator] for term in self.terms]
        errors = coefficients[layout.error_places] * layout.orders.signs
        return self.space.place(np.concatenate([*poles, errors])[: self.space.size])

    def coefficients(self, polynomials: Array, profile: Profile) -> Array:
        """That vector, from the polynomials and the best fit at them."""
        layout, found = self.problem.layout, self._moves @ profile.linear[0]
        for term, block in zip(self.terms, self.space.denominators, strict=True):
            found[term.denominator] = polynomials[block]
        found[layout.errors] = self._error_coefficients(polynomials)
        if (states := profile.linear[:, self._is_state[:-1]]).size:
            found[state_positions(layout)] = states
        return found

    def check_identified(self) -> None:
        """Refuse regressors that are collinear whatever the denominators."""
        place, moves = self.space.neutral(), self._moves
        for block in self.space.denominators:
            place[block] = place[block.start] * 0.7 ** np.arange(len(place[block]))
        factor = self.profile(self.space.coefficients(place)).factor
        if self._projects:
            moves = moves[:, ~self._is_state[:-1]]
        check_identified(self.problem, factor[:-1, :-1], moves)

    @property
    def _projects(self) -> bool:
        """Whether there are effects, or states of several units, to project out."""
        return bool(self._absorber or (self.terms and self._units[-1] > 0))

    def screen(self, places: Array, block: slice, rates: Array) -> Array:
        """As `Criterion.screen`; where it saves time, all places are fitted at once."""
        if block in self.space.denominators:
            if len(places) * len(self._columns) <= _MOST_AT_ONCE and not self._projects:
                return self._screen_denominator(places, block, rates)
        elif self._rows.is_exact and not self._projects:
            with suppress(np.linalg.LinAlgError):
                return self._screen_errors(places)[:, None]
        return super().screen(places, block, rates)

    def _screen_denominator(self, places: Array, block: slice, rates: Array) -> Array:
        polynomials, span = self._polynomials(places), self._in_span
        place = self._places[self.space.denominators.index(block) + 1]
        drive = self._columns[span, place]
        trials = np.zeros((len(places), drive.shape[1], len(self._columns)))
        trials[..., span] = divide_by_each(polynomials[:, block], drive, self._span)
        grid = np.delete(self._grid(polynomials[0]), place, axis=1)
        losses = np.full((len(places), len(rates)), np.inf)
        for j, rate in enumerate(rates):
            with suppress(np.linalg.LinAlgError):
                first = self._polynomials(self.with_rate(places[0], rate))
                errors = self._filter(first)
                columns = errors.whiten(trials.reshape(-1, len(grid)).T)
                both = self._weigh(errors.whiten(grid)), self._weigh(columns)
                losses[:, j] = _each_fit(*both, len(places)) * errors.inflation
        return losses

    def _screen_errors(self, places: Array) -> Array:
        """The exact criterion at places that differ only in the errors' factors."""
        polynomials, rows = self._polynomials(places), self._rows
        grid, errors = self._grid(polynomials[0]), self._error_coefficients(polynomials)
        each = stacks(rows.orders, rows.chain, errors, grid.shape[1])
        return np.concatenate([_corners(s.scaled(grid).swapaxes(0, 1)) for s in each])

    def _error_coefficients(self, polynomials: Array) -> Array:
        if self._given_ar is not None:
            return self._given_ar
        return self._rows.orders.from_factors(polynomials[..., self.space.ar.start :])

    def _filter(self, polynomials: Array, needs_slopes: bool = False) -> ErrorFilter:
        coefficients = self._error_coefficients(polynomials)
        return error_filter(self._rows, coefficients, needs_slopes)

    def _grid(self, polynomials: Array) -> Array:
        """The columns, after each denominator has filtered its own."""
        grid = self._columns.copy(order="F") if self.terms else self._columns
        for block, place in zip(self.space.denominators, self._places[1:], strict=True):
            part = self._in_span, place
            grid[part] = divide(polynomials[block], grid[part], self._span)
        return grid

    def evaluate(self, polynomials: Array, derivatives: bool) -> Profile:
        """Fit the linear coefficients, and if asked differentiate the residuals."""
        errors = self._filter(polynomials, derivatives and self._given_ar is None)
        grid, is_state = self._grid(polynomials), self._is_state
        columns = self._weigh(errors.whiten(grid))
        if panel := self._panel(columns):
            columns, loadings = panel.absorb(columns[:, ~is_state])
        factor = triangle(columns)
        solution, ssr = _solve(factor)
        combination, linear = np.concatenate([-solution, [1.0]]), solution[None]
        if panel:
            linear = np.empty((len(loadings), len(is_state) - 1))
            linear[:, ~is_state[:-1]] = solution
            linear[:, is_state[:-1]] = loadings @ combination
        if derivatives and len(polynomials):
            slopes = self._slopes(self._parts(grid, linear), polynomials, errors)
            slopes = panel.absorb(slopes)[0] if panel else slopes
            factor = triangle(columns[:, :-1], slopes, columns @ combination)
        return Profile(ssr * errors.inflation, factor * errors.inflation**0.5, linear)

    def _panel(self, columns: Array) -> AbsorbedStates | UnitStates | None:
        """What projects out the effects and a panel's states, if there are any."""
        if not self._projects:
            return None
        parts = columns[:, self._is_state], self._units[self._rows.sample]
        if self._absorber:
            return AbsorbedStates(self._absorber, *parts)
        return UnitStates(*parts)

    def _parts(self, grid: Array, linear: Array) -> list[Array]:
        """What the finite lags and each rational term add to the response."""
        if len(linear) == 1:
            return [grid[:, place] @ linear[0, place] for place in self._places]
        pairs = [(grid[:, place], linear[self._units, place]) for place in self._places]
        return [np.einsum("ij,ij->i", *pair) for pair in pairs]

    def _slopes(
        self, parts: list[Array], polynomials: Array, errors: ErrorFilter
    ) -> Array:
        """Derivatives of the residuals by the polynomials, at fixed coefficients."""
        size, slopes = len(self._columns), []
        for block, part in zip(self.space.denominators, parts[1:], strict=True):
            twice = divide(polynomials[block], part[self._in_span], self._span)
            twice = scatter(twice, self._in_span, size)
            change = np.zeros((size, block.stop - block.start), order="F")
            for lag in range(1, change.shape[1] + 1):
                change[lag:, lag - 1] = twice[:-lag]
            slopes.append(errors.whiten(change))
        if self.space.size > self.space.ar.start:
            remainder = self._columns[:, -1] - sum(parts)
            slopes.append(errors.slopes(remainder) * -self._rows.orders.signs)
        return self._weigh(np.concatenate(slopes, axis=1))

    def _weigh(self, columns: Array) -> Array:
        roots = self.problem.weights.roots
        return columns if roots is None else columns * roots[: self.nobs, None]


def _column_directions(problem: Problem) -> list[Array]:
    """What an `Objective`'s columns stand for: finite lags, then each other term."""
    layout, finite, rational = problem.layout, {}, []
    pooled = pooled_states(layout)
    for k, term in enumerate(layout.terms):
        if term.shape.n_poles:
            states = pooled[:, pooled[term.states].any(axis=0)]
            rational.append(np.hstack([layout.unit_directions(term.numerator), states]))
        else:
            finite[k] = term.shape.span()
            check_memory(
                40.0 * problem.size * finite[k].shape[1],
                f"{term.shape.call(term.name)} on {problem.size:,} rows",
                "Use a shape with fewer parameters.",
            )
    return [linear_directions(layout, finite), *rational]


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
