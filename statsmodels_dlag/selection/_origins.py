"""The variables at each forecast origin, with statistics taken from its past alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import listing, warn
from .._data.new_data import History, find_rows
from .._formula.variables import Variables
from .._typing import Array
from ._sample import CommonSample, Windows


def at_origins(
    common: CommonSample, windows: Windows, ignores_units: bool
) -> list[CommonSample] | None:
    """
    The sample as each origin would have computed it, unless that changes no forecast.

    With `ignores_units`, no candidate minds a regressor that is moved or rescaled.
    """
    if not (names := common.recipe.statistics):
        return None
    try:
        first = _as_known(common, windows.numbers < 0)
        if ignores_units and _is_rescaled(first.evaluated[()], common.evaluated[()]):
            return None
        later = range(1, windows.count)
        return [first, *(_as_known(common, windows.numbers < k) for k in later)]
    except ValueError:
        warn(
            f"The statistics in {listing(names)} cannot be taken from before each "
            "forecast origin, so they are those of the whole sample, and the forecasts "
            "may look too good. Use those of the past, as in x.expanding().mean().",
            ValueWarning,
        )
        return None


def _as_known(common: CommonSample, rows: Array) -> CommonSample:
    observations, recipe = common.observations, common.recipe
    timeline = observations.timeline
    last = timeline.periods[timeline.starts] - 1
    np.maximum.at(last, timeline.codes[rows], timeline.periods[rows])
    if (fast := recipe.high_frequency) is not None:
        known = fast.known_by(History(observations, last))
        recipe = replace(recipe, high_frequency=known)  # type: ignore[type-var]
    past = observations.until(last)
    kept = find_rows(timeline, past.timeline.codes, past.timeline.periods)
    recipe = recipe.learn(past).narrow(common.rows[kept])
    if fast is not None:
        whole = replace(fast, training=known.frames)
        recipe = replace(recipe, high_frequency=whole)  # type: ignore[type-var]
    variables = recipe.evaluate(observations)
    if variables.fixed_names != common.evaluated[()].fixed_names:
        raise ValueError("The past has other categories.")
    return replace(common, recipe=recipe, evaluated={(): variables})


def _is_rescaled(own: Variables, whole: Variables) -> bool:
    """Whether the response is the same, and each regressor is but for its units."""
    if not np.array_equal(own.response, whole.response, equal_nan=True):
        return False
    for pair in zip(_columns(own), _columns(whole), strict=True):
        both = np.array(pair)[:, np.isfinite(pair).all(axis=0)]
        both -= both.mean(axis=1, keepdims=True)
        left, right = both * np.linalg.norm(both, axis=1, keepdims=True)[::-1]
        if np.abs(left - right).max() > 1e-9 * np.abs(left).max():
            return False
    return True


def _columns(variables: Variables) -> list[Array]:
    fast = [own.values for own in variables.aligned.values()]
    return [*(values for _, values in variables.regressors()), *fast]
