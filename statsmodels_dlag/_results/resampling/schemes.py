"""The ways of resampling residuals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._checks import check_int
from ..._typing import Array
from ..fit import Fit


@dataclass(frozen=True, eq=False)
class Blocks:
    """
    Moving blocks that span neither a gap nor two units.

    Blocks of length 1 are the residual bootstrap.

    Attributes
    ----------
    places : ndarray
        Each row's position in its run of consecutive periods.
    """

    residuals: Array
    places: Array
    length: int

    @cached_property
    def _starts(self) -> Array:
        return np.flatnonzero(self.places >= self.length - 1) - (self.length - 1)

    @cached_property
    def _plan(self) -> tuple[Array, Array, Array]:
        """Each row's block, its position there, and the mean of what it may draw."""
        offsets = self.places % self.length
        means = [self.residuals[self._starts + k].mean() for k in range(self.length)]
        return np.cumsum(offsets == 0) - 1, offsets, np.array(means)[offsets]

    def draw(self, rng: np.random.Generator) -> Array:
        """Return one replication's innovations, each with a mean of zero."""
        blocks, offsets, means = self._plan
        chosen = self._starts[rng.integers(len(self._starts), size=blocks[-1] + 1)]
        return self.residuals[chosen[blocks] + offsets] - means


@dataclass(frozen=True, eq=False)
class Signs:
    """The wild bootstrap, with Rademacher signs shared within any clusters."""

    residuals: Array
    clusters: Array | None
    length: int = 1

    def draw(self, rng: np.random.Generator) -> Array:
        """Return one replication's innovations."""
        if self.clusters is None:
            flips = rng.integers(2, size=len(self.residuals))
        else:
            flips = rng.integers(2, size=self.clusters.max() + 1)[self.clusters]
        return self.residuals * (2 * flips - 1)


# Each draws weighted innovations. `length` consecutive residuals stay together.
Scheme = Blocks | Signs


def choose_scheme(fit: Fit, method: str, block_length: int | None) -> Scheme:
    """Check the arguments, and scale the residuals up for the degrees of freedom."""
    sample = fit.design.clock
    residuals = fit.problem.weigh(fit.residuals)
    # Effects within clusters do not shrink the clusters' scores.
    nested = fit.covariance.settings.get("uncounted", 0) * (method == "wild")
    residuals = residuals * math.sqrt(fit.nobs / (fit.df_resid + nested))
    if method != "block" and block_length is not None:
        raise ValueError(
            f"block_length={block_length!r} has no use with method={method!r}. Pass "
            "method='block', or leave it out."
        )
    if method == "wild":
        clusters = fit.covariance.clusters
        # Of two ways, the one with fewer clusters gets the signs.
        first = None if clusters is None else np.atleast_2d(clusters.T)[0]
        return Signs(residuals, first)
    firsts = np.flatnonzero(np.diff(sample, prepend=-2) > 1)
    runs = np.diff(firsts, append=len(sample))
    places = np.arange(len(sample)) - np.repeat(firsts, runs)
    if method == "residual":
        return Blocks(residuals, places, 1)
    if block_length is None:
        longest = min(int(np.median(np.repeat(runs, runs))), max(len(sample) // 4, 1))
        rho = _autocorrelation(residuals, sample)
        return Blocks(residuals, places, min(_plug_in(rho, len(sample)), longest))
    length = check_int("block_length", block_length, 1)
    if (places >= length - 1).sum() < 2:
        raise ValueError(
            f"block_length={length} leaves fewer than two blocks to draw from: the "
            f"longest run of fitted periods has {runs.max():,}. Use shorter blocks."
        )
    return Blocks(residuals, places, length)


def _autocorrelation(residuals: Array, sample: Array) -> float:
    """The first autocorrelation, over the pairs of consecutive periods."""
    centred, paired = residuals - residuals.mean(), np.diff(sample) == 1
    before, after = centred[:-1][paired], centred[1:][paired]
    size = np.linalg.norm(before) * np.linalg.norm(after)
    return float(before @ after / size) if size else 0.0


def _plug_in(rho: float, count: int) -> int:
    """The best length for the variance of an AR(1) mean, or the cube root if more."""
    rho = min(abs(rho), 0.97)
    return math.ceil((max(6 * rho**2 / (1 - rho**2) ** 2, 1) * count) ** (1 / 3))
