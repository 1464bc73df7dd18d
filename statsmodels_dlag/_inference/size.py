"""The true size of large-sample tests at the 5% level, where it is too far above."""

from __future__ import annotations

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from .._checks import warn
from .covariance import Covariance
from .robust.kernels import lag_weights

_LEVEL, TOLERATED = 0.05, 0.08


def exact_size(rows: float, spare: float, rank: float, by_likelihood: bool) -> float:
    """
    That of the likelihood ratio or the Lagrange multiplier test in a linear model.

    Both are functions of the F statistic, with `rank` and `spare` degrees of freedom.
    """
    critical = special.chdtri(rank, _LEVEL) / rows
    share = -np.expm1(-critical) if by_likelihood else min(critical, 1.0)
    return float(special.betainc(spare / 2, rank / 2, 1 - share))


def _degrees(choice: Covariance, rows: float, periods: float) -> float | None:
    """Those of the Wishart matrix that the estimator roughly is, if they matter."""
    if choice.cov_type == "cluster":
        return choice.settings["n_groups"] - 1.0
    if choice.cov_type in ("HC0", "HC1", "HC2"):
        return rows / 2
    if "kernel" not in choice.settings:
        return None
    weights = lag_weights(choice.settings, int(periods))
    width = 2 * weights @ weights - weights[0] ** 2
    count = periods if choice.cov_type == "hac-groupsum" else rows
    return count / max(width + 2 * choice.settings.get("prewhite", 0), 2.0)


def warn_if_oversized(
    choice: Covariance, rows: float, units: int | None, rank: int, df: float | None
) -> None:
    """
    Warn if Hotelling's law gives a test at 5% a size above 8%.

    It has `rank` restrictions, and is an F test with `df` or else a chi-square one.
    """
    degrees = _degrees(choice, rows, rows / (units or 1))
    if degrees is None or rank < 2:
        return
    critical = special.chdtri(rank, _LEVEL) / rank
    if df is not None:
        critical = special.fdtri(rank, df, 1 - _LEVEL)
    spare = degrees - rank + 1
    size = special.fdtrc(rank, spare, critical * spare / degrees) if spare > 0 else 1.0
    if size > TOLERATED:
        warn(
            f"With cov_type={choice.cov_type!r} this sample is small for a test of "
            f"{rank} restrictions: at the 5% level it may reject {size:.0%} of true "
            "nulls. Use cov_type='HAR', or 'HC3' if the errors are independent.",
            InvalidTestWarning,
        )
