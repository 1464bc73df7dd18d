"""Weights that are a fixed matrix times the parameters: a user's own, or a spline."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from .._checks import check_int, warn_of_other_lags
from .._numerics.least_squares import dependent_columns, triangle
from .._typing import Array
from .base import Relaxation, Shape, WindowShape
from .windows import FREE, freed

_DEFAULT_DF = 4


@dataclass(frozen=True)
class BasisShape(Shape):
    """A linear shape that is defined by its matrix."""

    @abstractmethod
    def matrix(self) -> Array:
        """A row for each lag, and an independent column for each parameter."""

    @property
    def n_params(self) -> int:
        return self.matrix().shape[1]

    def suffixes(self) -> list[str]:
        return [f"a{j}" for j in range(self.n_params)]

    def span(self) -> Array:
        return np.linalg.qr(self.matrix())[0]

    def to_coefficients(self, params: Array) -> Array:
        return self.matrix() @ params

    def to_params(self, coefficients: Array) -> Array:
        basis, factor = np.linalg.qr(self.matrix())
        return np.linalg.solve(factor, basis.T) @ coefficients

    def relaxations(self) -> dict[str, Relaxation]:
        """Free weights."""
        return {"shape": Relaxation(self.function, FREE, freed(self))}


@dataclass(frozen=True)
class CustomShape(BasisShape):
    """
    The weights ``basis @ a``: ``custom(x, basis, start=0)`` in a formula.

    Parameters
    ----------
    basis : array_like
        A row for each lag from `start` on, and a column for each parameter. A vector
        is one column: ``[4, 3, 2, 1]`` is Fisher's arithmetic lag.
    start : int, default 0
        The lag of the first row. Below 0 it gives leads.

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.capital_appropriations.load_pandas().data
    >>> data.columns = ["y", "x"]
    >>> res = dl.DistributedLag(data.y, data.x, dl.CustomShape([4, 3, 2, 1])).fit()
    >>> res.lag_weights().coef.round(2).tolist()
    [0.33, 0.25, 0.16, 0.08]
    """

    function = "custom"

    basis: Any
    start: int = 0

    def __post_init__(self) -> None:
        rows = tuple(map(tuple, _check_basis(self.basis).tolist()))
        start = check_int("start", self.start, None)
        warn_of_other_lags("basis", self.basis, "start", start)
        self._set(basis=rows, start=start)

    @property
    def first_lag(self) -> int:
        return self.start

    @property
    def n_weights(self) -> int:
        return len(self.basis)

    def matrix(self) -> Array:
        return np.array(self.basis)

    def call(self, *leading: str) -> str:
        """Write the term with the size of its basis, which is too long to print."""
        size = f"basis=<{self.n_weights} by {self.n_params}>"
        start = [f"start={self.start}"] * bool(self.start)
        return f"custom({', '.join([*leading, size, *start])})"


def _check_basis(given: Any) -> Array:
    wanted = "Give numbers, with a row for each lag and a column for each parameter."
    try:
        basis = np.asarray(given)
        casting: Any = "unsafe" if basis.dtype == object else "same_kind"
        basis = basis.astype(float, casting=casting)
    except (TypeError, ValueError):
        raise TypeError(f"basis is not a matrix of real numbers. {wanted}") from None
    if basis.ndim not in (1, 2) or not basis.size:
        raise ValueError(f"basis has shape {basis.shape}. {wanted}")
    basis = basis.reshape(len(basis), -1)
    if not np.isfinite(basis).all():
        row = np.isfinite(basis).all(axis=1).argmin()
        raise ValueError(f"basis is missing or infinite in row {row}. {wanted}")
    if basis.shape[1] > len(basis):
        raise ValueError(
            f"basis has {basis.shape[1]} columns for {len(basis)} lag(s). {wanted} "
            "It may need transposing."
        )
    if (columns := dependent_columns(triangle(basis))).size:
        raise ValueError(
            f"The columns {columns.tolist()} of basis are zero or collinear, so their "
            "parameters cannot be told apart. Drop one."
        )
    return basis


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

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.capital_appropriations.load_pandas().data
    >>> data.columns = ["y", "x"]
    >>> res = dl.DistributedLag(data.y, data.x, dl.Spline(7, df=3)).fit()
    >>> res.lag_weights().coef.round(2).tolist()
    [0.09, 0.12, 0.15, 0.15, 0.14, 0.13, 0.1, 0.07]
    """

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
        is_list = knots.dtype.kind in "iuf" and knots.ndim == 1
        inner = {k for k in knots if self.start < k < self.lags} if is_list else ()
        if not is_list or len(inner) < len(knots):
            raise ValueError(
                f"knots={self.knots!r} is not allowed: give a list of distinct lags "
                f"strictly between {self.start} and {self.lags}, or their number plus "
                "two as df=."
            )
        self._set(knots=tuple(sorted(map(float, inner))))

    @property
    def n_params(self) -> int:
        if self.knots is not None:
            return len(self.knots) + 2
        return self.df or max(min(_DEFAULT_DF, self.n_weights), 2)

    def matrix(self) -> Array:
        width, count = self.lags - self.start, self.n_params
        if self.knots is None:
            logs = np.arange(1, count - 1) * (1 + np.log(width)) / (count - 1) - 1
            inner = np.exp(logs)
        else:
            inner = np.subtract(self.knots, self.start)
        cardinal = CubicSpline([0, *inner, width], np.eye(count), bc_type="natural")
        return cardinal(np.arange(width + 1))
