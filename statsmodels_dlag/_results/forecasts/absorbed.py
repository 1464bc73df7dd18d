"""The part that absorbed effects play in the uncertainty of predictions."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..._estimators.absorbed import state_columns
from ..._numerics.absorbing import Absorber, sparse_rows
from ..._problem.effects import Held
from ..._problem.equation import Equation
from ..._typing import Array


def effect_slopes(equation: Equation, slots: Array) -> Array | float:
    """How far any held effects in some predictions fall along each free direction."""
    if (held := equation.design.variables.held) is None:
        return 0.0
    slopes = Held(*held).slopes
    return _dummy_rows(equation, slots, len(slopes)) @ slopes


def own_variances(
    equation: Equation, rows: Array, runs: list[Array], slots: Array
) -> Array:
    """
    The variance that the effects give predictions at given parameters, over the scale.

    `rows` are the `slots` that are predicted, with the `runs` that lead up to them.
    """
    held = Held(*equation.design.variables.held)
    absorber = Absorber(held.codes).reweighted(held.weights)
    if held.states is not None:
        absorber = absorber.with_slopes(*held.states)
    passed = _propagation(equation, rows, runs)[np.searchsorted(rows, slots)]
    return absorber.variances(passed @ _dummy_rows(equation, rows, absorber.size))


def _dummy_rows(equation: Equation, slots: Array, size: int) -> Any:
    """The derivatives of one-step predictions by the held effects and states."""
    design = equation.design
    assert design.effects is not None
    held, rows = Held(*design.variables.held), np.searchsorted(design.slots, slots)
    places = [own[rows] for own in design.effects.places]
    values = np.ones((len(slots), len(places)))
    # States that `apply` fitted anew have no slopes, and count as known.
    has_states = len(held.slopes) > len(held.values)
    if has_states and (states := state_columns(equation, slots)):
        units, columns = states
        width = columns.shape[1]
        places += [len(held.values) + units * width + j for j in range(width)]
        values = np.hstack([values, columns])
    return sparse_rows(places, values, size)


def _propagation(equation: Equation, rows: Array, runs: list[Array]) -> Any:
    """The matrix that passes values at `rows` on through each run of forecasts."""
    matrix = sparse.csr_array(sparse.identity(len(rows)))
    if not runs:
        return matrix
    places = np.searchsorted(rows, np.concatenate(runs))
    steps = np.concatenate([np.arange(len(run)) for run in runs])
    impulse = equation.propagate(np.eye(1, steps.max() + 1)[0])
    for lag in np.flatnonzero(impulse)[1:]:
        later = places[steps >= lag]
        entries = np.full(len(later), impulse[lag]), (later, later - lag)
        matrix = matrix + sparse.csr_array(entries, shape=matrix.shape)
    return matrix
