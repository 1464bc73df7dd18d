"""Hasbrouck (2018): the worked matrices of the computational appendix."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._output.report import Table
from .._shapes import Piecewise
from .._typing import Array
from ..sparse import SparseChanges, pairwise_cross_products, sparse_cross_products
from ..sparse._alerts import collecting_alerts
from ._record import Check

_ENGINES = {"pairwise sum": pairwise_cross_products, "sweep": sparse_cross_products}

_PRINTED_LAG_MATRIX = (
    (0, 0, 0, 0),
    (4, 0, 0, 0),
    (0, 4, 0, 0),
    (2, 0, 4, 0),
    (0, 2, 0, 4),
    (0, 0, 2, 0),
    (0, 0, 0, 2),
    (5, 0, 0, 0),
    (0, 5, 0, 0),
    (0, 0, 5, 0),
    (0, 0, 0, 5),
    (0, 0, 0, 0),
)
_PRINTED_OVERLAP = ((0, 0, 0, 0), (1, 0, 0, 0), (0, 1, 0, 0))
_PRINTED_BY_DEGREE = {
    0: ((2,),),
    1: ((2, 3), (5, 8)),
    2: ((2, 3, 5), (5, 8, 14), (13, 22, 40)),
}
_ZEROS = ((0, 0, 0),) * 3
_PRINTED_TRIMMED = {
    6: _ZEROS,
    7: ((1, 1, 1), (4, 4, 4), (16, 16, 16)),
    8: ((1, 1, 1), (3, 3, 3), (9, 9, 9)),
    9: ((1, 1, 1), (2, 2, 2), (4, 4, 4)),
    10: ((1, 1, 1), (1, 1, 1), (1, 1, 1)),
    11: _ZEROS,
    12: _ZEROS,
    13: _ZEROS,
}
_PRINTED_CONSTANT = ((4, 10, 30),)


def replicate() -> list[Check]:
    """Recompute each matrix with both engines. They must agree exactly."""
    # These examples are too small for the want of numba to matter.
    with collecting_alerts():
        return [_lag_matrix(), _one_pair(), _trimmed(), _constant()]


def _block(row: int, lags: int, degree: int) -> tuple[SparseChanges, Piecewise]:
    """The paper's ``X[row, lags] D[lags, degree]``."""
    return SparseChanges([row], [1.0]), Piecewise([(0, lags - 1, degree)])


def _free_lags(x: SparseChanges, first: int, last: int) -> tuple[Any, Piecewise]:
    return x, Piecewise([(lag, lag, 0) for lag in range(first, last + 1)])


def _products(left: Any, right: Any, first: int, last: int) -> dict[str, Array]:
    """Return ``left.T @ right`` by each engine."""
    width = 1 if left == "const" else sum(d + 1 for *_, d in left[1].segments)
    return {
        name: engine([left, right], first, last, basis="power")[:width, width:]
        for name, engine in _ENGINES.items()
    }


def _lag_matrix() -> Check:
    lags = _free_lags(SparseChanges([1, 3, 7], [4, 2, 5]), 1, 4)
    identity = _free_lags(SparseChanges([0], [1]), 1, 12)
    cases = {"X": (_PRINTED_LAG_MATRIX, _products(identity, lags, 1, 12))}
    return _compare("Lag matrix of x1 = 4, x3 = 2, x7 = 5, with four lags", cases)


def _one_pair() -> Check:
    x, y = SparseChanges([2], [1]), SparseChanges([3], [1])
    overlap = _products(_free_lags(x, 0, 2), _free_lags(y, 0, 3), 1, 10)
    cases: dict[str, Any] = {"IJ(2, 3)": (_PRINTED_OVERLAP, overlap)}
    for degree, printed in _PRINTED_BY_DEGREE.items():
        computed = _products(_block(2, 3, degree), _block(3, 4, degree), 1, 10)
        cases[f"degree {degree}"] = printed, computed
    return _compare("One pair of ticks, with three lags of x and four of y", cases)


def _trimmed() -> Check:
    cases = {
        f"i = {i}": (printed, _products(_block(i, 4, 2), _block(10, 3, 2), 8, 10))
        for i, printed in _PRINTED_TRIMMED.items()
    }
    return _compare("CP1: quadratics trimmed to rows 8 to 10, with j = 10", cases)


def _constant() -> Check:
    cases = {"sums": (_PRINTED_CONSTANT, _products("const", _block(5, 4, 2), 1, 10))}
    return _compare("The constant with a quadratic over four lags", cases)


def _compare(title: str, cases: Mapping[str, tuple[Any, dict[str, Array]]]) -> Check:
    rows, mismatches = [], []
    for label, (printed, computed) in cases.items():
        for k, lines in enumerate(zip(printed, *computed.values(), strict=True)):
            cells = ["".join(f"{value + 0.0:4g}" for value in line) for line in lines]
            rows.append(["" if k else label, *cells])
        mismatches += [
            f"{title}, {label}: the {name} gives {matrix.tolist()}, not {printed}."
            for name, matrix in computed.items()
            if not np.array_equal(matrix, printed)
        ]
    return Check(Table(title, ["", "printed", *_ENGINES], rows), tuple(mismatches))
