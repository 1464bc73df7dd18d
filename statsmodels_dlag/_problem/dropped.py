"""The rows that a model does not fit, and why."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import gammaincc

from .._checks import listing, warn
from .._data.mixed.periods import warn_of_doubtful_dates
from .._data.time.gaps import describe_gaps, gap_remedy
from .._data.time.row_order import has_settled_time
from .._formula.variables import Variables
from .._typing import Array
from .building import margins
from .design import Design
from .lags import window_is_whole

Causes = Iterator[tuple[str, Array]]

_GAP = "a lag or lead falls in a gap"
_GAP_OF_ERRORS = "an earlier error, which ar= or diff= needs, is lost to a gap"

# Gaps that cost this share of the rows, and at least this many, earn a warning.
_MANY, _FEWEST = 0.15, 10
_UNIT_NAMES = (
    "id|(unit|firm|company|bank|entity|individual|person|household|country|state|region"
    "|county|city|ticker)[ _]?(id|code|name)?"
)
_JUMP_LEVEL = 1e-4


def dropped_rows(design: Design) -> pd.Series:
    """The first reason that applies to each row outside the sample."""
    observations, reasons = design.observations, _reasons(design)
    rows = np.flatnonzero(reasons != "")
    index, texts = observations.index[rows], list(reasons[rows])
    if observations.empty is not None:
        index = index.append(observations.empty)
        texts += ["the row is empty"] * len(observations.empty)
    return pd.Series(texts, index, dtype=str, name="reason")


def warn_of_doubtful_rows(design: Design) -> None:
    """Warn where rows are lost, or may be misread, in a way that is easily missed."""
    _warn_of_costly_gaps(design)
    _warn_of_lost_units(design)
    _warn_of_stacked_units(design)
    if fast := [each.source.timeline for each in design.variables.aligned.values()]:
        seen = ~np.isnan(design.variables.response)
        warn_of_doubtful_dates(design.timeline, seen, list(dict.fromkeys(fast)))


def _warn_of_lost_units(design: Design) -> None:
    """Warn of units that have responses, but lose every row to missing values."""
    if (units := design.timeline.units) is None:
        return
    first, last = np.searchsorted(design.sample, [design.begins, design.ends])
    if not (is_lost := first == last).any():
        return
    codes, reasons = design.timeline.codes, _reasons(design)
    rows = np.flatnonzero(is_lost[codes] & ~np.isnan(design.variables.response))
    rows = rows[[reason.endswith("is missing") for reason in reasons[rows]]]
    if rows.size:
        lost = units[np.unique(codes[rows])]
        warn(
            f"{len(lost):,} of the {len(units):,} units have no row in the fit: "
            f"{listing(lost, 5)}. In the first, {reasons[rows[0]]}. Fill in what is "
            "missing, as fillna(np.inf) does for the adoption date of a unit that is "
            "never treated, or drop those units. model.dropped lists their rows."
        )


def _warn_of_stacked_units(design: Design) -> None:
    """
    Warn if undated rows, without ``groups=``, look like units one after another.

    Units and the strata of one series both come in blocks. They are taken for units if
    they are named so, or if a lagged regressor jumps from each block to the next.
    """
    timeline, effects, variables = design.timeline, design.levels, design.variables
    if timeline.units is not None or timeline.calendar.is_dated:
        return
    pairs = zip(variables.terms, variables.series, strict=True)
    lagged = [v for term, v in pairs if term.shape.first_lag or term.shape.last_lag]
    for name, codes, levels in effects.each():
        edges = codes[1:] != codes[:-1]
        if not lagged or not 0 < edges.sum() < len(levels):
            continue
        is_named = re.fullmatch(_UNIT_NAMES, name.lower())
        if is_named or any(_jumps_at(edges, values) for values in lagged):
            if not has_settled_time(design.observations.source):
                warn(
                    f"The levels of {name!r} look like units that follow one another, "
                    "and lags run from each into the next. Pass "
                    f"groups={name!r}; if the rows are one series, pass time=."
                )
            return


def _jumps_at(edges: Array, values: Array) -> bool:
    """Whether the marked steps are larger than the rest, by Fisher's rank test."""
    steps = np.abs(np.diff(values))
    within, across = (steps[~np.isnan(steps) & (edges == k)] for k in (False, True))
    if not (across.size and within.any()):
        return False
    larger = len(within) - np.searchsorted(np.sort(within), across)
    statistic = -np.log((larger + 1) / (len(within) + 1)).sum()
    return bool(gammaincc(len(across), statistic) < _JUMP_LEVEL)


def _warn_of_costly_gaps(design: Design) -> None:
    """Warn if a calendar that was only inferred loses many rows through its gaps."""
    timeline, rows = design.timeline, len(design.slots)
    many = max(_FEWEST, _MANY * rows)
    for name, lacking, when in design.variables.fast_gaps(inner=True):
        if lacking.sum() >= many:
            warn(
                f"Holes in {name!r}, as at {when}, cost {lacking.sum():,} of the "
                f"{rows:,} rows; model.dropped lists them. "
                + design.variables.aligned[name].advice(name, lacking)
            )
    # A calendar that is mostly gaps has had its warning.
    doubtful = timeline.calendar.freq is None and 0 < timeline.absent <= rows
    if not doubtful or rows - len(design.sample) < many:
        return
    reasons = _reasons(design)
    if (lost := ((reasons == _GAP) | (reasons == _GAP_OF_ERRORS)).sum()) >= many:
        warn(
            f"Gaps cost {lost:,} of the {rows:,} rows; model.dropped lists them. "
            f"{describe_gaps(timeline)} {gap_remedy(timeline.calendar)}"
        )


def _reasons(design: Design) -> Array:
    reasons = np.full(len(design.slots), "", object)
    open_rows = ~design.rows_at(design.sample)
    for reason, applies in _causes(design):
        reasons[open_rows & applies] = reason
        open_rows &= ~applies
    reasons[open_rows] = "it cannot be fitted with the model's options"
    return reasons


def _causes(design: Design) -> Causes:
    """Each cause, with the rows that it applies to."""
    options, (since, until) = design.options, design.timeline.places
    history, leads = margins(design.variables, options)
    yield "it is outside the subset", design.excluded
    yield "it only supplies lags", since < history
    yield "it only supplies leads", until < leads
    yield "it is held back", since < (options.hold_back or 0)
    yield from _current_values(design)
    yield from _high_frequency(design.variables)
    yield from _lags(design)
    yield from _errors(design, since, history)


def _current_values(design: Design) -> Causes:
    variables = design.variables
    yield f"{variables.response_name!r} is missing", np.isnan(variables.response)
    for name, values in variables.unlagged():
        yield f"{name!r} is missing", variables.missing(name, values)
    for name, values in design.observations.offsets.items():
        yield f"the {name} is missing", np.isnan(values)
    yield "its absorbed level has no events", design.rows_at(design.eventless)
    for name, codes, _ in design.levels.each():
        yield f"{name!r} is missing", codes < 0
    if variables.instruments is not None:
        absent = np.isnan(variables.instruments).any(axis=1)
        yield "an instrument is missing", absent & design.rows_at(design.known)


def _high_frequency(variables: Variables) -> Causes:
    for name, shape, _ in variables.terms:
        if (aligned := variables.aligned.get(name)) is not None:
            early, late = aligned.reach(shape)
            yield f"its lags start before {name!r} does", early
            yield f"{name!r} ends too soon for it", late
    for name, rows, _ in variables.fast_gaps():
        yield f"a lag or lead of {name!r} is missing", rows


def _lags(design: Design) -> Causes:
    variables, slots = design.variables, design.slots
    pairs = zip(variables.terms, variables.series, strict=True)
    slow = [pair for pair in pairs if pair[0].name not in variables.aligned]
    has_row = design.spread(np.zeros(len(slots)))
    unknown, in_gap = ~design.rows_at(design.known), np.zeros(len(slots), bool)
    for term, values in slow:
        if 0 in term.shape.used_lags:
            yield f"{term.name!r} is missing", unknown & np.isnan(values)
        if not term.shape.is_rational:
            in_gap |= ~window_is_whole(has_row, term.shape)[slots]
    yield _GAP, in_gap
    for term, values in slow:
        whole = window_is_whole(design.spread(values), term.shape)[slots]
        yield f"a lag or lead of {term.name!r} is missing", unknown & ~whole
    if any(term.shape.is_rational for term in variables.terms):
        yield "it comes before the start of an infinite lag", unknown


def _errors(design: Design, since: Array, history: int) -> Causes:
    slots, reach = design.slots, design.options.error_history * design.stride
    lacks_error = ~design.rows_at(design.predictable)
    yield "it only supplies lags", lacks_error & (since < history + reach)
    missed = np.cumsum(np.isnan(design.spread(np.zeros(len(slots)))))
    near_gap = missed[slots] > missed[np.maximum(slots - history - reach - 1, 0)]
    yield _GAP_OF_ERRORS, lacks_error & near_gap & (since > history + reach)
    yield "an earlier error, which ar= or diff= needs, is missing", lacks_error
