"""Several fits as the columns of one table, for a paper."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_bool, listing
from .._output.report import Columns, Label, Summary, Table
from .._output.tables import STATISTICS
from .._results.analysis.lag_tables import table_with_limits
from .._results.analysis.printed_lags import (
    long_run_names,
    long_run_rows,
    shown_horizon,
)
from .._results.caveats.gather import caveats_of
from .._results.fit import Fit
from .._results.results import LagResults, fit_of
from .._shapes import lag_label
from . import _comparison

_STARS = (0.1, 0.05, 0.01)
_WEIGHTS, _CONTROLS, _LONG_RUN = range(3)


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
    fits, names = (
        [fit_of(each) for each in checked],
        _headings(given, model_names, checked),
    )
    if not re.fullmatch(r"[^%]*%[^%a-z]*[defgEG]([^%]|%%)*", str(float_format)):
        raise ValueError(f"float_format={float_format!r} is no format such as '%.3f'.")
    alphas = _STARS if check_bool("stars", stars) else ()
    dummies = [f"C({name})" for name in _names(fixed_effects or ())]
    columns = [_cells(fit, float_format, alphas) for fit in fits]
    found = dict.fromkeys(key for column in columns for key in column)
    keys = [key for key in found if not any(each in key[1] for each in dummies)]
    keys = _ordered(
        keys, _names(regressor_order), check_bool("drop_omitted", drop_omitted)
    )
    labels, rows = [], []
    for key in keys:
        name, end = key[1:]
        labels += [
            f"{name}: {STATISTICS[end]}" if end in STATISTICS else _figure(key),
            "",
        ]
        rows += zip(*(column.get(key, ("", "")) for column in columns), strict=True)
    rules = [2 * k for k in range(1, len(keys)) if keys[k][0] > keys[k - 1][0]]
    effects = [_effects(fit, _names(fixed_effects or ())) for fit in fits]
    form = float_format if check_bool("include_r2", include_r2) else ""
    parts = [
        [_specification(fit) for fit in fits],
        [
            {e: fe_present if e in own else fe_absent for some in effects for e in some}
            for own in effects
        ],
        [_measures(each, form) for each in checked],
        [_info(each, info_dict or {}) for each in checked],
    ]
    rules.append(len(rows))
    for part in parts:
        for label in dict.fromkeys(key for each in part for key in each):
            labels.append(label)
            rows.append(tuple(each.get(label, "") for each in part))
    legend = "Standard errors in parentheses." + " * p<.1, ** p<.05, *** p<.01." * stars
    notes = [*_notes(names, fits, {*map(_figure, keys)}), Label(legend)]
    return ColumnSummary(pd.DataFrame(rows, labels, names), rules, notes)


def _names(given: Iterable[Any]) -> list[str]:
    return [given] if isinstance(given, str) else list(map(str, given))


def _headings(given: Any, model_names: Sequence[str], results: list[Any]) -> list[str]:
    names = _names(model_names) or _names(given if isinstance(given, Mapping) else [])
    if names and len(names) != len(results):
        raise ValueError(
            f"model_names has {len(names)} names. Give one for each of the "
            f"{len(results)} results."
        )
    return _comparison.distinct(names or [f"({k + 1})" for k in range(len(results))])


# A row's section, its variable, and any lag or statistic.
Key = tuple[int, str, Any]


def _figure(key: Key) -> str:
    """The name by which tests and caveats know a row."""
    section, name, end = key
    end = lag_label(end) if section == _WEIGHTS else end
    return name if section == _CONTROLS else f"{name}.{end}"


def _figures(fit: Fit, alpha: float) -> Iterator[tuple[Key, Any]]:
    """Each row's estimate, standard error and default limits."""
    layout, lagged = fit.layout, set()
    for term, params in zip(layout.terms, layout.term_params, strict=True):
        if (name := term.name) not in layout.basis_of:
            lagged.update(params)
            last = shown_horizon(fit, name)
            table = table_with_limits(fit, name, "weights", last, alpha, quiet=True)[0]
            yield from (
                ((_WEIGHTS, name, lag), row) for lag, *row in table.itertuples()
            )
    rows = fit.intervals(fit.params, fit.param_gradient, alpha)
    for name, row in zip(layout.param_names, rows, strict=True):
        if name not in lagged:
            yield (_CONTROLS, name, ""), row
    for name in long_run_names(fit):
        total, mean, _ = (row for row, *_ in long_run_rows(fit, name, alpha)[1])
        yield (_LONG_RUN, name, "long_run"), total
        if (transfer := fit.transfer(name)).is_infinite or len(transfer.d_num) > 1:
            yield (_LONG_RUN, name, "mean_lag"), mean


def _cells(fit: Fit, form: str, alphas: Sequence[float]) -> dict[Key, tuple[str, str]]:
    """Each row's estimate with its stars, and its standard error."""
    levels = {alpha: dict(_figures(fit, alpha)) for alpha in alphas or [0.05]}
    cells = {}
    for key, (coef, error, *_) in levels[0.05].items():
        limits = [levels[alpha][key][2:] for alpha in alphas if error > 0]
        stars = "*" * sum(max(low, -high) > 1e-6 * error for low, high in limits)
        if not np.isnan(coef):
            cells[key] = form % coef + stars, f"({form % error})" if error > 0 else ""
    return cells


def _ordered(keys: list[Key], first: list[str], drop_omitted: bool) -> list[Key]:
    """Rows by section, variable and lag, after those that the user put first."""
    variables = {name: k for k, name in enumerate(dict.fromkeys(k[1] for k in keys))}
    keys = sorted(keys, key=lambda key: (key[0], variables[key[1]], key[2]))
    chosen = {name: [k for k in keys if name in (k[1], _figure(k))] for name in first}
    if unknown := [name for name, rows in chosen.items() if not rows]:
        raise ValueError(
            f"regressor_order has {listing(unknown)}, which no fit has. Choose from "
            f"{listing(variables)}, or a figure such as 'x.L0' or 'x.long_run'."
        )
    rest = [] if drop_omitted and first else keys
    return list(dict.fromkeys([*(k for rows in chosen.values() for k in rows), *rest]))


def _specification(fit: Fit) -> dict[str, str]:
    facts = {"Dep. variable": fit.layout.response_name}
    for term in fit.layout.written:
        call, label = term.shape.call(), f"Shape of {term.name}"
        call = re.sub(r"\b(lags|degree|r)=|\(\)$", "", call)
        facts[label] = f"{facts[label]} + {call}" if label in facts else call
    facts["Errors"] = " ".join(_comparison.error_labels(fit))
    facts["Instrumented"] = ", ".join(fit.spec.options.endogenous)
    return {label: text for label, text in facts.items() if text}


def _effects(fit: Fit, variables: list[str]) -> list[str]:
    """The labels of the absorbed effects, and of any of `variables` with dummies."""
    terms = " ".join(fit.layout.fixed_names)
    names = [name for name in variables if f"C({name})" in terms]
    absorbed = [":".join(map(str, way)) for way in fit.spec.options.absorb]
    return [f"{name} FE" for name in absorbed + names]


def _measures(results: Any, form: str) -> dict[str, str]:
    """The covariance, the rows and the fit. Without a `form` there is no R-squared."""
    facts = {"Covariance": results.cov_type, "Observations": f"{results.nobs:.0f}"}
    if (
        family := fit_of(results).spec.family == "GeneralizedLag"
        and results._fit.family
    ):
        facts = {"Family": f"{family.name}, {family.link_name.lower()}", **facts}
        shares = {"Pseudo R-squared": results.pseudo_rsquared()}
    else:
        shares = {"R-squared": results.rsquared, "R-squared Adj.": results.rsquared_adj}
    facts |= {
        label: form % v for label, v in shares.items() if form and not np.isnan(v)
    }
    return facts | ({} if np.isnan(results.aic) else {"AIC": f"{results.aic:.2f}"})


def _info(results: LagResults, functions: Mapping[str, Any]) -> dict[str, str]:
    own: Mapping[str, Callable[..., Any]] = functions.get(
        type(results.model).__name__, functions
    )
    return {
        label: str(f(results)) for label, f in own.items() if not isinstance(f, Mapping)
    }


def _notes(names: list[str], fits: list[Fit], shown: set[str]) -> Iterator[str]:
    """What cannot be compared, and each caveat once for the fits that share it."""
    yield _comparison.different_samples(names, fits)
    yield from {
        _comparison.different_lags(names, fits, x): 0
        for x in fits[0].layout.regressors
        if all(x in fit.layout.regressors for fit in fits)
    }
    shared: dict[str, list[str]] = {}
    for name, fit in zip(names, fits, strict=True):
        for caveat in caveats_of(fit):
            if not caveat.figures or shown.intersection(caveat.figures):
                shared.setdefault(str(caveat), []).append(name)
    yield from (f"{', '.join(which)}: {text}" for text, which in shared.items())
