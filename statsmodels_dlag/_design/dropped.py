"""The rows that a model does not fit, and why."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from .._time.gaps import describe_gaps, gap_remedy
from .._typing import Array
from .grid import Design, window_is_whole
from .observations import EXCLUDED

_GAP = "a lag or lead falls in a gap"
_GAP_OF_ERRORS = "an earlier error, which ar= or diff= needs, is lost to a gap"

# Gaps that cost this share of the rows, and at least this many, earn a warning.
_MANY, _FEWEST = 0.15, 10


def dropped_rows(design: Design) -> pd.Series:
    """The first reason that applies to each row outside the sample."""
    observations, reasons = design.observations, _reasons(design)
    rows = np.flatnonzero(reasons != "")
    index, texts = observations.index[rows], list(reasons[rows])
    if observations.empty is not None:
        index = index.append(observations.empty)
        texts += ["the row is empty"] * len(observations.empty)
    return pd.Series(texts, index, dtype=str, name="reason")


def warn_of_costly_gaps(design: Design) -> None:
    """Warn if a calendar that was only inferred loses many rows through its gaps."""
    timeline, rows = design.timeline, len(design.slots)
    many = max(_FEWEST, _MANY * rows)
    # A calendar that is mostly gaps has had its warning.
    doubtful = timeline.calendar.freq is None and 0 < timeline.absent <= rows
    if not doubtful or rows - len(design.sample) < many:
        return
    reasons = _reasons(design)
    if (lost := ((reasons == _GAP) | (reasons == _GAP_OF_ERRORS)).sum()) >= many:
        warn(
            f"Gaps cost {lost:,} of the {rows:,} rows; model.dropped lists them. "
            f"{describe_gaps(timeline)} {gap_remedy(timeline.calendar)}",
            ValueWarning,
        )


def _reasons(design: Design) -> Array:
    reasons = np.full(len(design.slots), "", object)
    open_rows = ~_marked(design, design.sample)[design.slots]
    for reason, applies in _causes(design):
        reasons[open_rows & applies] = reason
        open_rows &= ~applies
    reasons[open_rows] = "it cannot be fitted with the model's options"
    return reasons


def _marked(design: Design, slots: Array) -> Array:
    marks = np.zeros(design.size, bool)
    marks[slots] = True
    return marks


def _causes(design: Design) -> Iterator[tuple[str, Array]]:
    """Each cause, with the rows that it applies to."""
    timeline, variables, slots = design.timeline, design.variables, design.slots
    frame, options, terms = design.observations.frame, design.options, variables.terms
    since = timeline.periods - timeline.periods[timeline.starts][timeline.codes]
    until = timeline.spans[timeline.codes] - 1 - since
    history = max(options.history(term.shape) for term in terms)
    if EXCLUDED in frame:
        yield "it is outside the subset", frame[EXCLUDED].to_numpy() == 1
    yield "it only supplies lags", since < history
    yield "it only supplies leads", until < max(-t.shape.first_lag for t in terms)
    yield "it is held back", since < (options.hold_back or 0)
    yield f"{variables.response_name!r} is missing", np.isnan(variables.response)
    for name, values in zip(variables.fixed_terms, variables.fixed.T, strict=True):
        yield f"{name!r} is missing", np.isnan(values)
    for name, values in design.observations.offsets.items():
        yield f"the {name} is missing", np.isnan(values)
    has_row, known = np.where(_marked(design, slots), 0.0, np.nan), design.known
    unknown, in_gap = ~_marked(design, known)[slots], np.zeros(len(slots), bool)
    for term, values in zip(terms, variables.series, strict=True):
        if 0 in term.shape.used_lags:
            yield f"{term.name!r} is missing", unknown & np.isnan(values)
        if not term.shape.is_rational:
            in_gap |= (since >= history) & ~window_is_whole(has_row, term.shape)[slots]
    yield _GAP, in_gap
    for term, values in zip(terms, variables.series, strict=True):
        whole = window_is_whole(design.spread(values), term.shape)[slots]
        yield f"a lag or lead of {term.name!r} is missing", unknown & ~whole
    yield "it comes before the start of an infinite lag", unknown
    lacks_error = ~_marked(design, design.predictable)[slots]
    reach = options.error_history * design.stride
    yield "it only supplies lags", lacks_error & (since < history + reach)
    missed = np.cumsum(np.isnan(has_row))
    near_gap = missed[slots] > missed[np.maximum(slots - history - reach - 1, 0)]
    yield _GAP_OF_ERRORS, lacks_error & near_gap & (since > history + reach)
    yield "an earlier error, which ar= or diff= needs, is missing", lacks_error
