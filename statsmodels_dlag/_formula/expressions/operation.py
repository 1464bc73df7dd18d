"""Run a piece of code on the columns that it names, and match the rows again."""

import ast
import copy
import re
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from ..._data.observations import Observations
from ..._data.time import Timeline
from ..._typing import Array
from .values import Column, differs, rearrangement, rows_with, take

_PATSY = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
# With one of these, every step of an expression is shown the missing values.
_HANDLES_MISSING = re.compile(
    r"\b(nan|fillna|is(na|nan|null)|not(na|null)|nan_to_num|combine_first)\b"
)
# With one of these, a step needs only one of its inputs in a row.
_SKIPS_MISSING = re.compile(r"\b(nan[a-z]+\(|fm(ax|in)\(|(fill_value|axis) *=)")
Columns = dict[str, Column]


class ExpressionError(ValueError):
    """A refusal of ours, as against a failure of the user's code."""


class Operation:
    """
    Compiled code, as a function of a list of columns.

    Parameters
    ----------
    columns : list of str
        The names by which the code knows its columns.
    levels : sequence
        The names of the index's levels, if the code is to see the data's labels.
        Otherwise it sees rows that are numbered from 0.
    is_known : bool
        Whether the code is known to keep its rows in place and its inputs unchanged.

    Attributes
    ----------
    inputs : list of str
        The names of the columns, and then of a column for each level of the labels.
    box : object, optional
        What ``C(...)`` gave, if the code ends in it.
    """

    def __init__(
        self,
        text: str,
        node: ast.expr,
        columns: list[str],
        scope: dict[str, Any],
        levels: Sequence[Hashable] = (),
        is_known: bool = False,
    ) -> None:
        self.text, self.node = text, node
        self.columns, self.levels = columns, list(levels)
        self.inputs = [*columns, *_level_keys(levels)]
        self._code = compile(ast.Expression(node), "formula", "eval")
        self._scope, self._is_known = scope, is_known
        self.box: Any = None

    def _labels(self, inputs: list[Any]) -> pd.Index:
        levels = inputs[len(self.columns) :]
        if len(levels) > 1:
            return pd.MultiIndex.from_arrays(levels, names=self.levels)
        return pd.Index(levels[0]).set_names(self.levels)

    def value(self, inputs: list[Any]) -> Any:
        """What the code gives, as it gives it."""
        columns = inputs[: len(self.columns)]
        if not self._is_known:
            columns = list(map(copy.copy, columns))
        if self.levels:
            labels = self._labels(inputs)
            columns = [c.set_axis(labels) if _is_pandas(c) else c for c in columns]
        given = dict(zip(self.columns, columns, strict=True))
        with np.errstate(all="ignore"):
            return eval(self._code, {**self._scope, **given})

    def attempt(self, inputs: list[Any]) -> Any:
        """The `value`, or None if the code fails."""
        try:
            return self.value(inputs)
        except Exception:
            return None

    def __call__(self, inputs: list[Any], count: int | None = None) -> Any:
        """One value for each row, in the order of the rows and numbered from 0."""
        count = len(inputs[0]) if count is None else count
        if is_boxed(data := self.value(inputs)):
            self.box, data = self.box or data, data.data
        if isinstance(data, list | tuple | range):
            data = np.array(data) if np.ndim(data) > 1 else pd.Series(data).to_numpy()
        elif _is_pandas(data) and (self.levels or not _counts_rows(data.index)):
            if not self._is_known:
                data = self._matched(data, inputs)
            data = data.reset_index(drop=True)
        if not has_rows(data, count):
            raise ExpressionError(
                f"{self.text} has shape {np.shape(data)}, but needs one value for each "
                f"of {count} rows. Use Series methods, such as x.diff(), that keep the "
                "length."
            )
        return data

    def probe(self, inputs: list[Any]) -> Any:
        """One value for each row, or None if the code gives no such thing."""
        try:
            return self(inputs)
        except Exception:
            return None

    def follows(self, inputs: list[Any], output: Any, rows: Any = None) -> bool:
        """Whether some rows alone, or else all in another order, keep their output."""
        rounding = 1e-10 if rows is None else 1e-12
        rows = rearrangement(inputs[0]) if rows is None else rows
        moved = self.probe([take(data, rows) for data in inputs])
        return not (moved is None or differs(take(output, rows), moved, rounding).any())

    def _matched(self, data: Any, inputs: list[Any]) -> Any:
        """Put a result in the order of the rows, unless its labels are not theirs."""
        labels = self._labels(inputs) if self.levels else pd.RangeIndex(len(inputs[0]))
        # groupby(...).rolling(...) puts its keys in front of the labels.
        keys = list(range(data.index.nlevels - labels.nlevels))
        index = data.index.droplevel(keys) if keys else data.index
        if index.equals(labels) or index.nlevels < labels.nlevels:
            return data
        if not labels.is_unique and not _counts_rows(index):
            raise ExpressionError(
                f"{self.text} moves its rows, whose labels repeat and cannot match "
                "them again. Give the data an index without repeats."
            )
        if not index.is_unique:
            return data
        positions = index.get_indexer(labels)
        found = np.count_nonzero(positions >= 0)
        is_foreign = _counts_rows(index) or not self.levels
        return take(data, positions) if found > is_foreign * (len(index) - 1) else data

    def is_column(self, value: Any, inputs: list[Any]) -> bool:
        """Whether a value has an entry for each row, in the order of the rows."""
        if not _is_pandas(value):
            listed = isinstance(value, list) and len(value) == len(inputs[0])
            nested = isinstance(value, pd.MultiIndex)
            return listed or (has_rows(value, len(inputs[0])) and not nested)
        in_place = bool(self.levels) and value.index.equals(self._labels(inputs))
        return len(value) == len(inputs[0]) and (in_place or _counts_rows(value.index))


def _needs_labels(labelled: Operation, numbered: Operation, inputs: list[Any]) -> bool:
    """Whether code works with the rows' labels, and gives other values without."""
    if (value := _values(labelled.attempt(inputs))) is None:
        return False
    if (other := _values(numbered.attempt(inputs))) is None:
        return True
    # A Series that the code made itself is numbered from 0, and fits no other labels.
    count = len(inputs[0])
    misfit = has_rows(other, count) and np.shape(value)[:1] > (count,)
    return not misfit and bool(differs(other, value).any())


def _values(value: Any) -> Any:
    """The data in what code gave, or None if it is some other object."""
    value = value.data if is_boxed(value) else value
    is_data = pd.api.types.is_scalar(value) or hasattr(value, "__array__")
    return value if is_data else None


def _level_keys(levels: Sequence[Hashable]) -> list[str]:
    """The names of the labels' levels among an operation's inputs."""
    return [f"<{k if name is None else name}>" for k, name in enumerate(levels)]


def longest_unit(timeline: Timeline, marked: Array) -> Array:
    """A mask of the marked rows of the unit that has most of them."""
    unit = np.bincount(timeline.codes[marked], minlength=1).argmax()
    return marked & (timeline.codes == unit)


def has_real_labels(observations: Observations) -> bool:
    """Whether the labels say more than where a row is, or was before it was sorted."""
    index = observations.index
    if index.dtype.kind != "i":
        return True
    is_keyed = not {"time", "groups"}.isdisjoint(observations.keys)
    return not ((index.name is None and is_keyed) or _counts_rows(index))


def is_boxed(value: Any) -> bool:
    """Whether a value is what ``C(...)`` gives."""
    return {"contrast", "levels", "data"} <= set(getattr(value, "__dict__", ()))


def has_rows(data: Any, count: int) -> bool:
    """Whether something is a column or a table of `count` rows."""
    shape = getattr(data, "shape", None)
    return isinstance(shape, tuple) and len(shape) in (1, 2) and shape[0] == count


def _is_pandas(value: Any) -> bool:
    return isinstance(value, pd.Series | pd.DataFrame)


def _counts_rows(index: pd.Index) -> bool:
    if isinstance(index, pd.RangeIndex):
        return bool(index.start == 0 and index.step == 1)
    return index.dtype.kind == "i" and index.equals(pd.RangeIndex(len(index)))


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

    def __init__(self, code: str, names: dict[str, Any], rows: Observations) -> None:
        self._code, self._names, self.training = code, {**_PATSY, **names}, rows
        self.values: Columns = {}
        self.count, self.has_constants = len(rows.timeline.periods), False

    @cached_property
    def levels(self) -> list[Hashable]:
        """The names of the levels of the fitted rows' labels, if they have any."""
        return list(self.training.index.names) if has_real_labels(self.training) else []

    def labels(self, observations: Observations) -> Columns:
        """Those levels of some data's labels, as columns."""
        index, levels = observations.index, self.levels
        if not has_real_labels(observations) or index.nlevels < len(levels):
            raise ValueError(
                "It reads the labels of the fitted rows, and the new rows are only "
                "numbered. Give them an index of the same kind."
            )
        # The rows of a forecast are labelled by unit and time, whatever the data were.
        names = set(index.names) - {None}
        places = [n if n in names else k for k, n in enumerate(levels, -len(levels))]
        columns = (Column.of(pd.Series(index.get_level_values(k))) for k in places)
        return dict(zip(_level_keys(levels), columns, strict=True))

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

    def labelled_if_read(self, node: ast.expr) -> Operation:
        """A part that sees the labels, unless they change nothing or make it fail."""
        numbered = self.operation(node)
        if not self.levels:
            return numbered
        self.values.update(self.labels(self.training))
        labelled = self.operation(node, levels=self.levels)
        samples = list(self.samples(labelled))
        if len(samples[0][0]) < self.count:
            samples.append([self.values[k].at() for k in labelled.inputs])
        is_read = any(_needs_labels(labelled, numbered, each) for each in samples)
        return labelled if is_read else numbered

    def samples(self, operation: Operation) -> Iterator[list[Any]]:
        """The inputs at the rows that have them all, then in a panel at one unit's."""
        rows = rows_with([self.values[k] for k in operation.columns], self.count)
        yield [self.values[k].at(rows) for k in operation.inputs]
        if len((timeline := self.training.timeline).starts) > 1:
            unit = longest_unit(timeline, rows)
            yield [self.values[k].at(unit) for k in operation.inputs]

    def value(self, node: ast.AST) -> Any:
        """The value of a part that is no column."""
        if isinstance(node, ast.Constant):
            return node.value
        if isinstance(node, ast.Name) and node.id in self._names:
            return self._names[node.id]
        if isinstance(node, ast.Attribute):
            return getattr(self.value(node.value), node.attr)
        operation = self.operation(node, is_known=True)
        return operation.value(next(self.samples(operation)))

    def constant(self, value: Any, node: ast.AST) -> ast.Name:
        """A name for a fitted value, to take the place of a part."""
        name, self.has_constants = f"[{len(self._names)}]", True
        self._names[name] = value
        return named(name, node)

    def function(self, node: ast.AST) -> Any:
        """The function that a part calls, unless it is a column's method."""
        is_plain = isinstance(node, ast.Call) and not self.inputs(node.func)
        return self.value(node.func) if is_plain else None  # type: ignore[attr-defined]

    def needs(self, operation: Operation) -> list[str] | None:
        """The inputs without which a row's value is missing; None if any will do."""
        if _HANDLES_MISSING.search(self._code):
            return []
        return None if self._says(_SKIPS_MISSING, operation) else operation.columns

    def handles_missing(self, operation: Operation) -> bool:
        """Whether a step's own text deals with missing values, as ``fillna`` does."""
        return self._says(_HANDLES_MISSING, operation)

    def _says(self, words: re.Pattern[str], part: Operation) -> bool:
        return bool(words.search(self._code) and words.search(ast.unparse(part.node)))


def named(name: str, node: ast.AST) -> ast.Name:
    """A name in the place of a part."""
    return ast.copy_location(ast.Name(name, ast.Load()), node)


def method_call(node: ast.AST) -> tuple[Any, str]:
    """What a part calls a method of, and the method's name, which may be empty."""
    match node:
        case ast.Call(ast.Attribute(owner, method)):
            return owner, method
    return node, ""
