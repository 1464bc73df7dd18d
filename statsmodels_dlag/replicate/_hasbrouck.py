"""Hasbrouck (2018): the worked matrices of the computational appendix."""

from typing import Any

from .._shapes import Piecewise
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


def _lag_matrix() -> Check:
    lags = _free_lags(SparseChanges([1, 3, 7], [4, 2, 5]), 1, 4)
    identity = _free_lags(SparseChanges([0], [1]), 1, 12)
    cases = {"X": (identity, lags, 1, 12)}
    return _compare("Lag matrix of x1 = 4, x3 = 2, x7 = 5, with four lags", cases)


def _one_pair() -> Check:
    x, y = SparseChanges([2], [1]), SparseChanges([3], [1])
    cases = {"IJ(2, 3)": (_free_lags(x, 0, 2), _free_lags(y, 0, 3), 1, 10)}
    for d in range(3):
        cases[f"degree {d}"] = (_block(2, 3, d), _block(3, 4, d), 1, 10)
    return _compare("One pair of ticks, with three lags of x and four of y", cases)


def _trimmed() -> Check:
    y = _block(10, 3, 2)
    cases = {f"i = {i}": (_block(i, 4, 2), y, 8, 10) for i in range(6, 14)}
    return _compare("CP1: quadratics trimmed to rows 8 to 10, with j = 10", cases)


def _constant() -> Check:
    cases = {"sums": ("const", _block(5, 4, 2), 1, 10)}
    return _compare("The constant with a quadratic over four lags", cases)


def _compare(title: str, cases: dict[str, tuple[Any, Any, int, int]]) -> Check:
    """Each case is two terms, and the first and last row of ``left.T @ right``."""
    check = Check(title, ["", "printed", *_ENGINES])
    for label, (left, right, first, last) in cases.items():
        matrices, height = [_PRINTED[label]], len(_PRINTED[label])
        for name, engine in _ENGINES.items():
            products = engine([left, right], first, last, basis="power")
            matrices.append(products[:height, height:].tolist())
            mismatch = f"{label}: the {name} gives {matrices[-1]}, not {matrices[0]}."
            check.require(matrices[-1] == matrices[0], mismatch)
        for k, lines in enumerate(zip(*matrices, strict=True)):
            cells = ["".join(f"{value + 0.0:4g}" for value in line) for line in lines]
            check.rows.append(["" if k else label, *cells])
    return check
