"""Variables for a recursive prediction, which must not see the response to come."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._data.observations import EXCLUDED, Observations
from ..._formula.expressions.values import blanked, differs, is_numeric, take
from ..._formula.variables import Recipe, Variables
from ..._problem.design import Design
from ..._typing import Array


def with_placeholder_responses(
    recipe: Recipe,
    observations: Observations,
    variables: Variables,
    future: Array,
    hide: bool,
) -> Variables:
    """
    The variables with arbitrary values of the response at the `future` rows.

    Whatever is linear in the response agrees with those values, so that the equation
    can be solved from them. Whatever depends on them in any other way is missing. With
    `hide` the data have responses at those rows, which are not to be used.
    """
    forms, response = variables.forms, variables.response.copy()
    response[future] = 0.0
    if not (future.size and (forms.fed or forms.loops)):
        return variables.with_response(response)
    frame, names = observations.frame, recipe.response_columns
    unknown = {n: blanked(frame[n], future) if hide else frame[n] for n in names}

    def evaluate(columns: dict[Any, pd.Series]) -> Variables:
        changed = pd.DataFrame({**dict(frame.items()), **columns})
        return recipe.evaluate(replace(observations, frame=changed))

    trial = evaluate({n: _filled(unknown[n], future, frame[n]) for n in unknown})
    if forms.loops:
        blind = evaluate(unknown) if hide else variables

        def known(name: str, values: Array, other: Array) -> Array:
            linear = name in forms.fed or name == variables.response_name
            return values if linear else np.where(differs(values, other), np.nan, other)

        lagged = [term.name for term in trial.terms]
        series = list(map(known, lagged, trial.series, blind.series))
        fixed = list(map(known, trial.fixed_names, trial.fixed.T, blind.fixed.T))
        by = {k: known(k, v, blind.moderators[k]) for k, v in trial.moderators.items()}
        columns = np.reshape(fixed, trial.fixed.T.shape).T
        trial = replace(trial, series=series, fixed=columns, moderators=by)
    return trial if forms.fed else trial.with_response(response)


def _filled(column: pd.Series, rows: Array, whole: pd.Series) -> pd.Series:
    """Fill the blanks at some rows with a value that the formula can take."""
    present = np.flatnonzero(column.notna().to_numpy())
    blanks = np.setdiff1d(rows, present)
    positions = np.arange(len(column))
    positions[blanks] = present[np.maximum(np.searchsorted(present, blanks) - 1, 0)]
    filled = take(column, positions)
    if is_numeric(column):  # Not the last value, which ffill() would give too.
        filled.iloc[blanks] += (whole.mean() - filled.iloc[blanks]) / 16
    return filled


def with_future_rows(design: Design, future: Array, over_holes: bool) -> Design:
    """
    A design whose sample runs on through the `future` rows.

    It takes in those that were held back or left out of a subset. Where only the errors
    have a memory, it can also pass `over_holes` in the regressors, whose values then
    matter only to their own periods.
    """
    observations, variables = design.observations, design.variables
    marks = np.ones(len(design.slots))
    marks[design.sample_rows] = marks[future] = 0.0
    marked = replace(observations, frame=observations.frame.assign(**{EXCLUDED: marks}))
    if over_holes:
        usable = np.isin(design.slots, design.known)
        usable[future] = True
        pairs = zip(variables.terms, variables.series, strict=True)
        aligned = variables.aligned.items()
        variables = replace(
            variables,
            response=np.where(usable, variables.response, np.nan),
            series=[v if t.shape.is_rational else np.nan_to_num(v) for t, v in pairs],
            fixed=np.nan_to_num(variables.fixed),
            moderators={k: np.nan_to_num(v) for k, v in variables.moderators.items()},
            aligned={k: replace(v, is_filled=True) for k, v in aligned},
        )
    options = replace(design.options, hold_back=None)
    return Design(marked, variables, options, design.origins)
