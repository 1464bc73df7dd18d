"""Tell what an expression takes from the fitted sample, and keep it for new data."""

import ast
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import patsy.splines
from scipy.interpolate import BSpline

from ..._checks import warn
from ..._data.time import Timeline
from ..._typing import Array
from .operation import ExpressionError, Operation, has_rows
from .values import differs, disturbed, is_numeric, rearrangement, stack, take

# In the text of a part, "(x)" is a column and "[7]" a statistic.
_COUNT = re.compile(r"len\(\([^()]*\)\)|\([^()]*\)\.(size|shape)\b")
_CONTAINERS = np.ndarray, pd.Series, pd.Index, list, dict
_POSITION = re.compile(r"\)(\.iloc|\.iat)?\[[-:\d]")


def is_statistic(
    node: ast.AST, operation: Operation, inputs: list[Any], value: Any, is_panel: bool
) -> bool:
    """
    Whether a value that is no column sums up the sample, as ``np.median(x)`` does.

    ``len(x)`` does not, for it belongs to the rows at hand. Nor does ``x.iloc[0]`` in
    a panel, where each unit has its own.
    """
    text, is_single = ast.unparse(node), pd.api.types.is_scalar(value)
    rest = _COUNT.sub("", text)
    has_statistic = re.search(r"(?<!\w)\[\d\d+\]", rest)
    if not (has_statistic or any(name in rest for name in operation.columns)):
        return False
    if is_single and not is_panel:
        return True
    is_data = is_single or isinstance(value, _CONTAINERS)
    by_position = _POSITION.search(text) and not operation.levels
    if not is_data or by_position or has_rows(value, len(inputs[0])):
        return False
    order = rearrangement(inputs[0])
    other = operation.attempt([take(data, order) for data in inputs])
    if isinstance(value, dict | pd.Series) and type(other) is type(value):
        value, other = pd.Series(value), pd.Series(other)
        return value.index.equals(other.index) and not differs(value, other).any()
    return other is not None and not differs(value, other).any()


def beyond_the_knots(transform: Any) -> Callable[..., Any]:
    """A trained transform. ``bs`` continues its outer pieces, where patsy refuses."""
    if not isinstance(transform, patsy.splines.BS):
        return transform.transform  # type: ignore[no-any-return]
    knots, degree = transform._all_knots, transform._degree
    spline = BSpline(knots, np.eye(len(knots) - degree - 1), degree)

    def basis(x: Any, *args: Any, **options: Any) -> Any:
        values = np.ravel(x).astype(float)
        inside = values.clip(knots[0], knots[-1])
        columns = transform.transform(inside, *args, **options)
        beyond = inside != values
        columns[beyond] = spline(values[beyond])[:, -columns.shape[1] :]
        return pd.DataFrame(columns) if isinstance(x, pd.Series) else columns

    return basis


@dataclass(frozen=True, eq=False)
class Run:
    """
    An operation such as ``zscore(x)`` or ``x.rank()``, and what it gave on some rows.

    That of the fit says how new rows are to be treated.

    Attributes
    ----------
    output : Series, ndarray or DataFrame, optional
        None if it failed.
    rows : ndarray
        A mask of the rows of `timeline` that it saw.
    """

    operation: Operation
    inputs: list[Any]
    output: Any
    rows: Array
    timeline: Timeline

    @property
    def periods(self) -> Array:
        """The period of each of its rows."""
        return self.timeline.periods[self.rows]

    def changes_with_the_rows(self) -> bool:
        """Whether some half of the rows gets other values when it is taken alone."""
        places = np.arange(len(self.output))
        halves = [places % 2 == 0, places < len(places) / 2]
        for data in self.inputs:
            if is_numeric(data) and data.ndim == 1:
                values = np.nan_to_num(np.asarray(data), posinf=0, neginf=0)
                halves.append(values < values.mean())
        for rows in (np.flatnonzero(h == side) for h in halves for side in (1, 0)):
            if len(rows) and not self.operation.follows(self.inputs, self.output, rows):
                return True
        return False

    def kept(self, inputs: list[Any]) -> Any:
        """The values for new rows by the fitted rule, or None if that is unknown."""
        if self._is_across_units:
            return None
        if self._line is not None and is_numeric(inputs[0]):
            origin, level, slope = self._line
            values = level + slope * (np.asarray(inputs[0]) - origin)
            return pd.Series(values) if isinstance(self.output, pd.Series) else values
        if self._table is not None:
            k, keys, rows = self._table
            found = keys.get_indexer(np.asarray(inputs[k]))
            if (found >= 0).all():
                return take(self.output, rows[found])
        return None

    def check(self, new: Self) -> None:
        """Refuse new rows whose values are not on the scale of the fitted ones."""
        if self._is_across_units:
            self._warn_of_fewer_units(new)
        elif not (self._extends(new) or self._apart(new)):
            raise ExpressionError(
                f"{self.operation.text} depends on the whole sample, and changes with "
                "the new data, so the parameters no longer apply to it. Write its "
                "statistics out, as in x / x.mean(), or use center() or standardize(): "
                "these keep their fitted values. Or compute the column beforehand, or "
                "pass refit=True to apply() or append()."
            )

    def _extends(self, new: Self) -> bool:
        """Whether the fitted rows are all there, with the values that they had."""
        # One number holds both the unit and the period of a row.
        had, have = ((r.timeline.codes[r.rows] << 40) + r.periods for r in (self, new))
        if (rows := np.searchsorted(have, had))[-1] == len(have):
            return False
        pairs = zip([*self.inputs, self.output], [*new.inputs, new.output], strict=True)
        return not any(differs(old, take(now, rows)).any() for old, now in pairs)

    def _apart(self, new: Self) -> bool:
        """Whether the new rows and the fitted ones leave each other's values alone."""
        joint = self.operation.probe(list(map(stack, self.inputs, new.inputs)))
        if joint is None or np.shape(new.output)[1:] != np.shape(self.output)[1:]:
            return False
        return not differs(stack(self.output, new.output), joint).any()

    @cached_property
    def _is_across_units(self) -> bool:
        """Whether it reads only its own period, as a mean over a panel's units does."""
        distinct, codes = np.unique(self.periods, return_inverse=True)
        if not 1 < len(distinct) < len(codes):
            return False
        operation, inputs, output = self.operation, self.inputs, self.output
        for marked in (codes % 2 == 0, codes % 2 == 1):
            kept, moved = np.flatnonzero(marked), np.flatnonzero(~marked)
            if not operation.follows(inputs, output, kept):
                return False
            for k, way in itertools.product(range(len(inputs)), (1, -1)):
                changed = disturbed(inputs[k], moved, way)
                new = operation.probe([*inputs[:k], changed, *inputs[k + 1 :]])
                if new is None or differs(take(output, kept), take(new, kept)).any():
                    return False
        return True

    def _warn_of_fewer_units(self, new: Self) -> None:
        """Compare each period with the fitted one, or else with the last."""
        fitted, had = np.unique(self.periods, return_counts=True)
        periods, have = np.unique(new.periods, return_counts=True)
        had = had[np.searchsorted(fitted, periods).clip(max=len(fitted) - 1)]
        for k in np.flatnonzero(have < had)[:1]:
            when = new.timeline.calendar.text(periods[k])
            warn(
                f"{self.operation.text} is taken across the units of each period, and "
                f"the new data have {have[k]} at {when} where the fit had {had[k]}. "
                "Give every unit, unless the others have left."
            )

    @cached_property
    def _line(self) -> tuple[float, float, float] | None:
        """A point and the slope, if the operation only moves and rescales a column."""
        if len(self.inputs) > 1:
            return None
        other = disturbed(self.inputs[0], np.arange(0, len(self.output), 3))
        if _line_through(other, self.operation.probe([other])) is None:
            return None
        return _line_through(self.inputs[0], self.output)

    @cached_property
    def _table(self) -> tuple[int, pd.Index, Array] | None:
        """An input that settles the output, as a group does its mean, with its rows."""
        choices = []
        for k, data in enumerate(self.inputs):
            if np.ndim(data) > 1:
                continue
            codes, keys = pd.factorize(np.asarray(data), use_na_sentinel=False)
            rows = np.unique(codes, return_index=True)[1]
            repeats = len(self.inputs) == 1 or 2 * len(keys) <= len(codes)
            output = self.output
            if repeats and not differs(output, take(output, rows[codes])).any():
                choices.append((k, pd.Index(keys), rows))
        return min(choices, key=lambda choice: len(choice[1]), default=None)


def _line_through(x: Any, y: Any) -> tuple[float, float, float] | None:
    if not (is_numeric(x) and is_numeric(y) and np.ndim(x) == np.ndim(y) == 1):
        return None
    x, y = np.asarray(x, float), np.asarray(y, float)
    if not np.nanmin(x) < np.nanmax(x):
        return None
    low, high = np.nanargmin(x), np.nanargmax(x)
    slope = (y[high] - y[low]) / (x[high] - x[low])
    straight = not differs(y, y[low] + slope * (x - x[low])).any()
    return (x[low], y[low], slope) if straight else None
