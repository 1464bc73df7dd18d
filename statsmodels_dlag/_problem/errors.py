"""The errors of a problem: white by default, or else ARIMA."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._numerics.arma import ErrorFilter, ErrorRows, error_filter
from .._numerics.filters import span_of
from .._typing import Array
from .options import FEASIBLE_GLS


@dataclass(frozen=True, eq=False)
class Errors:
    """
    The errors' model, on the rows at which they are seen.

    Attributes
    ----------
    method : str
        How any AR and MA coefficients are estimated: the keyword ``ar_method``.
    is_white : bool
        Whether the errors are their own innovations.
    """

    rows: ErrorRows
    method: str = "conditional"
    is_white: bool = True

    @property
    def is_exact(self) -> bool:
        """Whether they start from their stationary law, and run on through holes."""
        return self.rows.is_exact

    @property
    def is_feasible_gls(self) -> bool:
        """Whether AR coefficients come from residuals, and not from the likelihood."""
        has_ar = bool(self.rows.orders.ar_lags)
        return has_ar and self.method in FEASIBLE_GLS

    @property
    def has_finite_filter(self) -> bool:
        """Whether each innovation is the same weighted sum of a few errors."""
        return not (self.rows.orders.reach[1][-1] or self.is_exact)

    def filter(self, coefficients: Array) -> ErrorFilter:
        """The way from the errors to the innovations, at given coefficients."""
        if self.is_white:
            return self._no_filter
        return error_filter(self.rows, coefficients)

    def changes(self, values: Array) -> Array:
        """The sample's values of a series or columns, differenced as ``diff`` asks."""
        if not self.rows.orders.difference_periods:
            return values[self.rows.sample]
        if self.is_exact:
            return self.rows.chain.changes(values)[self.rows.chain.seen]
        return self.rows.differenced(values)

    def complete_changes(self, columns: Array) -> Array:
        """`changes` of some columns, without the rows that follow an absent one."""
        if not self.rows.orders.difference_periods:
            return columns[self.rows.sample]
        changes = self.rows.differenced(columns)
        return changes[~np.isnan(changes).any(axis=1)]

    @cached_property
    def _no_filter(self) -> ErrorFilter:
        return _NoFilter(self.rows)


class _NoFilter(ErrorFilter):
    """The filter of white errors, which changes nothing."""

    ar = ma = coefficients = np.zeros(0)
    memory = np.ones(1)
    inflation = 1.0

    def __init__(self, rows: ErrorRows) -> None:
        self.rows, self._sample = rows, span_of(rows.sample)

    def whiten(self, values: Array) -> Array:
        return values[self._sample]

    def slopes(self, errors: Array) -> Array:
        return self.prediction_slopes(errors, self.rows.sample)

    def predict(self, values: Array, slots: Array) -> Array:
        return np.zeros((len(slots), *values.shape[1:]))

    def prediction_slopes(self, errors: Array, slots: Array) -> Array:
        return np.zeros((len(slots), 0))
