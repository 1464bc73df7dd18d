"""What the rest of the package knows about a shape."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from scipy import linalg

from .._checks import check_int, check_memory
from .._numerics.convex.problem import Inequalities
from .._numerics.polynomials import orthonormal_basis
from .._typing import Array

Kind = Literal["linear", "constrained", "penalised", "nonlinear", "rational"]


class Smoothness(NamedTuple):
    """A penalty of some strength on the differences of order ``degree + 1``."""

    degree: int
    strength: float | Literal["gcv"]

    def spectrum(self, size: int) -> tuple[Array, Array]:
        """An orthonormal basis with orthogonal differences, and the sizes of those."""
        polynomials = orthonormal_basis(size, self.degree)
        if self.strength == np.inf:
            return polynomials, np.zeros(self.degree + 1)
        check_square(size)
        rest = linalg.qr(polynomials)[0][:, self.degree + 1 :]
        _, sizes, rotation = linalg.svd(np.diff(rest, self.degree + 1, axis=0))
        basis = np.hstack([polynomials, rest @ rotation.T])
        return basis, np.pad(sizes, (self.degree + 1, 0))


class Term(NamedTuple):
    """A regressor with a shape. The regressor may be the response itself."""

    name: str
    shape: Shape
    is_response: bool = False


class Relaxation(NamedTuple):
    """A wider shape to test against, with the words for both hypotheses."""

    null: str
    alternative: str
    shape: Shape


@dataclasses.dataclass(frozen=True)
class Shape(ABC):
    """
    The form of one term ``L^first A(L) / B(L) x``.

    A term's *coefficients* are the weights in ``A``, those in ``B`` after its leading
    1, and then any parameters that a nonlinear shape carries along, so that the
    parameters are always a linear function of the coefficients.
    """

    function: ClassVar[str]
    is_rational: ClassVar[bool] = False

    @property
    @abstractmethod
    def first_lag(self) -> int:
        """The first lag. A lead is negative."""

    @property
    @abstractmethod
    def n_weights(self) -> int:
        """The number of coefficients in ``A``."""

    @property
    def last_lag(self) -> int:
        """The last lag in ``A``."""
        return self.first_lag + self.n_weights - 1

    @property
    def used_lags(self) -> Sequence[int]:
        """The lags that a row must have."""
        return range(self.first_lag, self.last_lag + 1)

    @property
    def n_poles(self) -> int:
        """The degree of ``B``."""
        return 0

    @property
    def n_carried(self) -> int:
        """The number of parameters that a nonlinear shape keeps after ``B``."""
        return 0

    @property
    def n_params(self) -> int:
        """The number of parameters."""
        return self.n_weights + self.n_poles

    @property
    def n_required(self) -> int:
        """The number of parameters that the data alone must determine."""
        return self.n_params

    @property
    def inequalities(self) -> tuple[Inequalities, ...]:
        """The constraints on runs of the weights. Weights outside them are zero."""
        return ()

    @property
    def smoothness(self) -> Smoothness | None:
        """The penalty on the weights."""
        return None

    @property
    def kind(self) -> Kind:
        """What an estimator must be able to do to fit this shape."""
        if self.is_rational:
            return "rational"
        if self.n_carried:
            return "nonlinear"
        if self.inequalities:
            return "constrained"
        return "linear" if self.smoothness is None else "penalised"

    def suffixes(self) -> list[str]:
        """The endings of the parameters' names."""
        return [lag_label(lag) for lag in self.used_lags]

    def to_coefficients(self, params: Array) -> Array:
        """Map the parameters to the coefficients; columns too, if that is linear."""
        return params

    def jacobian(self, params: Array) -> Array:
        """The derivatives of `to_coefficients`, with a column for each parameter."""
        return self.to_coefficients(np.eye(len(params)))

    def to_params(self, coefficients: Array) -> Array:
        """Invert `to_coefficients` by a linear map, column by column."""
        return coefficients

    def span(self) -> Array:
        """Orthonormal columns that span the coefficients, where the map is linear."""
        check_square(self.n_params)
        return np.eye(self.n_params)

    def relaxations(self) -> dict[str, Relaxation]:
        """The wider shapes that ``test_shape`` tries, by the name of each test."""
        return {}

    def delayed(self, periods: int) -> Shape:
        """The same finite shape, with each of its lags that many periods longer."""
        given, moved = self.arguments(), {}
        for name in ("lags", "start", "nodes", "knots"):
            if given.get(name) is not None:
                moved[name] = np.add(given[name], periods).tolist()
        if isinstance(given.get("lags"), tuple):  # A list of lags has no start.
            del moved["start"]
        return dataclasses.replace(self, **moved)

    def arguments(self) -> dict[str, Any]:
        """The arguments that make this shape."""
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
class WindowShape(Shape):
    """A finite shape over the lags from ``start`` to ``lags``."""

    def _check_window(self) -> None:
        given = self.arguments()
        start = check_int("start", given["start"], None)
        lags = check_int("lags", given["lags"], min(start, 0))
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
        """The first lag. A lead is negative."""
        return self.start  # type: ignore[attr-defined]

    @property
    def n_weights(self) -> int:
        """The number of weights."""
        return self.lags - self.first_lag + 1  # type: ignore[attr-defined]


def lag_label(lag: int) -> str:
    """``L3`` for lag 3, and ``F2`` for a lead of two periods."""
    return f"L{lag}" if lag >= 0 else f"F{-lag}"


def check_square(size: int) -> None:
    """Refuse so many free weights that a square matrix of them cannot be held."""
    check_memory(
        64.0 * size**2,
        f"A free weight for each of {size:,} lags",
        "Use fewer lags, or an almon or rconvex term.",
    )
