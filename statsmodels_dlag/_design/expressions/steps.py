"""Take an expression apart into steps, each from columns to a column."""

from __future__ import annotations

import ast
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from ..._time import Timeline
from ..._typing import Array
from ..observations import Observations
from ..syntax import expression_tree, quoted_name
from .behaviour import (
    FAILED,
    MANY,
    Operation,
    has_rows,
    is_boxed,
    is_in_order,
    is_statistic,
    unboxed,
    what_it_reads,
)
from .filters import Filter, Shift, check_rows
from .statistics import Fitted
from .values import Column, any_missing, shared_rows, take, varies, without_missing

_PATSY = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
_OWN_SCOPE = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_MAY_BE_COLUMNS = (ast.Call, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Subscript)
_HAS_VALUE = (*_MAY_BE_COLUMNS, ast.Attribute, ast.IfExp, ast.ListComp)


@dataclass(eq=False)
class Step:
    """
    One operation of an expression.

    Attributes
    ----------
    filter : Filter, optional
        How it follows the calendar, if it reads other periods.
    fitted : Fitted, optional
        What it gave in the fit, if it may depend on the whole sample.
    """

    text: str
    operation: Operation
    filter: Filter | None = None
    fitted: Fitted | None = None

    def evaluate(self, columns: list[Column], timeline: Timeline) -> Column:
        """The step's values on new data."""
        count = len(timeline.periods)
        if self.filter is not None:
            inputs = [column.spread(count) for column in columns]
            output = self.filter.evaluate(inputs, timeline)
            if self.fitted is not None and self.filter.reads_the_sample:
                self.fitted.check(inputs, output, _places(timeline))
            return without_missing(output)
        rows = shared_rows(columns, count)
        inputs = [column.at(rows) for column in columns]
        if self.fitted is not None and (kept := self.fitted.kept(inputs)) is not None:
            return Column(kept, rows)
        output = self.operation(*inputs)
        check_rows(self.text, output, len(rows))
        if self.fitted is not None:
            self.fitted.check(inputs, output, _places(timeline)[rows])
        return Column(output, rows)


class Expression:
    """
    The steps of some code, with its statistics and stateful transforms trained.

    Parameters
    ----------
    columns : dict
        The column that each of the code's names stands for.
    keeps_missing : bool
        Whether steps are shown missing values. Otherwise a missing input gives a
        missing output, even in ``x > 0``.

    Attributes
    ----------
    texts : dict
        The source of each column and step, by the name that later steps know it by.
    leaves : dict
        The raw column under each of those names that is no step.
    box : object, optional
        What ``C(...)`` gave, if the code ends in it.
    """

    def __init__(
        self,
        code: str,
        columns: dict[str, Hashable],
        namespace: dict[str, Any],
        training: Observations,
        keeps_missing: bool = False,
    ) -> None:
        self._code, self._columns, self._training = code.encode(), columns, training
        self._namespace, self._keeps_missing = namespace, keeps_missing
        self._scope = {**_PATSY, **namespace}
        self.leaves = {f"({name})": column for name, column in columns.items()}
        self._values = self._read(training)
        self._count = len(training.frame)
        self.texts = {f"({n})": n if n.isidentifier() else f"Q({n!r})" for n in columns}
        self.steps: dict[str, Step] = {}
        self.box: Any = None
        self._has_constants = False
        self._tree = expression_tree(code)
        root = self._split(self._tree)
        assert isinstance(root, ast.Name)
        self.root = root.id
        needed = self.below(self.root)  # The rest served only the statistics.
        self.steps = {k: v for k, v in self.steps.items() if k in needed}
        self._values = {k: v for k, v in self._values.items() if k in needed}

    @property
    def filters(self) -> list[Filter]:
        """The steps that read other periods."""
        return [step.filter for step in self.steps.values() if step.filter is not None]

    @property
    def has_statistics(self) -> bool:
        """Whether anything in it was taken from the whole sample."""
        return self._has_constants or any(
            step.filter.reads_the_sample if step.filter else step.fitted
            for step in self.steps.values()
        )

    def below(self, name: str) -> list[str]:
        """A step, and then every step and column that goes into it."""
        inputs = self.steps[name].operation.inputs if name in self.steps else []
        return list(
            dict.fromkeys([name, *(k for key in inputs for k in self.below(key))])
        )

    def values(self, observations: Observations) -> dict[str, Column]:
        """The values of each column and step."""
        if observations is self._training:
            return self._values
        values = self._read(observations)
        for name, step in self.steps.items():
            inputs = [values[key] for key in step.operation.inputs]
            values[name] = self._shown(
                step.evaluate(inputs, observations.timeline), len(observations.frame)
            )
        return values

    def _read(self, observations: Observations) -> dict[str, Column]:
        frame = observations.frame
        return {
            name: self._shown(without_missing(frame[column]), len(frame))
            for name, column in self.leaves.items()
        }

    def _shown(self, column: Column, count: int) -> Column:
        if not self._keeps_missing or len(column.rows) == count:
            return column
        return Column(column.spread(count), np.arange(count))

    def _split(self, node: Any, whole: bool = False) -> Any:
        """Replace each part that is a column by a name; in `whole` only raw ones."""
        label = node.id if isinstance(node, ast.Name) else quoted_name(node)
        if label in self._columns:
            return _name(f"({label})", node)
        inner = whole or isinstance(node, _OWN_SCOPE)
        for field, child in ast.iter_fields(node):
            if isinstance(child, list):
                child[:] = [self._split_part(node, part, inner) for part in child]
            else:
                setattr(node, field, self._split_part(node, child, inner))
        if node is self._tree:
            return self._add_step(node)
        if whole or not isinstance(node, _HAS_VALUE) or not self._inputs(node):
            return node
        return self._add_step(node)

    def _split_part(self, parent: ast.AST, part: Any, whole: bool) -> Any:
        if not isinstance(part, ast.AST):
            return part
        if isinstance(parent, ast.Call) and part is parent.func:
            if isinstance(part, ast.Attribute):
                part.value = self._split(part.value, whole)
                _spare_gaps(parent, part.attr)
            if isinstance(part, ast.Attribute | ast.Name):
                return part
        return self._split(part, whole)

    def _inputs(self, node: ast.AST) -> list[str]:
        names = (part.id for part in ast.walk(node) if isinstance(part, ast.Name))
        return [name for name in dict.fromkeys(names) if name in self._values]

    def _prepare(self, node: ast.expr) -> tuple[Operation, list[Any], Array]:
        """A part's code, and its inputs at the rows that have them all."""
        operation = Operation(node, self._inputs(node), self._scope)
        columns = [self._values[name] for name in operation.inputs]
        rows = shared_rows(columns, self._count)
        return operation, [column.at(rows) for column in columns], rows

    def _add_step(self, node: Any) -> Any:
        """Make a step of a part, if it is a column. The last part has to be one."""
        last = node is self._tree
        text = self._code[node.col_offset : node.end_col_offset].decode()
        if taps := self._taps(node):
            operation = Operation(node, self._inputs(node), self._scope)
            step = Step(text, operation, Shift(text, operation, taps))
            columns = [self._values[name] for name in operation.inputs]
            return self._keep(
                step, step.evaluate(columns, self._training.timeline), node
            )
        by_row = self._train(node) or self._is_by_row(node)
        if not by_row:
            operation, inputs, rows = self._prepare(node)
            value = operation.attempt(*inputs)
            if not (last or _is_column(value, len(rows))):
                return node
            self._freeze(node)
            by_row = self._is_by_row(node)
        operation, inputs, rows = self._prepare(node)
        try:
            value = operation.value(*inputs)
        except Exception:
            if last:
                raise
            return node  # Its branch of an "if" may never be taken.
        if is_boxed(value) and not last:
            return node
        self.box = value if is_boxed(value) else None
        step, column = Step(text, operation), Column(unboxed(value), rows)
        check_rows(text, column.data, len(rows))
        if inputs and not by_row:
            column = self._judge(step, inputs, column, self._is_method(node))
        return self._keep(step, column, node)

    def _keep(self, step: Step, column: Column, node: ast.AST) -> ast.Name:
        name = f"({len(self.texts)}.)"
        self.steps[name], self.texts[name] = step, step.text
        self._values[name] = self._shown(column, self._count)
        return _name(name, node)

    def _judge(
        self, step: Step, inputs: list[Any], column: Column, is_method: bool
    ) -> Column:
        """Find what a step reads, and give its values accordingly."""
        timeline, operation = self._training.timeline, step.operation
        reads = what_it_reads(operation, inputs, column.data)
        if reads == "the sample":
            places = _places(timeline)[column.rows]
            step.fitted = Fitted(step.text, operation, inputs, column.data, places)
        if reads != "other periods":
            return column
        complete = np.flatnonzero(~any_missing(inputs))
        if len(complete) > MANY and varies(take(column.data, complete[: MANY // 4])):
            complete = complete[:MANY]
        specimen = [take(data, complete) for data in inputs]
        step.filter = Filter(step.text, operation, specimen, is_method)
        inputs = [self._values[name].spread(self._count) for name in operation.inputs]
        output = step.filter.evaluate(inputs, timeline)
        step.fitted = Fitted(step.text, operation, inputs, output, _places(timeline))
        return without_missing(output)

    def _taps(self, node: ast.AST) -> dict[int, float] | None:
        """The lags of a numeric Series' ``shift`` or ``diff`` by a stated number."""
        match node:
            case ast.Call(ast.Attribute(ast.Name(name), method), arguments, []):
                periods = ", ".join(map(ast.unparse, arguments)) or "1"
            case _:
                return None
        data: Any = self._values[name].data if name in self._values else None
        stated = re.fullmatch(r"-?[1-9]\d{0,2}", periods)
        if not (stated and isinstance(data, pd.Series) and data.dtype == np.float64):
            return None
        lag = int(periods)
        return {"shift": {lag: 1.0}, "diff": {0: 1.0, lag: -1.0}}.get(method)

    def _function(self, node: ast.AST) -> Any:
        """The function that a call calls, unless it is a column's method."""
        if not isinstance(node, ast.Call) or self._inputs(node.func):
            return None
        if isinstance(node.func, ast.Name):
            return self._scope.get(node.func.id)
        return Operation(node.func, [], self._scope).attempt()

    def _is_by_row(self, node: ast.AST) -> bool:
        """Whether arithmetic, a ufunc, ``I`` or ``C`` meets plain columns alone."""
        parts = list(ast.iter_child_nodes(node))
        if isinstance(node, ast.Call):
            function = self._function(node)
            plain = isinstance(function, np.ufunc) and function.signature is None
            if not (plain or function is _PATSY["I"] or function is _PATSY["C"]):
                return False
        elif not isinstance(node, ast.BinOp | ast.UnaryOp | ast.Compare) or any(
            isinstance(part, ast.MatMult) for part in parts
        ):
            return False
        return all(isinstance(p, ast.Name) or not self._inputs(p) for p in parts)

    def _is_method(self, node: ast.AST) -> bool:
        """Whether a step calls the methods of one column, and no code of the user's."""
        parts = list(ast.walk(node))
        names = {part.id for part in parts if isinstance(part, ast.Name)}
        own = any(callable(self._namespace.get(name)) for name in names)
        own |= any(isinstance(part, _OWN_SCOPE) for part in parts)
        single = len(self._inputs(node)) == 1
        return single and not own and self._function(node) is None

    def _train(self, node: Any) -> bool:
        """Train a stateful transform. Say whether it is patsy's, which go by row."""
        maker = getattr(self._function(node), "__patsy_stateful_transform__", None)
        if maker is None:
            return False
        self._freeze(node)
        transform = maker()
        node.func = self._constant(transform.memorize_chunk, node.func)
        operation = Operation(node, self._inputs(node), self._scope)
        columns = [self._values[name].spread(self._count) for name in operation.inputs]
        raw = [self._training.frame[column] for column in self._columns.values()]
        rows = np.flatnonzero(~any_missing([*columns, *raw]))
        operation.value(*(without_missing(take(data, rows)).data for data in columns))
        transform.memorize_finish()
        node.func = self._constant(transform.transform, node.func)
        return type(transform).__module__.startswith("patsy.")

    def _freeze(self, node: ast.AST) -> None:
        """Replace the statistics within a step by their fitted values."""
        for field, child in ast.iter_fields(node):
            if isinstance(child, list):
                child[:] = map(self._frozen, child)
            else:
                setattr(node, field, self._frozen(child, getattr(node, "func", None)))

    def _frozen(self, node: Any, called: Any = None) -> Any:
        if not isinstance(node, ast.AST) or isinstance(node, _OWN_SCOPE):
            return node
        if isinstance(node, _HAS_VALUE) and node is not called and self._inputs(node):
            operation, inputs, _ = self._prepare(node)
            value = operation.attempt(*inputs)
            panel = len(self._training.timeline.starts) > 1
            if value is not FAILED and is_statistic(operation, inputs, value, panel):
                return self._constant(value, node)
        self._freeze(node)
        return node

    def _constant(self, value: Any, node: ast.AST) -> ast.Name:
        name, self._has_constants = f"[{len(self._scope)}]", True
        self._scope[name] = value
        return _name(name, node)


def _name(name: str, node: ast.AST) -> ast.Name:
    return ast.copy_location(ast.Name(name, ast.Load()), node)


def _is_column(value: Any, count: int) -> bool:
    listed = isinstance(value, list) and len(value) == count
    return (listed or has_rows(value, count)) and is_in_order(value)


def _places(timeline: Timeline) -> Array:
    return (timeline.codes << 40) + timeline.periods


def _spare_gaps(call: ast.Call, method: str) -> None:
    """Stop pandas 2 from filling a gap with the last value before it takes a change."""
    told = len(call.args) > 1 or any(k.arg == "fill_method" for k in call.keywords)
    if method == "pct_change" and pd.__version__.startswith("2.") and not told:
        call.keywords.append(ast.keyword("fill_method", ast.Constant(None)))
        ast.fix_missing_locations(call)
