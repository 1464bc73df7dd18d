"""The graduation model."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NoReturn

from ._input import read_sample
from ._results import GraduationResults
from ._sample import SampledModel
from ._smoothing import smooth
from ._weights import Central, Ends, check_length, check_orders, graduation_weights


class Graduation(SampledModel):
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
        orders = check_orders(tail, degree, z, ends)
        sample = read_sample(endog, variances, time)
        nobs = len(sample.require_values())
        check_length(f"endog has {nobs} rows", nobs, *orders)
        weights = graduation_weights(
            *orders, nobs, central, ends=ends, ic_ratio=ic_ratio
        )
        super().__init__(sample, weights)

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
        smoothed = smooth(self.weights.table, self._sample.require_values())
        return self._sample.label(smoothed)
