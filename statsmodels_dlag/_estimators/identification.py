"""The directions of the parameters, and refusals of those that a sample leaves open."""

from collections.abc import Mapping

import numpy as np

from .._checks import check_memory, listing
from .._numerics.filters import scatter
from .._numerics.least_squares import dependent_columns
from .._problem.layout import Layout
from .._problem.problem import Problem
from .._typing import Array
from .absorbed import state_positions


def linear_directions(layout: Layout, bases: Mapping[int, Array]) -> Array:
    """A column for each fixed regressor, then the bases of some terms, by position."""
    parts = [layout.unit_directions(layout.fixed)]
    for k, basis in bases.items():
        parts.append(scatter(basis, layout.terms[k].coefficients, layout.size))
    return np.hstack(parts)


def free_directions(problem: Problem) -> Array:
    """A column for each parameter, then for each initial state that a row can fix."""
    layout, states = problem.layout, _free_states(problem)
    count = layout.fixed.stop + len(layout.error_places)
    count += sum(term.shape.n_params for term in layout.terms)
    check_enough_rows(problem, count + len(states))
    if problem.effects.absorber:  # The states are absorbed too.
        states = states[:0]
    check_memory(
        24.0 * layout.size * (count + len(states)),
        f"A fit of {count + len(states):,} parameters and initial states",
        "Use fewer lags or units, or presample='zero'.",
    )
    spans = {k: term.shape.span() for k, term in enumerate(layout.terms)}
    units = np.arange(layout.size)[:, None] == np.append(layout.error_places, states)
    return np.hstack([linear_directions(layout, spans), units])


def _free_states(problem: Problem) -> Array:
    """Positions of the states, less those of a unit that has fewer rows than states."""
    starts = np.searchsorted(problem.sample, problem.presample.state_slots)
    rows = np.diff(starts, append=len(problem.sample))
    positions = state_positions(problem.layout)
    return np.sort(positions[np.arange(positions.shape[1]) < rows[:, None]])


def check_enough_rows(problem: Problem, count: int) -> None:
    """Refuse a sample that leaves no residual degree of freedom."""
    if len(problem.sample) <= (count := count + problem.effects.rank):
        raise ValueError(
            f"There are too few rows: {len(problem.sample):,} can be fitted, for "
            f"{count:,} parameters{' and effects' * bool(problem.effects.rank)}. "
            f"{problem.rows.describe_losses()}"
        )


def direction_sizes(problem: Problem, directions: Array) -> Array:
    """The size of each direction's regressor, by which its rounding is judged."""
    layout = problem.layout
    sizes = np.ones(layout.size)
    fixed = problem.weigh(problem.fixed.take(problem.sample, axis=0))
    sizes[layout.fixed] = np.sqrt(np.einsum("ij,ij->j", fixed, fixed))
    count = problem.weights.total(len(problem.sample))
    for term, lags in zip(layout.terms, problem.lags, strict=True):
        present = lags.observed[~np.isnan(lags.observed)]
        sizes[term.numerator] = np.sqrt(count * (present @ present) / len(present))
    return sizes[np.abs(directions).argmax(axis=0)]


def check_identified(
    problem: Problem, factor: Array, directions: Array, *, penalty: Array | None = None
) -> None:
    """Refuse collinear regressors, given their R factor, and name them."""
    sizes = direction_sizes(problem, directions)
    if penalty is not None:  # It is among the factor's rows, for the first directions.
        sizes[: len(penalty)] = np.hypot(sizes[: len(penalty)], penalty)
    # Projecting the effects out leaves more rounding error behind.
    sizes = 300 * sizes if problem.effects.rank else sizes
    if (columns := dependent_columns(factor, sizes)).size:
        owners = problem.layout.owners()[np.abs(directions[:, columns]).argmax(axis=0)]
        raise unidentified(problem.layout, list(owners), bool(problem.effects.rank))


def unidentified(layout: Layout, names: list[str], absorbs: bool = False) -> ValueError:
    """The error for regressors that the sample cannot tell apart."""
    names = list(dict.fromkeys(layout.basis_of.get(name, name) for name in names))
    centre = " A lagged basis must not span a constant: give cr constraints='center'."
    if absorbs:
        return ValueError(
            f"The model is not identified: the columns for {listing(names)} are "
            "absorbed by the effects, or collinear once those are removed. Drop a "
            "regressor or an effect, or use a shape with fewer parameters."
        )
    if layout.orders.difference_periods:
        return ValueError(
            f"The model is not identified: with {layout.orders.differencing} the "
            f"differences of {listing(names)} are zero or collinear. The constant is "
            "then a drift, and no level can be fitted: drop a trend, one dummy of a "
            "full set, or the dummies of a season that is differenced."
        )
    return ValueError(
        f"The model is not identified: the columns for {listing(names)} are constant "
        "or collinear over the sample. Drop a regressor, or use a shape with fewer "
        "parameters." + centre * any(name in layout.bases for name in names)
    )
