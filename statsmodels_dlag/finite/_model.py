"""The model for finite lags."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NoReturn, Self, cast

import numpy as np
from statsmodels.regression.linear_model import OLS

from .._checks import check_choice, check_int
from .._estimators.base import Estimator
from .._estimators.least_squares import LeastSquares
from .._estimators.two_stage import TwoStage
from .._problem.options import ArMethod, Options
from .._problem.support import Support
from .._results.model import LagModel, caller_variables
from .._shapes import Shape
from ._results import DistributedLagResults


class _LinearModel(LagModel[DistributedLagResults], OLS):
    """
    What statsmodels' plots and tests need of a least-squares model.

    They ask for an ``OLS``, and fit other columns by ``type(model)(endog, exog)``.
    """

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        """Give statsmodels' own OLS for a response and an array of ready columns."""
        is_array = len(args) == 2 and isinstance(args[1], np.ndarray)
        if is_array and args[1].ndim == 2 and not kwargs:
            return cast(Self, OLS(*args))
        return object.__new__(cls)

    def fit_regularized(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not offered: a ``shiller`` term penalises the weights."""
        raise NotImplementedError("Use a shiller term, which penalises the weights.")


class DistributedLag(_LinearModel):
    r"""
    Regression on finitely many lags, each regressor with its own shape.

    .. math:: y_t = z_t'\gamma + \sum_k \sum_i \beta_{k,i} x_{k,t-i} + u_t

    Lags are built first and rows dropped afterwards, so no lag jumps a gap or
    crosses from one unit to another.

    Parameters
    ----------
    endog : Series or array_like
        The response.
    exog : Series, DataFrame or array_like, optional
        The regressors to lag. A column equal to `endog` gives lags of the response.
    shapes : shape or dict, optional
        A finite shape, such as `Unrestricted`, `Almon`, `RConvex` or `ExpAlmon`: one
        for all the columns, or a dict by column. Without it nothing is lagged. A 2-D
        array as `exog`, with no other argument, gives statsmodels' ``OLS``, which adds
        no constant: its diagnostics make models in that way.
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
        Leave out the rows that need a missing value or period, or refuse them.
    time : str, list of str or array_like, optional
        The time of each row, perhaps in several columns: ``["year", "quarter"]``. By
        default it is a dated index, else a named integer index, else row order.
    freq : str, offset or number, optional
        The calendar: a pandas frequency, a numeric step, or ``"consecutive"`` for each
        unit's times in order, with no gaps. By default it is inferred.
    groups : str or array_like, optional
        The unit of each row of a panel.
    weights : str or array_like, optional
        Positive weights, inversely proportional to the innovations' variances.
    subset : str or array_like of bool, optional
        The rows to fit. The others still supply lags.
    high_frequency : DataFrame or list of DataFrame, optional
        Dated frames whose columns the lag terms may use; `exog` may then be None.
        Lags count such a frame's own periods, and lag 0 is its last one within the
        response's period.
    absorb : str, array_like or list, optional
        Effects to project out, in place of their dummies and the constant: a column, an
        interaction such as ``"region:year"``, the labels themselves, or a list of them.
        ``"state[year]"`` is an effect and a slope in ``year`` for each state.
    endogenous : str or list of str, optional
        The regressors to instrument, by two-stage least squares. Shapes must be linear.
    instruments : str or DataFrame, optional
        The right side of a formula, such as ``"lags(z, 4)"``, or ready columns. The
        other regressors are their own instruments. In the constructor, put ``z`` in
        `exog`, and leave it out of a dict of `shapes`.

    Notes
    -----
    With only `endog` and a two-dimensional array as `exog`, the call returns
    statsmodels' ``OLS`` on those columns, which is how statsmodels' tests refit.

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.gdp_pce.load_pandas().data
    >>> shape = dl.RConvex(7, r=2)
    >>> res = dl.DistributedLag(data.pce, data.gdp, shape, trend="n").fit()
    >>> print(f"{res.long_run_response['gdp']:.4f}")
    0.7413
    """

    __module__ = "statsmodels_dlag"
    _model_name = "DistributedLag"
    _results_class = DistributedLagResults

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        shapes: Shape | Mapping[Any, Shape] | None = None,
        *,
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
        high_frequency: Any = None,
        absorb: Any = None,
        endogenous: str | Sequence[str] | None = None,
        instruments: Any = None,
    ) -> None:
        self._read_arguments(locals())

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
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
        high_frequency: Any = None,
        absorb: Any = None,
        endogenous: str | Sequence[str] | None = None,
        instruments: Any = None,
        eval_env: int | Mapping[str, Any] = 0,
    ) -> Self:
        """
        Make the model from a formula, such as ``"y ~ almon(x, 8, 2) + C(quarter)"``.

        Parameters
        ----------
        formula : str
            A patsy formula with ``lags``, ``almon``, ``piecewise``, ``rconvex``,
            ``shiller``, ``spline``, ``custom``, ``expalmon`` or ``betalag`` terms.
            A term takes the regressor, then the arguments of its shape: see
            `Unrestricted` for ``lags``, `CustomShape` for ``custom``, and `Almon`
            and so on for the rest. So ``almon(x, 8, 2)`` puts lags 0 to 8 on a
            quadratic, and ``lags(y, 2, start=1)`` is two lags of the response.
            ``0 +`` removes the intercept.
        data : DataFrame or dict
            A pandas or Polars frame.
        ar, ma, diff, seasonal_order, ar_method, hold_back, missing, time, freq, groups
            As in the constructor.
        weights, subset, high_frequency, absorb, endogenous, instruments
            As in the constructor.
        eval_env : int or dict, default 0
            Where other names are looked up: that many frames above the caller, or in
            the dict.

        Returns
        -------
        DistributedLag

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> dl.DistributedLag.from_formula(formula, data).exog_names[:2]
        ['Intercept', 'appropriations.a0']
        """
        return cls._read_formula(locals(), caller_variables(eval_env))

    def fit(
        self,
        method: Literal["primal", "dual"] = "primal",
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        *,
        maxiter: int | None = None,
    ) -> DistributedLagResults:
        """
        Estimate by least squares, under the shapes' restrictions.

        Parameters
        ----------
        method : {"primal", "dual"}, default "primal"
            The solver for r-convex terms: an active set over the knots, or the
            algorithm of Vassiliou and Demetriou (2010).
        cov_type : str, default "nonrobust"
            Or ``"HC0"`` to ``"HC3"``, ``"HAR"`` (for serial correlation, in short
            samples too), ``"HAC"``, ``"cluster"``, ``"CR2"`` (for few or unequal
            clusters) and, for a panel, ``"hac-panel"`` (the same as HAC, within units)
            or ``"hac-groupsum"`` (Driscoll and Kraay).
        cov_kwds : dict, optional
            For the HAC kinds: ``kernel``, by default ``"bartlett"``; ``maxlags``, by
            default ``int(4 * (T / 100) ** (2 / 9))`` for ``T`` periods, or ``"auto"``;
            in its place ``bandwidth``, a number, ``"andrews"`` or ``"newey-west"``; and
            ``prewhite``, the order of a VAR. ``groups`` for clusters other than the
            model's units, as one or two column names or columns of labels.
            ``use_correction``, by default False for ``"HAC"`` and True otherwise.
        use_t : bool, optional
            Use Student's t rather than the normal. By default when nonrobust, HAR or
            CR2.
        maxiter : int, optional
            The most steps of the active-set, AR and nonlinear iterations. The default
            is ample.

        Returns
        -------
        DistributedLagResults

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit(cov_type="HAR")
        >>> print(f"{res.long_run_response['appropriations']:.2f}")
        0.96
        """
        return self._fit_by(locals())

    def _support(self, shapes: list[Shape], options: Options) -> Support:
        return (TwoStage() if options.endogenous else LeastSquares()).support

    def _estimator(self, given: Mapping[str, Any], constraints: Any) -> Estimator:
        method, maxiter = given["method"], given["maxiter"]
        check_choice("method", method, ("primal", "dual"))
        maxiter = None if maxiter is None else check_int("maxiter", maxiter, 1)
        is_instrumented = bool(self._spec.options.endogenous)
        estimator = TwoStage() if is_instrumented else LeastSquares(method, maxiter)
        return self._configured(estimator, constraints)
