"""The filter that takes the first errors as given, and unseen innovations as zero."""

import numpy as np
from scipy import signal

from ..._typing import Array
from ..filters import divide, lag_sum, scatter
from .base import ErrorFilter

_FEW_LAGS = 16


class ConditionalFilter(ErrorFilter):
    """Every slot that is asked for must have the earlier errors that it needs."""

    def whiten(self, values: Array) -> Array:
        """The innovations over the sample."""
        rows, changes = self.rows, self._changes(values)
        if np.count_nonzero(self.ar) > _FEW_LAGS and changes.size:
            taps = np.append(1.0, -rows.on_grid(self.ar))
            filtered = signal.lfilter(taps, [1.0], np.nan_to_num(changes), axis=0)
            return self._undo_ma(filtered[rows.lagged(0)])
        filtered = changes[rows.lagged(0)]
        for lag, coefficient in enumerate(self.ar.tolist(), 1):
            if coefficient:
                filtered = filtered - coefficient * changes[rows.lagged(lag)]
        return self._undo_ma(filtered)

    def slopes(self, errors: Array) -> Array:
        """Derivatives of minus the innovations."""
        return self._undo_ma(self._past(errors, self.rows.sample))

    def predict(self, values: Array, slots: Array) -> Array:
        """One-step predictions."""
        rows = self.rows
        level = -lag_sum(rows.on_grid(rows.orders.differences[1:]), values, slots)
        total = level + lag_sum(rows.on_grid(self.ar), self._changes(values), slots)
        if len(self.ma):
            total += self._recall(self.whiten(values), slots, len(values))
        return total

    def prediction_slopes(self, errors: Array, slots: Array) -> Array:
        """Derivatives of the one-step predictions."""
        past = self._past(errors, slots)
        if len(self.ma):
            past -= self._recall(self.slopes(errors), slots, len(errors))
        return past

    def _changes(self, values: Array) -> Array:
        rows, periods = self.rows, self.rows.orders.difference_periods
        if periods or (rows.presample is not None and len(self.ar)):
            values = values.copy(order="F")
            for period in periods:
                values[period * rows.stride :] -= values[: -period * rows.stride]
            if rows.presample is not None:
                values[rows.presample] = 0.0
        return values

    def _undo_ma(self, values: Array) -> Array:
        return divide(self.rows.on_grid(self.ma), values, self.rows.sample)

    def _recall(self, innovations: Array, slots: Array, size: int) -> Array:
        """The moving average of the sample's earlier innovations."""
        past = scatter(innovations, self.rows.sample, size)
        return lag_sum(self.rows.on_grid(self.ma), past, slots)

    def _past(self, errors: Array, slots: Array) -> Array:
        """What each free coefficient multiplies."""
        rows, factors = self.rows, self.rows.orders.factors
        sides = [self._changes(errors)]
        if len(self.ma):
            sides.append(scatter(self.whiten(errors), rows.sample, len(errors)))
        columns = []
        for k, factor in enumerate(factors):
            if factor.lags:  # The other factor of its side filters the series first.
                series, other = sides[k % 2], factors[k - 2]
                for lag in other.lags:
                    weight = other.sign * self.coefficients[other.place][lag - 1]
                    back = lag * other.period * rows.stride
                    series = series + weight * np.roll(sides[k % 2], back)
                step = factor.period * rows.stride
                columns += [series[slots - lag * step] for lag in factor.lags]
        return np.array(columns).reshape(len(columns), len(slots)).T
