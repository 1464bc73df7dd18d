"""Natural cubic splines in the lag."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from .._checks import check_int
from .._numerics.least_squares import dependent_columns, triangle
from .._typing import Array
from .base import WindowShape
from .custom import BasisShape

_DEFAULT_DF = 4


@dataclass(frozen=True)
class Spline(WindowShape, BasisShape):
    r"""
    Weights on a natural cubic spline: ``spline(x, lags, knots, df)`` in a formula.

    The outer knots are the first and last lags, where the curve has no curvature.
    The parameters are its heights at all the knots, in rising order.

    Parameters
    ----------
    lags : int
        The last lag.
    knots : sequence of float, optional
        The inner knots, strictly between `start` and `lags`.
    df : int, optional
        In place of `knots`, the number of parameters: 4 by default, or one for each
        lag if that is fewer. Inner knot :math:`i` is then at ``start`` plus
        :math:`\exp(i (1 + \ln(\text{lags} - \text{start})) / (\text{df} - 1) - 1)`,
        as in R's dlnm, so the curve is most flexible at short lags.
    start : int, default 0
        The first lag. Below 0 it gives leads.
    """

    __module__ = "statsmodels_dlag"
    function = "spline"

    lags: int
    knots: Sequence[float] | None = None
    df: int | None = None
    start: int = 0

    def __post_init__(self) -> None:
        self._check_window()
        if self.knots is not None and self.df is not None:
            raise ValueError(
                f"knots={self.knots!r} and df={self.df!r} both place the knots. Give "
                "one of them."
            )
        if self.knots is not None:
            self._check_knots()
        elif self.df is not None:
            self._set(df=check_int("df", self.df, 2))
        if max(self.n_params**2, 1000) * self.n_weights > 10**9:
            raise ValueError(
                f"A spline with {self.n_params:,} knots over {self.n_weights:,} lags "
                "is too large. Use at most a million lags, and keep the lags times the "
                "square of the knots below a billion."
            )
        if self.n_params > self.n_weights or (
            dependent_columns(triangle(self.matrix())).size
        ):
            raise ValueError(
                f"{self.call()} has {self.n_params} knots in all, which lags "
                f"{self.start} to {self.lags} are too few or too far apart to "
                "determine. Use fewer knots, spread them out, or raise lags."
            )

    def _check_knots(self) -> None:
        knots = np.asarray(self.knots)
        if (
            knots.dtype.kind not in "iuf"
            or knots.ndim != 1
            or not ((knots > self.start) & (knots < self.lags)).all()
            or len(set(knots)) < len(knots)
        ):
            raise ValueError(
                f"knots={self.knots!r} is not allowed: give a list of distinct lags "
                f"strictly between {self.start} and {self.lags}, or their number plus "
                "two as df=."
            )
        self._set(knots=tuple(sorted(knots.astype(float).tolist())))

    @property
    def n_params(self) -> int:
        if self.knots is not None:
            return len(self.knots) + 2
        return self.df or max(min(_DEFAULT_DF, self.n_weights), 2)

    def matrix(self) -> Array:
        width, count = self.lags - self.start, self.n_params
        if self.knots is None:
            inner = np.exp(
                np.arange(1, count - 1) * (1 + np.log(width)) / (count - 1) - 1
            )
        else:
            inner = np.subtract(self.knots, self.start)
        cardinal = CubicSpline([0, *inner, width], np.eye(count), bc_type="natural")
        return cardinal(np.arange(width + 1))
