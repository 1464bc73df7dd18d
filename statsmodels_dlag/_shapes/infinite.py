"""Shapes with infinitely many weights."""

from dataclasses import dataclass

import numpy as np

from .._checks import check_int
from .._typing import Array
from .base import Shape


@dataclass(frozen=True)
class RationalShape(Shape):
    """A ratio of lag polynomials, after a delay."""

    is_rational = True

    def __post_init__(self) -> None:
        self._set(**{k: check_int(k, v) for k, v in self.arguments().items()})

    @property
    def first_lag(self) -> int:
        return self.delay  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Rational(RationalShape):
    r"""
    A ratio of lag polynomials: ``rational(x, num, den, delay=0)`` in a formula.

    .. math::

        L^{\text{delay}} \frac{a_0 + a_1 L + \ldots}{1 + b_1 L + \ldots} x_t

    Parameters
    ----------
    num, den : int
        Degrees of the numerator and the denominator.
    delay : int, default 0
        The first lag.

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.capital_appropriations.load_pandas().data
    >>> data.columns = ["y", "x"]
    >>> res = dl.RationalLag(data.y, data.x, dl.Rational(0, 2)).fit()
    >>> res.lag_weights(horizon=3).coef.round(2).tolist()
    [0.09, 0.14, 0.15, 0.15]
    """

    function = "rational"

    num: int
    den: int
    delay: int = 0

    @property
    def n_weights(self) -> int:
        return self.num + 1

    @property
    def n_poles(self) -> int:
        return self.den

    def suffixes(self) -> list[str]:
        numerator = [f"a{j}" for j in range(self.num + 1)]
        return numerator + [f"b{j}" for j in range(1, self.den + 1)]


@dataclass(frozen=True)
class Geometric(RationalShape):
    r"""
    Koyck's geometric lag: ``geometric(x, delay=0)`` in a formula.

    The weight at lag ``delay + i`` is :math:`\alpha \lambda^i`.

    Parameters
    ----------
    delay : int, default 0
        The first lag.

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.capital_appropriations.load_pandas().data
    >>> data.columns = ["y", "x"]
    >>> res = dl.RationalLag(data.y, data.x, dl.Geometric(delay=1)).fit()
    >>> res.lag_weights(horizon=3).coef.round(2).tolist()
    [0.0, 0.24, 0.18, 0.14]
    """

    function = "geometric"
    n_weights = n_poles = 1

    delay: int = 0

    def suffixes(self) -> list[str]:
        return ["alpha", "lambda"]

    def to_params(self, coefficients: Array) -> Array:
        return np.diag([1.0, -1.0]) @ coefficients

    def to_coefficients(self, params: Array) -> Array:
        return self.to_params(params)
