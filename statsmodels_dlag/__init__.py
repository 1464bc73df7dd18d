"""
Distributed lag models for statsmodels.

Make a model from a formula, fit it, and read the summary and its caveats:

>>> import statsmodels_dlag as dl
>>> data = dl.datasets.capital_appropriations.load_pandas().data
>>> formula = "expenditures ~ almon(appropriations, 7, 2)"
>>> res = dl.DistributedLag.from_formula(formula, data, ar=2).fit()
>>> res.lag_weights().index.tolist()
[0, 1, 2, 3, 4, 5, 6, 7]

Where to ask for ``help`` next:

- `DistributedLag` fits finite lags, `RationalLag` geometric and rational ones, and
  `GeneralizedLag` counts and proportions. Each has a ``from_formula``.
- A formula's lag terms need no import. Their arguments are those of the shapes:
  `Unrestricted` for ``lags``, `Almon` for ``almon``, `RConvex` for ``rconvex``, and
  so on.
- `select_order` chooses the lags, and `compare` and `summary_col` set fits side by
  side. `load` opens a saved fit.
- `SparseVECM`, `SparseVAR` and `SparseDistributedLag` fit tick data, and `Graduation`
  smooths a series to both its ends.
- `datasets` holds the data of the examples.
"""

from . import datasets
from ._distribution import LagDistribution
from ._inference.outcome import HypothesisTest
from ._results.analysis.first_stage import FirstStage
from ._results.analysis.shape_tests import ShapeTest
from ._results.equilibrium.bounds import BoundsTest
from ._results.equilibrium.correction import ErrorCorrection
from ._results.forecasts.nowcast import Nowcast
from ._results.forecasts.prediction import Prediction
from ._results.resampling.results import BootstrapResults
from ._shapes import (
    Almon,
    BetaLag,
    CustomShape,
    ExpAlmon,
    Geometric,
    Piecewise,
    Rational,
    RConvex,
    Shiller,
    Spline,
    Unrestricted,
)
from ._storage import keys as _keys  # noqa: F401 (declares what can be saved)
from ._storage.files import load, restore
from .finite import DistributedLag, DistributedLagResults
from .generalized import GeneralizedLag, GeneralizedLagResults
from .graduation import (
    Graduation,
    GraduationResults,
    GraduationWeights,
    TailSelection,
    graduation_weights,
    select_tail,
)
from .rational import RationalLag, RationalLagResults
from .selection import Comparison, OrderSelection, compare, select_order, summary_col
from .sparse import (
    ResolutionSweepResults,
    SparseChanges,
    SparseDaysResults,
    SparseDistributedLag,
    SparseDistributedLagResults,
    SparseLevels,
    SparseVAR,
    SparseVARResults,
    SparseVECM,
    SparseVECMResults,
    fit_days,
    pairwise_cross_products,
    resolution_sweep,
    simulate_ticks,
    sparse_cross_products,
)

__version__ = "0.2.0"

__all__ = [
    "Almon",
    "BetaLag",
    "BootstrapResults",
    "BoundsTest",
    "Comparison",
    "CustomShape",
    "DistributedLag",
    "DistributedLagResults",
    "ErrorCorrection",
    "ExpAlmon",
    "GeneralizedLag",
    "GeneralizedLagResults",
    "Geometric",
    "Graduation",
    "GraduationResults",
    "GraduationWeights",
    "HypothesisTest",
    "LagDistribution",
    "Nowcast",
    "OrderSelection",
    "Piecewise",
    "Prediction",
    "RConvex",
    "Rational",
    "RationalLag",
    "RationalLagResults",
    "ResolutionSweepResults",
    "ShapeTest",
    "FirstStage",
    "Shiller",
    "SparseChanges",
    "SparseDaysResults",
    "SparseDistributedLag",
    "SparseDistributedLagResults",
    "SparseLevels",
    "SparseVAR",
    "SparseVARResults",
    "SparseVECM",
    "SparseVECMResults",
    "Spline",
    "TailSelection",
    "Unrestricted",
    "compare",
    "datasets",
    "fit_days",
    "graduation_weights",
    "load",
    "pairwise_cross_products",
    "resolution_sweep",
    "restore",
    "select_order",
    "select_tail",
    "simulate_ticks",
    "sparse_cross_products",
    "summary_col",
]
