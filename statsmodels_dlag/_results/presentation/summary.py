"""Choose the tables and notes of a lag regression's summary."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import listing
from ..._estimators.instrument_tests import weakness
from ..._output import tables as text
from ..._output.report import Facts, Table
from ..analysis import goodness
from ..analysis.constraints import FittedShapes, Optimality
from ..analysis.decay import decay_notes
from ..analysis.diagnostics import Diagnostics
from ..analysis.effects import WithinFit, effect_notes
from ..analysis.first_stage import InstrumentTests, stage_notes
from ..analysis.goodness import FitStatistics, SumsOfSquares
from ..analysis.hypotheses import overall_test
from ..analysis.lag_tables import NO_REGRESSOR
from ..analysis.oversize import DOUBTFUL, figure_doubts, printed_findings
from ..analysis.parameters import parameter_table
from ..analysis.unit_effects import (
    expected_correlation,
    short_panel_bias,
)
from ..fit import Fit
from .advice import serial_notes
from .lag_sections import lag_tables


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
        ("Df Model", text.count_text(FitStatistics(fit).df_model)),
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
        (f"R-squared{centring}", f"{SumsOfSquares(fit).rsquared:.4f}"),
        (f"Adj. R-squared{centring}", f"{SumsOfSquares(fit).rsquared_adj:.4f}"),
        *(
            [("Within R-squared", f"{WithinFit(fit).rsquared_within:.4f}")]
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


def parameters(fit: Fit, alpha: float, names: Any) -> Table:
    """The parameters, under their own names or the user's."""
    table, layout = parameter_table(fit, alpha), fit.layout
    if isinstance(names, Mapping | pd.Series) and set(names.keys()) <= set(table.index):
        names = [names.get(name, name) for name in table.index]
    elif isinstance(names, Mapping):
        raise ValueError(
            f"xname has the keys {listing(names)}. Use the parameters "
            f"{listing(table.index)}."
        )
    if names is not None and len(names) != len(table):
        raise ValueError(
            f"xname has {len(names)} names. Give one for each of the {len(table)} "
            "parameters."
        )
    table.index = table.index if names is None else list(names)
    ends = np.cumsum([layout.fixed.stop, *map(len, layout.term_params)])
    terms = [range(*pair) for pair in pairwise(ends)]
    # Their parameters are their weights, whose own table has better intervals.
    elsewhere = [
        own
        for own, term in zip(terms, layout.terms, strict=True)
        if term.shape.kind in ("constrained", "penalised")
        and term.name not in layout.basis_of
    ]
    return text.parameter_table(table, terms, alpha, fit.covariance.use_t, elsewhere)


def prepare(fit: Fit) -> None:
    """Find the summary's figures that need the data, before those go."""
    expected_correlation(fit)
    short_panel_bias(fit)
    printed_findings(fit)
    is_bent = any(term.shape.kind != "linear" for term in fit.layout.terms)
    if fit.spec.data is not None and (is_bent or fit.covariance.cov_type == "HAR"):
        parameter_table(fit, 0.05)
        overall_test(fit)
        lag_tables(fit, 0.05)


def residual_facts(fit: Fit) -> Table:
    """The table of residual statistics."""
    measures, normality = fit.measures, Diagnostics(fit).test_normality()
    left = [
        ("Durbin-Watson", f"{measures.durbin_watson:.4f}"),
        ("Skew", f"{measures.skew:.3f}"),
        ("Kurtosis", f"{measures.kurtosis:.3f}"),
    ]
    right = [
        ("Jarque-Bera (JB)", f"{normality.statistic:.3f}"),
        ("Prob(JB)", f"{normality.pvalue:.3g}"),
        ("Cond. No.", f"{SumsOfSquares(fit).condition_number:.3g}"),
    ]
    return Facts("Residuals", left, right)


def opening_notes(fit: Fit) -> Iterator[str]:
    """What went wrong, and what the standard errors assume."""
    yield from (f"WARNING: {problem}" for problem in fit.estimate.problems)
    if fit.inference.negative is not None:
        yield f"WARNING: {fit.covariance.indefinite}"
    if weak := weakness(fit.measures.first_stage):
        yield f"WARNING: {weak}"
    if bias := short_panel_bias(fit):
        yield f"WARNING: {bias}"
    yield fit.covariance.describe()
    if not fit.scale_doubt:
        yield from figure_doubts(fit, printed_findings(fit), DOUBTFUL)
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
    if layout.orders.size:
        yield (
            "Residuals and measures of fit are those of one-step predictions, which "
            "include the AR or MA errors."
        )
    if layout.orders.difference_periods:
        yield (
            f"With {layout.orders.differencing} the measures of fit describe the "
            "differences, and predictions are in levels."
            + " The constant is a drift."
            * fit.k_constant
        )
    if layout.has_response_lags:
        remedy = " Use test_serial_correlation()." * (not fit.spec.options.endogenous)
        yield f"Lags of the response bias Durbin-Watson towards 2.{remedy}"
        if not (layout.regressors or layout.bases):
            yield NO_REGRESSOR
    yield from serial_notes(fit)


def method_notes(fit: Fit) -> Iterator[str]:
    """What the estimator, the penalties and the constraints mean for the figures."""
    yield from fit.estimator.notes(fit.layout, fit.estimate)
    yield from effect_notes(fit)
    if fit.measures.first_stage:
        yield from stage_notes(InstrumentTests(fit).first_stage)
    if fit.estimator.is_consistent and not fit.inference.exists:
        yield "This fit has no covariance, and so no standard errors."
    yield from decay_notes(fit)
    for name, value in FittedShapes(fit).penalties.items():
        yield (
            f"The smoothness penalty of {name} is {value:.6g}. Degrees of freedom are "
            "effective ones. Standard errors are the posterior's at that penalty, and "
            "too small wherever the true weights bend sharply."
        )
    if fit.estimate.constraints:
        largest = Optimality(fit).kkt_residuals.abs().max()
        yield (
            "Standard errors and Wald tests are conditional on the active set, and too "
            "sharp near a knot."
        ) + fit.supports("test_shape") * " test_shape() tests the constraints."
        yield (
            f"The solver changed the active set {fit.estimate.active_set_changes:,} "
            f"time(s). The largest KKT residual is {largest:.1e}, "
            f"and the relative error is {fit.measures.relative_error:.4g}%."
        )
