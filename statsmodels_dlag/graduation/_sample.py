"""The checked data of a graduation, their labels, and the model that holds them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from .._checks import listing
from .._storage.files import Saveable
from .._typing import Array
from ._weights import GraduationWeights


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


class SampledModel(Saveable, Model):
    """The state of a `Graduation`."""

    def __init__(self, sample: Sample, weights: GraduationWeights) -> None:
        self._sample, self.weights = sample, weights
        if sample.values is None:
            super().__init__(np.zeros(0))
            self.endog = None
        else:
            super().__init__(sample.label(sample.values))


Kind = TypeVar("Kind", bound=SampledModel)


def assemble(kind: type[Kind], sample: Sample, weights: GraduationWeights) -> Kind:
    """Build a model from parts that are already checked."""
    model = kind.__new__(kind)
    SampledModel.__init__(model, sample, weights)
    return model


def sample_of(model: SampledModel) -> Sample:
    """Return a model's data."""
    return model._sample


def without_data(model: Kind) -> Kind:
    """Return a model like this one, with nothing as long as the data."""
    return assemble(type(model), sample_of(model).without_data(), model.weights)
