"""Evaluate a formula's expressions, and code ordinary terms by patsy's rules."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._checks import check_memory, warn
from .._data.columns import numeric, refuse_numerals
from .._data.observations import Observations
from .._typing import Array
from .expressions.expression import Expression
from .expressions.filters import Filter
from .expressions.steps import Method
from .expressions.values import Column, differs, is_numeric, plain, rows_with, take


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
        values = self.values if rows is None else self.values.iloc[rows]
        seen = values.dropna().unique()
        if isinstance(self.values.dtype, pd.CategoricalDtype):
            return [level for level in self.values.cat.categories if level in seen]
        levels = [v.item() if isinstance(v, np.generic) else v for v in seen]
        if all(isinstance(level, bool) for level in levels):
            return [False, True]
        whole = all(isinstance(level, float) and level.is_integer() for level in levels)
        if whole:
            return sorted(map(int, levels))
        try:
            return sorted(levels, key=lambda level: (isinstance(level, str), level))
        except TypeError:
            return sorted(levels, key=str)

    def codes(self, levels: list[Any]) -> Array:
        """Each row's position in `levels`; -1 if it is missing or not among them."""
        codes, distinct = pd.factorize(self.values)
        position = {level: k for k, level in enumerate(levels)}
        return np.array([*(position.get(value, -1) for value in distinct), -1])[codes]


Values = dict[str, Array | Category]


class Factor(Expression):
    """One factor of a formula's term: what it reads, and its numbers or categories."""

    @property
    def filters(self) -> list[Method | Filter]:
        """How each of the steps that read other periods does so."""
        return [step.filter for step in self.steps.values() if step.filter]

    @property
    def has_leads(self) -> bool:
        """Whether a value depends on later rows."""
        inputs = ((s, n) for s in self.steps.values() for n in s.operation.columns)
        return any(min(step.lags(name), default=0) < 0 for step, name in inputs)

    def nearest_lag(self, columns: set[Hashable]) -> float:
        """The first lag at which it reads some columns. A statistic reads them all."""
        lags = self.lags(self.root, columns)
        return float(min(lags)) if lags and not self.has_statistics else -np.inf

    @cached_property
    def is_difference(self) -> bool:
        """Whether it accumulates nothing, and is the same at any steady level."""
        if any(each.accumulates for each in self.filters):
            return False
        training, ends = self.training, []
        for pick in (np.min, np.max):
            frame = training.frame.copy(deep=False)
            for name in set(self.columns.values()) - {training.keys.get("groups")}:
                codes, levels = pd.factorize(frame[name], sort=is_numeric(frame[name]))
                row = np.argmax(codes == pick(np.arange(len(levels))))
                frame[name] = take(frame[name], np.full(len(frame), row))
            try:
                steady = self.values(replace(training, frame=frame))[self.root]
            except Exception:  # Such as a rank, which steady data cannot give again.
                return False
            ends.append(plain(steady.at(steady.present))[-1:])
        fitted = plain(self.values(training)[self.root].data)
        low, high = (np.concatenate([fitted, end]) for end in ends)
        return not differs(low, high, 1e-9).any()

    @cached_property
    def edges(self) -> tuple[int, int]:
        """The periods at each end of a unit that only supply its lags, or its leads."""
        if not self.filters:
            return 0, 0
        values, timeline = self.values(self.training), self.training.timeline
        raw = [values[name] for name in self.leaves if name in values]
        given, valid = rows_with(raw, len(timeline.periods)), values[self.root].present
        if not (given.any() and valid.any()):
            return 0, 0
        first, last = (max(n[valid].min() - n[given].min(), 0) for n in timeline.places)
        # A hole near an end of the data is no part of what it needs.
        if all(each.is_whole for each in self.filters):
            lags = self.lags(self.root, self.columns.values()) | {0}
            return int(min(first, max(lags))), int(min(last, -min(lags)))
        first = min(first, np.count_nonzero(given[: valid.argmax()]))
        return int(first), int(last) if last and self.has_leads else 0

    @property
    def _box(self) -> Any:
        """What ``C(...)`` gave, if the code ends in it."""
        return self.steps[self.root].operation.box if self.steps else None

    def evaluate(self, observations: Observations) -> Array | Category:
        """Return a column of categories, or a matrix of numbers."""
        if self.is_column:
            return self._classify(self._leaf(self.root, observations))
        column = self.values(observations)[self.root]
        value = self._classify(column.data, self._box)
        if isinstance(value, Category):
            return replace(value, values=Column(value.values, column.present).at())
        return column.spread(value)

    def series(self, observations: Observations) -> Array:
        """Return the one column of numbers that a response or lagged regressor is."""
        value = self.evaluate(observations)
        if isinstance(value, Category):
            if self._box is not None and not set(value.levels_in(None)) <= {0, 1}:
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


class Coding:
    """
    Contrasts and column names for the levels that occur at `rows`.

    patsy chooses them. The columns are built here, so that a row with a missing or
    unknown level becomes NaN instead of being dropped.
    """

    def __init__(
        self, terms: list[list[str]], values: Values, rows: Array | None
    ) -> None:
        self.levels: dict[str, list[Any]] = {}
        specimen: dict[str, Any] = {}
        widths = []
        for code, value in values.items():
            if not isinstance(value, Category):
                widths.append((code, value.shape[1]))
                continue
            levels = self.levels[code] = value.levels_in(rows)
            if not levels:
                raise ValueError(f"{code} has no values. Fill it in, or drop the term.")
            specimen[code] = patsy.builtins.C(levels[:1], value.contrast, levels)
        _check_size(terms, values, self.levels, advise=rows is None)
        describe = _describe if specimen else _describe_numbers
        factors = tuple(map(tuple, terms))
        self._info = describe(factors, tuple(widths), *specimen.items())
        self.names: list[str] = list(self._info.column_names)
        spans = self._info.term_name_slices.items()
        self.terms = [name for name, span in spans for _ in self.names[span]]

    def build(self, values: Values, count: int) -> Array:
        """Return the columns for `count` rows."""
        blocks = [np.empty((count, 0))]
        for subterms in self._info.term_codings.values():
            for subterm in subterms:
                block, *others = [
                    self._columns(values, factor, subterm) for factor in subterm.factors
                ] or [np.ones((count, 1))]
                for columns in others:
                    block = (columns[:, :, None] * block[:, None, :]).reshape(count, -1)
                blocks.append(block)
        return np.hstack(blocks)

    def _columns(self, values: Values, factor: Any, subterm: Any) -> Array:
        value = values[code := factor.name()]
        if code not in self.levels:
            if isinstance(value, Category):
                raise TypeError(
                    f"{code} was numeric in the fit, but now holds values such "
                    f"as {value.levels_in(None)[-1]!r}. Convert it with "
                    "pandas.to_numeric."
                )
            return value
        if not isinstance(value, Category):
            value = Category(pd.Series(value[:, 0]))
        contrast = subterm.contrast_matrices[factor].matrix
        unknown = np.full((1, contrast.shape[1]), np.nan)
        codes = value.codes(self.levels[code])
        return np.vstack([contrast, unknown]).take(codes, axis=0)


def _describe(
    terms: tuple[tuple[str, ...], ...],
    widths: tuple[tuple[str, int], ...],
    *categories: tuple[str, Any],
) -> Any:
    """How patsy codes some terms, found from a row of each factor."""
    specimen = {code: np.zeros((1, width)) for code, width in widths} | dict(categories)
    termlist = [patsy.Term(map(patsy.LookupFactor, term)) for term in terms]
    scope = patsy.EvalEnvironment([])
    return patsy.design_matrix_builders([termlist], lambda: iter([specimen]), scope)[0]


# Without categories it owes nothing to the data, and loops fit one formula often.
_describe_numbers = lru_cache(maxsize=256)(_describe)


def _check_size(
    terms: list[list[str]], values: Values, levels: dict[str, list[Any]], advise: bool
) -> None:
    """Allow for patsy's square contrasts, and for copies of the columns."""
    if not levels:
        return
    sizes = {
        code: len(levels[code]) if isinstance(value, Category) else value.shape[1]
        for code, value in values.items()
    }
    width = sum(math.prod(sizes[code] for code in term) for term in terms)
    count = max(len(v.values) for v in values.values() if isinstance(v, Category))
    widest = max(levels, key=sizes.__getitem__)
    check_memory(
        8.0 * width * (6 * count + 3 * width),
        f"{widest}, with {sizes[widest]:,} levels on {count:,} rows,",
        "Pass absorb= for its effects, or use fewer levels.",
    )
    if advise and sizes[widest] >= 100 and count * sizes[widest] > 2e7:
        warn(
            f"{widest} has {sizes[widest]:,} levels, and a column for each. absorb= "
            "gives the same lag weights in far less time and memory.",
            pd.errors.PerformanceWarning,
        )
