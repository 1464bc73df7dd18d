"""What effects in short units do to the residuals, and a test that allows for it."""

import numpy as np
from scipy import linalg

from ..._inference.outcome import HypothesisTest, wald_outcome
from ..._inference.robust.working_model import ResidualMaker, probes
from ..._inference.wald import Wald
from ..._problem.design import Design
from ..._typing import Array
from ..fit import Fit

# In standard errors. A test at 5% then rejects 8% of true nulls.
TOLERATED_BIAS = 0.5


def effect_periods(fit: Fit) -> float:
    """The mean rows of a unit if each has its own constant, and otherwise zero."""
    return fit.kept("periods of unit effects", lambda: _effect_periods(fit.design), 0.0)


def has_unit_trends(fit: Fit) -> bool:
    """Whether each unit has its own slope in time."""
    return fit.kept("unit trends", lambda: _effect_periods(fit.design, True) > 0, False)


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


def expected_correlation(fit: Fit) -> float:
    """The first autocorrelation that many effects give the residuals of white noise."""

    def find() -> float:
        if not (fit.free > fit.nobs / 20 and fit.inference.exists):
            return 0.0
        if fit.layout.fixed.stop + fit.problem.effects.rank <= max(fit.nobs / 20, 2):
            return 0.0
        pairs = _Pairs(fit, fit.linearization()[0], 1)
        return float(pairs.expected[0] * fit.nobs / max(len(pairs.rows[0][0]), 1))

    return fit.kept("expected correlation", find, 0.0)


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
    if not (kept := sizes > 1e-7 * (residuals @ residuals) / np.sqrt(count)).any():
        raise ValueError(
            "The units are too short to tell serial correlation from their effects. "
            "The test needs three rows in a unit."
        )
    # Each product is counted at both of its rows, which halves the sample.
    share, rank = (left[:, kept].sum(axis=0) ** 2).sum() / count, int(kept.sum())
    if (spare := fit.df_resid / 2 - rank) < 1:
        raise ValueError(
            f"lags={lags} is too many for the {fit.df_resid:.0f} degrees of freedom "
            "that this fit leaves. Lower it."
        )
    name, null = "Recentred portmanteau test", f"No serial correlation up to lag {lags}"
    test = Wald(spare * share / max(1 - share, 1e-15), rank, spare)
    return wald_outcome(name, null, test, use_f=True)
