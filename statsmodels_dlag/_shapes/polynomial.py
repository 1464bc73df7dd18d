"""Weights on polynomials: Almon's lag, and piecewise ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy import linalg

from .._checks import check_choice, check_int
from .._numerics import polynomials
from .._typing import Array
from .base import Relaxation, Shape, WindowShape
from .custom import BasisShape
from .windows import FREE, freed


@dataclass(frozen=True)
class Almon(WindowShape, BasisShape):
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

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.capital_appropriations.load_pandas().data
    >>> data.columns = ["y", "x"]
    >>> res = dl.DistributedLag(data.y, data.x, dl.Almon(5, 2)).fit()
    >>> res.lag_weights().coef.round(2).tolist()
    [0.09, 0.1, 0.13, 0.16, 0.2, 0.24]
    """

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
        is_list = nodes.dtype.kind in "iuf" and nodes.shape == (self.n_params,)
        knots = {*nodes[np.isfinite(nodes)], *self._roots} if is_list else ()
        if len(knots) != self.degree + 1:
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
        reach = [self.start, self.lags, *self._roots]
        spaced = np.linspace(min(reach), max(reach), self.degree + 1)
        return spaced[~np.isin(spaced, self._roots)]

    def to_params(self, coefficients: Array) -> Array:
        if self.basis == "lagrange":
            points = self._nodes() - self.start
            at_nodes = polynomials.interpolation(self.n_weights, self.degree, points)
            return at_nodes @ coefficients
        orthonormal = self.span().T @ coefficients
        if self.basis == "orthonormal":
            return orthonormal
        lags, degree = self._lag_values(), self.n_params - 1
        powers = polynomials.power_coefficients(lags, degree, self._factor())
        return powers @ orthonormal

    def matrix(self) -> Array:
        if self.basis == "orthonormal":
            return self.span()
        lags = self._lag_values()[:, None]
        if self.basis == "power":
            return self._factor()[:, None] * lags ** np.arange(self.n_params)
        knots = np.concatenate([self._nodes(), self._roots])
        cardinal = []
        for j in range(self.n_params):
            others = np.delete(knots, j)
            cardinal.append(np.prod((lags - others) / (knots[j] - others), axis=1))
        return np.column_stack(cardinal)


@lru_cache(maxsize=8)
def _orthonormal(shape: Almon) -> Array:
    """The basis, which one fit asks for many times."""
    degree = shape.n_params - 1
    return polynomials.orthonormal_basis(shape.n_weights, degree, shape._factor())


@dataclass(frozen=True)
class Piecewise(BasisShape):
    """
    Weights on polynomial pieces: ``piecewise(x, segments, continuity=None)``.

    Parameters
    ----------
    segments : sequence of (int, int, int)
        ``(first_lag, last_lag, degree)`` for each piece, in rising order and without
        overlap. Lags between two pieces have zero weight, and negative ones are leads.
    continuity : int, optional
        0 joins the pieces: each polynomial, carried on to the first lag of the next
        piece, meets it there. 1 also joins their slopes, and so on. The pieces must
        then be adjacent.

    Notes
    -----
    Without `continuity` the parameters are each piece's coefficients on its own
    orthonormal polynomials. With it they are the coordinates in an orthonormal
    basis of the joined curves, and only the weights are worth reading.

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.capital_appropriations.load_pandas().data
    >>> data.columns = ["y", "x"]
    >>> shape = dl.Piecewise([(0, 1, 0), (2, 5, 1)])
    >>> res = dl.DistributedLag(data.y, data.x, shape).fit()
    >>> res.lag_weights().coef.round(2).tolist()
    [0.09, 0.09, 0.13, 0.17, 0.2, 0.24]
    """

    function = "piecewise"

    segments: Sequence[tuple[int, int, int]]
    continuity: int | None = None

    def __post_init__(self) -> None:
        self._set(segments=_check_segments(self.segments))
        if self.continuity is None:
            return
        self._set(continuity=check_int("continuity", self.continuity))
        for left, right in pairwise(self.segments):
            if right[0] != left[1] + 1:
                raise ValueError(
                    f"continuity={self.continuity} cannot join segments {left} and "
                    f"{right}, which are not adjacent. Start the second at lag "
                    f"{left[1] + 1}."
                )

    @property
    def first_lag(self) -> int:
        return self.segments[0][0]

    @property
    def n_weights(self) -> int:
        return self.segments[-1][1] - self.first_lag + 1

    @property
    def n_params(self) -> int:
        return self.joined_pieces().shape[1]

    def relaxations(self) -> dict[str, Relaxation]:
        """Free weights, and the pieces without their joints."""
        tests = super().relaxations()
        if (pieces := Piecewise(self.segments)).n_params > self.n_params:
            tests["continuity"] = Relaxation("joined", "separate pieces", pieces)
        return tests

    def delayed(self, periods: int) -> Shape:
        """The same pieces, at lags that are that many periods longer."""
        moved = [(a + periods, b + periods, degree) for a, b, degree in self.segments]
        return Piecewise(moved, self.continuity)

    def joined_pieces(self) -> Array:
        """
        Orthonormal basis of the pieces' coefficients that meet `continuity`.

        Rows run over the pieces and, within one, over its `gram_values`
        polynomials. Nothing is allocated in proportion to the number of lags.
        """
        ends = np.cumsum([0, *(degree + 1 for *_, degree in self.segments)])
        orders = 0 if self.continuity is None else self.continuity + 1
        conditions = []
        for k, (left, right) in enumerate(pairwise(self.segments)):
            for order in range(min(orders, max(left[2], right[2]) + 1)):
                row = np.zeros(ends[-1])
                row[ends[k] : ends[k + 1]] = _derivative(left, right[0], order)
                row[ends[k + 1] : ends[k + 2]] = -_derivative(right, right[0], order)
                conditions.append(row / np.linalg.norm(row))
        return _null_basis(np.array(conditions)) if conditions else np.eye(ends[-1])

    def span(self) -> Array:
        blocks = []
        for first, last, degree in self.segments:
            block = np.zeros((self.n_weights, degree + 1))
            piece = polynomials.orthonormal_basis(last - first + 1, degree)
            block[first - self.first_lag : last - self.first_lag + 1] = piece
            blocks.append(block)
        return np.hstack(blocks) @ self.joined_pieces()

    matrix = span

    def to_params(self, coefficients: Array) -> Array:
        return self.span().T @ coefficients


def _derivative(segment: tuple[int, int, int], lag: int, order: int) -> Array:
    first, last, degree = segment
    return polynomials.gram_values(last - first + 1, degree, [lag - first], order)[0]


def _null_basis(conditions: Array) -> Array:
    """
    Orthonormal basis of a null space that is the same on every machine.

    An SVD's basis is arbitrary, so the parameters would vary with the LAPACK build.
    """
    null = linalg.null_space(conditions)
    chosen = np.empty((null.shape[1], 0))
    for column in null:
        for _ in range(2):
            column = column - chosen @ (chosen.T @ column)
        if (length := np.linalg.norm(column)) > 0.1 / math.sqrt(len(null)):
            chosen = np.column_stack([chosen, column / length])
    return null @ chosen


def _check_segments(
    segments: Sequence[tuple[int, int, int]],
) -> tuple[tuple[int, int, int], ...]:
    try:
        triples = [(first, last, degree) for first, last, degree in segments]
    except (TypeError, ValueError):
        triples = []
    if not triples:
        raise ValueError(
            f"segments={segments!r} is not allowed: give a list of (first_lag, "
            "last_lag, degree), such as [(0, 3, 1), (4, 12, 2)]."
        )
    checked: list[tuple[int, int, int]] = []
    for k, (first, last, degree) in enumerate(triples):
        first = check_int(f"segments[{k}]: first_lag", first, None)
        last = check_int(f"segments[{k}]: last_lag", last, first)
        degree = check_int(f"segments[{k}]: degree", degree, 0, last - first)
        if checked and first <= checked[-1][1]:
            raise ValueError(
                f"segments {checked[-1]} and {triples[k]} overlap or are out of order. "
                f"Start the second after lag {checked[-1][1]}."
            )
        checked.append((first, last, degree))
    return tuple(checked)
