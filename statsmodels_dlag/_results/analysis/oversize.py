"""Warnings of Wald tests that their covariance makes reject too often."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from ..._checks import warn
from ..._inference.robust.kernel_size import KernelSize
from ..._inference.robust.kernels import lag_weights
from ..._inference.robust.residual_maker import ResidualMaker
from ..._inference.serial import scores_in_time, working_model
from ..._inference.size import TOLERATED, cutoff, hotelling_size, warn_of_size
from ..._inference.wald import Wald
from ..._typing import Array
from ..fit import Fit

# Of more tests than this, an even selection is checked.
_MOST_TESTS = 20
# With errors this mildly correlated, a size up to the second figure passes in silence.
_MILD, _TOLERATED_IF_MILD = 0.4, 0.10


def warn_of_scale(fit: Fit) -> None:
    """Warn of a test at a scale that the residuals belie."""
    if doubt := fit.scale_doubt:
        warn(doubt, InvalidTestWarning)


def check_t_tests(fit: Fit, gradient: Array, use_t: bool) -> None:
    """Warn if the test of any row of `gradient` is likely to be oversized."""
    if fit.covariance.cov_type == "nonrobust":
        warn_of_scale(fit)
        return
    rows = gradient[:: -(-len(gradient) // _MOST_TESTS)]
    degrees = np.broadcast_to(fit.inference.degrees(rows), len(rows))
    tests = [Wald(0.0, 1, df, row[None]) for row, df in zip(rows, degrees, strict=True)]
    check_tests(fit, tests, use_t)


def check_tests(fit: Fit, tests: Sequence[Wald], use_f: bool) -> None:
    """The same for joint tests, in their F or chi-square form."""
    warn_of_scale(fit)
    choice, tests = fit.covariance, [t for t in tests if not np.isnan(t.statistic)]
    if choice.cov_type == "nonrobust" or not (tests and fit.inference.exists):
        return
    if choice.cov_type == "HAR":
        if not use_f:
            _check_large_sample_form(tests)
        return
    widest = max(tests, key=lambda test: test.rank)
    df = widest.df if use_f else None
    size = hotelling_size(choice, fit.nobs, fit.measures.units, widest.rank, df)
    if size > TOLERATED:
        warn_of_size(choice, widest.rank, size)
    elif _may_be_persistent(fit, widest.rank):
        _check_kernel(fit, tests[:: -(-len(tests) // _MOST_TESTS)], use_f)


def _check_large_sample_form(tests: Sequence[Wald]) -> None:
    size = max(special.fdtrc(t.rank, t.df, cutoff(t.rank) / t.rank) for t in tests)
    if size > TOLERATED:
        warn(
            "Under cov_type='HAR' the normal and chi-square laws ignore the few "
            f"degrees of freedom: at the 5% level this test may reject {size:.0%} of "
            "true nulls. Leave out use_t and use_f.",
            InvalidTestWarning,
        )


def _may_be_persistent(fit: Fit, rank: int) -> bool:
    """
    Whether there is a kernel whose size the data can tell, and might put in doubt.

    A long sample is cleared if even a figure as persistent as a mean is safe in it.
    """
    settings = fit.covariance.settings
    has_data = fit.spec.data is not None and not fit.is_applied
    if not has_data or fit.covariance.cov_type not in ("HAC", "hac-panel"):
        return False
    weights = lag_weights(settings, int(fit.nobs))
    rho = min(abs(1 - fit.measures.durbin_watson / 2) + 2 / np.sqrt(fit.nobs), 0.999)
    kept = (2 * weights @ rho ** np.arange(len(weights)) - 1) * (1 - rho) / (1 + rho)
    kept *= 1 - 2 * weights.sum() * (fit.free + 3 * rank) / fit.nobs
    return bool(special.chdtrc(rank, max(kept, 0) * cutoff(rank)) > TOLERATED)


def _check_kernel(fit: Fit, tests: Sequence[Wald], use_f: bool) -> None:
    design, choice = fit.design, fit.covariance
    jacobian, residuals = fit.linearization()
    basis = jacobian @ fit.inference.bread
    maker = ResidualMaker(basis, fit.estimator.absorber(fit.equation))
    model = working_model(design, basis, residuals, maker)
    factor = fit.nobs / fit.df_resid if choice.settings["use_correction"] else 1.0
    rows = scores_in_time(design, choice, basis)
    size_of = KernelSize(model, rows, choice.settings, factor)
    for test in tests:
        critical = cutoff(test.rank, test.df if use_f else None)
        size = size_of(test.gradient @ fit.inference.bread, critical)
        if size > (_TOLERATED_IF_MILD if abs(model.rho) < _MILD else TOLERATED):
            warn_of_size(choice, test.rank, size)
            return
