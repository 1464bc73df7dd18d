"""Show the data's own labels to what reads them, as ``x.loc[2000]`` does."""

from __future__ import annotations

import ast
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..._data.observations import Observations
from .behaviour import FAILED, Operation, has_rows, is_boxed, is_in_order
from .values import Column, differs

# The name of the labels among a step's inputs.
LABELS = "<labels>"


class Labelled(Operation):
    """An operation whose last input holds the labels of the others' rows."""

    def __init__(
        self, node: ast.expr, inputs: list[str], scope: dict[str, Any]
    ) -> None:
        super().__init__(node, [*inputs, LABELS], scope)

    def value(self, *columns: Any) -> Any:
        """What the code gives, with a column's rows counted from 0 again."""
        *data, labels = columns
        names = list(labels.name)
        if len(names) > 1:
            index = pd.MultiIndex.from_tuples(labels, names=names)
        else:
            index = pd.Index(labels).set_names(names)
        value = super().value(*(_under(each, index) for each in data), labels)
        is_column = has_rows(value, len(index)) and hasattr(value, "index")
        if not is_column or is_in_order(value):
            return value
        # A shift by a frequency moves the labels, and leaves the values where they are.
        value = value if value.index.equals(index) else value.reindex(index)
        return value.reset_index(drop=True)


def labels_of(observations: Observations) -> Column:
    """The labels as a column, which is named by their levels."""
    if not has_own_labels(observations):
        raise ValueError(
            "It reads the labels of the fitted rows, and the new rows are only "
            "numbered. Give them an index of the same kind."
        )
    index = observations.index
    labels = pd.Series(index.to_flat_index(), name=tuple(index.names))
    return Column(labels, np.arange(len(index)))


def has_own_labels(observations: Observations) -> bool:
    """Whether the labels say more than where a row is, or was before it was sorted."""
    index = observations.index
    if index.dtype.kind != "i":
        return True
    numbered = index.name is None and not {"time", "groups"}.isdisjoint(
        observations.keys
    )
    return not (numbered or index.equals(pd.RangeIndex(len(index))))


def reads_labels(
    operation: Operation, inputs: list[Any], index: pd.Index, counted: Any
) -> bool:
    """Whether an operation works under labels, and then gives other than `counted`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            # pandas 2 would take x[-1] under dates for the last row.
            warnings.filterwarnings("error", ".*keys as positions")
            labelled = operation.value(*(_under(data, index) for data in inputs))
    except Exception:
        return False
    if counted is FAILED:
        return True
    labelled, counted = (v.data if is_boxed(v) else v for v in (labelled, counted))
    if not (pd.api.types.is_scalar(counted) or hasattr(counted, "__array__")):
        return False
    # A Series that the code made itself counts from 0, and fits no other labels.
    if has_rows(counted, len(index)) and np.shape(labelled)[:1] > (len(index),):
        return False
    return bool(differs(counted, labelled).any())


def _under(data: Any, index: pd.Index) -> Any:
    return data.set_axis(index) if isinstance(data, pd.Series | pd.DataFrame) else data
