"""Initial states that are projected out, with absorbed effects or unit by unit."""

import numpy as np

from .._numerics.absorbing import Absorber
from .._problem.equation import Equation
from .._problem.layout import Layout
from .._problem.problem import Problem
from .._typing import Array


def state_positions(layout: Layout) -> Array:
    """The coefficients that are initial states, in a row for each unit."""
    places, units = np.arange(layout.size), layout.state_units
    by_term = [places[t.states].reshape(units, t.shape.n_poles) for t in layout.terms]
    return np.hstack([np.zeros((units, 0), int), *by_term])


def pooled_states(layout: Layout) -> Array:
    """For each of a unit's initial states, the direction that moves it in all units."""
    positions = state_positions(layout)
    pooled = np.zeros((layout.size, positions.shape[1]))
    pooled[positions, np.arange(positions.shape[1])] = 1.0
    return pooled


def state_columns(equation: Equation, slots: Array) -> tuple[Array, Array] | None:
    """
    Each slot's unit, and its response to each of that unit's initial states.

    With absorbed effects the states are absorbed too, as slopes on these columns. That
    keeps the work linear in the units, and drops the states that time effects repeat.
    """
    if not (pooled := pooled_states(equation.layout)).any():
        return None
    starts = equation.problem.presample.state_slots
    units = np.searchsorted(starts, slots, side="right") - 1
    return units, equation.jacobian(pooled, slots)


def full_absorber(equation: Equation) -> Absorber | None:
    """The projection on the effects and any initial states."""
    if (absorber := equation.problem.effects.absorber) is None:
        return None
    states = state_columns(equation, equation.problem.sample)
    return absorber if states is None else absorber.with_slopes(*states)


def with_best_states(problem: Problem, coefficients: Array) -> Array:
    """Fit again any initial states that are absorbed, and so have no direction."""
    equation, refitted = Equation(problem, coefficients), coefficients.copy()
    absorber = full_absorber(equation)
    if absorber is not None and absorber is not problem.effects.absorber:
        changes = absorber.solve(equation.errors[problem.sample])[absorber.starts[-1] :]
        refitted[state_positions(problem.layout).ravel()] += changes
    return refitted


def with_following_states(
    problem: Problem, coefficients: Array, directions: Array
) -> Array:
    """Add to each direction the change that it brings in the best absorbed states."""
    equation = Equation(problem, coefficients)
    absorber = full_absorber(equation)
    if absorber is None or absorber is problem.effects.absorber:
        return directions
    solution = absorber.solve(equation.jacobian(directions, problem.sample))
    moved = directions.copy()
    moved[state_positions(problem.layout).ravel()] -= solution[absorber.starts[-1] :]
    return moved


class AbsorbedStates:
    """Regression on the effects, and on each unit's weighted `columns` of states."""

    def __init__(self, absorber: Absorber, columns: Array, units: Array) -> None:
        weights, self._width = absorber.weights, columns.shape[1]
        self._roots = 1.0 if weights is None else np.sqrt(weights)[:, None]
        if self._width:
            absorber = absorber.with_slopes(units, columns / self._roots)
        self._absorber = absorber

    def absorb(self, values: Array) -> tuple[Array, Array]:
        """The residuals of some weighted columns, and their states in each unit."""
        absorber, plain = self._absorber, values / self._roots
        solution = absorber.solve(plain)
        residuals = (plain - absorber.fitted(solution)) * self._roots
        states, units = solution[absorber.starts[-1] :], -1 if self._width else 1
        return residuals, states.reshape(units, self._width, values.shape[1])


class UnitStates:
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
