"""The tables of a summary's figures: parameters, shaped weights and the long run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import listing
from ..._output import tables
from ..._output.report import Table
from ..._output.tables import STATISTICS
from ..._shapes import lag_label
from ..._typing import Array
from ..analysis import printed_lags
from ..analysis.parameters import parameter_table
from ..analysis.printed_lags import shaped_names
from ..fit import Fit
from ..intervals.methods import LABELS

Marks = Mapping[str, str]
# With more regressors, the median lags are left to ``lag_summary``.
_MOST_MEDIANS = 3


def parameters(fit: Fit, alpha: float, xname: Any, marks: Marks) -> Table:
    """The parameters, but in print without those that their weights' table repeats."""
    letter = "t" if fit.covariance.use_t else "z"
    table = tables.with_tests(parameter_table(fit, alpha), letter)
    if fit.estimator.ratio_name:
        table["ratio"] = np.where(_have_ratios(fit), _exp(fit.params), np.nan)
    if xname is not None:
        table.index = _renamed(names := fit.layout.param_names, xname)
        marks = dict(zip(table.index, (marks.get(n, "") for n in names), strict=True))
    shown = printed_lags.printed_parameters(fit)
    return tables.parameter_table("Parameters", table, alpha, shown, marks)


def _have_ratios(fit: Fit) -> list[bool]:
    """The parameters whose column can be one unit higher alone, unlike a spline's."""
    layout, widths = fit.layout, Counter(fit.layout.fixed_terms)
    pairs = zip(layout.fixed_names, layout.fixed_terms, strict=True)
    plain = [widths[term] == 1 or "[T." in name for name, term in pairs]
    if fit.spec.constant is not None:
        plain = list(plain & (fit.spec.constant == 0))
    others = {*shaped_names(fit), *layout.basis_of}
    terms = zip(layout.terms, layout.term_params, strict=True)
    return plain + [term.name not in others for term, params in terms for _ in params]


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


def weights(fit: Fit, name: str, alpha: float, marks: Marks) -> Table:
    """The weights of a term, under the calls that make them up."""
    layout = fit.layout
    parts = layout.forms.parts(name, layout.expressions, whole=False)
    calls = [each for each in layout.fixed_names if each in parts]
    for term in (t for t in layout.terms if t.name in parts):
        by, call = layout.forms.interactions.get(term.name), term.shape.call
        calls.append(f"{by.column}:{call(by.regressor)}" if by else call(term.name))
    subject = " + ".join(calls)
    table, found = printed_lags.shown_weights(fit, name, alpha)
    if (found.method != "wald" or found.reason) and fit.inference.exists:
        subject += f", with {LABELS[found.method]} intervals"
    if fit.estimator.ratio_name:
        table = table.assign(ratio=_exp(table["coef"]))

    params = set(layout.param_names)  # Weights that are parameters keep their names.

    def label(lag: int) -> str:
        whole = f"{name}.{lag_label(lag)}"
        return (whole if whole in params else lag_label(lag)) + marks.get(whole, "")

    goes_on = fit.transfer(name, feedback=False).is_infinite
    return tables.weights_table(subject, table, alpha, goes_on, label)


def long_run(fit: Fit, alpha: float, marks: Marks, slim: bool) -> Table:
    """Each regressor's long-run response, with the mean and median of several lags."""
    layout, names = fit.layout, printed_lags.long_run_names(fit)
    rows: dict[tuple[Any, str], list[Any]] = {}
    for name in names:
        found = printed_lags.long_run_rows(fit, name, alpha)[1]
        count = 2 if slim or len(names) > _MOST_MEDIANS else 3
        if not printed_lags.has_spread(fit, name):  # Its long run may be a parameter.
            count = int(found[0][0][0] not in fit.params)
        for key, (row, method, _) in zip(STATISTICS, found[:count], strict=False):
            rows[name, key] = [*row, "" if np.isnan(row[2]) else LABELS[method]]
            if key == "long_run" and (ratio := fit.estimator.ratio_name):
                coef, _, lower, upper = _exp(row)
                rows[name, f"long-run {ratio}"] = [coef, np.nan, lower, upper]
    title = "Long run" + f" of {layout.level_name}" * bool(layout.forms.level)
    title += f", through the lags of {layout.response_name}" * layout.has_response_lags
    return tables.long_run_table(title, rows, alpha, marks)
