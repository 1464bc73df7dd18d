"""Chi-bar-square distributions: mixtures of chi-squares, and their F versions."""

import numpy as np
from scipy import special

from .._numerics.convex.projection import Projector
from .._optional import progress_bar
from .._typing import Array


def tail(statistic: float, weights: Array, df: float | None) -> float:
    """
    The chance of a value this large, given a weight for each of 0, 1, ... degrees.

    `df` is that of the estimated variance, or None if the variance counts as known.
    """
    if statistic <= 0:
        return 1.0
    degrees = np.arange(1.0, len(weights))
    if df is None:
        return float(weights[1:] @ special.chdtrc(degrees, statistic))
    return float(weights[1:] @ special.fdtrc(degrees, df, statistic / degrees))


def face_shares(
    cone: Projector, draws: int, rng: np.random.Generator, progress: bool
) -> Array:
    """How often white noise projects on a face of each dimension from 0."""
    counts = np.zeros(cone.size + 1)
    for _ in progress_bar(range(draws), total=draws, label="Shape test", show=progress):
        cone.forget()
        cone.project(rng.standard_normal(cone.size))
        counts[cone.dimension] += 1
    return counts / draws
