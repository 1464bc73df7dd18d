"""Put together the summary of a lag regression, of any family."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._output.report import FactList, Facts, Label, Summary, Table
from ..._output.tables import marks_of
from ..analysis.diagnostics import Diagnostics
from ..analysis.effects import WithinFit
from ..analysis.first_stage import InstrumentTests, tests_table
from ..analysis.goodness import FitStatistics, SumsOfSquares
from ..analysis.hypotheses import overall_test
from ..analysis.printed_lags import shaped_names
from ..analysis.unit_effects import effect_periods
from ..caveats.gather import caveats_of
from ..caveats.many_effects import short_panel_bias
from ..fit import Fit
from ..intervals.methods import has_shapes
from . import lag_sections
from .labels import labels_of

# The facts that a slim heading leaves out.
_DETAILS = {"Model", "Calendar", "Df Residuals", "Df Model", "Pearson chi2", "AIC"}
_DETAILS |= {"BIC", "Log-Likelihood", "Sum of squared resid."}
# In rows times parameters. Beyond it a residual test takes longer than the summary.
_MOST_TESTED = 200_000


def summarise(
    fit: Fit,
    title: str,
    facts: tuple[FactList, FactList],
    extra: Iterable[Table],
    xname: Any,
    alpha: float,
    slim: bool,
) -> Summary:
    """The heading of `facts`, the figures, a family's `extra` tables and the notes."""
    caveats = caveats_of(fit, alpha)
    marks = marks_of(caveat.figures for caveat in caveats)
    halves = ([f for f in half if not (slim and f[0] in _DETAILS)] for half in facts)
    tables = [
        Facts(title, *halves),
        lag_sections.parameters(fit, alpha, xname, marks),
        *(lag_sections.weights(fit, name, alpha, marks) for name in shaped_names(fit)),
        lag_sections.long_run(fit, alpha, marks, slim),
    ]
    if fit.measures.first_stage and not slim:
        tables.append(tests_table(InstrumentTests(fit).first_stage))
    notes = [*map(str, caveats), *map(Label, labels_of(fit))]
    return Summary([*tables, *extra], notes)


def count_text(value: float) -> str:
    """A count, with decimals only if it is an effective one."""
    return f"{value:.0f}" if value == round(value) else f"{value:.2f}"


def model_facts(fit: Fit, model: str, response: str | None) -> FactList:
    """The left half of the heading."""
    measures = fit.measures
    return [
        ("Dep. Variable", fit.layout.response_name if response is None else response),
        ("Model", model),
        ("Method", fit.estimator.describe(fit.layout, fit.estimate)),
        ("Sample", f"{measures.first} - {measures.last}"),
        ("Calendar", measures.calendar or None),
        ("No. Observations", count_text(fit.nobs)),
        ("No. Units", measures.units),
        ("Df Residuals", count_text(fit.df_resid)),
        ("Df Model", count_text(FitStatistics(fit).df_model)),
        ("Covariance Type", fit.covariance.cov_type),
    ]


def least_squares_facts(fit: Fit) -> list[tuple[str, Any]]:
    """The right half, where the fit is measured by sums of squares."""
    centring, test = "" if fit.k_constant else " (uncentered)", overall_test(fit)
    within = WithinFit(fit).rsquared_within if fit.spec.options.absorb else np.nan
    return [
        (f"R-squared{centring}", f"{SumsOfSquares(fit).rsquared:.4f}"),
        (f"Adj. R-squared{centring}", f"{SumsOfSquares(fit).rsquared_adj:.4f}"),
        ("Within R-squared", f"{within:.4f}"),
        ("F-statistic", f"{test.statistic / test.rank:.4g}"),
        ("Prob (F-statistic)", f"{test.pvalue(use_f=True):.3g}"),
        ("Sum of squared resid.", f"{fit.measures.ssr:.8g}"),
        ("S.E. of regression", f"{np.sqrt(fit.inference.scale):.6g}"),
        ("Log-Likelihood", f"{fit.measures.llf:.3f}"),
        ("AIC", f"{FitStatistics(fit).aic:.3f}"),
        ("BIC", f"{FitStatistics(fit).bic:.3f}"),
    ]


def prepare(fit: Fit) -> None:
    """Find the summary's figures that need the data, before those go."""
    caveats_of(fit)
    if fit.spec.data and (has_shapes(fit) or fit.covariance.cov_type == "HAR"):
        summarise(fit, "", ([], []), [], None, 0.05, False)
        overall_test(fit)


def serial_facts(fit: Fit) -> FactList:
    """``test_serial_correlation``, at lag 1 in a panel, if it is valid and quick."""

    def test() -> FactList:
        width = fit.estimate.directions.shape[1] + 20 * bool(fit.problem.effects.rank)
        if fit.nobs * width > _MOST_TESTED or any(short_panel_bias(fit)):
            return []
        try:
            found = Diagnostics(fit).test_serial_correlation(fit.measures.units and 1)
        except ValueError:  # The estimator has no such test, or the fit is exact.
            return []
        name = found.name.removesuffix(" test").replace("Recentred p", "P")
        return [(f"{name} to lag {found.null.split()[-1]}", f"p={found.pvalue:.3f}")]

    return fit.kept("serial correlation", test, [])


def residual_facts(fit: Fit) -> Table:
    """The residual statistics of least squares, with Durbin-Watson where it holds."""
    layout, measures, options = fit.layout, fit.measures, fit.spec.options
    normality = Diagnostics(fit).test_normality()
    is_dynamic = layout.has_response_lags or layout.has_error_model
    serial: FactList = [("Durbin-Watson", f"{measures.durbin_watson:.4f}")]
    if is_dynamic or options.endogenous or options.absorb or effect_periods(fit):
        serial = serial_facts(fit)
    facts = [
        *serial,
        ("Jarque-Bera", f"{normality.statistic:.2f} (p={normality.pvalue:.3f})"),
        ("Cond. No.", f"{SumsOfSquares(fit).condition_number:.3g}"),
        ("Skew, kurtosis", f"{measures.skew:.3f}, {measures.kurtosis:.3f}"),
    ]
    facts = [fact for fact in facts if "nan" not in fact[1]]
    return Facts("", facts[::2], facts[1::2])
