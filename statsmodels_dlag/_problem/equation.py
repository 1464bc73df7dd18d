"""A lag regression evaluated at given coefficients, with analytic derivatives."""

from functools import cached_property

import numpy as np
from scipy import signal

from .._checks import check_memory
from .._numerics.arma import ErrorFilter
from .._numerics.filters import divide, lag_columns, scatter, span_of
from .._typing import Array
from .problem import Problem

_LARGE = 2_000_000


class Equation:
    """
    ``y = fixed + terms + u``, where ``u`` is ARIMA in the innovations ``e``.

    Every series here is indexed by slot. Innovations are zero outside the sample.
    Absorbed effects take the given values, or else those that fit best.
    """

    def __init__(
        self, problem: Problem, coefficients: Array, effects: Array | None = None
    ) -> None:
        self.problem, self.layout = problem, problem.layout
        self.coefficients, self._effects = coefficients, effects

    @cached_property
    def filter(self) -> ErrorFilter:
        """The way from the errors to the innovations."""
        return self.problem.errors.filter(self.coefficients[self.layout.errors])

    @property
    def inflation(self) -> float:
        """The factor on the sum of squares in the likelihood; 1 unless it is exact."""
        return self.filter.inflation

    @cached_property
    def contributions(self) -> list[Array]:
        """Each term's part of the response."""
        parts = []
        for k, term in enumerate(self.layout.terms):
            slots = self._slots(k)
            part = self._drive(k, self.coefficients)
            part = divide(self.coefficients[term.denominator], part, slots)
            parts.append(scatter(part, slots, self.problem.size))
        return parts

    @cached_property
    def regression(self) -> Array:
        """The fixed regressors and the terms together."""
        fixed = self.problem.fixed @ self.coefficients[self.layout.fixed]
        fixed += self.problem.offset
        known = self.problem.known
        return scatter(sum(self.contributions, fixed)[known], known, self.problem.size)

    @cached_property
    def effects(self) -> Array:
        """The value of each level of the absorbed effects, one effect after another."""
        if self._effects is not None:
            return self._effects
        return self.problem.effects.solve(self.problem.response, self.regression)

    @cached_property
    def mean(self) -> Array:
        """`regression` and any absorbed effects together."""
        return self.problem.effects.added(self.regression, self.effects)

    @cached_property
    def errors(self) -> Array:
        """``u``, or zero where it cannot be computed."""
        return np.where(self.problem.has_error, self.problem.response - self.mean, 0.0)

    @cached_property
    def innovations(self) -> Array:
        """``e``, the errors of one-step predictions, scaled to a common variance."""
        problem = self.problem
        return scatter(self.filter.whiten(self.errors), problem.sample, problem.size)

    @property
    def residuals(self) -> Array:
        """The innovations over the sample, times the root weights."""
        return self.problem.weigh(self.innovations[self.problem.sample])

    def weighted_jacobian(self, directions: Array) -> Array:
        """The sample's `jacobian`, times the root weights."""
        return self.problem.weigh(self.jacobian(directions))

    def predict(self, slots: Array) -> Array:
        """One-step predictions at some predictable slots."""
        return self.mean[slots] + self.filter.predict(self.errors, slots)

    def jacobian(self, directions: Array, slots: Array | None = None) -> Array:
        """
        Derivatives of `predict` along each column of `directions`.

        Without slots they are those of minus the sample's innovations, which differ
        only with exact errors: see `ErrorFilter.slopes`. They are then net of
        any absorbed effects.
        """
        problem, layout = self.problem, self.layout
        check_memory(
            24.0 * problem.size * directions.shape[1],
            f"A design of {problem.size:,} rows by {directions.shape[1]:,} columns",
            "Use a shape with fewer parameters, or fewer units.",
        )
        if slots is None and (absorber := problem.effects.absorber) is not None:
            return absorber.residuals(self._sample_jacobian(directions), True)
        mean = self.mean_jacobian(directions)
        moves = directions[layout.error_places]
        if slots is None:
            change = self.filter.whiten(mean)
            if moves.any():
                change += self.filter.slopes(self.errors) @ moves
            return change
        if not layout.has_error_model:
            return mean[span_of(slots)]
        change = mean[slots] - self.filter.predict(mean, slots)
        if moves.any():
            change += self.filter.prediction_slopes(self.errors, slots) @ moves
        return change

    @property
    def memory(self) -> Array:
        """The polynomial of the response's lags, the AR errors and the differences."""
        feedback = self.layout.response_polynomial(self.coefficients)
        return np.convolve(feedback, self.filter.memory)

    def propagate(self, shocks: Array) -> Array:
        """The response's path after innovations in its consecutive periods (rows)."""
        moving = np.append(1.0, self.problem.errors.rows.on_grid(self.filter.ma))
        drive = np.convolve(self.layout.left_polynomial, moving)
        # No lag between two responses has a coefficient.
        step = self.problem.errors.rows.stride
        memory = np.append(self.memory[::step], 0.0)
        return signal.lfilter(drive[::step], memory, shocks, axis=0)

    def _slots(self, k: int) -> Array:
        rational = self.layout.terms[k].shape.is_rational
        return self.problem.presample.span if rational else self.problem.known

    def _drive(self, k: int, coefficients: Array) -> Array:
        """A term before its denominator: linear in a vector or columns."""
        term, slots = self.layout.terms[k], self._slots(k)
        drive = self.problem.lags[k].matrix(slots).dot(coefficients[term.numerator])
        if term.states.stop > term.states.start:
            starts = self.problem.presample.state_slots[:, None]
            places = (starts + np.arange(term.shape.n_poles)).ravel()
            rows = slots.searchsorted(places)
            reached = rows < slots.searchsorted(places, "right")
            drive[rows[reached]] += coefficients[term.states][reached]
        return drive

    def _sample_jacobian(self, directions: Array) -> Array:
        """The mean's derivatives by column; finite lags need no grid for them."""
        problem, layout, sample = self.problem, self.layout, self.problem.sample
        if any(term.shape.is_rational for term in layout.terms):
            return np.asfortranarray(self.mean_jacobian(directions)[sample])
        jacobian = (directions[layout.fixed].T @ problem.fixed[sample].T).T
        for k, term in enumerate(layout.terms):
            steps = directions[term.numerator]
            moved = np.flatnonzero(steps.any(axis=0))
            change = problem.lags[k].matrix(sample).dot(steps[:, moved])
            for j, column in zip(moved, change.T, strict=True):
                jacobian[:, j] += column
        return jacobian

    def mean_jacobian(self, directions: Array) -> Array:
        """Derivatives of `regression` along each column of `directions`, by slot."""
        problem, layout = self.problem, self.layout
        jacobian = np.zeros((problem.size, directions.shape[1]), order="F")
        moved = np.flatnonzero(directions[layout.fixed].any(axis=0))
        known, filled = span_of(problem.known), set(moved)
        for j, column in zip(moved, directions[layout.fixed].T[moved], strict=True):
            used = span_of(column.nonzero()[0])
            jacobian[:, j][known] = problem.fixed[:, used][known].dot(column[used])
        for k, term in enumerate(layout.terms):
            is_moved = directions[term.coefficients].any(axis=0)
            moved = np.flatnonzero(is_moved | directions[term.states].any(axis=0))
            rows = span_of(self._slots(k))
            # A large Jacobian is filled in parts, so that memory never has two copies.
            is_large = problem.size * len(moved) > _LARGE
            parts = np.array_split(moved, min(4, len(moved))) if is_large else [moved]
            for part in parts:
                change = self._term_change(k, directions[:, part])
                for j, column in zip(part, change.T, strict=True):
                    if j in filled:  # Few are, and reading a fresh column is slow.
                        column += jacobian[:, j][rows]
                    jacobian[:, j][rows] = column
            filled.update(moved)
        return jacobian

    def _term_change(self, k: int, steps: Array) -> Array:
        """Derivatives of a term along each column of `steps`."""
        term, slots = self.layout.terms[k], self._slots(k)
        change = self._drive(k, steps)
        if not (poles := term.shape.n_poles):
            return change
        past = lag_columns(self.contributions[k], slots, poles)
        change -= past @ steps[term.denominator]
        return divide(self.coefficients[term.denominator], change, slots)
