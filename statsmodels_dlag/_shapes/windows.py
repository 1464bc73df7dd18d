"""Shapes whose parameters are the weights themselves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .._checks import check_bool, check_choice, check_int, check_positive
from .._numerics.convex.problem import Inequalities
from .._numerics.filters import scatter
from .._typing import Array
from .base import Relaxation, Shape, Smoothness, WindowShape

FREE = "free weights"

_WORDS = {1: ("decreasing", "increasing"), 2: ("concave", "convex")}


@dataclass(frozen=True)
class Unrestricted(WindowShape):
    """
    One free weight for each lag: ``lags(x, lags, start=0)`` in a formula.

    Parameters
    ----------
    lags : int or sequence of int
        The last lag: ``lags=7`` means lags 0 to 7. Or the lags themselves, as in
        ``[0, 1, 12]``; the weights between them are zero.
    start : int, default 0
        The first lag. Below 0 it gives leads. Lags of the response need 1 or more.
    nonnegative : bool, default False
        Keep every weight at or above zero.

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.capital_appropriations.load_pandas().data
    >>> data.columns = ["y", "x"]
    >>> res = dl.DistributedLag(data.y, data.x, dl.Unrestricted(3)).fit()
    >>> res.lag_weights().coef.round(2).tolist()
    [0.05, 0.05, 0.15, 0.62]
    """

    function = "lags"

    lags: int | Sequence[int]
    start: int = 0
    nonnegative: bool = False

    def __post_init__(self) -> None:
        self._set(nonnegative=check_bool("nonnegative", self.nonnegative))
        if isinstance(self.lags, str) or not np.iterable(self.lags):
            self._check_window()
            return
        listed = [check_int("lags", lag, None) for lag in self.lags]
        if not listed or len(set(listed)) < len(listed) or self.start != 0:
            raise ValueError(
                f"lags={self.lags!r} with start={self.start!r} is not allowed: list "
                "each lag once, as in [0, 1, 12], and leave start out."
            )
        self._set(lags=tuple(sorted(listed)))

    @property
    def used_lags(self) -> Sequence[int]:
        """The lags that have a weight."""
        if isinstance(self.lags, int):
            return range(self.start, self.lags + 1)
        return self.lags

    @property
    def first_lag(self) -> int:
        """The first lag. A lead is negative."""
        return self.used_lags[0]

    @property
    def n_weights(self) -> int:
        """The number of lags from the first to the last."""
        return self.used_lags[-1] - self.first_lag + 1

    @property
    def n_params(self) -> int:
        """The number of lags that have a weight."""
        return self.n_weights if isinstance(self.lags, int) else len(self.lags)

    @property
    def inequalities(self) -> tuple[Inequalities, ...]:
        """A bound on each weight, if they are to be nonnegative."""
        bounded = self.used_lags if self.nonnegative else ()
        return tuple(Inequalities(k - self.first_lag, 1, 1, 1, True) for k in bounded)

    def to_params(self, coefficients: Array) -> Array:
        """Pick the weights of the lags that have one."""
        if isinstance(self.lags, int):
            return coefficients
        return coefficients[np.subtract(self.lags, self.first_lag)]

    def to_coefficients(self, params: Array) -> Array:
        """Put zeros at the lags that have no weight."""
        if isinstance(self.lags, int):
            return params
        return scatter(params, np.subtract(self.lags, self.first_lag), self.n_weights)

    def span(self) -> Array:
        """A unit vector for each lag that has a weight."""
        return self.to_coefficients(super().span())

    def relaxations(self) -> dict[str, Relaxation]:
        """The same lags with weights of any sign."""
        wider = Relaxation(">= 0", FREE, replace(self, nonnegative=False))
        return {"shape": wider} if self.nonnegative else {}


def freed(shape: Shape) -> Unrestricted:
    """A free weight at each lag that a shape uses."""
    if len(shape.used_lags) < shape.n_weights:
        return Unrestricted(shape.used_lags)
    return Unrestricted(shape.last_lag, shape.first_lag)


@dataclass(frozen=True)
class RConvex(WindowShape):
    r"""
    Weights whose r-th differences have one sign: ``rconvex(x, lags, r, ...)``.

    The restriction of Vassiliou and Demetriou (2010) is
    :math:`\text{sign} \cdot \Delta^r \beta_i \ge 0`.

    Parameters
    ----------
    lags : int
        The last lag. The paper's *m* is ``lags + 1``.
    r : int
        Order of the differences, at least 1 and less than the number of weights.
    sign : {1, -1}, default 1
        ``r=1, sign=-1`` declines, ``r=2, sign=1`` is convex, and ``r=2, sign=-1``
        is a hump.
    nonnegative : bool, default False
        Also keep every weight at or above zero.
    start : int, default 0
        The first lag. Below 0 it gives leads.

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.capital_appropriations.load_pandas().data
    >>> data.columns = ["y", "x"]
    >>> res = dl.DistributedLag(data.y, data.x, dl.RConvex(7, r=2, sign=-1)).fit()
    >>> res.lag_weights().coef.round(2).tolist()
    [0.06, 0.13, 0.17, 0.15, 0.13, 0.12, 0.1, 0.08]
    """

    function = "rconvex"

    lags: int
    r: int
    sign: int = 1
    nonnegative: bool = False
    start: int = 0

    def __post_init__(self) -> None:
        self._check_window()
        self._check_order("r", minimum=1, spare=1)
        self._set(
            sign=check_int("sign", check_choice("sign", self.sign, (1, -1)), -1),
            nonnegative=check_bool("nonnegative", self.nonnegative),
        )

    @property
    def n_required(self) -> int:
        return self.r

    @property
    def inequalities(self) -> tuple[Inequalities, ...]:
        """The signs of the differences, and any bounds."""
        return (Inequalities(0, self.n_weights, self.r, self.sign, self.nonnegative),)

    def relaxations(self) -> dict[str, Relaxation]:
        """Free weights."""
        words = _WORDS.get(self.r, (f"{self.r}-concave", f"{self.r}-convex"))
        null = words[self.sign > 0] + ", >= 0" * self.nonnegative
        return {"shape": Relaxation(null, FREE, freed(self))}


@dataclass(frozen=True)
class Shiller(WindowShape):
    r"""
    Weights near a polynomial: ``shiller(x, lags, degree, ...)`` in a formula.

    Shiller's (1973) smoothness prior adds
    :math:`\text{penalty} \cdot \sum_i (\Delta^{\text{degree} + 1} \beta_i)^2` to the
    residual sum of squares.

    Parameters
    ----------
    lags : int
        The last lag.
    degree : int
        Degree of the polynomial that is not penalised.
    penalty : float or "gcv", default "gcv"
        0 gives the unrestricted fit and ``numpy.inf`` the Almon fit. ``"gcv"``
        minimises the generalised cross-validation score.
    start : int, default 0
        The first lag. Below 0 it gives leads.

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.capital_appropriations.load_pandas().data
    >>> data.columns = ["y", "x"]
    >>> res = dl.DistributedLag(data.y, data.x, dl.Shiller(7, 1)).fit()
    >>> res.lag_weights().coef.round(2).tolist()
    [0.07, 0.13, 0.17, 0.16, 0.13, 0.1, 0.1, 0.1]
    """

    function = "shiller"

    lags: int
    degree: int
    penalty: float | Literal["gcv"] = "gcv"
    start: int = 0

    def __post_init__(self) -> None:
        self._check_window()
        self._check_order("degree", minimum=0, spare=2)
        if isinstance(self.penalty, str):
            check_choice("penalty", self.penalty, ("gcv",))
        elif self.penalty != np.inf:
            self._set(penalty=check_positive("penalty", self.penalty, zero=True))

    @property
    def n_required(self) -> int:
        return self.n_weights if self.penalty == 0 else self.degree + 1

    @property
    def smoothness(self) -> Smoothness:
        """The penalty on the weights."""
        return Smoothness(self.degree, self.penalty)
