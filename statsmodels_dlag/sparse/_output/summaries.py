"""Printed summaries of sparse fits."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..._report import Facts, Summary, Table, abridge, number
from .._alerts import collecting_alerts
from .._data.clock import duration_text
from .._dynamics.shares import MAX_SERIES

_LABELS = {
    "long_run_response": "long-run response",
    "mean_lag": "mean lag",
    "median_lag": "median lag",
}
_BOUNDS_NOTE = (
    "Information shares are bounded over all orderings of the series, since shocks "
    "in the same bin cannot be told apart."
)


def lag_model_summary(results: Any, alpha: float) -> Summary:
    """Summarise a single equation."""
    fit = [
        ("R-squared", number(results.rsquared)),
        ("Variance per bin", number(results.sigma_u)),
    ]
    if not results._spec.has_constant:
        fit[0] = ("R-squared (uncentered)", fit[0][1])
    figures = results.lag_summary(alpha)
    labels = [f"{name}: {_LABELS[figure]}" for name, figure in figures.index]
    tables = [
        _facts(results, "Sparse Distributed Lag Results", fit),
        _parameters(results, 0, "Parameters", alpha),
        _weights(results, 0, "Lag weights at the ends of each segment", alpha),
        _estimates("Lag distribution, with lags in bins", labels, figures, alpha),
    ]
    notes = [
        f"The mean and median lags of {name} may mislead: {note}."
        for (name, statistic), note in figures["note"].items()
        if note and statistic == "mean_lag"
    ]
    return Summary(tables, notes + _notes(results))


def system_summary(results: Any, alpha: float) -> Summary:
    """Summarise a VAR or a VECM."""
    spec = results._spec
    with collecting_alerts() as alerts:
        long_run, notes = _long_run(results)
    title = f"Sparse {'VECM' if spec.rank else 'VAR'} Results"
    facts = [("Stable", "yes" if results.is_stable else "no")]
    tables = [_facts(results, title, facts), long_run]
    for i, name in enumerate(spec.responses):
        tables.append(
            _parameters(results, i, f"Parameters for the change in {name}", alpha)
        )
        if not spec.bases[name].is_steps:
            title = f"Lag weights for the change in {name}, at the ends of each segment"
            tables.append(_weights(results, i, title, alpha))
    if spec.rank:
        terms = [f"ec{r + 1} = {_combination(spec, r)}" for r in range(spec.rank)]
        notes.append(f"Error correction, lagged once and demeaned: {'; '.join(terms)}.")
    return Summary(tables, [message for message, _ in alerts] + notes + _notes(results))


def days_summary(fits: Any, groups: Any, target: Any) -> Summary:
    """Summarise the fits of many days."""
    first = next(iter(fits.results.values()))
    facts = Facts(
        "Sparse Fits by Day",
        [
            ("Model", type(first.model).__name__),
            ("Days fitted", f"{len(fits.results):,}"),
        ],
        [
            ("Resolution", _resolution(first)),
            ("Days failed", f"{len(fits.failures):,}"),
        ],
    )
    tables: list[Table] = [facts]
    notes = [f"Day {name} failed: {why}" for name, why in fits.failures.items()]
    if groups is not None or target is not None or _has_shares(first):
        with collecting_alerts() as alerts:
            means = fits.mean_information_shares(groups, target=target)
        means = means[["lower", "lower_std_err", "upper", "upper_std_err", "days"]]
        rows = [
            [name, *map(_share, row[:4]), row[4]] for name, *row in means.itertuples()
        ]
        header = ["", "lower", "std err", "upper", "std err", "days"]
        tables.append(Table("Information shares, averaged over days", header, rows))
        notes += [message for message, _ in alerts] + [_BOUNDS_NOTE]
    days = [
        [name, f"{fit.nobs:,}", f"{fit.model._sample.n_changes:,}"]
        for name, fit in fits.results.items()
    ]
    tables.append(Table("Days", ["", "bins", "changes"], _abridged(days)))
    return Summary(tables, notes + _notes_by_fit(fits.results, "Day"))


def sweep_summary(fits: Any, groups: Any, target: Any) -> Summary:
    """Summarise the fits at many resolutions."""
    with collecting_alerts() as alerts:
        shares = fits.information_shares(groups, target=target)
    rows = [
        [
            f"{name} at {resolution}",
            f"{fits.results[resolution]._spec.max_lag:,}",
            *map(_share, bounds),
        ]
        for name in shares.index.unique(1)
        for (resolution, series), *bounds in shares.itertuples()
        if series == name
    ]
    table = Table(
        "Information Shares by Resolution", ["", "lags", "lower", "upper"], rows
    )
    notes = [message for message, _ in alerts] + [_BOUNDS_NOTE]
    return Summary([table], notes + _notes_by_fit(fits.results, "Resolution"))


def _notes_by_fit(results: Any, level: str) -> list[str]:
    names: dict[str, list[str]] = {}
    for name, fit in results.items():
        for note in fit.model._notes:
            names.setdefault(note, []).append(str(name))
    return [f"{level} {', '.join(which)}: {note}" for note, which in names.items()]


def _resolution(results: Any) -> str:
    return duration_text(results.model._clock.resolution)


def _share(value: float) -> str:
    return f"{value:.4f}"


def _abridged(rows: list[list[Any]]) -> list[list[Any]]:
    gap = ["..."] + [""] * (len(rows[0]) - 1)
    return [gap if k is None else rows[k] for k in abridge(len(rows))]


def _facts(results: Any, title: str, extra: list[tuple[str, str]]) -> Facts:
    model, spec = results.model, results._spec
    span = duration_text(spec.max_lag * model._clock.resolution)
    left = [
        ("Dep. Variable", ", ".join(map(str, spec.responses))),
        ("Resolution", _resolution(results)),
        ("Longest lag", f"{spec.max_lag:,} ({span})"),
        ("Start", _stamp(model.start)),
        ("End", _stamp(model.end)),
        ("Covariance Type", results.cov_type),
    ]
    if zone := getattr(model.start, "tz", None):
        left.insert(-1, ("Time zone", str(zone)))
    right = [
        ("No. Observations", f"{results.nobs:,}"),
        ("No. Changes", f"{model._sample.n_changes:,}"),
        ("Parameters per equation", str(len(spec.param_names))),
        ("Log-Likelihood", f"{results.llf:.7g}"),
        *extra,
    ]
    return Facts(title, left, right)


def _stamp(time: Any) -> str:
    return str(time.tz_localize(None) if isinstance(time, pd.Timestamp) else time)


def _limits(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def _parameters(results: Any, equation: int, title: str, alpha: float) -> Table:
    coef, std_err = results._solution.coefs[:, equation], results._bse[:, equation]
    table = results._intervals(coef, std_err, alpha, results._spec.param_names)
    pvalues = np.asarray(results.pvalues).reshape(len(coef), -1)[:, equation]
    rows = [
        [
            name,
            number(b),
            number(se),
            _statistic(t),
            f"{p:.3f}",
            number(low),
            number(high),
        ]
        for (name, b, se, low, high), t, p in zip(
            table.itertuples(), results._tvalues[:, equation], pvalues, strict=True
        )
    ]
    return Table(title, ["", "coef", "std err", "t", "P>|t|", *_limits(alpha)], rows)


def _statistic(t: float) -> str:
    return f"{t:.2f}" if abs(t) < 1e4 else f"{t:.1e}"


def _estimates(
    title: str, labels: Iterable[str], table: pd.DataFrame, alpha: float
) -> Table:
    values = table[["coef", "std_err", "lower", "upper"]].to_numpy()
    rows = [
        [label, *map(number, row)] for label, row in zip(labels, values, strict=True)
    ]
    return Table(title, ["", "coef", "std err", *_limits(alpha)], rows)


def _weights(results: Any, equation: int, title: str, alpha: float) -> Table:
    labels, parts = [], []
    for name, shape in results._spec.shapes.items():
        lags = np.unique([segment[:2] for segment in shape.segments])
        labels += [f"{name}.L{lag}" for lag in lags]
        parts.append(results._by_lag(name, equation, lags, False, alpha))
    return _estimates(title, labels, pd.concat(parts), alpha)


def _has_shares(results: Any) -> bool:
    spec = results._spec
    return 0 < spec.rank == len(spec.responses) - 1 < MAX_SERIES


def _long_run(results: Any) -> tuple[Table, list[str]]:
    names = results._spec.responses
    if not _has_shares(results):
        impact = results.long_run_response.to_numpy()
        rows = [
            [f"{response} to a shock in {shock}", number(impact[i, j])]
            for i, response in enumerate(names)
            for j, shock in enumerate(names)
        ]
        return Table("Long-run responses", ["", "impact"], _abridged(rows)), []
    shares = np.column_stack([results.component_shares(), results.information_shares()])
    rows = [
        [name, number(variance), *map(_share, row)]
        for name, variance, row in zip(
            names, np.diag(results._sigma), shares, strict=True
        )
    ]
    header = ["", "resid. var.", "component share", "info. lower", "info. upper"]
    variance = number(results.random_walk_variance.iloc[0])
    note = (
        f"Variances are per bin; that of the random walk in {names[0]} is {variance}."
    )
    return Table("Price discovery", header, rows), [_BOUNDS_NOTE, note]


def _combination(spec: Any, column: int) -> str:
    terms = []
    for name, weight in zip(spec.responses, spec.beta[:, column], strict=True):
        size = "" if abs(weight) == 1 else f"{abs(weight):g} "
        if weight:
            terms.append(f"{'-' if weight < 0 else '+'} {size}{name}")
    return " ".join(terms).removeprefix("+ ")


def _notes(results: Any) -> list[str]:
    notes = list(results.model._notes)
    if all(basis.is_steps for basis in results._spec.bases.values()):
        notes.append("A parameter of a range of lags is the weight at each of them.")
    if results._n_days > 1:
        notes.append(f"Pooled over {results._n_days:,} days; no lag crosses a night.")
    if results.cov_type == "nonrobust":
        notes.append(
            "Standard errors assume a constant variance, and are too small when ticks "
            "come in bursts. Use cov_type='cluster' for tests and intervals."
        )
    elif results._n_days > 1:
        notes.append("Standard errors are clustered by day.")
    else:
        count = results._df_inference + 1
        notes.append(f"Standard errors are clustered in {count:,} stretches of time.")
    return notes
