"""Split a formula into its response, lag terms and ordinary terms."""

import ast
import inspect
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

import numpy as np
import patsy

from .._shapes import FORMULA_FUNCTIONS, Shape
from .._storage.namespaces import Reference

# Any lag function but these seven gives way to a user's function of its name.
_YIELDING = frozenset(FORMULA_FUNCTIONS).difference(
    ["lags", "almon", "piecewise", "rconvex", "shiller", "geometric", "rational"]
)


class LagCall(NamedTuple):
    """A lag term: its regressor, its whole call, and the factors that multiply it."""

    code: str
    call: ast.Call
    moderators: list[str]

    @property
    def label(self) -> str:
        """Its name in output, such as ``x`` or ``C(g):x``."""
        return ":".join(map(display_name, [*self.moderators, self.code]))


@dataclass(frozen=True)
class Syntax:
    """
    The pieces of a formula, as source code.

    Attributes
    ----------
    ordinary : list of list of str
        The factors of each term that is not in `lagged`. The intercept has none.
    description : ModelDesc
        patsy's reading, which has the order of all the terms.
    """

    response: str
    lagged: list[LagCall]
    ordinary: list[list[str]]
    description: Any

    @property
    def unlagged(self) -> list[list[str]]:
        """The factors of each ordinary term, then those that multiply a lag term."""
        return [*self.ordinary, *(t.moderators for t in self.lagged if t.moderators)]

    @property
    def codes(self) -> list[str]:
        """The response, and then every expression on the right, once."""
        factors = [code for term in self.unlagged for code in term]
        right = dict.fromkeys([*(term.code for term in self.lagged), *factors])
        return [self.response, *right]

    def with_calls(self, calls: Iterable[str | None]) -> str:
        """The formula with other text for each lag call, or None to drop its term."""
        right, lagged = [], zip(self.lagged, calls, strict=True)
        for part in self.description.rhs_termlist:
            if [factor.code for factor in part.factors] in self.ordinary:
                right.append(part)
                continue
            (_, _, moderators), call = next(lagged)
            if call is not None:
                right.append(patsy.Term(map(patsy.EvalFactor, [*moderators, call])))
        return str(patsy.ModelDesc(self.description.lhs_termlist, right).describe())


def parse(formula: str, namespace: Mapping[str, Any]) -> Syntax:
    """Parse a formula, in which the user's functions may hide some lag functions."""
    values = {name: namespace[name] for name in _YIELDING if name in namespace}
    hidden = (k for k, v in values.items() if callable(v) or isinstance(v, Reference))
    return _parse(formula, frozenset(hidden))


@lru_cache(maxsize=256)  # Reading a formula takes patsy longer than a small fit.
def _parse(formula: str, hidden: frozenset[str]) -> Syntax:
    description = patsy.ModelDesc.from_formula(formula)
    left = description.lhs_termlist
    if len(left) != 1 or len(left[0].factors) != 1:
        raise ValueError(
            f"formula={formula!r} needs one response on the left of ~, as in "
            "'y ~ almon(x, 8, 2)'."
            + " For successes and failures, give GeneralizedLag the share of "
            "successes, with the trials as weights=." * (len(left) == 2)
        )
    response = _plain(left[0].factors[0].code, hidden)
    lagged, ordinary = [], []
    for term in description.rhs_termlist:
        codes = [factor.code for factor in term.factors]
        calls = [code for code in codes if _is_lag_call(expression_tree(code), hidden)]
        factors = [_plain(code, hidden) for code in codes if code not in calls[:1]]
        if calls and isinstance(call := expression_tree(calls[0]), ast.Call):
            regressor = _plain(_regressor(calls[0], call), hidden)
            lagged.append(LagCall(regressor, call, factors))
        else:
            ordinary.append(factors)
    return Syntax(response, lagged, ordinary, description)


def expression_tree(code: str) -> ast.expr:
    try:
        return ast.parse(code, mode="eval").body
    except SyntaxError:
        raise ValueError(
            f"{code!r} in the formula is not a valid expression. Write a name that "
            'has spaces or signs as Q("my column").'
        ) from None


def _is_lag_call(node: ast.AST, hidden: frozenset[str]) -> bool:
    return (name := _called_name(node)) in FORMULA_FUNCTIONS and name not in hidden


def _called_name(node: ast.AST) -> str | None:
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return node.func.id
    return None


def _plain(code: str, hidden: frozenset[str]) -> str:
    if any(_is_lag_call(node, hidden) for node in ast.walk(expression_tree(code))):
        raise ValueError(
            f"The lag term in {code!r} must stand on the right of the formula, alone "
            "or times factors without lags, as in d:almon(x, 8, 2). Put transforms "
            "inside it, as in almon(np.log(x), 8, 2)."
            + " Fixed effects go in absorb=, and instruments in instruments=."
            * ("|" in code)
        )
    return code


def _regressor(code: str, call: ast.Call) -> str:
    given = call.args[:1] or [k.value for k in call.keywords if k.arg == "x"]
    if not given:
        raise TypeError(f"{code} has no regressor. Give it as the first argument.")
    return ast.get_source_segment(code, given[0]) or ""


@lru_cache(maxsize=256)
def _arguments(call: ast.Call) -> CodeType:
    """Code that calls ``(shape)`` with the arguments after a lag term's regressor."""
    keywords = [k for k in call.keywords if k.arg != "x" or call.args]
    made = ast.Call(ast.Name("(shape)", ast.Load()), call.args[1:], keywords)
    return compile(ast.fix_missing_locations(ast.Expression(made)), "formula", "eval")


def evaluate_shape(call: ast.Call, caller: Mapping[str, Any]) -> Shape:
    """Build a lag term's shape from the arguments after its regressor."""
    function = str(_called_name(call))
    shape = FORMULA_FUNCTIONS[function]
    try:
        return eval(_arguments(call), {"np": np, **caller, "(shape)": shape})
    except (TypeError, ValueError, NameError) as error:
        reason = str(error).replace(f"{shape.__name__}.__init__()", function)
        if "__init__" in str(error):
            takes = ", ".join(["x", *inspect.signature(shape).parameters])
            reason += f". Write {function}({takes})."
        raise type(error)(f"In {ast.unparse(call)}: {reason}") from None


@lru_cache(maxsize=1024)
def free_names(code: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names in an expression: those that may be columns, and those called."""
    nodes = list(ast.walk(expression_tree(code)))
    called = [n.func for n in nodes if isinstance(n, ast.Call) and _called_name(n)]
    names = [node for node in nodes if isinstance(node, ast.Name)]
    bound = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    bound |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    free = [node for node in names if node.id not in bound]
    values = [node.id for node in free if node not in called]
    values += [name for node in nodes if (name := quoted_name(node)) is not None]
    functions = [node.id for node in free if node in called]
    return tuple(dict.fromkeys(values)), tuple(dict.fromkeys(functions))


def quoted_name(node: ast.AST) -> str | None:
    if isinstance(node, ast.Call) and _called_name(node) == "Q" and node.args:
        return getattr(node.args[0], "value", None)
    return None


@lru_cache(maxsize=1024)
def display_name(code: str) -> str:
    """The name of a variable in output: ``Q("my column")`` loses its quoting."""
    quoted = quoted_name(expression_tree(code))
    return code if quoted is None else quoted


def columns_in(codes: Iterable[str], columns: Iterable[Hashable]) -> dict[str, Any]:
    """The columns that some expressions read, by the names that they give them."""
    known: dict[Any, Hashable] = {name: name for name in columns}
    # Python reads an identifier in its normal form.
    normal = {unicodedata.normalize("NFKC", n): n for n in known if isinstance(n, str)}
    known = normal | known
    return {n: known[n] for code in codes for n in free_names(code)[0] if n in known}
