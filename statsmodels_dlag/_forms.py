"""How a formula's expressions are linear in the lags of fewer variables."""

# ruff: noqa: RUF012 (nothing changes the defaults)

from __future__ import annotations

from collections import Counter, UserDict
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ._checks import listing, warn
from ._typing import Array

# The coefficient at each lag, and such a polynomial for each variable.
Polynomial = dict[int, float]
Form = dict[str, Polynomial]


class Interaction(NamedTuple):
    """A `column` of some `factors`, such as a dummy, times each lag of a regressor."""

    factors: str
    column: str
    regressor: str

    @property
    def name(self) -> str:
        """That of its lag term, such as ``C(g)[T.b]:x``."""
        return f"{self.column}:{self.regressor}"

    @property
    def label(self) -> str:
        """That of the formula's term, such as ``C(g):x``."""
        return f"{self.factors}:{self.regressor}"


class Deferred(UserDict[str, Any]):
    """A dict that is computed at its first use, and then lets go of the data."""

    def __init__(self, compute: Callable[[], dict[str, Any]]) -> None:
        self._compute = compute

    @property
    def data(self) -> dict[str, Any]:  # type: ignore[override]
        """The entries."""
        self._compute = (found := self._compute()).copy
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.data,)


class Forms(NamedTuple):
    """
    What ``x.shift(2)`` and ``x.diff()`` have to do with ``x``, up to a constant.

    By default every expression is a variable of its own.

    Attributes
    ----------
    linear : dict
        The form of each expression that is not a variable as it stands.
    level : str, optional
        The response's variable, where that is not the left side: y for ``y.diff()``.
    views : dict
        Other names for a variable, which only shift or rescale it: the variable,
        and the polynomial in that name which gives it.
    nonlinear : dict
        For a name, the expressions that move with it, but not linearly.
    fed : list
        The regressors, other than the left side, that are linear in lags of the
        response.
    loops : dict
        Those that are made from it in any other way, each with the nearest lag of it
        that they read.
    has_offsets : bool
        Whether any form leaves out a constant that is not zero.
    copies : dict
        For a column that is exactly a lag or difference of another variable, how a
        formula writes it, and the names whose figures take it as separate.
    interactions : dict
        Each lag term that is one, by name.
    """

    linear: dict[str, Form] = {}
    level: str | None = None
    views: dict[str, tuple[str, Polynomial]] = {}
    nonlinear: dict[str, list[str]] = {}
    fed: list[str] = []
    loops: dict[str, float] = {}
    has_offsets: bool = False
    copies: Mapping[str, tuple[str, list[str]]] = {}
    interactions: dict[str, Interaction] = {}

    def of(self, name: str) -> Form:
        """An expression in terms of the variables."""
        return self.linear.get(name) or {name: {0: 1.0}}

    def part(self, name: str, variable: str) -> Polynomial:
        """The polynomial by which an expression depends on one variable."""
        return self.of(name).get(variable, {})

    def joined(self, other: Forms) -> Forms:
        """These forms with those of other columns, which the response is not among."""
        return self._replace(
            linear={**self.linear, **other.linear},
            views={**self.views, **other.views},
            nonlinear={**self.nonlinear, **other.nonlinear},
            copies={**self.copies, **other.copies},
        )

    def names_for(self, name: str) -> list[str]:
        """An expression, its variables, and their other names."""
        form = self.of(name)
        return [name, *form, *(k for k, view in self.views.items() if view[0] in form)]

    @property
    def reach(self) -> int:
        """The longest lag or lead in any form."""
        parts = (part for form in self.linear.values() for part in form.values())
        return max((abs(lag) for part in parts for lag in part), default=0)

    def is_partial(self, name: str) -> bool:
        """Whether a term is a lag of the response, or only one form of a variable."""
        return name in self.fed or (name in self.linear and name not in self.views)

    def feedback_only(self, response: str, but: str) -> Forms:
        """Only the regressors that are lags of the left side as written, `but` one."""
        level = self.level or response
        left, others = self.part(response, level), (k for k in self.fed if k != but)
        lags = {name: quotient(self.part(name, level), left) for name in others}
        linear = {name: {response: part} for name, part in lags.items() if part}
        return Forms(linear, fed=list(linear))

    def parts(self, name: str, among: list[str], whole: bool) -> dict[str, Polynomial]:
        """
        The expressions that move with `name`, each with its polynomial in it.

        A term that is only a form of some variable stands alone, unless the `whole`
        response is wanted and the term just shifts or rescales that variable.
        """
        is_alone = name in self.linear and not (whole and name in self.views)
        if not self.linear or is_alone:
            return {name: {0: 1.0}}
        variable, factor = self.views.get(name, (name, {0: 1.0}))
        parts = {each: self.part(each, variable) for each in among}
        return {each: combine([(p, factor)]) for each, p in parts.items() if p}

    def keys(self, response: str, lagged: list[str], plain: list[str]) -> list[str]:
        """
        The names that have multipliers.

        The lag terms come first, in the order of the formula. Then come the variables
        in them, and those that are in several forms or beside the response's level.
        """
        level = self.level or response
        uses = Counter(v for name in [*lagged, *plain] for v in self.of(name))
        keys = [*lagged, *(v for name in lagged for v in self.of(name))]
        for name in plain:
            for variable, part in self.of(name).items():
                if uses[variable] > 1 or (self.level and any(part)):
                    keys.append(variable)
        keys += [name for name, (base, _) in self.views.items() if base in keys]
        fed = [name for name in lagged if name in self.fed]
        return [k for k in dict.fromkeys(keys) if k in fed or level not in self.of(k)]

    def defaults(self, keys: list[str], terms: list[str], whole: bool) -> list[str]:
        """The keys that have a lag term, by their variables if the `whole` is meant."""
        keys = [name for name in keys if name not in self.fed]
        named = [name for name in keys if name in terms]
        if len(named) == 1 and not (whole and self.is_partial(named[0])):
            return named
        return list(dict.fromkeys(v for name in named for v in self.of(name))) or keys

    def copies_in(self, names: Iterable[str]) -> dict[str, str]:
        """The copies that some names' figures take as separate, with spellings."""
        asked = set(names)
        return {k: text for k, (text, moved) in self.copies.items() if asked & {*moved}}

    def copy_caveat(self, names: Iterable[str]) -> str:
        """A sentence on those copies with the remedy, or nothing if there are none."""
        copies = self.copies_in(names)
        found = ", and ".join(f"{k} is exactly {text}" for k, text in copies.items())
        return (
            f"{found}, but a column counts as a variable of its own, so multipliers, "
            "long-run figures, scenarios and the bounds test hold it fixed. Write lags "
            "and differences in the formula, as in x.shift(1) and x.diff()."
        ) * bool(copies)

    def warn_of_copies(self, names: Iterable[str]) -> None:
        """Warn if the figures of some names take a copy as separate."""
        if text := self.copy_caveat(names):
            warn(text, SpecificationWarning)

    def caveat(self, name: str) -> str:
        """What the multipliers under a name leave out, if anything."""
        if name in self.fed:
            return "is the response's own past, taken as an outside regressor"
        if self.is_partial(name):
            text = f"is only one term of the response to {listing(self.of(name))}"
            left = (form for k, form in self.linear.items() if k not in self.fed)
            is_change = any(len(form.get(self.level or "", {})) > 1 for form in left)
            return text + f", and holds the level of {self.level} fixed" * is_change
        fixed = [*self.nonlinear.get(name, []), *self.loops, *self.copies_in([name])]
        interactions = [
            i for i in self.interactions.values() if name in self.names_for(i.regressor)
        ]
        moving = {name, *(i.label for i in interactions)}
        fixed = [each for each in dict.fromkeys(fixed) if each not in moving]
        remarks = [f"holds {listing(fixed)} fixed"] if fixed else []
        if zeros := list(dict.fromkeys(i.column for i in interactions)):
            remarks.append(
                f"holds where {' = '.join(zeros[:6])}{' ...' * (len(zeros) > 6)} = 0"
            )
        if (i := self.interactions.get(name)) and i.regressor in self.nonlinear:
            remarks.append(
                f"is what each unit of {i.column} adds to that of {i.regressor}"
            )
        # In 100 * np.log(y).diff(), the level is not in the units that were written.
        parts = [
            form[self.level] for form in self.linear.values() if self.level in form
        ]
        if parts and not any(abs(part[min(part)]) == 1 for part in parts):
            remarks.append(f"is in units of {self.level}")
        return " and ".join(remarks)


def dense(polynomial: Polynomial) -> tuple[int, Array]:
    """The first lag, and the coefficients from there on."""
    first = min(polynomial)
    lags = range(first, max(polynomial) + 1)
    return first, np.array([polynomial.get(lag, 0.0) for lag in lags])


def combine(pairs: Iterable[tuple[Polynomial, Polynomial]]) -> Polynomial:
    """The sum of the products of some pairs, without what cancels."""
    total: Polynomial = {}
    size = 0.0
    for left, right in pairs:
        for i, a in left.items():
            for j, b in right.items():
                total[i + j] = total.get(i + j, 0.0) + a * b
                size = max(size, abs(a * b))
    return {lag: value for lag, value in total.items() if abs(value) > 1e-10 * size}


def quotient(top: Polynomial, bottom: Polynomial) -> Polynomial | None:
    """One polynomial over another, if nothing is left over."""
    if len(bottom) == 1:
        ((lag, scale),) = bottom.items()
        return {k - lag: value / scale for k, value in sorted(top.items())}
    if max(top) - min(top) < max(bottom) - min(bottom):
        return None
    (high, numerator), (low, denominator) = dense(top), dense(bottom)
    rest, ratio = numerator.copy(), np.zeros(len(numerator) - len(denominator) + 1)
    for k in range(len(ratio)):  # numpy's polydiv takes ten times as long.
        ratio[k] = rest[k] / denominator[0]
        rest[k : k + len(denominator)] -= ratio[k] * denominator
    if np.abs(rest).max() > 1e-9 * np.abs(numerator).max():
        return None
    return combine([(dict(enumerate(ratio.tolist())), {high - low: 1.0})])


def tidy_fraction(slope: float) -> float:
    """Clear the rounding from a simple fraction, so that 1 - 1 is exactly zero."""
    simple = float(Fraction(slope).limit_denominator(1000))
    return simple if abs(simple - slope) <= 1e-9 * abs(slope) else float(slope)


def lagged_sum(polynomial: Polynomial, values: Array) -> Array:
    """Apply a polynomial without leads to a series that is zero before its start."""
    total = np.zeros_like(values)
    for lag, coefficient in polynomial.items():
        total[lag:] += coefficient * values[: max(len(values) - lag, 0)]
    return total
