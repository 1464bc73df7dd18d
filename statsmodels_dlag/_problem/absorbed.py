"""The effects of a problem: none, absorbed in the fit, or known from an earlier one."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np

from .._numerics.absorbing import Absorber
from .._typing import Array


class Effects:
    """No effects. Their *values* list the levels of one effect after another."""

    @property
    def absorber(self) -> Absorber | None:
        """The weighted projection on the effects that the sample must fit."""
        return None

    @property
    def rank(self) -> int:
        """The number of independent effects that the sample must fit."""
        return 0

    def project(self, weighted: Array, roots: Array | None) -> Array:
        """What they leave of a vector or columns that were multiplied by `roots`."""
        return weighted

    def solve(self, response: Array, regression: Array) -> Array:
        """The values that best fit what a regression leaves, by slot."""
        return np.zeros(0)

    def added(self, regression: Array, values: Array) -> Array:
        """A series by slot, plus the effects at some values."""
        return regression

    def reweighted(self, roots: Array) -> Effects:
        """The same effects under other root weights."""
        return self


class AbsorbedEffects(Effects):
    """
    Effects that are projected out of the sample.

    Parameters
    ----------
    codes, trends : list of ndarray
        For each of the effects in `names`, the level of each row of the sample, and
        what it multiplies if it is a slope.
    """

    def __init__(
        self,
        names: list[str],
        codes: list[Array],
        trends: list[Array | None],
        sample: Array,
        roots: Array | None,
    ) -> None:
        self._codes = list(zip(names, codes, strict=True))
        self._trends, self._sample, self._roots = trends, sample, roots

    @cached_property
    def unweighted(self) -> Absorber:
        """The projection under equal weights, on the levels that the sample has."""
        codes = []
        for name, levels in self._codes:
            used = np.bincount(levels) > 0
            if used.sum() == len(levels) > 1:
                raise ValueError(
                    f"absorb has {name!r}, which gives each of the {len(levels):,} "
                    "rows a level of its own, and so leaves too few rows to fit. Every "
                    "distinct value is a level. For a slope in each unit, write "
                    "absorb='unit[year]'."
                )
            codes.append((np.cumsum(used, dtype=np.int32) - 1)[levels])
        return Absorber(codes, self._trends)

    @cached_property
    def absorber(self) -> Absorber:
        """The weighted projection on the effects."""
        weights = None if self._roots is None else self._roots**2
        return self.unweighted.reweighted(weights)

    @property
    def rank(self) -> int:
        """The number of independent effects."""
        return self.absorber.rank

    def project(self, weighted: Array, roots: Array | None) -> Array:
        """What they leave of a vector or columns that were multiplied by `roots`."""
        if roots is None:
            return self.absorber.residuals(weighted)
        return (self.absorber.residuals((weighted.T / roots).T).T * roots).T

    def solve(self, response: Array, regression: Array) -> Array:
        """The values that best fit what a regression leaves, by slot."""
        return self.absorber.solve((response - regression)[self._sample])

    def added(self, regression: Array, values: Array) -> Array:
        """A series by slot, plus the effects at some values over the sample."""
        mean = regression.copy()
        mean[self._sample] += self.absorber.fitted(values)
        return mean

    def reweighted(self, roots: Array) -> Effects:
        """The same effects under other root weights."""
        other = copy.copy(self)
        other.absorber = self.absorber.reweighted(roots**2)
        return other


class KnownEffects(Effects):
    """Effects with the `values` of an earlier fit, and their `totals` at `slots`."""

    def __init__(self, values: Array, totals: Array, slots: Array) -> None:
        self._values, self._totals, self._slots = values, totals, slots

    def solve(self, response: Array, regression: Array) -> Array:
        """The earlier values, whatever the response."""
        return self._values

    def added(self, regression: Array, values: Array) -> Array:
        """A series by slot, plus the earlier effects."""
        mean = regression.copy()
        mean[self._slots] += self._totals
        return mean
