"""Lag weights, multipliers and the figures that sum them up."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd

from ..._checks import check_bool, check_choice, check_int, listing
from ..._design.layout import Transfer
from ..._distribution import STATISTICS, LagDistribution, centre_note, statistic_name
from ..._typing import Array
from ..fit import FitResults

Method = Literal["wald", "profile"]
Quantity = Literal["weights", "multipliers", "cumulative", "long_run"]

NO_REGRESSOR = (
    "The model has no lag term other than the response's. For the multipliers and "
    "long-run response of a plain regressor x, write it as lags(x, 0)."
)
_COLUMNS = ["coef", "std_err", "lower", "upper"]


class LagTables(FitResults):
    """The questions that every lag model answers."""

    def _regressor(self, name: str | None, response: bool = False) -> str:
        """Resolve a name, which is optional with one lagged regressor."""
        regressors = self._layout.regressors
        terms = list(dict.fromkeys(term.name for term in self._layout.terms))
        choices = terms if response else regressors
        if name is None and len(regressors or choices) == 1:
            return (regressors or choices)[0]
        if name is not None and str(name) in choices:
            return str(name)
        if not choices:
            raise ValueError(NO_REGRESSOR)
        raise ValueError(
            f"name={name!r} does not pick a lagged regressor: choose from "
            f"{listing(choices)}. Write a plain regressor x as lags(x, 0) to list it."
        )

    def _transfer(
        self, name: str, feedback: bool, derivatives: Array | None = None
    ) -> Transfer:
        """A regressor's distribution; the default derivatives give standard errors."""
        derivatives = self._spread if derivatives is None else derivatives
        return self._layout.transfer(
            name, self._estimate.coefficients, derivatives, feedback=feedback
        )

    def _distribution(self, name: str, feedback: bool = True) -> LagDistribution:
        return self._transfer(
            name, feedback, np.zeros((self._layout.size, 0))
        ).distribution

    def _profile_limits(
        self, name: str, quantity: Quantity, lags: Array, alpha: float
    ) -> Array:
        """Lower and upper profile limits, in a row for each lag."""
        raise ValueError(
            f"method='profile' is not offered by {type(self.model).__name__}. Use "
            "method='wald', or the bootstrap."
        )

    def _lag_table(
        self,
        name: str,
        quantity: Quantity,
        horizon: int | None,
        alpha: float,
        method: Method,
    ) -> pd.DataFrame:
        check_choice("method", method, ("wald", "profile"))
        critical = self._critical_value(alpha)
        distribution, d_num, d_den = self._transfer(name, quantity != "weights")
        horizon = (
            distribution._horizon()
            if horizon is None
            else check_int("horizon", horizon)
        )
        values = distribution.weights(horizon)
        gradient = distribution._weights_gradient(d_num, d_den, horizon)
        if quantity == "cumulative":
            values, gradient = np.cumsum(values), np.cumsum(gradient, axis=0)
        finite = quantity == "weights" and len(distribution.denominator) == 1
        lags = np.arange(min(distribution.delay, horizon) if finite else 0, horizon + 1)
        values, errors = values[lags], np.linalg.norm(gradient[lags], axis=1)
        if method == "profile":
            limits = self._profile_limits(name, quantity, lags, alpha)
        else:
            limits = values[:, None] + np.outer(errors, [-critical, critical])
        table = np.column_stack([values, errors, limits])
        return pd.DataFrame(table, pd.Index(lags, name="lag"), _COLUMNS)

    def lag_weights(
        self,
        name: str | None = None,
        alpha: float = 0.05,
        *,
        horizon: int | None = None,
        method: Method = "wald",
    ) -> pd.DataFrame:
        """
        The weight of a regressor at each lag, summed over all of its terms.

        Parameters
        ----------
        name : str, optional
            The regressor, or the response for its own lags. It is optional with one
            lagged regressor.
        alpha : float, default 0.05
            Intervals have the level ``1 - alpha``.
        horizon : int, optional
            The last lag. By default it is the term's own, or for an infinite lag
            where the weights have decayed a thousandfold, within 1,000 lags.
        method : {"wald", "profile"}, default "wald"
            How ``lower`` and ``upper`` are found. For r-convex terms, ``"profile"``
            allows for the choice of the active set and ``"wald"`` does not.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower`` and ``upper``, by lag.
        """
        name = self._regressor(name, response=True)
        return self._lag_table(name, "weights", horizon, alpha, method)

    def multipliers(
        self,
        name: str | None = None,
        horizon: int | None = None,
        cumulative: bool = False,
        alpha: float = 0.05,
        *,
        method: Method = "wald",
    ) -> pd.DataFrame:
        """
        The response to a unit change in a regressor, through any lags of the response.

        Parameters
        ----------
        name, horizon, alpha, method
            As in `lag_weights`.
        cumulative : bool, default False
            Give the response to a lasting change, rather than to one period's.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower`` and ``upper``, by lag from 0.
        """
        summed = check_bool("cumulative", cumulative)
        quantity: Quantity = "cumulative" if summed else "multipliers"
        return self._lag_table(self._regressor(name), quantity, horizon, alpha, method)

    def lag_distribution(self, name: str | None = None) -> LagDistribution:
        """The distribution of a regressor's `multipliers`."""
        return self._distribution(self._regressor(name))

    def _by_regressor(self, figure: str) -> pd.Series:
        distributions = {
            name: self._distribution(name) for name in self._layout.regressors
        }
        values = {name: getattr(d, figure) for name, d in distributions.items()}
        mixed = [name for name, d in distributions.items() if d.has_mixed_signs]
        return pd.Series(values, name=statistic_name(figure, mixed), dtype=float)

    @property
    def long_run_response(self) -> pd.Series:
        """The sum of each regressor's multipliers; NaN, with a warning, if unstable."""
        return self._by_regressor("long_run_response")

    @property
    def mean_lag(self) -> pd.Series:
        """Each regressor's mean lag. The name notes any weights of both signs."""
        return self._by_regressor("mean_lag")

    @property
    def median_lag(self) -> pd.Series:
        """The first lag by which half of each long-run response has arrived."""
        return self._by_regressor("median_lag")

    def lag_summary(
        self, alpha: float = 0.05, *, method: Method = "wald"
    ) -> pd.DataFrame:
        """
        The long-run response, mean lag and median lag of each regressor.

        Standard errors are by the delta method. The median lag is a whole number: its
        standard error is that of the point where the interpolated cumulative response
        reaches a half, and its limits are that point's, rounded up.

        Parameters
        ----------
        alpha : float, default 0.05
            Intervals have the level ``1 - alpha``.
        method : {"wald", "profile"}, default "wald"
            How the interval of the long-run response is found; see `lag_weights`.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower``, ``upper`` and a ``note`` on any figure
            that may mislead, by regressor and statistic.
        """
        for name in self._layout.regressors:
            self._distribution(name)._warn_if_unstable(f"long-run response to {name}")
        return self._lag_summary(alpha, method)

    def _lag_summary(self, alpha: float, method: Method) -> pd.DataFrame:
        check_choice("method", method, ("wald", "profile"))
        names = self._layout.regressors
        rows = [row for name in names for row in self._statistics(name, alpha, method)]
        index = pd.MultiIndex.from_product(
            [names, STATISTICS], names=["regressor", "statistic"]
        )
        return pd.DataFrame(rows, index, [*_COLUMNS, "note"])

    def _statistics(
        self, name: str, alpha: float, method: Method
    ) -> list[list[float | str]]:
        distribution, d_num, d_den = self._transfer(name, feedback=True)
        if not distribution.is_stable:
            return [[np.nan, np.nan, np.nan, np.nan, "unstable"]] * 3
        critical = self._critical_value(alpha)

        def row(value: float, gradient: Array) -> Array:
            error = np.linalg.norm(gradient)
            return np.array(
                [value, error, value - critical * error, value + critical * error]
            )

        total = row(
            distribution._long_run, distribution._long_run_gradient(d_num, d_den)
        )
        mean = row(distribution._mean, distribution._mean_gradient(d_num, d_den))
        median = row(*distribution._crossing(d_num, d_den))
        median[0], median[2:] = (
            distribution._median,
            np.maximum(np.ceil(median[2:]), 0) + 0.0,
        )
        if method == "profile":
            total[2:] = self._profile_limits(name, "long_run", np.zeros(1, int), alpha)[
                0
            ]
        note = centre_note(mean[0], distribution.has_mixed_signs, total[2], total[3])
        by_wald = "; ".join(
            filter(None, [note, "Wald interval" * (method == "profile")])
        )
        return [[*total, ""], [*mean, by_wald], [*median, by_wald]]
