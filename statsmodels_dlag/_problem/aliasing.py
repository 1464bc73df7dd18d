"""Controls that the sample cannot tell from each other, or from absorbed effects."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Polynomial

from .._checks import listing
from .._numerics.least_squares import SINGULAR, triangle
from .._typing import Array
from .design import Design

# Above the estimators' own limit, so that they accept the columns that are kept.
_ALIASED = 10 * SINGULAR
_ROUNDING = 1e-14
_ESTIMABLE = 1e-5
_MOST_DEGREE = 3
_ABSORBED = 1e-10


def _null_space(design: Design) -> tuple[Array, Array]:
    """The sizes of all the controls, and rows that span their scaled dependences."""
    everywhere = design.variables.fixed
    factor = triangle(everywhere[design.sample_rows])
    sizes = np.linalg.norm(factor, axis=0)
    largest = np.fmax.reduce(np.abs(everywhere), axis=0, initial=0.0)
    empty = sizes <= _ROUNDING * largest
    sizes[empty] = np.where(largest[empty] > 0, largest[empty], 1.0)
    if not sizes.size:
        return sizes, factor
    _, singular, right = np.linalg.svd(factor / sizes)
    return sizes, right[singular <= _ALIASED * len(sizes) ** 0.5]


def find_aliased(design: Design) -> tuple[str, ...]:
    """The controls to drop: the last of each dependence, among its main members."""
    null, dropped = _null_space(design)[1], []
    while len(null):
        shares = np.linalg.norm(null, axis=0)
        dropped.append(np.flatnonzero(shares >= 0.1 * shares.max())[-1])
        rotation = np.linalg.qr(null[:, dropped[-1:]], mode="complete")[0]
        null = rotation[:, 1:].T @ null
    return tuple(design.variables.fixed_names[j] for j in sorted(dropped))


def not_estimable(fitted: Design, controls: Array) -> Array:
    """Mark the rows of all the controls whose value depends on which were dropped."""
    if not fitted.options.aliased:
        return np.zeros(len(controls), bool)
    sizes, null = _null_space(fitted)
    scaled = controls / sizes
    gaps = np.linalg.norm(scaled @ null.T, axis=1)
    return gaps > _ESTIMABLE * np.linalg.norm(scaled, axis=1)


def check_estimable(fitted: Design, design: Design, slots: Array) -> None:
    """Refuse rows in which the dropped controls no longer follow from the others."""
    if not fitted.options.aliased:
        return
    controls = design.variables.fixed[np.searchsorted(design.slots, slots)]
    if (bad := not_estimable(fitted, controls)).any():
        raise ValueError(
            f"{design.when(slots[bad.argmax()])} cannot be predicted: the fit dropped "
            f"{listing(fitted.options.aliased)} as aliased, and there the other "
            "controls do not stand in for that. Leave the row out, or fit it too."
        )


def reference_trends(design: Design) -> tuple[str, ...]:
    """
    The columns of a term such as ``C(unit):year`` that the others are measured from.

    patsy gives every level a column, though the effects may absorb their sum, or their
    sum within each region. Any other dependence is left for the fit to refuse.
    """
    if not design.options.absorb:
        return ()
    layout, found = design.layout, []
    for term in dict.fromkeys(t for t in layout.fixed_terms if ":" in t):
        places = [j for j, name in enumerate(layout.fixed_terms) if name == term]
        columns = design.fixed[design.sample[:, None], places]
        if len(places) > 1 and _is_trend(design.sample_times, columns.sum(axis=1)):
            firsts = _first_of_absorbed_sums(design, design.weights.weigh(columns))
            found += [layout.fixed_names[places[j]] for j in firsts]
    return tuple(found)


def _is_trend(times: Array, values: Array) -> bool:
    """Whether values are a low polynomial in time, which no scenario would change."""
    degree = min(_MOST_DEGREE, len(np.unique(times)) - 2)
    if degree < 1 or not (spread := np.ptp(values)) > 0:
        return False
    misses = values - Polynomial.fit(times, values, degree)(times)
    return bool(np.abs(misses).max() < 1e-6 * spread)


def _first_of_absorbed_sums(design: Design, columns: Array) -> list[int]:
    """The first of each set of columns, if only the sums of such sets are absorbed."""
    _, sizes, right = np.linalg.svd(triangle(design.problem.project(columns)))
    null = right[(sizes > _ABSORBED * np.linalg.norm(columns, axis=0).max()).sum() :]
    projection = null.T @ null
    together = projection > 0.5 / len(projection)
    counts = together.sum(axis=1)
    if not np.allclose(projection * counts, together, atol=1e-5):
        return []
    return sorted({int(row.argmax()) for row in together[counts > 1]})
