"""The checked data of a graduation, and the labels that its results carry."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Literal

import pandas as pd

from .._checks import listing
from .._typing import Array


@dataclass(frozen=True, eq=False)
class Sample:
    """Evenly spaced series in time order."""

    values: Array | None  # A column for each series; None once the data are removed.
    variances: Array | None
    form: Literal["vector", "matrix", "series", "frame"]
    columns: pd.Index
    index: pd.Index | None
    times: pd.Index | None  # The ages or dates, if they are not the index.
    span: str
    notes: tuple[str, ...]

    def require_values(self) -> Array:
        """Return the values, unless they were removed."""
        if self.values is None:
            raise ValueError(
                "This needs the data, which remove_data dropped. Fit again, or save "
                "with remove_data=False."
            )
        return self.values

    def without_data(self) -> Sample:
        """Return the sample with nothing as long as the data."""
        return replace(self, values=None, variances=None, index=None, times=None)

    def names(self) -> list[str]:
        """Return the printed name of each series."""
        if self.form == "matrix":
            return [f"y{k}" for k in self.columns]
        return ["y" if name is None else str(name) for name in self.columns]

    def label(self, values: Array) -> Any:
        """Give figures for each observation the form and labels of the input."""
        if self.form == "frame":
            return pd.DataFrame(values, self.index, self.columns, copy=False)
        if self.form == "series":
            return pd.Series(values[:, 0], self.index, name=self.columns[0], copy=False)
        return values if self.form == "matrix" else values[:, 0]

    def by_series(self, figures: Array, name: str) -> Any:
        """Label one figure for each series."""
        if self.form == "frame":
            return pd.Series(figures, self.columns, name=name, copy=True)
        return figures.copy() if self.form == "matrix" else float(figures[0])

    def position(self, name: Hashable | None) -> int:
        """Return the column of a series, whose name is optional if it is alone."""
        labels = list(self.columns)
        if name is None and len(labels) == 1:
            return 0
        if name not in labels:
            raise ValueError(
                f"name={name!r} is not a series here: choose from {listing(labels)}."
            )
        return labels.index(name)
