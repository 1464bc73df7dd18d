"""Values that come with new data, put in the order of the predictions."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import warn
from ..._data.columns import numeric
from ..._data.placing import is_default
from ..._typing import Array


class Rows(NamedTuple):
    """
    The labels of some predictions, and the rows of ``exog`` that they are for.

    Attributes
    ----------
    given : Index
        The labels of ``exog``, in its own order.
    positions : ndarray, optional
        Where each prediction is in ``exog``; None unless all are there.
    """

    index: pd.Index
    given: pd.Index
    positions: Array | None = None

    def weights(self, weights: Any) -> Array | None:
        """The weight of each prediction."""
        if weights is None:
            return None
        if np.ndim(weights) == 2 and np.shape(weights)[1] == 1:
            is_frame = isinstance(weights, pd.DataFrame)
            weights = weights.iloc[:, 0] if is_frame else np.ravel(weights)
        values, count = numeric(np.atleast_1d(weights), "weights"), len(self.index)
        order = self._by_label(weights) if isinstance(weights, pd.Series) else None
        if order is not None:
            values = values[order]
        elif len(values) not in (1, count):
            raise ValueError(
                f"weights has {len(values)} values. Give one positive number, one for "
                f"each of the {count} predictions, or a Series with their labels."
            )
        elif len(values) > 1:
            self._warn_if_ambiguous(weights, values)
        if (bad := ~(np.isfinite(values) & (values > 0))).any():
            raise ValueError(
                f"weights holds {values[bad.argmax()]}. Give positive, finite weights."
            )
        return values

    def labels(self, labels: Any, argument: str = "row_labels") -> pd.Index:
        """The label of each prediction, from any that the user gave."""
        if labels is None:
            return self.index
        order = self._by_label(labels) if isinstance(labels, pd.Series) else None
        labels = labels if isinstance(labels, pd.Index) else pd.Index(labels)
        if order is not None:
            return labels[order]
        if self.positions is not None and len(labels) == len(self.given):
            return labels[self.positions]
        if len(labels) != len(self.index):
            raise ValueError(
                f"{argument} has {len(labels)} labels. Give a Series with the data's "
                f"index, or one for each of the {len(self.index)} rows of the result."
            )
        return labels

    def _by_label(self, values: pd.Series) -> Array | None:
        """Where each prediction is in a Series, if its index says so."""
        index, choices = values.index, [self.index]
        if self.positions is not None:
            if index.equals(self.given):
                return self.positions
            if self.given.is_unique:
                choices.insert(0, self.given[self.positions])
        for labels in choices:
            if index.equals(labels):
                return np.arange(len(index))
            comparable = index.is_unique and index.nlevels == labels.nlevels
            if comparable and (order := index.get_indexer(labels)).min() >= 0:
                return order
        return None

    def _warn_if_ambiguous(self, weights: Any, values: Array) -> None:
        doubt = ""
        if isinstance(weights, pd.Series) and not is_default(weights.index):
            doubt = "its index is neither that of exog nor that of the predictions"
        elif self.positions is not None and (np.diff(self.positions) < 0).any():
            doubt = "the rows of exog are in another order"
        if doubt and np.ptp(values):
            warn(
                f"weights is taken in order of unit and time, but {doubt}. Give a "
                "Series with the index of exog."
            )
