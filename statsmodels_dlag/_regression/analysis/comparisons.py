"""Tests of one fit against a nested one."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..fit import Fit


def check_nested(fit: Fit, restricted: Any, inner: Fit | None) -> None:
    """Refuse a comparison that is not valid. `inner` is None for OLS results."""
    fits = [fit] if inner is None else [fit, inner]
    for each in fits:
        each.require("A comparison of nested fits", each.estimator.maximises_likelihood)
    own, other = fit.design.response[fit.design.sample], restricted.model.endog
    if not np.array_equal(own, other):
        raise ValueError(
            f"The two fits have different samples, of {len(own)} and {len(other)} "
            "rows. Give both models the same response and hold_back."
        )
    if any(each.layout.has_inequalities for each in fits):
        raise ValueError(
            "This test is not valid with inequality constraints. Use test_shape()."
        )
    if restricted.df_resid <= fit.df_resid:
        raise ValueError(
            "restricted has no fewer parameters than this fit. Call the test on the "
            "larger model."
        )
