"""Fitted lag regressions, side by side."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._checks import check_choice, check_int, listing, warn
from .._data.mixed.aligned import plural
from .._output.plots import LAG_KINDS, draw_models
from .._output.report import Columns, Label, Printed, Summary, abridge, number
from .._output.tables import decimals_for
from .._problem.options import order_or_list
from .._results.analysis.goodness import criteria_of
from .._results.analysis.lag_tables import statistics
from .._results.fit import Fit
from .._results.results import LagResults, fit_of
from .._shapes import lag_label
from .._storage.files import WithoutData
from .._typing import Array

_LONGEST_HEADING = 12
_FIGURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "long_run_response": ("Long run", number),
    "mean_lag": ("Mean lag", number),
    "median_lag": ("Median lag", "{:.0f}".format),
    "nobs": ("Observations", "{:.0f}".format),
    "df": ("Free parameters", "{:.4g}".format),
    "ssr": ("SSR", "{:.7g}".format),
    "aic": ("AIC", "{:.2f}".format),
    "bic": ("BIC", "{:.2f}".format),
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(WithoutData, Printed):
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

    def summary(self) -> Summary:
        """
        The weights, the fit and the long run of each model.

        Returns
        -------
        Summary
        """
        table, labels = self.table, list(self.table.index)
        headings, legend = labels, []
        if max(map(len, labels)) > _LONGEST_HEADING:
            headings = [f"({k})" for k in range(1, len(labels) + 1)]
            legend = [Label(f"({k}) {label}.") for k, label in enumerate(labels, 1)]
        notes, marks = list(self.notes), {"": ""}
        for note in filter(None, dict.fromkeys(table["note"])):
            noted = ", ".join(np.array(headings)[table["note"].to_numpy() == note])
            notes.append(f"The mean and median lag may mislead in {noted}: {note}.")
            marks[note] = f"[{len(notes)}] "
        rows = self._weight_rows()
        rules = len(rows), len(rows) + 3
        for key, (label, form) in _FIGURES.items():
            pairs = zip(table[key], table["note"], strict=True)
            is_lag = key.endswith("lag")
            cells = [marks[n] * is_lag + form(v) if v == v else "" for v, n in pairs]
            rows.append([label, *cells])
        title = f"{LAG_KINDS[self.kind]}s of {self.name}"
        columns = Columns(title, ["", *headings], rows, rules=rules)
        return Summary([columns], notes + legend)

    def _weight_rows(self) -> list[list[str]]:
        """Blank where a model has no such lag, and ending where all print as zero."""
        values = self.weights.to_numpy()
        sizes = np.abs(values)
        decimals = decimals_for(sizes.max(axis=0) / 10)
        count = np.flatnonzero(sizes.max(axis=1) >= 10.0**-decimals / 2).max(initial=0)
        rows, largest = [], sizes.max(axis=0)
        for k in abridge(count + 1, sizes.argmax(axis=0)):
            pairs = [] if k is None else zip(values[k], largest, strict=True)
            label = "..." if k is None else lag_label(self.weights.index[k])
            rows.append([label, *(number(v, decimals, s) * bool(v) for v, s in pairs)])
        return rows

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
        remark = "" if self.same_sample else ", on different samples"
        title = f"Effect of {self.name}{remark}"
        return draw_models(self.weights, title, LAG_KINDS[self.kind], ax)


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
    fits = [fit_of(each) for each in check_results(results)]
    name = _shared_regressor(fits, name)
    keys = list(map(str, results)) if isinstance(results, Mapping) else []
    labels = distinct(keys or [_label(fit, name) for fit in fits])
    curves = [fit.transfer(name, feedback=kind != "weights") for fit in fits]
    if horizon is None:
        horizon = max(curve.horizon(1e-2, 40) for curve in curves)
    horizon = check_int("horizon", horizon)
    first = min(curve.lags(horizon)[0] for curve in curves)
    lags = pd.RangeIndex(first, horizon + 1, name="lag")
    values = [curve.distribution.weights(horizon) for curve in curves]
    padded = [np.pad(column, (len(lags) - len(column), 0)) for column in values]
    weights = pd.DataFrame(np.column_stack(padded), lags, labels)
    table = pd.DataFrame([_row(fit, name) for fit in fits], labels)
    notes = list(_notes(dict(zip(labels, fits, strict=True)), kind))
    same = not (samples := different_samples(labels, fits))
    for message in filter(None, [samples, different_lags(labels, fits, name)]):
        warn(message)
        notes.insert(0, f"WARNING: {message}")
    weights = weights.cumsum() if kind == "cumulative" else weights
    return Comparison(weights, table.rename_axis("model"), name, kind, same, notes)


def check_results(results: Any) -> list[LagResults]:
    """The lag regressions in a list or dict."""
    wanted = "Give a list or dict of fitted lag regressions."
    if isinstance(results, str) or not isinstance(results, Iterable):
        raise TypeError(f"results is a {type(results).__name__}. {wanted}")
    fits = list(results.values() if isinstance(results, Mapping) else results)
    if not fits:
        raise ValueError(f"results is empty. {wanted}")
    for k, fit in enumerate(fits, 1):
        if not isinstance(fit, LagResults):
            raise TypeError(f"Item {k} of results is a {type(fit).__name__}. {wanted}")
    return fits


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
    return " + ".join(parts + error_labels(fit))


def error_labels(fit: Fit) -> list[str]:
    """The parts of the errors' model, such as ``AR(1)``."""
    orders = fit.layout.orders
    ar, ma = map(order_or_list, (orders.ar_lags, orders.ma_lags))
    labels = [f"{k}({n})" for k, n in [("AR", ar), ("I", orders.diff), ("MA", ma)] if n]
    return labels + [f"seasonal{orders.seasonal}"] * any(orders.seasonal[:3])


def distinct(labels: list[str]) -> list[str]:
    """Tell equal labels apart by their places."""
    if len(set(labels)) == len(labels):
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
        a, b = one.measures, other.measures
        is_alike = math.isclose(a.centered_tss, b.centered_tss)
        return is_alike and math.isclose(a.uncentered_tss, b.uncentered_tss)
    return np.allclose(_response(one), _response(other), rtol=1e-12, atol=0)


def _response(fit: Fit) -> Array:
    """The weighted response in order of time, whatever the order of a panel's units."""
    design = fit.design
    values = fit.problem.weigh(design.response[design.sample])
    return values[np.lexsort([values, design.locate(design.sample)[1]])]


def different_samples(labels: list[str], fits: list[Fit]) -> str:
    """Say so if the fits do not all explain the same values."""
    others = (k for k in range(1, len(fits)) if not _same_sample(fits[0], fits[k]))
    if not (odd := next(others, 0)):
        return ""
    first, second = (
        f"{labels[k]} fits {fits[k].nobs:,.0f} rows of {fits[k].layout.response_name} "
        f"({fits[k].measures.first} to {fits[k].measures.last})"
        for k in (0, odd)
    )
    return (
        "The samples differ in their rows, response or weights, so their measures of "
        f"fit cannot be compared: {first}, and {second}. Give the models the same data "
        "and hold_back, or use select_order."
    )


def different_lags(labels: list[str], fits: list[Fit], name: str) -> str:
    """Say so if a lag is not the same length of time in all the fits."""
    known = [fit.layout.frequencies.get(name) for fit in fits]
    units = [plural(each[0]) if each else "the response's periods" for each in known]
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
