"""Keep what a function took from the fitted sample, where it gave no account of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from .behaviour import Operation
from .filters import ExpressionError
from .values import differs, disturbed, is_numeric, stack, take


@dataclass(frozen=True, eq=False)
class Fitted:
    """
    An operation such as ``zscore(x)`` or ``x.rank()``, and what it gave in the fit.

    Attributes
    ----------
    places : ndarray
        A number for the unit and period of each row.
    """

    text: str
    operation: Operation
    inputs: list[Any]
    output: Any
    places: Array

    def kept(self, inputs: list[Any]) -> Any:
        """The values for new rows by the fitted rule, or None if that is unknown."""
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

    def check(self, inputs: list[Any], output: Any, places: Array) -> None:
        """Refuse new rows whose values are not on the scale of the fitted ones."""
        if not (self._extends(inputs, output, places) or self._apart(inputs, output)):
            raise ExpressionError(
                f"{self.text} depends on the whole sample, and changes with the new "
                "data, so the parameters no longer apply to it. Write its statistics "
                "out, as in x / x.mean(), or use center() or standardize(): these "
                "keep their fitted values. Or compute the column beforehand, or pass "
                "refit=True to apply() or append()."
            )

    def _extends(self, inputs: list[Any], output: Any, places: Array) -> bool:
        """Whether the fitted rows are all there, with the values that they had."""
        rows = np.searchsorted(places, self.places)
        if rows[-1] == len(places):
            return False
        pairs = zip([*self.inputs, self.output], [*inputs, output], strict=True)
        return not any(differs(old, take(new, rows)).any() for old, new in pairs)

    def _apart(self, inputs: list[Any], output: Any) -> bool:
        """Whether the new rows and the fitted ones leave each other's values alone."""
        joint = self.operation.probe(list(map(stack, self.inputs, inputs)))
        if joint is None or np.shape(output)[1:] != np.shape(self.output)[1:]:
            return False
        return not differs(stack(self.output, output), joint).any()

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
            if (
                repeats
                and not differs(self.output, take(self.output, rows[codes])).any()
            ):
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
