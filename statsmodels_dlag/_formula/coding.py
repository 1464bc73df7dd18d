"""The columns of ordinary terms, coded by patsy's rules."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._checks import check_memory, warn
from .._typing import Array
from .factors import Category

Values = dict[str, Array | Category]


@dataclass(frozen=True)
class _Evaluated:
    """A patsy factor whose value is already known."""

    code: str
    origin: None = None

    def name(self) -> str:
        return self.code

    def memorize_passes_needed(self, state: Any, environment: Any) -> int:
        return 0

    def eval(self, state: Any, data: dict[str, Any]) -> Any:
        return data[self.code]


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
                    self._columns(values[factor.code], factor, subterm)
                    for factor in subterm.factors
                ] or [np.ones((count, 1))]
                for columns in others:
                    block = (columns[:, :, None] * block[:, None, :]).reshape(count, -1)
                blocks.append(block)
        return np.hstack(blocks)

    def _columns(
        self, value: Array | Category, factor: _Evaluated, subterm: Any
    ) -> Array:
        if factor.code not in self.levels:
            if isinstance(value, Category):
                raise TypeError(
                    f"{factor.code} was numeric in the fit, but now holds values such "
                    f"as {value.levels_in(None)[-1]!r}. Convert it with "
                    "pandas.to_numeric."
                )
            return value
        if not isinstance(value, Category):
            value = Category(pd.Series(value[:, 0]))
        contrast = subterm.contrast_matrices[factor].matrix
        unknown = np.full((1, contrast.shape[1]), np.nan)
        codes = value.codes(self.levels[factor.code])
        return np.vstack([contrast, unknown]).take(codes, axis=0)


def _describe(
    terms: tuple[tuple[str, ...], ...],
    widths: tuple[tuple[str, int], ...],
    *categories: tuple[str, Any],
) -> Any:
    """How patsy codes some terms, found from a row of each factor."""
    specimen = {code: np.zeros((1, width)) for code, width in widths} | dict(categories)
    termlist = [patsy.Term([_Evaluated(code) for code in term]) for term in terms]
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
