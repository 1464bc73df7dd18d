"""Regressors without lags that the sample cannot tell apart from each other."""

from __future__ import annotations

import numpy as np

from .._checks import listing
from .._numerics.least_squares import SINGULAR, triangle
from .._typing import Array
from .design import Design

# Above the estimators' own limit, so that they accept the columns that are kept.
_ALIASED = 10 * SINGULAR
_ROUNDING = 1e-14
_ESTIMABLE = 1e-5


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
