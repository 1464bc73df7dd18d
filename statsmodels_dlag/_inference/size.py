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


def cutoff(rank: int, df: float | None = None) -> float:
    """The chi-square statistic at which a test rejects, by F if it has `df`."""
    if df is None:
        return float(special.chdtri(rank, _LEVEL))
    return float(rank * special.fdtri(rank, df, 1 - _LEVEL))


def hotelling_size(
    choice: Covariance, rows: float, units: int | None, rank: int, df: float | None
) -> float:
    """
    The size that the noise in a robust covariance gives a test, by Hotelling's law.

    It has `rank` restrictions, and is an F test with `df` or else a chi-square one.
    """
    degrees = _degrees(choice, rows, rows / (units or 1))
    if degrees is None or rank < 1:
        return _LEVEL
    if (spare := degrees - rank + 1) <= 0:
        return 1.0
    return float(special.fdtrc(rank, spare, cutoff(rank, df) * spare / degrees / rank))


def warn_of_size(choice: Covariance, rank: int, size: float) -> None:
    """Warn if a test of `rank` restrictions has a size above 8%."""
    if size <= TOLERATED:
        return
    remedy = "Use cov_type='HAR', or 'HC3' if the errors are independent."
    if choice.cov_type == "cluster" and not choice.use_t and rank == 1:
        remedy = "Fit with use_t=True."
    warn(
        f"With cov_type={choice.cov_type!r} this sample is small for a test of "
        f"{rank} restriction{'s' * (rank > 1)}"
        + ", given the persistence of its regressors and residuals"
        * ("kernel" in choice.settings)
        + f": at the 5% level it may reject {size:.0%} of true nulls. {remedy}",
        InvalidTestWarning,
    )


def warn_if_oversized(
    choice: Covariance, rows: float, units: int | None, rank: int, df: float | None
) -> None:
    """Warn if `hotelling_size` is above 8%."""
    warn_of_size(choice, rank, hotelling_size(choice, rows, units, rank, df))
