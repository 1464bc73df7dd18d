"""pandas' and numpy's commonest operations, whose behaviour needs no trial."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy.builtins

from .values import Column

_SUMMARIES = {"mean", "sum", "std", "var", "min", "max", "median"}
_LONGEST = 999


class Span(NamedTuple):
    """The lags that a window reads, and their coefficients if it is linear."""

    lags: list[int]
    taps: dict[int, float] | None = None


def _method(node: ast.AST, values: Mapping[str, Column]) -> tuple[str, int | None]:
    """The method of a Series of floats that a call calls, and its one whole number."""
    match node:
        case ast.Call(ast.Attribute(ast.Name(name), method), arguments, keywords):
            data = values[name].data if name in values else None
        case _:
            return "", None
    told = [k for k in keywords if ast.unparse(k) != "fill_method=None"]
    if told or not (isinstance(data, pd.Series) and data.dtype == np.float64):
        return "", None
    match arguments:
        case []:
            return method, None
        case [ast.Constant(int(count))] if 0 < count <= _LONGEST:
            return method, count
        case [ast.UnaryOp(ast.USub(), ast.Constant(int(count)))] if (
            0 < count <= _LONGEST
        ):
            return method, -count
    return "", None


def window_of(node: ast.AST, values: Mapping[str, Column]) -> Span | None:
    """That of a ``shift``, ``diff``, ``pct_change`` or plain ``rolling`` summary."""
    match node:
        case ast.Call(ast.Attribute(ast.Call() as inner, summary), [], []):
            method, width = _method(inner, values)
            if method != "rolling" or (width or 0) < 2 or summary not in _SUMMARIES:
                return None
            lags = list(range(width or 0))
            tap = {"sum": 1.0, "mean": 1 / len(lags)}.get(summary)
            return Span(lags, dict.fromkeys(lags, tap) if tap else None)
    method, count = _method(node, values)
    lag = count or 1
    return {
        "shift": Span([lag], {lag: 1.0}),
        "diff": Span([0, lag], {0: 1.0, lag: -1.0}),
        "pct_change": Span([0, lag]),
    }.get(method)


def is_rolling(node: ast.AST, values: Mapping[str, Column]) -> bool:
    """Whether a call is ``x.rolling(n)``, which is no column until it is summed up."""
    return _method(node, values)[0] == "rolling"


def is_summary(node: ast.AST, values: Mapping[str, Column]) -> bool:
    """Whether a call is a statistic such as ``x.mean()``."""
    method, count = _method(node, values)
    return method in _SUMMARIES and count is None


def is_identity(function: Any) -> bool:
    """Whether a function is patsy's ``I``, which gives what it is given."""
    return function is patsy.builtins.I


def goes_by_row(function: Any, call: ast.Call) -> bool:
    """Whether a function treats each row of its arguments by itself."""
    if isinstance(function, np.ufunc):
        return function.signature is None
    if function is np.where:
        return len(call.args) == 3
    return is_identity(function) or function is patsy.builtins.C or function is np.clip
