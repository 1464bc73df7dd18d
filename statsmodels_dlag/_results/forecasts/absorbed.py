"""The part that absorbed effects play in the uncertainty of predictions."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..._estimators.absorbed import state_columns
from ..._numerics.absorbing import Absorber, sparse_rows
from ..._problem.design import Design
from ..._problem.equation import Equation
from ..._typing import Array


def effect_slopes(design: Design, equation: Equation, slots: Array) -> Array | float:
    """Minus the derivatives of any effects in some predictions, by free direction."""
    if (fitted := design.levels.fitted) is None:
        return 0.0
    return _dummy_rows(design, equation, slots, len(fitted.slopes)) @ fitted.slopes


def effect_variances(
    design: Design, equation: Equation, runs: list[Array], slots: Array
) -> Array | None:
    """
    The variance that any effects give predictions at given parameters, over the scale.

    The `slots` are predicted, and the `runs` lead up to them.
    """
    if (fitted := design.levels.fitted) is None:
        return None
    rows = np.unique(np.concatenate([slots, *runs]))
    absorber = Absorber(fitted.codes).reweighted(fitted.weights)
    if fitted.states is not None:
        absorber = absorber.with_slopes(*fitted.states)
    passed = _propagation(equation, rows, runs)[np.searchsorted(rows, slots)]
    return absorber.variances(
        passed @ _dummy_rows(design, equation, rows, absorber.size)
    )


def _dummy_rows(design: Design, equation: Equation, slots: Array, size: int) -> Any:
    """The derivatives of one-step predictions by the fitted effects and states."""
    fitted, rows = design.levels.fitted, np.searchsorted(design.slots, slots)
    assert fitted is not None
    places = [effect[rows] for effect in design.levels.places]
    values = np.ones((len(slots), len(places)))
    # States that `apply` fitted anew have no slopes, and count as known.
    has_states = len(fitted.slopes) > len(fitted.values)
    if has_states and (states := state_columns(equation, slots)):
        units, columns = states
        width = columns.shape[1]
        places += [len(fitted.values) + units * width + j for j in range(width)]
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
