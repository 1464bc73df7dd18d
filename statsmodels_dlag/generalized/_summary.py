"""What the summary of a generalized fit adds to the shared tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._output.report import Table, number
from .._output.tables import abridged, limit_labels
from .._results.analysis.goodness import criteria_of
from .._results.analysis.lag_tables import table_with_limits
from .._results.intervals.methods import of_ratios
from .._shapes import lag_label
from .._typing import Array
from ._fit import GeneralizedFit


def pseudo_rsquared(fit: GeneralizedFit, mcfadden: bool = False) -> float:
    """Cox and Snell's measure, or McFadden's."""
    llf, null = fit.measures.llf, fit.deviances.llnull
    if mcfadden:
        return 1 - llf / null
    with np.errstate(over="ignore"):
        return float(1 - np.exp(2 * (null - llf) / fit.nobs))


def facts(fit: GeneralizedFit) -> list[tuple[str, Any]]:
    """The right half of the heading."""
    return [
        ("Model Family", fit.family.name),
        ("Link Function", fit.family.link_name),
        ("Scale", f"{fit.inference.scale:.6g}"),
        ("Deviance", f"{fit.deviances.deviance:.8g}"),
        ("Pearson chi2", f"{fit.deviances.pearson_chi2:.8g}"),
        ("Log-Likelihood", f"{fit.measures.llf:.3f}"),
        ("AIC", f"{criteria_of(fit)['aic']:.3f}"),
        ("Pseudo R-squ. (CS)", f"{pseudo_rsquared(fit):.4f}"),
    ]


def ratio_tables(fit: GeneralizedFit, alpha: float) -> Iterator[Table]:
    """The lag weights, their sums and the plain controls, each beside its ratio."""
    if (ratio := fit.estimator.ratio_name) is None:
        return
    layout = fit.layout
    for name in dict.fromkeys(t.name for t in layout.terms):
        if name not in layout.basis_of:
            table = table_with_limits(fit, name, "weights", None, alpha, quiet=True)[0]
            total, gradient = fit.transfer(name, feedback=False).long_run()
            summed = fit.intervals(np.array([total]), gradient[None], alpha)
            if not (layout.has_response_lags or layout.forms.linear):  # The long run.
                limits = of_ratios(fit, name, alpha).limits
                summed[0, 2:] = summed[0, 2:] if limits is None else limits[0]
            labels = [*map(lag_label, table.index), "all lags"]
            title = f"{ratio.capitalize()} for one more unit of {name}"
            yield _ratios(title, labels, np.vstack([table, summed]), alpha)
    # A column of a spline is never one unit higher by itself, as a dummy is.
    widths = Counter(layout.fixed_terms)
    constant = fit.spec.constant
    shown = [
        j
        for j, (name, term) in enumerate(
            zip(layout.fixed_names, layout.fixed_terms, strict=True)
        )
        if (widths[term] == 1 or "[T." in name)
        and (constant is None or not constant[j])
    ]
    if shown:
        table = fit.intervals(fit.params[shown], fit.param_gradient[shown], alpha)
        labels = [layout.fixed_names[j] for j in shown]
        yield _ratios(f"{ratio.capitalize()} of each control", labels, table, alpha)


def _ratios(title: str, labels: list[str], table: Array, alpha: float) -> Table:
    with np.errstate(over="ignore"):
        ratios = np.exp(table[:, [0, 2, 3]])

    def row(k: int) -> list[str]:
        return [labels[k], number(table[k, 0]), *(f"{v:#.7g}" for v in ratios[k])]

    header = ["", "coef", "ratio", *limit_labels(alpha)]
    return Table(title, header, abridged(len(labels), 5, row))


def labels(fit: GeneralizedFit) -> Iterator[str]:
    """Any dispersion that is taken as known."""
    if fit.family.is_a("NegativeBinomial"):
        yield f"Taken as known: alpha={fit.family.given.alpha:g}."
