"""Where the lags of a term come from: shifts, those times a factor, or a table."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._numerics.lag_matrix import DenseMatrix, LagMatrix
from .._shapes import Shape
from .._typing import Array


@dataclass(frozen=True, eq=False)
class Lags:
    """
    The lags of a series that has the response's own periods, so each is a shift.

    Attributes
    ----------
    series : ndarray
        The values by slot. Those of a rational term are zero before they start.
    observed : ndarray
        The regressor as the data have it, by slot. That of an interaction is scaled
        to the size of its products.
    """

    # Whether a filter of the series filters each of its lags.
    are_shifts: ClassVar[bool] = True

    shape: Shape
    series: Array
    observed: Array

    @property
    def filled(self) -> Array:
        """The series, with zeros for any holes that the lags step over."""
        skips = len(self.shape.used_lags) < self.shape.n_weights
        return np.nan_to_num(self.series) if skips else self.series

    def matrix(self, slots: Array) -> LagMatrix | DenseMatrix:
        """The lags in the term's numerator, with a row for each of some slots."""
        return LagMatrix(self.filled, slots, self.shape.first_lag, self.shape.n_weights)

    def complete(self) -> Array:
        """Mark the slots that have every lag that the shape uses."""
        return window_is_whole(self.series, self.shape)


@dataclass(frozen=True, eq=False)
class InteractedLags(Lags):
    """The shifts of a series, each times the present value of a `moderator`."""

    are_shifts = False
    moderator: Array

    def matrix(self, slots: Array) -> LagMatrix:
        """The products, with a row for each of some slots."""
        window = self.shape.first_lag, self.shape.n_weights
        return LagMatrix(self.filled, slots, *window, self.moderator[slots])

    def complete(self) -> Array:
        """Mark the slots that have the moderator and every lag that is used."""
        return super().complete() & ~np.isnan(self.moderator)


class TabulatedLags(Lags):
    """Lags that are no shifts, as at a higher frequency: a column for each."""

    are_shifts = False

    def matrix(self, slots: Array) -> DenseMatrix:
        """The table's rows at some slots."""
        return DenseMatrix(self.filled[slots])

    def complete(self) -> Array:
        """Mark the slots that have every lag that the shape uses."""
        used = np.subtract(self.shape.used_lags, self.shape.first_lag)
        return np.isnan(self.series)[:, used].sum(axis=1) == 0


def window_is_whole(values: Array, shape: Shape) -> Array:
    """Mark the slots at which a series has every lag that a shape uses."""
    before, after = max(shape.last_lag, 0), max(-shape.first_lag, 0)
    holes = np.ones(before + len(values) + after, bool)
    holes[before : before + len(values)] = np.isnan(values)
    if len(shape.used_lags) < shape.n_weights:
        lags = [holes[before - lag :][: len(values)] for lag in shape.used_lags]
        return ~np.logical_or.reduce(lags)
    absent = np.append(0, holes)
    absent = absent.cumsum(out=absent)[before - shape.last_lag :]
    return absent[shape.n_weights :][: len(values)] == absent[: len(values)]
