"""The graduation model, and its results with their uncertainty and measures of fit."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results

from .._inference.tables import COLUMNS, intervals
from .._output.report import Displayed, Summary
from .._storage.files import Saveable
from .._typing import Array, Axes, Figure
from . import _output, _smoothing
from ._sample import Sample, read_sample
from ._weights import Central, Ends, GraduationWeights, graduation_weights


class Graduation(Saveable, Model):
    """
    Smooth a series to both ends, with the averages of `graduation_weights`.

    Parameters
    ----------
    endog : Series, DataFrame or array_like
        Evenly spaced values, none missing. Each column is graduated on its own. A
        dated index, or a named numeric one such as ``age``, gives the order and is
        checked for even spacing. Otherwise the rows are taken in order.
    tail : int
        The central average has ``2 * tail + 1`` terms. `select_tail` can choose it.
    degree : int
        Polynomials up to this degree come back unchanged, optimal ends included.
    z : int
        The order of the differences that measure roughness.
    central : {"henderson", "spencer15", "spencer21"} or array_like, optional
        A given central average, as in `graduation_weights`.
    ends : {"optimal", "musgrave"}, default "optimal"
        ``"musgrave"`` gives X-11's trend filter: Henderson's central average, with
        ends that keep only constants.
    ic_ratio : float, optional
        For Musgrave's ends, as in `graduation_weights`.
    variances : float, Series, DataFrame or array_like, optional
        The known variance of each observation, such as ``q * (1 - q) / n`` for a crude
        rate. It sets the standard errors and scales the measures of fit, but does not
        change the graduated values. Labelled variances are matched by label.
    time : column label or array_like, optional
        The column of `endog` that holds the ages or dates, or those values.

    Attributes
    ----------
    weights : GraduationWeights
        The averages that `fit` applies.

    Examples
    --------
    >>> squares = [float(age**2) for age in range(8)]
    >>> results = Graduation(squares, tail=3, degree=2, z=1).fit()
    >>> results.fittedvalues[-3:].round(9).tolist()
    [25.0, 36.0, 49.0]
    """

    def __init__(
        self,
        endog: Any,
        tail: int,
        degree: int,
        z: int,
        *,
        central: Central = None,
        ends: Ends = "optimal",
        ic_ratio: float | None = None,
        variances: Any = None,
        time: Hashable | Any = None,
    ) -> None:
        sample = read_sample(endog, variances, time)
        orders = tail, degree, z, len(sample.require_values())
        weights = graduation_weights(*orders, central, ends=ends, ic_ratio=ic_ratio)
        self._store(sample, weights)

    def _store(self, sample: Sample, weights: GraduationWeights) -> None:
        self._sample, self.weights = sample, weights
        if sample.values is None:
            super().__init__(np.zeros(0))
            self.endog = None
        else:
            super().__init__(sample.label(sample.values))

    @property
    def endog_names(self) -> str | list[str]:
        """The name of the series, or a list if there are several."""
        names = self._sample.names()
        return names[0] if len(names) == 1 else names

    @classmethod
    def from_formula(cls, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse a formula, because a graduation has no regressors."""
        raise TypeError(
            "Graduation takes no formula, because it has no regressors. Call "
            "Graduation(data[column], tail, degree, z)."
        )

    def fit(self) -> GraduationResults:
        """
        Graduate the series.

        Returns
        -------
        GraduationResults
        """
        return GraduationResults(self)

    def predict(self, params: Any = None, exog: None = None) -> Any:  # type: ignore[override]
        """
        Return the graduated values, which depend on no `params`.

        Parameters
        ----------
        params, exog : None
            For the sake of statsmodels' interface. Any `exog` is an error.

        Returns
        -------
        Series, DataFrame or ndarray
            In the form of the data.
        """
        if exog is not None:
            raise ValueError(
                "exog is not allowed: a graduation has no regressors, and does not "
                "extrapolate. Fit a new Graduation to smooth other data."
            )
        smoothed = _smoothing.smooth(self.weights.table, self._sample.require_values())
        return self._sample.label(smoothed)


def assemble(
    sample: Sample, weights: GraduationWeights, kind: type[Graduation] = Graduation
) -> Graduation:
    """Build a model from parts that are already checked."""
    model = kind.__new__(kind)
    model._store(sample, weights)
    return model


def without_data(model: Graduation) -> Graduation:
    """Return a model like this one, with nothing as long as the data."""
    return assemble(model._sample.without_data(), model.weights, type(model))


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

    def __init__(self, model: Graduation) -> None:
        self.weights: GraduationWeights = model.weights
        self._sample = model._sample
        super().__init__(model, None)
        if self._sample.values is not None:
            self.params = self._sample.label(self._fitted.copy())

    @cached_property
    def _fitted(self) -> Array:
        """The graduated values, with a column for each series."""
        return _smoothing.smooth(self.weights.table, self._sample.require_values())

    @cached_property
    def _measures(self) -> dict[str, Array]:
        table, z = self.weights.table, self.weights.z
        return _smoothing.measures(table, z, self._sample, self._fitted)

    @cached_property
    def _doubts(self) -> dict[str, Array]:
        if self.params is None:  # An old file may have neither these nor the data.
            return {}
        return _smoothing.doubts(self.weights.table, self._sample, self._fitted)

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
        values = self._sample.values
        return None if values is None else self._sample.label(values - self._fitted)

    @cached_property
    def bse(self) -> Any:
        """
        The standard error of each graduated value.

        The noise is taken to be independent, with the model's ``variances``, or else
        with the one variance `scale`. The bias of smoothing is left out.
        """
        return None if self.params is None else self._sample.label(self._std_err())

    def _std_err(self) -> Array:
        table, variances = self.weights.table, self._sample.variances
        if variances is not None:
            return np.sqrt(_smoothing.smooth(table**2, variances))
        factors = _smoothing.spread(np.sqrt(_smoothing.noise_ratio(table)), self.nobs)
        return np.outer(factors, np.sqrt(self._measures["scale"]))

    @property
    def nobs(self) -> int:
        """The length of the series."""
        return self.weights.nobs

    @property
    def df_model(self) -> float:
        """The effective degrees of freedom: the trace of the smoothing matrix S."""
        return _smoothing.df_model(self.weights.table, self.nobs)

    @property
    def df_resid(self) -> float:
        """The residual degrees of freedom, ``nobs - 2 tr(S) + tr(S'S)``."""
        return _smoothing.df_resid(self.weights.table, self.nobs)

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
        sample, column = self._sample, self._sample.position(name)
        df = self.df_resid if sample.variances is None else None
        rows = intervals(self._fitted[:, column], self._std_err()[:, column], df, alpha)
        frame = pd.DataFrame(rows, sample.index, ["fitted", *COLUMNS[1:]], copy=False)
        frame.insert(0, "observed", sample.require_values()[:, column])
        return frame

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
        measures = self._measures | self._doubts
        return _output.results_summary(self.weights, self._sample, measures)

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
        return _output.plot_fit(frame, label, self.weights.tail, alpha, ax)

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
