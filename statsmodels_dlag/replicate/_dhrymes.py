"""Dhrymes, Klein and Steiglitz (1970): what the coefficients of Table 1 imply."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._distribution import LagDistribution
from .._output.plots import panel
from .._output.report import Table
from .._typing import Figure
from ._record import Check, read_printed

_TITLE = "Dhrymes, Klein and Steiglitz (1970), Table 1"
_DELAY = 3
# The printed figures are truncated as often as they are rounded.
_LONG_RUN_DIGIT, _MEAN_DIGIT, _ROOT_DIGIT = 1e-5, 1e-2, 1e-4


class Row(NamedTuple):
    """An estimate, and the implications that section 6 prints for it."""

    numerator: tuple[float, float, float]
    denominator: tuple[float, float]
    long_run: float
    mean_lag: float  # NaN where none is printed.
    roots: tuple[complex, complex]

    @property
    def lag(self) -> LagDistribution:
        """The lag distribution of the coefficients."""
        return LagDistribution(self.numerator, (1, *self.denominator), _DELAY)


_TABLE = read_printed("dhrymes_table1").itertuples(index=False)
_PRINTED = {
    name: Row((a0, a1, a2), (b1, b2), long_run, mean, (complex(r1), complex(r2)))
    for name, a0, a1, a2, b1, b2, long_run, mean, r1, r2 in _TABLE
}
_OLS_AS_READ = (0.007906, 0.007944, 0.0003197)


def replicate() -> list[Check]:
    """Recompute the long-run responses, the mean lags and the roots."""
    return [_implications(), _roots()]


def figures() -> dict[str, Figure]:
    """Draw the weights that each row implies."""
    figure, ax = panel(None, "Lag, in quarters", "Weight", _TITLE, 0)
    for name, row in _PRINTED.items():
        ax.plot(row.lag.weights(100), label=name)
    ax.legend()
    return {"dhrymes_weights": figure}


def _implications() -> Check:
    rows, mismatches = [], []
    for name, row in _PRINTED.items():
        lag = row.lag
        long_run, mean = lag.long_run_response, lag.mean_lag
        has_mean = not np.isnan(row.mean_lag)
        printed = f"{row.mean_lag:.2f}" if has_mean else "none"
        ours = "mixed signs" if lag.has_mixed_signs and not has_mean else f"{mean:.3f}"
        rows.append([name, f"{row.long_run:.5f}", f"{long_run:.6f}", printed, ours])
        if not abs(long_run - row.long_run) < _LONG_RUN_DIGIT:
            mismatches.append(f"The long-run response of {name} is {long_run:.6f}.")
        if has_mean and not abs(mean - row.mean_lag) < _MEAN_DIGIT:
            mismatches.append(f"The mean lag of {name} is {mean:.3f}.")
    ols = _PRINTED["OLS"]
    as_read = ols._replace(numerator=_OLS_AS_READ).lag
    misprint = (
        f"The first two OLS coefficients read {_OLS_AS_READ[0]} and {_OLS_AS_READ[1]} "
        "in the scanned text, and each lacks a zero. As they read, the long-run "
        f"response is {as_read.long_run_response:.5f}, not {ols.long_run}."
    )
    note = (
        "The paper prints no data, so the coefficients cannot be estimated again. The "
        f"mean lags are its formula (26b) plus the delay of {_DELAY}. A difference of "
        "less than one in the last printed digit is allowed."
    )
    header = ["", "long run", "computed", "mean lag", "computed"]
    table = Table(f"{_TITLE}: long-run responses and mean lags", header, rows)
    return Check(table, mismatches, (misprint,), (note,))


def _roots() -> Check:
    rows, mismatches, misprints = [], [], []
    for name, row in _PRINTED.items():
        roots, (b1, b2) = row.lag.roots, row.denominator
        rows.append([name, _pair(row.roots), _pair(roots), f"{abs(roots[0]):.4f}"])
        if not np.allclose([roots.sum(), roots.prod()], [-b1, b2], 1e-12, 0):
            mismatches.append(f"The roots of {name} do not satisfy (25a).")
        if np.abs(np.sort(roots) - np.sort(row.roots)).max() > _ROOT_DIGIT:
            misprints.append(
                f"By (25a) the roots of {name} multiply to b2 = {b2}. The printed ones "
                f"multiply to {np.prod(row.roots).real:.6f}."
            )
    header = ["", "printed", "computed", "largest modulus"]
    table = Table(f"{_TITLE}: roots of the denominators", header, rows)
    return Check(table, mismatches, misprints)


def _pair(roots: ArrayLike) -> str:
    first, second = np.asarray(roots, complex)
    if first.imag:
        return f"{first.real:.4f} +/- {abs(first.imag):.4f}i"
    return f"{first.real:.4f}, {second.real:.4f}"
