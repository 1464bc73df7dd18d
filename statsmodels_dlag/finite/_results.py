"""Results for finite lags."""

from __future__ import annotations

from .._regression.analysis import constraints, shape_tests
from .._regression.gaussian_results import GaussianResults
from .._regression.results import attribute, method


class DistributedLagResults(GaussianResults):
    """
    A fitted `DistributedLag`.

    The members about constraints are empty unless there is an r-convex term.
    Constraint ``gdp.D1`` is the first r-th difference of the weights of ``gdp``, and
    ``gdp.L3>=0`` is a bound.
    """

    __module__ = "statsmodels_dlag"
    _saved_kind = "DistributedLagResults"

    active_set = attribute(constraints.active_set)
    active_set_changes = attribute(constraints.active_set_changes)
    knots = attribute(constraints.knots)
    penalties = attribute(constraints.penalties)
    test_shape = method(shape_tests.test_shape)

    @property
    def gcv(self) -> float:
        """The generalised cross-validation score, ``nobs * ssr / df_resid**2``."""
        return self.nobs * self.ssr / self.df_resid**2
