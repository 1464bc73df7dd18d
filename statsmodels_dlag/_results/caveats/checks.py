"""The caveats of a fit that hold whatever interval is asked for."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    EstimationWarning,
    ValueWarning,
)
from statsmodels.tsa.adfvalues import mackinnonp

from ..._estimators.two_stage import weakness
from ..._typing import Array
from ..analysis.cohorts import changes, is_adoption
from ..analysis.decay import unidentified_decays
from ..analysis.first_stage import InstrumentTests, rejection
from ..fit import Fit, kept, once
from .caveat import Caveat, Remedy, in_words, offered, ratios_of
from .covariance import wrong_errors
from .many_effects import TOLERATED_BIAS, inflated_binary_fit, short_panel_bias

# A series counts as stationary if its Dickey-Fuller ratio is below the 1% point, or,
# since short samples reject nothing, if it keeps less than this of its last value.
_STATIONARY, _PERSISTENT = -3.5, 0.7
# The same share for residuals, which the fit has made less persistent.
_PERSISTENT_RESIDUALS = 0.5
# MacKinnon's p-values go up to so many series.
_MOST_SERIES = 6


@once
def fit_caveats(fit: Fit) -> list[Caveat]:
    """All of them, the gravest first. They are found when first asked for."""
    return list(_run_checks(fit))


def _run_checks(fit: Fit) -> Iterator[Caveat]:
    yield from estimation_problems(fit)
    yield from faults_of_inference(fit)
    if not fit.estimator.is_consistent:
        finding = "This method is inconsistent, so it has no standard errors or tests."
        yield Caveat(finding, advice="Use the default method.", note="inconsistent")
    elif not (fit.inference.exists or fit.estimate.problems):
        yield Caveat("This fit has no covariance, and so no standard errors.")
    if fit.inference.exists:
        spurious = list(spurious_levels(fit))
        yield from spurious or slow_adjustment(fit)
        yield from wrong_errors(fit, may_have_unit_root=bool(spurious))
    if fit.measures.first_stage:
        yield from map(Caveat, rejection(InstrumentTests(fit).first_stage))
    yield from unidentified_decays(fit)
    yield from doubtful_design(fit)


def estimation_problems(fit: Fit) -> list[Caveat]:
    """What the estimator reported."""
    category = EstimationWarning if fit.estimate.converged else ConvergenceWarning
    return [Caveat(problem, category=category) for problem in fit.estimate.problems]


def faults_of_inference(fit: Fit) -> Iterator[Caveat]:
    """The quick checks, whose warnings come with the fit or with a new covariance."""
    if fit.covariance.indefinite and fit.inference.negative is not None:
        yield Caveat(fit.covariance.indefinite, category=ValueWarning)
    if fit.spec.options.endogenous and (weak := weakness(fit.measures.first_stage)):
        yield Caveat(weak, note="weak instruments", category=EstimationWarning)
    yield from short_panel_bias(fit)
    yield from inflated_binary_fit(fit)


def doubtful_design(fit: Fit) -> Iterator[Caveat]:
    """What no covariance or bootstrap mends, for it lies in the choice of model."""
    if found := _staggered(fit):
        names, tables = list(found), [name for name in found if found[name]]
        calls = (Remedy("event_study", {"name": n, "by_cohort": True}) for n in tables)
        yield Caveat(
            f"The units adopt {in_words(names)} at several dates. If the effects "
            "differ by cohort, they leak into each other's lags and into the leads.",
            remedies := offered(fit, *calls),
            "" if remedies else "Fit each cohort with the units that never adopt.",
            figures=ratios_of(names),
            note="staggered adoption",
        )
    if fit.spec.candidates > 1:
        yield Caveat(
            f"A search chose this model among {fit.spec.candidates:,}. Its intervals "
            "do not allow for that, nor for any small lags that were dropped.",
            advice="For inference, fit the largest model that is plausible.",
            note="chosen by a search",
        )
    squares = fit.measures.uncentered_tss / 2
    if fit.spec.options.presample == "zero" and fit.measures.centered_tss < squares:
        yield Caveat(
            "The past is taken as zero, but the response lies far from zero, which "
            "biases the fit.",
            offered(fit, Remedy("model", {"presample": "estimate"})),
        )


@kept("staggered", {})
def _staggered(fit: Fit) -> dict[str, bool]:
    """The regressors that step once a unit at several dates, and if each is binary."""
    timeline, found = fit.design.timeline, {}
    for name, values in fit.design.variables.regressors() if fit.measures.units else ():
        if name in fit.layout.regressors and len(values) == len(timeline.codes):
            steps = changes(timeline, values)[1]
            is_once = np.diff(timeline.codes[steps]).all()
            if is_once and len(np.unique(timeline.periods[steps])) > 1:
                found[name] = is_adoption(timeline, values)
    return found


def _dickey_fuller(values: Array, clock: Array) -> tuple[float, float]:
    """The ratio with a constant and one lagged change, and the sum of the two lags."""
    rows = np.flatnonzero(clock[2:] - clock[:-2] == 2)
    if len(rows) < 8:
        return -np.inf, 0.0
    last = values[rows + 1]
    columns = np.array([last - values[rows], last, values[rows + 2] - last])
    columns -= columns.mean(axis=1, keepdims=True)
    gram = columns @ columns.T
    with np.errstate(all="ignore"):
        if gram[0, 0] > 1e-20 * gram[1, 1]:  # The changes of a trend are constant.
            gram = gram - np.outer(gram[0], gram[0]) / gram[0, 0]
        slope = gram[1, 2] / gram[1, 1]
        variance = (gram[2, 2] / gram[1, 1] - slope**2) / (len(rows) - 3)
        return float(slope / np.sqrt(max(variance, 1e-12))), float(1 + slope)


def _wanders(values: Array, clock: Array) -> bool:
    ratio, persistence = _dickey_fuller(values, clock)
    return ratio > _STATIONARY and persistence > _PERSISTENT


def _adjustment(fit: Fit) -> tuple[float, float]:
    """The same two figures for the lags of the response, from the fit itself."""
    if not fit.layout.has_response_lags or fit.has_curved_feedback:
        return -np.inf, 0.0
    dual = np.column_stack([fit.estimate.coefficients, fit.estimate.directions])
    sums = fit.layout.response_polynomial(dual).sum(axis=0)
    total, gradient = sums[0], sums[1:]
    error = np.linalg.norm(gradient @ fit.inference.bread) * fit.inference.noise
    return (-total / error, 1 - total) if error > 1e-12 else (-np.inf, 0.0)


@kept("unit root", (0.0, []))
def _unrelated_levels(fit: Fit) -> tuple[float, list[str]]:
    """The p-value of a unit root in the residuals, and the regressors that wander."""
    design, layout = fit.design, fit.layout
    is_exempt = layout.orders.difference_periods or (fit.measures.units or 1) > 1
    if is_exempt or fit.measures.is_rounding(fit.measures.ssr):
        return 0.0, []
    # The errors before any model of them, which would hide their root.
    errors = fit.equation.errors[design.sample] if layout.orders.size else fit.residuals
    tests = _dickey_fuller(errors, design.clock), _adjustment(fit)
    ratios = [ratio for ratio, share in tests if share > _PERSISTENT_RESIDUALS]
    response = design.response[design.sample]
    if not (ratios and (layout.forms.level or _wanders(response, design.clock))):
        return 0.0, []
    regressors = design.variables.regressors()
    widths = Counter(layout.fixed_terms)
    names = [
        name
        for name, values in dict(regressors).items()
        if widths[name] < 2 and name not in layout.forms.fed
        if _wanders(seen := values[np.isfinite(values)], np.arange(len(seen)))
    ]
    count = min(len(names) + 1, _MOST_SERIES)
    return float(mackinnonp(max(ratios), "c", count)), names


def spurious_levels(fit: Fit) -> Iterator[Caveat]:
    """Engle and Granger's test, where the response and a regressor both wander."""
    pvalue, names = _unrelated_levels(fit)
    if not (names and pvalue > 0.05):
        return
    tests = offered(fit, Remedy("bounds_test")) * fit.layout.has_response_lags
    yield Caveat(
        f"{in_words([fit.layout.response_name, *names])} wander, and the residuals "
        f"may have a unit root (p={pvalue:.2f}). The relation may then be spurious, "
        "under any cov_type.",
        [*offered(fit, Remedy("model", {"diff": 1})), *tests],
        "" if tests else "For bounds_test(), fit lags() of both sides by plain OLS.",
        [*ratios_of(n for n in names if n in fit.layout.regressors), *names],
        "may be spurious",
    )


def slow_adjustment(fit: Fit) -> Iterator[Caveat]:
    """
    Lags of the response so near a unit root that their bias spoils every method.

    A root r has a bias of about ``(1 + 3 r) / n`` (Kendall, 1954), and a variance of
    ``(1 - r**2) / n``. The fit's own variance stands in for n.
    """
    ratio, total = _adjustment(fit)
    if not (0 < total < 1 and fit.layout.regressors):
        return
    if (bias := (1 + 3 * total) / (1 + total) / -ratio) > TOLERATED_BIAS:
        yield Caveat(
            f"The lags of the response sum to {total:.2f}, which is biased downwards "
            f"by about {bias:.1f} standard errors. By any method, the intervals of "
            "late multipliers and of the long run may then cover less than 92%.",
            advice="Only a longer sample mends that.",
            figures=ratios_of(fit.layout.regressors),
            note="near a unit root",
        )
