"""Absorbed effects: the keyword ``absorb``, and the level of each row."""

import re
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import listing
from .._data.columns import find_column, from_polars, has_name
from .._data.observations import Observations, labels_of, split_interaction
from .._data.time import number_labels
from .._numerics.absorbing import Absorber
from .._ranks import rank
from .._typing import Array

# For each effect, the columns whose combinations are its levels. A slope in each level
# counts as an effect, and ends with a tuple that holds its trend's column.
Absorb = tuple[tuple[Hashable, ...], ...]


class FittedEffects(NamedTuple):
    """
    The effects of a fit, for other rows to take. Arrays are `Absorber` solutions.

    Attributes
    ----------
    levels : list of Index
        Those of each effect that the sample had.
    values, slopes : ndarray
        The effects, and minus their derivatives along each free direction.
    unsettled : ndarray
        A change in the effects that the sample cannot see.
    codes, weights, states, trends
        What makes the sample's `Absorber`; `states` are for any `with_slopes`.
    dependences : tuple, optional
        Those of the sample's controls, which an applied fit can no longer find.
    """

    levels: list[pd.Index]
    values: Array
    slopes: Array
    unsettled: Array
    codes: list[Array]
    weights: Array | None
    states: tuple[Array, Array] | None
    trends: Sequence[Array | None] = ()
    dependences: tuple[Array, Array, Array] | None = None


def listed_effects(absorb: Any) -> list[Any]:
    """Each effect as it was given: a name, or the labels themselves."""
    absorb = from_polars(absorb)
    if isinstance(absorb, pd.DataFrame):
        return [column for _, column in absorb.items()]
    if isinstance(absorb, list | tuple):
        return list(map(from_polars, absorb))
    if isinstance(absorb, np.ndarray) and absorb.ndim == 2:
        return list(absorb.T)
    return [] if absorb is None else [absorb]


def named_effects(absorb: Any) -> Iterator[Hashable]:
    """The columns that the keyword may be naming."""
    for effect in listed_effects(absorb):
        if isinstance(effect, str):
            levels, trends = _read_text(effect, ())
            yield from (effect, *split_interaction(effect, ()), *levels, *trends)


def _read_text(
    text: Any, known: Sequence[Hashable]
) -> tuple[tuple[Any, ...], list[str]]:
    """The columns of the levels and of the trends in ``"region:sex[year, year2]"``."""
    names = split_interaction(text, known)
    pattern = r"([^[]+)\[([^[]+)]"
    if names[-1] in known or not (found := re.fullmatch(pattern, names[-1])):
        return names, []
    trends = [found[2]] if found[2] in known else map(str.strip, found[2].split(","))
    return (*names[:-1], found[1]), list(trends)


def read_effects(data: pd.DataFrame, absorb: Any) -> tuple[pd.DataFrame, Absorb]:
    """Name each effect's columns, adding to the data those that came as labels."""
    effects: dict[frozenset[Hashable], tuple[Hashable, ...]] = {}
    for k, effect in enumerate(listed_effects(absorb), 1):
        known = [*data.columns, *data.index.names]
        if np.ndim(effect) == 1:
            values = find_column(data, effect, "absorb")
            name = getattr(effect, "name", None)
            if not isinstance(name, str) or (
                name in known and not values.equals(find_column(data, name, "absorb"))
            ):
                name = f"(effect {k})"
            effect = name
            data = data if name in known else data.assign(**{name: values.array})
            known.append(name)
        elif not isinstance(effect, str) and (
            not np.isscalar(effect) or isinstance(effect, bool) or effect not in known
        ):
            raise TypeError(
                f"absorb holds {effect!r}. Give a column's name, an interaction such "
                "as 'region:year', a Series of labels, or a list of these."
            )
        levels, trends = _read_text(effect, known)
        for trend in [(), *(((name,),) for name in trends)]:
            names = (*dict.fromkeys(levels), *trend)
            effects.setdefault(frozenset(names), names)
    return data, tuple(effects.values())


def split_effect(effect: tuple[Any, ...]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The columns of an effect's levels, and that of its trend if it is a slope."""
    return (effect[:-1], effect[-1]) if isinstance(effect[-1], tuple) else (effect, ())


def effect_columns(data: pd.DataFrame, absorb: Absorb) -> list[Hashable]:
    """The columns and index levels of the data that the effects use."""
    names = (name for each in absorb for name in sum(split_effect(each), ()))
    return [name for name in dict.fromkeys(names) if has_name(data, name)]


def effect_names(absorb: Absorb) -> list[str]:
    """Each effect as a user writes it."""
    return [
        ":".join(map(str, levels)) + "".join(f"[{name}]" for name in trend)
        for levels, trend in map(split_effect, absorb)
    ]


class Levels:
    """
    The level of each row of some observations, in each effect, if there are any.

    Attributes
    ----------
    fitted : FittedEffects, optional
        The effects of an earlier fit, which these rows take as known.
    codes : list of ndarray
        Positions in `labels`. They are -1 for a missing label, and for a level that
        the `fitted` effects lack.
    trends : list of ndarray or None
        The column that each slope multiplies. Where it is missing, the code is -1.
    """

    def __init__(
        self, observations: Observations, absorb: Absorb, fitted: FittedEffects | None
    ) -> None:
        self.names, self._count = effect_names(absorb), len(observations.timeline.codes)
        self.fitted = fitted and FittedEffects(*fitted)  # A file holds a plain tuple.
        self.codes, self.labels, self.trends = [], [], []
        for k, (effect, trend) in enumerate(map(split_effect, absorb)):
            columns = [labels_of(observations, name, "absorb") for name in effect]
            codes, labels = _factorize(columns, list(effect))
            if self.fitted:
                found, labels = labels, self.fitted.levels[k]
                codes = np.append(labels.get_indexer(found), -1)[codes]
            values = _trend(observations, *trend) if trend else None
            self.trends.append(values)
            if values is not None:
                codes[np.isnan(values)] = -1
            self.codes.append(codes)
            self.labels.append(labels)

    def each(self) -> Iterator[tuple[str, Array, pd.Index]]:
        """The name, the codes and the labels of each effect."""
        return zip(self.names, self.codes, self.labels, strict=True)

    @cached_property
    def places(self) -> list[Array]:
        """Where each row's levels are, among those of all the effects in turn."""
        starts = np.cumsum([0, *map(len, self.labels)])
        return [codes + start for codes, start in zip(self.codes, starts, strict=False)]

    @property
    def factors(self) -> Array:
        """What multiplies each row's effects, in a row for each effect."""
        return np.array([np.ones(self._count) if t is None else t for t in self.trends])

    @cached_property
    def known(self) -> Array:
        """Mark the rows that have every level, in a sum that any fit determined."""
        known = np.ones(self._count, bool)
        for codes in self.codes:
            known &= codes >= 0
        if self.fitted:
            known &= np.abs(self.total(self.fitted.unsettled)) < 1e-5
        return known

    def total(self, values: Array) -> Array:
        """The sum of each known row's effects."""
        return (values[np.array(self.places)] * self.factors).sum(axis=0)

    def lacking(self, row: int) -> str:
        """The effect that an unknown row lacks, or all if their sum is left open."""
        absent = (name for name, codes, _ in self.each() if codes[row] < 0)
        return next(absent, " + ".join(self.names))

    def absorber(self, rows: Array) -> Absorber:
        """The unweighted projection on the levels that some rows have."""
        codes = [column[rows] for column in self.codes]
        codes = [(np.cumsum(np.bincount(c) > 0, dtype=np.int32) - 1)[c] for c in codes]
        return Absorber(codes, [None if t is None else t[rows] for t in self.trends])

    def among(self, rows: Array) -> list[pd.Index]:
        """The levels of each effect that some rows have."""
        return [labels[np.unique(codes[rows])] for _, codes, labels in self.each()]


def _trend(observations: Observations, name: Hashable) -> Array:
    """The numbers that a slope multiplies."""
    values = labels_of(observations, name, "absorb")
    is_number = values.dtype.kind in "biuf"
    if not is_number or np.isinf(values.to_numpy(float, na_value=np.nan)).any():
        raise ValueError(
            f"absorb has a slope in {name!r}, which holds "
            f"{'an infinite value' if is_number else values.dtype}. Give a column of "
            "finite numbers, such as the year or a count of periods."
        )
    return values.to_numpy(float, na_value=np.nan)


def _factorize(labels: list[pd.Index], names: list[Hashable]) -> tuple[Array, pd.Index]:
    """Number the combinations of some labels in their order, and list them."""
    codes, levels = zip(*map(number_labels, labels), strict=True)
    plain = [_plain(part) for part in levels]
    if len(labels) == 1:
        return codes[0].astype(np.int32), plain[0].rename(names[0])
    combined = combine(codes)
    examples = np.zeros(combined.max() + 2, int)  # The last is for the missing labels.
    examples[combined] = np.arange(len(combined))
    positions = [part[examples[:-1]] for part in codes]
    return combined.astype(np.int32), pd.MultiIndex(plain, positions, names=names)


def combine(codes: Sequence[Array]) -> Array:
    """Number the combinations of some codes in their order, with -1 where one is -1."""
    combined = codes[0]
    for inner in codes[1:]:
        missing = (combined < 0) | (inner < 0)
        pairs = combined.astype(np.int64) * (inner.max() + 1) + inner
        combined = rank(np.where(missing, -1, pairs))[0] - missing.any()
    return combined


def _plain(levels: pd.Index) -> pd.Index:
    """Labels without categories, and with whole numbers as integers again."""
    if isinstance(levels, pd.CategoricalIndex):
        levels = levels.astype(levels.categories.dtype)
    if isinstance(levels.dtype, pd.Int64Dtype | pd.UInt64Dtype):
        return levels.astype(levels.dtype.numpy_dtype)
    if levels.dtype == float and (np.abs(values := levels.to_numpy()) < 2**53).all():
        return levels.astype(np.int64) if (values % 1 == 0).all() else levels
    return levels


def unknown_level(absorb: Absorb, name: str, data: pd.DataFrame) -> str | None:
    """Why the rows of some data lack what `Levels.lacking` names, if it is that."""
    names = effect_names(absorb)
    if name not in names:
        if name != " + ".join(names):
            return None
        return (
            "no fitted rows link those levels, so their sum is not determined. Leave "
            "the row out."
        )
    levels, trend = split_effect(absorb[names.index(name)])
    if trend:
        return f"its slope needs a value of {trend[0]!r}. Give that in exog."
    absent = [part for part in levels if not has_name(data, part)]
    if name.startswith("(effect ") and absent:
        return "absorb had labels without a name. Fit again with a column's name."
    return (
        "its level is missing, or the fit did not estimate it, as for a new unit or a "
        "future period. Give a known level in exog"
        + (f", which has no column {listing(absent)}." if absent else ".")
    )


def is_nested(inner: Array, outer: Array) -> bool:
    """Whether the rows of each `inner` level share one `outer` level."""
    parents = np.zeros(inner.max() + 1, outer.dtype)
    parents[inner] = outer
    return bool((parents[inner] == outer).all())
