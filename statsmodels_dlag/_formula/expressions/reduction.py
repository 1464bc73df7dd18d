"""Choose the variables in which a formula's expressions are linear."""

import ast
import itertools
from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

from ..._forms import Deferred, Form, Forms, Polynomial, combine, quotient
from ..factors import Factor
from ..syntax import display_name, expression_tree
from .relations import Part, Relations, find_copies, parts_of

_ONE = {0: 1.0}


class Use(NamedTuple):
    """
    A place where an expression stands on the right of a formula.

    Attributes
    ----------
    first_lag : int, optional
        That of its lag term, if it has one.
    counts : bool
        Whether it has coefficients to itself, unlike a part of an interaction.
    endless : bool
        Whether its lag term is rational.
    column : str, optional
        The name of its parameter, if that is not its own, as for a boolean.
    """

    factor: Factor
    label: str
    first_lag: int | None = None
    counts: bool = True
    endless: bool = False
    column: str | None = None

    @property
    def name(self) -> str:
        """The expression's name in output."""
        return display_name(self.factor.code)

    @property
    def columns(self) -> set[Hashable]:
        """The raw columns that it reads."""
        return set(self.factor.columns.values())


def find_forms(left: Use | None, uses: list[Use], by_shifts: bool = False) -> Forms:
    """
    Relate the expressions that share a raw column, and name the copies of others.

    `by_shifts` is for a formula without lag terms, where ``x.shift(1)`` stands for one.
    """
    everything = uses if left is None else [left, *uses]
    shared = [
        use
        for use in everything
        if any(use.label != b.label and use.columns & b.columns for b in everything)
        or (by_shifts and use is not left and use.factor.filters)
    ]
    is_plain = all(_stands_apart(use, shared) for use in shared)
    forms = Forms() if is_plain else _related(left, shared, by_shifts)
    # A fit and its forecasts do without the search, a tenth of a small fit's time.
    return forms._replace(copies=Deferred(lambda: _copies(forms, left, everything)))


def _copies(
    forms: Forms, left: Use | None, uses: list[Use]
) -> dict[str, tuple[str, list[str]]]:
    every = itertools.chain(*map(parts_of, dict.fromkeys(use.factor for use in uses)))
    parts = list({p.name: p for p in every if p.columns and not p.filtered}.values())
    copies = {}
    for copy, source, method in find_copies(parts, uses[0].factor.training.timeline):
        users = [use for use in uses if use.columns & (copy.columns | source.columns)]
        if len({use.name for use in users}) > 1:  # dx / x is one variable.
            moved = [u for u in uses if u is not left] if left in users else users
            names = [name for use in moved for name in forms.names_for(use.name)]
            is_call = isinstance(expression_tree(source.text), ast.Name | ast.Call)
            code = source.text if is_call else f"I({source.text})"
            copies[copy.name] = code + method, names
    return copies


def _related(left: Use | None, shared: list[Use], by_shifts: bool) -> Forms:
    """The forms of the uses that share a column, which the response need not do."""
    factors = dict.fromkeys(use.factor for use in shared)
    parts = {f: [part for part in parts_of(f) if part.lags] for f in factors}
    right = [use for use in shared if use is not left]
    basis = _Basis(parts, left if left in shared else None, right, by_shifts)
    if left is None:
        return basis.finished(right, {})
    if unfit := basis.unfit():
        others = [use for use in right if use.name not in unfit]
        basis = _Basis(parts, basis.left, others, by_shifts)
    made = [use for use in right if left.columns and left.columns <= use.columns]
    made = [use for use in made if use.label != left.label]
    loops: dict[str, float] = {}
    for use in made + [use for use in right if use.name in unfit]:
        if not basis.is_linear_in(use, basis.level):
            lag = use.factor.nearest_lag(left.columns & use.columns)
            lag += use.first_lag or 0
            loops[use.label] = min(lag, loops.get(use.label, lag))
    return basis.finished(right, loops)


def _stands_apart(use: Use, uses: list[Use]) -> bool:
    """Whether a row-wise expression has a column to itself, as x has in x / price."""
    others = (other.columns for other in uses if other.label != use.label)
    return bool(use.columns.difference(*others)) and not use.factor.filters


class _Basis:
    """
    The forms of some expressions, in variables as close as can be to those written.

    They start in the atoms. Then each expression in turn, or failing that a part of
    it, takes the place of an atom, if all the others are still finite lags of it. With
    `by_shifts`, a regressor that is only a lag of something never does.
    """

    def __init__(
        self,
        found: dict[Factor, list[Part]],
        left: Use | None,
        right: list[Use],
        by_shifts: bool,
    ) -> None:
        self.left, self._right = left, [use for use in right if use.counts]
        # Lag terms come before plain regressors, and among them raw columns first.
        self._right.sort(key=lambda u: (u.first_lag is None, not u.factor.is_column))
        uses: dict[str, Use] = {}
        for use in filter(None, [left, *self._right]):
            uses.setdefault(use.name, use)
        chains = {name: found[use.factor] for name, use in uses.items()}
        timeline = next(iter(found)).training.timeline
        self._relations = Relations(itertools.chain(*chains.values()), timeline)
        self._table = self._relations.forms
        self._names = [name for name in uses if name in self._table]
        self._settled: set[str] = set()
        self.level = None if left is None else left.name
        for name in self._names:
            is_left = uses[name] is left
            named = is_left or uses[name].first_lag is not None
            for part in chains[name]:
                if by_shifts and 0 not in part.lags and not is_left:
                    continue
                if self._promote(part.name, named and part.name == name, is_left):
                    break
            if is_left:
                self.level = self._pivots(self._table[name])[0]
                self._settled.add(self.level)

    def is_linear_in(self, use: Use, variable: str | None) -> bool:
        """Whether a use has coefficients, and a form with some variable in it."""
        is_related = use.counts and use.name in self._names
        return is_related and variable in self._table[use.name]

    def _nearest(self, use: Use, variable: str | None) -> int | None:
        """The first lag at which a variable enters through a regressor."""
        part = self._table.get(use.name, {}).get(variable or "")
        return min(part) + (use.first_lag or 0) if part else None

    def _pivots(self, form: Form) -> list[str]:
        """A form's variables, those first that the right side has least to do with."""

        def involvement(variable: str) -> tuple[bool, bool]:
            lags = [self._nearest(use, variable) for use in self._right]
            found = [lag for lag in lags if lag is not None]
            return any(lag < 1 for lag in found), bool(found)

        return sorted(form, key=involvement) if len(form) > 1 else list(form)

    def _promote(self, name: str, named: bool, is_left: bool) -> bool:
        """Make a part a variable, if it can be one."""
        form = self._table.get(name)
        if form is None or (not is_left and self.level in form):
            return False
        for pivot in self._pivots(form)[: 1 if is_left else None]:
            if pivot in self._settled:
                continue
            table = {
                key: exchanged
                for key, old in self._table.items()
                if (exchanged := _exchange(old, pivot, name, form)) is not None
            }
            if not all(key in table for key in self._names):
                continue
            # A plain x - z is a variable only if x and z come in no other way.
            touched = [k for k in self._names if self._table[k].keys() & form.keys()]
            if named or len(form) == 1 or all([*table[k]] == [name] for k in touched):
                self._table = table
                self._settled.add(name)
                return True
        return False

    def unfit(self) -> set[str]:
        """The regressors that hold the response other than as finitely many lags."""
        if self.left is None:
            return set()
        lags = self._table.get(self.left.name, {}).get(self.level or "", _ONE)
        irregular = self._relations.irregular
        leading = self.left.factor.has_leads or min(lags) != 0
        return {
            use.name
            for use in self._right
            if (lag := self._nearest(use, self.level)) is not None
            and (leading or lag < 1 or use.endless or use.name in irregular)
            and use.name != self.left.name
        }

    def finished(self, right: list[Use], loops: dict[str, float]) -> Forms:
        """The forms, with their other names and what they leave out."""
        forms, relations = {k: self._table[k] for k in self._names}, self._relations
        linear = {name: form for name, form in forms.items() if form != {name: _ONE}}
        for use in self._right:
            if use.column and use.name in forms:
                linear[use.column] = forms[use.name]
        views: dict[str, tuple[str, Polynomial]] = {}
        counts = Counter(variable for form in forms.values() for variable in form)
        for variable, count in counts.items():
            single = _monomial(relations.forms.get(variable, {}))
            if single and count > 1 and single[0] != variable != self.level:
                views.setdefault(single[0], (variable, {single[1]: single[2]}))
        variables = {v: v for v in counts} | {k: view[0] for k, view in views.items()}
        moving = {name: self._nonlinear_in(v, right) for name, v in variables.items()}
        nonlinear = {name: labels for name, labels in moving.items() if labels}
        left = self.left and self.left.name
        uses = [use for use in self._right if self.is_linear_in(use, self.level)]
        fed = [name for use in uses if (name := use.column or use.name) != left]
        offsets = any(relations.with_offsets & {k, *form} for k, form in linear.items())
        level = None if self.level == left else self.level
        return Forms(linear, level, views, nonlinear, fed, loops, offsets)

    def _nonlinear_in(self, variable: str, uses: list[Use]) -> list[str]:
        """The labels of the uses that move with a variable, but not as its forms."""
        parts, forms = self._relations.parts, self._relations.forms
        # A variable that is no part was written only with a shift inside it.
        shifted = (parts[name] for name in reversed(parts) if variable in forms[name])
        columns = (parts.get(variable) or next(shifted)).columns
        return [
            use.label
            for use in uses
            if columns <= use.columns
            and not any(self.is_linear_in(use, v) for v in (variable, self.level))
        ]


def _monomial(form: Form) -> tuple[str, int, float] | None:
    terms = [(v, *term) for v, part in form.items() for term in part.items()]
    return terms[0] if len(terms) == 1 else None


def _exchange(form: Form, pivot: str, name: str, definition: Form) -> Form | None:
    """Rewrite a form with `name` in the place of `pivot`, unless that takes leads."""
    if pivot not in form:
        return form
    ratio = quotient(form[pivot], definition[pivot])
    if ratio is None or min(ratio) < min(0, *form[pivot]):
        return None
    minus: Polynomial = {lag: -value for lag, value in ratio.items()}
    rest = {
        v: combine([(form.get(v, {}), _ONE), (definition.get(v, {}), minus)])
        for v in {**form, **definition}
        if v != pivot
    }
    return {name: ratio, **{v: part for v, part in rest.items() if part}}
