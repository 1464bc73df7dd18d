"""Put together the summary of a lag regression, of any family."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import listing
from ..._data.mixed.aligned import frequency_labels
from ..._output import tables as text
from ..._output.report import FactList, Facts, Label, Summary, Table
from ..._output.tables import STATISTICS, marks_of
from ..._shapes import lag_label
from ..._typing import Array
from ..analysis import lag_tables
from ..analysis.constraints import centres
from ..analysis.diagnostics import Diagnostics
from ..analysis.first_stage import InstrumentTests, tests_table
from ..analysis.goodness import FitStatistics, SumsOfSquares
from ..analysis.hypotheses import overall_test
from ..analysis.parameters import t_ratios
from ..caveats.gather import caveats_of
from ..caveats.many_effects import effect_periods, short_panel_bias
from ..fit import Fit, kept
from ..intervals.methods import LABELS, has_shapes

# The facts that a slim heading leaves out.
_DETAILS = {"Model", "Calendar", "Df Residuals", "Df Model", "Pearson chi2", "AIC"}
_DETAILS |= {"BIC", "Log-Likelihood", "Sum of squared resid."}
# In rows times parameters. Beyond it a residual test takes longer than the summary.
_MOST_TESTED = 200_000
Marks = Mapping[str, str]
# With more regressors, the median lags are left to ``lag_summary``.
_MOST_MEDIANS = 3


def summarise(
    fit: Fit, first: Table, extra: list[Table], xname: Any, alpha: float, slim: bool
) -> Summary:
    """The `first` table, the figures, a family's `extra` tables and the notes."""
    caveats = caveats_of(fit, alpha)
    marks = marks_of(caveat.figures for caveat in caveats)
    tables = [
        _parameters(fit, alpha, xname, marks),
        *(_weights(fit, name, alpha, marks) for name in lag_tables.shaped_names(fit)),
        _long_run(fit, alpha, marks, slim),
    ]
    if fit.measures.first_stage and not slim:
        tables.append(tests_table(InstrumentTests(fit).first_stage))
    notes = [*map(str, caveats), *map(Label, _labels(fit))]
    return Summary([first, *tables, *extra], notes)


def _count_text(value: float) -> str:
    """A count, with decimals only if it is an effective one."""
    return f"{value:.0f}" if value == round(value) else f"{value:.2f}"


def heading(
    fit: Fit, title: str, model: str, yname: str | None, right: FactList, slim: bool
) -> Table:
    """The facts that every family has, beside its own on the `right`."""
    measures = fit.measures
    left = [
        ("Dep. Variable", fit.layout.response_name if yname is None else yname),
        ("Model", model),
        ("Method", fit.estimator.describe(fit.layout, fit.estimate)),
        ("Sample", f"{measures.first} - {measures.last}"),
        ("Calendar", measures.calendar or None),
        ("No. Observations", _count_text(fit.nobs)),
        ("No. Units", measures.units),
        ("Df Residuals", _count_text(fit.df_resid)),
        ("Df Model", _count_text(FitStatistics(fit).df_model)),
        ("Covariance Type", fit.covariance.cov_type),
    ]
    omitted = _DETAILS if slim else set()
    return Facts(title, *([f for f in h if f[0] not in omitted] for h in (left, right)))


def least_squares_facts(fit: Fit) -> list[tuple[str, Any]]:
    """The right half, where the fit is measured by sums of squares."""
    centring, test = "" if fit.spec.k_constant else " (uncentered)", overall_test(fit)
    within = SumsOfSquares(fit).rsquared_within if fit.spec.options.absorb else np.nan
    return [
        (f"R-squared{centring}", f"{SumsOfSquares(fit).rsquared:.4f}"),
        (f"Adj. R-squared{centring}", f"{SumsOfSquares(fit).rsquared_adj:.4f}"),
        ("Within R-squared", f"{within:.4f}"),
        ("F-statistic", f"{test.statistic / test.rank:.4g}"),
        ("Prob (F-statistic)", f"{test.pvalue(use_f=True):.3g}"),
        ("Sum of squared resid.", f"{fit.measures.ssr:.8g}"),
        ("S.E. of regression", f"{np.sqrt(fit.inference.scale):.6g}"),
        ("Log-Likelihood", f"{fit.measures.llf:.3f}"),
        ("AIC", f"{FitStatistics(fit).aic:.3f}"),
        ("BIC", f"{FitStatistics(fit).bic:.3f}"),
    ]


def prepare(fit: Fit) -> None:
    """Find the summary's figures that need the data, before those go."""
    caveats_of(fit)
    if fit.spec.data and (has_shapes(fit) or fit.covariance.cov_type == "HAR"):
        summarise(fit, Facts("", []), [], None, 0.05, False)
        overall_test(fit)


@kept("serial correlation", [])
def serial_facts(fit: Fit) -> FactList:
    """``test_serial_correlation``, at lag 1 in a panel, if it is valid and quick."""
    width = fit.estimate.directions.shape[1] + 20 * bool(fit.problem.effects.rank)
    if fit.nobs * width > _MOST_TESTED or any(short_panel_bias(fit)):
        return []
    try:
        found = Diagnostics(fit).test_serial_correlation(fit.measures.units and 1)
    except ValueError:  # The estimator has no such test, or the fit is exact.
        return []
    name = found.name.removesuffix(" test").replace("Recentred p", "P")
    return [(f"{name} to lag {found.null.split()[-1]}", f"p={found.pvalue:.3f}")]


def residual_facts(fit: Fit) -> Table:
    """The residual statistics of least squares, with Durbin-Watson where it holds."""
    layout, measures, options = fit.layout, fit.measures, fit.spec.options
    normality = Diagnostics(fit).test_normality()
    is_dynamic = layout.has_response_lags or layout.has_error_model
    serial: FactList = [("Durbin-Watson", f"{measures.durbin_watson:.4f}")]
    if is_dynamic or options.endogenous or options.absorb or effect_periods(fit):
        serial = serial_facts(fit)
    facts = [
        *serial,
        ("Jarque-Bera", f"{normality.statistic:.2f} (p={normality.pvalue:.3f})"),
        ("Cond. No.", f"{SumsOfSquares(fit).condition_number:.3g}"),
        ("Skew, kurtosis", f"{measures.skew:.3f}, {measures.kurtosis:.3f}"),
    ]
    facts = [fact for fact in facts if "nan" not in fact[1]]
    return Facts("", facts[::2], facts[1::2])


def _parameters(fit: Fit, alpha: float, xname: Any, marks: Marks) -> Table:
    """The parameters, but in print without those that their weights' table repeats."""
    letter = "t" if fit.covariance.use_t else "z"
    names, shown = fit.layout.param_names, lag_tables.printed_parameters(fit)
    labels = names if xname is None else _renamed(names, xname)
    limits = fit.intervals(fit.params, fit.param_gradient, alpha)
    table = text.with_tests(np.column_stack([limits, *t_ratios(fit)]), letter, labels)
    if fit.estimator.ratio_name:
        table["ratio"] = np.where(_have_ratios(fit), _exp(fit.params), np.nan)
    marked = {k: f"{k}{marks.get(n, '')}" for k, n in zip(labels, names, strict=True)}
    return text.parameter_table("Parameters", table, alpha, shown, marked.get)


def _have_ratios(fit: Fit) -> list[bool]:
    """The parameters whose column can be one unit higher alone, unlike a spline's."""
    layout, widths = fit.layout, Counter(fit.layout.fixed_terms)
    pairs = zip(layout.fixed_names, layout.fixed_terms, strict=True)
    plain = [widths[term] == 1 or "[T." in name for name, term in pairs]
    if fit.spec.constant is not None:
        plain = list(plain & (fit.spec.constant == 0))
    others = {*lag_tables.shaped_names(fit), *layout.basis_of}
    terms = zip(layout.terms, layout.term_params, strict=True)
    return plain + [term.name not in others for term, params in terms for _ in params]


def _exp(values: Any) -> Array:
    with np.errstate(over="ignore"):
        return np.exp(values)


def _renamed(names: list[str], xname: Any) -> list[str]:
    if isinstance(xname, Mapping | pd.Series) and set(xname.keys()) <= set(names):
        return [xname.get(name, name) for name in names]
    if isinstance(xname, Mapping):
        raise ValueError(
            f"xname has the keys {listing(xname)}. Use the parameters {listing(names)}."
        )
    if len(xname) != len(names):
        raise ValueError(
            f"xname has {len(xname)} names. Give one for each of the {len(names)} "
            "parameters."
        )
    return list(xname)


def _weights(fit: Fit, name: str, alpha: float, marks: Marks) -> Table:
    """The weights of a term, under the calls that make them up."""
    layout = fit.layout
    parts = layout.forms.parts(name, layout.expressions, whole=False)
    calls = [each for each in layout.fixed_names if each in parts]
    for term in (t for t in layout.terms if t.name in parts):
        by, call = layout.forms.interactions.get(term.name), term.shape.call
        calls.append(f"{by.column}:{call(by.regressor)}" if by else call(term.name))
    subject = " + ".join(calls)
    table, found = lag_tables.shown_weights(fit, name, alpha)
    if (found.method != "wald" or found.reason) and fit.inference.exists:
        subject += f", with {LABELS[found.method]} intervals"
    if fit.estimator.ratio_name:
        table = table.assign(ratio=_exp(table["coef"]))

    params = set(layout.param_names)  # Weights that are parameters keep their names.

    def label(lag: int) -> str:
        whole = f"{name}.{lag_label(lag)}"
        return (whole if whole in params else lag_label(lag)) + marks.get(whole, "")

    goes_on = fit.transfer(name, feedback=False).is_infinite
    return text.weights_table(subject, table, alpha, goes_on, label)


def _long_run(fit: Fit, alpha: float, marks: Marks, slim: bool) -> Table:
    """Each regressor's long-run response, with the mean and median of several lags."""
    layout, names = fit.layout, lag_tables.long_run_names(fit)
    rows: dict[tuple[Any, str], list[Any]] = {}
    count = 2 if slim or len(names) > _MOST_MEDIANS else 3
    for name in names:
        found = lag_tables.long_run_rows(fit, name, alpha)[1]
        if len(found) == 1 and found[0][0][0] in fit.params:
            continue  # The long run of a single lag may be printed already.
        for key, (row, method, _) in zip(STATISTICS, found[:count], strict=False):
            rows[name, key] = [*row, "" if np.isnan(row[2]) else LABELS[method]]
            if key == "long_run" and (ratio := fit.estimator.ratio_name):
                coef, _, lower, upper = _exp(row)
                rows[name, f"long-run {ratio}"] = [coef, np.nan, lower, upper]
    title = "Long run" + f" of {layout.level_name}" * bool(layout.forms.level)
    title += f", through the lags of {layout.response_name}" * layout.has_response_lags
    return text.long_run_table(title, rows, alpha, marks)


def _labels(fit: Fit) -> Iterator[str]:
    """What a reader needs to know what the figures are, each as ``"Name: value."``."""
    layout, found = fit.layout, fit.estimate
    if fit.covariance.settings:
        yield fit.covariance.describe()
    if fit.covariance.has_own_degrees:
        yield "Degrees of freedom: each figure has its own; see t_test()."
    if fit.is_applied:
        yield "Parameters: from an earlier fit."
    yield from fit.measures.sample_notes
    yield from frequency_labels(layout.frequencies) if layout.frequencies else ()
    if aliased := fit.spec.options.aliased + fit.spec.options.references:
        yield f"Dropped as aliased: {', '.join(aliased)}."
    if layout.orders.difference_periods:
        drift = ", and the constant is a drift" * fit.spec.k_constant
        yield f"Measures of fit: of the differences{drift}."
    if count := layout.size - layout.states.start:
        yield f"Initial states: {count:,} estimated."
    if found.equation_rows:
        yield f"Rows with all lags: {found.equation_rows:,}."
    if found.equalities:
        yield f"Imposed: {'; '.join(found.equalities)}."
    yield from (_constraints(fit, k) for k in found.constraints)
    if found.constraints:
        yield "Standard errors: given the active constraints."
    for k, value in found.penalties.items():
        yield f"Smoothness penalty of {layout.terms[k].name}: {value:.6g}."
    if layout.bases:
        yield f"Effect of {listing(layout.bases)}: see exposure_response()."
    elif layout.has_response_lags and not layout.regressors:
        yield "Long run: write a plain regressor x as lags(x, 0) to get it."
    if fit.has_curved_feedback:
        yield "Lag weights: with past responses held fixed, so there is no long run."
    if ratio := fit.estimator.ratio_name:
        yield f"Ratio: exp(coef), the {ratio} for one more unit."


def _constraints(fit: Fit, position: int) -> str:
    """What constrains a term, how much of that binds, and where its pieces meet."""
    term, report = fit.layout.terms[position], fit.estimate.constraints[position]
    run, knots = term.shape.inequalities[0], centres(term.shape)[~report.active]
    rule = f"differences of order {run.r} {'>=' if run.sign > 0 else '<='} 0"
    rules = [rule] * (run.size > run.r) + ["weights >= 0"] * run.nonnegative
    where = f"; knots at lags {', '.join(map(str, knots))}" * (0 < len(knots) <= 8)
    states = np.concatenate([report.active, *[report.bound_active] * run.nonnegative])
    active = f"{states.sum():,} of {len(states):,} active"
    return f"Constraints on {term.name}: {' and '.join(rules)}, {active}{where}."
