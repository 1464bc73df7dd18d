"""What absorbed effects ask of an estimator, beyond its projected columns."""

import numpy as np

from .._numerics.absorbing import Absorber
from .._problem.equation import Equation
from .._problem.problem import Problem
from .._typing import Array


def state_columns(equation: Equation, slots: Array) -> tuple[Array, Array] | None:
    """
    Each slot's unit, and its response to each of that unit's initial states.

    With absorbed effects the states are absorbed too, as slopes on these columns. That
    keeps the work linear in the units, and drops the states that time effects repeat.
    """
    problem, layout = equation.problem, equation.layout
    if not (positions := _state_positions(equation)).size:
        return None
    pooled = np.zeros((layout.size, positions.shape[1]))
    pooled[positions, np.arange(positions.shape[1])] = 1.0
    units = np.searchsorted(problem.presample.state_slots, slots, side="right") - 1
    return units, equation.jacobian(pooled, slots)


def _state_positions(equation: Equation) -> Array:
    """The coefficients that are initial states, in a row for each unit."""
    layout = equation.layout
    places = np.arange(layout.size)
    by_term = [
        places[term.states].reshape(layout.state_units, term.shape.n_poles)
        for term in layout.terms
    ]
    return np.hstack(by_term) if by_term else places[:0]


def full_absorber(equation: Equation) -> Absorber | None:
    """The projection on the effects and any initial states."""
    if (absorber := equation.problem.effects.absorber) is None:
        return None
    states = state_columns(equation, equation.problem.sample)
    return absorber if states is None else absorber.with_slopes(*states)


def with_following_states(
    problem: Problem, coefficients: Array, directions: Array
) -> Array:
    """Add to each direction the change that it brings in the best absorbed states."""
    if problem.effects.absorber is None:
        return directions
    equation = Equation(problem, coefficients)
    if (states := state_columns(equation, problem.sample)) is None:
        return directions
    absorber, moved = problem.effects.absorber.with_slopes(*states), directions.copy()
    solution = absorber.solve(equation.jacobian(directions, problem.sample))
    moved[_state_positions(equation).ravel()] -= solution[absorber.starts[-1] :]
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
