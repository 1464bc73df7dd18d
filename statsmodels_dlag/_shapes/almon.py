"""Almon's polynomial lag."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from .._checks import check_choice
from .._numerics.polynomials import (
    interpolation_matrix,
    orthonormal_basis,
    polynomial_coefficients,
)
from .._typing import Array
from .base import Relaxation, WindowShape
from .windows import FREE, freed


@dataclass(frozen=True)
class Almon(WindowShape):
    r"""
    Weights on a polynomial: ``almon(x, lags, degree, ...)`` in a formula.

    The restriction of Almon (1965) is :math:`\beta_i = \sum_j a_j p_j(i)`.

    Parameters
    ----------
    lags : int
        The last lag. ``lags=7`` means lags 0 to 7.
    degree : int
        Degree of the polynomial, less than the number of weights.
    endpoints : {None, "near", "far", "both"}, default None
        Where the polynomial is zero: at lag ``start - 1``, at lag ``lags + 1``, or
        at both. Each endpoint removes one parameter.
    basis : {"orthonormal", "power", "lagrange"}, default "orthonormal"
        The polynomials :math:`p_j`. The choice changes ``params``, never the
        weights. ``"orthonormal"`` is SAS PDLREG's. ``"power"`` is :math:`i^j` in the
        lag :math:`i`, times :math:`i - \text{start} + 1` for a near endpoint and
        :math:`\text{lags} + 1 - i` for a far one. With ``"lagrange"`` the parameters
        are the polynomial's values at `nodes`.
    start : int, default 0
        The first lag. Below 0 it gives leads.
    nodes : sequence of float, optional
        For the Lagrange basis, one distinct lag for each parameter. They are evenly
        spaced by default.
    """

    __module__ = "statsmodels_dlag"
    function = "almon"

    lags: int
    degree: int
    endpoints: Literal["near", "far", "both"] | None = None
    basis: Literal["orthonormal", "power", "lagrange"] = "orthonormal"
    start: int = 0
    nodes: Sequence[float] | None = None

    def __post_init__(self) -> None:
        self._check_window()
        self._check_order("degree", minimum=0, spare=1)
        check_choice("endpoints", self.endpoints, (None, "near", "far", "both"))
        check_choice("basis", self.basis, ("orthonormal", "power", "lagrange"))
        if self.n_params < 1:
            raise ValueError(
                f"endpoints={self.endpoints!r} with degree={self.degree} makes every "
                f"weight zero. Raise degree to {len(self._roots)} or more."
            )
        if self.nodes is not None:
            self._check_nodes()

    def _check_nodes(self) -> None:
        if self.basis != "lagrange":
            raise ValueError(
                f"nodes={self.nodes!r} has no use with basis={self.basis!r}. Add "
                "basis='lagrange', or leave nodes out."
            )
        nodes = np.asarray(self.nodes)
        if (
            nodes.dtype.kind not in "iuf"
            or nodes.shape != (self.n_params,)
            or not np.isfinite(nodes).all()
            or len({*nodes, *self._roots}) != self.degree + 1
        ):
            raise ValueError(
                f"nodes={self.nodes!r} is not allowed: give {self.n_params} distinct "
                "numbers, one for each parameter, none of them at a tied endpoint."
            )
        self._set(nodes=tuple(nodes.astype(float).tolist()))

    @property
    def _roots(self) -> tuple[int, ...]:
        near, far = self.start - 1, self.lags + 1
        roots = {None: (), "near": (near,), "far": (far,), "both": (near, far)}
        return roots[self.endpoints]

    @property
    def n_params(self) -> int:
        return self.degree + 1 - len(self._roots)

    def suffixes(self) -> list[str]:
        return [f"a{j}" for j in range(self.n_params)]

    def relaxations(self) -> dict[str, Relaxation]:
        """Free weights, and the polynomial without its endpoints."""
        degree = f"degree {self.degree}"
        null = degree + ", tied" * bool(self.endpoints)
        tests = {"shape": Relaxation(null, FREE, freed(self))}
        if self.endpoints:
            untied = Almon(self.lags, self.degree, start=self.start)
            tests["endpoints"] = Relaxation(null, degree, untied)
        return tests

    def _lag_values(self) -> Array:
        return np.arange(self.start, self.lags + 1.0)

    def _factor(self) -> Array:
        """The positive polynomial that ties the endpoints down."""
        return np.abs(self._lag_values()[:, None] - np.array(self._roots)).prod(axis=1)

    def span(self) -> Array:
        return _orthonormal(self).copy(order="F")

    def _nodes(self) -> Array:
        if self.nodes is not None:
            return np.array(self.nodes)
        near = self.endpoints in ("near", "both")
        far = self.endpoints in ("far", "both")
        spaced = np.linspace(self.start - near, self.lags + far, self.degree + 1)
        return spaced[int(near) : len(spaced) - far]

    def to_params(self, coefficients: Array) -> Array:
        if self.basis == "lagrange":
            points = self._nodes() - self.start
            return (
                interpolation_matrix(self.n_weights, self.degree, points) @ coefficients
            )
        orthonormal = self.span().T @ coefficients
        if self.basis == "orthonormal":
            return orthonormal
        lags = self._lag_values()
        return (
            polynomial_coefficients(lags, self.n_params - 1, self._factor())
            @ orthonormal
        )

    def to_coefficients(self, params: Array) -> Array:
        if self.basis == "orthonormal":
            return self.span() @ params
        lags = self._lag_values()[:, None]
        if self.basis == "power":
            return (self._factor()[:, None] * lags ** np.arange(self.n_params)) @ params
        knots = np.concatenate([self._nodes(), self._roots])
        cardinal = []
        for j in range(self.n_params):
            others = np.delete(knots, j)
            cardinal.append(np.prod((lags - others) / (knots[j] - others), axis=1))
        return np.column_stack(cardinal) @ params


@lru_cache(maxsize=8)
def _orthonormal(shape: Almon) -> Array:
    """The basis, which one fit asks for many times."""
    return orthonormal_basis(shape.n_weights, shape.n_params - 1, shape._factor())
