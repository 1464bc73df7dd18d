"""Piecewise polynomial lags."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg

from .._checks import check_int
from .._numerics.polynomials import gram_values, orthonormal_basis
from .._typing import Array
from .base import Relaxation, Shape
from .windows import FREE, freed


@dataclass(frozen=True)
class Piecewise(Shape):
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
    """

    __module__ = "statsmodels_dlag"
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

    def suffixes(self) -> list[str]:
        return [f"a{j}" for j in range(self.n_params)]

    def relaxations(self) -> dict[str, Relaxation]:
        """Free weights, and the pieces without their joints."""
        tests = {"shape": Relaxation("piecewise", FREE, freed(self))}
        if (pieces := Piecewise(self.segments)).n_params > self.n_params:
            tests["continuity"] = Relaxation("joined", "separate pieces", pieces)
        return tests

    def delayed(self, periods: int) -> Piecewise:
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
        if not conditions:
            return np.eye(ends[-1])
        return _null_basis(np.array(conditions))

    def span(self) -> Array:
        blocks = []
        for first, last, degree in self.segments:
            block = np.zeros((self.n_weights, degree + 1))
            piece = orthonormal_basis(last - first + 1, degree)
            block[first - self.first_lag : last - self.first_lag + 1] = piece
            blocks.append(block)
        return np.hstack(blocks) @ self.joined_pieces()

    def to_params(self, coefficients: Array) -> Array:
        return self.span().T @ coefficients

    def to_coefficients(self, params: Array) -> Array:
        return self.span() @ params


def _derivative(segment: tuple[int, int, int], lag: int, order: int) -> Array:
    first, last, degree = segment
    return gram_values(last - first + 1, degree, [lag - first], order)[0]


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
