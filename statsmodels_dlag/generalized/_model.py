"""The model for counts, rates and binary responses."""

import inspect
from collections.abc import Mapping
from typing import Any, Literal, Self

from .._checks import check_choice, check_int, check_keywords, check_positive
from .._problem.aliasing import find_aliased
from .._problem.building import with_options
from .._problem.equation import Equation
from .._problem.options import Options
from .._problem.support import Support
from .._results.model import LagModel, caller_variables
from .._shapes import Shape
from .._typing import Array
from ._estimator import SUPPORT, Scoring
from ._family import Family
from ._fit import GeneralizedFit
from ._results import GeneralizedLagResults
from ._scoring import Rows

# Keywords of statsmodels' GLM and R's glm, with what stands for them here.
_ELSEWHERE = {
    "var_weights": "They are called weights=.",
    "freq_weights": "Each row is one period, and cannot repeat. For a mean or a share "
    "of several cases, give their number as weights=.",
    "link": "Give it to the family, as in Binomial(sm.families.links.Probit()).",
}


class GeneralizedLag(LagModel[GeneralizedLagResults]):
    r"""
    A generalized linear model on finitely many lags, each regressor with its shape.

    .. math::

        g(E y_t) = \text{offset}_t + z_t'\gamma + \sum_k \sum_i \beta_{k,i} x_{k,t-i}

    Controls that are aliased only with each other are dropped, and the summary names
    them.

    Parameters
    ----------
    endog : Series or array_like
        The response. A binomial one is 0 or 1, or a share of `weights` trials.
    exog, shapes, fixed, trend
        As in `DistributedLag`.
    family : statsmodels family
        Such as ``sm.families.Poisson()``, with any of its links.
    offset : str or array_like, optional
        Added to the linear predictor as it is.
    exposure : str or array_like, optional
        Positive values, such as a population, whose log is added under a log link.
    weights : str or array_like, optional
        Positive weights that divide the variance: ``GLM``'s ``var_weights``.
    absorb : str, array_like or list, optional
        Strata with rates of their own, written as in `DistributedLag`, for a Poisson
        model with a log link. Those with no events are dropped.
    hold_back, missing, time, freq, groups, subset, high_frequency
        As in `DistributedLag`.
    **others
        Any other keyword, such as ``ar``, is refused with the reason.

    Examples
    --------
    >>> import numpy as np, statsmodels.api as sm, statsmodels_dlag as dl
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=2000)
    >>> y = rng.poisson(np.exp(3 + np.convolve(x, [0.3, 0.2, 0.1])[:2000]))
    >>> model = dl.GeneralizedLag(y, x, dl.Almon(2, 1), family=sm.families.Poisson())
    >>> model.fit().lag_weights().coef.round(1).tolist()
    [0.3, 0.2, 0.1]
    """

    __module__ = "statsmodels_dlag"
    _model_name = "GeneralizedLag"
    _fit_class = GeneralizedFit
    _results_class = GeneralizedLagResults
    _default_use_t = False

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        shapes: Shape | Mapping[Any, Shape] | None = None,
        *,
        family: Any,
        offset: Any = None,
        exposure: Any = None,
        fixed: Any = None,
        trend: Literal["c", "n", "t", "ct"] = "c",
        hold_back: int | None = None,
        missing: Literal["drop", "raise"] = "drop",
        time: Any = None,
        freq: Any = None,
        groups: Any = None,
        weights: Any = None,
        subset: Any = None,
        high_frequency: Any = None,
        absorb: Any = None,
        **others: Any,
    ) -> None:
        self._read_arguments(locals())

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        family: Any,
        offset: Any = None,
        exposure: Any = None,
        hold_back: int | None = None,
        missing: Literal["drop", "raise"] = "drop",
        time: Any = None,
        freq: Any = None,
        groups: Any = None,
        weights: Any = None,
        subset: Any = None,
        high_frequency: Any = None,
        absorb: Any = None,
        eval_env: int | Mapping[str, Any] = 0,
        **others: Any,
    ) -> Self:
        """
        Make the model from a formula, such as ``"deaths ~ almon(pm10, 15, 4) + dow"``.

        Parameters
        ----------
        formula, data, eval_env
            As in `DistributedLag.from_formula`.
        family, offset, exposure, weights, absorb
            As in the constructor.
        hold_back, missing, time, freq, groups, subset, high_frequency
            As in `DistributedLag`.
        **others
            Any other keyword, such as ``ar``, is refused with the reason.

        Returns
        -------
        GeneralizedLag

        Examples
        --------
        >>> import numpy as np, pandas as pd, statsmodels.api as sm
        >>> import statsmodels_dlag as dl
        >>> rng = np.random.default_rng(0)
        >>> data = pd.DataFrame({"x": rng.normal(size=2000)})
        >>> data["y"] = rng.poisson(np.exp(3 + 0.2 * data.x.shift(fill_value=0)))
        >>> formula, family = "y ~ lags(x, 2, start=1)", sm.families.Poisson()
        >>> model = dl.GeneralizedLag.from_formula(formula, data, family=family)
        >>> model.exog_names
        ['Intercept', 'x.L1', 'x.L2']
        """
        return cls._read_formula(locals(), caller_variables(eval_env))

    def _read_arguments(
        self, given: Mapping[str, Any], caller: Mapping[str, Any] = {}
    ) -> None:
        self._family = _read_family(given)
        super()._read_arguments(given, caller)
        self._family.check_response(self._spec.problem)
        if self._spec.options.absorb:  # Without some strata, more may be aliased.
            design = with_options(self._spec.design, needs_events=True)
            design = with_options(design, aliased=find_aliased(design))
            self._adopt(self._spec.with_design(design))

    @property
    def family(self) -> Any:
        """The statsmodels family."""
        return self._family.given

    def fit(
        self,
        scale: Literal["X2", "dev"] | float | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        *,
        start_params: Any = None,
        maxiter: int = 100,
        method: Literal["IRLS"] = "IRLS",
        tol: float = 1e-8,
    ) -> GeneralizedLagResults:
        """
        Estimate by iteratively reweighted least squares, under the shapes.

        Parameters
        ----------
        scale : {"X2", "dev"} or float, optional
            The scale of the variance: the Pearson chi-square or the deviance over the
            residual degrees of freedom, or a number. By default it is 1 for Poisson,
            binomial and negative binomial families, and otherwise ``"X2"``.
        cov_type, cov_kwds
            As in `DistributedLag.fit`.
        use_t : bool, optional
            Use Student's t rather than the normal. By default only with HAR or CR2.
        start_params : array_like, optional
            Where to start, in the order of ``exog_names``.
        maxiter : int, default 100
            The most iterations.
        method : "IRLS"
            The only method.
        tol : float, default 1e-8
            Stop once the next step is expected to be below this many standard errors.

        Returns
        -------
        GeneralizedLagResults

        Examples
        --------
        >>> import numpy as np, pandas as pd, statsmodels.api as sm
        >>> import statsmodels_dlag as dl
        >>> rng = np.random.default_rng(0)
        >>> data = pd.DataFrame({"x": rng.normal(size=2000)})
        >>> data["y"] = rng.poisson(np.exp(3 + 0.2 * data.x.shift(fill_value=0)))
        >>> formula, family = "y ~ lags(x, 2, start=1)", sm.families.Poisson()
        >>> model = dl.GeneralizedLag.from_formula(formula, data, family=family)
        >>> model.fit(scale="X2").lag_weights().ratio.round(1).tolist()
        [1.2, 1.0]
        """
        return self._fit_by(locals())

    def _support(self, shapes: list[Shape], options: Options) -> Support:
        return SUPPORT

    def _estimator(self, given: Mapping[str, Any], constraints: Any) -> Scoring:
        check_choice("method", given["method"], ("IRLS", "irls"))
        if (start := given["start_params"]) is not None:
            start = super()._equation_at(start).coefficients
        maxiter = check_int("maxiter", given["maxiter"], 1)
        scale, tol = _scale(given["scale"]), check_positive("tol", given["tol"])
        return Scoring(self._family, scale, maxiter, tol, start, constraints)

    def _equation_at(self, params: Any) -> Equation:
        coefficients = super()._equation_at(params).coefficients
        return Rows(self._spec.problem, self._family).equation(coefficients)

    def loglike(self, params: Any, scale: float | None = None) -> float:
        """
        The log-likelihood.

        Parameters
        ----------
        params : Series, dict or array_like
            A value for each of `exog_names`.
        scale : float, optional
            The scale of a family that has one. By default it is estimated at `params`.

        Returns
        -------
        float
        """
        if scale is None:
            return super().loglike(params)
        scale = check_positive("scale", scale)
        rows, mean = Rows(self._spec.problem, self._family), self.predict(params)
        return self._family.log_likelihood(rows.response, mean, rows.weights, scale)

    def predict(self, params: Any, exog: Any = None) -> Array:
        """
        The means over the sample. For new data use the results.

        Parameters
        ----------
        params : Series, dict or array_like
            A value for each of `exog_names`.
        exog : DataFrame or array_like, optional
            Without an offset, other rows of ready columns, like the model's own.

        Returns
        -------
        ndarray
        """
        return self._family.mean(super().predict(params, exog))


def _read_family(given: Mapping[str, Any]) -> Family:
    """Check the keywords that the shared core does not read."""
    others = given["others"].items()
    spelt = {k: f"{k}=" for k, value in others if value is not getattr(Options, k, ...)}
    SUPPORT.check(spelt)
    for name in spelt.keys() & _ELSEWHERE:
        raise TypeError(f"GeneralizedLag does not take {name!r}. {_ELSEWHERE[name]}")
    known = inspect.getfullargspec(GeneralizedLag.from_formula).kwonlyargs
    check_keywords("GeneralizedLag", spelt, known[:-1])
    checked = Family.read(given["family"])
    if given["exposure"] is not None and not checked.is_log:
        raise ValueError(
            f"exposure needs a log link, and the family has {checked.link_name}. Use "
            "offset=, or for a binomial's number of trials weights=."
        )
    if given["absorb"] is not None and not (checked.is_a("Poisson") and checked.is_log):
        raise ValueError(
            f"absorb= needs the Poisson family with a log link, not {checked.name} "
            f"with {checked.link_name}. Write the effects as C(...) in the formula."
        )
    return checked


def _scale(scale: Any) -> str | float | None:
    if isinstance(scale, str):
        spelt = {"x2": "X2", "dev": "dev"}.get(scale.lower(), scale)
        return check_choice("scale", spelt, ("X2", "dev"))
    return None if scale is None else check_positive("scale", scale)
