"""Run a piece of code on some columns, and match its result to their rows."""

from __future__ import annotations

import ast
import copy
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._data.observations import Observations
from .values import Column, differs, take, without_missing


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
        self.text, self.columns, self.levels = text, columns, list(levels)
        self.inputs = [*columns, *map(level_key, levels, range(len(levels)))]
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


def needs_labels(labelled: Operation, numbered: Operation, inputs: list[Any]) -> bool:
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


def level_key(name: Hashable, position: int) -> str:
    """The name of a level of the labels among an operation's inputs."""
    return f"<{position if name is None else name}>"


def label_columns(
    observations: Observations, levels: list[Hashable]
) -> dict[str, Column]:
    """Some levels of the data's labels, as columns."""
    index, names = observations.index, list(observations.index.names)
    if not has_own_labels(observations) or len(names) < len(levels):
        raise ValueError(
            "It reads the labels of the fitted rows, and the new rows are only "
            "numbered. Give them an index of the same kind."
        )
    # The rows of a forecast are labelled by unit and time, whatever the data were.
    places = range(-len(levels), 0)
    found = [
        index.get_level_values(name if name in names and name is not None else place)
        for name, place in zip(levels, places, strict=True)
    ]
    keys = map(level_key, levels, range(len(levels)))
    return {k: without_missing(pd.Series(v)) for k, v in zip(keys, found, strict=True)}


def has_own_labels(observations: Observations) -> bool:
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
