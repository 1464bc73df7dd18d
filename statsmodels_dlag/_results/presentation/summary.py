"""Choose the tables and notes of a lag regression's summary."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import listing
from ..._output import tables as text
from ..._output.report import Facts, Table
from ..analysis import goodness
from ..analysis.diagnostics import Diagnostics
from ..analysis.effects import WithinFit
from ..analysis.goodness import FitStatistics, SumsOfSquares
from ..analysis.hypotheses import overall_test
from ..analysis.parameters import parameter_table
from ..caveats.gather import caveats_of
from ..fit import Fit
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
    caveats_of(fit)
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
