"""A trend for each unit, beside time effects that absorb their common part."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Polynomial

from .._checks import listing
from .._numerics.least_squares import triangle
from .._typing import Array
from .design import Design

_MOST_DEGREE = 3
_ROUNDING = 1e-10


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
        places = [j for j, own in enumerate(layout.fixed_terms) if own == term]
        columns = design.fixed[design.sample[:, None], places]
        if len(places) > 1 and _is_trend(design.sample_times, columns.sum(axis=1)):
            firsts = _first_of_absorbed_sums(design, design.weigh(columns))
            found += [layout.fixed_names[places[j]] for j in firsts]
    return tuple(found)


def reference_notes(design: Design) -> list[str]:
    """For the summary, the trends that are set to zero."""
    if not (names := design.options.references):
        return []
    return [
        "The effects absorb a common trend, so the other trends are measured from "
        f"{listing(names)}, which count(s) as zero."
    ]


def _is_trend(times: Array, values: Array) -> bool:
    """Whether values are a low polynomial in time, which no scenario would change."""
    degree = min(_MOST_DEGREE, len(np.unique(times)) - 2)
    if degree < 1 or not (spread := np.ptp(values)) > 0:
        return False
    misses = values - Polynomial.fit(times, values, degree)(times)
    return bool(np.abs(misses).max() < 1e-6 * spread)


def _first_of_absorbed_sums(design: Design, columns: Array) -> list[int]:
    """The first of each set of columns, if only the sums of such sets are absorbed."""
    _, sizes, right = np.linalg.svd(triangle(design.project(columns)))
    null = right[(sizes > _ROUNDING * np.linalg.norm(columns, axis=0).max()).sum() :]
    projection = null.T @ null
    together = projection > 0.5 / len(projection)
    counts = together.sum(axis=1)
    if not np.allclose(projection * counts, together, atol=1e-5):
        return []
    return sorted({int(row.argmax()) for row in together[counts > 1]})
