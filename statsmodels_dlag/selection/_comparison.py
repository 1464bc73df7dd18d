"""Fitted lag regressions, side by side."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import cycle
from typing import Any, Literal

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import check_choice, check_int, listing, warn
from .._data.mixed.wording import plural
from .._optional import axes, plot_text
from .._output.plots import LAG_KINDS
from .._output.report import WIDTH, Displayed, Summary, Table, abridge, number
from .._problem.options import order_or_list
from .._results.analysis.goodness import criteria_of
from .._results.analysis.lag_tables import statistics
from .._results.fit import Fit
from .._results.results import LagResults, fit_of
from .._storage.files import WithoutData
from .._typing import Array

_LONGEST_HEADING = 12


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(WithoutData, Displayed):
    """
    The results of `compare`. It holds no data.

    Attributes
    ----------
    weights : DataFrame
        A row for each lag and a column for each model. Outside a finite model's lags
        its weights are zero.
    table : DataFrame
        By model: ``nobs``, the free parameters ``df``, ``ssr``, ``aic``, ``bic``,
        ``long_run_response``, ``mean_lag``, ``median_lag``, and a ``note`` where the
        last three may mislead.
    name : str
        The regressor.
    kind : str
        What `weights` holds.
    same_sample : bool
        Whether all the models fit the same values of the response, equally weighted.
    notes : list of str
        What the summary says about the samples and the fits.
    """

    __module__ = "statsmodels_dlag"

    weights: pd.DataFrame
    table: pd.DataFrame
    name: str
    kind: str
    same_sample: bool
    notes: list[str]

    def __repr__(self) -> str:
        return self.summary().as_text()

    def summary(self) -> Summary:
        """
        The weights, the fit and the long run of each model.

        Returns
        -------
        Summary
        """
        labels = list(self.table.index)
        headings = labels
        if max(map(len, labels)) > _LONGEST_HEADING:
            headings = [f"({k})" for k in range(1, len(labels) + 1)]
            labels = [" ".join(pair) for pair in zip(headings, labels, strict=True)]
        fit, long_run, remarks = [], [], []
        for label, row in zip(labels, self.table.itertuples(), strict=True):
            counts = f"{row.nobs:.0f}", f"{row.df:.4g}"
            fit.append(
                [label, *counts, f"{row.ssr:.7g}", f"{row.aic:.2f}", f"{row.bic:.2f}"]
            )
            mark = "*" * bool(row.note)
            lags = mark + number(row.mean_lag), f"{mark}{row.median_lag:.0f}"
            long_run.append([label, number(row.long_run_response), *lags])
        for note in filter(None, dict.fromkeys(self.table["note"])):
            noted = np.array(headings)[self.table["note"].to_numpy() == note]
            remarks.append(
                f"* The mean and median lag may mislead in {', '.join(noted)}: {note}."
            )
        tables = [
            *self._panels(headings),
            Table("Fit", ["", "rows", "df", "SSR", "AIC", "BIC"], fit),
            Table("Long run", ["", "response", "mean lag", "median lag"], long_run),
        ]
        return Summary(tables, self.notes + remarks)

    def _panels(self, headings: list[str]) -> Iterator[Table]:
        """The weights, in as many tables as keep each within the width."""
        shown = abridge(len(self.weights))
        lags = ["..." if k is None else str(self.weights.index[k]) for k in shown]
        columns = [
            [heading, *("" if k is None else _weight(values[k], values) for k in shown)]
            for heading, values in zip(headings, self.weights.to_numpy().T, strict=True)
        ]
        panels: list[list[list[str]]] = [[]]
        for column in columns:
            if sum(max(map(len, c)) + 1 for c in [*panels[-1], column]) > WIDTH - 8:
                panels.append([])
            panels[-1].append(column)
        for panel in panels:
            header, *rows = zip(["lag", *lags], *panel, strict=True)
            yield Table(f"{LAG_KINDS[self.kind]}s of {self.name}", header, rows)

    def plot_lags(self, *, ax: Any = None) -> Any:
        """
        Plot every model's weights on one pair of axes.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        fig, ax = axes(ax)
        ax.axhline(0, color="0.5", linewidth=0.8)
        lags = self.weights.index.to_numpy()
        # Hollow markers and broken lines keep curves that coincide apart.
        styles = zip(cycle("+oDs^vx"), cycle([":", "-", "--", "-."]))
        for label, (marker, line) in zip(self.weights, styles, strict=False):
            ax.plot(
                lags,
                self.weights[label].to_numpy(),
                marker=marker if len(lags) <= 40 else None,
                linestyle=line,
                fillstyle="none",
                label=plot_text(label),
            )
        caveat = "" if self.same_sample else ", on different samples"
        title = f"Effect of {self.name}{caveat}"
        ax.set(xlabel="Lag", ylabel=LAG_KINDS[self.kind], title=plot_text(title))
        ax.locator_params(axis="x", integer=True)
        ax.legend()
        return fig


def _weight(value: float, column: Any) -> str:
    """Four decimals where they show the largest weight well, so that columns align."""
    return f"{value:.4f}" if 0.01 <= np.abs(column).max() < 1e4 else number(value)


def compare(
    results: Iterable[LagResults] | Mapping[Any, LagResults],
    name: str | None = None,
    *,
    kind: Literal["weights", "multipliers", "cumulative"] = "weights",
    horizon: int | None = None,
) -> Comparison:
    """
    Set fitted models side by side: their weights, fit, long-run response and mean lag.

    It warns if the samples differ, for the measures of fit cannot then be compared.

    Parameters
    ----------
    results : list or dict
        Fits of `DistributedLag`, `RationalLag` or `GeneralizedLag`. A dict's keys label
        them; otherwise their shapes do.
    name : str, optional
        The regressor. It is optional if the models share one lagged regressor.
    kind : {"weights", "multipliers", "cumulative"}, default "weights"
        What to list by lag. Multipliers pass through any lags of the response.
    horizon : int, optional
        The last lag. By default that of the longest model, or for an infinite lag where
        the weights have decayed a hundredfold, within 40 lags.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.gdp_pce.load_pandas().data
    >>> shapes = [dl.Unrestricted(7), dl.RConvex(7, r=2), dl.Almon(7, 1)]
    >>> models = [dl.DistributedLag(data.pce, data.gdp, s, trend="n") for s in shapes]
    >>> dl.compare([m.fit() for m in models]).weights.loc[0].round(4).tolist()
    [0.3105, 0.3097, 0.1152]
    """
    check_choice("kind", kind, LAG_KINDS)
    fits = _check_fits(results)
    name = _shared_regressor(fits, name)
    labels = _numbered(
        [str(key) for key in results]
        if isinstance(results, Mapping)
        else [_label(fit, name) for fit in fits]
    )
    curves = [fit.transfer(name, feedback=kind != "weights") for fit in fits]
    if horizon is None:
        horizon = max(curve.horizon(1e-2, 40) for curve in curves)
    horizon = check_int("horizon", horizon)
    lags = pd.RangeIndex(
        min(c.lags(horizon)[0] for c in curves), horizon + 1, name="lag"
    )
    values = [curve.distribution.weights(horizon) for curve in curves]
    padded = [np.pad(column, (len(lags) - len(column), 0)) for column in values]
    weights = pd.DataFrame(np.column_stack(padded), lags, labels)
    table = pd.DataFrame([_row(fit, name) for fit in fits], labels)
    same = all(_same_sample(fits[0], fit) for fit in fits[1:])
    notes = list(_notes(dict(zip(labels, fits, strict=True)), kind))
    if not same:
        warn(message := _different_samples(labels, fits), ValueWarning)
        notes.insert(0, f"WARNING: {message}")
    if unlike := _different_lags(labels, fits, name):
        warn(unlike, ValueWarning)
        notes.insert(0, f"WARNING: {unlike}")
    weights = weights.cumsum() if kind == "cumulative" else weights
    return Comparison(weights, table.rename_axis("model"), name, kind, same, notes)


def _check_fits(results: Any) -> list[Fit]:
    wanted = "Give a list or dict of fitted lag regressions."
    if isinstance(results, str) or not isinstance(results, Iterable):
        raise TypeError(f"results is a {type(results).__name__}. {wanted}")
    fits = list(results.values() if isinstance(results, Mapping) else results)
    if not fits:
        raise ValueError(f"results is empty. {wanted}")
    for k, fit in enumerate(fits, 1):
        if not isinstance(fit, LagResults):
            raise TypeError(f"Item {k} of results is a {type(fit).__name__}. {wanted}")
    return [fit_of(each) for each in fits]


def _shared_regressor(fits: list[Fit], name: str | None) -> str:
    lists = [fit.layout.regressors for fit in fits]
    shared = [each for each in lists[0] if all(each in names for names in lists)]
    if not shared:
        found = listing(dict.fromkeys(each for names in lists for each in names))
        raise ValueError(
            f"The models share no lagged regressor: they have {found or 'none'}. Give "
            "the regressor one name in all of them."
        )
    if name is None and len(shared) == 1:
        return shared[0]
    if name is None or str(name) not in shared:
        raise ValueError(
            f"name={name!r} does not pick a lagged regressor of every model: choose "
            f"from {listing(shared)}."
        )
    return str(name)


def _label(fit: Fit, name: str) -> str:
    layout = fit.layout
    parts = [term.shape.call() for term in layout.terms if term.name == name]
    parts += [term.shape.call(term.name) for term in layout.terms if term.is_response]
    errors = {
        "AR": order_or_list(layout.orders.ar_lags),
        "I": layout.orders.diff,
        "MA": order_or_list(layout.orders.ma_lags),
    }
    return " + ".join(parts + [f"{key}({n})" for key, n in errors.items() if n])


def _numbered(labels: list[str]) -> list[str]:
    """Tell equal labels apart by their places."""
    counts = Counter(labels)
    if len(counts) == len(labels):
        return labels
    return [f"{label} #{k}" for k, label in enumerate(labels, 1)]


def _row(fit: Fit, name: str) -> dict[str, Any]:
    fit.transfer(name).warn_if_unstable(f"long-run response to {name}")
    total, mean, median = statistics(fit, name, 0.05)
    return {
        "nobs": int(fit.nobs),
        "df": fit.free,
        "ssr": fit.measures.ssr,
        "aic": criteria_of(fit)["aic"],
        "bic": criteria_of(fit)["bic"],
        "long_run_response": total[0],
        "mean_lag": mean[0],
        "median_lag": median[0],
        "note": mean[-1],
    }


def _same_sample(one: Fit, other: Fit) -> bool:
    """Compare the responses or, after ``remove_data``, their sums of squares."""
    if one.nobs != other.nobs:
        return False
    if one.spec.data is None or other.spec.data is None:
        return math.isclose(
            one.measures.centered_tss, other.measures.centered_tss
        ) and math.isclose(one.measures.uncentered_tss, other.measures.uncentered_tss)
    return np.allclose(_response(one), _response(other), rtol=1e-12, atol=0)


def _response(fit: Fit) -> Array:
    """The weighted response in order of time, whatever the order of a panel's units."""
    design = fit.design
    values = fit.problem.weigh(design.response[design.sample])
    return values[np.lexsort([values, design.locate(design.sample)[1]])]


def _different_samples(labels: list[str], fits: list[Fit]) -> str:
    odd = next(k for k, fit in enumerate(fits) if not _same_sample(fits[0], fit))
    first, second = (
        f"{labels[k]} fits {fits[k].nobs:,.0f} rows of {fits[k].layout.response_name} "
        f"({fits[k].measures.first} to {fits[k].measures.last})"
        for k in (0, odd)
    )
    return (
        "The samples differ in their rows, response or weights, so SSR, AIC and BIC "
        f"cannot be compared: {first}, and {second}. Give the models the same data and "
        "hold_back, or use select_order."
    )


def _different_lags(labels: list[str], fits: list[Fit], name: str) -> str:
    """Say so if a lag is not the same length of time in all the fits."""
    known = [fit.layout.frequencies.get(name) for fit in fits]
    units = [
        plural(frequency[0]) if frequency else "the response's periods"
        for frequency in known
    ]
    if len(set(units)) == 1:
        return ""
    parts = [f"{unit} in {label}" for label, unit in zip(labels, units, strict=True)]
    return (
        f"Lags of {name} count {', '.join(parts)}, so the weights and the mean and "
        "median lags cannot be compared."
    )


def _notes(fits: dict[str, Fit], kind: str) -> Iterator[str]:
    for label, fit in fits.items():
        yield from (f"WARNING, {label}: {text}" for text in fit.estimate.problems)
    if linked := [label for label, fit in fits.items() if fit.estimator.has_link]:
        yield (
            f"Effects are on the scale of the link in {listing(linked)}. AIC and BIC "
            "make no allowance for overdispersion, and do not compare a discrete "
            "family with a continuous one."
        )
    if without := [label for label, fit in fits.items() if np.isnan(fit.measures.llf)]:
        yield f"No AIC or BIC, for want of a maximised likelihood: {listing(without)}."
    if kind == "weights" and any(f.layout.has_response_lags for f in fits.values()):
        yield (
            "The long run passes through the lags of the response, and the weights do "
            "not. kind='multipliers' compares the whole effect at each lag."
        )
