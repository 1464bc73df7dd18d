"""
Find which expressions are linear in the lags of others.

Each part of each expression is run on independent draws from the data, and regressed
on the lags of the simpler parts. An exact fit that also holds on the real data is a
linear form. A part without one is an *atom*.
"""

from __future__ import annotations

import ast
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._data.new_data import find_rows
from ..._data.observations import Observations
from ..._data.time import Timeline
from ..._typing import Array
from ..factors import Factor
from ..forms import Form, Polynomial, combine
from ..syntax import display_name, expression_tree
from .behaviour import telling_rows
from .filters import is_unbroken
from .values import (
    Column,
    blanked,
    differs,
    is_numeric,
    take,
    without_missing,
)

_EXACT = 1e-9
# The rows that an exact fit needs beyond its columns, to be no accident.
_SPARE = 20


@dataclass(eq=False)
class Part:
    """
    A column or a step, as it behaves on the draws.

    Attributes
    ----------
    lags : ndarray
        The lags at which it reads the raw columns.
    endless : bool
        Whether those run on to the end of the draws.
    source : tuple, optional
        The part that it is known to be a polynomial in, with that polynomial.
    has_offset : bool
        Whether it is its `form` plus a constant that is not zero.
    starts_oddly : bool
        Whether it has other weights where lags are missing, as with ``min_periods``.
    """

    name: str
    columns: frozenset[Hashable]
    factor: Factor
    key: str
    real: Column
    lags: Array
    endless: bool
    unshifted: str
    source: tuple[str, Polynomial] | None
    form: Form = field(default_factory=dict)
    has_offset: bool = False
    starts_oddly: bool = False


class Trial:
    """Independent draws of the columns that some factors use, as one long series."""

    def __init__(self, factors: list[Factor], training: Observations) -> None:
        self._training = training
        expressions = [f.expression for f in factors if f.expression is not None]
        self._reach = max(
            (sum(f.reach for f in e.filters) for e in expressions), default=0
        )
        self._names = names = list(
            dict.fromkeys(c for f in factors for c in f.columns.values())
        )
        self._count = 160 + 2 * (len(names) + 2) * self._reach
        self._middle = self._count // 2
        self._runs: dict[Factor, dict[str, Column]] = {}

    @cached_property
    def _draws(self) -> dict[Hashable, pd.Series]:
        rng = np.random.default_rng(0)
        return {name: self._draw(name, rng) for name in self._names}

    @cached_property
    def _base(self) -> Observations:
        return self._observations(self._draws)

    def _on_draws(self, factor: Factor) -> dict[str, Column]:
        if factor not in self._runs:
            self._runs[factor] = self._run(factor, self._base)
        return self._runs[factor]

    def _drawn(self, part: Part) -> Array:
        column = self._on_draws(part.factor).get(part.key)
        values = None if column is None else _numbers(column, self._count)
        return np.full(self._count, np.nan) if values is None else values

    def _draw(self, name: Hashable, rng: np.random.Generator) -> pd.Series:
        """Each distinct value is as likely as any other, so that rare events occur."""
        column = self._training.frame[name]
        column = take(column, telling_rows([column]))
        codes, distinct = pd.factorize(column)
        if name == self._training.keys.get("groups") or len(distinct) < 2:
            return take(column, np.full(self._count, codes.argmax()))
        picks = rng.integers(len(distinct), size=self._count)
        picks[self._middle] = (picks[self._middle - 1] + 1) % len(distinct)
        return pd.Series(distinct.take(picks))

    def _observations(self, columns: dict[Hashable, pd.Series]) -> Observations:
        rows, real = np.arange(self._count), self._training
        timeline = Timeline(real.timeline.calendar, rows, np.zeros_like(rows))
        frame = pd.DataFrame(columns, copy=False)
        return replace(real, frame=frame, index=frame.index, timeline=timeline)

    def _run(self, factor: Factor, observations: Observations) -> dict[str, Column]:
        """The values of a factor's parts, or none if it fails on the draws."""
        if factor.expression is None:
            column = observations.frame[factor.columns[factor.code]]
            return {factor.code: without_missing(column)}
        try:
            with warnings.catch_warnings(action="ignore"):
                return factor.expression.values(observations)
        except Exception:
            return {}

    def _lags(self, factor: Factor, columns: list[Hashable]) -> dict[str, Array]:
        """The lags at which each part feels a change in some columns."""
        if (stated := _stated_lags(factor, columns)) is not None:
            return stated
        base, repeated = self._on_draws(factor), np.arange(self._count)
        repeated[self._middle] -= 1
        moved = {key: np.zeros(self._count, bool) for key in base}
        for change, rows in ((take, repeated), (blanked, np.array([self._middle]))):
            other = {name: change(self._draws[name], rows) for name in columns}
            trial = self._run(factor, self._observations({**self._draws, **other}))
            for key in trial.keys() & base.keys():
                moved[key] |= differs(
                    *(v[key].spread(self._count) for v in (base, trial))
                )
        return {key: np.flatnonzero(rows) - self._middle for key, rows in moved.items()}

    def nearest_lag(self, factor: Factor, columns: list[Hashable]) -> float:
        """The first lag at which a factor reads some columns."""
        if factor.expression is None:
            return 0.0
        lags = self._lags(factor, columns)
        found = lags.get(factor.expression.root, np.zeros(0))
        if factor.expression.has_statistics or not len(found):
            return -np.inf
        return float(found[0])

    def is_difference(self, factor: Factor) -> bool:
        """Whether a factor forgets a lasting change in the level of its columns."""
        assert factor.expression is not None
        early, found = np.arange(self._count) < self._middle, []
        for before, after in ((0, 0), (0, 1), (1, 0)):
            steps = {
                name: take(draws, _extremes(draws)[np.where(early, before, after)])
                for name, draws in self._draws.items()
            }
            values = self._run(factor, self._observations(steps))
            data = np.asarray(values[factor.expression.root].data if values else [])
            if not (len(data) and _is_series(data)):
                return False
            found.append(data.astype(float).ravel())
        size = max(np.abs(data).max() for data in found)
        return bool(np.ptp([data[-1] for data in found]) <= _EXACT * size)

    def parts(self, factor: Factor) -> list[Part]:
        """A factor's numeric parts, from the whole down to the raw columns."""
        real = self._run(factor, self._training)
        lags, parts = self._lags(factor, list(factor.columns.values())), []
        for key, (text, columns, unshifted, source) in _descent(factor).items():
            own = lags.get(key, np.zeros(0, int))
            if key in real and len(own) and _is_series(real[key].data):
                endless = own[-1] >= self._count - self._middle - 1 - self._reach
                found = factor, key, real[key], own, endless, unshifted, source
                parts.append(Part(display_name(text), columns, *found))
        return parts

    def relate(self, parts: list[Part]) -> None:
        """Give each part its form in the atoms, the simplest parts first."""

        def simplicity(part: Part) -> tuple[int, ...]:
            first, width = abs(part.lags[0]), part.lags[-1] - part.lags[0]
            return part.endless, width, len(part.columns), first, len(part.name)

        atoms: list[Part] = []
        named = {part.name: part for part in parts}
        for part in sorted(parts, key=simplicity):
            if part.source and (source := named.get(part.source[0])) and source.form:
                taps, part.has_offset = part.source[1], source.has_offset
                part.starts_oddly = source.starts_oddly
                part.form = {v: combine([(p, taps)]) for v, p in source.form.items()}
            else:
                part.form = self._form(part, atoms)
            if not part.form:
                # np.log(x.shift(2)) is a lag of np.log(x), which may not be written.
                lag = int(part.lags[0]) if len(part.lags) == 1 else 0
                name = (
                    ast.unparse(expression_tree(part.unshifted)) if lag else part.name
                )
                part.form = {name: {lag: 1.0}}
                atoms.append(part)

    def _shifts(self, part: Part, atom: Part) -> Array:
        """The lags of an atom that a part could be made of."""
        if not part.columns & atom.columns or part.endless != atom.endless:
            return np.zeros(0, int)
        shifts = part.lags - atom.lags[0]
        if part.endless:
            return shifts[: self._reach + 1]
        return shifts[shifts <= part.lags[-1] - atom.lags[-1]]

    def _form(self, part: Part, atoms: list[Part]) -> Form:
        pairs = [(atom, int(k)) for atom in atoms for k in self._shifts(part, atom)]
        if not pairs:
            return {}
        if not any(k for _, k in pairs) and self._differs_at_once(part, pairs):
            return {}
        columns = np.column_stack([_shifted(self._drawn(a), k) for a, k in pairs])
        coefficients = _exact_fit(self._drawn(part), columns)
        found = [(*pair, c) for pair, c in zip(pairs, coefficients, strict=False) if c]
        used = {atom for atom, *_ in found}
        # x * (1 - d) is x less x * d, but one of those cannot move without the other.
        nested = any(a.columns <= b.columns for a in used for b in used if a is not b)
        if not found or nested or not self._holds(part, found):
            return {}
        form: Form = {}
        for atom, shift, coefficient in found:
            ((name, (own,)),) = atom.form.items()
            form.setdefault(name, {})[own + shift] = coefficient
        return form

    def _differs_at_once(self, part: Part, pairs: list[tuple[Part, int]]) -> bool:
        """Whether the first real rows already rule a form out, as for ``np.log(x)``."""
        count = len(self._training.frame)
        columns = [each.real.spread(count) for each in (part, *(a for a, _ in pairs))]
        table = np.column_stack([np.asarray(data)[:200] for data in columns])
        table = table.astype(float)
        table = table[np.isfinite(table).all(axis=1)]
        enough = len(table) >= table.shape[1] + _SPARE and np.ptp(table[:, 0]) > 0
        return bool(enough) and not _exact_fit(table[:, 0], table[:, 1:])

    def _earlier(self, values: Any, lag: int) -> Array:
        """A lag of some real values, by the calendar and within each unit."""
        timeline = self._training.timeline
        if is_unbroken(timeline):
            return _shifted(values, lag)
        rows = find_rows(timeline, timeline.codes, timeline.periods - lag)
        return np.where(rows >= 0, values[rows], np.nan)

    def _holds(self, part: Part, found: list[tuple[Part, int, float]]) -> bool:
        """Whether a form is also exact on the real rows that have all its lags."""
        count = len(self._training.frame)
        rest = _numbers(part.real, count)
        assert rest is not None
        size, whole = np.fmax.reduce(np.abs(rest), initial=0), ~np.isnan(rest)
        for atom, shift, coefficient in found:
            term = coefficient * self._earlier(_numbers(atom.real, count), shift)
            size = max(size, np.fmax.reduce(np.abs(term), initial=0))
            whole &= ~np.isnan(term)
            rest = rest - np.nan_to_num(term)
        tolerance, present = 10 * _EXACT * size, rest[~np.isnan(rest)]
        if whole.any() and np.ptp(rest[whole]) > tolerance:
            return False
        part.has_offset = bool((np.abs(rest[whole]) > tolerance).any())
        part.starts_oddly = bool(present.size and np.ptp(present) > tolerance)
        return True


def _stated_lags(factor: Factor, columns: list[Hashable]) -> dict[str, Array] | None:
    """The lags that each part reads, if every filter in it states its own."""
    if (expression := factor.expression) is None:
        return {factor.code: np.zeros(1, int)}
    if not all(each.lags for each in expression.filters):
        return None
    lags = {
        key: {0} if name in columns else set()
        for key, name in expression.leaves.items()
    }
    for key, step in expression.steps.items():
        taps = (step.filter and step.filter.lags) or [0]
        inputs = lags.keys() & step.operation.inputs
        lags[key] = {lag + tap for name in inputs for lag in lags[name] for tap in taps}
    return {key: np.array(sorted(own), int) for key, own in lags.items()}


def _descent(factor: Factor) -> dict[str, tuple[Any, ...]]:
    """Each part's text, raw columns, text without its shifts, and `Part.source`."""
    if (expression := factor.expression) is None:
        return {
            factor.code: (factor.code, frozenset(factor.columns.values()), "", None)
        }
    texts, found = {**expression.texts, expression.root: factor.code}, {}
    for key in filter(texts.__contains__, expression.below(expression.root)):
        unshifted, source, columns = texts[key], None, set()
        for below in filter(texts.__contains__, expression.below(key)):
            if below in expression.leaves:
                columns.add(expression.leaves[below])
                continue
            step = expression.steps[below]
            if step.filter is not None:
                inner = texts[step.operation.inputs[0]]
                unshifted = unshifted.replace(step.text, f"({inner})")
            if below == key and step.taps:
                source = display_name(texts[step.operation.inputs[0]]), step.taps
        found[key] = texts[key], frozenset(columns), unshifted, source
    return found


def _extremes(draws: pd.Series) -> Array:
    """The rows of the least and the greatest value."""
    return np.array([draws.argmin(), draws.argmax()] if is_numeric(draws) else [0, 0])


def _is_series(data: Any) -> bool:
    values = np.asarray(data)
    return values.dtype.kind in "iufb" and values.size == len(values)


def _numbers(column: Column, count: int) -> Array | None:
    if not _is_series(column.data):
        return None
    values = np.asarray(column.data, float).ravel()
    return Column(values, column.rows).spread(count)


def _shifted(values: Array, lag: int) -> Array:
    shifted, kept = np.full(len(values), np.nan), max(len(values) - abs(lag), 0)
    shifted[max(lag, 0) :][:kept] = values[max(-lag, 0) :][:kept]
    return shifted


def _exact_fit(target: Array, columns: Array) -> list[float]:
    """The slopes that give the target up to a constant, if any do."""
    table = np.column_stack([target, columns])
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < table.shape[1] + _SPARE:
        return []
    rounding = 1e-14 * np.abs(table).max(axis=0)
    table = table - table.mean(axis=0)
    sizes = np.abs(table).max(axis=0)
    if sizes[0] <= rounding[0]:
        return []
    sizes[sizes <= rounding] = np.inf
    table /= sizes
    slopes = np.linalg.lstsq(table[:, 1:], table[:, 0], rcond=None)[0]
    tolerance = _EXACT + (rounding / sizes).max()
    if np.abs(table[:, 0] - table[:, 1:] @ slopes).max() > tolerance:
        return []
    slopes[np.abs(slopes) < min(tolerance / 100, 1e-6)] = 0.0
    return [_tidy(slope) for slope in slopes * sizes[0] / sizes[1:]]


def _tidy(slope: float) -> float:
    """Clear the rounding from a simple fraction, so that 1 - 1 is exactly zero."""
    simple = float(Fraction(slope).limit_denominator(1000))
    return simple if abs(simple - slope) <= _EXACT * abs(slope) else float(slope)
