"""Several fits as the columns of one table, for a paper."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_bool, listing
from .._output.report import Columns, Label, Summary, Table
from .._output.tables import STATISTICS
from .._problem.effects import effect_names
from .._results.analysis import lag_tables
from .._results.caveats.gather import caveats_of
from .._results.fit import Fit
from .._results.intervals.methods import has_shapes
from .._results.measures import WEIGHTED
from .._results.results import LagResults, fit_of
from .._shapes import lag_label
from . import _comparison

_STARS = (0.1, 0.05, 0.01)
_WEIGHTS, _CONTROLS, _LONG_RUN = range(3)
_OBVIOUS = re.compile(r"\b(lags|degree|r)=|\(\)")  # In the call of a shape.
_MEASURES = {
    "Observations": "nobs",
    "R-squared": "rsquared",
    "R-squared Adj.": "rsquared_adj",
    "Pseudo R-squared": "pseudo_rsquared",
    "AIC": "aic",
}


class _Row(NamedTuple):
    """A row of estimates. `figure` is the name by which tests and caveats know it."""

    section: int
    variable: str
    lag: int
    figure: str
    label: str = ""


class ColumnSummary(Summary):
    """The result of `summary_col`. As in statsmodels, ``tables[0]`` is a DataFrame."""

    def __init__(self, frame: pd.DataFrame, rules: list[int], notes: list[str]) -> None:
        super().__init__([], notes)
        self.tables, self._rules = [frame], rules

    def _printed(self) -> list[Table]:
        frame: Any = self.tables[0]
        return [Columns("", ["", *frame], frame.itertuples(), rules=self._rules)]


def summary_col(
    results: LagResults | Iterable[LagResults] | Mapping[Any, LagResults],
    float_format: str = "%.4f",
    model_names: Sequence[str] = (),
    stars: bool = False,
    info_dict: Mapping[str, Any] | None = None,
    regressor_order: Sequence[str] = (),
    drop_omitted: bool = False,
    include_r2: bool = True,
    fixed_effects: Sequence[str] | None = None,
    fe_present: str = "Yes",
    fe_absent: str = "",
) -> ColumnSummary:
    """
    Set fits side by side, with standard errors, as a table for a paper.

    The rows are the lag weights, whatever their shape, then the controls, the long-run
    responses and the mean lags. An infinite lag is listed as far as in its summary.
    Beneath stand the shapes, the effects, the covariance, the rows and the fit.

    Parameters
    ----------
    results : results, list or dict
        Fits of `DistributedLag`, `RationalLag` or `GeneralizedLag`. A dict's keys head
        the columns.
    float_format : str, default "%.4f"
        The format of the estimates, their standard errors and R-squared.
    model_names : sequence of str, optional
        A heading for each fit. By default they are numbered.
    stars : bool, default False
        Mark the figures whose default 90%, 95% and 99% intervals exclude zero.
    info_dict : dict, optional
        More rows: each label with a function of the results. A dict under the name of
        a model's class replaces them for those fits.
    regressor_order : sequence of str, optional
        The rows that come first. Each is a control, a regressor with all its figures,
        or one figure, such as ``x.L3``, ``x.long_run`` or ``x.mean_lag``.
    drop_omitted : bool, default False
        Leave out the figures that are not in `regressor_order`.
    include_r2 : bool, default True
        Give R-squared and its adjusted form, or for a generalized fit the pseudo one.
    fixed_effects : sequence of str, optional
        Variables ``g`` whose dummies ``C(g)`` are replaced by one row that says which
        fits have them. Absorbed effects always have such a row.
    fe_present, fe_absent : str, default "Yes" and ""
        The cells of those rows.

    Returns
    -------
    Summary
        Print it, or use ``as_text``, ``as_html``, ``as_latex`` (for ``booktabs``) or
        ``as_csv``. ``tables[0]`` is the table as a DataFrame of text, and ``notes``
        lists the fits' caveats. Edit either to change what is written.

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.gdp_pce.load_pandas().data
    >>> shapes = [dl.Unrestricted(7), dl.RConvex(7, r=2), dl.Almon(7, 1)]
    >>> models = [dl.DistributedLag(data.pce, data.gdp, s, trend="n") for s in shapes]
    >>> dl.summary_col([m.fit() for m in models]).tables[0].loc["gdp.L0"].tolist()
    ['0.3105', '0.3097', '0.1152']
    """
    given: Any = [results] if isinstance(results, LagResults) else results
    checked = _comparison.check_results(given)
    fits, dummies = list(map(fit_of, checked)), _names(fixed_effects or ())
    names = _names(model_names) or _names(given if isinstance(given, Mapping) else ())
    names = _comparison.distinct(names or [f"({k + 1})" for k in range(len(fits))])
    if len(names) != len(fits):
        raise ValueError(f"model_names has {len(names)} names. Give {len(fits)}.")
    if not re.fullmatch(r"[^%]*%[^%a-z]*[defgEG]([^%]|%%)*", str(float_format)):
        raise ValueError(f"float_format={float_format!r} is no format such as '%.3f'.")
    alphas = _STARS if check_bool("stars", stars) else ()
    columns = [_cells(fit, float_format, alphas) for fit in fits]
    found = dict.fromkeys(row for column in columns for row in column)
    rows = [r for r in found if not any(f"C({g})" in r.variable for g in dummies)]
    rows = _ordered(rows, regressor_order, check_bool("drop_omitted", drop_omitted))
    lines: list[tuple[str, ...]] = []
    for row in rows:
        cells = (column.get(row, ("", "")) for column in columns)
        lines += zip([row.label or row.figure, ""], *cells, strict=True)
    sections = [row.section for row in rows]
    rules = [2 * k for k in range(1, len(rows)) if sections[k] > sections[k - 1]]
    facts = dict(_specification(fits, dummies, fe_present, fe_absent))
    facts |= _measures(checked, float_format * check_bool("include_r2", include_r2))
    for k, each in enumerate(checked):
        functions = (info_dict or {}).get(type(each.model).__name__, info_dict or {})
        for label, function in functions.items():
            if not isinstance(function, Mapping):
                facts.setdefault(label, [""] * len(fits))[k] = str(function(each))
    lines += [(label, *cells) for label, cells in facts.items() if any(cells)]
    labels = [line[0] for line in lines]
    frame = pd.DataFrame([line[1:] for line in lines], labels, names)
    legend = "Standard errors in parentheses."
    legend += " By the default intervals, * p<.1, ** p<.05, *** p<.01." * stars
    if stars and any(map(has_shapes, fits)):
        legend += " A shape can fix the sign of a weight that has a large error."
    notes = [*_notes(names, fits, {row.figure for row in rows}), Label(legend)]
    return ColumnSummary(frame, [*rules, 2 * len(rows)], notes)


def _names(given: Iterable[Any]) -> list[str]:
    return [given] if isinstance(given, str) else list(map(str, given))


def _figures(fit: Fit, alpha: float) -> Iterator[tuple[_Row, Any]]:
    """Each row, with its estimate, standard error and default limits."""
    layout, lagged = fit.layout, set()
    for term, params in zip(layout.terms, layout.term_params, strict=True):
        if (name := term.name) not in layout.basis_of:
            lagged.update(params)
            last = lag_tables.shown_horizon(fit, name)
            table = lag_tables.table_with_limits(
                fit, name, "weights", last, alpha, quiet=True
            )[0]
            for lag, *values in table.itertuples():
                yield _Row(_WEIGHTS, name, lag, f"{name}.{lag_label(lag)}"), values
    found = fit.intervals(fit.params, fit.param_gradient, alpha)
    for name, values in zip(layout.param_names, found, strict=True):
        if name not in lagged:
            yield _Row(_CONTROLS, name, 0, name), values
    for name in lag_tables.long_run_names(fit):
        rows = lag_tables.long_run_rows(fit, name, alpha)[1]
        for k, (key, row) in enumerate(zip(STATISTICS, rows[:2], strict=False)):
            label = f"{name}: {STATISTICS[key]}"
            yield _Row(_LONG_RUN, name, k, f"{name}.{key}", label), row[0]


def _cells(fit: Fit, form: str, alphas: Sequence[float]) -> dict[_Row, tuple[str, str]]:
    """Each row's estimate with its stars, and its standard error."""
    levels = {alpha: dict(_figures(fit, alpha)) for alpha in alphas or [0.05]}
    cells = {}
    for row, (coef, error, *_) in levels[0.05].items():
        limits = [levels[alpha][row][2:] for alpha in alphas if error > 0]
        stars = "*" * sum(max(low, -high) > 1e-6 * error for low, high in limits)
        if not np.isnan(coef):
            cells[row] = form % coef + stars, f"({form % error})" if error > 0 else ""
    return cells


def _ordered(rows: list[_Row], first: Sequence[str], drop_omitted: bool) -> list[_Row]:
    """Rows by section, variable and lag, after those that the user put `first`."""
    variables = list(dict.fromkeys(row.variable for row in rows))
    rows = sorted(rows, key=lambda r: (r.section, variables.index(r.variable), r.lag))
    named = {n: [r for r in rows if n in (r.variable, r.figure)] for n in _names(first)}
    if unknown := [name for name, found in named.items() if not found]:
        raise ValueError(
            f"regressor_order has {listing(unknown)}, which no fit has. Choose from "
            f"{listing(variables)}, or a figure such as 'x.L0' or 'x.long_run'."
        )
    rest = [] if drop_omitted and named else rows
    return list(dict.fromkeys([*(r for found in named.values() for r in found), *rest]))


def _specification(
    fits: list[Fit], dummies: list[str], present: str, absent: str
) -> Iterator[tuple[str, list[str]]]:
    """The rows that say what was fitted."""
    yield "Dep. variable", [fit.layout.response_name for fit in fits]
    written = [fit.layout.written for fit in fits]
    for name in dict.fromkeys(term.name for terms in written for term in terms):
        calls = [[t.shape.call() for t in w if t.name == name] for w in written]
        yield f"Shape of {name}", [_OBVIOUS.sub("", " + ".join(c)) for c in calls]
    yield "Errors", [" ".join(_comparison.error_labels(fit)) for fit in fits]
    yield "Instrumented", [", ".join(fit.spec.options.endogenous) for fit in fits]
    yield "Imposed", ["; ".join(fit.estimate.equalities) for fit in fits]
    yield "Weighted", ["Yes" * (WEIGHTED in fit.measures.sample_notes) for fit in fits]
    effects = [
        effect_names(fit.spec.options.absorb)
        + [g for g in dummies if f"C({g})" in " ".join(fit.layout.fixed_names)]
        for fit in fits
    ]
    for name in dict.fromkeys([*dummies, *(name for fe in effects for name in fe)]):
        yield f"{name} FE", [present if name in fe else absent for fe in effects]


def _measures(results: list[Any], form: str) -> Iterator[tuple[str, list[str]]]:
    """The covariance, the rows and the fit. Without a `form` there is no R-squared."""
    families = [getattr(each, "family", None) for each in results]
    yield "Family", [type(f).__name__ if f else "" for f in families]
    yield "Link", [type(f.link).__name__ if f else "" for f in families]
    yield "Covariance", [each.cov_type for each in results]
    for label, member in _MEASURES.items():
        values = [getattr(each, member, np.nan) for each in results]
        values = [value() if callable(value) else value for value in values]
        if spec := {"nobs": "%.0f", "aic": "%.2f"}.get(member, form):
            yield label, ["" if np.isnan(value) else spec % value for value in values]


def _notes(names: list[str], fits: list[Fit], shown: set[str]) -> Iterator[str]:
    """What cannot be compared, and each caveat once for the fits that share it."""
    yield _comparison.different_samples(names, fits)
    for name in fits[0].layout.regressors:
        if all(name in fit.layout.regressors for fit in fits):
            yield _comparison.different_lags(names, fits, name)
    shared: dict[str, list[str]] = {}
    for name, fit in zip(names, fits, strict=True):
        for caveat in caveats_of(fit):
            if not caveat.figures or shown.intersection(caveat.figures):
                shared.setdefault(str(caveat), []).append(name)
    yield from (f"{', '.join(which)}: {text}" for text, which in shared.items())
