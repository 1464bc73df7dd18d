"""Hasbrouck (2018): the worked matrices of the computational appendix."""

from typing import Any

import numpy as np

from .._output.report import Table
from .._shapes import Piecewise
from .._typing import Array
from ..sparse import SparseChanges, pairwise_cross_products, sparse_cross_products
from ..sparse._alerts import collecting_alerts
from ._record import Check, read_printed

_ENGINES = {"pairwise sum": pairwise_cross_products, "sweep": sparse_cross_products}

_PRINTED = {
    label: rows.iloc[:, 1:].dropna(axis=1).to_numpy(int).tolist()
    for label, rows in read_printed("hasbrouck_matrices").groupby("matrix")
}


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
    cases = {"X": _products(identity, lags, 1, 12)}
    return _compare("Lag matrix of x1 = 4, x3 = 2, x7 = 5, with four lags", cases)


def _one_pair() -> Check:
    x, y = SparseChanges([2], [1]), SparseChanges([3], [1])
    cases = {"IJ(2, 3)": _products(_free_lags(x, 0, 2), _free_lags(y, 0, 3), 1, 10)}
    for d in range(3):
        cases[f"degree {d}"] = _products(_block(2, 3, d), _block(3, 4, d), 1, 10)
    return _compare("One pair of ticks, with three lags of x and four of y", cases)


def _trimmed() -> Check:
    y = _block(10, 3, 2)
    cases = {f"i = {i}": _products(_block(i, 4, 2), y, 8, 10) for i in range(6, 14)}
    return _compare("CP1: quadratics trimmed to rows 8 to 10, with j = 10", cases)


def _constant() -> Check:
    cases = {"sums": _products("const", _block(5, 4, 2), 1, 10)}
    return _compare("The constant with a quadratic over four lags", cases)


def _compare(title: str, cases: dict[str, dict[str, Array]]) -> Check:
    rows, mismatches = [], []
    for label, computed in cases.items():
        printed = _PRINTED[label]
        for k, lines in enumerate(zip(printed, *computed.values(), strict=True)):
            cells = ["".join(f"{value + 0.0:4g}" for value in line) for line in lines]
            rows.append(["" if k else label, *cells])
        mismatches += [
            f"{title}, {label}: the {name} gives {matrix.tolist()}, not {printed}."
            for name, matrix in computed.items()
            if not np.array_equal(matrix, printed)
        ]
    return Check(Table(title, ["", "printed", *_ENGINES], rows), tuple(mismatches))
