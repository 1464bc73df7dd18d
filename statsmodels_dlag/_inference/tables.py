"""Tables of figures with their standard errors and intervals, for every family."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._checks import check_alpha
from .._distribution import STATISTICS, centre_note
from .._typing import Array

COLUMNS = ["coef", "std_err", "lower", "upper"]
# Of Student's t, for all figures or for each; None stands for the normal.
Degrees = float | Array | None


def ratio(top: Array, bottom: Array) -> Array:
    """Divide, with NaN where the divisor is zero."""
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom != 0)


def critical_value(alpha: float, df: Degrees) -> Any:
    """The two-sided quantile."""
    tail = check_alpha(alpha) / 2
    return -special.ndtri(tail) if df is None else -special.stdtrit(df, tail)


def pvalues(ratios: Array, df: Degrees) -> Array:
    """Two-sided p-values."""
    low = -np.abs(ratios)
    return 2 * (special.ndtr(low) if df is None else special.stdtr(df, low))


def intervals(values: Array, errors: Array, df: Degrees, alpha: float) -> Array:
    """The `COLUMNS` of some figures, with Wald intervals."""
    margin = critical_value(alpha, df) * errors
    return np.column_stack([values, errors, values - margin, values + margin])


def statistic_rows(rows: Array, median: float, is_mixed: bool) -> list[list[Any]]:
    """
    One regressor's rows of ``lag_summary``, each with its note.

    `rows` has the `COLUMNS` of the long-run response, the mean lag, and the point at
    which the interpolated response reaches a half.
    """
    total, mean, crossing = rows
    limits = np.ceil(crossing[2:]) + 0.0
    limits = limits if median < 0 else np.maximum(limits, 0.0)
    note = centre_note(mean[0], is_mixed, total[2], total[3])
    return [[*total, ""], [*mean, note], [median, crossing[1], *limits, note]]


def statistics_frame(names: Sequence[Any], rows: list[list[Any]]) -> pd.DataFrame:
    """Label the `statistic_rows` of some regressors."""
    levels = ["regressor", "statistic"]
    index = pd.MultiIndex.from_product([names, STATISTICS], names=levels)
    return pd.DataFrame(rows, index, [*COLUMNS, "note"])
