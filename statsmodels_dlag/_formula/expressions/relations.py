"""
Find which expressions are linear in the lags of others.

Sums, multiples, shifts, differences and moving sums are read from the text. Any other
part is regressed, over the real rows, on the simpler parts at the lags that it reads.
An exact fit is a linear form, and a part without one is an *atom*. A column that was
computed beforehand as a lag or difference of another is a *copy*.
"""

import ast
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._data.time import Timeline
from ..._forms import Form, Polynomial, combine
from ..._typing import Array
from ..factors import Factor
from ..syntax import display_name, expression_tree
from .filters import Grid
from .values import Column, plain, tidy_fraction

_EXACT = 1e-9
# The rows that an exact fit needs beyond its columns, to be no accident.
_SPARE = 3
Terms = list[tuple["Part", Polynomial]]
_LONGEST = 24
# Each candidate is one lag less another: x.shift(k), x.diff(k), x.diff().shift(k).
# The last is what dy is to y1 = y.shift(). A lag is also its own place in _LAGS.
_NOTHING = -2
_LAGS = np.array([*range(_LONGEST + 1), _NOTHING, -1])
_PAIRS = np.array(
    [
        *((k, _NOTHING) for k in range(_LONGEST + 1)),
        *((0, k) for k in range(1, _LONGEST + 1)),
        *((k, k + 1) for k in range(1, _LONGEST)),
        (-1, 0),
    ]
)
# A share of the column's range, which allows for a round trip through a file.
_ROUNDING = 1e-6
# One pulse or step is a lag of any other, by accident.
_FEWEST_CHANGES = 3


@dataclass(eq=False)
class Part:
    """
    A numeric column or step.

    Attributes
    ----------
    code : str
        Its text, in a form that a method can follow.
    lags : list of int
        The lags at which it reads the raw columns; only the first if it `is_endless`.
    terms : list
        The name of each part that its text makes it linear in, with the polynomial.
    is_whole : bool
        Whether it is missing wherever one of those is.
    unshifted : str
        If it is only a lag of some expression, that expression.
    has_offset : bool
        Whether it is its `form` plus a constant that is not zero.
    starts_oddly : bool
        Whether it has other weights where lags are missing, as with ``min_periods``.
    """

    name: str
    code: str
    columns: frozenset[Hashable]
    values: Column
    lags: list[int]
    is_raw: bool = True
    is_endless: bool = False
    terms: list[tuple[str, Polynomial]] = field(default_factory=list)
    is_whole: bool = False
    unshifted: str = ""
    form: Form = field(default_factory=dict)
    has_offset: bool = False
    starts_oddly: bool = False

    def series(self, count: int) -> Array:
        """Its numbers at all `count` rows."""
        data, rows = self.values
        numbers = plain(data).astype(float, copy=False).ravel()
        return np.asarray(Column(numbers, rows).spread(count))

    @property
    def complexity(self) -> tuple[int, ...]:
        """Its place in the order in which parts are related."""
        width = self.lags[-1] - self.lags[0]
        # Rises come after their running total, whose differences they are.
        kind = 1 if self.is_endless else 2 * bool(width)
        first, is_step = abs(self.lags[0]), not self.is_raw
        return kind, width, len(self.columns), first, is_step, len(self.name)


def parts_of(factor: Factor, by_row: bool = False) -> list[Part]:
    """A factor's numeric parts from the whole down, or those that go `by_row`."""
    values, columns = factor.fitted_values(), frozenset(factor.columns.values())
    if (expression := factor.expression) is None:
        found = [Part(factor.code, factor.code, columns, values[factor.code], [0])]
        return [part for part in found if _is_series(part.values)]
    texts = {**expression.texts, expression.root: factor.code}
    leaves, parts = expression.leaves, []
    lags = {key: {0} for key in texts} if by_row else expression.lags(set(columns))
    for key in expression.below(expression.root):
        below = expression.below(key)
        steps = [expression.steps[name] for name in below if name not in leaves]
        filters = [step for step in steps if step.reads_other_periods]
        columns = frozenset(leaves[name] for name in below if name in leaves)
        is_wanted = columns and lags[key] and not (by_row and filters)
        if not (is_wanted and _is_series(values[key])):
            continue
        text, read = texts[key], sorted(lags[key])
        is_call = isinstance(expression_tree(text), ast.Name | ast.Call)
        code = text if is_call else f"I({text})"
        part = Part(display_name(text), code, columns, values[key], read)
        parts.append(part)
        part.is_endless = any(step.is_endless for step in filters)
        if steps:
            part.terms = [(display_name(texts[k]), p) for k, p in steps[0].terms]
            part.is_raw, part.is_whole = False, steps[0].is_whole
        if len(read) == 1 and read[0] and all(s.is_whole and s.terms for s in filters):
            for step in filters:
                text = text.replace(step.operation.text, f"({texts[step.terms[0][0]]})")
            part.unshifted = ast.unparse(expression_tree(text))
    return parts


def related(parts: list[Part], timeline: Timeline) -> dict[str, Part]:
    """Copies of some parts by name, each with its `form` in the atoms among them."""
    named = {part.name: replace(part) for part in parts}
    relations = _Relations(named, timeline)
    ordered = sorted(named.values(), key=lambda part: part.complexity)
    for part in sorted(ordered, key=relations.is_stated):
        relations.relate(part)
    return named


class _Relations:
    def __init__(self, parts: dict[str, Part], timeline: Timeline) -> None:
        self._parts, self._timeline = parts, timeline
        self._atoms: list[Part] = []

    def is_stated(self, part: Part) -> bool:
        """Whether its text makes it linear in other parts."""
        return bool(part.terms) and all(name in self._parts for name, _ in part.terms)

    def relate(self, part: Part) -> None:
        """Give a part its form, or make it an atom."""
        if part.form:
            return
        if self.is_stated(part):
            terms = [(self._parts[name], taps) for name, taps in part.terms]
            for source, _ in terms:
                self.relate(source)
        else:
            terms = self._regressed(part)
        variables = dict.fromkeys(v for source, _ in terms for v in source.form)
        form = {v: combine((s.form.get(v, {}), p) for s, p in terms) for v in variables}
        form = {variable: taps for variable, taps in form.items() if taps}
        used = {v: a.columns for a in self._atoms for v in a.form if v in form}
        # x * (1 - d) is x less x * d, but one of those cannot move without the other.
        is_nested = any(used[a] <= used[b] for a in used for b in used if a != b)
        if not form or is_nested or not (part.is_whole or self._holds(part, terms)):
            # np.log(x.shift(2)) is a lag of np.log(x), which may not be written.
            lag = part.lags[0] if part.unshifted else 0
            part.form = {part.unshifted or part.name: {lag: 1.0}}
            self._atoms.append(part)
            return
        part.form = form
        levels = (source for source, p in terms if abs(sum(p.values())) > _EXACT)
        part.has_offset |= any(source.has_offset for source in levels)
        part.starts_oddly |= any(source.starts_oddly for source, _ in terms)

    def _regressed(self, part: Part) -> Terms:
        """An exact fit on one atom, or else on all those of its own kind."""
        atoms = [atom for atom in self._atoms if atom.columns & part.columns]
        alike = [atom for atom in atoms if atom.is_endless == part.is_endless]
        totals = [atom for atom in atoms if atom.is_endless > part.is_endless]
        choices = [[atom] for atom in alike + totals] + [alike] * (len(alike) > 1)
        for chosen in choices:
            pairs = [(atom, k) for atom in chosen for k in _shifts(part, atom)]
            columns = [self._lagged(*pair) for pair in [(part, 0), *pairs]]
            if pairs and any(slopes := _exact_fit(columns)):
                found = zip(pairs, slopes, strict=True)
                return [(atom, {lag: slope}) for (atom, lag), slope in found if slope]
        return []

    @cached_property
    def _calendar(self) -> tuple[Grid, Array, Array]:
        return Grid(self._timeline, 0), *self._timeline.places

    def _lagged(self, part: Part, lag: int) -> Array:
        """A lag of a part, by the calendar and within each unit."""
        values = part.series(len(self._timeline.periods))
        if not lag:
            return values
        grid, since, until = self._calendar
        rows = grid.source.take(grid.slots - lag, mode="clip")
        is_there = (rows >= 0) & (since >= lag) & (until >= -lag)
        return np.where(is_there, values[rows], np.nan)

    def _holds(self, part: Part, terms: Terms) -> bool:
        """Whether terms give a part, up to a constant, where they are all there."""
        rest = self._lagged(part, 0)
        size, whole = np.fmax.reduce(np.abs(rest), initial=0), ~np.isnan(rest)
        for source, taps in terms:
            for lag, coefficient in taps.items():
                term = coefficient * self._lagged(source, lag)
                size = max(size, np.fmax.reduce(np.abs(term), initial=0))
                whole &= ~np.isnan(term)
                rest = rest - np.where(np.isnan(term), 0.0, term)
        tolerance, present = 10 * _EXACT * size, rest[~np.isnan(rest)]
        if whole.any() and np.ptp(rest[whole]) > tolerance:
            return False
        part.has_offset = bool((np.abs(rest[whole]) > tolerance).any())
        part.starts_oddly = bool(present.size and np.ptp(present) > tolerance)
        return True


def _shifts(part: Part, atom: Part) -> list[int]:
    """The lags of an atom that a part could be made of."""
    shifts = [lag - atom.lags[0] for lag in part.lags]
    if atom.is_endless:
        return shifts
    return [shift for shift in shifts if shift <= part.lags[-1] - atom.lags[-1]]


def _is_series(column: Column) -> bool:
    values = plain(column.data)
    return values.dtype.kind in "iufb" and values.size == len(values)


def _exact_fit(columns: list[Array]) -> list[float]:
    """The slopes on the other columns that give the first up to a constant, if any."""
    rows = np.flatnonzero(np.isfinite(sum(columns)))
    if len(rows) < len(columns) + _SPARE:
        return []
    head = rows[: 50 + 2 * len(columns)]  # A misfit here spares the work on the rest.
    for each in [head] * (len(head) < len(rows)) + [rows]:
        table = np.column_stack([column[each] for column in columns])
        rounding = 1e-14 * np.abs(table).max(axis=0)
        table -= table.mean(axis=0)
        sizes = np.abs(table).max(axis=0)
        sizes[sizes <= rounding] = np.inf
        table /= sizes
        slopes, _, rank, _ = np.linalg.lstsq(table[:, 1:], table[:, 0], rcond=_EXACT)
        tolerance = _EXACT + (rounding / sizes).max()
        if np.abs(table[:, 0] - table[:, 1:] @ slopes).max() > tolerance:
            return []
    if rank < len(slopes) or np.isinf(sizes[0]):
        return []
    slopes[np.abs(slopes) < min(tolerance / 100, 1e-6)] = 0.0
    return [tidy_fraction(slope) for slope in slopes * sizes[0] / sizes[1:]]


@np.errstate(invalid="ignore")  # Infinities are refused later.
def find_copies(
    series: list[Array], allowed: Array, timeline: Timeline
) -> dict[int, tuple[int, str]]:
    """
    Each series that is exactly a lag or difference of another, by the calendar.

    Parameters
    ----------
    allowed : ndarray
        Whether the series of each row may be taken for a copy of that of each column.

    Returns
    -------
    dict
        By the place of each copy, that of its source and the method that makes it,
        such as ``".diff()"``.
    """
    if not allowed.any():
        return {}
    since = np.where(*timeline.places[::-1], 0)  # Zero at each unit's last row.
    ranges = [np.fmax.reduce(each) - np.fmin.reduce(each) for each in series]
    slack = _ROUNDING * np.array(ranges)
    # One row of each, late in its unit and not zero, rules out nearly all.
    rows = np.array([(since * (np.abs(each) > 0)).argmax() for each in series])
    window = _lagged(series, timeline, rows, _LAGS)
    misses = window[..., _PAIRS[:, 0]] - window[..., _PAIRS[:, 1]]
    misses = np.abs(misses - window[..., 0].diagonal()[:, None]).transpose(1, 2, 0)
    is_open = ~(misses > slack[:, None, None]) & allowed[:, None]
    is_open[_PAIRS.max(axis=1) > since[rows, None]] = False
    found: dict[int, tuple[int, str]] = {}
    for copy, pair, source in np.argwhere(is_open).tolist():
        if copy in found or copy in found.get(source, ()):
            continue
        if _is_copy(series[copy], series[source], _PAIRS[pair], slack[copy], timeline):
            found[copy] = source, _method(*_PAIRS[pair])
    return found


def _lagged(series: list[Array], timeline: Timeline, rows: Array, lags: Array) -> Array:
    """Each series at some lags of some rows; missing across a gap or a unit's end."""
    earlier = np.clip(rows[:, None] - lags, 0, len(timeline.periods) - 1)
    is_there = timeline.periods[rows, None] - timeline.periods[earlier] == lags
    is_there &= timeline.codes[rows, None] == timeline.codes[earlier]
    values = np.where(is_there, [each[earlier] for each in series], np.nan)
    return np.where(lags == _NOTHING, 0.0, values)


def _is_copy(
    copy: Array, source: Array, lags: Array, slack: float, timeline: Timeline
) -> bool:
    """Whether it is one at every row that has both, which must be half of its own."""
    for step in (1 + len(copy) // 100, 1):
        values = _lagged([source], timeline, np.arange(0, len(copy), step), lags)[0]
        misses = np.abs(values[:, 0] - values[:, 1] - copy[::step])
        if (misses > slack).any():
            return False
    compared = copy[~np.isnan(misses)]
    is_enough = 2 * len(compared) >= np.count_nonzero(~np.isnan(copy))
    return bool(is_enough and np.count_nonzero(np.diff(compared)) >= _FEWEST_CHANGES)


def _method(first: int, second: int) -> str:
    change = f".diff({second - first})".replace("(1)", "()") if second >= 0 else ""
    return change + f".shift({first})" * bool(first)
