"""Read from the text that a step treats each row by itself, as ``x / z`` does."""

from __future__ import annotations

import ast
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from .scope import Scope, method_call
from .steps import Step
from .values import as_numbers, as_positions, is_boolean

# A product is left out, for that of two masks is a mask.
_ARITHMETIC = {"add", "sub", "rsub", "div", "rdiv", "truediv", "floordiv", "mod", "pow"}
_LOGICAL = ast.BitAnd | ast.BitOr | ast.BitXor | ast.Invert | ast.Mult
_METHODS = _ARITHMETIC | {
    *("mul", "eq", "ne", "lt", "le", "gt", "ge", "between", "isin", "isna", "notna"),
    *("abs", "round", "clip", "astype", "to_numpy", "map", "apply", "replace"),
    *("where", "mask", "fillna", "combine_first"),
}
_FUNCTIONS = (patsy.builtins.I, patsy.builtins.C, np.clip, np.select, np.nan_to_num)


def read_step(node: ast.AST, scope: Scope, is_by_row: bool = False) -> Step | None:
    """The step, if a part is row-wise by its text, or is known to be so."""
    match node:
        case ast.BinOp(op=ast.MatMult()):
            return None
        case ast.BinOp() | ast.UnaryOp() | ast.Compare():
            return _operator(node, scope)
        case ast.Call():
            return _call(node, scope, is_by_row)
        case ast.Subscript(table, key) if not scope.inputs(table):  # deflator[year]
            is_mask = scope.data(key) is not None and is_boolean(scope.data(key))
            return None if is_mask else _step(node, [key], scope, as_positions)
        case ast.Attribute(ast.Attribute(owner, "dt")) | ast.Attribute(owner, "values"):
            return _step(node, [owner], scope)
    return None if scope.inputs(node) else _step(node, [], scope)


def _step(
    node: ast.AST, parts: list[Any], scope: Scope, convert: Any = None
) -> Step | None:
    """The step, if each of its parts is a whole column or reads none."""
    listed = (each for part in parts for each in getattr(part, "elts", [part]))
    if any(scope.inputs(part) for part in listed if not isinstance(part, ast.Name)):
        return None
    return Step(scope.operation(node, is_known=True), scope.needs(node), convert)


def _operator(node: ast.expr, scope: Scope) -> Step | None:
    parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
    fixed = {part: scope.value(part) for part in parts if not scope.inputs(part)}
    has_series = any(isinstance(value, pd.Series) for value in fixed.values())
    if has_series and len(fixed) < len(parts):
        return None  # A Series of the script's is matched by its labels.
    is_logical = isinstance(getattr(node, "op", ast.BitAnd()), _LOGICAL)
    step = _step(node, parts, scope, None if is_logical else as_numbers)
    if step and all(isinstance(value, numbers.Real) for value in fixed.values()):
        step.terms = [(name, {0: float(k)}) for name, k in _linear_terms(node, fixed)]
    return step


def _linear_terms(node: Any, fixed: dict[Any, float]) -> list[tuple[str, float]]:
    """The columns that an operator adds up, with their factors, if it is linear."""
    match node:
        case ast.UnaryOp(ast.USub(), operand):
            factors = {operand: -1.0}
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            factors = {left: 1.0, right: 1.0 if isinstance(sign, ast.Add) else -1.0}
        case ast.BinOp(left, ast.Mult(), right) if fixed:
            factors = dict.fromkeys((left, right), next(iter(fixed.values())))
        case ast.BinOp(left, ast.Div(), right) if fixed.get(right):
            factors = {left: 1 / fixed[right]}
        case _:
            return []
    return [(getattr(p, "id", ""), k) for p, k in factors.items() if p not in fixed]


def _call(node: ast.Call, scope: Scope, is_by_row: bool) -> Step | None:
    (owner, method), function = method_call(node), scope.function(node)
    parts = [*node.args, *(keyword.value for keyword in node.keywords)]
    counts, chooses = False, function is np.select
    if isinstance(function, np.ufunc):
        is_by_row = function.signature is None and function.nout == 1
        counts = function is np.add or not {"?->?", "??->?"} & set(function.types)
    elif function is np.where:
        is_by_row = chooses = len(node.args) == 3
    elif function is not None:
        is_by_row |= any(function is each for each in _FUNCTIONS)
    elif method in _METHODS and np.ndim(scope.data(owner)) == 1:
        counts, chooses = method in _ARITHMETIC, method in ("where", "mask")
        # Other rows are seen by a function given to where(), by the method of
        # fillna(), and by one that apply() is given the name of.
        kinds: Any = {"where": Callable, "mask": Callable, "apply": str}.get(method)
        given = (scope.value(part) for part in parts if not scope.inputs(part))
        is_by_row = all(keyword.arg != "method" for keyword in node.keywords)
        is_by_row &= not (kinds and any(isinstance(each, kinds) for each in given))
    if scope.inputs(node) and not is_by_row:
        return None
    if (step := _step(node, parts, scope, as_numbers if counts else None)) is None:
        return None
    if chooses and step.needs and parts:  # The branch that is not taken may be missing.
        step.needs, step.mends = scope.inputs(parts[0]), len(parts) == 1
    if function is patsy.builtins.I:
        step.terms = [(name, {0: 1.0}) for name in step.operation.columns]
    return step
