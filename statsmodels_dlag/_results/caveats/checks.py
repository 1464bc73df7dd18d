"""The caveats of a fit that hold whatever interval is asked for."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    EstimationWarning,
    ValueWarning,
)

from ..._estimators.instrument_tests import weakness
from ..analysis.cohorts import changes, is_adoption
from ..analysis.decay import unidentified_decays
from ..analysis.first_stage import InstrumentTests, rejection
from ..fit import Fit
from .caveat import Caveat, Remedy, in_words, offered, ratios_of
from .covariance import wrong_errors
from .many_effects import inflated_binary_fit, short_panel_bias
from .unit_roots import slow_adjustment, spurious_levels


def fit_caveats(fit: Fit) -> list[Caveat]:
    """All of them, the gravest first. They are found when first asked for."""
    return fit.part("caveats", lambda: list(_run_checks(fit)))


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
    if found := fit.kept("staggered", lambda: _staggered(fit), dict[str, bool]()):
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
