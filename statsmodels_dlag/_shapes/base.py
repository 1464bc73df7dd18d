"""What estimation needs to know about a shape."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from .._checks import check_int, check_memory
from .._typing import Array


@dataclasses.dataclass(frozen=True)
class Shape(ABC):
    """
    The form of one term ``L^first A(L) / B(L) x``.

    A term's *coefficients* are those of ``A``, then those of ``B`` after its leading
    1. For a finite shape they are the lag weights. The members have underscores
    because they are no part of the public API; the whole package may use them.
    """

    function: ClassVar[str]
    is_rational: ClassVar[bool] = False

    @property
    @abstractmethod
    def first_lag(self) -> int:
        """The first lag."""

    @property
    @abstractmethod
    def n_weights(self) -> int:
        """Number of coefficients in ``A``."""

    @property
    def n_poles(self) -> int:
        """Degree of ``B``."""
        return 0

    @property
    def last_lag(self) -> int:
        """The last lag in ``A``."""
        return self.first_lag + self.n_weights - 1

    @abstractmethod
    def suffixes(self) -> list[str]:
        """Endings of the parameters' names."""

    def to_params(self, coefficients: Array) -> Array:
        """Map coefficients linearly to the reported parameters, column by column."""
        return coefficients

    def to_coefficients(self, params: Array) -> Array:
        """Invert `to_params`."""
        return params

    def arguments(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}

    def call(self, *leading: str) -> str:
        """Write the arguments as in a formula, without those left at the default."""
        given = [
            f"{field.name}={getattr(self, field.name)!r}"
            for field in dataclasses.fields(self)
            if getattr(self, field.name) != field.default
        ]
        return f"{self.function}({', '.join([*leading, *given])})"

    def _set(self, **values: Any) -> None:
        """Store checked arguments in a frozen object."""
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self.arguments().values())


@dataclasses.dataclass(frozen=True)
class FiniteShape(Shape):
    """A shape with finitely many weights."""

    @property
    def n_params(self) -> int:
        """Dimension of the space of weights."""
        return self.n_weights

    @property
    def n_required(self) -> int:
        """The number of parameters that the data alone must determine."""
        return self.n_params

    def span(self) -> Array:
        """Orthonormal columns that span the allowed weights."""
        self._check_square()
        return np.eye(self.n_weights)

    def _check_square(self) -> None:
        check_memory(
            64.0 * self.n_weights**2,
            f"A free weight for each of {self.n_weights:,} lags",
            "Use fewer lags, or an almon or rconvex term.",
        )

    def suffixes(self) -> list[str]:
        return [f"L{lag}" for lag in range(self.first_lag, self.last_lag + 1)]


@dataclasses.dataclass(frozen=True)
class WindowShape(FiniteShape):
    """A finite shape over the lags from ``start`` to ``lags``."""

    def _check_window(self) -> None:
        given = self.arguments()
        lags = check_int("lags", given["lags"])
        start = check_int("start", given["start"])
        if start > lags:
            raise ValueError(
                f"start={start} is past lags={lags}: lags is the last lag, not a "
                "count. Raise lags or lower start."
            )
        self._set(lags=lags, start=start)

    def _check_order(self, name: str, minimum: int, spare: int) -> None:
        """Check a degree or order that needs `spare` more weights than itself."""
        order = check_int(name, getattr(self, name), minimum)
        if order + spare > self.n_weights:
            raise ValueError(
                f"{name}={order} is too large for lags {self.first_lag} to "
                f"{self.last_lag}: it needs at least {order + spare} weights, and "
                f"there are {self.n_weights}. Lower {name} or raise lags."
            )
        self._set(**{name: order})

    @property
    def first_lag(self) -> int:
        return self.start  # type: ignore[attr-defined]

    @property
    def n_weights(self) -> int:
        return self.lags - self.first_lag + 1  # type: ignore[attr-defined]
