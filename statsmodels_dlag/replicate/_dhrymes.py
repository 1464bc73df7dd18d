"""Dhrymes, Klein and Steiglitz (1970): what the coefficients of Table 1 imply."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._distribution import LagDistribution
from .._output.plots import panel
from .._typing import Figure
from ._record import Check, read_printed

_TITLE = "Dhrymes, Klein and Steiglitz (1970), Table 1"
_DELAY = 3
# The printed figures are truncated as often as they are rounded.
_LONG_RUN_DIGIT, _MEAN_DIGIT, _ROOT_DIGIT = 1e-5, 1e-2, 1e-4


# Each estimate, and what section 6 says that it implies. Some lack a mean lag.
_PRINTED = {row.method: row for row in read_printed("dhrymes_table1").itertuples()}
_OLS_AS_READ = {"a0": 0.007906, "a1": 0.007944}


def replicate() -> list[Check]:
    """Recompute the long-run responses, the mean lags and the roots."""
    return [_implications(), _roots()]


def figures() -> dict[str, Figure]:
    """Draw the weights that each row implies."""
    figure, ax = panel(None, "Lag, in quarters", "Weight", _TITLE, 0)
    for name, row in _PRINTED.items():
        ax.plot(_lag(row).weights(100), label=name)
    ax.legend()
    return {"dhrymes_weights": figure}


def _lag(row: Any) -> LagDistribution:
    return LagDistribution((row.a0, row.a1, row.a2), (1, row.b1, row.b2), _DELAY)


def _implications() -> Check:
    header = ["", "long run", "computed", "mean lag", "computed"]
    check = Check(f"{_TITLE}: long-run responses and mean lags", header)
    for name, row in _PRINTED.items():
        lag, has_mean = _lag(row), not np.isnan(row.mean_lag)
        total, mean = lag.long_run_response, lag.mean_lag
        printed = f"{row.mean_lag:.2f}" if has_mean else "none"
        ours = "mixed signs" if lag.has_mixed_signs and not has_mean else f"{mean:.3f}"
        check.rows.append([name, f"{row.long_run:.5f}", f"{total:.6f}", printed, ours])
        agrees = abs(total - row.long_run) < _LONG_RUN_DIGIT
        check.require(agrees, f"The long-run response of {name} is {total:.6f}.")
        agrees = not has_mean or abs(mean - row.mean_lag) < _MEAN_DIGIT
        check.require(agrees, f"The mean lag of {name} is {mean:.3f}.")
    ols = _PRINTED["OLS"]._replace(**_OLS_AS_READ)
    check.misprints.append(
        f"The first two OLS coefficients read {ols.a0} and {ols.a1} in the scanned "
        "text, and each lacks a zero. As they read, the long-run response is "
        f"{_lag(ols).long_run_response:.5f}, not {ols.long_run}."
    )
    check.notes.append(
        "The paper prints no data, so the coefficients cannot be estimated again. The "
        f"mean lags are its formula (26b) plus the delay of {_DELAY}. A difference of "
        "less than one in the last printed digit is allowed."
    )
    return check


def _roots() -> Check:
    header = ["", "printed", "computed", "largest modulus"]
    check = Check(f"{_TITLE}: roots of the denominators", header)
    for name, row in _PRINTED.items():
        roots, printed = _lag(row).roots, [complex(row.root1), complex(row.root2)]
        check.rows.append([name, _pair(printed), _pair(roots), f"{abs(roots[0]):.4f}"])
        agrees = np.allclose([roots.sum(), roots.prod()], [-row.b1, row.b2], 1e-12, 0)
        check.require(agrees, f"The roots of {name} do not satisfy (25a).")
        if np.abs(np.sort(roots) - np.sort(printed)).max() > _ROOT_DIGIT:
            check.misprints.append(
                f"By (25a) the roots of {name} multiply to b2 = {row.b2}. The printed "
                f"ones multiply to {np.prod(printed).real:.6f}."
            )
    return check


def _pair(roots: ArrayLike) -> str:
    first, second = np.asarray(roots, complex)
    if first.imag:
        return f"{first.real:.4f} +/- {abs(first.imag):.4f}i"
    return f"{first.real:.4f}, {second.real:.4f}"
