"""What the names in an expression stand for, while it is being taken apart."""

from __future__ import annotations

import ast
import re
from typing import Any

import patsy.builtins

from ..._typing import Array
from .operation import Operation
from .values import Column, rows_with

_PATSY = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
# With one of these, every step of an expression is shown the missing values.
_HANDLES_MISSING = re.compile(
    r"\b(nan|fillna|is(na|nan|null)|not(na|null)|nan_to_num|combine_first)\b"
)
# With one of these, a step needs only one of its inputs in a row.
_SKIPS_MISSING = re.compile(r"\b(nan[a-z]+\(|fm(ax|in)\(|(fill_value|axis) *=)")


class Scope:
    """
    The columns and the other names that the parts of some code may use.

    Attributes
    ----------
    values : dict
        The fitted values of each column, and of each step so far.
    has_constants : bool
        Whether a statistic or a trained transform has been given a name.
    """

    def __init__(
        self,
        code: str,
        namespace: dict[str, Any],
        values: dict[str, Column],
        count: int,
    ) -> None:
        self._code, self._names = code, {**_PATSY, **namespace}
        self.values, self.count, self.has_constants = values, count, False

    def inputs(self, node: ast.AST) -> list[str]:
        """The columns in a part, the outermost first."""
        nodes, names = [node], []
        for each in nodes:
            if isinstance(each, ast.Name):
                names.append(each.id)
            elif not isinstance(each, ast.Constant):
                nodes += ast.iter_child_nodes(each)
        return [name for name in dict.fromkeys(names) if name in self.values]

    def data(self, node: ast.AST) -> Any:
        """The values of a part that is a column, or None."""
        column = self.values.get(getattr(node, "id", ""))
        return None if column is None else column.data

    def operation(self, node: Any, **options: Any) -> Operation:
        """A part, compiled."""
        text = self._code.encode()[node.col_offset : node.end_col_offset].decode()
        return Operation(text, node, self.inputs(node), self._names, **options)

    def present(self, operation: Operation) -> tuple[list[Any], Array]:
        """An operation's inputs at the rows that have them all, and those rows."""
        rows = rows_with([self.values[k] for k in operation.columns], self.count)
        return [self.values[k].at(rows, self.count) for k in operation.inputs], rows

    def value(self, node: ast.AST) -> Any:
        """The value of a part that is no column."""
        if isinstance(node, ast.Constant):
            return node.value
        if isinstance(node, ast.Name) and node.id in self._names:
            return self._names[node.id]
        operation = self.operation(node, is_known=True)
        return operation.value(self.present(operation)[0])

    def constant(self, value: Any, node: ast.AST) -> ast.Name:
        """A name for a fitted value, to take the place of a part."""
        name, self.has_constants = f"[{len(self._names)}]", True
        self._names[name] = value
        return named(name, node)

    def function(self, node: ast.AST) -> Any:
        """The function that a part calls, unless it is a column's method."""
        is_plain = isinstance(node, ast.Call) and not self.inputs(node.func)
        return self.value(node.func) if is_plain else None  # type: ignore[attr-defined]

    def needs(self, node: ast.AST) -> list[str] | None:
        """The inputs without which a row's value is missing; None if any will do."""
        if _HANDLES_MISSING.search(self._code):
            return []
        return None if self._says(_SKIPS_MISSING, node) else self.inputs(node)

    def handles_missing(self, node: ast.AST) -> bool:
        """Whether a step's own text deals with missing values, as ``fillna`` does."""
        return self._says(_HANDLES_MISSING, node)

    def _says(self, words: re.Pattern[str], node: ast.AST) -> bool:
        return bool(words.search(self._code) and words.search(ast.unparse(node)))


def named(name: str, node: ast.AST) -> ast.Name:
    """A name in the place of a part."""
    return ast.copy_location(ast.Name(name, ast.Load()), node)


def method_call(node: ast.AST) -> tuple[Any, str]:
    """What a part calls a method of, and the method's name, which may be empty."""
    match node:
        case ast.Call(ast.Attribute(owner, method)):
            return owner, method
    return node, ""
