"""Lag weights, multipliers and the figures that sum them up, in tables and in print."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from ..._checks import (
    UnavailableError,
    check_bool,
    check_choice,
    check_int,
    listing,
    warn,
)
from ..._data.mixed.aligned import uneven_feedback, unit_notes
from ..._distribution import LagDistribution, statistic_name
from ..._inference.tables import COLUMNS, statistic_rows, statistics_frame
from ..._output.report import abridge
from ..._shapes import Unrestricted
from ..._typing import Array
from ..caveats.caveat import ratios_of
from ..caveats.checks import fit_caveats
from ..caveats.covariance import check_figures
from ..fit import Fit, FitView, once
from ..intervals import methods
from ..intervals.methods import Limits, Method, RatioMethod

Quantity = Literal["weights", "multipliers", "cumulative"]
# A figure of ``lag_summary``: its four numbers, the method of its limits, and a note.
Statistic = tuple[list[Any], str, str]

_COLUMNS = pd.Index(COLUMNS)  # Made once, for pandas is slow to infer text.


def _basis_note(bases: Iterable[str]) -> str:
    """Why lagged expressions with several columns are not in the lag tables."""
    return (
        f"The effect of {listing(bases)} depends on the variable's value, so it has no "
        "single set of lag weights or long-run response. Use exposure_response(name, "
        "at, reference), or plot_exposure_response."
    )


def _regressors(fit: Fit) -> list[str]:
    """Those with a long-run response. It is refused where only bases are lagged."""
    if fit.layout.bases and not fit.layout.regressors:
        raise ValueError(_basis_note(fit.layout.bases))
    return fit.layout.regressors


def pick_regressor(fit: Fit, name: str | None, response: bool = False) -> str:
    """Resolve a name, which is optional with one lagged regressor."""
    layout = fit.layout
    regressors, terms = layout.regressors, [term.name for term in layout.terms]
    choices = list(dict.fromkeys([*terms, *regressors])) if response else regressors
    usual = layout.forms.defaults(regressors, terms, not response) or choices
    name = usual[0] if name is None and len(usual) == 1 else name
    if name is not None and str(name) in choices:
        layout.forms.warn_of_copies([] if response else [str(name)])
        return str(name)
    if (bases := fit.layout.bases) and (not regressors or name is not None):
        others = f" The other lagged regressors are {listing(regressors)}."
        raise ValueError(_basis_note(bases) + others * bool(regressors))
    if not choices:
        raise ValueError(
            "The model has no lagged regressor, other than any lags of the response. "
            "For the multipliers of a plain regressor x, write it as lags(x, 0)."
        )
    raise ValueError(
        f"name={name!r} does not pick a lagged regressor: choose from "
        f"{listing(choices)}. Write a plain regressor x as lags(x, 0) to list it."
    )


def table_with_limits(
    fit: Fit,
    name: str,
    quantity: Quantity,
    horizon: int | None,
    alpha: float,
    method: Method = "auto",
    rows: slice | list[int] = slice(None),
    quiet: bool = False,
) -> tuple[pd.DataFrame, Limits]:
    """
    A regressor's weights or multipliers by lag, and how their limits were found.

    Only `rows` get the `method`'s limits. Unless `quiet`, it warns of bad intervals.
    """
    check_choice("method", method, get_args(Method))
    transfer = fit.transfer(name, quantity != "weights")
    horizon = transfer.horizon() if horizon is None else check_int("horizon", horizon)
    values, gradient = transfer.weights(horizon, quantity == "cumulative")
    lags, first = transfer.lags(horizon), 0
    if quantity == "weights" and not transfer.is_infinite:
        first = min(transfer.distribution.delay, horizon) - lags[0]
    table = fit.intervals(values[first:], gradient[first:], alpha)
    found = methods.by_lag(fit, name, quantity, lags[first:][rows], alpha, method)
    if not quiet:
        found.warn_if_in_doubt(f"the lags of {name}")
        check_figures(fit, gradient, [f"{name} at lag {lag}" for lag in lags])
    if found.limits is not None:
        table[rows, 2:] = found.limits
    index = pd.Index(lags[first:], name="lag")
    return pd.DataFrame(table, index, _COLUMNS.view()), found


class LagTables(FitView):
    """Each regressor's effect over time."""

    def lag_weights(
        self,
        name: str | None = None,
        alpha: float = 0.05,
        *,
        horizon: int | None = None,
        method: Method = "auto",
    ) -> pd.DataFrame:
        """
        The weight of a regressor at each lag, summed over all of its linear forms.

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
        method : {"auto", "wald", "profile", "posterior"}, default "auto"
            How ``lower`` and ``upper`` are found. ``"profile"`` inverts the likelihood
            ratio, which allows for constraints, nonlinear shapes, denominators and lags
            of the response. ``"posterior"`` averages over the penalty of a Shiller
            term. ``"auto"`` takes the one that the figures need, and otherwise Wald's.
            If it cannot, as without the data, it warns where the limits are in doubt.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower`` and ``upper``, by lag. Leads are negative.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit()
        >>> res.lag_weights()["coef"].round(2).tolist()
        [0.09, 0.12, 0.14, 0.15, 0.14, 0.13, 0.11, 0.07]
        """
        fit = self._fit
        name = pick_regressor(fit, name, response=True)
        table, _ = table_with_limits(fit, name, "weights", horizon, alpha, method)
        return with_ratios(fit, table)

    def multipliers(
        self,
        name: str | None = None,
        horizon: int | None = None,
        cumulative: bool = False,
        alpha: float = 0.05,
        *,
        method: Method = "auto",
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
            ``coef``, ``std_err``, ``lower`` and ``upper``, by lag from 0, or from
            any first lead. What they hold fixed, such as the ``d`` of an interaction,
            is in ``attrs["note"]``.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> formula = "y ~ lags(y, 1, start=1) + lags(x, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit()
        >>> res.multipliers(horizon=3, cumulative=True)["coef"].round(2).tolist()
        [0.05, 0.14, 0.37, 0.54]
        """
        fit = self._fit
        summed = check_bool("cumulative", cumulative)
        quantity: Quantity = "cumulative" if summed else "multipliers"
        name = pick_regressor(fit, name)
        frequency = fit.layout.frequencies.get(name)
        if frequency and not frequency[2] and fit.layout.has_response_lags:
            warn(uneven_feedback(name, frequency))
        table, _ = table_with_limits(fit, name, quantity, horizon, alpha, method)
        if remark := fit.layout.forms.caveat(name):
            table.attrs["note"] = f"{name} {remark}"
        return with_ratios(fit, table)

    def lag_distribution(self, name: str | None = None) -> LagDistribution:
        """
        The distribution of a regressor's `multipliers`.

        Parameters
        ----------
        name : str, optional
            The regressor. It is optional with one lagged regressor.

        Returns
        -------
        LagDistribution
        """
        fit = self._fit
        no_derivatives = np.zeros((fit.layout.size, 0))
        name = pick_regressor(fit, name)
        return fit.transfer(name, True, no_derivatives).distribution

    def _by_regressor(self, figure: str) -> pd.Series:
        fit = self._fit
        try:
            found = {name: self.lag_distribution(name) for name in _regressors(fit)}
        except ValueError as error:
            raise UnavailableError(*error.args) from None
        values = {name: getattr(each, figure) for name, each in found.items()}
        mixed = [name for name, each in found.items() if each.has_mixed_signs]
        series = pd.Series(values, name=statistic_name(figure, mixed), dtype=float)
        notes = [f"{n} {text}" for n in found if (text := fit.layout.forms.caveat(n))]
        if notes := notes + unit_notes(fit.layout.frequencies, figure):
            series.attrs["note"] = "; ".join(notes)
        return series

    @property
    def long_run_response(self) -> pd.Series:
        """
        The sum of each regressor's multipliers; NaN, with a warning, if unstable.

        The lag terms come first, in the order of the formula. What a figure holds
        fixed, and any unit of its lags, is in ``attrs["note"]`` and in the summary.
        """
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
        self, alpha: float = 0.05, *, method: RatioMethod = "auto"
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
        method : {"auto", "wald", "fieller", "profile"}, default "auto"
            How the limits of the long-run response and the mean lag are found. Both are
            ratios, which ``"fieller"`` allows for. ``"profile"`` does too, and follows
            any constraints, nonlinear shapes or denominators exactly. ``"auto"`` takes
            the profile for those, and otherwise Fieller's. The limits may be infinite.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower``, ``upper`` and a ``note`` on any figure
            that may mislead, by regressor and statistic.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit()
        >>> res.lag_summary()["coef"].round(2).tolist()
        [0.96, 3.37, 3.0]
        """
        fit = self._fit
        warn_if_unstable(fit)
        check_choice("method", method, get_args(RatioMethod))
        rows = []
        for name in fit.layout.regressors:
            found, labelled = _labelled_rows(fit, name, alpha, method)
            found.warn_if_in_doubt(f"the long run and mean lag of {name}")
            figures, remark = ratios_of([name]), fit.layout.forms.caveat(name)
            check_figures(fit, fit.transfer(name).long_run()[1][None], figures)
            for k, (row, _, note) in enumerate(labelled):
                is_named = method not in ("auto", "wald") and k == 2
                is_named &= all(np.isfinite(row[2:4])) and note != methods.IN_DOUBT
                doubts = [c.note for c in fit_caveats(fit) if c.touches(figures[k])]
                notes = note, "Wald interval" * is_named, remark, *doubts
                rows.append([*row, joined(*notes)])
        return statistics_frame(fit.layout.regressors, rows)


def warn_if_unstable(fit: Fit) -> None:
    """Warn of each regressor that has no long run, or whose copy is held fixed."""
    fit.layout.forms.warn_of_copies(_regressors(fit))
    for name in _regressors(fit):
        fit.transfer(name).warn_if_unstable(f"long-run response to {name}")


def joined(*notes: str | None) -> str:
    """One cell of a table, from the notes that are not empty."""
    return "; ".join(filter(None, notes))


def _labelled_rows(
    fit: Fit, name: str, alpha: float, method: str
) -> tuple[Limits, list[Statistic]]:
    """A regressor's limits by a method, and the `statistics` that they give."""
    found, labelled = methods.of_ratios(fit, name, alpha, method), []
    # Without a divisor, Fieller's interval for the long run is Wald's.
    is_sum = found.method == "fieller" and not fit.transfer(name).is_infinite
    used = ["wald" if is_sum else found.method, found.method, "wald"]
    rows = statistics(fit, name, alpha, found.limits)
    doubts = methods.wald_doubts(fit, name, alpha)
    for (*row, note), each, doubt in zip(rows, used, doubts, strict=True):
        note = joined(note, methods.UNBOUNDED * (np.inf in np.abs(row[2:])))
        note = note or methods.IN_DOUBT * (doubt and each == "wald")
        labelled.append((row, each, note))
    return found, labelled


def statistics(
    fit: Fit, name: str, alpha: float, limits: Array | None = None
) -> list[list[Any]]:
    """One regressor's rows of `lag_summary`, with Wald's or the ratios' `limits`."""
    transfer = fit.transfer(name)
    if not transfer.distribution.is_stable:
        return [[np.nan, np.nan, np.nan, np.nan, "unstable"]] * 3
    figures = transfer.long_run(), transfer.mean(), transfer.crossing()
    values, gradient = map(np.array, zip(*figures, strict=True))
    table = fit.intervals(values, gradient, alpha)
    table[table[:, 1] < 1e-14 * np.abs(values), 1] = 0.0  # The fit fixes these.
    if limits is not None:
        table[:2, 2:] = limits
        # If the mean lag is unbounded, so is the median.
        table[2, 2:] = np.where(np.isinf(limits[1]), limits[1], table[2, 2:])
    is_mixed = transfer.distribution.has_mixed_signs
    return statistic_rows(table, transfer.figures[2], is_mixed)


def shown_horizon(fit: Fit, name: str) -> int | None:
    """The last lag that a summary shows of an infinite lag; None for a finite one."""
    if not (transfer := fit.transfer(name, feedback=False)).is_infinite:
        return None
    weights = transfer.distribution.weights(far := transfer.horizon(1e-2, 200))
    peak = int(transfer.lags(far)[np.abs(weights).argmax()])
    peak = peak if transfer.distribution.is_stable else 0
    return max(transfer.horizon(1e-2, 12), min(peak + 2, far))


@once
def shown_weights(fit: Fit, name: str, alpha: float) -> tuple[pd.DataFrame, Limits]:
    """A term's weights, with the default limits at the rows that are printed."""
    sizes = np.abs(fit.transfer(name, feedback=False).distribution.numerator)
    shown = [k for k in abridge(len(sizes), [sizes.argmax()]) if k is not None]
    rows = shown if (last := shown_horizon(fit, name)) is None else slice(None)
    return table_with_limits(fit, name, "weights", last, alpha, "auto", rows, True)


def with_ratios(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    """Add the exponentials of effects and their limits, where they mean ratios."""
    if fit.estimator.ratio_name:
        with np.errstate(over="ignore"):
            ratios = np.exp(table[["coef", "lower", "upper"]].to_numpy())
        table[["ratio", "ratio_lower", "ratio_upper"]] = ratios
    return table


def shaped_names(fit: Fit) -> Iterator[str]:
    """The terms whose weights are not just parameters: by a shape, or as a sum."""
    layout = fit.layout
    for name in dict.fromkeys(term.name for term in layout.terms):
        parts = layout.forms.parts(name, layout.expressions, whole=False)
        shapes = [term.shape for term in layout.terms if term.name in parts]
        is_free = all(type(s) is Unrestricted and not s.inequalities for s in shapes)
        if name not in layout.basis_of and (len(parts) > 1 or not is_free):
            yield name


def printed_parameters(fit: Fit) -> list[int | None]:
    """Their positions, but for the r-convex and Shiller weights, which have a table."""
    layout, sizes = fit.layout, np.abs(fit.params)
    shown: list[int | None] = list(range(start := layout.fixed.stop))
    for term, params in zip(layout.terms, layout.term_params, strict=True):
        places = range(start, start := start + len(params))
        has_table = term.shape.kind in ("constrained", "penalised")
        if term.name in layout.basis_of or not has_table:
            rows = abridge(len(places), [sizes[places].argmax()])
            shown += [k if k is None else places[k] for k in rows]
    return [*shown, *range(start, len(sizes))]


def long_run_names(fit: Fit) -> list[str]:
    """The regressors that have a whole long-run response."""
    names = [] if fit.has_curved_feedback else fit.layout.regressors
    return [name for name in names if not fit.layout.forms.is_partial(name)]


@once
def long_run_rows(fit: Fit, name: str, alpha: float) -> tuple[Limits, list[Statistic]]:
    """The default limits, and the rows to print. A single lag's mean is not one."""
    limits, rows = _labelled_rows(fit, name, alpha, "auto")
    transfer = fit.transfer(name)
    has_spread = transfer.is_infinite or len(transfer.distribution.numerator) > 1
    return limits, rows if has_spread else rows[:1]
