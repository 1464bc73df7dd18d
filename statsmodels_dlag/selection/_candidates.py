"""The grid of orders to try, and the model that each point of it stands for."""

from __future__ import annotations

import ast
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd
import patsy

from .._checks import check_choice, check_int, listing
from .._design.arguments import ArgumentRecipe
from .._design.formula import FormulaRecipe
from .._design.namespace import function_names
from .._design.observations import Observations
from .._design.options import Options
from .._design.syntax import expression_tree, is_lag_call
from .._design.variables import Term
from .._regression.specification import Specification

Orders = tuple[int, ...]

_MOST = 100_000
# What is searched when the user names nothing, and from where.
_DEFAULT_LOWEST = {"lags": 0, "degree": 0, "r": 1, "num": 0, "den": 0}


class Axis(NamedTuple):
    """One argument that varies. `term` is None for the orders of the errors."""

    term: int | None
    argument: str
    values: list[int]


class Candidate(NamedTuple):
    """One point of the grid. `terms` has one for each column of those `written`."""

    orders: Orders
    terms: list[Term]
    options: Options
    written: list[Term]

    def build(
        self, template: Specification, observations: Observations, options: Options
    ) -> Specification:
        """The model that the user would have written for these orders."""
        recipe = template.recipe
        if isinstance(recipe, FormulaRecipe):
            formula = _rewrite(recipe, self.written)
            shapes = [term.shape for term in self.written]
            recipe = replace(recipe, formula=formula, shapes=shapes)
        else:
            assert isinstance(recipe, ArgumentRecipe)
            recipe = replace(recipe, terms=self.terms)
        return Specification.learn(template.family, recipe, observations, options)


@dataclass(frozen=True, eq=False)
class Grid:
    """Every combination of some arguments' values, in a model's other settings."""

    terms: list[Term]
    options: Options
    axes: list[Axis]
    bases: dict[str, list[str]]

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

    def index(self, points: Iterable[Orders]) -> pd.Index:
        """Label some points."""
        frame = pd.DataFrame(list(points), columns=self.labels, dtype=int)
        return frame.set_index(self.labels).index

    def candidates(self) -> tuple[list[Candidate], dict[Orders, str]]:
        """The points whose shapes exist, and what is wrong with each of the rest."""
        found, skipped = [], {}
        for orders in itertools.product(*(axis.values for axis in self.axes)):
            try:
                found.append(self._candidate(orders))
            except ValueError as error:
                skipped[orders] = str(error)
        return found, skipped

    def _candidate(self, orders: Orders) -> Candidate:
        changes: dict[int | None, dict[str, Any]] = {}
        for axis, value in zip(self.axes, orders, strict=True):
            changes.setdefault(axis.term, {})[axis.argument] = value
        terms = [
            term._replace(shape=replace(term.shape, **changes[k]))
            if k in changes
            else term
            for k, term in enumerate(self.terms)
        ]
        columns = [
            term._replace(name=name)
            for term in terms
            for name in self.bases.get(term.name, [term.name])
        ]
        options = replace(self.options, **changes.get(None, {}))
        return Candidate(orders, columns, options, terms)


def read_grid(spec: Specification, given: Mapping[str, Any]) -> Grid:
    """Check the values to try. Without any, the model is the largest candidate."""
    terms, axes = spec.layout.written, []
    for argument, values in given.items():
        if values is not None and argument in ("ar", "ma"):
            axes.append(Axis(None, argument, _values(argument, argument, values)))
        elif values is not None:
            axes += _term_axes(terms, argument, values)
    if given["ma"] is not None and spec.options.presample is None:
        raise ValueError(
            f"ma={given['ma']!r} has no use with {spec.family}, which has no "
            "MA errors. Use ar=, or RationalLag."
        )
    grid = Grid(terms, spec.options, axes or _default_axes(terms), spec.layout.bases)
    if (count := math.prod(len(axis.values) for axis in grid.axes)) > _MOST:
        raise ValueError(
            f"{listing(grid.labels)} make {count:,} candidates, and at most {_MOST:,} "
            "are tried. Give fewer values, such as lags=range(0, 400, 10)."
        )
    return grid


def _term_axes(terms: list[Term], argument: str, given: Any) -> list[Axis]:
    having = [k for k, term in enumerate(terms) if argument in term.shape.arguments()]
    names = [terms[k].name for k in having]
    if not having:
        raise ValueError(
            f"{argument} is not an argument of {_calls(terms)}. Leave it out, or give "
            "the model a shape that has it."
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


def _calls(terms: list[Term]) -> str:
    return " or ".join(term.shape.call(term.name) for term in terms)


def _values(label: str, argument: str, given: Any) -> list[int]:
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
    return sorted({check_int(label, value) for value in values})


def _default_axes(terms: list[Term]) -> list[Axis]:
    axes = []
    for k, term in enumerate(terms):
        own = term.shape.arguments()
        lowest = {**_DEFAULT_LOWEST, "lags": term.shape.first_lag}
        axes += [
            Axis(k, argument, list(range(low, own[argument] + 1)))
            for argument, low in lowest.items()
            if own.get(argument, low) > low
        ]
    varied = [terms[k].name for k in {axis.term for axis in axes} if k is not None]
    if not axes or len(set(varied)) < len(varied):
        raise ValueError(
            f"There is no default search for {_calls(terms)}. Say what to try, as in "
            "lags=range(9), delay=range(4) or ar=range(3)."
        )
    return axes


def _rewrite(recipe: FormulaRecipe, terms: list[Term]) -> str:
    """Write a formula again, with the terms whose shapes have changed."""
    description = patsy.ModelDesc.from_formula(recipe.formula)
    own = function_names(recipe.namespace)
    pairs = zip(recipe.syntax.lagged, recipe.shapes, terms, strict=True)
    calls = iter(
        ast.unparse(call)
        if term.shape is shape
        else term.shape.call(code).replace("penalty=inf", "penalty=np.inf")
        for (code, call), shape, term in pairs
    )
    right = [
        patsy.Term([patsy.EvalFactor(next(calls))])
        if len(part.factors) == 1
        and is_lag_call(expression_tree(part.factors[0].code), own)
        else part
        for part in description.rhs_termlist
    ]
    return patsy.ModelDesc(description.lhs_termlist, right).describe()
