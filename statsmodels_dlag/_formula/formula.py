"""Models given as a formula."""

from __future__ import annotations

import ast
import contextlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.tools.sm_exceptions import SpecificationWarning

from .._checks import warn
from .._data.columns import as_frame
from .._data.mixed.aligned import align
from .._data.mixed.frames import Given, HighFrequency
from .._data.observations import Observations
from .._forms import Deferred, Forms, Interaction
from .._shapes import Shape
from .._typing import Array
from .expressions.dialects import translation
from .expressions.reduction import Use, find_forms
from .expressions.values import is_missing
from .factors import Category, Coding, Factor, Values
from .namespace import check_reproduced, find_names, resolve
from .syntax import LagCall, Syntax, columns_in, display_name, evaluate_shape, parse
from .variables import Recipe, Term, Variables


@dataclass(frozen=True, eq=False)
class FormulaRecipe(Recipe):
    """
    A formula with the data that trained its transforms.

    patsy's own objects cannot be saved, so they are trained again from `training`
    when a loaded model meets new data.

    Attributes
    ----------
    level_rows : ndarray, optional
        The rows of `training` whose categories count. By default all do.
    stored : tuple, optional
        A saved fit's data and variables, which the user's functions must give again.
    """

    formula: str
    shapes: list[Shape]
    namespace: dict[str, Any]
    columns: list[Hashable] = field()
    training: Observations | None = None
    level_rows: Array | None = None
    stored: tuple[Observations, Variables] | None = None
    high_frequency: HighFrequency | None = None

    @cached_property
    def syntax(self) -> Syntax:
        """The pieces of the formula."""
        return parse(self.formula, self.namespace)

    @property
    def response_columns(self) -> list[Hashable]:  # type: ignore[override]
        """The columns of the response, less any that it shares, such as a deflator."""
        left = self._columns_of(self.syntax.response)
        others = [c for c in self.syntax.codes if not left <= self._columns_of(c)]
        outside = [code for code in others if display_name(code) not in self.forms.fed]
        return list(left - self._columns_of(*outside) or left)

    @property
    def has_leads(self) -> bool:
        """Whether a variable needs later rows."""
        return any(factor.has_leads for factor in self._factors.values())

    @property
    def statistics(self) -> list[str]:
        """The expressions that take something from the whole sample."""
        return [display_name(k) for k, f in self._factors.items() if f.has_statistics]

    def sources(self) -> dict[str, set[Hashable]]:
        """The raw columns that each term is made from."""
        syntax = self.syntax
        terms = {term.label: [term.code, *term.moderators] for term in syntax.lagged}
        terms.update({":".join(codes): codes for codes in syntax.ordinary})
        return {label: self._columns_of(*codes) for label, codes in terms.items()}

    def _columns_of(self, *codes: str) -> set[Hashable]:
        return set(columns_in(codes, self.columns).values())

    @cached_property
    def _resolved(self) -> dict[str, Any]:
        """The namespace, with any functions of a loaded fit found and checked."""
        namespace = resolve(self.namespace)
        if self.stored is not None:
            observations, variables = self.stored
            # New data may have been joined to the faster frames.
            fast = self.high_frequency and self.high_frequency.as_saved()
            trial = replace(self, namespace=namespace, stored=None, high_frequency=fast)
            check_reproduced(self.namespace, variables, trial.evaluate(observations))
        return namespace

    @cached_property
    def _factors(self) -> dict[str, Factor]:
        return {code: self._trained(code) for code in self.syntax.codes}

    def _trained(self, code: str) -> Factor:
        training, name = self.training, display_name(code)
        if self.high_frequency and self.is_fast(name):
            training = self.high_frequency.source(name, training=True)
        assert training is not None
        return Factor(code, self._resolved, training)

    @cached_property
    def forms(self) -> Forms:
        """How the expressions are linear in one another's lags."""
        syntax, uses = self.syntax, list(self._uses())
        left = Use(self._factors[syntax.response], display_name(syntax.response))
        slow = [use for use in uses if not self.is_fast(use.name)]
        forms = find_forms(left, slow, by_shifts=not syntax.lagged)
        for frame in self.high_frequency.training if self.high_frequency else ():
            # Each frame's lags count its own periods.
            if fast := [use for use in uses if use.factor.training is frame]:
                forms = forms.joined(find_forms(None, fast))
        found = [each for t in syntax.lagged for each in self._interactions(t).values()]
        sources = self.sources() if found else {}
        nonlinear = dict(forms.nonlinear)
        for each in found:  # Such as d:x.shift(3), which the weights of d:x leave out.
            moving = [k for k in sources if sources[each.label] <= sources[k]]
            nonlinear[each.name] = [label for label in moving if label != each.label]
        interactions = {each.name: each for each in found}
        return forms._replace(nonlinear=nonlinear, interactions=interactions)

    def _uses(self) -> Iterator[Use]:
        """Each place where an expression stands on the right."""
        syntax, factors = self.syntax, self._factors
        for lagged, shape in zip(syntax.lagged, self.shapes, strict=True):
            (code, _, moderators), label = lagged, lagged.label
            first, is_alone = shape.first_lag, not moderators
            if is_alone or display_name(code) != display_name(syntax.response):
                yield Use(factors[code], label, first, is_alone, shape.is_rational)
            yield from (Use(factors[each], label, counts=False) for each in moderators)
        for term in syntax.ordinary:
            label = ":".join(map(display_name, term))
            for code in term:
                column = f"{code}[T.True]"
                dummy = column if column in self._coding.names else None
                numbers = dummy or not isinstance(self._training_values[code], Category)
                counts = bool(numbers) and len(term) == 1
                yield Use(factors[code], label, counts=counts, column=dummy)

    def differences(self) -> dict[str, bool]:
        """The expressions that read other periods, and whether each ignores levels."""
        factors = self._factors.values()
        return {display_name(f.code): f.is_difference for f in factors if f.filters}

    def recovered_forms(self) -> Forms:
        """The forms of a file that was saved without them, if they can be found."""
        codes = set(self.syntax.codes)
        columns = [column for code in codes for column in self._columns_of(code)]
        with contextlib.suppress(ValueError):
            if len(set(columns)) < len(columns):
                return self.forms
        return Forms()

    def warn_of_feedback(self) -> None:
        """Warn of regressors that are made from the response, but not as its lags."""
        response = self.syntax.response
        itself = [response] if [response] in self.syntax.ordinary else []
        loops = self.forms.loops
        advice = f" For lags of the response write lags({response}, 1, start=1)."
        if loops and self._factors[response].has_leads:
            # A local projection's controls are known in the period that it starts from.
            loops, advice = {name: lag for name, lag in loops.items() if lag < 0}, ""
        for name in [*loops, *itself]:
            warn(
                f"{name} is made from the response, but is no linear form of its past, "
                "so it counts as an outside regressor. Multipliers, the long run "
                f"and the bootstrap leave out its feedback.{advice}",
                SpecificationWarning,
            )

    def _unlagged(self, observations: Observations) -> Values:
        codes = dict.fromkeys(c for term in self.syntax.unlagged for c in term)
        return {code: self._factors[code].evaluate(observations) for code in codes}

    @cached_property
    def _training_values(self) -> Values:
        assert self.training is not None
        return self._unlagged(self.training)

    @cached_property
    def _coding(self) -> Coding:
        return Coding(self.syntax.ordinary, self._training_values, self.level_rows)

    def _with_calls(self, values: Values, count: int) -> Values:
        """Add a column of ones for each lag term, for patsy to code as a number."""
        calls = (ast.unparse(term.call) for term in self.syntax.lagged)
        return values | dict.fromkeys(calls, np.ones((count, 1)))

    @cached_property
    def _lag_coding(self) -> Coding:
        terms = [[*t.moderators, ast.unparse(t.call)] for t in self.syntax.lagged]
        values = self._with_calls(self._training_values, 1)
        return Coding(terms, values, self.level_rows)

    def _interactions(self, term: LagCall) -> dict[int, Interaction]:
        """A lag term's interactions, by their columns in `_lag_coding`."""
        if not term.moderators:
            return {}
        coding, call = self._lag_coding, f":{ast.unparse(term.call)}"
        factors = ":".join(map(display_name, term.moderators))
        written = ":".join(term.moderators)
        regressor = display_name(term.code)
        columns = [n.removesuffix(call).replace(written, factors) for n in coding.names]
        return {
            j: Interaction(factors, name, regressor)
            for j, name in enumerate(columns)
            if coding.terms[j] == written + call
        }

    def evaluate(self, observations: Observations) -> Variables:
        """Compute the variables."""
        syntax, factors = self.syntax, self._factors
        response_name = display_name(syntax.response)
        response = factors[syntax.response].series(observations)
        trained, count = observations is self.training, len(response)
        values = self._training_values if trained else self._unlagged(observations)
        if any(term.moderators for term in syntax.lagged):
            coded = self._lag_coding.build(self._with_calls(values, count), count)
        terms, series, bases, aligned, moderators = [], [], {}, {}, {}
        for term, shape in zip(syntax.lagged, self.shapes, strict=True):
            code, name = term.code, display_name(term.code)
            is_left = name == response_name
            by = {i.name: coded[:, j] for j, i in self._interactions(term).items()}
            names = list(by) if term.moderators else [name]
            if self.high_frequency and self.is_fast(name):
                source = self.high_frequency.source(name)
                fast = factors[code].series(source)
                table = align(source, fast, observations.timeline)
                aligned.update(dict.fromkeys(names, table))
                columns = [table.lag(shape.first_lag)]
            else:
                factor = factors[code]
                columns = [response] if is_left else _columns(factor, observations)
            if by and (shape.is_rational or len(columns) > 1):
                raise ValueError(
                    f"{':'.join(term.moderators)}:{ast.unparse(term.call)} is not "
                    "offered: an interaction takes a finite shape of one column. Use "
                    "one such as almon or expalmon, or fit each group with subset=."
                )
            if len(columns) > 1:
                names = bases[name] = [f"{name}[{j}]" for j in range(len(columns))]
            terms += [Term(each, shape, is_left) for each in names]
            series += columns * len(by) if term.moderators else columns
            moderators.update(by)
        coding = self._coding
        fixed = coding.build(values, count)
        names = [display_name(n) if n in factors else n for n in coding.names]
        return Variables(
            response_name,
            response,
            terms,
            series,
            names,
            coding.terms,
            fixed,
            bases,
            self.forms,
            aligned,
            lacking=self._lacking(values) if trained else {},
            edges=Deferred(lambda: self._edges),  # A fit and its forecasts need none.
            moderators=moderators,
        )

    @cached_property
    def _edges(self) -> dict[str, tuple[int, int]]:
        """The `Variables.edges` of the response and of each term that has any."""
        syntax, edges = self.syntax, {}
        terms = [(display_name(syntax.response), [syntax.response])]
        for term in syntax.lagged:
            names = [i.name for i in self._interactions(term).values()] or [term.label]
            terms += [(name, [term.code]) for name in names]
        for name, codes in [*terms, *((":".join(t), t) for t in syntax.unlagged)]:
            each = (self._factors[code].edges for code in codes)
            first, last = zip((0, 0), *each, strict=True)
            if any(first + last) and not self.is_fast(display_name(codes[0])):
                edges[name] = max(first), max(last)
        return edges

    def _lacking(self, values: Values) -> dict[str, Array]:
        """Where each ordinary term is missing, if some categories are left out."""
        if self.level_rows is None:
            return {}
        raw = {k: v.values if isinstance(v, Category) else v for k, v in values.items()}
        terms = filter(None, self.syntax.unlagged)
        return {":".join(term): is_missing(*map(raw.get, term)) for term in terms}

    def learn(self, observations: Observations) -> FormulaRecipe:
        """Return the recipe with its transforms and categories taken from new data."""
        return replace(
            self,
            namespace=self._resolved,
            training=observations,
            level_rows=None,
            stored=None,
            high_frequency=self.high_frequency and self.high_frequency.learn(),
        )

    def rewritten(self, written: Sequence[Term | None]) -> FormulaRecipe:
        """The recipe with these lag terms, and None for any that is dropped."""
        calls = map(_call_text, self.syntax.lagged, self.shapes, written)
        formula = self.syntax.with_calls(calls)
        shapes = [term.shape for term in written if term is not None]
        recipe = replace(self, formula=formula, shapes=shapes, stored=None)
        used = self._columns_of(*recipe.syntax.codes)
        columns = [name for name in self.columns if name in used]
        return replace(recipe, namespace=self._resolved, columns=columns)

    def narrow(self, rows: Array) -> FormulaRecipe:
        """Return the recipe without the categories that these rows lack."""
        for code, value in self._training_values.items():
            if isinstance(value, Category) and (
                value.levels_in(rows) != self._coding.levels[code]
            ):
                return replace(self, level_rows=rows)
        return self

    def check_categories(self, observations: Observations) -> None:
        """Refuse categories that the recipe was not trained on."""
        for code, value in self._unlagged(observations).items():
            trained = self._training_values[code]
            if isinstance(value, Category) and isinstance(trained, Category):
                unseen = value.codes(trained.levels_in(None)) < 0
                if (unseen := unseen & value.values.notna().to_numpy()).any():
                    raise ValueError(
                        f"{code} is {value.values.iloc[unseen.argmax()]} at "
                        f"{observations.when(unseen.argmax())}, a category that the "
                        "fit has no parameter for. Pass refit=True, or drop those "
                        "rows."
                    )

    def read(self, exog: Any, fixed: Any = None, endog: Any = None) -> pd.DataFrame:
        """Put new data in one frame, under the names in `columns`."""
        given = [part for part in (endog, exog) if part is not None]
        if fixed is not None or len(given) > 1:
            raise TypeError(
                "A formula model takes its new data as one frame of raw columns, "
                "not as separate endog, exog and fixed."
            )
        if not given:
            return pd.DataFrame()
        needed = self.regressor_columns
        unnamed = isinstance(given[0], list | tuple | np.ndarray) or (
            isinstance(given[0], pd.Series) and given[0].name is None
        )
        if unnamed and len(needed) == 1 and np.ndim(given[0]) == 1:
            return pd.DataFrame({needed[0]: given[0]})
        return as_frame(given[0], "The new data")


def _call_text(lagged: LagCall, shape: Shape, term: Term | None) -> str | None:
    """A lag call of some `shape`, with that of `term` in its place."""
    if term is None:
        return None
    changed = Shape.call(term.shape, lagged.code)  # This abridges no argument.
    changed = changed.replace("penalty=inf", "penalty=np.inf")
    return ast.unparse(lagged.call) if term.shape == shape else changed


def _columns(factor: Factor, observations: Observations) -> list[Array]:
    """The one or more series of a lagged expression."""
    value = factor.evaluate(observations)
    if isinstance(value, Category):
        return [factor.series(observations)]
    return list(np.ascontiguousarray(value.T))


def read_formula(
    formula: str, data: Any, caller: Mapping[str, Any], frames: list[Given]
) -> tuple[FormulaRecipe, pd.DataFrame]:
    """Parse a formula, and find its names among the data and the caller's variables."""
    if not isinstance(formula, str):
        raise TypeError(
            f"formula is a {type(formula).__name__}. Give text, such as "
            "'y ~ almon(x, 8, 2)'."
        )
    frame = as_frame(data, "data")
    try:
        syntax = parse(formula, caller)
        frame, columns, namespace, fast = find_names(syntax, frame, frames, caller)
        shapes = [evaluate_shape(term.call, caller) for term in syntax.lagged]
    except (ValueError, NameError, patsy.PatsyError) as error:
        if advice := translation(formula, frame.columns, caller):
            raise ValueError(f"formula={formula!r} cannot be read. {advice}") from error
        raise
    recipe = FormulaRecipe(formula, shapes, namespace, columns, high_frequency=fast)
    return recipe, frame
