"""What many effects with few rows each do to the residuals and to the estimates."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, signal
from statsmodels.tools.sm_exceptions import EstimationWarning

from ..._inference.outcome import HypothesisTest, wald_outcome
from ..._inference.robust.working_model import ResidualMaker, probes
from ..._inference.wald import Wald
from ..._problem.design import Design
from ..._problem.instruments import endogenous_places, instrument_sources
from ..._typing import Array
from ..fit import Fit, kept
from .caveat import Caveat, Remedy, offered

# In standard errors. A test at 5% then rejects 8% of true nulls.
TOLERATED_BIAS = 0.5
_CORRECTIONS = 30
# In standard errors. A 95% interval then covers 80%.
_GRAVE_BIAS = 1.1
_BIASED = "biased by many effects"


@kept("periods of unit effects", 0.0)
def effect_periods(fit: Fit) -> float:
    """The mean rows of a unit if each has its own constant, and otherwise zero."""
    return _effect_periods(fit.design)


@kept("unit trends", False)
def has_unit_trends(fit: Fit) -> bool:
    """Whether each unit has its own slope in time."""
    return _effect_periods(fit.design, True) > 0


def _effect_periods(design: Design, trends: bool = False) -> float:
    """Judge by whether the regressors span the dummies, however they are written."""
    if design.timeline.units is None:
        return 0.0
    units = np.unique(design.sample_units, return_inverse=True)[1]
    count = units.max() + 1
    if count < 2 or design.fixed.shape[1] + design.problem.effects.rank < count:
        return 0.0
    draws = np.random.default_rng(0).standard_normal(count)
    levels = design.weights.weigh(draws[units])
    if trends:
        levels *= design.sample_times - design.sample_times.mean()
    rest = design.problem.project(levels)
    if rest @ rest > 1e-10 * (levels @ levels) and design.fixed.size:
        fixed = design.weights.weigh(design.fixed[design.sample])
        fixed = design.problem.project(fixed)
        fixed = fixed / (np.linalg.norm(fixed, axis=0) + 1e-300)
        gram, cross = fixed.T @ fixed, rest @ fixed
        rest = rest - fixed @ linalg.lstsq(gram, cross, lapack_driver="gelsy")[0]
    return len(units) / count * float(rest @ rest <= 1e-10 * (levels @ levels))


class _Pairs:
    """The pairs of rows at each lag, and the correlation that the fit gives them."""

    def __init__(self, fit: Fit, jacobian: Array, lags: int) -> None:
        design = fit.design
        absorber = fit.estimator.absorber(fit.equation)
        self.maker = ResidualMaker(jacobian @ fit.inference.bread, absorber)
        clock = design.clock + lags * design.sample_units
        self.rows = []
        for lag in range(1, lags + 1):
            earlier = np.searchsorted(clock, clock - lag)
            later = np.flatnonzero(clock[earlier] == clock - lag)
            self.rows.append((earlier[later], later))
        count = len(clock)
        left = self.maker(probes(count, int(np.clip(2e6 // count, 16, 128))))
        products = [np.vdot(left[earlier], left[later]) for earlier, later in self.rows]
        self.expected = np.array(products) / np.vdot(left, left)


@kept("expected correlation", 0.0)
def expected_correlation(fit: Fit) -> float:
    """The first autocorrelation that many effects give the residuals of white noise."""
    if not (fit.free > fit.nobs / 20 and fit.inference.exists):
        return 0.0
    if fit.layout.fixed.stop + fit.problem.effects.rank <= max(fit.nobs / 20, 2):
        return 0.0
    pairs = _Pairs(fit, fit.linearization()[0], 1)
    return float(pairs.expected[0] * fit.nobs / max(len(pairs.rows[0][0]), 1))


def _is_uneven(residuals: Array, past: Array) -> bool:
    """Whether large residuals clearly come together, beyond what correlation gives."""
    squares, pairs = residuals**2, int(np.count_nonzero(past)) or 1
    products = residuals @ past
    excess = (squares @ past**2).sum() - 2 * products @ products * past.shape[1] / pairs
    return bool(excess / pairs / squares.mean() ** 2 > 1 + max(0.2, 4 / pairs**0.5))


def recentred_test(
    fit: Fit, jacobian: Array, residuals: Array, past: Array
) -> HypothesisTest | None:
    """
    Test the residuals' autocovariances against what the fit would give white noise.

    The variance of the errors may differ from row to row. The result is None where
    the Breusch-Godfrey test on the lagged residuals, `past`, needs no such care.
    """
    count, lags = past.shape
    has_effects = fit.problem.effects.rank or effect_periods(fit)
    is_needed = has_effects or _is_uneven(residuals, past)
    may_be_biased = count * (fit.free / fit.df_resid) ** 2 > TOLERATED_BIAS**2
    if not ((is_needed or may_be_biased) and fit.inference.exists):
        return None
    pairs = _Pairs(fit, jacobian, lags)
    if not is_needed and count * np.mean(pairs.expected**2) <= TOLERATED_BIAS**2:
        return None
    neighbours = -np.outer(residuals, pairs.expected)
    for column, (earlier, later) in zip(neighbours.T, pairs.rows, strict=True):
        column[earlier] += residuals[later] / 2
        column[later] += residuals[earlier] / 2
    scores = pairs.maker(neighbours) * residuals[:, None]
    left, sizes, _ = np.linalg.svd(scores, full_matrices=False)
    if not (used := sizes > 1e-7 * (residuals @ residuals) / np.sqrt(count)).any():
        raise ValueError(
            "The units are too short to tell serial correlation from their effects. "
            "The test needs three rows in a unit."
        )
    # Each product is counted at both of its rows, which halves the sample.
    share, rank = (left[:, used].sum(axis=0) ** 2).sum() / count, int(used.sum())
    if (spare := fit.df_resid / 2 - rank) < 1:
        raise ValueError(
            f"lags={lags} is too many for the {fit.df_resid:.0f} degrees of freedom "
            "that this fit leaves. Lower it."
        )
    name, null = "Recentred portmanteau test", f"No serial correlation up to lag {lags}"
    test = Wald(spare * share / max(1 - share, 1e-15), rank, spare)
    return wald_outcome(name, null, test, use_f=True)


@kept("binary trials", 0.0)
def _binary_trials(fit: Fit) -> float:
    return float(fit.problem.weights.total(fit.nobs) if fit.estimator.is_binary else 0)


def inflated_binary_fit(fit: Fit) -> Iterator[Caveat]:
    """
    The incidental-parameter bias of a binary response.

    Each effect fits some of the noise, so with T trials for each the other estimates
    are too large by a factor of about T / (T - 1): by 2 in a logit with two.
    """
    trials = _binary_trials(fit)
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
    if _has_outside_instruments(fit):
        return
    found, bread = fit.estimate, fit.inference.bread
    shift, gain = np.zeros(len(bread)), 1.0
    if fit.estimator.has_link:  # The feedback passes through the slope of the mean.
        gain = _mean_slope(fit)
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


@kept("mean slope", 0.0)
def _mean_slope(fit: Fit) -> float:
    return float(fit.estimator.means(fit.equation.mean[fit.design.sample])[1].mean())


@kept("outside instruments", False)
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
    feedback = layout.response_polynomial(coefficients)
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
