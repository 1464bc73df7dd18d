"""Values of the caller's that belong to rows, but stay put when the rows are sorted."""

from __future__ import annotations

import ast
import builtins
import contextlib
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._checks import warn
from ..data.observations import Observations
from ..expressions.row_labels import has_own_labels
from .syntax import expression_tree


def is_vector(value: Any) -> bool:
    """Whether something could be one column."""
    return isinstance(value, pd.Series | pd.Index | ExtensionArray | list | tuple) or (
        isinstance(value, np.ndarray) and value.ndim == 1
    )


def check_outside_rows(
    codes: list[str], namespace: Mapping[str, Any], rows: Observations
) -> None:
    """Warn of parts such as ``store["z"]``, and of what the user's functions read."""
    is_moved = bool((np.diff(rows.positions) < 0).any())
    if not (
        is_moved or any(map(_may_hold, namespace.values())) or _is_renumbered(rows)
    ):
        return
    found = {
        f"{text} in the formula": v for text, v in _constant_parts(codes, namespace)
    }
    for name, function in namespace.items():
        for used, value in _outer_values(function).items():
            found[f"{used!r}, which the function {name} uses,"] = value
    for subject, value in found.items():
        if _is_out_of_step(value, rows, is_moved):
            warn(
                f"{subject} has values for the rows, but is not sorted with the data, "
                "whose rows are put in order of unit and time and numbered afresh. "
                "Make it a column of the data, and name that.",
                ValueWarning,
            )


def _may_hold(value: Any) -> bool:
    return not (np.isscalar(value) or callable(value) or isinstance(value, ModuleType))


def _count(rows: Observations) -> int:
    return len(rows.index) + (0 if rows.empty is None else len(rows.empty))


def _is_renumbered(rows: Observations) -> bool:
    """Whether expressions see other row numbers than the user's."""
    return not (has_own_labels(rows) or rows.index.equals(rows.frame.index))


def _constant_parts(
    codes: list[str], namespace: Mapping[str, Any]
) -> Iterator[tuple[str, Any]]:
    """The text and value of each largest part that reads no column."""
    known = {*namespace, *vars(builtins)}
    nodes: list[ast.AST] = [expression_tree(code) for code in codes]
    for node in nodes:
        names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
        if names.isdisjoint(namespace):
            continue
        if not (isinstance(node, ast.expr) and names <= known):
            nodes += ast.iter_child_nodes(node)
            continue
        text = ast.unparse(node)
        try:
            value = eval(text, dict(namespace))
        except Exception:  # The expression's own evaluation will explain it.
            continue
        if isinstance(node, ast.Attribute) and callable(value):
            nodes.append(node.value)  # A method, or .loc, reads its object's rows.
        else:
            yield text, value


def _outer_values(function: Any) -> dict[str, Any]:
    """The variables that a function takes from where it was defined."""
    if not isinstance(function, FunctionType):
        return {}
    found, codes = {}, [function.__code__]
    for name, cell in zip(
        codes[0].co_freevars, function.__closure__ or (), strict=True
    ):
        with contextlib.suppress(ValueError):  # It has no value yet.
            found[name] = cell.cell_contents
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        found.update({n: function.__globals__.get(n) for n in code.co_names})
    return found


def _is_out_of_step(value: Any, rows: Observations, is_moved: bool) -> bool:
    is_table = isinstance(value, pd.DataFrame | np.ndarray) and value.ndim == 2
    if not (is_vector(value) or is_table):
        return False
    is_labelled = isinstance(value, pd.Series | pd.DataFrame)
    if len(value) == _count(rows):
        if is_moved or not is_labelled:
            return is_moved
        if not value.index.equals(rows.index) and set(value.index) == set(rows.index):
            return True
    if not (is_labelled and _is_renumbered(rows)):
        return False
    # A short Series is more likely a table to look values up in.
    return 2 * len(set(value.index) & set(rows.index)) > len(rows.index)
