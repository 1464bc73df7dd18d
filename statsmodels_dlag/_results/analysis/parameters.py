"""The parameters, with their standard errors, tests and intervals."""

from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_positive
from ..._inference import tables
from ..._inference.wald import by_name
from ..._typing import Array, FrameLike, SeriesLike
from ..caveats.covariance import check_parameters
from ..fit import Fit, FitView
from .decay import with_valid_rates


class Parameters(FitView):
    """The parameters and their covariance."""

    @property
    def params(self) -> SeriesLike:
        """The estimated parameters."""
        return self._fit.by_param(self._fit.params)

    @property
    def bse(self) -> SeriesLike:
        """The standard errors of the parameters."""
        fit = self._fit
        return fit.by_param(fit.inference.errors(fit.param_gradient))

    @property
    def tvalues(self) -> SeriesLike:
        """The parameters over their standard errors; NaN for one fixed by a bound."""
        return self._fit.by_param(t_ratios(self._fit)[0])

    @property
    def pvalues(self) -> SeriesLike:
        """Two-sided p-values of `tvalues`. A decay rate's is at least its term's."""
        return self._fit.by_param(t_ratios(self._fit)[1])

    def conf_int(self, alpha: float = 0.05, cols: Any = None) -> FrameLike:
        """
        Wald intervals for the parameters.

        Parameters
        ----------
        alpha : float, default 0.05
            Intervals have the level ``1 - alpha``.
        cols : sequence of str or int, optional
            The names or positions of the parameters. By default all are given.

        Returns
        -------
        DataFrame or ndarray
            A row for each parameter, with the limits in the columns 0 and 1.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> res = dl.DistributedLag.from_formula("y ~ almon(x, 7, 2)", data, ar=2).fit()
        >>> res.conf_int().loc["ar.L1"].round(2).tolist()
        [0.76, 1.34]
        """
        fit = self._fit
        check_parameters(fit)
        table = fit.intervals(fit.params, fit.param_gradient, alpha)
        limits = fit.by_param(table[:, 2:])
        if cols is None:
            return limits
        places = {name: k for k, name in enumerate(fit.layout.param_names)}
        return getattr(limits, "iloc", limits)[[places.get(col, col) for col in cols]]

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> FrameLike:
        """
        The covariance of the parameters.

        Parameters
        ----------
        r_matrix : array_like, optional
            Return that of ``r_matrix @ params`` instead.
        column : int or sequence of int, optional
            Return that of the parameters at these positions instead.
        scale : float, optional
            The variance of the innovations, in place of the estimated one.
        cov_p : array_like, optional
            A covariance of the parameters to use in place of the fit's.
        other : array_like, optional
            Return the covariance of ``r_matrix @ params`` with ``other @ params``.

        Returns
        -------
        DataFrame or ndarray
            It is labelled by parameter, unless `r_matrix` or `column` is given.
        """
        fit = self._fit
        if r_matrix is not None and column is not None:
            raise ValueError("r_matrix and column are both given. Give one of them.")
        if other is not None and r_matrix is None:
            raise ValueError("other has no use without r_matrix. Give both.")
        factor = 1.0
        if scale is not None:
            if cov_p is not None or fit.covariance.cov_type != "nonrobust":
                cause = "cov_p or a robust covariance"
                raise ValueError(f"scale={scale!r} has no use with {cause}. Drop it.")
            factor = check_positive("scale", scale) / fit.inference.scale
        given = None if cov_p is None else check_cov_p(fit, cov_p)
        rows = fit.param_gradient if given is None else np.eye(len(given))

        def covariance(gradient: Array) -> Array:
            if given is None:
                return factor * fit.inference.covariance(gradient)
            return gradient @ given @ gradient.T

        if r_matrix is None and column is None:
            return fit.by_param(covariance(rows), square=True)
        left = rows[column] if r_matrix is None else _matrix(fit, r_matrix) @ rows
        right = left if other is None else _matrix(fit, other) @ rows
        both = covariance(np.vstack([left] if other is None else [left, right]))
        count = len(np.atleast_2d(left))
        part = both if other is None else both[:count, count:]
        return part.reshape(left.shape[:-1] + right.shape[:-1])[()]

    @property
    def normalized_cov_params(self) -> FrameLike:
        """The nonrobust covariance of the parameters, over `scale`."""
        fit = self._fit
        root = fit.param_gradient @ fit.inference.bread
        return fit.by_param(root @ root.T, square=True)


def t_ratios(fit: Fit) -> tuple[Array, Array]:
    """Each parameter over its standard error, and the p-value of that."""
    gradient = fit.param_gradient
    ratios = tables.ratio(fit.params, fit.inference.errors(gradient))
    return ratios, with_valid_rates(fit, tables.pvalues(ratios, fit.degrees(gradient)))


def _matrix(fit: Fit, given: Any) -> Array:
    return np.asarray(by_name(given, list(fit.layout.param_names)))


def check_cov_p(fit: Fit, cov_p: Any) -> Array:
    """Return a user's covariance of the parameters, in their order."""
    names = fit.layout.param_names
    if isinstance(cov_p, pd.DataFrame) and set(cov_p) == set(cov_p.index) == set(names):
        cov_p = cov_p.loc[names, names]
    if np.shape(cov_p) != (len(names), len(names)):
        raise ValueError(
            f"cov_p has shape {np.shape(cov_p)}. Give a row and a column for each of "
            f"the {len(names)} parameters."
        )
    return np.asarray(cov_p, dtype=float)
