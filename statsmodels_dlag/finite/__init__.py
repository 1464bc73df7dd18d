"""Finite lags: unrestricted, polynomial, smooth and r-convex."""

from ._model import DistributedLag
from ._results import DistributedLagResults

__all__ = ["DistributedLag", "DistributedLagResults"]
