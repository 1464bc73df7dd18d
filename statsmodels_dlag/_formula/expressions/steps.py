"""Take an expression apart into steps, each from columns to a column."""

from __future__ import annotations

import ast
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from ..._data.observations import Observations
from ..._data.time import Timeline
from ..._numerics.filters import span_of
from ..._typing import Array
from ..syntax import expression_tree, quoted_name
from .behaviour import (
    FAILED,
    MANY,
    Harmless,
    Operation,
    has_rows,
    is_boxed,
    is_in_order,
    is_statistic,
    unboxed,
    what_it_reads,
)
from .filters import Filter, Window, check_rows, is_unbroken
from .known import goes_by_row, is_identity, is_rolling, is_summary, window_of
from .row_labels import LABELS, Labelled, has_own_labels, labels_of, reads_labels
from .statistics import ALL, Fitted
from .values import (
    Column,
    any_missing,
    is_missing,
    shared_rows,
    take,
    varies,
    without_missing,
)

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
    taps : dict, optional
        Its coefficient at each lag of its one input, where that needs no trial.
    """

    text: str
    operation: Operation
    filter: Filter | None = None
    fitted: Fitted | None = None
    taps: dict[int, float] | None = None

    def evaluate(self, columns: list[Column], timeline: Timeline) -> Column:
        """The step's values on new data."""
        count = len(timeline.periods)
        if self.filter is not None:
            inputs = [column.spread(count) for column in columns]
            output = self.filter.evaluate(inputs, timeline)
            if self.fitted is not None and self.filter.reads_the_sample:
                self.fitted.check(inputs, output, ALL, timeline)
            return without_missing(output)
        rows = shared_rows(columns, count)
        inputs = [column.at(rows) for column in columns]
        if self.fitted is not None and (kept := self.fitted.kept(inputs)) is not None:
            return Column(kept, rows)
        output = self.operation(*inputs)
        check_rows(self.text, output, len(rows))
        if self.fitted is not None:
            self.fitted.check(inputs, output, rows, timeline)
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
        self._read_labels: set[ast.AST] = set()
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
        if LABELS in self._values:
            values[LABELS] = labels_of(observations)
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
        return [name for name in dict.fromkeys(_names(node)) if name in self._values]

    def _prepare(
        self, node: ast.expr, kind: type[Operation] = Operation
    ) -> tuple[Operation, list[Any], Array]:
        """A part's code, and its inputs at the rows that have them all."""
        kind = Labelled if self._is_labelled(node) else kind
        operation = kind(node, self._inputs(node), self._scope)
        columns = [self._values[name] for name in operation.inputs]
        rows = shared_rows(columns, self._count)
        return operation, [column.at(rows) for column in columns], rows

    def _is_labelled(self, node: ast.AST) -> bool:
        marked = self._read_labels
        return bool(marked) and not marked.isdisjoint(ast.walk(node))

    def _finds_labels(self, node: ast.expr, counted: Any) -> bool:
        """Mark a part that reads its rows' labels, given its value without them."""
        if self._is_labelled(node) or not has_own_labels(self._training):
            return False
        operation, inputs, rows = self._prepare(node)
        index = self._training.index[span_of(rows)]
        if found := bool(inputs) and reads_labels(operation, inputs, index, counted):
            self._read_labels.add(node)
            self._values[LABELS] = labels_of(self._training)
        return found

    def _gives_a_column(self, node: ast.expr) -> bool:
        operation, inputs, rows = self._prepare(node)
        value = operation.attempt(*inputs)
        if self._finds_labels(node, value):
            return self._gives_a_column(node)
        return _is_column(value, len(rows))

    def _add_step(self, node: Any) -> Any:
        """Make a step of a part, if it is a column. The last part has to be one."""
        last = node is self._tree
        text = self._code[node.col_offset : node.end_col_offset].decode()
        if span := window_of(node, self._values):
            operation: Operation = Harmless(node, self._inputs(node), self._scope)
            step = Step(
                text, operation, Window(text, operation, span.lags), taps=span.taps
            )
            columns = [self._values[name] for name in operation.inputs]
            return self._keep(
                step, step.evaluate(columns, self._training.timeline), node
            )
        if not last and is_rolling(node, self._values):
            return node
        if not last and is_summary(node, self._values):
            operation, inputs, _ = self._prepare(node, Harmless)
            return self._constant(operation.value(*inputs), node)
        by_row = self._train(node) or self._is_by_row(node)
        # Labels are left to try if no trial has, or if a statistic in it needed them.
        untried = last
        if not by_row:
            if not (last or self._gives_a_column(node)):
                return node
            untried |= self._is_labelled(node)
            self._freeze(node)
            by_row = self._is_by_row(node)
        return self._run_step(node, text, by_row, untried and not by_row)

    def _run_step(self, node: Any, text: str, by_row: bool, untried: bool) -> Any:
        """Compute a part whose statistics are fixed, and keep it as a step."""
        last = node is self._tree
        kind = Harmless if by_row and not isinstance(node, ast.Call) else Operation
        operation, inputs, rows = self._prepare(node, kind)
        try:
            value = operation.value(*inputs)
        except Exception:
            if untried and self._finds_labels(node, FAILED):
                return self._run_step(node, text, by_row, False)
            if last:
                raise
            return node  # Its branch of an "if" may never be taken.
        if untried and self._finds_labels(node, value):
            return self._run_step(node, text, by_row, False)
        if is_boxed(value) and not last:
            return node
        self.box = value if is_boxed(value) else None
        step, column = Step(text, operation), Column(unboxed(value), rows)
        check_rows(text, column.data, len(rows))
        if by_row and len(inputs) == 1 and is_identity(self._function(node)):
            step.taps = {0: 1.0}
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
        looks_up = reads == "the sample" and isinstance(operation, Labelled)
        if looks_up and is_missing(column.data).any():
            reads = "other periods"  # It finds them by label, in any order of the rows.
        if reads == "the sample":
            step.fitted = Fitted(step.text, operation, inputs, *column, timeline)
        if reads != "other periods":
            return column
        complete = np.flatnonzero(~any_missing(inputs))
        is_done = len(complete) == self._count and is_unbroken(timeline)
        if len(complete) > MANY and varies(take(column.data, complete[: MANY // 4])):
            complete = complete[:MANY]
        specimen = [take(data, complete) for data in inputs]
        step.filter = Filter(step.text, operation, specimen, is_method)
        inputs = [self._values[name].spread(self._count) for name in operation.inputs]
        output = column.data if is_done else step.filter.evaluate(inputs, timeline)
        step.fitted = Fitted(step.text, operation, inputs, output, ALL, timeline)
        return without_missing(output)

    def _function(self, node: ast.AST) -> Any:
        """The function that a call calls, unless it is a column's method."""
        if not isinstance(node, ast.Call) or self._inputs(node.func):
            return None
        match node.func:
            case ast.Name(name):
                return self._scope.get(name)
            case ast.Attribute(ast.Name(name), member) if self._scope.get(name) is np:
                return vars(np).get(member)
        return Operation(node.func, [], self._scope).attempt()

    def _is_by_row(self, node: ast.AST) -> bool:
        """Whether arithmetic, a ufunc or the like meets plain columns alone."""
        parts = list(ast.iter_child_nodes(node))
        if isinstance(node, ast.Call):
            if not goes_by_row(self._function(node), node):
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


def _names(node: ast.AST) -> list[str]:
    """The names in some code, the outermost first."""
    nodes, names = [node], []
    for each in nodes:
        if isinstance(each, ast.Name):
            names.append(each.id)
        elif isinstance(each, ast.Attribute):
            nodes.append(each.value)
        elif not isinstance(each, ast.Constant):
            nodes += ast.iter_child_nodes(each)
    return names


def _is_column(value: Any, count: int) -> bool:
    listed = isinstance(value, list) and len(value) == count
    return (listed or has_rows(value, count)) and is_in_order(value)


def _spare_gaps(call: ast.Call, method: str) -> None:
    """Stop pandas 2 from filling a gap with the last value before it takes a change."""
    told = len(call.args) > 1 or any(k.arg == "fill_method" for k in call.keywords)
    if method == "pct_change" and pd.__version__.startswith("2.") and not told:
        call.keywords.append(ast.keyword("fill_method", ast.Constant(None)))
        ast.fix_missing_locations(call)
