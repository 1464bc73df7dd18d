"""Finite lags in generalized linear models: counts, rates and binary responses."""

from ._model import GeneralizedLag
from ._results import GeneralizedLagResults

__all__ = ["GeneralizedLag", "GeneralizedLagResults"]
