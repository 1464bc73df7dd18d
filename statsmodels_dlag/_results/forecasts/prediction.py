"""Predictions with their intervals, and the weights and labels of their rows."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import check_alpha, check_bool, warn
from ..._data.columns import numeric
from ..._data.placing import is_default
from ..._inference.tables import Degrees, critical_value
from ..._output.report import Displayed, Summary
from ..._output.tables import figure_table
from ..._storage.files import Saveable
from ..._typing import Array, FrameLike, SeriesLike
from ..fit import Fit
from .path import Path


class _Stored(NamedTuple):
    """What a `Path` gave. `errors` is a message if their variance was unknown."""

    mean: Array
    parameters: Array
    errors: Array | str

    def parameter_variance(self) -> Array:
        return self.parameters

    def error_variance(self, weights: Any) -> Array:
        if isinstance(self.errors, str):
            raise ValueError(self.errors)
        return self.errors.copy()


class Prediction(Saveable, Displayed):
    """
    Predictions with their uncertainty, from ``get_prediction`` or ``get_forecast``.

    The *mean* intervals cover the estimated parameters alone. The *obs* intervals
    also cover the errors still to come, and are the ones for an actual outcome.
    Both take the regressors and the form of the model as known, and the errors as
    normal.
    """

    __module__ = "statsmodels_dlag"
    # The degrees of freedom of each mean, if they are not those of the fit.
    _mean_df: Degrees = None
    _weights: Any = None
    # Whether there are intervals for an actual outcome.
    _has_outcomes = True

    def __init__(
        self,
        fit: Fit,
        path: Path,
        index: pd.Index,
        weights: Any = None,
        outcomes: bool = False,
    ) -> None:
        self._path: Path | _Stored = path
        self._index, self._weights = index, weights
        self._labelled, self._outcomes = fit.spec.labelled, outcomes
        self._conditional = fit.layout.has_inequalities
        if fit.covariance.has_own_degrees:
            self._mean_df = fit.degrees(path.gradient())

    def _label(self, values: Array, name: str) -> Any:
        return pd.Series(values, self._index, name=name) if self._labelled else values

    @cached_property
    def _df(self) -> float | None:
        """It needs the covariance, which the means alone do without."""
        assert not isinstance(self._path, _Stored)
        return self._path.fit.t_df

    @cached_property
    def _parameter_variance(self) -> Array:
        return self._path.parameter_variance()

    @property
    def predicted_mean(self) -> SeriesLike:
        """The predictions."""
        return self._label(self._path.mean, "predicted_mean")

    @property
    def var_pred_mean(self) -> SeriesLike:
        """The predictions' variance from the estimated parameters."""
        return self._label(self._parameter_variance.copy(), "var_pred_mean")

    @property
    def var_resid(self) -> SeriesLike:
        """The predictions' variance from the errors still to come."""
        return self._label(self._path.error_variance(self._weights), "var_resid")

    @property
    def se_mean(self) -> SeriesLike:
        """The standard error from the estimated parameters alone."""
        return self._label(np.sqrt(self._parameter_variance), "se_mean")

    @property
    def se_obs(self) -> SeriesLike:
        """The standard error from the parameters and the errors together."""
        total = self._parameter_variance + np.asarray(self.var_resid)
        return self._label(np.sqrt(total), "se_obs")

    def conf_int(self, alpha: float = 0.05, *, obs: bool | None = None) -> FrameLike:
        """
        Lower and upper limits, at level ``1 - alpha``.

        Parameters
        ----------
        alpha : float, default 0.05
            The chance of falling outside.
        obs : bool, optional
            Cover the outcome rather than its mean. As in statsmodels, the default is
            True after ``get_forecast`` and False after ``get_prediction``.

        Returns
        -------
        DataFrame or ndarray
            ``lower`` and ``upper``, with a row for each prediction.
        """
        if isinstance(alpha, bool) and obs is None:  # statsmodels takes obs first.
            alpha, obs = 0.05, bool(alpha)
        outcomes = self._outcomes if obs is None else check_bool("obs", obs)
        limits = self._limits(check_alpha(alpha), outcomes)
        if not self._labelled:
            return limits
        return pd.DataFrame(limits, self._index, ["lower", "upper"])

    def _limits(self, alpha: float, outcomes: bool) -> Array:
        errors = np.asarray(self.se_obs if outcomes else self.se_mean)
        df = self._df if outcomes or self._mean_df is None else self._mean_df
        margins = errors * critical_value(alpha, df)
        return self._path.mean[:, None] + np.outer(margins, [-1, 1])

    @property
    def predicted(self) -> SeriesLike:
        """Another name for `predicted_mean`, as in statsmodels."""
        return self.predicted_mean

    @property
    def se(self) -> SeriesLike:
        """Another name for `se_mean`, as in statsmodels."""
        return self.se_mean

    @property
    def row_labels(self) -> pd.Index:
        """The label of each prediction."""
        return self._index

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """
        The predictions with each kind of interval, in statsmodels' columns.

        Parameters
        ----------
        alpha : float, default 0.05
            Intervals have the level ``1 - alpha``.

        Returns
        -------
        DataFrame
            ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``. Where an
            outcome has an interval, ``obs_ci_lower`` and ``obs_ci_upper`` follow.
        """
        kinds = ["mean", "obs"] if self._has_outcomes else ["mean"]
        limits = [self.conf_int(alpha, obs=kind == "obs") for kind in kinds]
        table = np.column_stack([self.predicted_mean, self.se_mean, *limits])
        ends = [f"{kind}_ci_{end}" for kind in kinds for end in ("lower", "upper")]
        return pd.DataFrame(table, self._index, ["mean", "mean_se", *ends])

    def summary(self, alpha: float = 0.05) -> Summary:
        """
        The predictions as a table, with a note on what the intervals cover.

        Parameters
        ----------
        alpha : float, default 0.05
            Intervals have the level ``1 - alpha``.

        Returns
        -------
        Summary
        """
        frame = self.summary_frame(alpha)
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        texts = zip(*(level.astype(str) for level in levels), strict=True)
        labels = [", ".join(parts) for parts in texts]
        header = ["mean", "std_err", "mean low", "mean high", "obs low", "obs high"]
        table = pd.DataFrame(frame.to_numpy(), labels, header[: frame.shape[1]])
        title = f"Predictions with {100 * (1 - alpha):g}% intervals"
        return Summary([figure_table(title, table)], self._notes())

    def _notes(self) -> list[str]:
        constraints = ", and the active constraints" * self._conditional
        return [f"Taken as known: the regressors, the model's form{constraints}."]

    def remove_data(self) -> None:
        """Keep the predictions and their variances, and let go of the fit."""
        self._df, self._path = self._df, self._stored()

    def _stored(self) -> _Stored:
        errors: Array | str
        try:
            errors = self._path.error_variance(self._weights)
        except ValueError as error:
            errors = str(error)
        return _Stored(self._path.mean, self._parameter_variance, errors)


class Rows(NamedTuple):
    """
    The labels of some predictions, and the rows of ``exog`` that they are for.

    Attributes
    ----------
    given : Index
        The labels of ``exog``, in its own order.
    positions : ndarray, optional
        Where each prediction is in ``exog``; None unless all are there.
    """

    index: pd.Index
    given: pd.Index
    positions: Array | None = None

    def weights(self, weights: Any) -> Array | None:
        """The weight of each prediction."""
        if weights is None:
            return None
        if np.ndim(weights) == 2 and np.shape(weights)[1] == 1:
            is_frame = isinstance(weights, pd.DataFrame)
            weights = weights.iloc[:, 0] if is_frame else np.ravel(weights)
        values, count = numeric(np.atleast_1d(weights), "weights"), len(self.index)
        order = self._by_label(weights) if isinstance(weights, pd.Series) else None
        if order is not None:
            values = values[order]
        elif len(values) not in (1, count):
            raise ValueError(
                f"weights has {len(values)} values. Give one positive number, one for "
                f"each of the {count} predictions, or a Series with their labels."
            )
        if (bad := values[~(np.isfinite(values) & (values > 0))]).size:
            raise ValueError(f"weights holds {bad[0]}. Give positive, finite weights.")
        if order is None and np.ptp(values):
            self._warn_if_ambiguous(weights)
        return values

    def labels(self, labels: Any, argument: str = "row_labels") -> pd.Index:
        """The label of each prediction, from any that the user gave."""
        if labels is None:
            return self.index
        order = self._by_label(labels) if isinstance(labels, pd.Series) else None
        labels = labels if isinstance(labels, pd.Index) else pd.Index(labels)
        if order is not None:
            return labels[order]
        if self.positions is not None and len(labels) == len(self.given):
            return labels[self.positions]
        if len(labels) != len(self.index):
            raise ValueError(
                f"{argument} has {len(labels)} labels. Give a Series with the data's "
                f"index, or one for each of the {len(self.index)} rows of the result."
            )
        return labels

    def _by_label(self, values: pd.Series) -> Array | None:
        """Where each prediction is in a Series, if its index says so."""
        index, choices = values.index, [self.index]
        if self.positions is not None:
            if index.equals(self.given):
                return self.positions
            if self.given.is_unique:
                choices.insert(0, self.given[self.positions])
        for labels in choices:
            if index.equals(labels):
                return np.arange(len(index))
            comparable = index.is_unique and index.nlevels == labels.nlevels
            if comparable and (order := index.get_indexer(labels)).min() >= 0:
                return order
        return None

    def _warn_if_ambiguous(self, weights: Any) -> None:
        if isinstance(weights, pd.Series) and not is_default(weights.index):
            doubt = "its index is neither that of exog nor that of the predictions"
        elif self.positions is not None and (np.diff(self.positions) < 0).any():
            doubt = "the rows of exog are in another order"
        else:
            return
        advice = "Give a Series with the index of exog."
        warn(f"weights is taken in order of unit and time, but {doubt}. {advice}")
