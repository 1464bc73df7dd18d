"""Lindberg (1984): the two tables of weights, and the trace."""

import numpy as np

from .._output.report import Table
from .._typing import Array, Figure
from ..graduation import GraduationWeights, graduation_weights
from ._record import Check, read_printed

_TAIL, _DEGREE, _Z, _NOBS = 3, 2, 1, 50
_UNIT = 100_000
_TABLES = read_printed("lindberg_weights").groupby("section")
_PRINTED_FREE, _PRINTED_GIVEN = (table.iloc[:, 1:].to_numpy() for _, table in _TABLES)
_PRINTED_TRACE = 9.03714


def replicate() -> list[Check]:
    """Recompute sections 3.1 and 3.2."""
    free = graduation_weights(_TAIL, _DEGREE, _Z, _NOBS)
    central = _PRINTED_GIVEN[: _TAIL + 1, -1] / _UNIT
    given = graduation_weights(_TAIL, _DEGREE, _Z, _NOBS, central)
    rounding = (
        f"The given central weights are rounded, and sum to {given.central.sum():.5f}. "
        f"That moves weight j=2, t=3 from {free.table[1, 2] * _UNIT:.2f} to "
        f"{given.table[1, 2] * _UNIT:.2f}, the one entry in which the tables differ."
    )
    return [
        _compare("3.1: all weights free", _PRINTED_FREE, free, _inputs_note()),
        _check_trace(free),
        _compare("3.2: central weights given", _PRINTED_GIVEN, given, rounding),
    ]


def figures() -> dict[str, Figure]:
    """Draw the weights of the first table, and their gain."""
    weights = graduation_weights(_TAIL, _DEGREE, _Z, _NOBS)
    return {
        "lindberg_weights": weights.plot_weights(range(_TAIL)),
        "lindberg_gain": weights.plot_gain(range(_TAIL)),
    }


def _units(weights: GraduationWeights) -> Array:
    return np.rint(weights.table * _UNIT).astype(int)


def _compare(
    title: str, printed: Array, weights: GraduationWeights, note: str
) -> Check:
    computed = _units(weights)
    rows = [
        [j + 1, *(f"{a} / {b}" for a, b in zip(row, computed[j], strict=True))]
        for j, row in enumerate(printed)
    ]
    mismatches = tuple(
        f"Weight j={j + 1}, t={t + 1} is printed as {printed[j][t]}, and computed as "
        f"{computed[j, t]}."
        for j, t in np.argwhere(computed != printed)
    )
    title = f"Lindberg (1984), section {title} (printed / computed)"
    table = Table(title, ["j", "t=1", "t=2", "t=3", "central"], rows)
    return Check(table, mismatches, notes=(note,))


def _inputs_note() -> str:
    scanned = graduation_weights(_TAIL, _DEGREE, _Z, 22)
    wrong = np.count_nonzero(_units(scanned) != _PRINTED_FREE)
    return (
        f"Weights are times {_UNIT:,}, for a={_TAIL}, G={_DEGREE}, z={_Z} and "
        f"m={_NOBS}, as the paper's file name FRI2107.50 records. The scanned text "
        f"reads m=22, which would change {wrong} entries and give a trace of "
        f"{scanned.trace:.5f}."
    )


def _check_trace(weights: GraduationWeights) -> Check:
    row = ["Trace", f"{_PRINTED_TRACE:.5f}", f"{weights.trace:.9f}"]
    title = "Lindberg (1984), section 3.1: the loss"
    table = Table(title, ["", "printed", "computed"], [row])
    mismatch = f"The trace is printed as {row[1]}, and computed as {row[2]}."
    is_wrong = round(weights.trace, 5) != _PRINTED_TRACE
    return Check(table, (mismatch,) * is_wrong, [_loss_misprint(weights)])


def _loss_misprint(weights: GraduationWeights) -> str:
    smoother = weights.smoothing_matrix().toarray()
    solved, stated = (
        np.sum(np.diff(matrix, _Z, axis=0) ** 2)
        for matrix in (smoother, smoother - np.eye(_NOBS))
    )
    return (
        "Section 1.1 writes the loss with differences of the graduated less the crude "
        f"values. Under unit white noise these weights give that loss a mean of "
        f"{stated:.5f}, and leaving the data unsmoothed would make it zero. "
        f"Differences of the graduated values alone give {solved:.5f}, the printed "
        "trace."
    )
