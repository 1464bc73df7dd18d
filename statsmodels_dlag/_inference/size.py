"""The true size of large-sample tests at the 5% level, where it is too far above."""

from __future__ import annotations

import numpy as np
from scipy import special

_LEVEL, TOLERATED = 0.05, 0.08


def exact_size(rows: float, spare: float, rank: float, by_likelihood: bool) -> float:
    """
    That of the likelihood ratio or the Lagrange multiplier test in a linear model.

    Both are functions of the F statistic, with `rank` and `spare` degrees of freedom.
    """
    critical = special.chdtri(rank, _LEVEL) / rows
    share = -np.expm1(-critical) if by_likelihood else min(critical, 1.0)
    return float(special.betainc(spare / 2, rank / 2, 1 - share))
