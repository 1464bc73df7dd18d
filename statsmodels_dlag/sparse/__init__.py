"""Very long lags on sparse tick data, after Hasbrouck (2018)."""

from ._data.series import SparseChanges, SparseLevels
from ._data.simulate import simulate_ticks
from ._estimation.cross_products import pairwise_cross_products, sparse_cross_products
from ._many.fitting import fit_days, resolution_sweep
from ._many.results import ResolutionSweepResults, SparseDaysResults
from ._models import SparseDistributedLag, SparseVAR, SparseVECM
from ._results.equation import SparseDistributedLagResults
from ._results.system import SparseVARResults, SparseVECMResults

__all__ = [
    "ResolutionSweepResults",
    "SparseChanges",
    "SparseDaysResults",
    "SparseDistributedLag",
    "SparseDistributedLagResults",
    "SparseLevels",
    "SparseVAR",
    "SparseVARResults",
    "SparseVECM",
    "SparseVECMResults",
    "fit_days",
    "pairwise_cross_products",
    "resolution_sweep",
    "simulate_ticks",
    "sparse_cross_products",
]

# Pickles name a class by its module, and only the top level is public.
for _class in [item for item in globals().values() if isinstance(item, type)]:
    _class.__module__ = "statsmodels_dlag"
