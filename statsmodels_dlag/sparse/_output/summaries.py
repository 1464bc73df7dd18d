"""The parts of a sparse fit's summary, from its estimates and finished tables."""

from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_bool
from ..._inference.tables import intervals, pvalues
from ..._output import tables as text
from ..._output.report import Facts, Label, Table, number
from .._data.binning import duration_text
from .._design.specification import Specification
from .._estimation.fit import Fit

BOUNDS_NOTE = Label(
    "Information shares: bounds over all orderings of the series, and not a confidence "
    "interval. For one, see information_shares(std_err=True)."
)


def share_text(value: float) -> str:
    """Write a share, or its standard error."""
    return f"{value:.4f}"


def header(fit: Fit, model: str, extra: dict[str, str]) -> Facts:
    """Return the facts of the sample and the fit, with those of one kind of `model`."""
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
        *extra.items(),
    ]
    return Facts(f"Sparse {model} Results", left, right)


def _stamp(time: Any) -> str:
    return str(time.tz_localize(None) if isinstance(time, pd.Timestamp) else time)


def equation_tables(fit: Fit, alpha: float, slim: bool) -> list[Table]:
    """Return each equation's parameters, and its weights if they are not the same."""
    spec, ratios, tables = fit.spec, fit.ratios, []
    for i, response in enumerate([] if check_bool("slim", slim) else spec.responses):
        subject = f" for the change in {response}" * spec.is_system
        rows = intervals(fit.coefs[:, i], fit.errors[:, i], fit.df, alpha)
        rows = np.column_stack([rows, ratios[:, i], pvalues(ratios[:, i], fit.df)])
        table, shown = text.with_tests(rows, "t", spec.param_names), range(len(rows))
        tables.append(text.parameter_table(f"Parameters{subject}", table, alpha, shown))
        if not all(basis.is_steps for basis in spec.bases.values()):
            ends = pd.concat(_segment_ends(fit, name, i, alpha) for name in spec.shapes)
            ends = ends.drop(spec.param_names, errors="ignore")
            title = f"Lag weights{subject}{subject and ','} at the ends of each segment"
            tables.append(text.figure_table(title, ends, alpha, range(len(ends))))
    return tables


def _segment_ends(fit: Fit, name: Any, equation: int, alpha: float) -> pd.DataFrame:
    lags = np.unique([segment[:2] for segment in fit.spec.shapes[name].segments])
    table = fit.by_lag(name, equation, lags, False, alpha)
    return table.set_axis([f"{name}.L{lag}" for lag in lags])


def impacts_table(impacts: pd.DataFrame) -> Table:
    """Set the long-run response of each series to each shock."""
    labels = [f"{y} to a shock in {x}" for y in impacts.index for x in impacts.columns]
    table = pd.DataFrame({"impact": impacts.to_numpy().ravel()}, labels)
    return text.figure_table("Long-run responses", table)


def shares_table(
    fit: Fit, components: pd.Series, bounds: pd.DataFrame, walks: pd.Series
) -> tuple[Table, list[str]]:
    """Set the component and information shares, with notes on how to read them."""
    names, shares = fit.spec.responses, np.column_stack([components, bounds])
    lines = zip(names, np.diag(fit.sigma), shares, strict=True)
    rows = [[name, number(size), *map(share_text, row)] for name, size, row in lines]
    header = ["", "resid. var.", "component share", "info. lower", "info. upper"]
    walk = f"that of the random walk in {names[0]} is {number(walks.iloc[0])}"
    note = Label(f"Variances are per bin; {walk}.")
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


def labels(fit: Fit) -> list[Label]:
    """Say what the error-correction terms, the days and the clusters are."""
    spec, notes = fit.spec, []
    if terms := [f"ec{r + 1} = {_combination(spec, r)}" for r in range(spec.rank)]:
        notes.append(f"Error correction, lagged once and demeaned: {'; '.join(terms)}.")
    clusters = "by day" if fit.n_days > 1 else f"{fit.n_clusters} stretches of time"
    notes += [f"Pooled over {fit.n_days:,} days."] * (fit.n_days > 1)
    notes += [f"Clusters: {clusters}."] * bool(fit.n_clusters)
    return list(map(Label, notes))
