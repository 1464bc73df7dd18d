"""Refuse a model that the data cannot support, before any estimation."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.observations import Observations
from .._formula.variables import Variables
from .design import Design, initial_loss
from .options import LONGEST_ERROR_LAG, Options

_FILL = "and missing='raise'. Fill it in, or pass missing='drop'."
MOST_POLES = 50
MOST_COEFFICIENTS = {"ar": 400, "ma": 100}


def build_design(
    observations: Observations,
    variables: Variables,
    options: Options,
    origins: np.ndarray | None = None,
) -> Design:
    """Lay the variables on the grid, with every check that a fit needs."""
    variables.check_finite(observations)
    _check_terms(observations, variables)
    _check_orders(observations, variables, options)
    usable = observations.as_if_usable()
    if options.missing == "raise":
        _refuse_missing(usable, variables)
    if any(term.shape.is_rational for term in variables.terms):
        _refuse_holes(observations, variables)
    if usable is not observations:
        rows = Design(usable, variables, options, origins).sample_rows
        observations.refuse_unusable(rows)
    design = Design(observations, variables, options, origins)
    if options.missing == "raise" and not design.levels.known.all():
        row = int(design.levels.known.argmin())
        raise missing_value(repr(design.levels.lacking(row)), observations.when(row))
    if not design.sample.size:
        raise ValueError(f"No row can be fitted. {design.describe_losses()}")
    if not design.layout.size:
        raise ValueError(
            "The model has no parameter to estimate. Add a constant, or a regressor "
            "that no effect absorbs."
        )
    if design.levels.fitted is None:
        _refuse_one_row_a_level(design)
    roots = design.weights.roots
    if roots is not None and (lost := np.isnan(roots)).any():
        raise ValueError(
            f"weights is missing at {design.when(design.sample[lost.argmax()])}. Fill "
            "it in; to leave a row out of the fit, set its response to NaN."
        )
    return design


def with_options(design: Design, **changes: Any) -> Design:
    """The design under some other options. It is itself if they change nothing."""
    if all(getattr(design.options, name) == changes[name] for name in changes):
        return design
    options = replace(design.options, **changes)
    return build_design(design.observations, design.variables, options)


def _refuse_one_row_a_level(design: Design) -> None:
    """Refuse an effect that fits every row, and blame the window if it is at fault."""
    rows, count = len(design.slots), len(design.sample)
    for name, codes, labels in design.levels.each():
        is_few = 1 < count <= len(labels)
        if is_few and len(np.unique(codes[design.sample_rows])) == count:
            raise ValueError(
                f"Of {rows:,} rows only {count:,} have a response and all their lags "
                f"and leads: one for each level of {name!r}, whose effect then fits it "
                "exactly. Use a shorter window of lags, or more periods."
                if len(labels) <= rows / 2
                else f"absorb has {name!r}, which gives each of the {count:,} rows a "
                "level of its own, and so leaves too few rows to fit. Every distinct "
                "value is a level. For a slope in each unit, write absorb='unit[year]'."
            )


def margins(variables: Variables, options: Options) -> tuple[int, int]:
    """The first and the last periods of a unit that only supply a regressor's lags."""
    found = [(0, 0), *variables.edges.values()]
    for name, shape, _ in variables.terms:
        if name not in variables.aligned:
            first, last = variables.edges.get(name, (0, 0))
            found.append((first + options.history(shape), last - shape.first_lag))
    return max(first for first, _ in found), max(last for _, last in found)


def _check_terms(observations: Observations, variables: Variables) -> None:
    """Refuse a term that holds the present response, or has too many lags."""
    longest = int(observations.timeline.spans.max())
    for name, shape, is_response in variables.terms:
        if is_response and (shape.first_lag <= 0 or shape.is_rational):
            raise ValueError(
                f"{shape.call(name)} is a term in the response itself. Give it a "
                "finite shape with start=1 or later."
            )
        fast = variables.aligned.get(name)
        span = longest if fast is None else int(fast.source.timeline.spans.max())
        if max(shape.last_lag, shape.n_weights - 1, shape.n_poles) >= span:
            raise ValueError(
                f"There are too few rows for {shape.call(name)}: the data span "
                f"{span:,} periods. Use fewer lags, or more data."
            )
        if shape.n_poles > MOST_POLES:
            raise ValueError(
                f"{shape.call(name)} is too large: a denominator's degree is at most "
                f"{MOST_POLES}. A degree of 1 or 2 already gives a long tail; for many "
                "free weights use lags(...)."
            )


def _check_orders(rows: Observations, variables: Variables, options: Options) -> None:
    """Refuse errors that reach beyond the data, or have too many coefficients."""
    longest = int(rows.timeline.spans.max())
    # The orders list every lag, so a huge one must be refused before they are made.
    if (reach := max(options.ar, options.ma)) < longest:
        orders = options.orders
        reach = max(lags[-1] for lags in orders.reach) + sum(orders.difference_periods)
    if reach >= longest or initial_loss(variables, options) >= longest:
        seasons = ["seasonal_order"] * any(options.seasonal_order)
        names = ["ar", "ma", "diff", *seasons, "hold_back"]
        raise ValueError(
            f"There are too few rows: the data span {longest:,} periods, with "
            f"{', '.join(map(options.spelt, names))} on top of the lags. Lower these, "
            "or use more data."
        )
    for name, most in MOST_COEFFICIENTS.items():
        largest = getattr(options, name)
        count = largest - len(getattr(options, f"{name}_skipped"))
        if count > most or largest > LONGEST_ERROR_LAG:
            raise ValueError(
                f"{name}= is too large, with {count:,} coefficient(s) up to lag "
                f"{largest:,}: the limit is {most} of them, up to lag "
                f"{LONGEST_ERROR_LAG:,}. List the lags that matter, as in "
                f"{name}=[1, 24, 168], or use dummies for a long season."
            )


def missing_value(subject: str, when: str) -> ValueError:
    """The error for a missing value under ``missing="raise"``."""
    return ValueError(f"{subject} is missing at {when}, {_FILL}")


def _refuse_missing(observations: Observations, variables: Variables) -> None:
    if observations.timeline.absent:
        raise ValueError(f"{observations.timeline.first_hole()} has no row, {_FILL}")
    for name, _, when in variables.fast_gaps(inner=True):
        raise missing_value(repr(name), when)
    for name, values in [*variables.named(), *observations.offsets.items()]:
        absent = variables.missing(name, values)
        if name in variables.edges:
            first, last = variables.edges[name]
            since, until = observations.timeline.places
            absent = absent & (since >= first) & (until >= last)
        if name not in variables.aligned and absent.any():
            raise missing_value(repr(name), observations.when(absent.argmax()))


def _refuse_holes(observations: Observations, variables: Variables) -> None:
    timeline = observations.timeline
    for (name, shape, _), values in zip(variables.terms, variables.series, strict=True):
        if not shape.is_rational:
            continue
        rows = np.flatnonzero(~np.isnan(values))
        codes, periods = timeline.codes[rows], timeline.periods[rows]
        if (holes := (np.diff(periods) > 1) & (np.diff(codes) == 0)).any():
            when = timeline.text(codes[holes.argmax()], periods[holes.argmax()] + 1)
            raise ValueError(
                f"{name!r} is missing at {when}. An infinite lag cannot pass over a "
                "hole in its regressor: fill it in, fit one side of it, or mark the "
                "two sides as units with groups=."
                + " If the rows are consecutive, pass freq='consecutive'."
                * bool(timeline.absent)
            )
