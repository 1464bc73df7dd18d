"""Find out which rows an operation reads, by running it on rearranged rows."""

from __future__ import annotations

import ast
import copy
import warnings
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..._typing import Array
from .values import blanked, differs, is_missing, is_numeric, take

Reads = Literal["its row", "the sample", "other periods"]
FAILED = object()
# Longer data are tried on a part.
MANY = 4096


class Operation:
    """Compiled code, as a function of the columns named in `inputs`."""

    def __init__(
        self, node: ast.expr, inputs: list[str], scope: dict[str, Any]
    ) -> None:
        self._code = compile(ast.Expression(node), "formula", "eval")
        self.inputs, self._scope = inputs, scope

    def value(self, *columns: Any) -> Any:
        """What the code gives. It works on copies, which it is free to change."""
        return self._run(map(copy.copy, columns))

    def _run(self, columns: Iterable[Any]) -> Any:
        given = zip(self.inputs, columns, strict=True)
        with np.errstate(all="ignore"):
            return eval(self._code, {**self._scope, **dict(given)})

    def __call__(self, *columns: Any) -> Any:
        """The values alone, out of any ``C(...)`` and counted from 0."""
        return unboxed(self.value(*columns))

    def attempt(self, *columns: Any) -> Any:
        """The `value` on made-up rows, where a warning or a failure is no news."""
        try:
            with warnings.catch_warnings(action="ignore"):
                return self.value(*columns)
        except Exception:
            return FAILED

    def probe(self, inputs: list[Any]) -> Any:
        """One value for each made-up row, or None."""
        data = unboxed(self.attempt(*inputs))
        return data if has_rows(data, len(inputs[0])) else None


class Harmless(Operation):
    """An operation that is known to leave its inputs as they are."""

    def value(self, *columns: Any) -> Any:
        """What the code gives."""
        return self._run(columns)


def is_boxed(value: Any) -> bool:
    """Whether a value is what ``C(...)`` gives."""
    return {"contrast", "levels", "data"} <= set(getattr(value, "__dict__", ()))


def unboxed(value: Any) -> Any:
    """The data in a value, under a plain row count."""
    data = value.data if is_boxed(value) else value
    if isinstance(data, list | tuple | range):
        return np.array(data) if np.ndim(data) > 1 else pd.Series(data).to_numpy()
    if isinstance(data, pd.Series | pd.DataFrame) and not is_in_order(data):
        return data.reset_index(drop=True)
    return data


def is_in_order(value: Any) -> bool:
    """Whether any labels of a value count its rows from 0."""
    if not isinstance(value, pd.Series | pd.DataFrame):
        return True
    index = value.index
    if isinstance(index, pd.RangeIndex):
        return bool(index.start == 0 and index.step == 1)
    return bool(index.equals(pd.RangeIndex(len(index))))


def has_rows(data: Any, count: int) -> bool:
    """Whether something is a column or a table of `count` rows."""
    shape = getattr(data, "shape", None)
    return isinstance(shape, tuple) and len(shape) in (1, 2) and shape[0] == count


def shuffle(count: int) -> Array:
    """A fixed, haphazard order of some rows that moves every one."""
    return (_cycle if count <= MANY else _cycle.__wrapped__)(count)


@lru_cache(maxsize=16)
def _cycle(count: int) -> Array:
    order = np.random.default_rng(0).permutation(count)
    cycle = np.empty(count, np.int64)
    cycle[order] = np.roll(order, 1)
    return cycle


def telling_rows(columns: list[Any]) -> Array:
    """Every row or, of long data, an even spread with each column's extremes."""
    count = len(columns[0])
    if count <= MANY:
        return np.arange(count)
    rows = [np.linspace(0, count - 1, MANY // 2).astype(np.int64)]
    for data in map(np.asarray, columns):
        if data.dtype.kind in "iufb":
            ends = np.fmin.reduce(data), np.fmax.reduce(data)
            rows += [np.atleast_1d((data == end).argmax(axis=0)) for end in ends]
    return np.unique(np.concatenate(rows))


def what_it_reads(operation: Operation, inputs: list[Any], output: Any) -> Reads:
    """Tell ``np.log(x)`` from ``x.rank()``, and both from ``x.shift()``."""

    def follows(rows: Array, expected: Any = output) -> bool:
        moved = operation.probe([take(data, rows) for data in inputs])
        return moved is not None and not differs(take(expected, rows), moved).any()

    if len(output) < 2:
        return "its row"
    if is_missing(output).all():
        return "other periods"
    rows = telling_rows([output, *inputs])
    if all(map(follows, _unlike_parts(inputs, rows[shuffle(len(rows))]))):
        return (
            "other periods" if _fills_from_neighbours(operation, inputs) else "its row"
        )
    if len(output) > MANY:  # The first rows may spare us a shuffle of them all.
        head = operation.probe([take(data, np.arange(MANY)) for data in inputs])
        if head is not None and not follows(shuffle(MANY), head):
            return "other periods"
    return "the sample" if follows(shuffle(len(output))) else "other periods"


def _unlike_parts(inputs: list[Any], order: Array) -> Iterator[Array]:
    """Sets of rows with other groups, means and extremes than the whole."""
    yield order[: len(order) // 3 + 1]
    for data in inputs:
        below = np.arange(len(order)) % 2 == 0
        if is_numeric(data) and data.ndim == 1:
            values = np.asarray(data)[order]
            below = values < values[np.isfinite(values)].sum() / len(values)
        yield from (order[part] for part in (below, ~below) if part.any())


def _fills_from_neighbours(operation: Operation, inputs: list[Any]) -> bool:
    """Whether missing rows get values that depend on where they are."""
    rows = shuffle(24) * len(inputs[0]) // 24
    holes = np.arange(1, 23, 3)
    output = operation.probe([blanked(take(data, rows), holes) for data in inputs])
    if output is None:
        return False
    return bool(differs(take(output, holes), take(output, holes[:1].repeat(8))).any())


def is_statistic(
    operation: Operation, inputs: list[Any], value: Any, panel: bool
) -> bool:
    """
    Whether a value sums up the sample, as ``x.mean()`` does.

    ``len(x)`` does not, for it belongs to the rows at hand. Nor does ``x.iloc[0]`` in
    a panel, where each unit has its own.
    """
    single = pd.api.types.is_scalar(value)
    if not (
        single or isinstance(value, np.ndarray | pd.Series | pd.Index | list | dict)
    ):
        return False

    def stays(rows: Array) -> bool:
        other = operation.attempt(*(take(data, rows) for data in inputs))
        if isinstance(value, dict) and isinstance(other, dict):
            return not differs(list(value.values()), list(other.values())).any()
        return other is not FAILED and not differs(value, other).any()

    count = len(inputs[0])
    if stays(np.full(count, -1)) and not stays(np.arange(count // 2)):
        return False
    return (single and not panel) or stays(shuffle(count))
