"""
The filter of the exact likelihood, by a banded system in time linear in the rows.

The errors less their AR part have a banded covariance, whose triangular factor gives
the one-step errors and their variances. An unseen error joins that system as an
unknown with no prior, just after its own period, which keeps the band narrow.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from ..._typing import Array
from ..filters import divide, multiply, scatter, span_of
from .base import Chain, ErrorFilter, ErrorRows
from .orders import Orders

# Larger stacks would leave the cache, and have no overhead left to save.
_STACK_ENTRIES = 40_000
# The change in a coefficient that gives its derivatives.
_STEP = 3e-8


class Stack:
    """
    The systems of several rows of coefficients, end to end.

    On a short series a call costs more than its arithmetic, so these share each call.

    Attributes
    ----------
    factor : ndarray
        The unit triangular factor, in LAPACK's lower band.
    places : ndarray or slice
        Each link's row in a system.
    variances : ndarray
        For each system, the variance of the one-step error at each link.
    inflation : ndarray
        Their geometric means over the sample.

    Raises
    ------
    LinAlgError
        If an AR polynomial is not stationary, to within rounding.
    """

    places: Array | slice

    def __init__(self, orders: Orders, chain: Chain, coefficients: Array) -> None:
        self._chain, self.count = chain, len(coefficients)
        self._lags = orders.reach[0][1:]
        self._memory, moving = orders.polynomials(coefficients)
        band = _covariance_band(chain, self._memory, moving)
        if len(chain.unseen):
            steps = multiply(orders.differences, self._memory)
            self.factor, self.places, self.variances = _with_holes(chain, band, steps)
        else:
            root, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
            self.factor, self.places = root / root[0], slice(None)
            self.variances = (root[0] ** 2 * (not failed)).reshape(self.count, -1)
        if not self.variances.min() > 0:
            raise np.linalg.LinAlgError("The AR errors are not stationary.")
        self.roots = np.sqrt(self.variances[:, chain.seen])
        logs = np.log(self.roots).sum(axis=1)
        self.inflation = np.exp(logs * (2 / max(self.roots.shape[1], 1)))

    def surprises(self, values: Array, count: int | None = None) -> Array:
        """
        What stands at each link less its prediction, in the first `count` systems.

        The result is indexed by column of the values, by system and by link.
        """
        chain, memory = self._chain, self._memory[:count]
        changes = chain.changes(values).T.reshape(-1, 1, len(chain.slots))
        moving = changes.repeat(len(memory), axis=1)
        for lag in self._lags:
            earlier = changes[..., :-lag]
            if not chain.is_single:
                earlier = earlier * (chain.ages[lag:] >= lag)
            moving[..., lag:] += memory[:, lag, None] * earlier
        size = len(chain.slots) + len(chain.unseen)
        if len(chain.unseen):
            moving, narrow = np.zeros((*moving.shape[:2], size)), moving
            moving[..., self.places] = narrow
        if moving.size and len(self.factor) > 1:
            factor, columns = self.factor[:, : len(memory) * size], moving.shape[0]
            right = moving.reshape(columns, -1).T
            solved = lapack.dtbtrs(factor, right, "L", "N", "U", 1)[0]
            moving = solved.T.reshape(moving.shape)
        return moving[..., self.places]

    def scaled(self, values: Array) -> Array:
        """The sample's `surprises`, so scaled that the likelihood minimises squares."""
        scales = np.sqrt(self.inflation)[:, None] / self.roots
        return self.surprises(values)[..., self._chain.seen] * scales


def stacks(
    orders: Orders, chain: Chain, coefficients: Array, columns: int = 1
) -> Iterator[Stack]:
    """Stacks for all the rows of coefficients, small enough for so many columns."""
    width = max(columns, orders.reach[0][-1], orders.reach[1][-1] + 1)
    step = max(_STACK_ENTRIES // (len(chain.slots) * width), 1)
    for start in range(0, len(coefficients), step):
        yield Stack(orders, chain, coefficients[start : start + step])


def _covariance_band(chain: Chain, memory: Array, moving: Array) -> Array:
    """The covariance of the errors less their AR part, in LAPACK's lower band."""
    count, ar_size, ma_size = len(memory), memory.shape[1], moving.shape[1]
    size, width = max(ar_size, ma_size), max(ar_size - 1, ma_size)
    gaps, distances, sums, folded, ages, is_early = _lag_tables(size, width)
    padded = np.zeros((2, count, 3 * size))
    padded[0, :, :ar_size], padded[1, :, :ma_size] = memory, moving
    hankel, shocks = padded[1].take(sums, axis=1), padded[1, :, :size, None]
    columns = (hankel @ shocks)[:, None, :width, 0]
    if ar_size > 1:  # The AR part of a unit's first periods is partly unseen.
        lower = padded[0].take(gaps, axis=1)
        shared = hankel @ np.linalg.solve(lower, shocks) if ma_size > 1 else shocks
        system = lower + padded[0].take(folded, axis=1)
        covariances = np.linalg.solve(system, shared)[..., 0].take(distances, axis=1)
        first = (lower @ covariances @ lower.swapaxes(1, 2)).reshape(count, -1)
        columns = np.where(is_early, first.take(ages, axis=1, mode="clip"), columns)
    band = columns.take(chain.ages, axis=1, mode="clip")
    if width not in chain.patterns:
        last = span_of(np.flatnonzero(chain.remaining < width - 1))
        chain.patterns[width] = last, chain.remaining[last, None] >= np.arange(width)
    last, is_within = chain.patterns[width]
    band[:, last] *= is_within
    return band.reshape(-1, width).T


@lru_cache(maxsize=4)
def _lag_tables(size: int, width: int) -> tuple[Array, ...]:
    """
    Indices by two lags, of which a negative one stands for a zero.

    They are the lags' differences, distances, sums, and sums without the first column;
    then, by age and lag, a place in a square and whether the band differs there.
    """
    lags = np.arange(size)
    gaps, sums = lags[:, None] - lags, lags[:, None] + lags
    later = sums[:, :width]
    squares = gaps, np.abs(gaps), sums, np.where(lags > 0, sums, -1)
    return *squares, later + size * lags[:, None], later < size - 1


def _with_holes(chain: Chain, band: Array, steps: Array) -> tuple[Array, Array, Array]:
    """The unit factor of the enlarged systems, and each link's row and variance."""
    system, sources, places = _pattern(chain, len(band), *steps.shape)
    system = copy.copy(system)
    system.data = np.concatenate([band.ravel("F"), steps.ravel()])[sources]
    try:  # Pivots in the order of time are what makes the errors one-step ones.
        factors = splu(system, "NATURAL", 0.0, 1, 1, {"SymmetricMode": True})
    except RuntimeError as error:
        raise np.linalg.LinAlgError("The AR errors are not stationary.") from error
    lower, rows = factors.L, np.arange(system.shape[0])
    columns = rows.repeat(lower.indptr[1:] - lower.indptr[:-1])
    offsets = lower.indices - columns
    factor = np.zeros((offsets.max() + 1, len(rows)), order="F")
    factor[offsets, columns] = lower.data
    in_order = (factors.perm_r == rows).all()
    return factor, places[0], factors.U.diagonal()[places] * in_order


def _pattern(chain: Chain, width: int, copies: int, reach: int) -> tuple[Any, ...]:
    """The systems' entries, where the band or the AR steps hold each, and the rows."""
    if (key := (width, copies, reach)) not in chain.patterns:
        remaining, length = np.tile(chain.remaining, copies), len(chain.slots)
        count = len(remaining)
        unseen = (chain.unseen + length * np.arange(copies)[:, None]).ravel()
        places = np.arange(count) + np.searchsorted(unseen, np.arange(count))
        links, lags = np.nonzero(remaining[:, None] >= np.arange(width))
        holes, steps = np.nonzero(remaining[unseen, None] >= np.arange(reach))
        holes = unseen[holes]
        rows = np.append(places[links + lags], places[holes + steps])
        columns = np.append(places[links], places[holes] + 1)
        in_steps = count * width + holes // length * reach + steps
        sources = np.append(links * width + lags, in_steps) + 1.0
        sources[rows == columns] /= 2
        both = np.append(rows, columns), np.append(columns, rows)
        system = sparse.csc_matrix((np.tile(sources, 2), both))
        sources = system.data.astype(int) - 1
        chain.patterns[key] = system, sources, places.reshape(copies, -1)
    return chain.patterns[key]


class ExactFilter(ErrorFilter):
    """
    Each unit starts from the stationary law, and its errors run on through any holes.

    Raises
    ------
    LinAlgError
        If the AR polynomial is not stationary, to within rounding.
    """

    def __init__(
        self,
        rows: ErrorRows,
        coefficients: Array,
        needs_slopes: bool = False,
        chain: Chain | None = None,
    ) -> None:
        super().__init__(rows, coefficients)
        self._chain = chain = chain or rows.chain
        self._trials = coefficients + _STEP * rows.orders.unit_steps
        if len(chain.slots):  # If nothing is seen, it only serves to predict.
            trials = self._trials if needs_slopes else self._trials[:1]
            self._stack = next(stacks(rows.orders, chain, trials))
            self.inflation = float(self._stack.inflation[0])

    def inflation_slopes(self) -> Array:
        """Derivatives of the logarithm of `inflation`."""
        inflation = np.concatenate([stack.inflation for stack in self._stacks])
        return np.log(inflation[1:] / inflation[0]) / _STEP

    def variances(self, slots: Array) -> Array:
        """The variances of the predictions' errors, which grow within a hole."""
        reaching = self._reaching(slots)
        return reaching._stack.variances[0, reaching._chain.links(slots)]

    def whiten(self, values: Array) -> Array:
        """The standardised one-step errors over the sample."""
        surprises = self._stack.surprises(values, 1)[:, 0, self._chain.seen]
        columns = (surprises / self._stack.roots[0]).T
        return columns if values.ndim > 1 else columns[:, 0]

    def slopes(self, errors: Array) -> Array:
        """Derivatives of minus `whiten`, with those of the root of `inflation`."""
        scaled = np.concatenate([stack.scaled(errors)[0] for stack in self._stacks])
        return (scaled[0] - scaled[1:]).T / (_STEP * self.inflation**0.5)

    def curvature(self, errors: Array, columns: Array, step: float) -> list[Array]:
        """
        Second derivatives of half the criterion, over `inflation`, by differences.

        They are those by two free coefficients, and those by one of them and by the
        coefficient of one of the `columns`, which the errors are net of.
        """

        def products(values: Array, offsets: Array) -> Array:
            trials = self.coefficients + step * np.concatenate([offsets, -offsets])
            each = stacks(self.rows.orders, self._chain, trials, values.shape[1])
            scaled = (stack.scaled(values) for stack in each)
            sums = np.hstack([np.einsum("ijk,jk->ij", s, s[0]) for s in scaled])
            return sums.reshape(len(sums), 2, -1) / self.inflation

        units = self.rows.orders.unit_steps[1:]
        sums = products(np.column_stack([errors, columns]), units)
        white = self.whiten(errors)
        second = np.diag(sums[0].sum(axis=0) - 2 * white @ white)
        if len(units) > 1:
            # Half steps err alike in every entry, which spares the flat directions.
            i, j = np.nonzero(np.tri(len(units), k=-1))
            corners = np.vstack([units[i] + units[j], units[i] - units[j]]) / 2
            totals = products(errors[:, None], corners).sum(axis=1)
            along, across = totals.reshape(2, -1)
            second[i, j] = second[j, i] = along - across
        return [second / (2 * step**2), (sums[1:, 1] - sums[1:, 0]).T / (2 * step)]

    def predict(self, values: Array, slots: Array) -> Array:
        """The expectations, given all of the sample that comes before each slot."""
        reaching = self._reaching(slots)
        chain, surprises = reaching._chain, reaching._stack.surprises(values, 1)[:, 0]
        filled = chain.filled(values)
        return (filled - surprises.T.reshape(filled.shape))[chain.links(slots)]

    def prediction_slopes(self, errors: Array, slots: Array) -> Array:
        """Derivatives of `predict`."""
        reaching = self._reaching(slots)
        each = np.concatenate([s.surprises(errors)[0] for s in reaching._stacks])
        return (each[0] - each[1:]).T[reaching._chain.links(slots)] / _STEP

    def colour(self, shocks: Array, slots: Array) -> Array:
        """The errors at some slots, if the other innovations are zero."""
        chain, stack = self._chain, self._stack
        links, size = chain.links(slots), len(chain.slots) + len(chain.unseen)
        surprises = scatter(shocks, links, len(chain.slots)) * stack.variances[0] ** 0.5
        surprises = scatter(surprises, stack.places, size)
        moving = surprises.copy()
        for lag in range(1, min(len(stack.factor), size)):
            moving[lag:] += (stack.factor[lag, :size] * surprises)[:-lag]
        return divide(self.memory[1:], moving[stack.places], chain.slots)[links]

    @cached_property
    def _stacks(self) -> list[Stack]:
        """The system at the coefficients, then with each of them a little larger."""
        rest = self._trials[self._stack.count :]
        return [self._stack, *stacks(self.rows.orders, self._chain, rest)]

    def _reaching(self, slots: Array) -> ExactFilter:
        """The same filter, on a chain that has some slots."""
        reached, links = self._chain.slots, self._chain.links(slots)
        if len(reached) and (reached.take(links, mode="clip") == slots).all():
            return self
        chain = self.rows.chain_through(slots)
        return ExactFilter(self.rows, self.coefficients, chain=chain)
