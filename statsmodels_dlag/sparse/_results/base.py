"""What the results of every sparse model offer."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NoReturn, Self

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import Results
from statsmodels.stats.contrast import ContrastResults

from ..._checks import (
    check_alpha,
    check_bool,
    check_choice,
    check_int,
    check_memory,
    listing,
)
from ..._report import Displayed
from ..._saving import Saveable
from ..._typing import Array
from .._data.clock import duration_bins
from .._design.specification import Specification
from .._dynamics.recursion import log_grid
from .._estimation import hypotheses
from .._estimation.least_squares import Products, covariance, solve
from .._kernels.blocks import MAX_BINS
from .._output import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .._models import SparseModel


class SparseResults(Saveable, Displayed, Results):
    """Estimates and inference from the cross products of a sparse model."""

    _model_class: ClassVar[Any]

    def __init__(
        self, model: SparseModel[Any], products: Products, n_days: int = 1
    ) -> None:
        self._spec: Specification = model._spec
        self._products = products
        self._n_days = n_days
        self._solution = solve(products.matrix, len(self._spec.param_names))
        super().__init__(model, self._labelled(self._solution.coefs))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {listing(self._spec.responses)}: "
            f"{self.nobs:,} bins, {self._spec.max_lag:,} lags>"
        )

    def _labelled(self, values: Array) -> Any:
        """Label an array with a row for each regressor and a column per equation."""
        return pd.DataFrame(
            values, self._spec.param_names, name_index(self._spec.responses), copy=True
        )

    @property
    def nobs(self) -> int:
        """The number of bins in the sample."""
        return self._products.nobs

    @property
    def df_model(self) -> int:
        """The number of parameters in an equation, apart from any constant."""
        return len(self._spec.param_names) - self._spec.has_constant

    @property
    def df_resid(self) -> int:
        """The number of bins less the number of parameters in an equation."""
        return self.nobs - len(self._spec.param_names)

    @property
    def cov_type(self) -> str:
        """How the standard errors were computed."""
        return "nonrobust" if self._products.cluster_scores is None else "cluster"

    @property
    def _df_inference(self) -> int:
        scores = self._products.cluster_scores
        return self.df_resid if scores is None else len(scores) - 1

    @property
    def _sigma(self) -> Array:
        return self._solution.residual_products / self.nobs

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood."""
        constant = len(self._sigma) * (1 + np.log(2 * np.pi))
        return float(-self.nobs / 2 * (constant + np.linalg.slogdet(self._sigma)[1]))

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``-2 llf + 2 k`` for ``k`` coefficients in all."""
        return -2 * self.llf + 2 * self._solution.coefs.size

    @property
    def bic(self) -> float:
        """Schwarz's criterion, ``-2 llf + k log(nobs)``."""
        return -2 * self.llf + float(np.log(self.nobs)) * self._solution.coefs.size

    def _covariance(self, equation: int) -> Array:
        return covariance(self._products, self._solution, [equation])

    @property
    def _bse(self) -> Array:
        equations = range(len(self._spec.responses))
        return np.sqrt([np.diag(self._covariance(i)) for i in equations]).T

    @property
    def _tvalues(self) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):  # an exact fit
            return self._solution.coefs / self._bse

    @property
    def bse(self) -> Any:
        """Standard errors, shaped like `params`."""
        return self._labelled(self._bse)

    @property
    def tvalues(self) -> Any:
        """Each parameter over its standard error."""
        return self._labelled(self._tvalues)

    @property
    def pvalues(self) -> Any:
        """Two-sided p-values of `tvalues`."""
        return self._labelled(2 * stats.t.sf(abs(self._tvalues), self._df_inference))

    def _stacked_index(self) -> pd.Index:
        levels = [name_index(self._spec.responses), pd.Index(self._spec.param_names)]
        return pd.MultiIndex.from_product(levels, names=["equation", "param"])

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the parameters, equation by equation."""
        size = self._solution.coefs.size
        check_memory(
            16.0 * size**2,
            f"The covariance of {size:,} parameters",
            "Use bse, or test one equation at a time.",
        )
        equations = list(range(len(self._spec.responses)))
        index = self._stacked_index()
        values = covariance(self._products, self._solution, equations)
        return pd.DataFrame(values, index, index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return lower (column 0) and upper (column 1) limits of the parameters."""
        coefs, errors = self._solution.coefs.T.ravel(), self._bse.T.ravel()
        limits = self._intervals(coefs, errors, alpha, self._stacked_index())
        return limits[["lower", "upper"]].set_axis([0, 1], axis=1)

    def _intervals(
        self, coef: Array, std_err: Array, alpha: float, index: Any
    ) -> pd.DataFrame:
        half = stats.t.isf(check_alpha(alpha) / 2, self._df_inference) * std_err
        columns = {"coef": coef, "std_err": std_err}
        return pd.DataFrame(
            {**columns, "lower": coef - half, "upper": coef + half}, index
        )

    def _combinations(
        self, rows: Array, name: Hashable, equation: int
    ) -> tuple[Array, Array]:
        """Return linear combinations of one term's parameters, and their errors."""
        own = self._spec.positions[name]
        variance = np.sum(rows @ self._covariance(equation)[own, own] * rows, axis=1)
        return rows @ self._solution.coefs[own, equation], np.sqrt(
            np.maximum(variance, 0)
        )

    def _term(self, name: Any) -> Hashable:
        return pick("name", name, list(self._spec.shapes))

    def _equation(self, equation: Any) -> int:
        responses = self._spec.responses
        return responses.index(pick("equation", equation, responses))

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
        return self._by_lag(name, self._equation(equation), lags, False, alpha)

    def _by_lag(
        self, name: Hashable, equation: int, lags: Any, cumulative: bool, alpha: float
    ) -> pd.DataFrame:
        check_alpha(alpha)
        basis = self._spec.bases[name]
        lags = _check_lags(lags)
        rows_of = basis.cumulative_rows if cumulative else basis.weight_rows
        chunks = np.array_split(lags, 1 + len(lags) * len(basis.to_moments) // 2**21)
        parts = [self._combinations(rows_of(chunk), name, equation) for chunk in chunks]
        coef, std_err = np.concatenate(parts, axis=1)
        return self._intervals(coef, std_err, alpha, pd.Index(lags, name="lag"))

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
        """
        return hypotheses.t_test(
            *self._contrasts(r_matrix, equation), self._df_inference
        )

    def f_test(
        self, r_matrix: Any, *, equation: Hashable | None = None
    ) -> ContrastResults:
        """Test linear hypotheses about one equation jointly; see `t_test`."""
        return self.wald_test(r_matrix, equation=equation)

    def wald_test(
        self, r_matrix: Any, *, equation: Hashable | None = None, use_f: bool = True
    ) -> ContrastResults:
        """Test hypotheses jointly, by F or else chi-squared; see `t_test`."""
        df = self._df_inference if check_bool("use_f", use_f) else None
        return hypotheses.wald_test(*self._contrasts(r_matrix, equation), df)

    def _contrasts(self, r_matrix: Any, equation: Any) -> tuple[Array, Array, Array]:
        i = self._equation(equation)
        rows, targets = hypotheses.restrictions(self._spec, r_matrix)
        return (
            rows @ self._solution.coefs[:, i],
            targets,
            rows @ self._covariance(i) @ rows.T,
        )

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
        """
        summed = check_choice("kind", kind, ("weights", "cumulative")) == "cumulative"
        names = list(self._spec.shapes) if name is None else [self._term(name)]
        responses = self._spec.responses
        every = equation is None and ax is None
        equations = range(len(responses)) if every else [self._equation(equation)]
        # Regressors of a single equation may differ in units, so they get a panel each.
        apart = len(responses) == 1 and ax is None
        panels = [
            (
                responses[i],
                {
                    n: self._by_lag(n, i, self._plotted_lags(n), summed, alpha)
                    for n in terms
                },
            )
            for i in equations
            for terms in ([[n] for n in names] if apart else [names])
        ]
        bands = f"{100 * (1 - alpha):g}% {self.cov_type} bands"
        return plots.plot_lags(panels, self.model.resolution, summed, bands, ax, fig)

    def _plotted_lags(self, name: Hashable) -> Array:
        shape = self._spec.shapes[name]
        edges = [(a - 1, a, b, b + 1) for a, b, _ in shape.segments]
        lags = np.union1d(log_grid(shape.last_lag, 400), edges)
        return lags[(lags >= shape.first_lag) & (lags <= shape.last_lag)]

    def _grid(self, argument: str, horizon: Any, points: Any, most: int) -> Array:
        steps = duration_bins(argument, horizon, self.model._clock.resolution)
        if steps > most:
            raise ValueError(
                f"{argument}={horizon!r} is {steps:,} bins, and the limit is {most:,}. "
                "Ask for less; long_run_response gives the limit in closed form."
            )
        points = check_int("points", points, 2)
        check_memory(
            24.0 * min(points, steps) * len(self._spec.shapes) ** 2,
            f"points={points:,}",
            "Ask for fewer points.",
        )
        return log_grid(steps, points)

    def _steps_left(self) -> int:
        """How many bins can follow the sample before a count overflows."""
        clock = self.model._clock
        bins = (2**63 - 1 - max(clock.origin.value, 0)) // clock.resolution
        return min(bins - self.model._sample.last, MAX_BINS)

    def _forecast_frame(self, grid: Array, changes: Array) -> pd.DataFrame:
        """Add summed changes to the closing levels. A flow is summed from zero."""
        ticks, last = self.model._ticks, self.model._sample.last
        names = self._spec.responses
        levels = [0.0 if ticks[n].is_flow else ticks[n].level_at(last) for n in names]
        index = self.model._clock.time(last + grid[1:]).rename("time")
        return pd.DataFrame(changes[1:] + levels, index, name_index(names))

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: there would be a value for every bin. See `forecast`."""
        raise self.model.predict()

    def remove_data(self) -> None:
        """Drop the ticks. Everything but `forecast` still works."""
        self.model._ticks = None

    def _to_state(self) -> dict[str, Any]:
        return {
            "model": self.model._to_state(),
            "products": self._products._asdict(),
            "n_days": self._n_days,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        model = cls._model_class._from_state(state["model"])
        return cls(model, Products(**state["products"]), state["n_days"])


def name_index(names: Sequence[Hashable], label: str | None = None) -> pd.Index:
    """Return names as an index of one level, even if they are tuples."""
    return pd.Index(list(names), name=label, tupleize_cols=False)


def pick(argument: str, given: Any, names: Sequence[Hashable]) -> Hashable:
    """Return the named series, or the only one."""
    if given is None and len(names) == 1:
        return names[0]
    if not isinstance(given, Hashable) or given not in names:
        raise ValueError(
            f"{argument}={given!r} does not name a series here: choose from "
            f"{listing(names)}."
        )
    return given


def _check_lags(lags: Any) -> Array:
    if isinstance(lags, range):
        check_memory(
            120.0 * len(lags),
            f"A table of {len(lags):,} lags",
            "Pick the lags that you need with lags=.",
        )
        lags = np.arange(lags.start, lags.stop, lags.step)
    given = np.atleast_1d(lags)
    whole = given.ndim == 1 and given.size and given.dtype.kind in "iu"
    if not whole or given.min() < 0 or given.max() > MAX_BINS:
        raise ValueError(
            f"lags={lags!r} is not allowed: give integers from 0 up, counted in bins."
        )
    return given.astype(np.int64)
