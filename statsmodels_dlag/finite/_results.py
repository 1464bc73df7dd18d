"""Results for finite lags."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._regression.analysis.lag_tables import Quantity
from .._regression.results import LagResults
from .._report import Table
from .._shapes import RConvex
from .._typing import Array
from ._constraints import constraint_frame, constraint_notes, constraint_tables
from ._profile import profile_limits
from ._shape_tests import ShapeTest, test_shape


class DistributedLagResults(LagResults):
    """
    A fitted `DistributedLag`.

    The members about constraints are empty unless there is an r-convex term.
    Constraint ``gdp.D1`` is the first r-th difference of the weights of ``gdp``, and
    ``gdp.L3>=0`` is a bound.
    """

    __module__ = "statsmodels_dlag"
    _saved_kind = "DistributedLagResults"

    @property
    def _constraints(self) -> list[tuple[str, RConvex, dict[str, Array]]]:
        """The prefix, shape and solver's report of each r-convex term."""
        found = []
        for k, report in self._estimate.details.get("constraints", {}).items():
            shape = self._layout.terms[k].shape
            assert isinstance(shape, RConvex)
            found.append((self._layout.terms[k].name, shape, report))
        return found

    @property
    def lagrange_multipliers(self) -> pd.Series:
        """A multiplier for each constraint on the sum of squares; zero if inactive."""
        return constraint_frame(self._constraints)["multiplier"]

    @property
    def active_set(self) -> pd.Index:
        """The names of the constraints that the solver holds as equalities."""
        frame = constraint_frame(self._constraints)
        return frame.index[frame["active"].to_numpy()]

    @property
    def knots(self) -> pd.Series:
        """The lag at the centre of each inactive difference, where two pieces meet."""
        frame = constraint_frame(self._constraints)
        return frame["lag"][~frame["active"] & ~frame["bound"]].rename("knot")

    @property
    def kkt_residuals(self) -> pd.Series:
        """By weight, how far the first-order conditions are from holding exactly."""
        parts = self._constraints
        names = [
            f"{name}.{end}" for name, shape, _ in parts for end in shape.suffixes()
        ]
        values = np.concatenate(
            [[], *(report["kkt_residuals"] for *_, report in parts)]
        )
        return pd.Series(values, names, name="kkt_residual")

    @property
    def active_set_changes(self) -> int:
        """How often a constraint joined or left the active set."""
        return self._estimate.details.get("active_set_changes", 0)

    @property
    def penalties(self) -> pd.Series:
        """The penalty of each Shiller term, as given or as chosen by GCV."""
        penalties = self._estimate.details["penalties"]
        names = [self._layout.terms[k].name for k in penalties]
        return pd.Series(list(penalties.values()), names, name="penalty", dtype=float)

    @property
    def gcv(self) -> float:
        """The generalised cross-validation score, ``nobs * ssr / df_resid**2``."""
        return self.nobs * self.ssr / self.df_resid**2

    def test_shape(
        self,
        name: str | None = None,
        *,
        draws: int = 2000,
        seed: int | np.random.Generator | None = 0,
        progress: bool = True,
    ) -> ShapeTest:
        """
        Test whether the data agree with a term's shape.

        The model is refitted on the same rows with a free weight for each lag of the
        term, and the test uses that fit's covariance, of this fit's ``cov_type``. Any
        other r-convex or Shiller term is freed as well.

        An Almon or piecewise term gets a Wald test, in its F form if ``use_t``. So do
        its endpoints or its continuity, against the same shape without them. An
        r-convex term gets the two chi-bar-square tests of Wolak (1987, 1989): the shape
        against free weights, and the polynomial of degree ``r - 1`` against the shape.

        Parameters
        ----------
        name : str, optional
            The regressor. It is optional with one restricted term. If a regressor has
            several, give the term as `wald_test_terms` prints it.
        draws : int, default 2000
            The number of draws that estimate the chi-bar-square weights.
        seed : int, Generator or None, default 0
            The source of those draws. The default gives the same p-value every time.
        progress : bool, default True
            Show a progress bar once the draws have taken a second.

        Returns
        -------
        ShapeTest
            ``statistic`` and ``pvalue`` belong to the shape against free weights, and
            ``table`` holds every test.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.gdp_pce.load_pandas().data
        >>> res = dl.DistributedLag(data.pce, data.gdp, dl.Almon(7, 2)).fit()
        >>> res.test_shape().df
        5
        """
        return test_shape(self, name, draws, seed, progress)

    def _profile_limits(
        self, name: str, quantity: Quantity, lags: Array, alpha: float
    ) -> Array:
        return profile_limits(self, name, quantity, lags, alpha)

    def _method_name(self) -> str:
        if self._constraints:
            return f"Constrained LS ({self._estimate.details['arguments']['method']})"
        if self._estimate.penalty is not None:
            return "Penalised Least Squares"
        return "Conditional Least Squares" if self._layout.ar_order else "Least Squares"

    def _own_tables(self) -> list[Table]:
        return constraint_tables(self._constraints)

    def _own_notes(self) -> list[str]:
        notes = [
            f"The smoothness penalty of {name} is {value:.6g}. Degrees of freedom are "
            "effective ones, and standard errors are the posterior's at that penalty. "
            "They are too small wherever the true weights bend sharply."
            for name, value in self.penalties.items()
        ]
        if self._constraints:
            notes += constraint_notes(
                self._constraints, self.active_set_changes, self.relative_error
            )
        return notes
