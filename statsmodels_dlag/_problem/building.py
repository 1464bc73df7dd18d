"""Refuse a model that the data cannot support, before any estimation."""

from __future__ import annotations

import numpy as np

from .._data.observations import EXCLUDED, Observations
from .._data.time import calendar_name
from .._data.time.gaps import gap_remedy
from .._formula.variables import Variables
from .compatibility import refuse_conflicts
from .design import Design
from .limits import check_orders
from .options import Options


def build_design(
    observations: Observations,
    variables: Variables,
    options: Options,
    origins: np.ndarray | None = None,
) -> Design:
    """Lay the variables on the grid, with every check that a fit needs."""
    variables.check_finite(observations)
    _check_terms(observations, variables, options)
    check_orders(variables.terms, options)
    usable = observations.as_if_usable()
    if options.missing == "raise":
        _refuse_missing(usable, variables)
    if any(term.shape.is_rational for term in variables.terms):
        _refuse_holes(observations, variables)
    if usable is not observations:
        rows = Design(usable, variables, options, origins).sample_rows
        observations.refuse_unusable(rows)
    design = Design(observations, variables, options, origins)
    if options.missing == "raise" and design.effects and not design.effects.known.all():
        row = int(design.effects.known.argmin())
        raise ValueError(
            f"{design.effects.lacking(row)!r} is missing at {observations.when(row)}, "
            "and missing='raise'. Fill it in, or pass missing='drop'."
        )
    if not design.sample.size:
        raise ValueError(f"No row can be fitted. {describe_losses(design)}")
    roots = design.root_weights
    if roots is not None and (lost := np.isnan(roots)).any():
        raise ValueError(
            f"weights is missing at {design.when(design.sample[lost.argmax()])}. Fill "
            "it in; to leave a row out of the fit, set its response to NaN."
        )
    return design


def describe_losses(design: Design) -> str:
    """Say where the rows went, with the remedy."""
    observations = design.observations
    text = f"The data have {len(observations.frame):,} rows"
    if absent := observations.timeline.absent:
        text += (
            f", with {absent:,} periods absent from "
            f"{observations.timeline.first_hole()}"
        )
    for name, values in dict(design.variables.named()).items():
        count = design.variables.missing(name, values).sum()
        if count and name not in design.variables.aligned:
            text += f", {count:,} with {name!r} missing"
    for name, rows, when in design.variables.fast_gaps():
        text += f", {rows.sum():,} with a lag of {name!r} missing, as at {when}"
    if design.effects is not None and (count := (~design.effects.known).sum()):
        text += f", {count:,} without a level to absorb"
    if (columns := design.variables.instruments) is not None:
        text += f", {np.isnan(columns).any(axis=1).sum():,} without every instrument"
    if EXCLUDED in observations.frame:
        text += f", {observations.frame[EXCLUDED].sum():,.0f} outside the subset"
    for name, rows, _ in design.variables.fast_gaps():
        if rows.mean() > 0.5:
            return f"{text}. {design.variables.aligned[name].advice(name, rows)}"
    history = initial_loss(design.variables, design.options)
    text += (
        f", and each row needs {history:,} earlier periods. Use fewer lags or "
        "parameters, or more data."
    )
    if design.stride > 1 and design.layout.has_response_lags:
        text += (
            f" The response is seen every {design.stride} periods, so list its own "
            f"lags as multiples, as in lags(y, [{design.stride}])."
        )
    calendar = observations.timeline.calendar
    if absent and calendar.freq is None:
        name = calendar_name(calendar)
        text += f" The calendar is read as {name}. {gap_remedy(calendar)}"
    return text


def initial_loss(variables: Variables, options: Options) -> int:
    """The periods at the start of a unit that only supply lags."""
    history = max(map(options.history, variables.slow_shapes), default=0)
    history += options.error_history * options.stride
    if options.hold_back is not None and options.hold_back < history:
        raise ValueError(
            f"hold_back={options.hold_back} is less than the {history} periods that "
            f"the lags need. Give at least {history}, or leave it out."
        )
    return options.hold_back or history


def _check_terms(
    observations: Observations, variables: Variables, options: Options
) -> None:
    longest = int(observations.timeline.spans.max())
    wholes = {name: k for k, names in variables.bases.items() for name in names}
    for name, shape, is_response in variables.terms:
        if name in wholes:
            whole = wholes[name]
            refuse_conflicts({shape.kind: shape.call(whole), "basis": whole})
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
    if max(initial_loss(variables, options), options.ar, options.ma) >= longest:
        raise ValueError(
            f"There are too few rows: the data span {longest:,} periods, with "
            f"{', '.join(map(options.spelt, ('ar', 'ma', 'diff', 'hold_back')))} on "
            "top of the lags. Lower these, or use more data."
        )


def _refuse_missing(observations: Observations, variables: Variables) -> None:
    remedy = "and missing='raise'. Fill it in, or pass missing='drop'."
    if observations.timeline.absent:
        raise ValueError(f"{observations.timeline.first_hole()} has no row, {remedy}")
    for name, _, when in variables.fast_gaps(inner=True):
        raise ValueError(f"{name!r} is missing at {when}, {remedy}")
    for name, values in [*variables.named(), *observations.offsets.items()]:
        absent = variables.missing(name, values)
        if name not in variables.aligned and absent.any():
            when = observations.when(absent.argmax())
            raise ValueError(f"{name!r} is missing at {when}, {remedy}")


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
