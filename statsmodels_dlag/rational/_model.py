"""The model for geometric and rational lags."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from .._checks import check_choice, check_int, listing, not_allowed
from .._data.columns import numeric
from .._estimators.base import Estimator
from .._problem.options import ArMethod, Options
from .._problem.support import Support
from .._results.model import LagModel, caller_variables
from .._shapes import Shape
from .._typing import Array
from ._estimation import SUPPORT, SUPPORTS, RationalEstimator
from ._results import RationalLagResults

_FROM_LIVIATAN = ("iv", "prefilter", "modified")
_USED_BY = {
    "start_params": ("ml", "prefilter", "modified"),
    "iv_lags": _FROM_LIVIATAN,
    "iv_components": _FROM_LIVIATAN,
}


class RationalLag(LagModel[RationalLagResults]):
    r"""
    Regression on geometric and rational lags, with ARMA errors.

    .. math::

        y_t = z_t'\gamma + \sum_k L^{d_k} \frac{A_k(L)}{B_k(L)} x_{k,t} + u_t,
        \qquad
        u_t = \sum_{i=1}^p \rho_i u_{t-i} + e_t + \sum_{j=1}^q \theta_j e_{t-j}

    A missing response is left out of the fit. A hole in a regressor is an error,
    because an infinite lag cannot pass over it.

    Parameters
    ----------
    endog : Series or array_like
        The response.
    exog : Series, DataFrame or array_like
        The regressors to lag. A column equal to `endog` gives lags of the response.
    shapes : shape or dict
        `Geometric` or `Rational`, with `Unrestricted`, `Almon` or `Piecewise` beside
        them: one for all the columns, or a dict by column. With MA errors, finite
        shapes alone will do.
    presample : {"estimate", "zero"}, default "estimate"
        Fit the unknown initial state of each denominator, or take the regressors and
        errors as zero before the data begin and fit every row. A zero start badly
        biases a fit on data in levels.
    fixed : DataFrame or array_like, optional
        Regressors without lags.
    trend : {"c", "n", "t", "ct"}, default "c"
        A constant, nothing, a trend that is 1 in the first period, or both.
    ar, ma : int or list of int, default 0
        The orders of the errors, or the lags that they have, as in ``ar=[1, 4]``.
    diff : {0, 1, 2}, default 0
        Difference the response and every regressor so many times. The constant is then
        a drift, and predictions are in levels.
    seasonal_order : (P, D, Q, s), default (0, 0, 0, 0)
        The orders of seasonal AR and MA factors, which multiply the plain ones, with
        the number of seasonal differences and the period, as in ``(0, 1, 1, 12)``.
    ar_method : str, default "conditional"
        ``"conditional"`` takes the first errors as given, and innovations outside the
        sample as zero. ``"exact"`` maximises the full likelihood, which carries the
        errors across missing responses. ``"prais-winsten"`` and ``"yule-walker"`` are
        generalised least squares for AR errors, iterated and in two steps.
        ``"cochrane-orcutt"`` gives the conditional estimates, with standard errors that
        take the AR coefficients as known.
    hold_back : int, optional
        The number of first periods, in each unit, that only supply lags. Use it to
        fit several models to one sample.
    missing : {"drop", "raise"}, default "drop"
        Leave out the rows that need a missing value, or refuse them.
    time : str, list of str or array_like, optional
        The time of each row, perhaps in several columns: ``["year", "quarter"]``. By
        default it is a dated index, else a named integer index, else row order.
    freq : str, offset or number, optional
        The calendar: a pandas frequency, a numeric step, or ``"consecutive"`` for each
        unit's times in order, with no gaps. By default it is inferred.
    groups : str or array_like, optional
        The unit of each row of a panel. Each unit has its own initial states.
    weights : str or array_like, optional
        Positive weights, inversely proportional to the innovations' variances.
    subset : str or array_like of bool, optional
        The rows to fit. The others still supply lags.
    absorb : str, array_like or list, optional
        Effects to project out, in place of their dummies and the constant: a column, an
        interaction such as ``"region:year"``, the labels themselves, or a list of them.
    endogenous, instruments, high_frequency
        Refused, with the reason: they need the finite lags of `DistributedLag`.

    References
    ----------
    Dhrymes, P. J., Klein, L. R. and Steiglitz, K. (1970). Estimation of distributed
    lags. International Economic Review 11, 235-250.

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.capital_appropriations.load_pandas().data
    >>> shape = dl.Geometric(delay=1)
    >>> res = dl.RationalLag(data.expenditures, data.appropriations, shape).fit()
    >>> print(f"{res.params['appropriations.lambda']:.3f}")
    0.772
    """

    __module__ = "statsmodels_dlag"
    _model_name = "RationalLag"
    _results_class = RationalLagResults

    def __init__(
        self,
        endog: Any,
        exog: Any,
        shapes: Shape | Mapping[Any, Shape],
        *,
        presample: Literal["estimate", "zero"] = "estimate",
        fixed: Any = None,
        trend: Literal["c", "n", "t", "ct"] = "c",
        ar: int | Sequence[int] = 0,
        ma: int | Sequence[int] = 0,
        diff: int = 0,
        seasonal_order: Sequence[int] = (0, 0, 0, 0),
        ar_method: ArMethod = "conditional",
        hold_back: int | None = None,
        missing: Literal["drop", "raise"] = "drop",
        time: Any = None,
        freq: Any = None,
        groups: Any = None,
        weights: Any = None,
        subset: Any = None,
        absorb: Any = None,
        endogenous: Any = None,
        instruments: Any = None,
        high_frequency: Any = None,
    ) -> None:
        self._read_arguments(locals())

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        presample: Literal["estimate", "zero"] = "estimate",
        ar: int | Sequence[int] = 0,
        ma: int | Sequence[int] = 0,
        diff: int = 0,
        seasonal_order: Sequence[int] = (0, 0, 0, 0),
        ar_method: ArMethod = "conditional",
        hold_back: int | None = None,
        missing: Literal["drop", "raise"] = "drop",
        time: Any = None,
        freq: Any = None,
        groups: Any = None,
        weights: Any = None,
        subset: Any = None,
        absorb: Any = None,
        endogenous: Any = None,
        instruments: Any = None,
        high_frequency: Any = None,
        eval_env: int | Mapping[str, Any] = 0,
    ) -> Self:
        """
        Make the model from a formula, such as ``"y ~ rational(x, 1, 2) + z"``.

        Parameters
        ----------
        formula : str
            A patsy formula with ``geometric`` or ``rational`` terms, and any ``lags``,
            ``almon`` or ``piecewise`` ones. ``0 +`` removes the intercept. A term takes
            the regressor, then the arguments of its shape: see `Geometric` and
            `Rational`.
        data : DataFrame or dict
            A pandas or Polars frame.
        presample, ar, ma, diff, seasonal_order, ar_method
            As in the constructor.
        hold_back, missing, time, freq, groups, weights, subset
            As in the constructor.
        absorb, endogenous, instruments, high_frequency
            As in the constructor.
        eval_env : int or dict, default 0
            Where other names are looked up: that many frames above the caller, or in
            the dict.

        Returns
        -------
        RationalLag

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ geometric(appropriations, delay=1)"
        >>> res = dl.RationalLag.from_formula(formula, data).fit()
        >>> print(f"{res.mean_lag['appropriations']:.1f}")
        4.4
        """
        return cls._read_formula(locals(), caller_variables(eval_env))

    def _support(self, shapes: list[Shape], options: Options) -> Support:
        if not (options.orders.reach[1][-1] or any(s.is_rational for s in shapes)):
            raise ValueError(
                "The model has no geometric or rational term, and no MA errors. Use "
                "DistributedLag for finite lags."
            )
        return SUPPORT

    def fit(
        self,
        method: Literal["ml", "prefilter", "modified", "iv", "ols", "search"] = "ml",
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        *,
        maxiter: int | None = None,
        start_params: Any = None,
        iv_lags: int | None = None,
        iv_components: int | None = None,
    ) -> RationalLagResults:
        """
        Estimate the model. Equation numbers are those of Dhrymes et al. (1970).

        Parameters
        ----------
        method : str, default "ml"
            * ``"ml"``: maximum likelihood over stable polynomials, from several
              deterministic starts. It alone fits MA errors.
            * ``"prefilter"``: iteration (9), from Liviatan's estimate. If it converges
              it solves the likelihood equations, perhaps at a local maximum.
            * ``"modified"``: iteration (27) of Steiglitz and McBride, from the same
              start. It is less efficient, and needs uncorrelated innovations.
            * ``"iv"``: Liviatan's estimator, with lags of the regressors as
              instruments for those of the response.
            * ``"ols"``: the regression on lags of the response. It is inconsistent,
              and has no standard errors.
            * ``"search"``: Klein's search (24) over a grid of lambda, then refined,
              for one or two denominators of degree 1.
        cov_type : str, default "nonrobust"
            Or ``"HC0"`` to ``"HC3"``, ``"HAR"``, ``"HAC"``, ``"cluster"``, ``"CR2"``
            and, for a panel, ``"hac-panel"`` or ``"hac-groupsum"``.
        cov_kwds, use_t
            As in `DistributedLag.fit`.
        maxiter : int, optional
            The most steps from any one start. The default is 200.
        start_params : array_like, optional
            Values of `params` to start from, instead of the method's own. With
            ``"ml"`` only the denominators and the AR and MA coefficients matter, and
            the fit is the nearest local maximum.
        iv_lags : int, optional
            The last lag of each regressor among Liviatan's instruments. By default
            there are just enough.
        iv_components : int, optional
            Use this many principal components of each regressor's lags instead.

        Returns
        -------
        RationalLagResults

        Warns
        -----
        ConvergenceWarning
            If the method did not reach its solution.
        EstimationWarning
            If a root is at or beyond the boundary of stability, or two nearly cancel.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> model = dl.RationalLag.from_formula("y ~ geometric(x, delay=1)", data)
        >>> model.fit().params[["x.alpha", "x.lambda"]].round(2).tolist()
        [0.24, 0.77]
        """
        return self._fit_by(locals())

    def _estimator(self, given: Mapping[str, Any], constraints: Any) -> Estimator:
        arguments: dict[str, Any] = {
            "method": check_choice("method", given["method"], tuple(SUPPORTS)),
            "start_params": self._check_start(given["start_params"]),
        }
        for name in ("maxiter", "iv_lags", "iv_components"):
            count = given[name]
            arguments[name] = None if count is None else check_int(name, count, 1)
        _refuse_unused(arguments)
        return self._configured(RationalEstimator(**arguments), constraints)

    def _check_start(self, given: Any) -> Array | None:
        if given is None:
            return None
        names = self.exog_names
        if isinstance(given, Mapping | pd.Series):
            is_named = set(given.keys()) == set(names)
            values = np.array([given[name] for name in names] if is_named else [])
        else:
            values = np.atleast_1d(given)
        if values.shape == (len(names),):
            values = numeric(values, "start_params").copy()
            if np.isfinite(values).all():
                return values
        wanted = f"a finite number for each of {listing(names)}"
        raise ValueError(not_allowed("start_params", given, wanted))


def _refuse_unused(arguments: dict[str, Any]) -> None:
    method = arguments["method"]
    given = [name for name in _USED_BY if arguments[name] is not None]
    for name in given:
        if method not in _USED_BY[name]:
            raise ValueError(
                f"{name} has no use with method={method!r}. Leave it out, or choose "
                f"from {listing(_USED_BY[name])}."
            )
    if "start_params" in given and len(given) > 1:
        raise ValueError(
            f"{given[1]} only shapes the start, which start_params replaces. Give one "
            "of them."
        )
