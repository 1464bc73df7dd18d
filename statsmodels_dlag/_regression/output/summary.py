"""The printed summary of a lag regression."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._distribution import MIXED_SIGNS
from ..._report import Facts, Summary, Table, abridge, number
from ..._typing import Array
from ..analysis.lag_tables import NO_REGRESSOR
from ..fit import ratio

if TYPE_CHECKING:
    from ..results import LagResults

_BAR = 14
_STATISTICS = {
    "long_run_response": "long-run response",
    "mean_lag": "mean lag",
    "median_lag": "median lag",
}
_CAVEATS = {
    MIXED_SIGNS: (
        "has weights of both signs, so its mean and median lag are not those of a "
        "distribution, and may lie anywhere."
    ),
    "unstable": (
        "has multipliers that do not die out, so it has no long-run response, mean lag "
        "or median lag."
    ),
    "weights sum to zero": (
        "has weights that sum to zero, so it has no mean or median lag."
    ),
    "long-run response may be zero": (
        "has a long-run response that may be zero, so its mean and median lag are "
        "poorly determined."
    ),
}


def summarize(results: LagResults, alpha: float, title: str | None) -> Summary:
    """Put the tables and notes together."""
    layout = results._layout
    names = dict.fromkeys(term.name for term in layout.terms)
    tables = [_head(results, title), _parameters(results, alpha)]
    tables += [_weights(results, name, alpha) for name in names]
    notes = [f"WARNING: {problem}" for problem in results._estimate.problems]
    notes += _notes(results)
    if layout.regressors:
        table, caveats = _long_run(results, alpha)
        tables.append(table)
        notes += caveats
    tables += [*results._own_tables(), _residuals(results)]
    return Summary(tables, notes + results._own_notes())


def _count(value: float) -> str:
    return f"{value:.0f}" if value == round(value) else f"{value:.2f}"


def _head(results: LagResults, title: str | None) -> Table:
    figures, model = results._figures, type(results.model).__name__
    centring = "" if results.k_constant else " (uncentered)"
    left = [
        ("Dep. Variable", results._layout.response_name),
        ("Model", model),
        ("Method", results._method_name()),
        ("Sample", f"{figures.first} - {figures.last}"),
        ("No. Observations", _count(results.nobs)),
        *([("No. Units", str(figures.units))] if figures.units else []),
        ("Df Residuals", _count(results.df_resid)),
        ("Df Model", _count(results.df_model)),
        ("Covariance Type", results.cov_type),
    ]
    overall = [
        ("F-statistic", f"{results.fvalue:.4g}"),
        ("Prob (F-statistic)", f"{results.f_pvalue:.3g}"),
    ]
    right = [
        (f"R-squared{centring}", f"{results.rsquared:.4f}"),
        (f"Adj. R-squared{centring}", f"{results.rsquared_adj:.4f}"),
        *([] if np.isnan(results.fvalue) else overall),
        ("Sum of squared resid.", f"{results.ssr:.8g}"),
        ("S.E. of regression", f"{np.sqrt(results.scale):.6g}"),
        ("Log-Likelihood", f"{results.llf:.3f}"),
        ("AIC", f"{results.aic:.3f}"),
        ("BIC", f"{results.bic:.3f}"),
    ]
    return Facts(f"{model} Regression Results" if title is None else title, left, right)


def _limits(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def _rows(count: int, width: int, row: Any) -> list[list[str]]:
    return [
        ["..."] + [""] * (width - 1) if k is None else row(k) for k in abridge(count)
    ]


def _ratio_text(value: float) -> str:
    return f"{value:.3f}" if not abs(value) >= 1e4 else f"{value:.2e}"


def _parameters(results: LagResults, alpha: float) -> Table:
    params, errors, layout = results._params, results._bse, results._layout
    ratios, margin = ratio(params, errors), results._critical_value(alpha) * errors
    pvalues, names = results._pvalues(ratios), layout.param_names

    def row(k: int) -> list[str]:
        test = [_ratio_text(ratios[k]), f"{pvalues[k]:.3f}"]
        limits = [number(params[k] - margin[k]), number(params[k] + margin[k])]
        return [names[k], number(params[k]), number(errors[k]), *test, *limits]

    rows, start = [row(k) for k in range(layout.fixed.stop)], layout.fixed.stop
    for own in layout.term_params:
        rows += _rows(len(own), 7, lambda k, start=start: row(start + k))
        start += len(own)
    rows += [row(k) for k in range(start, len(names))]
    letter = "t" if results.use_t else "z"
    return Table(
        "Parameters",
        ["", "coef", "std err", letter, f"P>|{letter}|", *_limits(alpha)],
        rows,
    )


def _bars(weights: Array) -> Any:
    """Return a function that draws a weight to the left or right of an axis."""
    finite = weights[np.isfinite(weights)]
    low, high = finite.min(initial=0.0), finite.max(initial=0.0)
    unit = (high - low) / _BAR or 1.0
    left = round(-low / unit)

    def draw(weight: float) -> str:
        length = round(abs(weight) / unit) if np.isfinite(weight) else 0
        bar = "#" * length
        return f"{bar:>{left}}|" if weight < 0 else f"{'':{left}}|{bar}"

    return draw


def _weights(results: LagResults, name: str, alpha: float) -> Table:
    distribution = results._distribution(name, feedback=False)
    infinite = len(distribution.denominator) > 1
    horizon = distribution._horizon(1e-2, 12) if infinite else None
    table = results.lag_weights(name, alpha, horizon=horizon)
    values, draw = table.to_numpy(), _bars(table["coef"].to_numpy())
    rows = _rows(
        len(table),
        6,
        lambda k: [f"L{table.index[k]}", *map(number, values[k]), draw(values[k, 0])],
    )
    if infinite:
        rows.append(["..."] + [""] * 5)
    calls = [name] * (name in results._layout.fixed_names)
    calls += [t.shape.call(name) for t in results._layout.terms if t.name == name]
    header = ["lag", "coef", "std err", *_limits(alpha), ""]
    return Table(f"Lag weights: {' + '.join(calls)}", header, rows, left=(0, 5))


def _long_run(results: LagResults, alpha: float) -> tuple[Table, list[str]]:
    table = results._lag_summary(alpha, "wald")
    rows, caveats = [], {}
    for (name, statistic), (*values, note) in table.iterrows():
        cells = list(map(number, values))
        if statistic == "median_lag":
            cells = [f"{values[0]:.0f}", cells[1], *(f"{v:.6g}" for v in values[2:])]
        rows.append([f"{name}: {_STATISTICS[statistic]}{' *' if note else ''}", *cells])
        if note:
            caveats[name] = f"* {name} {_CAVEATS[note]}"
    title = (
        "Long run"
        + ", through the lags of the response" * results._layout.has_response_lags
    )
    return Table(title, ["", "coef", "std err", *_limits(alpha)], rows), list(
        caveats.values()
    )


def _residuals(results: LagResults) -> Table:
    figures, normality = results._figures, results.test_normality()
    left = [
        ("Durbin-Watson", f"{figures.durbin_watson:.4f}"),
        ("Skew", f"{figures.skew:.3f}"),
        ("Kurtosis", f"{figures.kurtosis:.3f}"),
    ]
    right = [
        ("Jarque-Bera (JB)", f"{normality.statistic:.3f}"),
        ("Prob(JB)", f"{normality.pvalue:.3g}"),
        ("Cond. No.", f"{results.condition_number:.3g}"),
    ]
    return Facts("Residuals", left, right)


def _notes(results: LagResults) -> list[str]:
    layout, notes = results._layout, [results._covariance.describe()]
    if results._is_applied:
        notes.append(
            "The parameters and their standard errors come from an earlier fit. Only "
            "the measures of fit describe these data."
        )
    if not results.k_constant:
        notes.append("R-squared is uncentered, because the model has no constant.")
    if layout.ar_order or layout.ma_order:
        notes.append(
            "Residuals and measures of fit are those of one-step predictions, which "
            "include the AR or MA errors."
        )
    if layout.has_response_lags:
        notes.append(
            "Lags of the response bias Durbin-Watson towards 2. Use "
            "test_serial_correlation()."
        )
        if not layout.regressors:
            notes.append(NO_REGRESSOR)
    if _overlooks_serial_correlation(results):
        notes.append(
            "Durbin-Watson is far from 2, so the errors are serially correlated and "
            "these standard errors are not reliable. Try cov_type='HAC', or ar=."
        )
    return notes + results._figures.sample_notes


def _overlooks_serial_correlation(results: LagResults) -> bool:
    """Whether a first-order correlation is both sizeable and clear, at 1%."""
    correlation = abs(1 - results._figures.durbin_watson / 2)
    allows = results.cov_type.lower().startswith(("hac", "cluster"))
    return not allows and correlation > max(0.15, 2.58 / np.sqrt(results.nobs))
