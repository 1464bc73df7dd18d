"""Take an expression apart into steps, each from columns to a column."""

import ast
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from ..._data.columns import refuse_numerals
from ..._data.observations import Observations
from ..._typing import Array
from ..namespace import is_vector, lookup_tables
from ..syntax import columns_in, expression_tree, quoted_name
from .dialects import translation
from .operation import Columns, ExpressionError, Operation, Scope, method_call, named
from .statistics import beyond_the_knots, is_statistic
from .steps import METHODS, SUMMARIES, WINDOWS, Opaque, Step, read_method, read_step
from .values import Column, is_missing, is_numeric, plain, rows_with, take

_INNER_SCOPE = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_OPERATORS = (ast.BinOp, ast.UnaryOp, ast.Compare)
_HAS_VALUE = (*_OPERATORS, ast.Call, ast.Subscript, ast.Attribute, ast.ListComp)
# What these give is no step, but belongs to the call that follows.
_ACCESSORS = {"dt", "str", "cat", "loc", "iloc"}
_UNFINISHED = WINDOWS | _ACCESSORS | {"groupby", "dropna", "concat"}
Failures = list[tuple[str, Array]]


class Expression:
    """
    The steps of some code, with its statistics and stateful transforms trained.

    Attributes
    ----------
    columns : dict
        The raw column that each of the code's names stands for.
    steps : dict
        Each step, after its inputs, by the name that later steps know it by.
    texts : dict
        The source of each column and step.
    leaves : dict
        The raw column under each of those names that is no step.
    root : str
        The name of the last step, or of the column if there is no step.
    is_column : bool
        Whether the code is only a column's name, and so was not taken apart.
    """

    def __init__(
        self, code: str, namespace: dict[str, Any], training: Observations
    ) -> None:
        self.code, self._namespace, self.training = code, namespace, training
        self.columns = columns = columns_in([code], training.frame.columns)
        self.leaves = {f"({name})": column for name, column in columns.items()}
        self.texts = {f"({n})": n if n.isidentifier() else f"Q({n!r})" for n in columns}
        self.steps: dict[str, Step] = {}
        self.root, self.is_column = f"({code})", code in columns
        self._scope = Scope(code, namespace, training)
        self._values, self._unit = self._scope.values, training.keys.get("groups")
        self._raw = {k: training.frame[name] for k, name in self.leaves.items()}
        if not self.is_column:
            self._take_apart(expression_tree(code))

    def _take_apart(self, tree: ast.expr) -> None:
        # A vector of the script's may be a column in one place and a table in another.
        vectors = [n for n in self.columns if is_vector(self._namespace.get(n))]
        tables = lookup_tables(tree, self.columns) if vectors else []
        self._tables = {node for node in tables if getattr(node, "id", "") in vectors}
        self._values.update(self._read(self.training))
        with self._checking(self._values, self.training):
            self.root = self._split(tree, last=True).id
            needed = self.below(self.root)  # The rest served only the statistics.
            self.steps = {k: step for k, step in self.steps.items() if k in needed}
            for name in self._values.keys() - needed:
                del self._values[name]

    @property
    def has_statistics(self) -> bool:
        """Whether anything in it was taken from the whole sample."""
        steps = self.steps.values()
        return self._scope.has_constants or any(s.reads_the_sample for s in steps)

    def below(self, name: str) -> list[str]:
        """A step, and then every step and column that goes into it."""
        inputs = self.steps[name].operation.columns if name in self.steps else []
        return list(dict.fromkeys([name, *(k for i in inputs for k in self.below(i))]))

    def lags(self, name: str, columns: Collection[Hashable]) -> set[int]:
        """The lags at which a column or step reads some raw columns."""
        if (step := self.steps.get(name)) is None:
            return {0} if self.leaves[name] in columns else set()
        inner = {k: self.lags(k, columns) for k in step.operation.columns}
        return {a + b for k in inner for a in inner[k] for b in step.lags(k)}

    def values(self, observations: Observations) -> Columns:
        """The values of each column and step."""
        if self.is_column and not self._values:  # Most fits never ask for these.
            self._values.update(self._read(self.training))
        if observations is self.training:
            return self._values
        values = self._read(observations)
        with self._checking(values, observations):
            if any(step.operation.levels for step in self.steps.values()):
                values.update(self._scope.labels(observations))
            for name, step in self.steps.items():
                values[name] = step.evaluate(values, observations.timeline)
        return values

    def _read(self, observations: Observations) -> Columns:
        return {key: Column.of(self._leaf(key, observations)) for key in self.leaves}

    def _leaf(self, key: str, data: Observations) -> pd.Series:
        return self._raw[key] if data is self.training else data.frame[self.leaves[key]]

    @contextmanager
    def _checking(self, values: Columns, data: Observations) -> Iterator[None]:
        """Name the expression in any failure of the user's code, and check `values`."""
        try:
            yield
        except ExpressionError as error:
            self._check_defined(values, data)  # A filter's hole may be such a failure.
            raise ValueError(str(error)) from error.__cause__
        except (MemoryError, Warning):
            raise
        except Exception as error:
            for column in self.columns.values():
                refuse_numerals(data.frame[column], str(column))
            advice = translation(self.code, self.columns, self._namespace)
            raise ValueError(
                f"{self.code} in the formula failed with {type(error).__name__}: "
                f"{error}" + f". {advice}" * bool(advice)
            ) from error
        self._check_defined(values, data)

    def _check_defined(self, values: Columns, data: Observations) -> None:
        """Refuse a step that fails on present values, unless a later one mends that."""
        failures: dict[str, Failures] = {}
        name, count = "", len(data.frame)
        for name in filter(values.__contains__, self.steps):
            step, (output, present) = self.steps[name], values[name]
            inputs = step.operation.columns
            found = [each for key in inputs for each in failures.get(key, [])]
            if step.filter and not step.mends:
                # pandas' windows would take an infinity for a missing value.
                found += [(self.texts[key], _infinite(values[key])) for key in inputs]
                _refuse_failures(found, data)
            elif not (step.mends or present.all()):
                given = rows_with([values[key] for key in inputs], count)
                if (given & ~present).any() and is_numeric(output):
                    is_by_row = step.ignores_order(values, data.timeline)
                    found += [(self.texts[name], given)] * is_by_row
                failures[name] = [(text, rows & ~present) for text, rows in found]
        _refuse_failures(failures.get(name, []), data)

    def _split(self, node: Any, last: bool = False, is_inner: bool = False) -> Any:
        """Replace each part that is a column by a name; in an inner scope, raw ones."""
        label = node.id if isinstance(node, ast.Name) else quoted_name(node)
        if label in self.columns and node not in self._tables:
            return named(f"({label})", node)
        if isinstance(node, ast.IfExp) and not is_inner:
            chosen = self._scope.value(self._split(node.test))
            return self._split(node.body if chosen else node.orelse, last)
        inner = is_inner or isinstance(node, _INNER_SCOPE)
        for field, child in ast.iter_fields(node):
            if isinstance(child, list):
                child[:] = [self._split_part(node, part, inner) for part in child]
            else:
                setattr(node, field, self._split_part(node, child, inner))
        has_value = isinstance(node, _HAS_VALUE) and not is_inner
        if last or (has_value and self._scope.inputs(node)):
            return self._add(node, last)
        return node

    def _split_part(self, parent: ast.AST, part: Any, is_inner: bool) -> Any:
        if not isinstance(part, ast.AST):
            return part
        if isinstance(parent, ast.Call) and part is parent.func:
            if isinstance(part, ast.Attribute):
                part.value = self._split(part.value, is_inner=is_inner)
                if part.attr in METHODS and not is_inner:
                    part.value = self._ungrouped(part.value)
                _spare_gaps(parent, part.attr)
            if isinstance(part, ast.Attribute | ast.Name):
                return part
        return self._split(part, is_inner=is_inner)

    def _ungrouped(self, node: Any) -> Any:
        """``x`` for ``x.groupby(unit)``, since each unit is taken by itself anyway."""
        owner, method = method_call(node)
        keys = [*node.args, *(k.value for k in node.keywords)] if method else []
        if method != "groupby" or self._unit is None or len(keys) != 1:
            return node
        places: dict[Any, Hashable] = self.leaves | dict(enumerate(self._scope.levels))
        key: Any = getattr(keys[0], "id", getattr(keys[0], "value", None))
        return owner if places.get(key, key) == self._unit else node

    def _add(self, node: Any, last: bool) -> Any:
        """Replace a part by a step or a statistic. The last part has to be a step."""
        scope, (owner, method) = self._scope, method_call(node)
        function = scope.function(node)
        is_stepped = getattr(owner, "id", "") in self.steps
        if method in ("reset_index", "droplevel") and is_stepped:
            return owner  # A step is already matched by its labels.
        if not last:
            word = method or getattr(node, "attr", "")
            if word in _UNFINISHED or function is patsy.builtins.C:
                return node
            if method in SUMMARIES and np.ndim(scope.data(owner)) == 1:
                return scope.constant(scope.value(node), node)
        step: Step | None
        if (known := read_method(node, scope)) is None:
            step = read_step(node, scope, self._train(node, function))
        elif known.name == "interpolate":
            step = Step.of(scope.labelled_if_read(node), known)
        else:
            step = Step.of(scope.operation(node, is_known=True), known)
        if step is not None:
            column = step.evaluate(self._values, self.training.timeline)
            return self._keep(step, column, node)
        operation = scope.labelled_if_read(node)
        if not last and (rest := self._unless_a_column(node, operation)) is not None:
            return rest
        step = self._opaque(node, operation, function)
        return self._keep(step, Column.of(step.fitted.output, step.fitted.rows), node)

    def _keep(self, step: Step, column: Column, node: ast.AST) -> ast.Name:
        name = f"({len(self.texts)}.)"
        self.steps[name], self.texts[name] = step, step.operation.text
        self._values[name] = column
        is_reindexed = method_call(node)[1] == "reindex"
        step.mends |= is_reindexed or self._scope.handles_missing(step.operation)
        return named(name, node)

    def _train(self, node: Any, function: Any) -> bool:
        """Train a stateful transform. Say whether it is patsy's, which go by row."""
        if (maker := getattr(function, "__patsy_stateful_transform__", None)) is None:
            return False
        scope, transform = self._scope, maker()
        given = {keyword.arg: keyword.value for keyword in node.keywords}
        size = given.get("df", node.args[1] if len(node.args) > 1 else None)
        is_spline = hasattr(transform, "_all_knots")
        if size and is_spline and (scope.value(size) or 0) > scope.count:
            raise ExpressionError(
                f"{scope.operation(node).text} would have more columns than the "
                f"{scope.count:,} rows. Lower its df."
            )
        node.func = scope.constant(transform.memorize_chunk, node.func)
        operation = scope.operation(node)
        columns = [self._values[name].at() for name in operation.inputs]
        rows = np.flatnonzero(~is_missing(*columns, *self._raw.values()))
        operation.value([Column.of(take(data, rows)).data for data in columns])
        transform.memorize_finish()
        node.func = scope.constant(beyond_the_knots(transform), node.func)
        return type(transform).__module__.startswith("patsy.")

    def _unless_a_column(self, node: ast.expr, operation: Operation) -> Any:
        """A constant for a statistic, None for a column, and any other part itself."""
        pooled, *units = self._scope.samples(operation)
        if operation.is_column(value := operation.attempt(pooled), pooled):
            return None
        if value is None:
            is_column = any(operation.is_column(operation.attempt(u), u) for u in units)
            return None if is_column else node
        if is_statistic(node, operation, pooled, value, bool(units)):
            return self._scope.constant(value, node)
        return node

    def _opaque(self, node: ast.expr, operation: Operation, function: Any) -> Opaque:
        unit = [key for key, name in self.leaves.items() if name == self._unit]
        parts = list(ast.walk(node))
        named_values = (self._namespace.get(getattr(part, "id", "")) for part in parts)
        is_users = any(map(callable, named_values))
        is_users |= any(isinstance(part, _INNER_SCOPE) for part in parts)
        is_method = len(operation.columns) == 1 and function is None and not is_users
        return Opaque(operation, self._scope, unit, is_method)


def _infinite(column: Column) -> Array:
    """Mark the rows that hold an infinity."""
    if (values := plain(column.data)).dtype.kind != "f" or not np.isinf(values).any():
        return np.zeros(0, bool)
    return np.isinf(column.spread(np.abs(values.reshape(len(values), -1)).max(axis=1)))


def _refuse_failures(failures: Failures, data: Observations) -> None:
    for text, rows in failures:
        if rows.any():
            raise ValueError(
                f"{text} is undefined at {data.when(rows.argmax())}, although its data "
                "are there. Correct that value, or set it to NaN to mark it as missing."
            ) from None


def _spare_gaps(call: ast.Call, method: str) -> None:
    """Stop pandas 2 from filling a gap with the last value before it takes a change."""
    told = len(call.args) > 1 or any(k.arg == "fill_method" for k in call.keywords)
    if method == "pct_change" and pd.__version__.startswith("2.") and not told:
        call.keywords.append(ast.keyword("fill_method", ast.Constant(None)))
        ast.fix_missing_locations(call)
