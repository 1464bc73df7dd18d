"""The filter of the exact likelihood."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._typing import Array
from ..filters import divide, scatter
from .base import ErrorFilter, ErrorRows
from .chain import Chain
from .stack import Stack, stacks

# The change in a coefficient that gives its derivatives.
_STEP = 3e-8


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

    @property
    def inflation(self) -> float:
        """The geometric mean of the one-step variances."""
        return float(self._stack.inflation[0])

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
