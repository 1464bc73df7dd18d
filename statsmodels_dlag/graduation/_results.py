"""A graduated series, with its uncertainty and its measures of fit."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import Results

from .._checks import check_alpha
from .._output.report import Displayed, Summary
from .._storage.files import Saveable
from .._typing import Array
from . import _measures, _plots, _smoothing, _summary
from ._sample import SampledModel, sample_of, without_data
from ._weights import GraduationWeights

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class GraduationResults(Saveable, Displayed, Results):
    """
    The results of `Graduation.fit`.

    Figures for each observation are labelled like the data, in time order. Figures for
    a whole series are floats, or hold one value for each column of a DataFrame.

    Attributes
    ----------
    model : Graduation
    weights : GraduationWeights
        The averages that were applied.
    params : Series, DataFrame or ndarray
        The graduated values, as `fittedvalues`.
    """

    def __init__(self, model: SampledModel) -> None:
        self.weights: GraduationWeights = model.weights
        self._sample = sample_of(model)
        self._fitted: Array | None = None
        super().__init__(model, None)
        if (values := self._sample.values) is not None:
            self._fitted = _smoothing.smooth(self.weights.table, values)
            self._fitted.setflags(write=False)
            self.params = self._sample.label(self._fitted.copy())

    def _arrays(self) -> tuple[Array, Array]:
        """Return the observed and graduated values, with a column for each series."""
        observed = self._sample.require_values()
        assert self._fitted is not None
        return observed, self._fitted

    @cached_property
    def _measures(self) -> dict[str, Array]:
        table, z = self.weights.table, self.weights.z
        return _measures.measures(table, z, *self._arrays(), self._sample.variances)

    @cached_property
    def _doubts(self) -> dict[str, Array]:
        if self._fitted is None:
            return {}
        known = self._sample.variances is not None
        return _measures.doubts(self.weights.table, *self._arrays(), known)

    def _measure(self, key: str) -> Any:
        found = self._measures.get(key)
        return None if found is None else self._sample.by_series(found, key)

    @property
    def fittedvalues(self) -> Any:
        """The graduated values, at full length."""
        return self.params

    @cached_property
    def resid(self) -> Any:
        """The data less the graduated values."""
        if self._fitted is None:
            return None
        return self._sample.label(np.subtract(*self._arrays()))

    @cached_property
    def bse(self) -> Any:
        """
        The standard error of each graduated value.

        The noise is taken to be independent, with the model's ``variances``, or else
        with the one variance `scale`. The bias of smoothing is left out.
        """
        return None if self._fitted is None else self._sample.label(self._std_err())

    def _std_err(self) -> Array:
        table, variances = self.weights.table, self._sample.variances
        if variances is not None:
            return np.sqrt(_smoothing.smooth(table**2, variances))
        factors = _smoothing.spread(np.sqrt(_measures.noise_ratio(table)), self.nobs)
        return np.outer(factors, np.sqrt(self._measures["scale"]))

    @property
    def nobs(self) -> int:
        """The length of the series."""
        return self.weights.nobs

    @property
    def df_model(self) -> float:
        """The effective degrees of freedom: the trace of the smoothing matrix S."""
        return _measures.df_model(self.weights.table, self.nobs)

    @property
    def df_resid(self) -> float:
        """The residual degrees of freedom, ``nobs - 2 tr(S) + tr(S'S)``."""
        return _measures.df_resid(self.weights.table, self.nobs)

    @property
    def ssr(self) -> Any:
        """The sum of squared residuals."""
        return self._measure("ssr")

    @property
    def scale(self) -> Any:
        """The estimated variance of the noise, ``ssr / df_resid``."""
        return self._measure("scale")

    @property
    def roughness(self) -> Any:
        """The sum of the squared ``z``-th differences of the graduated values."""
        return self._measure("roughness")

    @property
    def crude_roughness(self) -> Any:
        """The sum of the squared ``z``-th differences of the data."""
        return self._measure("crude_roughness")

    @property
    def cv(self) -> Any:
        """
        The mean squared error of predicting each point from its neighbours.

        Known variances divide the squares. It is NaN if a point has weight 1 on itself.
        """
        return self._measure("cv")

    @property
    def gcv(self) -> Any:
        """The generalised `cv`, with each point's own weight replaced by their mean."""
        return self._measure("gcv")

    @property
    def chi2(self) -> Any:
        """The sum of squared residuals over their known variances, or else None."""
        return self._measure("chi2")

    @property
    def chi2_expected(self) -> Any:
        """The mean of `chi2` if the graduation has no bias, or None."""
        return self._measure("chi2_expected")

    def predict(self, exog: None = None) -> Any:  # type: ignore[override]
        """
        Return the graduated values. A graduation has no regressors.

        Parameters
        ----------
        exog : None
            For the sake of statsmodels' interface. Anything else is an error.

        Returns
        -------
        Series, DataFrame or ndarray
            In the form of the data.
        """
        return self.model.predict(exog=exog)

    def summary_frame(
        self, name: Hashable | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """
        Tabulate one series with its graduation and pointwise intervals.

        Parameters
        ----------
        name : column label, optional
            The series, if there are several.
        alpha : float, default 0.05
            One less the intervals' level. They use the normal distribution with known
            variances, and otherwise Student's on `df_resid`.

        Returns
        -------
        DataFrame
            The columns ``observed``, ``fitted``, ``std_err``, ``lower`` and ``upper``.
        """
        alpha = check_alpha(alpha)
        column = self._sample.position(name)
        observed, fitted = (array[:, column] for array in self._arrays())
        std_err = self._std_err()[:, column]
        known = self._sample.variances is not None
        quantile = (stats.norm() if known else stats.t(self.df_resid)).isf(alpha / 2)
        columns = {"observed": observed, "fitted": fitted, "std_err": std_err}
        columns["lower"] = fitted - quantile * std_err
        columns["upper"] = fitted + quantile * std_err
        return pd.DataFrame(columns, index=self._sample.index)

    def conf_int(
        self, alpha: float = 0.05, *, name: Hashable | None = None
    ) -> pd.DataFrame:
        """
        Return pointwise intervals, in the columns ``lower`` and ``upper``.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the intervals' level.
        name : column label, optional
            The series, if there are several.

        Returns
        -------
        DataFrame
            A row for each observation.
        """
        return self.summary_frame(name, alpha)[["lower", "upper"]]

    def summary(self) -> Summary:
        """
        Return the orders, and the measures of fit and smoothness.

        Returns
        -------
        Summary
            Print it, or call ``as_latex``, ``as_html`` or ``as_csv``.
        """
        return _summary.results_summary(
            self.weights, self._sample, self._measures | self._doubts
        )

    def plot_fit(
        self,
        name: Hashable | None = None,
        *,
        alpha: float | None = 0.05,
        ax: Axes | None = None,
    ) -> Figure:
        """
        Plot one series with its graduation.

        Parameters
        ----------
        name : column label, optional
            The series, if there are several.
        alpha : float or None, default 0.05
            One less the level of the pointwise intervals. None leaves them out.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        frame = self.summary_frame(name, 0.05 if alpha is None else alpha)
        if self._sample.times is not None:
            frame.index = self._sample.times
        label = self._sample.names()[self._sample.position(name)]
        return _plots.plot_fit(frame, label, self.weights.tail, alpha, ax)

    def plot_weights(
        self, points: Sequence[int] | None = None, *, ax: Axes | None = None
    ) -> Figure:
        """
        Plot the weights, as `GraduationWeights.plot_weights` does.

        Parameters
        ----------
        points : sequence of int, optional
            The tail averages to draw, by their distance from the last observation.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        return self.weights.plot_weights(points, ax=ax)

    def plot_gain(
        self, points: Sequence[int] | None = None, *, ax: Axes | None = None
    ) -> Figure:
        """
        Plot the gain, as `GraduationWeights.plot_gain` does.

        Parameters
        ----------
        points : sequence of int, optional
            The tail averages to draw, by their distance from the last observation.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        return self.weights.plot_gain(points, ax=ax)

    def remove_data(self) -> None:
        """
        Drop everything as long as the data.

        The weights, the measures and the summary remain. `fittedvalues`, `resid` and
        `bse` become None, and predictions and intervals are errors.
        Other results of the same model keep their data.
        """
        kept = {"_measures": self._measures, "_doubts": self._doubts}
        self.__dict__ = vars(GraduationResults(without_data(self.model))) | kept
