"""What the results of every sparse model offer."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import product
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import Results
from statsmodels.stats.contrast import ContrastResults

from ..._checks import check_bool, check_choice, check_int, check_memory, listing, pick
from ..._inference import tables, wald
from ..._output.report import Displayed
from ..._storage.files import Saveable
from ..._typing import Array, Axes, Figure
from .._data.binning import duration_bins
from .._design.design import Design, assemble
from .._dynamics import log_grid
from .._estimation.fit import Fit, Products
from .._kernels.blocks import MAX_BINS
from .._output import plots


class SparseResults(Saveable, Displayed, Results):
    """Estimates and inference from the cross products of a sparse model."""

    model: Any

    def __init__(
        self, kind: type, design: Design, products: Products, n_days: int = 1
    ) -> None:
        self._fit, self._spec = Fit(design, products, n_days), design.spec
        super().__init__(assemble(kind, design), self._labelled(self._fit.coefs))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {listing(self._spec.responses)}: "
            f"{self.nobs:,} bins, {self._spec.max_lag:,} lags>"
        )

    def _labelled(self, values: Array) -> Any:
        """Label an array with a row for each regressor and a column per equation."""
        columns = name_index(self._spec.responses)
        return pd.DataFrame(values, self._spec.param_names, columns, copy=True)

    @property
    def nobs(self) -> int:
        """The number of bins in the sample."""
        return self._fit.nobs

    @property
    def df_model(self) -> int:
        """The number of parameters in an equation, apart from any constant."""
        return len(self._spec.param_names) - self._spec.has_constant

    @property
    def df_resid(self) -> int:
        """The number of bins less the number of parameters in an equation."""
        return self._fit.df_resid

    @property
    def cov_type(self) -> str:
        """How the standard errors were computed."""
        return "cluster" if self._fit.n_clusters else "nonrobust"

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood."""
        return self._fit.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``-2 llf + 2 k`` for ``k`` coefficients in all."""
        return -2 * self.llf + 2 * self._fit.coefs.size

    @property
    def bic(self) -> float:
        """Schwarz's criterion, ``-2 llf + k log(nobs)``."""
        return -2 * self.llf + float(np.log(self.nobs)) * self._fit.coefs.size

    @property
    def bse(self) -> Any:
        """Standard errors, shaped like `params`."""
        return self._labelled(self._fit.errors)

    @property
    def tvalues(self) -> Any:
        """Each parameter over its standard error."""
        return self._labelled(self._fit.ratios)

    @property
    def pvalues(self) -> Any:
        """Two-sided p-values of `tvalues`."""
        return self._labelled(tables.pvalues(self._fit.ratios, self._fit.df))

    def _stacked_index(self) -> pd.Index:
        levels = [name_index(self._spec.responses), pd.Index(self._spec.param_names)]
        return pd.MultiIndex.from_product(levels, names=["equation", "param"])

    def cov_params(self) -> pd.DataFrame:
        """
        Return the covariance of the parameters, equation by equation.

        Returns
        -------
        DataFrame
            Labelled by parameter, and in a system first by equation.
        """
        size = self._fit.coefs.size
        remedy = "Use bse, or test one equation at a time."
        check_memory(16.0 * size**2, f"The covariance of {size:,} parameters", remedy)
        index = self._stacked_index()
        return pd.DataFrame(self._fit.covariance(), index, index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """
        Return lower (column 0) and upper (column 1) limits of the parameters.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have coverage ``1 - alpha``.

        Returns
        -------
        DataFrame
            A row for each parameter, and in a system for each equation.
        """
        coefs, errors = self._fit.coefs.T.ravel(), self._fit.errors.T.ravel()
        rows = tables.intervals(coefs, errors, self._fit.df, alpha)
        return pd.DataFrame(rows[:, 2:], self._stacked_index(), [0, 1])

    def _term(self, name: Any) -> Hashable:
        names = list(self._spec.shapes)
        return names[pick("name", name, names)]

    def _equation(self, given: Any, argument: str = "equation") -> int:
        return pick(argument, given, self._spec.responses)

    def lag_weights(
        self,
        name: Hashable | None = None,
        alpha: float = 0.05,
        *,
        equation: Hashable | None = None,
        lags: Sequence[int] | None = None,
    ) -> pd.DataFrame:
        """
        Return the weights on the lags of one series, with intervals.

        Parameters
        ----------
        name : str, optional
            The lagged series. Optional when there is only one.
        alpha : float, default 0.05
            The intervals have coverage ``1 - alpha``.
        equation : str, optional
            The series being explained. Optional when there is only one.
        lags : sequence of int, optional
            The lags wanted, in bins. The default is every lag of the shape.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower`` and ``upper``, by lag.
        """
        name = self._term(name)
        if lags is None:
            shape = self._spec.shapes[name]
            lags = range(shape.first_lag, shape.last_lag + 1)
        return self._fit.by_lag(name, self._equation(equation), lags, False, alpha)

    def t_test(
        self, r_matrix: Any, *, equation: Hashable | None = None
    ) -> ContrastResults:
        """
        Test linear hypotheses about one equation, each on its own.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in statsmodels. A string may name a parameter, or the weight at any
            lag, as in ``"A.L250 = 0"``.
        equation : str, optional
            The series being explained. Optional when there is only one.

        Returns
        -------
        ContrastResults
            With the ``effect``, ``sd``, ``tvalue`` and ``pvalue`` of each hypothesis.
        """
        i = self._equation(equation)
        restriction = self._fit.restriction(r_matrix, i)
        return wald.t_results(restriction, self._fit.inference(i), use_t=True)

    def f_test(
        self, r_matrix: Any, *, equation: Hashable | None = None
    ) -> ContrastResults:
        """
        Test linear hypotheses about one equation jointly; see `t_test`.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypotheses, as in `t_test`.
        equation : str, optional
            The series being explained. Optional when there is only one.

        Returns
        -------
        ContrastResults
            With the ``statistic`` and its ``pvalue``.
        """
        return self.wald_test(r_matrix, equation=equation)

    def wald_test(
        self, r_matrix: Any, *, equation: Hashable | None = None, use_f: bool = True
    ) -> ContrastResults:
        """
        Test hypotheses jointly, by F or else chi-squared; see `t_test`.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypotheses, as in `t_test`.
        equation : str, optional
            The series being explained. Optional when there is only one.
        use_f : bool, default True
            Use the F distribution, rather than chi-squared.

        Returns
        -------
        ContrastResults
            With the ``statistic`` and its ``pvalue``.
        """
        use_f, fit, i = check_bool("use_f", use_f), self._fit, self._equation(equation)
        restriction = fit.restriction(r_matrix, i)
        most = fit.df if fit.n_clusters else np.inf
        test = wald.joint(restriction, fit.inference(i), most)
        wald.warn_of_rank(test, len(restriction.effect))
        return wald.wald_results(test, use_f)

    def plot_lags(
        self,
        name: Hashable | None = None,
        *,
        kind: Literal["weights", "cumulative"] = "weights",
        equation: Hashable | None = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """
        Plot the lag weights and their intervals on a logarithmic time axis.

        Parameters
        ----------
        name : str, optional
            One lagged series. The default is all of them.
        kind : {"weights", "cumulative"}, default "weights"
            Sums show up the long segments, whose weights are small but many.
        equation : str, optional
            One series being explained. By default each gets a panel.
        alpha : float, default 0.05
            The bands have coverage ``1 - alpha``.
        ax : Axes, optional
            Where to draw one equation.
        fig : Figure, optional
            Where to add the panels.

        Returns
        -------
        Figure
        """
        summed = check_choice("kind", kind, ("weights", "cumulative")) == "cumulative"
        names = list(self._spec.shapes) if name is None else [self._term(name)]
        responses = self._spec.responses
        every = equation is None and ax is None
        equations = range(len(responses)) if every else [self._equation(equation)]
        # Regressors of a single equation may differ in units, so they get a panel each.
        apart = len(responses) == 1 and ax is None
        groups = [[n] for n in names] if apart else [names]
        lags, panels = {n: self._plotted_lags(n) for n in names}, []
        for i, terms in product(equations, groups):
            curves = {n: self._fit.by_lag(n, i, lags[n], summed, alpha) for n in terms}
            bands = f"{100 * (1 - alpha):g}% {self.cov_type} bands"
            panels.append((f"Change in {responses[i]} ({bands})", curves))
        ylabel = "Sum of weights" if summed else "Weight per bin"
        width = self.model.resolution.value / 1e9
        return plots.plot_lags(panels, width, ylabel, ax, fig)

    def _plotted_lags(self, name: Hashable) -> Array:
        shape = self._spec.shapes[name]
        edges = [(a - 1, a, b, b + 1) for a, b, _ in shape.segments]
        lags = np.union1d(log_grid(shape.last_lag, 400), edges)
        return lags[(lags >= shape.first_lag) & (lags <= shape.last_lag)]

    def _grid(self, argument: str, horizon: Any, points: Any, most: int) -> Array:
        steps = duration_bins(argument, horizon, self._fit.design.clock.resolution)
        if steps > most:
            raise ValueError(
                f"{argument}={horizon!r} is {steps:,} bins, and the limit is {most:,}. "
                "Ask for less; long_run_response gives the limit in closed form."
            )
        points = check_int("points", points, 2)
        size = 24.0 * min(points, steps) * len(self._spec.shapes) ** 2
        check_memory(size, f"points={points:,}", "Ask for fewer points.")
        return log_grid(steps, points)

    def _steps_left(self) -> int:
        """How many bins can follow the sample before a count overflows."""
        clock = self._fit.design.clock
        bins = (2**63 - 1 - max(clock.origin.value, 0)) // clock.resolution
        return min(bins - self._fit.design.sample.last, MAX_BINS)

    def _forecast_frame(self, grid: Array, changes: Array) -> pd.DataFrame:
        """Add summed changes to the closing levels. A flow is summed from zero."""
        ticks, last = self._fit.design.ticks, self._fit.design.sample.last
        names = self._spec.responses
        levels = [0.0 if ticks[n].is_flow else ticks[n].level_at(last) for n in names]
        index = self._fit.design.clock.time(last + grid[1:]).rename("time")
        return pd.DataFrame(changes[1:] + levels, index, name_index(names))

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: there would be a value for every bin. See `forecast`."""
        raise self.model.predict()

    def remove_data(self) -> None:
        """Drop the ticks. Everything but `forecast` still works."""
        design = self._fit.design._replace(ticks={})
        self.model = assemble(type(self.model), design)
        self._fit = Fit(design, self._fit.products, self._fit.n_days)


def fit_of(results: SparseResults) -> Fit:
    """Return the estimates behind some results."""
    return results._fit


def name_index(names: Sequence[Hashable], label: str | None = None) -> pd.Index:
    """Return names as an index of one level, even if they are tuples."""
    return pd.Index(list(names), name=label, tupleize_cols=False)
