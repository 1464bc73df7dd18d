"""A summary's weights and long run, with the intervals that suit each, labelled."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from ..._data.mixed.wording import frequency_notes
from ..._distribution import MIXED_SIGNS, STATISTICS
from ..._output import tables as text
from ..._output.report import Table, abridge
from ..analysis.constraints import constraint_frame
from ..analysis.first_stage import InstrumentTests, tests_table
from ..analysis.lag_tables import basis_note, labelled_rows, table_with_limits
from ..fit import Fit
from ..intervals import methods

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
    methods.UNBOUNDED: (
        "has an unbounded interval, because the data cannot rule out a unit root, or "
        "that it has no effect."
    ),
    methods.IN_DOUBT: (
        "has lags that are too uncertain for a Wald interval, so the starred one may "
        "cover much less often than it claims."
    ),
}
_METHODS = {
    "profile": "Profile intervals invert the likelihood ratio (method='profile').",
    "fieller": (
        "Fieller's intervals allow for the error in a ratio's divisor "
        "(lag_summary(method='fieller'))."
    ),
    "posterior": (
        "Posterior intervals average over the smoothness penalty (method='posterior'). "
        "They can still fall short at a sharp kink."
    ),
}


def shown_horizon(fit: Fit, name: str) -> int | None:
    """The last lag that a summary shows of an infinite lag; None for a finite one."""
    transfer = fit.transfer(name, feedback=False)
    return transfer.horizon(1e-2, 12) if transfer.is_infinite else None


def lag_tables(fit: Fit, alpha: float) -> tuple[list[Table], list[str]]:
    """The weights, long run and constraints, with their notes."""
    layout, tables = fit.layout, []
    notes: list[str] = []
    if layout.frequencies:
        notes += frequency_notes(layout.frequencies, layout.has_response_lags)
    for name in dict.fromkeys(term.name for term in layout.terms):
        if name in layout.basis_of:
            notes.append(basis_note(layout.bases))
        else:
            tables.append(_weights(fit, name, alpha, notes))
    if fit.has_curved_feedback:
        notes.append(
            "The lag weights hold past responses fixed. Those feed back through the "
            "link, so there is no single long-run response."
        )
    elif not all(map(layout.forms.is_partial, layout.regressors)):
        tables.append(_long_run(fit, alpha, notes))
    tables += _constraints(fit)
    if fit.measures.first_stage:
        tables.append(tests_table(InstrumentTests(fit).first_stage))
    return tables, list(dict.fromkeys(notes))


def _weights(fit: Fit, name: str, alpha: float, notes: list[str]) -> Table:
    layout = fit.layout
    parts = layout.forms.parts(name, layout.expressions, whole=False)
    calls = [each for each in layout.fixed_names if each in parts]
    calls += [t.shape.call(t.name) for t in layout.terms if t.name in parts]
    is_finite = not any(t.shape.is_rational for t in layout.terms)
    subject = " + ".join(calls)
    horizon = None if is_finite else shown_horizon(fit, name)
    count = len(fit.transfer(name, feedback=False).distribution.numerator)
    shown = [k for k in abridge(count) if k is not None] if is_finite else slice(None)
    table, found = table_with_limits(fit, name, "weights", horizon, alpha, rows=shown)
    if found.method != "wald" or found.reason:
        subject += f", with {methods.LABELS[found.method]} intervals"
    if found.method in ("profile", "posterior"):
        notes.append(_METHODS[found.method])
    notes += [found.caveat(f"the weights of {name}")] * bool(found.reason)
    return text.weights_table(subject, table, alpha, horizon is not None)


def _long_run(fit: Fit, alpha: float, notes: list[str]) -> Table:
    layout, rows, labels = fit.layout, [], []
    names = [each for each in layout.regressors if not layout.forms.is_partial(each)]
    for name in names:
        found = methods.of_ratios(fit, name, alpha)
        own = list(labelled_rows(fit, name, alpha, found))
        for row, each, note in own:
            rows.append([*row, note])
            labels.append("" if np.isnan(row[2]) else methods.LABELS[each])
            notes += [f"* {name} {_CAVEATS[part]}" for part in note.split("; ") if part]
        if caveat := layout.forms.caveat(name):
            notes.append(f"The long run of {name} {caveat}.")
        if (method := own[0][1]) != "wald":
            notes.append(_METHODS[method])
        notes += [found.caveat(f"the long run of {name}")] * found.is_in_doubt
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
