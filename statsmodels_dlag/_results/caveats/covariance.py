"""Standard errors that are too small: by a working model, or by the residuals."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg
from statsmodels.tools.sm_exceptions import EstimationWarning, InvalidTestWarning

from ..._inference.coverage import (
    Estimates,
    coverage,
    cutoff,
    draw_estimates,
    robust_ratios,
)
from ..._inference.robust.working_model import ResidualMaker
from ..._inference.wald import Wald
from ..._numerics.least_squares import penalised, triangle
from ..._problem.support import covariance_feature
from ..._shapes import lag_label
from ..._typing import Array
from ..fit import Fit, kept
from .caveat import Caveat, Remedy, in_words, offered, ratios_of, warn_of
from .many_effects import expected_correlation

# Coverages at a nominal 95%: below them a figure is in doubt, a test warns, and a
# figure is badly off.
DOUBTFUL, OVERSIZED, BADLY_OFF = 0.92, 0.91, 0.80
# Of more figures than this in one call, an even selection is judged.
_MOST_FIGURES = 16
# The chance that noise alone contradicts the plain errors of any figure in one call.
_FALSE_ALARMS = 0.05
# With less than this share of its variance, the residuals are blind to a figure.
_BLIND = 0.15
# Shared shocks are clear from so many standard errors.
_CLEAR = 3.0
_ALLOW_FOR_CORRELATION = ("HAC", "HAR", "hac-panel", "hac-groupsum", "cluster", "CR2")


class Finding(NamedTuple):
    """
    What is predicted of a 95% interval, or of a 5% test.

    Attributes
    ----------
    figure : str
        Its label.
    coverage : float
        The chance that the interval covers, or that the test accepts a true null.
    bias : float
        The estimated variance over the true one; for a joint test the least.
    degrees : float
        Satterthwaite's degrees of freedom of that estimate.
    better : dict
        Arguments of ``fit`` that would do better, with any ``groups`` as they are. It
        is empty if there are none.
    """

    figure: str
    coverage: float
    bias: float
    degrees: float
    better: dict[str, str | bool]


def findings(
    fit: Fit, gradient: Array, labels: Sequence[str], use_t: bool | None = None
) -> list[Finding]:
    """
    Judge the figure in each row of `gradient`. The worst comes first.

    A sandwich is judged under a working model. Plain errors have a finding only where
    robust ones contradict them clearly. What cannot be judged without data has none.
    """
    judged = _selected(gradient)
    if not (judged.size and fit.inference.exists):
        return []
    rows, use_t = gradient[judged], fit.covariance.use_t if use_t is None else use_t
    df = fit.inference.degrees(rows)
    if fit.covariance.cov_type == "nonrobust":
        bias, degrees = _contradicted(fit, rows), np.full(len(rows), fit.df_resid)
    elif fit.covariance.has_own_degrees:
        moments = [fit.inference.moments(row[None]) for row in rows]
        bias, degrees = np.array([each.shares[0] for each in moments]), np.asarray(df)
    elif estimates := _estimates(fit, rows):
        bias, degrees = estimates.each(rows)
    else:
        return []
    covered = coverage(bias[None], degrees, cutoff(1, df if use_t else None))
    by_t = coverage(bias[None], degrees, cutoff(1, df))
    needs_t = (by_t >= DOUBTFUL) & (covered < DOUBTFUL)
    table = np.column_stack([covered, bias, degrees]).tolist()
    return [
        Finding._make([labels[judged[j]], *table[j], _better(fit, bias[j], needs_t[j])])
        for j in np.argsort(covered, kind="stable")
        if not np.isnan(covered[j])
    ]


def joint_finding(fit: Fit, test: Wald, use_f: bool) -> Finding | None:
    """Judge a Wald test under a sandwich, in its F or its chi-square form."""
    if fit.covariance.cov_type == "nonrobust" or np.isnan(test.statistic):
        return None
    rank, factor = len(test.gradient), 1.0
    if fit.covariance.has_own_degrees:
        shares, degrees = fit.inference.moments(test.gradient)
        factor = degrees / test.df  # The statistic has been scaled down by so much.
    elif estimates := _estimates(fit, test.gradient):
        shares, degrees = estimates.joint(test.gradient)
    else:
        return None
    covered, by_f = (
        float(coverage(shares, degrees, factor * cutoff(rank, df)))
        for df in (test.df if use_f else None, test.df)
    )
    better = _better(fit, shares[0], by_f >= DOUBTFUL > covered)
    label = f"{rank} restriction{'s' * (rank > 1)}"
    return Finding(label, covered, float(shares[0]), degrees, better)


def printed_findings(fit: Fit) -> list[Finding]:
    """Those of each long run, the lag weights and the controls that stand alone."""
    labels, gradient = _printed_figures(fit)
    return findings(fit, gradient, labels)


@kept("shared shocks", {})
def shared_shocks(fit: Fit) -> dict[str, float]:
    """
    The coverage of each figure that is in doubt, for units share each period's shock.

    The shock's variance is the mean product of residuals in one period, over the pairs
    that the covariance takes as independent. It adds to a figure's (Moulton, 1986).
    """
    clusters, kind = fit.covariance.clusters, fit.covariance.cov_type
    is_allowed_for = kind == "hac-groupsum" or getattr(clusters, "ndim", 0) > 1
    if is_allowed_for or (fit.measures.units or 1) < 2 or not _has_own_residuals(fit):
        return {}
    periods = pd.factorize(fit.design.sample_times)[0]
    groups = fit.design.sample_units if clusters is None else clusters
    cells, keys = pd.factorize(groups.astype(np.int64) * len(periods) + periods)

    def products(values: Array, power: int = 1) -> float:
        sums = np.bincount(cells, values) ** power
        return (np.bincount(keys % len(periods), sums) ** 2).sum() - (sums**2).sum()

    jacobian, residuals, bread = _regression(fit)
    pairs, shared = products(np.ones(len(cells))), products(residuals)
    is_clear = pairs and shared > _CLEAR * np.sqrt(2 * abs(products(residuals, 2)))
    if not is_clear or fit.measures.is_rounding(fit.measures.ssr):
        return {}
    labels, gradient = _printed_figures(fit)
    rows = gradient[judged := _selected(gradient)]
    added = np.array([*map(products, rows @ bread @ bread.T @ jacobian.T)]) / pairs
    bias = 1 / (1 + shared * added.clip(0) / fit.inference.errors(rows) ** 2)
    covered = zip(coverage(bias[None], np.inf, cutoff(1)), judged, strict=True)
    return {labels[j]: float(c) for c, j in sorted(covered) if c < DOUBTFUL}


def _printed_figures(fit: Fit) -> tuple[list[str], Array]:
    layout, figures, others = fit.layout, {}, dict[str, Array]()
    for name in dict.fromkeys(term.name for term in layout.terms):
        if name in layout.regressors:
            with np.errstate(all="ignore"):
                total = fit.transfer(name, not fit.has_curved_feedback).long_run()
            figures[f"{name}.long_run"] = total[1]
        transfer = fit.transfer(name, feedback=False)
        last = transfer.horizon(1e-2, 12)
        lags, rows = transfer.lags(last), transfer.weights(last)[1]
        others |= {f"{name}.{lag_label(lags[j])}": rows[j] for j in _selected(rows)}
    constant, terms = fit.spec.constant, layout.fixed_terms
    gradient = fit.param_gradient
    for j, name in enumerate(layout.fixed_names):
        if terms.count(terms[j]) == 1 and (constant is None or not constant[j]):
            others[name] = gradient[j]
    step = 1 + len(others) // max(_MOST_FIGURES - len(figures) + 1, 2)
    figures.update(list(others.items())[::step])
    return list(figures), np.reshape(list(figures.values()), (-1, gradient.shape[1]))


def _selected(gradient: Array) -> Array:
    """The rows to judge, of those that can move."""
    sizes = np.linalg.norm(gradient, axis=1)
    rows = np.flatnonzero(np.isfinite(sizes) & (sizes > 1e-150))
    return rows[spread_out(len(rows))]


def spread_out(count: int) -> range:
    """An even selection of as many places as are judged in one call."""
    return range(0, count, max(-(-count // _MOST_FIGURES), 1))


def _has_own_residuals(fit: Fit) -> bool:
    """Whether the data are there, and a least-squares step left their residuals."""
    return fit.spec.data is not None and not fit.is_applied and fit.supports("leverage")


def _estimates(fit: Fit, gradient: Array) -> Estimates | None:
    """The sandwich's draws for some figures. Those for the printed ones are kept."""
    if "sandwich" not in fit.cache:
        if not _has_own_residuals(fit):
            return None
        is_small = gradient.shape[1] <= _MOST_FIGURES  # Then every figure is spanned.
        figures = gradient if is_small else _printed_figures(fit)[1]
        fit.cache["sandwich"] = (tuple(_draw(fit, figures)),)
    if (known := Estimates(*fit.cache["sandwich"][0])).spans(gradient):
        return known
    return _draw(fit, gradient) if _has_own_residuals(fit) else None


def _regression(fit: Fit) -> tuple[Array, Array, Array]:
    """The Jacobian, residuals and bread, as least squares would have them here."""
    (jacobian, residuals), bread = fit.linearization(), fit.inference.bread
    if not fit.estimator.maximises_likelihood:  # Its own bread may be of other columns.
        bread = np.linalg.inv(penalised(triangle(jacobian), fit.estimate.penalty))
    return jacobian, residuals, bread


def _error_effects(fit: Fit, gradient: Array) -> tuple[Array, Array]:
    """How each row's error moves each figure (columns), and the residuals."""
    bread = fit.inference.bread
    if fit.estimator.maximises_likelihood and len(gradient) < len(bread):
        # A column for each figure is less work than one for each parameter.
        moves = fit.estimate.directions @ (bread @ (gradient @ bread).T)
        return fit.estimator.linearize(fit.equation, moves)
    jacobian, residuals, bread = _regression(fit)
    return (gradient @ bread @ bread.T @ jacobian.T).T, residuals


def _draw(fit: Fit, gradient: Array) -> Estimates:
    jacobian, residuals, bread = _regression(fit)
    moves = np.isfinite(gradient).all(axis=1) & gradient.any(axis=1)
    rows = gradient[moves] @ bread if moves.any() else bread[:1]
    axes = np.eye(len(bread))
    if len(bread) > _MOST_FIGURES:
        axes = linalg.orth(rows.T / np.linalg.norm(rows, axis=1), 1e-9)
    maker = ResidualMaker(jacobian @ bread, fit.estimator.absorber(fit.equation))
    parts = fit.problem, fit.covariance, maker, residuals, axes, fit.free
    return Estimates(bread, axes, *draw_estimates(*parts))


def _contradicted(fit: Fit, gradient: Array) -> Array:
    """Each plain variance over the robust one if that is clearly larger, or NaN."""
    (recent,) = fit.cache.get("robust ratios", ([],))
    for known, bias in recent:
        if known.shape == gradient.shape and np.allclose(known, gradient, 1e-9, 0):
            return bias
    if not _has_own_residuals(fit) or fit.measures.is_rounding(fit.measures.ssr):
        return np.full(len(gradient), np.nan)
    effects, residuals = _error_effects(fit, gradient)
    ratios, chances = robust_ratios(effects, residuals)
    is_clear = chances < _FALSE_ALARMS / len(gradient)
    # A scale from the deviance, or from the user, may miss the residuals' mean square.
    level = residuals @ residuals / (fit.df_resid * fit.inference.scale)
    is_off = level > 1.01 and (fit.inference.scale != 1 or bool(fit.scale_doubt))
    ratios = level * np.where(is_clear, ratios, np.minimum(ratios, 1.0))
    bias = 1 / np.where((is_clear | is_off) & (ratios > 1), ratios, np.nan)
    fit.cache["robust ratios"] = ([*recent[-7:], (gradient, bias)],)
    return bias


def _better(fit: Fit, bias: float, needs_t: bool) -> dict[str, str | bool]:
    """The arguments of ``fit`` that would mend a figure, among those that it takes."""
    if needs_t:
        return {"use_t": True}
    kind = fit.covariance.cov_type
    if kind == "nonrobust":
        better = "HC3"
    elif bias < _BLIND and (kind == "hac-groupsum" or fit.residual_correlation < 0.3):
        better = "CR2" if kind == "hac-groupsum" else "nonrobust"
    elif kind == "cluster":
        better = "" if "n_second_groups" in fit.covariance.settings else "CR2"
    else:
        usual = "HC3" if kind in ("HC0", "HC1", "HC2") else ""
        better = "HAR" if kind in ("HAC", "hac-panel") else usual
    if not better or not all(map(fit.supports, covariance_feature(better))):
        return {}
    return {"cov_type": better}


def wrong_errors(fit: Fit, may_have_unit_root: bool) -> list[Caveat]:
    """The gravest fault of the standard errors, for the remedy of a lesser is idle."""
    # The findings are made in any case, so that they outlive the data.
    narrow = list(_narrow_intervals(fit, printed_findings(fit)))
    assumed = [*_correlated_errors(fit, may_have_unit_root), *wrong_scale(fit)]
    is_plain = fit.covariance.cov_type == "nonrobust"
    return [*_correlated_units(fit), *assumed, *narrow * (not (assumed and is_plain))]


def serial_correlation(fit: Fit) -> float:
    """That of the errors, beyond what the effects give, if it is sizeable and clear."""
    found = min(fit.residual_correlation - expected_correlation(fit), 1.0)
    return found if abs(found) > max(0.15, 2.58 / np.sqrt(fit.nobs)) else 0.0


def _correlated_errors(fit: Fit, may_have_unit_root: bool) -> Iterator[Caveat]:
    is_biased = fit.layout.has_response_lags and not fit.spec.options.endogenous
    is_allowed_for = fit.covariance.cov_type in _ALLOW_FOR_CORRELATION and not is_biased
    if is_allowed_for or not (correlation := serial_correlation(fit)):
        return
    found = f"The errors are serially correlated ({correlation:.2f} at lag 1)"
    remedies = [Remedy("model", {"ar": max(fit.layout.orders.ar_lags, default=0) + 1})]
    if is_biased:
        found += ". With lags of the response that biases the estimates."
    else:
        found += ", so the standard errors are not reliable."
        remedies[:0] = [Remedy("fit", {"cov_type": "HAR"})] * (not may_have_unit_root)
    advice = "More lags of the response may mend it, but no cov_type does." * is_biased
    yield Caveat(found, offered(fit, *remedies), advice, note="serial correlation")


def _correlated_units(fit: Fit) -> Iterator[Caveat]:
    if found := shared_shocks(fit):
        text = f"Units share shocks, so {_too_narrow([*found], min(found.values()))}"
        calls = offered(fit, Remedy("fit", {"cov_type": "hac-groupsum"}))
        advice = "Time effects also mend it, if the regressors differ between units."
        yield Caveat(text, calls, advice, _with_timing(fit, [*found]), "shared shocks")


def _too_narrow(figures: list[str], least: float) -> str:
    """Name some figures, of which the first has the `least` coverage."""
    names = [re.sub(r"(.*)\.long_run$", r"the long run of \1", f) for f in figures]
    worst = f"the 95% interval of {names[0]} is too narrow, and may cover {least:.0%}."
    return f"{worst} Also in doubt: {in_words(names[1:])}." if names[1:] else worst


def _with_timing(fit: Fit, figures: list[str]) -> list[str]:
    """Add the mean and median lags, which rest on the same weights unjudged."""
    names = {figure.rpartition(".")[0] for figure in figures}
    ratios = ratios_of(name for name in fit.layout.regressors if name in names)
    return [*figures, *ratios[1::3], *ratios[2::3]]


def wrong_scale(fit: Fit, category: type[Warning] | None = None) -> Iterator[Caveat]:
    """What speaks against a scale that the standard errors take as known."""
    if finding := fit.scale_doubt:
        remedies = Remedy("fit", {"scale": "X2"}), Remedy("fit", {"cov_type": "HC3"})
        yield Caveat(finding, offered(fit, *remedies), "", (), "wrong scale", category)


def _with_remedy(finding: Finding, caveat: Caveat) -> Caveat:
    remedies = [Remedy("fit", finding.better)] if finding.better else []
    blind = " The residuals say almost nothing of that variance."
    text = caveat.finding + blind * (finding.bias < 0.05)
    return caveat._replace(finding=text, remedies=remedies)


def _narrow_intervals(fit: Fit, found: Sequence[Finding]) -> Iterator[Caveat]:
    """One caveat for all the figures that cover too seldom. The worst comes first."""
    if not (figures := [each.figure for each in found if each.coverage < DOUBTFUL]):
        return
    worst, kind = found[0], fit.covariance.cov_type
    cause = "By robust errors" if kind == "nonrobust" else f"With cov_type={kind!r}"
    finding = f"{cause} {_too_narrow(figures, worst.coverage)}"
    figures = _with_timing(fit, figures)
    # Plain errors are judged by robust ones, which are too noisy for a warning.
    is_grave = worst.coverage < BADLY_OFF and kind != "nonrobust"
    category = EstimationWarning if is_grave else None
    caveat = Caveat(finding, (), "", figures, "interval too narrow", category)
    yield _with_remedy(worst, caveat)


def oversized_tests(fit: Fit, found: Sequence[Finding | None]) -> Iterator[Caveat]:
    """One caveat for the worst of some tests, if it rejects too often."""
    if short := [each for each in found if each and each.coverage < OVERSIZED]:
        worst = min(short, key=lambda each: each.coverage)
        finding = (
            f"With cov_type={fit.covariance.cov_type!r} a test of {worst.figure} at "
            f"the 5% level may reject {1 - worst.coverage:.0%} of true nulls."
        )
        yield _with_remedy(worst, Caveat(finding, category=InvalidTestWarning))


def check_figures(fit: Fit, gradient: Array, labels: Sequence[str]) -> None:
    """Warn of figures whose sandwich is far too small."""
    if fit.covariance.cov_type != "nonrobust":
        warn_of(_narrow_intervals(fit, findings(fit, gradient, labels)))


def check_parameters(fit: Fit) -> None:
    """The same for the parameters that are lag weights or single controls."""
    if fit.covariance.cov_type != "nonrobust":
        found = [f for f in printed_findings(fit) if f.figure in fit.layout.param_names]
        warn_of(_narrow_intervals(fit, found))


def check_t_tests(fit: Fit, gradient: Array, use_t: bool) -> None:
    """Warn if the test of any row of `gradient` is likely to be oversized."""
    warn_of(wrong_scale(fit, InvalidTestWarning))
    if fit.covariance.cov_type != "nonrobust":
        found = findings(fit, gradient, ["1 restriction"] * len(gradient), use_t)
        warn_of(oversized_tests(fit, found))


def check_tests(fit: Fit, tests: Sequence[Wald], use_f: bool) -> None:
    """The same for joint tests, in their F or chi-square form."""
    found = [joint_finding(fit, tests[j], use_f) for j in spread_out(len(tests))]
    warn_of([*wrong_scale(fit, InvalidTestWarning), *oversized_tests(fit, found)])
