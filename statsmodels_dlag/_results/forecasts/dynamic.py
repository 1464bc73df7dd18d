"""Predictions that use no actual response, and the effect of other regressors."""

import contextlib
import numbers
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import warn
from ..._data.new_data import find_rows, overwrite
from ..._data.observations import Observations
from ..._data.placing import differs
from ..._data.time import read_like
from ..._formula.expressions.values import take
from ..._problem.design import NEVER, Design
from ..._typing import Array
from ..fit import Fit
from .path import Path, Request, has_memory


def is_off(dynamic: Any) -> bool:
    """Whether ``dynamic=`` asks for one-step predictions."""
    return dynamic is None or (isinstance(dynamic, bool | np.bool_) and not dynamic)


def starts_of(path: Path, dynamic: Any, index: pd.Index) -> Array:
    """
    Each unit's first period without an actual response.

    `path` makes the one-step predictions that were asked for, which `index` labels.
    """
    design = path.design
    starts = _first_periods(design, path.slots)
    if isinstance(dynamic, bool | np.bool_):
        return starts
    later = _first_periods(design, design.slots[_rows_from(dynamic, path, index)])
    earliest = _first_periods(design, design.predictable)
    return np.where(starts < NEVER, np.maximum(earliest, later), NEVER)


def _first_periods(design: Design, slots: Array) -> Array:
    first = np.full(len(design.timeline.starts), NEVER)
    np.minimum.at(first, *design.locate(slots))
    return first


def _rows_from(dynamic: Any, path: Path, index: pd.Index) -> Array:
    """Mark the rows of a path's data from a time on, or without times from a label."""
    design = path.design
    timeline, calendar = design.timeline, design.timeline.calendar
    times = timeline.labels(timeline.codes, timeline.periods).get_level_values(-1)
    counted = isinstance(dynamic, numbers.Real)
    marked = np.zeros(len(times), bool)
    with contextlib.suppress(ValueError, TypeError, KeyError):
        is_plain = not calendar.is_dated and timeline.units is None
        if calendar.kind == "number" or (counted and is_plain):
            # To statsmodels a negative number counts back from the end.
            is_count = float(dynamic) < 0 <= times.min()
            marked = np.asarray(times >= float(dynamic)) & (not is_count)
        elif not calendar.is_dated:
            _, (period,) = design.locate(path.asked[[index.get_loc(dynamic)]])
            marked = timeline.periods >= period
        elif not counted or dynamic >= 1000:  # statsmodels' count of rows is no year.
            start = read_like(calendar, pd.Index([dynamic]), "dynamic")
            marked = calendar.ticks(times) >= calendar.ticks(start)[0]
    if not np.isin(design.slots[marked], path.asked).any():
        raise ValueError(
            f"dynamic={dynamic!r} is not allowed: give True, False or a time up to "
            f"the last one predicted, {design.when(path.asked[-1])}."
        )
    return marked


def carrying_changes(path: Path) -> Path:
    """A wholly dynamic path, with the effect of any regressors changed before it."""
    if path.fit.layout.has_error_model and (rows := _what_if_rows(path)).size:
        return Counterfactual(path, rows)
    return path


def warn_if_what_if(path: Path) -> None:
    """Warn where the actual responses would undo a change in the regressors."""
    if not has_memory(path.fit):
        return
    timeline, rows = path.observations.timeline, _what_if_rows(path)
    latest = np.full(len(timeline.starts), -NEVER)
    np.maximum.at(latest, *path.design.locate(path.slots))
    codes, periods = timeline.codes[rows], timeline.periods[rows]
    is_used = (periods < latest[codes]) & (periods <= path.fit.history.last[codes])
    if is_used.any():
        warn(
            f"exog changes the regressors at {path.observations.when(rows[is_used][0])}"
            ", but one-step predictions use the actual responses, which undo part of "
            "that change. For its effect use scenario(), or pass dynamic=True."
        )


def _what_if_rows(path: Path) -> Array:
    """The rows, before any dynamic start, whose regressors alone have changed."""
    old, new, recipe = path.fit.design.observations, path.observations, path.fit.recipe
    rows = find_rows(new.timeline, old.timeline.codes, old.timeline.periods)
    changed = np.zeros(len(rows), bool)
    for name in recipe.columns:
        is_other = differs(old.frame[name].values, new.frame[name].values[rows])
        if name in recipe.response_columns and is_other.any():
            return rows[:0]
        changed |= is_other
    if (starts := path.request.starts) is not None:
        changed &= old.timeline.periods < starts[old.timeline.codes]
    return rows[changed]


class Effect:
    """What other regressors add to a dynamic prediction, at the same errors."""

    def __init__(
        self, fit: Fit, changed: Observations, baseline: Observations, request: Request
    ) -> None:
        layout, estimate = fit.layout, fit.estimate
        coefficients = estimate.coefficients.copy()
        directions = estimate.directions.copy()
        coefficients[layout.errors], directions[layout.errors] = 0.0, 0.0
        plain = replace(estimate, coefficients=coefficients, directions=directions)
        fit = replace(fit, estimate=plain)
        self.changed = Path(fit, changed, request)
        self._baseline = Path(fit, baseline, request)
        for path in (self.changed, self._baseline):
            path.problem = path.problem.with_errors(orders=layout.orders.in_levels())

    @property
    def mean(self) -> Array:
        """The effect in each period."""
        return self.changed.mean - self._baseline.mean

    def gradient(self) -> Array:
        """Its derivatives by the free parameters."""
        return self.changed.gradient() - self._baseline.gradient()


class Counterfactual(Path):
    """
    A dynamic path whose regressors were changed before it starts.

    The errors that it starts from belong with the actual regressors. Set against the
    changed ones, the actual responses would pass the change off as an error.
    """

    def __init__(self, path: Path, rows: Array) -> None:
        fit, observations = path.fit, path.observations
        old, timeline = fit.design.observations, observations.timeline
        stored = find_rows(old.timeline, timeline.codes[rows], timeline.periods[rows])
        columns = dict(observations.frame.items())
        for name in fit.recipe.regressor_columns:
            fitted = take(old.frame[name], stored)
            columns[name] = overwrite(columns[name], rows, fitted)
        actual = replace(observations, frame=pd.DataFrame(columns))
        super().__init__(fit, actual, path.granted)
        self._effect = Effect(fit, observations, actual, path.granted)

    @property
    def mean(self) -> Array:
        """The predictions."""
        return super().mean + self._effect.mean

    def gradient(self) -> Array:
        """Their derivatives by the free parameters."""
        return super().gradient() + self._effect.gradient()
