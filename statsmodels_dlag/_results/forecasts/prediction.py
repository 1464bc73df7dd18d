"""Predictions with their intervals."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import check_alpha, check_bool
from ..._inference.tables import Degrees, critical_value
from ..._output.report import Displayed, Summary
from ..._output.tables import figure_table
from ..._storage.files import Saveable
from ..._typing import Array, FrameLike, SeriesLike
from ..fit import Fit
from .dynamic import Counterfactual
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
        path: Path | Counterfactual,
        index: pd.Index,
        weights: Any = None,
        outcomes: bool = False,
    ) -> None:
        self._path: Path | Counterfactual | _Stored = path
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
