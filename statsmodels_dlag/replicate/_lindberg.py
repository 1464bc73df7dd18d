"""Lindberg (1984): the two tables of weights, and the trace."""

import numpy as np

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


def _compare(title: str, printed: Array, ours: GraduationWeights, note: str) -> Check:
    title = f"Lindberg (1984), section {title} (printed / computed)"
    check = Check(title, ["j", "t=1", "t=2", "t=3", "central"], notes=[note])
    for j, row in enumerate(np.stack([printed, _units(ours)], axis=-1), 1):
        check.rows.append([j, *(f"{a} / {b}" for a, b in row)])
        for t, (a, b) in enumerate(row, 1):
            check.require(a == b, f"Weight j={j}, t={t} is printed as {a}, not {b}.")
    return check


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
    check = Check(title, ["", "printed", "computed"], [row])
    mismatch = f"The trace is printed as {row[1]}, and computed as {row[2]}."
    check.require(round(weights.trace, 5) == _PRINTED_TRACE, mismatch)
    smoother = weights.smoothing_matrix().toarray()
    solved = np.sum(np.diff(smoother, _Z, axis=0) ** 2)
    stated = np.sum(np.diff(smoother - np.eye(_NOBS), _Z, axis=0) ** 2)
    check.misprints.append(
        "Section 1.1 writes the loss with differences of the graduated less the crude "
        "values. Under unit white noise these weights give that loss a mean of "
        f"{stated:.5f}, and leaving the data unsmoothed would make it zero. "
        f"Differences of the graduated values alone give {solved:.5f}, the printed "
        "trace."
    )
    return check
