"""
Vassiliou and Demetriou (2010): optimality, Figures 1 to 4, and the basis (16) to (20).

The solver uses other bases of the same spaces, so this is an independent check on it.
Constraints and weights count from 0 here, and from 1 in print.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from .._typing import Array
from ._record import Check, read_printed

PAPER = "Vassiliou and Demetriou (2010)"
_M, _ACTIVE = 14, (1, 3, 4, 5, 8, 9)
# By r, the nonzero entries of each column of D, and of each row of M.
_BANDS = {4: (1, -4, 6, -4, 1), 5: (-1, 5, -10, 10, -5, 1)}
_ROWS = {
    r: [row.dropna().astype(int).tolist() for _, row in rows.iloc[:, 1:].iterrows()]
    for r, rows in read_printed("vd_figures3_4").groupby("r")
}
_TOLERANCE = 1e-7
_OPTIMAL_WITHIN = 1e-11


class Problem(NamedTuple):
    """Equations (2) and (9) of Vassiliou and Demetriou, as dense matrices."""

    lagged: Array
    response: Array
    differences: Array

    @classmethod
    def of(cls, x: Array, y: Array, m: int, r: int) -> Self:
        """The problem for `m` weights on two whole series."""
        lagged = sliding_window_view(x, m)[:, ::-1]
        return cls(lagged, y[m - 1 :], np.diff(np.eye(m), r, axis=0))

    def ssr(self, weights: Array) -> float:
        """The residual sum of squares."""
        return float(((self.response - self.lagged @ weights) ** 2).sum())

    def is_solved_by(self, results: Any) -> bool:
        """Whether a fit is feasible and meets equation (11), so is the one minimum."""
        weights = np.asarray(results.params)
        active = results.lagrange_multipliers.to_numpy() > 0
        gradient = 2 * self.lagged.T @ (self.lagged @ weights - self.response)
        # The paper's equation (24) loses digits at high r, so solve all of (11) here.
        normals = self.differences[active].T
        multipliers = np.linalg.lstsq(normals, gradient, rcond=None)[0]
        slack = self.differences @ weights
        noise = _OPTIMAL_WITHIN * np.abs(weights).max()
        scale = np.abs(self.lagged.T @ self.response).max()
        gap = np.abs(gradient - normals @ multipliers).max()
        is_feasible = slack.min() >= -noise and (slack[active] <= noise).all()
        is_stationary = gap <= _OPTIMAL_WITHIN * scale and (multipliers >= 0).all()
        return bool(is_feasible and is_stationary)


# By r, each problem and its fit.
Fits = Mapping[int, tuple[Problem, Any]]


def difference_matrix(m: int, r: int) -> Array:
    """Return the D of equation (10), with a column for each constraint."""
    return np.diff(np.eye(m, dtype=int), r)


def _sign(r: int) -> int:
    return 1 if r % 4 in (0, 3) else -1


def reduced_matrix(m: int, r: int, active: Array) -> Array:
    """Return the M of equations (19) and (21)."""
    return _sign(r) * difference_matrix(m, r)[np.ix_(active + r // 2, active)]


def _solve_banded(matrix: Array, r: int, right: Array) -> Array:
    """Solve by the band alone, which has at most ``ceil(r / 2)`` entries a side."""
    side = (r + 1) // 2
    rows, columns = np.nonzero(matrix)
    band = np.zeros((2 * side + 1, len(matrix)))
    band[side + rows - columns, columns] = matrix[rows, columns]
    return linalg.solve_banded((side, side), band, right)


def banded_basis(m: int, r: int, active: Array) -> tuple[Array, Array]:
    """Return the vectors of (16) and (17) as columns, by (20), and their set S."""
    solved = active + r // 2
    free = np.setdiff1d(np.arange(m), solved)
    basis = np.eye(m)[:, free]
    right = -_sign(r) * difference_matrix(m, r)[np.ix_(free, active)].T
    basis[solved] = _solve_banded(reduced_matrix(m, r, active).T, r, right)
    return basis, free


def matrices() -> list[Check]:
    """Recompute Figures 1 to 4, and the basis that goes with each of the last two."""
    return [show(r) for show in (_differences, _reduced, _basis) for r in _BANDS]


def _table(title: str, matrix: Array, rows: Any, columns: Any, form: str) -> Check:
    check = Check(f"{PAPER}, {title}", ["", *columns])
    for label, row in zip(rows, matrix, strict=True):
        cells = [format(value, form) if abs(value) > 1e-9 else "" for value in row]
        check.rows.append([label, *cells])
    return check


def _differences(r: int) -> Check:
    matrix, name = difference_matrix(_M, r), f"Figure {r - 3}"
    title = f"{name}: D for m={_M}, r={r}"
    check = _table(title, matrix, range(1, _M + 1), range(1, _M - r + 1), "d")
    printed = linalg.convolution_matrix(_BANDS[r], _M - r)
    check.require(np.array_equal(matrix, printed), f"{name} is printed otherwise.")
    note = "The scanned figure is garbled, so each column is checked against its first."
    check.notes.append(note)
    return check


def _reduced(r: int) -> Check:
    matrix, name = reduced_matrix(_M, r, np.array(_ACTIVE) - 1), f"Figure {r - 1}"
    title = f"{name}: M for r={r}, by active constraint"
    check = _table(title, matrix, _ACTIVE, _ACTIVE, "d")
    agrees = [row[row != 0].tolist() for row in matrix] == _ROWS[r]
    check.require(agrees, f"{name} is printed with the nonzero entries {_ROWS[r]}.")
    least = np.linalg.eigvalsh(matrix + matrix.T)[0] / 2
    check.require(least > 0, f"M_{r} is not positive definite.")
    check.notes.append(f"The least eigenvalue of the symmetric part is {least:.4f}.")
    return check


def _basis(r: int) -> Check:
    active = np.array(_ACTIVE) - 1
    basis, free = banded_basis(_M, r, active)
    title = f"(16) to (20): the basis for Figure {r - 1}"
    check = _table(title, basis, range(1, _M + 1), [f"u{s + 1}" for s in free], ".3f")
    gap = np.abs(np.diff(basis, r, axis=0)[active]).max()
    check.require(gap < 1e-12, f"The basis for r={r} does not meet (17).")
    return check


def algorithm_2(fits: Fits) -> Check:
    """Solve each fit's final active set with the paper's basis, and compare."""
    title = f"{PAPER}, Algorithm 2 against our solver, on the data of Table 3"
    header = ["m, r", "S", "gap in weights", "relative gap in multipliers"]
    check, flipped = Check(title, header), []
    for r, ((lagged, response, _), results) in fits.items():
        m, ours = lagged.shape[1], results.lagrange_multipliers.to_numpy()
        active = np.flatnonzero(ours > 0)
        basis, free = banded_basis(m, r, active)
        columns = lagged @ basis
        weights = basis @ np.linalg.solve(columns.T @ columns, columns.T @ response)
        gradient = 2 * lagged.T @ (lagged @ weights - response)
        reduced = reduced_matrix(m, r, active)
        as_printed = _solve_banded(reduced, r, gradient[active + r // 2])
        if (as_printed < 0).all():
            flipped.append(f"r={r}")
        gap = np.abs(weights - np.asarray(results.params)).max()
        relative = np.abs(_sign(r) * as_printed / ours[active] - 1).max()
        row = [f"{m}, {r}", (free + 1).tolist(), f"{gap:.0e}", f"{relative:.0e}"]
        check.rows.append(row)
        agrees = gap < _TOLERANCE and relative < _TOLERANCE
        check.require(agrees, f"Algorithm 2 has another solution at m={m}, r={r}.")
    if flipped:
        check.misprints.append(
            "Equation (24) lacks the sign of (21). As printed, it makes every "
            f"multiplier negative at {' and '.join(flipped)}."
        )
    return check
