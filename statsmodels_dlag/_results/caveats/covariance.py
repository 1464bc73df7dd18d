"""Standard errors that are too small: by a working model, or by the residuals."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
from statsmodels.tools.sm_exceptions import EstimationWarning, InvalidTestWarning

from ..._inference.wald import Wald
from ..._typing import Array
from ..analysis.oversize import (
    BADLY_OFF,
    DOUBTFUL,
    OVERSIZED,
    Finding,
    findings,
    joint_finding,
    printed_findings,
    spread_out,
)
from ..analysis.unit_effects import expected_correlation
from ..fit import Fit
from .caveat import Caveat, Remedy, in_words, offered, warn_of

_ALLOW_FOR_CORRELATION = ("HAC", "HAR", "hac-panel", "hac-groupsum", "cluster", "CR2")


def wrong_errors(fit: Fit, may_have_unit_root: bool) -> list[Caveat]:
    """The gravest fault of the standard errors, for the remedy of a lesser is idle."""
    # The findings are made in any case, so that they outlive the data.
    narrow = list(_narrow_intervals(fit, printed_findings(fit)))
    assumed = [*_correlated_errors(fit, may_have_unit_root), *wrong_scale(fit)]
    is_plain = fit.covariance.cov_type == "nonrobust"
    return assumed if assumed and is_plain else assumed + narrow


def serial_correlation(fit: Fit) -> float:
    """That of the errors, beyond what the effects give, if it is sizeable and clear."""
    found = fit.residual_correlation - expected_correlation(fit)
    return found if abs(found) > max(0.15, 2.58 / np.sqrt(fit.nobs)) else 0.0


def _correlated_errors(fit: Fit, may_have_unit_root: bool) -> Iterator[Caveat]:
    is_biased = fit.layout.has_response_lags and not fit.spec.options.endogenous
    is_allowed_for = fit.covariance.cov_type in _ALLOW_FOR_CORRELATION and not is_biased
    if is_allowed_for or not (correlation := serial_correlation(fit)):
        return
    found = f"The errors are serially correlated ({correlation:.2f} at lag 1)"
    remedies = [Remedy("model", {"ar": max(fit.layout.orders.ar_lags, default=0) + 1})]
    if is_biased:
        found += ". With lags of the response that biases the estimates."
    else:
        found += ", so the standard errors are not reliable."
        remedies[:0] = [Remedy("fit", {"cov_type": "HAR"})] * (not may_have_unit_root)
    advice = "More lags of the response may mend it, but no cov_type does." * is_biased
    yield Caveat(found, offered(fit, *remedies), advice, note="serial correlation")


def wrong_scale(fit: Fit, category: type[Warning] | None = None) -> Iterator[Caveat]:
    """What speaks against a scale that the standard errors take as known."""
    if finding := fit.scale_doubt:
        remedies = Remedy("fit", {"scale": "X2"}), Remedy("fit", {"cov_type": "HC3"})
        yield Caveat(finding, offered(fit, *remedies), "", (), "wrong scale", category)


def _with_remedy(finding: Finding, caveat: Caveat) -> Caveat:
    remedies = [Remedy("fit", finding.better)] if finding.better else []
    blind = " The residuals say almost nothing of that variance."
    text = caveat.finding + blind * (finding.bias < 0.05)
    return caveat._replace(finding=text, remedies=remedies)


def _narrow_intervals(fit: Fit, found: Sequence[Finding]) -> Iterator[Caveat]:
    """One caveat for all the figures that cover too seldom. The worst comes first."""
    if not (figures := [each.figure for each in found if each.coverage < DOUBTFUL]):
        return
    worst, kind = found[0], fit.covariance.cov_type
    labels = [re.sub(r"(.*)\.long_run$", r"the long run of \1", f) for f in figures]
    first, *others = labels
    cause = "By robust errors" if kind == "nonrobust" else f"With cov_type={kind!r}"
    finding = (
        f"{cause} the 95% interval of {first} is too narrow, and may cover "
        f"{worst.coverage:.0%}."
    ) + (f" Also in doubt: {in_words(others)}." if others else "")
    # Plain errors are judged by robust ones, which are too noisy for a warning.
    is_grave = worst.coverage < BADLY_OFF and kind != "nonrobust"
    category = EstimationWarning if is_grave else None
    caveat = Caveat(finding, (), "", figures, "interval too narrow", category)
    yield _with_remedy(worst, caveat)


def oversized_tests(fit: Fit, found: Sequence[Finding | None]) -> Iterator[Caveat]:
    """One caveat for the worst of some tests, if it rejects too often."""
    if short := [each for each in found if each and each.coverage < OVERSIZED]:
        worst = min(short, key=lambda each: each.coverage)
        finding = (
            f"With cov_type={fit.covariance.cov_type!r} a test of {worst.figure} at "
            f"the 5% level may reject {1 - worst.coverage:.0%} of true nulls."
        )
        yield _with_remedy(worst, Caveat(finding, category=InvalidTestWarning))


def check_figures(fit: Fit, gradient: Array, labels: Sequence[str]) -> None:
    """Warn of figures whose sandwich is far too small."""
    if fit.covariance.cov_type != "nonrobust":
        warn_of(_narrow_intervals(fit, findings(fit, gradient, labels)))


def check_parameters(fit: Fit) -> None:
    """The same for the parameters that are lag weights or single controls."""
    if fit.covariance.cov_type != "nonrobust":
        found = [f for f in printed_findings(fit) if f.figure in fit.layout.param_names]
        warn_of(_narrow_intervals(fit, found))


def check_t_tests(fit: Fit, gradient: Array, use_t: bool) -> None:
    """Warn if the test of any row of `gradient` is likely to be oversized."""
    warn_of(wrong_scale(fit, InvalidTestWarning))
    if fit.covariance.cov_type != "nonrobust":
        found = findings(fit, gradient, ["1 restriction"] * len(gradient), use_t)
        warn_of(oversized_tests(fit, found))


def check_tests(fit: Fit, tests: Sequence[Wald], use_f: bool) -> None:
    """The same for joint tests, in their F or chi-square form."""
    found = [joint_finding(fit, tests[j], use_f) for j in spread_out(len(tests))]
    warn_of([*wrong_scale(fit, InvalidTestWarning), *oversized_tests(fit, found)])
