"""The figures and tests that a fit's covariance makes too sharp, as plain values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._inference.coverage import (
    Estimates,
    coverage,
    cutoff,
    draw_estimates,
    robust_ratios,
)
from ..._inference.robust.residual_maker import ResidualMaker
from ..._inference.wald import Wald
from ..._numerics.least_squares import penalised, triangle
from ..._problem.support import covariance_feature
from ..._shapes import lag_label
from ..._typing import Array
from ..fit import Fit

# Coverages at a nominal 95%: below them a figure is in doubt, a test warns, and a
# figure is badly off.
DOUBTFUL, OVERSIZED, BADLY_OFF = 0.92, 0.91, 0.80
# Of more figures than this in one call, an even selection is judged.
_MOST_FIGURES = 16
# The chance that noise alone contradicts the plain errors of any figure in one call.
_FALSE_ALARMS = 0.05
# With less than this share of its variance, the residuals are blind to a figure.
_BLIND = 0.15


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
    kept = _selected(gradient)
    if not (kept.size and fit.inference.exists):
        return []
    rows, use_t = gradient[kept], fit.covariance.use_t if use_t is None else use_t
    df = fit.inference.degrees(rows)
    if fit.covariance.cov_type == "nonrobust":
        bias, degrees = _contradicted(fit, rows), np.full(len(rows), fit.df_resid)
    elif fit.covariance.has_own_degrees:
        own = [fit.inference.moments(row[None]) for row in rows]
        bias, degrees = np.array([each.shares[0] for each in own]), np.asarray(df)
    elif estimates := _estimates(fit, rows):
        bias, degrees = estimates.each(rows)
    else:
        return []
    covered = coverage(bias[None], degrees, cutoff(1, df if use_t else None))
    by_t = coverage(bias[None], degrees, cutoff(1, df))
    needs_t = (by_t >= DOUBTFUL) & (covered < DOUBTFUL)
    table = np.column_stack([covered, bias, degrees]).tolist()
    return [
        Finding._make([labels[kept[j]], *table[j], _better(fit, bias[j], needs_t[j])])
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
    if "sandwich" not in fit.printed:
        if not _has_own_residuals(fit):
            return None
        is_small = gradient.shape[1] <= _MOST_FIGURES  # Then every figure is spanned.
        figures = gradient if is_small else _printed_figures(fit)[1]
        fit.printed["sandwich"] = (tuple(_draw(fit, figures)),)
    if (kept := Estimates(*fit.printed["sandwich"][0])).spans(gradient):
        return kept
    return _draw(fit, gradient) if _has_own_residuals(fit) else None


def _regression(fit: Fit) -> tuple[Array, Array, Array]:
    """The Jacobian, residuals and bread, as least squares would have them here."""
    (jacobian, residuals), bread = fit.linearization(), fit.inference.bread
    if not fit.estimator.maximises_likelihood:  # Its own bread may be of other columns.
        bread = np.linalg.inv(penalised(triangle(jacobian), fit.estimate.penalty))
    return jacobian, residuals, bread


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
    (recent,) = fit.printed.get("robust ratios", ([],))
    for known, bias in recent:
        if known.shape == gradient.shape and np.allclose(known, gradient, 1e-9, 0):
            return bias
    if not _has_own_residuals(fit) or fit.measures.is_rounding(fit.measures.ssr):
        return np.full(len(gradient), np.nan)
    jacobian, residuals, bread = _regression(fit)
    effects = (gradient @ bread @ bread.T @ jacobian.T).T
    ratios, chances = robust_ratios(effects, residuals)
    is_clear = chances < _FALSE_ALARMS / len(gradient)
    # A scale from the deviance, or from the user, may miss the residuals' mean square.
    level = residuals @ residuals / (fit.df_resid * fit.inference.scale)
    is_off = level > 1.01 and (fit.inference.scale != 1 or bool(fit.scale_doubt))
    ratios = level * np.where(is_clear, ratios, np.minimum(ratios, 1.0))
    bias = 1 / np.where((is_clear | is_off) & (ratios > 1), ratios, np.nan)
    fit.printed["robust ratios"] = ([*recent[-7:], (gradient, bias)],)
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
