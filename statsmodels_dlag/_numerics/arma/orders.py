"""The orders of seasonal ARIMA errors, and the polynomials of their coefficients."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..filters import multiply

NO_SEASONS = (0, 0, 0, 0)


class Factor(NamedTuple):
    """
    One polynomial, ``1 + sign * (c1 B + c2 B^2 + ...)`` with ``B = L^period``.

    `lags` are the powers of ``B`` that are free, and `place` is where ``c1, c2, ...``
    sit among the errors' coefficients.
    """

    name: str
    sign: float
    period: int
    lags: tuple[int, ...]
    place: slice


@dataclass(frozen=True)
class Orders:
    """
    All of the errors' model but its coefficients.

    Those come in one vector: AR, MA, seasonal AR and seasonal MA, each with a zero at
    any lag that it skips.

    Attributes
    ----------
    ar_lags, ma_lags : tuple of int
        The lags that have a free coefficient.
    seasonal : tuple of int
        The seasonal AR order, differences and MA order, and the period.
    """

    ar_lags: tuple[int, ...] = ()
    ma_lags: tuple[int, ...] = ()
    diff: int = 0
    seasonal: tuple[int, ...] = NO_SEASONS

    @cached_property
    def factors(self) -> list[Factor]:
        """The four polynomials, in the order of their coefficients."""
        ar, _, ma, period = self.seasonal
        found, start = [], 0
        for name, sign, step, lags in [
            ("ar", -1.0, 1, self.ar_lags),
            ("ma", 1.0, 1, self.ma_lags),
            ("ar.S", -1.0, period, tuple(range(1, ar + 1))),
            ("ma.S", 1.0, period, tuple(range(1, ma + 1))),
        ]:
            place = slice(start, start := start + max(lags, default=0))
            found.append(Factor(name, sign, step, lags, place))
        return found

    @cached_property
    def size(self) -> int:
        """The length of the vector of coefficients."""
        return self.factors[-1].place.stop

    @cached_property
    def names(self) -> list[str]:
        """The names of the free coefficients."""
        return [f"{f.name}.L{lag * f.period}" for f in self.factors for lag in f.lags]

    @cached_property
    def free(self) -> Array:
        """Their positions."""
        places = [f.place.start + lag - 1 for f in self.factors for lag in f.lags]
        return np.array(places, int)

    @cached_property
    def signs(self) -> Array:
        """Their signs in ``1 + c1 L + ...``."""
        return np.array([factor.sign for factor in self.factors for _ in factor.lags])

    @cached_property
    def unit_steps(self) -> Array:
        """A row of zeros, then a unit row for each free coefficient."""
        return (np.append(-1, self.free)[:, None] == np.arange(self.size)).astype(float)

    @cached_property
    def difference_periods(self) -> list[int]:
        """The span of each plain or seasonal difference."""
        return [1] * self.diff + [self.seasonal[3]] * self.seasonal[1]

    @property
    def differencing(self) -> str:
        """The keywords that ask for the differences, for a message."""
        seasons = f" and seasonal_order={self.seasonal}" * bool(self.seasonal[1])
        return f"diff={self.diff}{seasons}".removeprefix("diff=0 and ")

    @cached_property
    def differences(self) -> Array:
        """The coefficients of those differences together."""
        product = np.ones(1)
        for period in self.difference_periods:
            product = multiply(product, np.array([1.0, -1.0]), period)
        return product

    @cached_property
    def reach(self) -> list[list[int]]:
        """The lags, from 0, that may have a coefficient in each of `polynomials`."""
        steps = [[lag * f.period for lag in (0, *f.lags)] for f in self.factors]
        return [sorted({a + b for a in steps[k] for b in steps[k + 2]}) for k in (0, 1)]

    def in_levels(self) -> Orders:
        """The same factors with no differences."""
        ar, _, ma, period = self.seasonal
        return replace(self, diff=0, seasonal=(ar, 0, ma, period))

    def from_factors(self, values: Array) -> Array:
        """The vector, from the free ``c`` in ``1 + c1 B + ...``, for any rows."""
        return (values * self.signs) @ self.unit_steps[1:]

    def polynomials(self, coefficients: Array) -> list[Array]:
        """The AR and MA products from lag 0, for a vector or for each row."""
        products: list[Array] = []
        for k, (_, sign, period, lags, place) in enumerate(self.factors):
            if k < 2 or lags:
                part = np.ones((*coefficients.shape[:-1], place.stop - place.start + 1))
                part[..., 1:] = sign * coefficients[..., place]
                if k < 2:
                    products.append(part)
                else:
                    products[k - 2] = multiply(products[k - 2], part, period)
        return products


# Every model without ARIMA errors shares these, so their parts are worked out once.
WHITE = Orders()
