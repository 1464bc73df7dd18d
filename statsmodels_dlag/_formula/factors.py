"""Evaluate one expression of a formula, keeping missing values in their rows."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._data.columns import numeric, refuse_numerals
from .._data.observations import Observations
from .._numerics.filters import span_of
from .._typing import Array
from .expressions.dialects import translation
from .expressions.filters import ExpressionError
from .expressions.steps import Expression
from .expressions.values import plain
from .syntax import free_names, spellings

# By behaviour x.notna() is like x > 0: each gives False for a missing value.
_HANDLES_MISSING = re.compile(
    r"\b(nan|fillna|is(na|nan|null)|not(na|null)|nan_to_num|combine_first)\b"
)


@dataclass(frozen=True, eq=False)
class Category:
    """The value of a categorical expression, with what ``C(...)`` was told."""

    values: pd.Series
    contrast: Any = None
    levels: Any = None

    def levels_in(self, rows: Array | None) -> list[Any]:
        """The levels that occur at some rows, in patsy's order."""
        if self.levels is not None:
            return list(self.levels)
        seen = (
            (self.values if rows is None else self.values.iloc[rows]).dropna().unique()
        )
        if isinstance(self.values.dtype, pd.CategoricalDtype):
            return [level for level in self.values.cat.categories if level in seen]
        levels = [v.item() if isinstance(v, np.generic) else v for v in seen]
        if all(isinstance(level, bool) for level in levels):
            return [False, True]
        whole = all(isinstance(level, float) and level.is_integer() for level in levels)
        try:
            return sorted(
                map(int, levels) if whole else levels,
                key=lambda level: (isinstance(level, str), level),
            )
        except TypeError:
            return sorted(levels, key=str)

    def codes(self, levels: list[Any]) -> Array:
        """Each row's position in `levels`; -1 if it is missing or not among them."""
        codes, distinct = pd.factorize(self.values)
        position = {level: k for k, level in enumerate(levels)}
        return np.array([*(position.get(value, -1) for value in distinct), -1])[codes]


class Factor:
    """
    An expression, with its statistics and stateful transforms taken from `training`.

    Attributes
    ----------
    columns : dict
        The raw column that each of its names stands for.
    expression : Expression, optional
        Its steps, unless it is a column as it stands.
    """

    def __init__(
        self, code: str, namespace: dict[str, Any], training: Observations
    ) -> None:
        self.code, self._namespace = code, namespace
        known = spellings(training.frame.columns)
        self.columns: dict[str, Hashable] = {
            name: known[name] for name in free_names(code)[0] if name in known
        }
        self._handles_missing = bool(_HANDLES_MISSING.search(code))
        self.expression: Expression | None = None
        if code not in self.columns:
            with self._explaining(training):
                self.expression = Expression(
                    code, self.columns, namespace, training, self._handles_missing
                )

    @property
    def reads_other_periods(self) -> bool:
        """Whether a value depends on earlier or later rows."""
        return self.expression is not None and bool(self.expression.filters)

    @property
    def has_leads(self) -> bool:
        """Whether a value depends on later rows."""
        filters = [] if self.expression is None else self.expression.filters
        return any(step.rows_read_ahead for step in filters)

    def evaluate(self, observations: Observations) -> Array | Category:
        """Return a column of categories, or a matrix of numbers."""
        frame, expression = observations.frame, self.expression
        if expression is None:
            return self._classify(frame[self.columns[self.code]])
        with self._explaining(observations):
            data, rows = expression.values(observations)[expression.root]
        value = self._classify(data, expression.box)
        if isinstance(value, Category):
            values = value.values
            if len(rows) < len(frame):
                values = values.set_axis(rows).reindex(frame.index)
            return Category(values, value.contrast, value.levels)
        may_lack = self._handles_missing or self.reads_other_periods
        if not may_lack and (undefined := np.isnan(value).any(axis=1)).any():
            raise ValueError(
                f"{self.code} is undefined at {observations.when(rows[undefined][0])}, "
                "although its data are there. Correct that value, or set it to NaN to "
                "mark it as missing."
            )
        if len(rows) == len(frame):
            return value
        matrix = np.full((len(frame), value.shape[1]), np.nan)
        matrix[span_of(rows)] = value
        return matrix

    def series(self, observations: Observations) -> Array:
        """Return the one column of numbers that a response or lagged regressor is."""
        value = self.evaluate(observations)
        if isinstance(value, Category):
            boxed = self.expression is not None and self.expression.box is not None
            if boxed and not set(value.levels_in(None)) <= {0, 1}:
                raise ValueError(
                    f"{self.code} is a category, where one column of numbers is "
                    "needed. Give each dummy a lag term, as in lags(day == 1, 2)."
                )
            return numeric(value.values, self.code)
        if value.shape[1] != 1:
            raise ValueError(
                f"{self.code} has {value.shape[1]} columns, where one is needed. Give "
                "each column a term of its own."
            )
        return value[:, 0]

    @contextmanager
    def _explaining(self, observations: Observations) -> Iterator[None]:
        """Name the expression in any failure of the user's code."""
        try:
            yield
        except ExpressionError as error:
            raise ValueError(str(error)) from error.__cause__
        except (MemoryError, Warning):
            raise
        except Exception as error:
            for column in self.columns.values():
                refuse_numerals(observations.frame[column], str(column))
            advice = translation(self.code, self.columns, self._namespace)
            raise ValueError(
                f"{self.code} in the formula failed with {type(error).__name__}: "
                f"{error}" + f". {advice}" * bool(advice)
            ) from error

    def _classify(self, data: Any, box: Any = None) -> Array | Category:
        if np.ndim(data) == 2:
            return np.asarray(data, dtype=np.float64)
        if box is None and getattr(data, "dtype", None) == np.float64:
            return plain(data)[:, None]
        column = pd.Series(data)
        if box is not None:
            return Category(column, box.contrast, box.levels)
        if column.dtype.kind in "iuf":
            return numeric(column, self.code)[:, None]
        if column.dtype.kind in "Mmc" or isinstance(column.dtype, pd.PeriodDtype):
            raise TypeError(
                f"{self.code} is of type {column.dtype}. Make a numeric column from "
                "it, or use C(...) for a category."
            )
        if not isinstance(column.dtype, pd.CategoricalDtype):
            refuse_numerals(column, self.code)
        return Category(column)
