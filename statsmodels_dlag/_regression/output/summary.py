"""Choose the tables and notes of a lag regression's summary."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..._design.mixed.wording import frequency_notes
from ..._distribution import MIXED_SIGNS
from ..._estimators.instrument_tests import weakness
from ..._output import tables as text
from ..._report import Facts, Table
from ..analysis import goodness
from ..analysis.constraints import constraint_frame, kkt_residuals, penalties
from ..analysis.diagnostics import test_normality
from ..analysis.effects import effect_notes, rsquared_within
from ..analysis.first_stage import first_stage, stage_notes, tests_table
from ..analysis.hypotheses import overall_test
from ..analysis.lag_tables import NO_REGRESSOR, basis_note, lag_table, long_run_table
from ..analysis.parameters import parameter_table
from ..fit import Fit

_CAVEATS = {
    MIXED_SIGNS: (
        "has weights of both signs, so its mean and median lag are not those of a "
        "distribution, and may lie anywhere."
    ),
    "unstable": (
        "has multipliers that do not die out, so it has no long-run response, mean lag "
        "or median lag."
    ),
    "weights sum to zero": (
        "has weights that sum to zero, so it has no mean or median lag."
    ),
    "long-run response may be zero": (
        "has a long-run response that may be zero, so its mean and median lag are "
        "poorly determined."
    ),
}


def model_facts(fit: Fit, model: str, response: str | None) -> list[tuple[str, Any]]:
    """The left half of the heading."""
    measures = fit.measures
    return [
        ("Dep. Variable", fit.layout.response_name if response is None else response),
        ("Model", model),
        ("Method", fit.estimator.describe(fit.layout, fit.estimate)),
        ("Sample", f"{measures.first} - {measures.last}"),
        *([("Calendar", measures.calendar)] if measures.calendar else []),
        ("No. Observations", text.count_text(fit.nobs)),
        *([("No. Units", str(measures.units))] if measures.units else []),
        ("Df Residuals", text.count_text(fit.df_resid)),
        ("Df Model", text.count_text(goodness.df_model(fit))),
        ("Covariance Type", fit.covariance.cov_type),
    ]


def least_squares_facts(fit: Fit) -> list[tuple[str, Any]]:
    """The right half, where the fit is measured by sums of squares."""
    centring, test = "" if fit.k_constant else " (uncentered)", overall_test(fit)
    overall = [
        ("F-statistic", f"{test.statistic / test.rank:.4g}"),
        ("Prob (F-statistic)", f"{test.pvalue(use_f=True):.3g}"),
    ]
    criteria = goodness.criteria_of(fit)
    return [
        (f"R-squared{centring}", f"{goodness.rsquared(fit):.4f}"),
        (f"Adj. R-squared{centring}", f"{goodness.rsquared_adj(fit):.4f}"),
        *(
            [("Within R-squared", f"{rsquared_within(fit):.4f}")]
            if fit.spec.options.absorb
            else []
        ),
        *([] if np.isnan(test.statistic) else overall),
        ("Sum of squared resid.", f"{fit.measures.ssr:.8g}"),
        ("S.E. of regression", f"{np.sqrt(fit.inference.scale):.6g}"),
        ("Log-Likelihood", f"{fit.measures.llf:.3f}"),
        ("AIC", f"{criteria['aic']:.3f}"),
        ("BIC", f"{criteria['bic']:.3f}"),
    ]


def parameters(fit: Fit, alpha: float, names: Sequence[str] | None) -> Table:
    """The parameters, under their own names or the user's."""
    table, layout = parameter_table(fit, alpha), fit.layout
    if names is not None and len(names) != len(table):
        raise ValueError(
            f"xname has {len(names)} names. Give one for each of the {len(table)} "
            "parameters."
        )
    table.index = table.index if names is None else list(names)
    ends = np.cumsum([layout.fixed.stop, *map(len, layout.term_params)])
    terms = [range(*pair) for pair in pairwise(ends)]
    return text.parameter_table(table, terms, alpha, fit.covariance.use_t)


def shown_horizon(fit: Fit, name: str) -> int | None:
    """The last lag that a summary shows of an infinite lag; None for a finite one."""
    transfer = fit.transfer(name, feedback=False)
    return transfer.horizon(1e-2, 12) if transfer.is_infinite else None


def lag_tables(fit: Fit, alpha: float) -> tuple[list[Table], list[str]]:
    """The weights, long run and constraints, with the notes on the long run."""
    layout, tables, notes = fit.layout, [], {}
    for name in dict.fromkeys(term.name for term in layout.terms):
        if name in layout.basis_of:
            notes[""] = basis_note(layout.bases)
            continue
        parts = layout.forms.parts(name, layout.expressions, whole=False)
        calls = [each for each in layout.fixed_names if each in parts]
        calls += [t.shape.call(t.name) for t in layout.terms if t.name in parts]
        horizon = shown_horizon(fit, name)
        table = lag_table(fit, name, "weights", horizon, alpha, "wald")
        tables.append(
            text.weights_table(" + ".join(calls), table, alpha, horizon is not None)
        )
    if fit.has_curved_feedback:
        notes["(feedback)"] = (
            "The lag weights hold past responses fixed. Those feed back through the "
            "link, so there is no single long-run response."
        )
    elif layout.regressors:
        table = long_run_table(fit, alpha, "wald")
        table = table.drop(list(filter(layout.forms.is_partial, layout.regressors)))
        through = f" of {layout.level_name}" * bool(layout.forms.level)
        through += ", through the lags of the response" * layout.has_response_lags
        tables.append(text.long_run_table(f"Long run{through}", table, alpha))
        for (name, _), note in table["note"][table["note"] != ""].items():
            notes[name] = f"* {name} {_CAVEATS[note]}"
        for name in table.index.unique(0):
            if caveat := layout.forms.caveat(name):
                notes[f"{name} "] = f"The long run of {name} {caveat}."
    for k in fit.estimate.constraints:
        name, (run, *_) = layout.terms[k].name, layout.terms[k].shape.inequalities
        relation = f"differences of order {run.r} {'>=' if run.sign > 0 else '<='} 0"
        subject = f"{name}: {relation if run.size > run.r else 'weights >= 0'}"
        tables.append(text.constraint_table(subject, constraint_frame(fit, [k])))
    if fit.measures.first_stage:
        tables.append(tests_table(first_stage(fit)))
    units = frequency_notes(layout.frequencies, layout.has_response_lags)
    return tables, [*units, *notes.values()]


def residual_facts(fit: Fit) -> Table:
    """The table of residual statistics."""
    measures, normality = fit.measures, test_normality(fit)
    left = [
        ("Durbin-Watson", f"{measures.durbin_watson:.4f}"),
        ("Skew", f"{measures.skew:.3f}"),
        ("Kurtosis", f"{measures.kurtosis:.3f}"),
    ]
    right = [
        ("Jarque-Bera (JB)", f"{normality.statistic:.3f}"),
        ("Prob(JB)", f"{normality.pvalue:.3g}"),
        ("Cond. No.", f"{goodness.condition_number(fit):.3g}"),
    ]
    return Facts("Residuals", left, right)


def opening_notes(fit: Fit) -> Iterator[str]:
    """What went wrong, and what the standard errors assume."""
    yield from (f"WARNING: {problem}" for problem in fit.estimate.problems)
    if fit.inference.negative is not None:
        yield f"WARNING: {fit.covariance.indefinite}"
    if weak := weakness(fit.measures.first_stage):
        yield f"WARNING: {weak}"
    yield fit.covariance.describe()
    if fit.is_applied:
        yield (
            "The parameters and their standard errors come from an earlier fit. Only "
            "the measures of fit describe these data."
        )


def residual_notes(fit: Fit) -> Iterator[str]:
    """How to read the sums of squares and the residual statistics."""
    layout = fit.layout
    if not fit.k_constant:
        yield "R-squared is uncentered, because the model has no constant."
    if layout.ar_order or layout.ma_order:
        yield (
            "Residuals and measures of fit are those of one-step predictions, which "
            "include the AR or MA errors."
        )
    if layout.diff:
        yield (
            f"With diff={layout.diff} the measures of fit describe the differences, "
            "and predictions are in levels."
            + " The constant is a drift."
            * fit.k_constant
        )
    if layout.has_response_lags:
        yield (
            "Lags of the response bias Durbin-Watson towards 2. Use "
            "test_serial_correlation()."
        )
        if not (layout.regressors or layout.bases):
            yield NO_REGRESSOR
    if _overlooks_serial_correlation(fit):
        yield (
            "Durbin-Watson is far from 2, so the errors are serially correlated and "
            "these standard errors are not reliable. Try cov_type='HAC', or ar=."
        )


def _overlooks_serial_correlation(fit: Fit) -> bool:
    """Whether a first-order correlation is both sizeable and clear, at 1%."""
    correlation = abs(1 - fit.measures.durbin_watson / 2)
    allows = fit.covariance.cov_type.lower().startswith(("hac", "cluster"))
    return not allows and correlation > max(0.15, 2.58 / np.sqrt(fit.nobs))


def method_notes(fit: Fit) -> Iterator[str]:
    """What the estimator, the penalties and the constraints mean for the figures."""
    yield from fit.estimator.notes(fit.layout, fit.estimate)
    yield from effect_notes(fit)
    if fit.measures.first_stage:
        yield from stage_notes(first_stage(fit))
    if fit.estimator.is_consistent and not fit.inference.exists:
        yield "This fit has no covariance, and so no standard errors."
    for name, value in penalties(fit).items():
        yield (
            f"The smoothness penalty of {name} is {value:.6g}. Degrees of freedom are "
            "effective ones, and standard errors are the posterior's at that penalty. "
            "They are too small wherever the true weights bend sharply."
        )
    if fit.estimate.constraints:
        largest = kkt_residuals(fit).abs().max()
        yield (
            "Standard errors and intervals are conditional on the active set, and too "
            "narrow near a knot."
        ) + fit.estimator.is_ols * (
            " lag_weights(method='profile') allows for the choice of that set, and "
            "test_shape() tests the constraints."
        )
        yield (
            f"The solver changed the active set {fit.estimate.active_set_changes:,} "
            f"time(s). The largest KKT residual is {largest:.1e}, "
            f"and the relative error is {fit.measures.relative_error:.4g}%."
        )
