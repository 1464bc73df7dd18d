"""The free parameters of a model of linear and rational lags."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..._checks import check_memory
from ..._problem.layout import Layout
from ..._problem.problem import Problem
from ..._typing import Array
from ..identification import check_enough_rows


def free_directions(problem: Problem) -> Array:
    """A column for each parameter, then for each initial state that a row can fix."""
    layout = problem.layout
    shapes = [term.shape for term in layout.terms]
    count = layout.fixed.stop + len(layout.error_places)
    count += sum(shape.n_params for shape in shapes)
    states = _free_states(problem)
    check_enough_rows(problem, count + len(states))
    states = (
        states[:0] if problem.effects.absorber else states
    )  # These are absorbed too.
    check_memory(
        24.0 * layout.size * (count + len(states)),
        f"A fit of {count + len(states):,} parameters and initial states",
        "Use fewer lags or units, or presample='zero'.",
    )
    errors = layout.error_directions[layout.errors]
    bases = linalg.block_diag(
        np.eye(layout.fixed.stop), *(shape.span() for shape in shapes), errors
    )
    directions = np.zeros((layout.size, count + len(states)))
    directions[: len(bases), :count] = bases
    directions[states, count + np.arange(len(states))] = 1.0
    return directions


def _free_states(problem: Problem) -> Array:
    """Positions of the states, less those of a unit that has fewer rows than states."""
    starts = np.searchsorted(problem.sample, problem.presample.state_slots)
    spare = np.diff(starts, append=len(problem.sample))
    kept = []
    for term in problem.layout.terms:
        is_free = np.arange(term.shape.n_poles) < spare[:, None]
        kept.append(term.states.start + np.flatnonzero(is_free))
        spare = spare - term.shape.n_poles
    return np.concatenate(kept)


def static_columns(problem: Problem, everywhere: bool = False) -> tuple[Array, Array]:
    """
    The regressors that have no denominator, by slot, and their directions.

    They are zero outside the known slots, unless they are wanted `everywhere`: then
    they are NaN wherever a value is missing.
    """
    layout = problem.layout
    rows = np.arange(problem.size) if everywhere else problem.known
    parts = [(layout.fixed, np.eye(layout.fixed.stop), rows, problem.fixed[rows])]
    for k, term in enumerate(layout.terms):
        if not term.shape.n_poles:
            basis = term.shape.span()
            check_memory(
                40.0 * problem.size * basis.shape[1],
                f"{term.shape.call(term.name)} on {problem.size:,} rows",
                "Use a shape with fewer parameters.",
            )
            whole = np.flatnonzero(problem.lags[k].complete()) if everywhere else rows
            values = problem.lags[k].matrix(whole).dot(basis)
            parts.append((term.numerator, basis, whole, values))
    width = sum(part[1].shape[1] for part in parts)
    columns = np.full((problem.size, width), np.nan if everywhere else 0.0, order="F")
    directions, start = np.zeros((layout.size, width)), 0
    for place, basis, slots, values in parts:
        block = slice(start, start + basis.shape[1])
        columns[slots, block], directions[place, block], start = (
            values,
            basis,
            block.stop,
        )
    return columns, directions


def polynomial_places(layout: Layout) -> tuple[Array, Array]:
    """Where the denominators, AR and MA sit, and their signs in ``1 + c1 L + ...``."""
    positions = np.arange(layout.size)
    denominators = [positions[term.denominator] for term in layout.terms]
    places = np.concatenate([*denominators, layout.error_places])
    poles = np.ones(len(places) - len(layout.error_places))
    return places, np.append(poles, layout.orders.signs)
