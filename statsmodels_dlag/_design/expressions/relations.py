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

import numpy as np
import pandas as pd

from ..._time import Timeline
from ..._typing import Array
from ..factors import Factor
from ..forms import Form
from ..observations import Observations
from ..syntax import display_name, expression_tree
from .values import (
    Column,
    blanked,
    differs,
    is_missing,
    is_numeric,
    take,
    without_missing,
)

_EXACT = 1e-9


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
    has_offset : bool
        Whether it is its `form` plus a constant that is not zero.
    """

    name: str
    columns: frozenset[Hashable]
    drawn: Array
    real: Column
    lags: Array
    endless: bool
    unshifted: str
    form: Form = field(default_factory=dict)
    has_offset: bool = False


class Trial:
    """Independent draws of the columns that some factors use, as one long series."""

    def __init__(self, factors: list[Factor], training: Observations) -> None:
        self._training = training
        expressions = [f.expression for f in factors if f.expression is not None]
        self._reach = max(
            (sum(f.reach for f in e.filters) for e in expressions), default=0
        )
        names = list(dict.fromkeys(c for f in factors for c in f.columns.values()))
        self._count = 160 + 2 * (len(names) + 2) * self._reach
        self._middle = self._count // 2
        rng = np.random.default_rng(0)
        self._draws = {name: self._draw(name, rng) for name in names}
        self._base = self._observations(self._draws)

    def _draw(self, name: Hashable, rng: np.random.Generator) -> pd.Series:
        """Each distinct value is as likely as any other, so that rare events occur."""
        column = self._training.frame[name]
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

    def _lags(
        self, factor: Factor, base: dict[str, Column], columns: list[Hashable]
    ) -> dict[str, Array]:
        """The lags at which each part feels a change in some columns."""
        if not factor.reads_other_periods:
            return dict.fromkeys(base, np.zeros(1, int))
        repeated = np.arange(self._count)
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
        lags = self._lags(factor, self._run(factor, self._base), columns)
        found = lags.get(factor.expression.root, np.zeros(0))
        if factor.expression.has_statistics or not len(found):
            return -np.inf
        return float(found[0])

    def is_difference(self, factor: Factor) -> bool:
        """Whether a factor is the same for constant series at any level."""
        assert factor.expression is not None
        found = []
        for pick in (pd.Series.argmin, pd.Series.argmax):
            flat = {
                name: take(
                    draws, np.full(self._count, pick(draws) if is_numeric(draws) else 0)
                )
                for name, draws in self._draws.items()
            }
            values = self._run(factor, self._observations(flat))
            found += [values[factor.expression.root].data] if values else []
        known = len(found) == 2 and all(len(v) and is_numeric(v) for v in found)
        return known and not differs(*(np.asarray(v)[-1:] for v in found)).any()

    def parts(self, factor: Factor) -> list[Part]:
        """A factor's numeric parts, from the whole down to the raw columns."""
        base, real = self._run(factor, self._base), self._run(factor, self._training)
        lags = self._lags(factor, base, list(factor.columns.values()))
        parts = []
        for key, text, columns, unshifted in _descent(factor):
            if key not in real or key not in base or not len(lags[key]):
                continue
            if (drawn := _numbers(base[key], self._count)) is not None:
                endless = lags[key][-1] >= self._count - self._middle - 1 - self._reach
                name = display_name(text)
                parts.append(
                    Part(name, columns, drawn, real[key], lags[key], endless, unshifted)
                )
        return parts

    def relate(self, parts: list[Part]) -> None:
        """Give each part its form in the atoms, the simplest parts first."""

        def simplicity(part: Part) -> tuple[int, ...]:
            width = part.lags[-1] - part.lags[0]
            return (
                part.endless,
                width,
                len(part.columns),
                abs(part.lags[0]),
                len(part.name),
            )

        atoms: list[Part] = []
        for part in sorted(parts, key=simplicity):
            part.form = self._form(part, atoms)
            if not part.form:
                # np.log(x.shift(2)) is a lag of np.log(x), which may not be written.
                lag = int(part.lags[0]) if len(part.lags) == 1 else 0
                part.form = {part.unshifted if lag else part.name: {lag: 1.0}}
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
        columns = np.column_stack([_shifted(atom.drawn, k) for atom, k in pairs])
        coefficients = _exact_fit(part.drawn, columns)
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

    def _holds(self, part: Part, found: list[tuple[Part, int, float]]) -> bool:
        """Whether a form is also exact on the real data."""
        timeline = self._training.timeline
        places, count = timeline.codes * 2**40 + timeline.periods, len(timeline.codes)
        rest = _numbers(part.real, count)
        assert rest is not None
        size = np.abs(rest[np.isfinite(rest)]).max(initial=0)
        for atom, shift, coefficient in found:
            rows = np.searchsorted(places, places - shift).clip(max=count - 1)
            rows[places[rows] != places - shift] = -1
            term = coefficient * take(_numbers(atom.real, count), rows)
            size = max(size, np.abs(term[np.isfinite(term)]).max(initial=0))
            rest = rest - term
        rest = rest[~is_missing(rest)]
        part.has_offset = bool((np.abs(rest) > 10 * _EXACT * size).any())
        return bool(not rest.size or np.ptp(rest) <= 10 * _EXACT * size)


def _descent(factor: Factor) -> list[tuple[str, str, frozenset[Hashable], str]]:
    """Each part's key, text, raw columns, and text without its shifts."""
    expression = factor.expression
    if expression is None:
        return [(factor.code, factor.code, frozenset(factor.columns.values()), "")]
    found = []

    def visit(key: str) -> None:
        steps = [
            expression.steps[k] for k in expression.below(key) if k in expression.steps
        ]
        text = unshifted = (
            factor.code if key == expression.root else expression.texts[key]
        )
        for step in steps:
            if step.filter is not None:
                inner = expression.texts[step.operation.inputs[0]]
                unshifted = unshifted.replace(step.text, f"({inner})")
        leaves = expression.leaves
        columns = frozenset(leaves[k] for k in expression.below(key) if k in leaves)
        found.append((key, text, columns, ast.unparse(expression_tree(unshifted))))

    for key in expression.below(expression.root):
        visit(key)
    return found


def _numbers(column: Column, count: int) -> Array | None:
    data = np.asarray(column.data)
    if data.dtype.kind not in "iufb" or data.size != len(data):
        return None
    return Column(data.ravel().astype(float), column.rows).spread(count)


def _shifted(values: Array, lag: int) -> Array:
    rows = np.arange(len(values)) - lag
    return take(values, np.where((rows >= 0) & (rows < len(values)), rows, -1))


def _exact_fit(target: Array, columns: Array) -> list[float]:
    """The slopes that give the target up to a constant, if any do."""
    table = np.column_stack([target, columns])
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < table.shape[1] + 20:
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
