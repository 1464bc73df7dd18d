"""The tables of a summary's figures: parameters, shaped weights and the long run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import listing
from ..._output import tables
from ..._output.report import Table
from ..._output.tables import STATISTICS
from ..._typing import Array
from ..analysis import printed_lags
from ..analysis.parameters import parameter_table
from ..analysis.printed_lags import has_free_weights
from ..fit import Fit
from ..intervals.methods import LABELS

Marks = Mapping[str, str]
# With more regressors, the median lags are left to ``lag_summary``.
_MOST_MEDIANS = 3


def parameters(fit: Fit, alpha: float, xname: Any, marks: Marks) -> Table:
    """The parameters, but in print without those that their weights' table repeats."""
    names = fit.layout.param_names
    columns = tables.with_tests(parameter_table(fit, alpha), fit.covariance.use_t)
    if fit.estimator.ratio_name:
        columns["ratio"] = np.where(_have_ratios(fit), _exp(columns["coef"]), np.nan)
    shown = printed_lags.printed_parameters(fit)
    xname = None if xname is None else _renamed(names, xname)
    return tables.parameter_table(
        "Parameters", names, columns, alpha, shown, marks, xname
    )


def _have_ratios(fit: Fit) -> list[bool]:
    """The parameters whose column can be one unit higher alone, unlike a spline's."""
    layout, widths = fit.layout, Counter(fit.layout.fixed_terms)
    pairs = zip(layout.fixed_names, layout.fixed_terms, strict=True)
    plain = [widths[term] == 1 or "[T." in name for name, term in pairs]
    if fit.spec.constant is not None:
        plain = list(plain & (fit.spec.constant == 0))
    for term, params in zip(layout.terms, layout.term_params, strict=True):
        is_free = term.name not in layout.basis_of and has_free_weights(fit, term.name)
        plain += [is_free] * len(params)
    return plain


def _exp(values: Any) -> Array:
    with np.errstate(over="ignore"):
        return np.exp(values)


def _renamed(names: list[str], xname: Any) -> list[str]:
    if isinstance(xname, Mapping | pd.Series) and set(xname.keys()) <= set(names):
        return [xname.get(name, name) for name in names]
    if isinstance(xname, Mapping):
        raise ValueError(
            f"xname has the keys {listing(xname)}. Use the parameters {listing(names)}."
        )
    if len(xname) != len(names):
        raise ValueError(
            f"xname has {len(xname)} names. Give one for each of the {len(names)} "
            "parameters."
        )
    return list(xname)


def weights(fit: Fit, alpha: float, marks: Marks) -> Iterator[Table]:
    """The weights of each term that has a shape, or is a sum of several forms."""
    layout = fit.layout
    for name in dict.fromkeys(term.name for term in layout.terms):
        if name in layout.basis_of or has_free_weights(fit, name):
            continue
        parts = layout.forms.parts(name, layout.expressions, whole=False)
        calls = [each for each in layout.fixed_names if each in parts]
        calls += [t.shape.call(t.name) for t in layout.terms if t.name in parts]
        subject = " + ".join(calls)
        table, found = printed_lags.shown_weights(fit, name, alpha)
        if (found.method != "wald" or found.reason) and fit.inference.exists:
            subject += f", with {LABELS[found.method]} intervals"
        if fit.estimator.ratio_name:
            table = table.assign(ratio=_exp(table["coef"]))
        goes_on = fit.transfer(name, feedback=False).is_infinite
        yield tables.weights_table(subject, name, table, alpha, goes_on, marks)


def long_run(fit: Fit, alpha: float, marks: Marks, slim: bool) -> Table:
    """Each regressor's long-run response, with the mean and median of several lags."""
    layout, names = fit.layout, printed_lags.long_run_names(fit)
    rows: dict[tuple[Any, str], list[Any]] = {}
    for name in names:
        found = printed_lags.long_run_rows(fit, name, alpha)[1]
        transfer, total = fit.transfer(name), found[0][0]
        has_spread = transfer.is_infinite or len(transfer.distribution.numerator) > 1
        count = 2 if slim or len(names) > _MOST_MEDIANS else 3
        # The long run of a single static lag is its parameter.
        count = count if has_spread else int(total[0] not in fit.params)
        for key, (row, method, _) in zip(STATISTICS, found[:count], strict=False):
            rows[name, key] = [*row, "" if np.isnan(row[2]) else LABELS[method]]
            if key == "long_run" and (ratio := fit.estimator.ratio_name):
                coef, _, lower, upper = _exp(row)
                rows[name, f"long-run {ratio}"] = [coef, np.nan, lower, upper]
    title = "Long run" + f" of {layout.level_name}" * bool(layout.forms.level)
    title += f", through the lags of {layout.response_name}" * layout.has_response_lags
    return tables.long_run_table(title, rows, alpha, marks)
