"""Multipliers on a stretch of zero weights, where they are not unique.

Every difference and every bound is active on such a stretch. Any nonnegative forces
on the bounds will do, so long as they have the right moments up to order ``r - 1``.
One choice, a discrete Gauss quadrature, makes the multipliers of all the differences
as large as they can be. If one is negative even then, freeing it improves the fit.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array

_EXCHANGES_PER_PIN = 100


def best_pins(pins: Array, forces: Array, stretch: range, r: int, sign: int) -> Array:
    """Move the forces to the `r` best bounds of a stretch, by the simplex method."""
    forces = np.maximum(forces, 0.0)
    while len(pins) > r:
        kept, moved = _exchange(pins[: r + 1], forces[: r + 1], sign)
        pins, forces = np.append(kept, pins[r + 1 :]), np.append(moved, forces[r + 1 :])
    lags = np.arange(stretch.start, stretch.stop, dtype=np.float64)
    for _ in range(_EXCHANGES_PER_PIN * r):
        costs = sign * (lags - pins[:, None]).prod(axis=0)
        if costs.min() >= 0:
            break
        entering = stretch[costs.argmin()]
        pins, forces = _exchange(np.append(pins, entering), np.append(forces, 0), sign)
    return pins


def _exchange(pins: Array, forces: Array, sign: int) -> tuple[Array, Array]:
    """Shift forces on ``r + 1`` pins along their divided difference, dropping one."""
    gaps = pins[:, None] - pins + np.eye(len(pins))
    rates = sign / gaps.prod(axis=1)
    (falling,) = (rates > 0).nonzero()
    leaving = falling[(forces[falling] / rates[falling]).argmin()]
    forces = np.maximum(forces - forces[leaving] / rates[leaving] * rates, 0.0)
    return np.delete(pins, leaving), np.delete(forces, leaving)
