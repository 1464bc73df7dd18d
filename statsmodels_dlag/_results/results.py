"""What the results of every lag regression offer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn, Self

from statsmodels.base.wrapper import ResultsWrapper

from .._checks import check_alpha, check_bool, check_choice
from .._inference.covariance import OWN_DEGREES
from .._output.report import Displayed, Facts, Summary, Table
from .._storage.files import Saveable
from .analysis.constraints import Optimality
from .analysis.events import EventStudy
from .analysis.exposure import ExposureResponse
from .analysis.goodness import EffectEstimates, FitStatistics
from .analysis.hypotheses import WaldTests
from .analysis.lag_tables import LagTables
from .analysis.parameters import Parameters
from .caveats.caveat import warn_of
from .caveats.checks import faults_of_inference
from .caveats.gather import caveats_of
from .fit import Fit, check_covariance
from .forecasts import nowcast, other_data
from .forecasts.scenario import Scenarios
from .model import LagModel, fits_by_ols, model_with, results_of, specification_of
from .presentation import summary
from .presentation.charts import Plots
from .specification import Specification


class LagResults(
    Saveable,
    Displayed,
    Parameters,
    FitStatistics,
    LagTables,
    WaldTests,
    EventStudy,
    EffectEstimates,
    Optimality,
    Plots,
    Scenarios,
    ExposureResponse,
    ResultsWrapper,
):
    """
    A model with its `Fit`. Each base is a group of members that read that fit.

    statsmodels' constructors are not called, and members have labels whenever the data
    had. A family adds its own members, and fills the hooks of the summary.
    Like statsmodels' own labelled results, they are a ``ResultsWrapper``.
    """

    def __init__(self, model: LagModel[Any], fit: Fit) -> None:
        self._fit = fit
        self._cache: dict[str, Any] = {}  # For statsmodels' cached attributes.
        # A model that holds its fit has derivatives as exog, and cannot pass for OLS.
        needs_fit = not fit.layout.is_linear or (not fit.is_ols and fits_by_ols(model))
        if needs_fit or specification_of(model) is not fit.spec:
            model = model_with(model, fit.spec, fit if needs_fit else None)
        self.model: Any = model

    # A wrapper forwards to the results that it holds, but these have their own members.
    __getattribute__ = object.__getattribute__

    def __dir__(self) -> list[str]:
        """Leave out statsmodels' hook, which refuses a fit that is not OLS."""
        return [name for name in object.__dir__(self) if name != "_results"]

    @property
    def cov_type(self) -> str:
        """The kind of covariance."""
        return self._fit.covariance.cov_type

    @property
    def cov_kwds(self) -> dict[str, Any]:
        """The settings of the covariance, defaults included."""
        covariance = self._fit.covariance
        return {**covariance.settings, "description": covariance.describe()}

    @property
    def use_t(self) -> bool:
        """Whether tests and intervals use Student's t rather than the normal."""
        return self._fit.covariance.use_t

    @use_t.setter
    def use_t(self, value: bool) -> None:
        covariance = replace(self._fit.covariance, use_t=check_bool("use_t", value))
        # Single findings hold under either law, unlike intervals with their methods.
        parts = self._fit.lasting().items()
        known = {k: v for k, v in parts if not isinstance(v, tuple) or len(v) == 1}
        self._fit = replace(self._fit, covariance=covariance, known=known)

    @property
    def caveats(self) -> list[str]:
        """
        Each reason to doubt a figure, with its remedy. The gravest comes first.

        They are the notes of the summary. One that starts with ``WARNING`` is also
        given as a warning when its figures are computed.
        """
        return [str(caveat) for caveat in caveats_of(self._fit)]

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: Any
    ) -> Self:
        """
        Return the same fit with another covariance.

        Parameters
        ----------
        cov_type : str, default "HC1"
            Any choice of the model's ``fit``.
        use_t : bool, optional
            As in statsmodels, it stays as it is unless it is given. A covariance
            with degrees of freedom of its own, such as HAR, turns it on.
        **cov_kwds
            The settings of that covariance, such as ``maxlags``.

        Returns
        -------
        results
            Of this family. These results are not changed.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit()
        >>> res.get_robustcov_results("HAR").cov_type
        'HAR'
        """
        fit = self._fit
        if use_t is None and str(cov_type).upper() not in OWN_DEGREES:
            use_t = self.use_t
        fit.refuse_if_applied("Another covariance")
        chosen = check_covariance(fit.spec, fit.estimator, cov_type, cov_kwds, use_t)
        fit = replace(fit, covariance=chosen).with_bandwidth()
        warn_of(faults_of_inference(fit))
        return results_of(self.model, fit)

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not offered: write the contrasts out for `t_test`."""
        raise NotImplementedError(
            "t_test_pairwise needs statsmodels' own formula machinery. Write the "
            "contrasts out for t_test, as in 'C(quarter)[T.2] = C(quarter)[T.3]'."
        )

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        *,
        fixed: Any = None,
        weights: Any = None,
        high_frequency: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
    ) -> Self:
        """
        Use the specification on other data. Any ``subset`` does not carry over.

        Parameters
        ----------
        endog : DataFrame, Series or array_like
            For a formula model, the frame of all its columns. Otherwise the response.
        exog, fixed : optional
            The regressors of a model from the constructor.
        weights : array_like, optional
            The weights of a weighted fit, unless the data have their column.
        high_frequency : DataFrame or list of DataFrame, optional
            New high-frequency data. By default the model's own are used.
        refit : bool, default False
            Estimate again, with the same method and covariance. Otherwise the
            parameters, their covariance and what the formula's transforms learnt are
            kept, and only initial states are fitted anew.
        fit_kwargs : dict, optional
            Arguments for ``fit`` that override the earlier ones, with `refit`.

        Returns
        -------
        results
            Of this family. These results are not changed.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> res = dl.DistributedLag.from_formula("y ~ almon(x, 7, 2)", data[:40]).fit()
        >>> int(res.nobs), int(res.apply(data, refit=True).nobs)
        (33, 53)
        """
        given = exog, fixed, endog
        new = other_data.read_replacement(self._fit, given, weights, refit)
        fit = nowcast.with_high_frequency(self._fit, high_frequency, None)
        if _wants_refit(refit, fit_kwargs):
            return self._refit(fit.spec.on(new), fit_kwargs or {})
        return results_of(self.model, other_data.applied_fit(fit, new, extends=False))

    def append(
        self,
        endog: Any,
        exog: Any = None,
        *,
        fixed: Any = None,
        weights: Any = None,
        high_frequency: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
    ) -> Self:
        """
        Add new rows to the data.

        Parameters
        ----------
        endog, exog, fixed, weights, high_frequency, refit, fit_kwargs
            As in `apply`, but only the new rows.

        Returns
        -------
        results
            Of this family. These results are not changed.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data[:-2]).fit()
        >>> res.nobs, res.append(data[-2:], refit=True).nobs
        (51.0, 53.0)
        """
        new = other_data.read_extension(self._fit, (exog, fixed, endog), weights)
        fit = nowcast.with_high_frequency(self._fit, high_frequency, "append")
        if _wants_refit(refit, fit_kwargs):
            return self._refit(fit.spec.on(new), fit_kwargs or {})
        return results_of(self.model, other_data.applied_fit(fit, new, extends=True))

    def _refit(self, spec: Specification, overrides: Mapping[str, Any]) -> Self:
        """Fit another specification by the same method, with the same covariance."""
        arguments = other_data.fit_arguments(self._fit, overrides)
        model = model_with(self.model, spec)
        return getattr(model, self._fit.estimator.entry_point)(**arguments)

    def __repr__(self) -> str:
        layout = self._fit.layout
        terms = " + ".join(term.shape.call(term.name) for term in layout.written)
        terms = terms or " + ".join(dict.fromkeys(layout.fixed_terms)) or "0"
        return f"<{self._fit.spec.family}Results: {layout.response_name} on {terms}>"

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        slim: bool = False,
    ) -> Summary:
        """
        The fit, parameters, lag weights and long run, in 80 columns.

        Each figure is printed once: free weights among the parameters, and those of a
        shape in a table of their own. The numbered notes are `caveats`.

        Parameters
        ----------
        yname, xname : optional
            Other names for the response, and for each parameter.
        title : str, optional
            Replaces the heading.
        alpha : float, default 0.05
            Intervals have the level ``1 - alpha``.
        slim : bool, default False
            Shorten the heading, and leave out the median lags and the tables that
            follow the long run. The notes remain.

        Returns
        -------
        Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
            Its ``tables[0]`` is the heading. ``tables[1]`` has a row for every
            parameter, with the limits of `conf_int`.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit()
        >>> "appropriations.a0" in res.summary().as_text()
        True
        """
        fit, model, alpha = self._fit, type(self.model).__name__, check_alpha(alpha)
        title = f"{model} Regression Results" if title is None else title
        extra = [] if check_bool("slim", slim) else self._extra_tables()
        heading = summary.heading(fit, title, model, yname, self._facts(), slim)
        return summary.summarise(fit, heading, extra, xname, alpha, slim)

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> Summary:
        """
        The same as `summary`.

        Parameters
        ----------
        yname, xname, title, alpha
            As in `summary`.
        float_format : "%.4f"
            The only format.

        Returns
        -------
        Summary
        """
        check_choice("float_format", float_format, ["%.4f"])
        return self.summary(yname, xname, title, alpha)

    # The hooks of the summary. None of them may need the data.

    def _facts(self) -> list[tuple[str, Any]]:
        raise NotImplementedError

    def _extra_tables(self) -> list[Table]:
        return [Facts("", summary.serial_facts(self._fit), [])]

    def remove_data(self) -> None:
        """
        Drop the data, in place, to make a small object.

        Parameters, lag tables, Wald tests and the summary remain. Residuals,
        predictions and forecasts are then errors.
        """
        summary.prepare(self._fit)
        self._extra_tables()  # Its residual test is kept.
        self._fit = self._fit.without_data()
        self.model = model_with(self.model, self._fit.spec)


def _wants_refit(refit: bool, fit_kwargs: Mapping[str, Any] | None) -> bool:
    if not check_bool("refit", refit) and fit_kwargs:
        raise ValueError(
            "fit_kwargs has no use without refit=True. Add that, or drop it."
        )
    return refit


def fit_of(results: LagResults) -> Fit:
    """What some results hold, for the package's own use."""
    return results._fit
