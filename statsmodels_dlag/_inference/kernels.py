"""Long-run covariances of scores that are evenly spaced in time."""

from __future__ import annotations

from .._typing import Array


def kernel_sum(scores: Array, maxlags: int) -> Array:
    """The cross products of the rows up to `maxlags` apart, in Bartlett's weights."""
    total = scores.T @ scores
    for lag in range(1, maxlags + 1):
        cross = scores[lag:].T @ scores[:-lag]
        total += (1 - lag / (maxlags + 1)) * (cross + cross.T)
    return total
