"""The grid of orders to try, and the model that each point of it stands for."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_choice, check_int, listing
from .._formula.variables import Term
from .._problem.options import Options
from .._results.specification import Specification

# None stands for the orders of a term that is dropped.
Orders = tuple[int | None, ...]

_MOST = 100_000
# What is searched when the user names nothing, and from where.
_DEFAULT_LOWEST = {"lags": 0, "degree": 0, "r": 1, "num": 0, "den": 0}


class Axis(NamedTuple):
    """One argument that varies. `term` is None for the orders of the errors."""

    term: int | None
    argument: str
    values: list[Any]


class Candidate(NamedTuple):
    """One point of the grid. `written` has None for each term that is dropped."""

    orders: Orders
    options: Options
    written: list[Term | None]
    bases: dict[str, list[str]]

    def columns(self, term: Term | None) -> list[Term]:
        """A term for each column of a written one, such as a basis."""
        if term is None:
            return []
        return [term._replace(name=n) for n in self.bases.get(term.name, [term.name])]

    @property
    def terms(self) -> list[Term]:
        """A term for each lagged column."""
        return [column for term in self.written for column in self.columns(term)]

    @property
    def dropped(self) -> tuple[int, ...]:
        """The positions of the terms that it does without."""
        return tuple(k for k, term in enumerate(self.written) if term is None)


@dataclass(frozen=True, eq=False)
class Grid:
    """
    Every combination of some arguments' values, in a model's other settings.

    Attributes
    ----------
    bases : dict
        The names of the columns of each term.
    leaders : list of int
        For each term, the first with its regressor and shape, whose axes it follows.
        So both parts of ``d * lags(x, 4)`` vary together.
    """

    terms: list[Term]
    options: Options
    axes: list[Axis]
    bases: dict[str, list[str]]
    leaders: list[int]

    @property
    def labels(self) -> list[str]:
        """The axes' names, which have the regressor's if several terms vary."""
        several = len({axis.term for axis in self.axes} - {None}) > 1
        return [
            f"{self.terms[term].name}.{argument}"
            if several and term is not None
            else argument
            for term, argument, _ in self.axes
        ]

    @property
    def is_nested(self) -> bool:
        """Whether only finite terms vary, whose needs grow with each order."""
        return {axis.argument for axis in self.axes} <= {"lags", "degree", "r", "sign"}

    def index(self, points: Iterable[Orders]) -> pd.Index:
        """Label some points."""
        orders = np.array(list(points), float).reshape(-1, len(self.axes))
        levels, codes = [], []
        for values in orders.T:
            level = np.unique(values[(kept := ~np.isnan(values))]).astype(np.int64)
            codes.append(np.where(kept, level.searchsorted(values), -1))
            nullable = pd.arrays.IntegerArray(level, np.zeros(len(level), bool))
            levels.append(pd.Index(nullable if np.isnan(orders).any() else level))
        index = pd.MultiIndex(levels, codes, names=self.labels, verify_integrity=False)
        return index if len(self.axes) > 1 else index.get_level_values(0)

    def candidates(self) -> tuple[list[Candidate], dict[Orders, str]]:
        """The points whose shapes exist, and what is wrong with each of the rest."""
        found, skipped, part = [], {}, cache(self._part)
        points = list(itertools.product(*(axis.values for axis in self.axes)))
        if len({axis.term for axis in self.axes}) < len(self.axes):
            points = list(dict.fromkeys(map(self._canonical, points)))
        columns = list(zip(self.axes, zip(*points, strict=True), strict=True))
        calls = []  # The arguments of `_part` at each point, part by part.
        for owner, leader in [(None, None), *enumerate(self.leaders)]:
            values = (column for axis, column in columns if axis.term == leader)
            calls.append(zip([owner] * len(points), *values, strict=True))
        for orders, arguments in zip(points, zip(*calls, strict=True), strict=True):
            try:
                options, *written = itertools.starmap(part, arguments)
                found.append(Candidate(orders, options, written, self.bases))
            except ValueError as error:
                skipped[orders] = str(error)
        return found, skipped

    def _canonical(self, orders: Orders) -> Orders:
        """A term that is dropped has no other orders."""
        pairs = list(zip(self.axes, orders, strict=True))
        gone = {axis.term for axis, value in pairs if value is None}
        return tuple(None if axis.term in gone else value for axis, value in pairs)

    def _part(self, owner: int | None, *values: Any) -> Any:
        """A term, or the options, with these values for the axes that belong to it."""
        leader = owner and self.leaders[owner]
        names = [axis.argument for axis in self.axes if axis.term == leader]
        changes = dict(zip(names, values, strict=True))
        if owner is None:
            changes.update({f"{name}_skipped": () for name in names})
            return replace(self.options, **changes)
        term = self.terms[owner]
        if None in values or (changes.get("lags"), term.shape.first_lag) == (0, 1):
            return None
        return term._replace(shape=replace(term.shape, **changes)) if names else term


def read_grid(spec: Specification, given: Mapping[str, Any]) -> Grid:
    """Check the values to try. Without any, the model is the largest candidate."""
    layout, written, axes = spec.layout, spec.layout.written, []
    regressors = {i.label: i.regressor for i in layout.forms.interactions.values()}
    calls = [(regressors.get(name, name), shape) for name, shape, _ in written]
    leaders = list(map(calls.index, calls))
    terms = {k: written[k] for k in leaders}
    columns: dict[str, list[str]] = {}
    for name in dict.fromkeys(term.name for term in layout.terms):
        columns.setdefault(layout.written_name(name), []).append(name)
    if sum(len(columns[term.name]) for term in written) != len(layout.terms):
        raise ValueError("select_order takes one interaction of each name. Drop one.")
    for argument, values in given.items():
        if values is not None and argument in ("ar", "ma"):
            axes.append(Axis(None, argument, _values(argument, argument, values)))
        elif values is not None:
            axes += _term_axes(terms, argument, _by_term(spec, values))
    grid = Grid(written, spec.options, axes or _default_axes(terms), columns, leaders)
    if (count := math.prod(len(axis.values) for axis in grid.axes)) > _MOST:
        raise ValueError(
            f"{listing(grid.labels)} make {count:,} candidates, and at most {_MOST:,} "
            "are tried. Give fewer values, such as lags=range(0, 400, 10)."
        )
    return grid


def _by_term(spec: Specification, given: Any) -> Any:
    """Let a raw variable's name stand for the one basis that is made from it."""
    if not isinstance(given, Mapping) or not spec.layout.bases:
        return given
    sources, taken = spec.recipe.sources(), [term.name for term in spec.layout.written]
    renamed = {}
    for name, values in given.items():
        bases = [basis for basis in spec.layout.bases if sources[basis] == {name}]
        stands_in = len(bases) == 1 and name not in taken and bases[0] not in given
        renamed[bases[0] if stands_in else name] = values
    return renamed


def _term_axes(terms: dict[int, Term], argument: str, given: Any) -> list[Axis]:
    having = [k for k, term in terms.items() if argument in term.shape.arguments()]
    names = [terms[k].name for k in having]
    if not having:
        raise ValueError(
            f"{argument} is not an argument of {_calls(terms.values())}. Leave it out, "
            "or give the model a shape that has it."
        )
    if not isinstance(given, Mapping):
        if len(having) > 1:
            raise ValueError(
                f"{argument}={given!r} could belong to {listing(names)}. Give a dict, "
                f"such as {argument}={{{names[0]!r}: {given!r}}}."
            )
        return [Axis(having[0], argument, _values(argument, argument, given))]
    if not given:
        raise ValueError(f"{argument}={{}} is empty. Name one of {listing(names)}.")
    axes = []
    for name, values in given.items():
        if names.count(str(name)) != 1:
            raise ValueError(
                f"{argument} has the key {name!r}, which must pick exactly one of the "
                f"terms with that argument: {_calls([terms[k] for k in having])}."
            )
        checked = _values(f"{argument}[{name!r}]", argument, values)
        axes.append(Axis(having[names.index(str(name))], argument, checked))
    return axes


def _calls(terms: Iterable[Term]) -> str:
    calls = (term.shape.call(term.name) for term in terms)
    return " or ".join(calls) or "a model without lag terms"


def _values(label: str, argument: str, given: Any) -> list[Any]:
    example = "[1, -1]" if argument == "sign" else "range(1, 5) or [2]"
    wanted = f"give the values to try, such as {example}."
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise TypeError(f"{label}={given!r} is not allowed: {wanted}")
    values = list(itertools.islice(given, _MOST + 1))
    if not values:
        raise ValueError(f"{label}={given!r} is empty: {wanted}")
    if len(values) > _MOST:
        raise ValueError(f"{label} has more than {_MOST:,} values. Give fewer.")
    if argument == "sign":
        signs = {check_int(label, check_choice(label, v, (1, -1)), -1) for v in values}
        return sorted(signs, reverse=True)
    drops = argument in ("lags", "num", "delay") and None in values
    kept = [value for value in values if not (drops and value is None)]
    return [*[None] * drops, *sorted({check_int(label, value) for value in kept})]


def _default_axes(terms: dict[int, Term]) -> list[Axis]:
    axes = []
    for k, term in terms.items():
        written = term.shape.arguments()
        lowest = {**_DEFAULT_LOWEST, "lags": max(term.shape.first_lag, 0)}
        axes += [
            Axis(k, argument, list(range(low, written[argument] + 1)))
            for argument, low in lowest.items()
            if isinstance(written.get(argument), int) and written[argument] > low
        ]
    varied = [terms[k].name for k in {axis.term for axis in axes} if k is not None]
    if not axes or len(set(varied)) < len(varied):
        raise ValueError(
            f"There is no default search for {_calls(terms.values())}. Say what to "
            "try, as in lags=range(9), delay=range(4) or ar=range(3)."
        )
    return axes
