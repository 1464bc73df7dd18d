"""
Find which expressions are linear in the lags of others.

Sums, multiples, shifts, differences and moving sums are read from the text. Any other
part is regressed, over the real rows, on the simpler parts at the lags that it reads.
An exact fit is a linear form, and a part without one is an *atom*. A column that was
computed beforehand as a lag or difference of another is a *copy*.
"""

import ast
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..._data.time import Timeline
from ..._forms import Form, Polynomial, combine, tidy_fraction
from ..._typing import Array
from ..factors import Factor
from ..syntax import display_name, expression_tree
from .filters import RowGrid
from .values import Column, plain

_EXACT = 1e-9
# The rows that an exact fit needs beyond its columns, to be no accident.
_SPARE = 3
Terms = list[tuple[str, Polynomial]]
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


class Part:
    """
    A column or step of a factor, with its fitted `values`.

    Attributes
    ----------
    columns : set
        The raw columns that it is made from.
    step : Step, optional
        What makes it, unless it is a raw column.
    filtered : dict
        The filter of each step in it that reads other periods.
    """

    def __init__(self, factor: Factor, key: str, values: Column) -> None:
        self._factor, self._key, self.values = factor, key, values
        self.text = factor.code if key == factor.root else factor.texts[key]
        self.name, self.step = display_name(self.text), factor.steps.get(key)
        below = factor.below(key)
        self.columns = {factor.leaves[k] for k in below if k in factor.leaves}
        steps = (factor.steps[k] for k in below if k in factor.steps)
        self.filtered = {step: step.filter for step in steps if step.filter}

    @cached_property
    def lags(self) -> list[int]:
        """The lags at which it reads the raw columns; the first if it `is_endless`."""
        return sorted(self._factor.lags(self._key, self.columns))

    @property
    def is_endless(self) -> bool:
        """Whether it reads all earlier periods."""
        return any(each.is_endless for each in self.filtered.values())

    @cached_property
    def terms(self) -> Terms:
        """The name of each part that its text makes it linear in, with the taps."""
        terms = self.step.terms if self.step else []
        return [(display_name(self._factor.texts[key]), taps) for key, taps in terms]

    @property
    def series(self) -> Array:
        """Its numbers at all the rows."""
        numbers = plain(self.values.data).astype(float, copy=False)
        return self.values.spread(numbers.ravel())

    def as_atom(self) -> Form:
        """Its form if nothing else gives it: ``np.log(x.shift(2))`` lags a log."""
        text, filters = self.text, self.filtered.values()
        is_shift = len(self.lags) == 1 and all(f.is_whole and f.taps for f in filters)
        if not (is_shift and self.lags[0]):
            return {self.name: {0: 1.0}}
        for step in self.filtered:
            shifted = self._factor.texts[step.operation.columns[0]]
            text = text.replace(step.operation.text, f"({shifted})")
        return {ast.unparse(expression_tree(text)): {self.lags[0]: 1.0}}


def parts_of(factor: Factor) -> list[Part]:
    """The parts of a factor that are one series of numbers, from the whole down."""
    values = factor.values(factor.training)
    keys = (key for key in factor.below(factor.root) if _is_series(values[key]))
    return [Part(factor, key, values[key]) for key in keys]


class Relations:
    """
    The form of each of some parts in the atoms among them.

    Attributes
    ----------
    parts, forms : dict
        Each part and its form, by name.
    with_offsets : set of str
        Those that are their form plus a constant that is not zero.
    irregular : set of str
        Those that have other weights where lags are missing, as with ``min_periods``.
    """

    def __init__(self, parts: Iterable[Part], timeline: Timeline) -> None:
        self.parts, self._timeline = {part.name: part for part in parts}, timeline
        self.forms: dict[str, Form] = {}
        self.with_offsets: set[str] = set()
        self.irregular: set[str] = set()
        self._atoms: list[Part] = []
        for part in sorted(self.parts.values(), key=self._complexity):
            self._relate(part)

    def _complexity(self, part: Part) -> tuple[int, ...]:
        width = part.lags[-1] - part.lags[0]
        # Rises come after their running total, whose differences they are.
        kind = 1 if part.is_endless else 2 * bool(width)
        size = len(part.columns), abs(part.lags[0]), bool(part.step), len(part.name)
        return self._is_stated(part), kind, width, *size

    def _is_stated(self, part: Part) -> bool:
        """Whether its text makes it linear in other parts."""
        return bool(part.terms) and all(name in self.parts for name, _ in part.terms)

    def _relate(self, part: Part) -> Form:
        """Give a part its form, or make it an atom."""
        if part.name in self.forms:
            return self.forms[part.name]
        terms = part.terms if self._is_stated(part) else self._regressed(part)
        pairs = [(self._relate(self.parts[name]), taps) for name, taps in terms]
        variables = dict.fromkeys(v for source, _ in pairs for v in source)
        form = {v: combine((s.get(v, {}), p) for s, p in pairs) for v in variables}
        form = {variable: taps for variable, taps in form.items() if taps}
        used = {v: a.columns for a in self._atoms for v in self._relate(a) if v in form}
        # x * (1 - d) is x less x * d, but one of those cannot move without the other.
        is_nested = any(used[a] <= used[b] for a in used for b in used if a != b)
        is_whole = part.step and part.step.filter and part.step.filter.is_whole
        if not form or is_nested or not (is_whole or self._holds(part, terms)):
            form, terms = part.as_atom(), []
            self._atoms.append(part)
        for name, taps in terms:
            if name in self.with_offsets and abs(sum(taps.values())) > _EXACT:
                self.with_offsets.add(part.name)
            if name in self.irregular:
                self.irregular.add(part.name)
        self.forms[part.name] = form
        return form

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
                return [(atom.name, {k: slope}) for (atom, k), slope in found if slope]
        return []

    @cached_property
    def _calendar(self) -> tuple[RowGrid, Array, Array]:
        return RowGrid(self._timeline), *self._timeline.places

    def _lagged(self, part: Part, lag: int) -> Array:
        """A lag of a part, by the calendar and within each unit."""
        if not lag:
            return part.series
        grid, since, until = self._calendar
        rows = grid.source.take(grid.slots - lag, mode="clip")
        is_there = (rows >= 0) & (since >= lag) & (until >= -lag)
        return np.where(is_there, part.series[rows], np.nan)

    def _holds(self, part: Part, terms: Terms) -> bool:
        """Whether terms give a part, up to a constant, where they are all there."""
        rest = part.series
        size, whole = np.fmax.reduce(np.abs(rest), initial=0), ~np.isnan(rest)
        for name, taps in terms:
            for lag, coefficient in taps.items():
                term = coefficient * self._lagged(self.parts[name], lag)
                size = max(size, np.fmax.reduce(np.abs(term), initial=0))
                whole &= ~np.isnan(term)
                rest = rest - np.where(np.isnan(term), 0.0, term)
        tolerance, present = 10 * _EXACT * size, rest[~np.isnan(rest)]
        if whole.any() and np.ptp(rest[whole]) > tolerance:
            return False
        if (np.abs(rest[whole]) > tolerance).any():
            self.with_offsets.add(part.name)
        if present.size and np.ptp(present) > tolerance:
            self.irregular.add(part.name)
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
def find_copies(parts: list[Part], timeline: Timeline) -> list[tuple[Part, Part, str]]:
    """
    Each raw column that is exactly a lag or difference of a part without it.

    It comes with that part and the method that makes it, such as ``".diff()"``.
    """
    allowed = [[not (a.step or a.columns & b.columns) for b in parts] for a in parts]
    if not np.any(allowed):
        return []
    series = [part.series for part in parts]
    since = np.where(*timeline.places[::-1], 0)  # Zero at each unit's last row.
    ranges = [np.fmax.reduce(each) - np.fmin.reduce(each) for each in series]
    slack = _ROUNDING * np.array(ranges)
    # One row of each, late in its unit and not zero, rules out nearly all.
    rows = np.array([(since * (np.abs(each) > 0)).argmax() for each in series])
    window = _lagged(series, timeline, rows, _LAGS)
    misses = window[..., _PAIRS[:, 0]] - window[..., _PAIRS[:, 1]]
    misses = np.abs(misses - window[..., 0].diagonal()[:, None]).transpose(1, 2, 0)
    is_open = ~(misses > slack[:, None, None]) & np.array(allowed)[:, None]
    is_open[_PAIRS.max(axis=1) > since[rows, None]] = False
    found: dict[int, tuple[int, str]] = {}
    for copy, pair, source in np.argwhere(is_open).tolist():
        if copy in found or copy in found.get(source, ()):
            continue
        if _is_copy(series[copy], series[source], _PAIRS[pair], slack[copy], timeline):
            found[copy] = source, _method(*_PAIRS[pair])
    return [(parts[a], parts[b], method) for a, (b, method) in found.items()]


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
