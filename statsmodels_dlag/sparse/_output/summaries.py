"""Printed summaries of sparse fits, from their estimates and finished tables."""

from typing import Any

import pandas as pd

from ..._output import tables as text
from ..._output.report import Facts, Label, Summary, Table, number
from .._data.binning import duration_text
from .._design.specification import Specification
from .._dynamics import has_shares
from .._estimation.fit import Fit

BOUNDS_NOTE = Label(
    "Information shares: bounds over all orderings of the series, and not a confidence "
    "interval. For one, see information_shares(std_err=True)."
)


def equation_summary(
    fit: Fit, rsquared: float, figures: pd.DataFrame, alpha: float, slim: bool
) -> Summary:
    """Summarise a single equation, whose ``lag_summary`` is `figures`."""
    label = "R-squared" + " (uncentered)" * (not fit.spec.has_constant)
    facts = [(label, number(rsquared)), ("Variance per bin", number(fit.sigma[0, 0]))]
    caveats = [*fit_caveats(fit), *text.row_notes(figures)]
    tables = [
        _facts(fit, "Sparse Distributed Lag Results", facts),
        *([] if slim else _equation_tables(fit, 0, alpha)),
        text.noted_long_run("Long run, with lags in bins", figures, alpha, caveats),
    ]
    return Summary(tables, [*caveats, *map(Label, _labels(fit))])


def system_summary(
    fit: Fit,
    is_stable: bool,
    long_run: pd.DataFrame,
    caveats: list[str],
    alpha: float,
    slim: bool,
) -> Summary:
    """Summarise a VAR or a VECM, with its shares or else its long-run responses."""
    spec = fit.spec
    table, notes = _shares(long_run) if has_shares(spec) else (_impacts(long_run), [])
    title = f"Sparse {'VECM' if spec.rank else 'VAR'} Results"
    tables = [_facts(fit, title, [("Stable", "yes" if is_stable else "no")]), table]
    for equation in range(0 if slim else len(spec.responses)):
        tables += _equation_tables(fit, equation, alpha)
    if spec.rank:
        terms = [f"ec{r + 1} = {_combination(spec, r)}" for r in range(spec.rank)]
        notes.append(f"Error correction, lagged once and demeaned: {'; '.join(terms)}.")
    return Summary(tables, [*caveats, *map(Label, notes + _labels(fit))])


def share_text(value: float) -> str:
    """Write a share, or its standard error."""
    return f"{value:.4f}"


def _facts(fit: Fit, title: str, extra: list[tuple[str, str]]) -> Facts:
    design, spec = fit.design, fit.spec
    span = duration_text(spec.max_lag * design.clock.resolution)
    left = [
        ("Dep. Variable", ", ".join(map(str, spec.responses))),
        ("Resolution", duration_text(design.clock.resolution)),
        ("Longest lag", f"{spec.max_lag:,} ({span})"),
        ("Start", _stamp(design.start)),
        ("End", _stamp(design.end)),
        ("Time zone", getattr(design.start, "tz", None)),
        ("Covariance Type", "cluster" if fit.n_clusters else "nonrobust"),
    ]
    right = [
        ("No. Observations", f"{fit.nobs:,}"),
        ("No. Changes", f"{design.sample.n_changes:,}"),
        ("Parameters per equation", str(len(spec.param_names))),
        ("Log-Likelihood", f"{fit.llf:.7g}"),
        *extra,
    ]
    return Facts(title, left, right)


def _stamp(time: Any) -> str:
    return str(time.tz_localize(None) if isinstance(time, pd.Timestamp) else time)


def _equation_tables(fit: Fit, equation: int, alpha: float) -> list[Table]:
    """The parameters, and the weights at the ends of each segment if they differ."""
    name = fit.spec.responses[equation]
    is_system = name in fit.spec.shapes
    subject = f" for the change in {name}" * is_system
    table = text.with_tests(fit.parameters(equation, alpha), "t")
    shown = range(len(table))
    tables = [text.parameter_table(f"Parameters{subject}", table, alpha, shown)]
    if not fit.spec.is_steps:
        ends = fit.segment_ends(equation, alpha).drop(table.index, errors="ignore")
        title = f"Lag weights{subject}{subject and ','} at the ends of each segment"
        tables.append(text.figure_table(title, ends, alpha, range(len(ends))))
    return tables


def _impacts(impacts: pd.DataFrame) -> Table:
    labels = [f"{y} to a shock in {x}" for y in impacts.index for x in impacts.columns]
    table = pd.DataFrame({"impact": impacts.to_numpy().ravel()}, labels)
    return text.figure_table("Long-run responses", table)


def _shares(shares: pd.DataFrame) -> tuple[Table, list[str]]:
    shown = shares[["variance", "component", "lower", "upper"]].itertuples()
    rows = [[name, number(size), *map(share_text, row)] for name, size, *row in shown]
    header = ["", "resid. var.", "component share", "info. lower", "info. upper"]
    note = (
        f"Variances are per bin; that of the random walk in {shares.index[0]} is "
        f"{number(shares['walk'].iloc[0])}."
    )
    return Table("Price discovery", header, rows), [BOUNDS_NOTE, note]


def _combination(spec: Specification, column: int) -> str:
    terms = []
    for name, weight in zip(spec.responses, spec.beta[:, column], strict=True):
        size = "" if abs(weight) == 1 else f"{abs(weight):g} "
        if weight:
            terms.append(f"{'-' if weight < 0 else '+'} {size}{name}")
    return " ".join(terms).removeprefix("+ ")


def fit_caveats(fit: Fit) -> list[str]:
    """What was found in the sample, and the limit of the plain covariance."""
    bursts = (
        "Standard errors assume a constant variance, and are too small when ticks "
        "come in bursts. Use cov_type='cluster' for tests and intervals."
    )
    return [*fit.design.notes, *[bursts] * (not fit.n_clusters)]


def _labels(fit: Fit) -> list[str]:
    clusters = "by day" if fit.n_days > 1 else f"{fit.n_clusters} stretches of time"
    labels = [f"Pooled over {fit.n_days:,} days."] * (fit.n_days > 1)
    return labels + [f"Clusters: {clusters}."] * bool(fit.n_clusters)
