"""A summary's weights and long run, with the intervals that suit each, labelled."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from ..._distribution import STATISTICS
from ..._output import tables as text
from ..._output.report import Table
from ..analysis.constraints import constraint_frame
from ..analysis.first_stage import InstrumentTests, tests_table
from ..analysis.printed_lags import long_run_names, long_run_rows, shown_weights
from ..fit import Fit
from ..intervals import methods


def lag_tables(fit: Fit, alpha: float) -> list[Table]:
    """The weights, long run and constraints."""
    layout = fit.layout
    names = dict.fromkeys(term.name for term in layout.terms)
    tables = [
        _weights(fit, name, alpha) for name in names if name not in layout.basis_of
    ]
    if long_run_names(fit):
        tables.append(_long_run(fit, alpha))
    tables += _constraints(fit)
    if fit.measures.first_stage:
        tables.append(tests_table(InstrumentTests(fit).first_stage))
    return tables


def _weights(fit: Fit, name: str, alpha: float) -> Table:
    layout = fit.layout
    parts = layout.forms.parts(name, layout.expressions, whole=False)
    calls = [each for each in layout.fixed_names if each in parts]
    calls += [t.shape.call(t.name) for t in layout.terms if t.name in parts]
    subject = " + ".join(calls)
    table, found = shown_weights(fit, name, alpha)
    if found.method != "wald" or found.reason:
        subject += f", with {methods.LABELS[found.method]} intervals"
    is_infinite = fit.transfer(name, feedback=False).is_infinite
    return text.weights_table(subject, table, alpha, is_infinite)


def _long_run(fit: Fit, alpha: float) -> Table:
    layout, rows, labels = fit.layout, [], []
    names = long_run_names(fit)
    for name in names:
        for row, each, _ in long_run_rows(fit, name, alpha)[1]:
            rows.append([*row, ""])
            labels.append("" if np.isnan(row[2]) else methods.LABELS[each])
    through = f" of {layout.level_name}" * bool(layout.forms.level)
    through += ", through the lags of the response" * layout.has_response_lags
    keys = product(names, STATISTICS)
    return text.long_run_rows(f"Long run{through}", keys, rows, alpha, labels)


def _constraints(fit: Fit) -> Iterator[Table]:
    for k in fit.estimate.constraints:
        term = fit.layout.terms[k]
        name, run = term.name, term.shape.inequalities[0]
        relation = f"differences of order {run.r} {'>=' if run.sign > 0 else '<='} 0"
        subject = f"{name}: {relation if run.size > run.r else 'weights >= 0'}"
        yield text.constraint_table(subject, constraint_frame(fit, [k]))
