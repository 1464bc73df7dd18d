"""Shapes whose parameters are the weights themselves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import linalg

from .._checks import check_bool, check_choice, check_int, check_positive
from .._numerics.polynomials import orthonormal_basis
from .._typing import Array
from .base import WindowShape


@dataclass(frozen=True)
class Unrestricted(WindowShape):
    """
    One free weight for each lag: ``lags(x, lags, start=0)`` in a formula.

    Parameters
    ----------
    lags : int
        The last lag. ``lags=7`` means lags 0 to 7.
    start : int, default 0
        The first lag. Lags of the response need ``start=1`` or more.
    """

    __module__ = "statsmodels_dlag"
    function = "lags"

    lags: int
    start: int = 0

    def __post_init__(self) -> None:
        self._check_window()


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
        The first lag.
    """

    __module__ = "statsmodels_dlag"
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
        The first lag.
    """

    __module__ = "statsmodels_dlag"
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

    def _spectrum(self) -> tuple[Array, Array]:
        """An orthonormal basis with orthogonal differences, and the sizes of those."""
        polynomials = orthonormal_basis(self.n_weights, self.degree)
        if self.penalty == np.inf:
            return polynomials, np.zeros(self.degree + 1)
        self._check_square()
        rest = linalg.qr(polynomials)[0][:, self.degree + 1 :]
        differences = np.diff(rest, self.degree + 1, axis=0)
        _, sizes, rotation = linalg.svd(differences)
        basis = np.hstack([polynomials, rest @ rotation.T])
        return basis, np.pad(sizes, (self.degree + 1, 0))
