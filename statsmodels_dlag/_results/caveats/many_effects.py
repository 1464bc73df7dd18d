"""The bias that comes of many effects with few rows each."""

from collections.abc import Iterator

import numpy as np
from scipy import signal
from statsmodels.tools.sm_exceptions import EstimationWarning

from ..._problem.instruments import endogenous_places, instrument_sources
from ..._typing import Array
from ..analysis.unit_effects import TOLERATED_BIAS, effect_periods, has_unit_trends
from ..fit import Fit
from .caveat import Caveat, Remedy, offered

_CORRECTIONS = 30
# In standard errors. A 95% interval then covers 80%.
_GRAVE_BIAS = 1.1
_BIASED = "biased by many effects"


def inflated_binary_fit(fit: Fit) -> Iterator[Caveat]:
    """
    The incidental-parameter bias of a binary response.

    Each effect fits some of the noise, so with T trials for each the other estimates
    are too large by a factor of about T / (T - 1): by 2 in a logit with two.
    """
    trials = fit.kept("binary trials", lambda: fit.binary_trials, 0.0)
    if not (0 < trials < 50 * (count := fit.free) and fit.inference.exists):
        return
    transfers = [fit.transfer(name, feedback=False) for name in fit.layout.regressors]
    sums = [transfer.long_run() for transfer in transfers]
    errors = fit.inference.errors
    ratios = [abs(total) / errors(row[None])[0] for total, row in sums if row.any()]
    if (size := max(ratios, default=0.0) * count / trials) > TOLERATED_BIAS:
        yield Caveat(
            f"With {trials / count:.1f} trials for each parameter, the estimates are "
            f"biased away from zero by roughly {count / max(trials - count, 1):.0%}, "
            f"or {size:.1f} standard errors (incidental parameters).",
            advice="Use fewer effects, a conditional logit, or a linear model.",
            note=_BIASED,
            category=EstimationWarning if size > _GRAVE_BIAS else None,
        )


def short_panel_bias(fit: Fit) -> Iterator[Caveat]:
    """
    Nickell's (1981) bias with its likely size, if it is large enough to matter.

    A unit's mean error is correlated with its lagged response, and with its lagged
    errors. The scores' mean follows from the dynamics, which are corrected in turn
    (Bun and Carree, 2005).
    """
    layout = fit.layout
    is_dynamic = layout.has_response_lags or layout.orders.size
    if not (is_dynamic and (periods := effect_periods(fit)) and fit.inference.exists):
        return
    if fit.kept("outside instruments", lambda: _has_outside_instruments(fit), False):
        return
    found, bread = fit.estimate, fit.inference.bread
    shift, gain = np.zeros(len(bread)), 1.0
    if fit.estimator.has_link:  # The feedback passes through the slope of the mean.
        gain = fit.kept("mean slope", lambda: _mean_slope(fit), 0.0)
    for _ in range(_CORRECTIONS):
        corrected = found.coefficients - found.directions @ shift
        scores = _mean_scores(fit, gain * corrected, periods)
        scores *= gain * fit.inference.scale * fit.nobs / periods
        shift = bread @ (bread.T @ (scores @ found.directions))
    biases = fit.param_gradient @ shift
    errors = np.linalg.norm(fit.param_gradient @ fit.inference.root, axis=1)
    dynamic = layout.params(_mean_scores(fit, 0 * found.coefficients, np.inf)) != 0
    ratios = np.abs(biases) / np.where(dynamic & (errors > 0), errors, np.inf)
    if not ratios[worst := int(ratios.argmax())] > TOLERATED_BIAS:
        return
    caveat = Caveat(
        f"With unit effects and about {periods:.0f} rows a unit, "
        f"{layout.param_names[worst]} has a bias of roughly {biases[worst]:+.2g}, or "
        f"{ratios[worst]:.1f} standard errors, which more units would not shrink "
        "(Nickell, 1981).",
        category=EstimationWarning,
    )
    if layout.has_response_lags:
        advice = (
            "Lag weights and the long run inherit it. Use longer units, or an "
            "estimator for dynamic panels, such as Arellano and Bond's."
        )
        yield caveat._replace(advice=advice, note=_BIASED)
    else:
        yield caveat._replace(
            remedies=offered(fit, Remedy("fit", {"cov_type": "cluster"})),
            advice="The lag weights stay consistent.",
            figures=[layout.param_names[worst]],
        )


def _mean_slope(fit: Fit) -> float:
    return float(fit.estimator.means(fit.equation.mean[fit.design.sample])[1].mean())


def _has_outside_instruments(fit: Fit) -> bool:
    """Whether every lag of the response is instrumented, and none by the response."""
    spec, layout = fit.spec, fit.layout
    if spec.instruments is None:
        return False
    marked = endogenous_places(layout, spec.options.endogenous)
    sources = set(instrument_sources(spec.instruments))
    is_instrumented = (marked[t.numerator].all() for t in layout.terms if t.is_response)
    return sources.isdisjoint(spec.recipe.response_columns) and all(is_instrumented)


def _mean_scores(fit: Fit, coefficients: Array, periods: float) -> Array:
    """For each coefficient, the mean of one unit's score, at errors of variance 1."""
    layout, length = fit.layout, int(min(np.ceil(periods), fit.nobs))
    feedback = layout.response_polynomial(coefficients, np.ones(1))
    factors, places = layout.error_factors(coefficients), np.arange(layout.size)
    parts = [
        (places[t.numerator], t.shape.first_lag, 1, feedback)
        for t in layout.terms
        if t.is_response
    ]
    for f in layout.orders.factors:
        if f.lags:
            part = places[layout.errors][f.place]
            parts.append((part, f.period, f.period, np.append(1.0, factors[f.name])))
    scores = np.zeros(layout.size)
    for part, first, step, polynomial in parts:
        # An explosive correction is held at a unit root.
        largest = np.abs(np.roots(polynomial)).max(initial=1.0)
        polynomial = polynomial / largest ** np.arange(len(polynomial))
        response = signal.lfilter([1.0], polynomial, np.eye(1, length)[0])
        lags = first + step * np.arange(len(part))
        shares = 1 - (lags[:, None] + step * np.arange(length)) / periods
        shares = np.maximum(shares, 0.0)
        if has_unit_trends(fit):  # Their projection adds these diagonal sums.
            shares += 6 * shares**2 - 2 * shares**3 - 3 * shares
        scores[part] = -shares @ response
    return scores
