"""Predictions that use no actual response, and the effect of other regressors."""

import contextlib
import numbers
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import warn
from ..._data.new_data import find_rows, overwrite
from ..._data.observations import Observations
from ..._data.time import read_like
from ..._formula.expressions.values import differs, is_missing, take
from ..._problem.design import NEVER, Design
from ..._typing import Array
from ..fit import Fit
from .path import Path


def is_off(dynamic: Any) -> bool:
    """Whether ``dynamic=`` asks for one-step predictions."""
    return dynamic is None or (isinstance(dynamic, bool | np.bool_) and not dynamic)


def starts_of(path: Path, dynamic: Any, index: pd.Index) -> Array:
    """
    Each unit's first period without an actual response.

    `path` makes the one-step predictions that were asked for, which `index` labels.
    """
    design = path.design
    starts = _first_periods(design, path.slots[path.available])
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
            _, (period,) = design.locate(path.slots[[index.get_loc(dynamic)]])
            marked = timeline.periods >= period
        elif not counted or dynamic >= 1000:  # statsmodels' count of rows is no year.
            start = read_like(calendar, pd.Index([dynamic]), "dynamic")
            marked = calendar.ticks(times) >= calendar.ticks(start)[0]
    if not np.isin(design.slots[marked], path.slots).any():
        raise ValueError(
            f"dynamic={dynamic!r} is not allowed: give True, False or a time up to "
            f"the last one predicted, {design.when(path.slots[-1])}."
        )
    return marked


def changed_rows(
    old: Observations, new: Observations, columns: list[Hashable]
) -> Array:
    """The rows of joined data in which some columns have other values than they had."""
    rows = find_rows(new.timeline, old.timeline.codes, old.timeline.periods)
    changed = np.zeros(len(rows), bool)
    for name in columns:
        before, after = old.frame[name], take(new.frame[name], rows)
        if before.dtype == after.dtype == np.float64:
            # A round trip through text or single precision is no change.
            changed |= np.abs(before - after).to_numpy() > 1e-6 * np.abs(before)
        else:
            changed |= differs(before, after) & ~is_missing(before)
    return rows[changed]


def what_if_rows(fit: Fit, observations: Observations, starts: Array) -> Array:
    """The rows before `starts` whose regressors have changed under a kept response."""
    old, recipe, timeline = fit.design.observations, fit.recipe, observations.timeline
    if changed_rows(old, observations, recipe.response_columns).size:
        return np.zeros(0, np.int64)
    rows = changed_rows(old, observations, recipe.regressor_columns)
    return rows[timeline.periods[rows] < starts[timeline.codes[rows]]]


def warn_if_what_if(
    fit: Fit, observations: Observations, path: Path, starts: Array | None
) -> None:
    """Warn where the actual responses would undo a change in the regressors."""
    if not path.has_memory:
        return
    limits = np.full(len(observations.timeline.starts), -NEVER)
    np.maximum.at(limits, *path.design.locate(path.slots))
    last = fit.history.last
    limits[: len(last)] = np.minimum(limits[: len(last)], last + 1)
    limits = limits if starts is None else np.minimum(limits, starts)
    if (rows := what_if_rows(fit, observations, limits)).size:
        warn(
            f"exog changes the regressors at {observations.when(rows[0])}, but "
            "one-step predictions use the actual responses, which undo part of that "
            "change. For its effect use scenario(), or pass dynamic=True."
        )


class Effect:
    """What other regressors add to a dynamic prediction, at the same errors."""

    def __init__(
        self, fit: Fit, changed: Observations, baseline: Observations, *asked: Array
    ) -> None:
        layout, estimate = fit.layout, fit.estimate
        coefficients = estimate.coefficients.copy()
        directions = estimate.directions.copy()
        coefficients[layout.errors], directions[layout.errors] = 0.0, 0.0
        plain = replace(estimate, coefficients=coefficients, directions=directions)
        fit = replace(fit, estimate=plain)
        self.changed = Path(fit, changed, *asked)
        self._baseline = Path(fit, baseline, *asked)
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

    def __init__(
        self, fit: Fit, observations: Observations, rows: Array, *asked: Array
    ) -> None:
        old, timeline = fit.design.observations, observations.timeline
        stored = find_rows(old.timeline, timeline.codes[rows], timeline.periods[rows])
        columns = dict(observations.frame.items())
        for name in fit.recipe.regressor_columns:
            fitted = take(old.frame[name], stored)
            columns[name] = overwrite(columns[name], rows, fitted)
        actual = replace(observations, frame=pd.DataFrame(columns))
        super().__init__(fit, actual, *asked)
        self._effect = Effect(fit, observations, actual, *asked)

    @property
    def mean(self) -> Array:
        """The predictions."""
        return super().mean + self._effect.mean

    def gradient(self) -> Array:
        """Their derivatives by the free parameters."""
        return super().gradient() + self._effect.gradient()
