"""A sample and its weights as a statsmodels model, which results can take apart."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
from statsmodels.base.model import Model

from .._storage.files import Saveable
from ._sample import Sample
from ._weights import GraduationWeights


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
