"""Partial fractions and the state-space form, against the weights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, special
from statsmodels.tools.sm_exceptions import ValueWarning

from statsmodels_dlag import LagDistribution

PAIR = [0.6 + 0.5j, 0.6 - 0.5j]
# The numerator, the roots and the delay.
CASES = {
    "geometric": ([0.5], [0.75], 2),
    "finite": ([1, 2, 0, 3], [], 1),
    "zero": ([0], [0.5, 0.2], 0),
    "padded": ([1, 0, 0], [0.5, 0], 0),
    "pascal": ([1], [0.8] * 10, 0),
    "repeated pair": ([1, -2], PAIR * 3, 1),
    "two repeated": ([1, 1], [0.9] * 3 + [-0.5] * 4 + [0.3], 0),
    "close": ([1], [0.9, 0.9001], 0),
    "cancelled": ([1, -0.5], [0.5, 0.7], 0),
    "unit and explosive": ([1, 2], [1, 1, -1.05], 0),
    "long numerator, small root": (np.sin(np.arange(30)), [0.05, *PAIR], 0),
}


def lag_of(numerator, roots, delay):
    return LagDistribution(numerator, np.atleast_1d(np.poly(roots)), delay)


def summed(terms, lags):
    total = np.zeros(len(lags), complex)
    for coef, root, power, lag in terms.itertuples(index=False):
        k = np.maximum(lags - lag, 0)
        decay = special.comb(k + power - 1, k) * root**k if power else k == 0
        total += coef * decay * (lags >= lag)
    return total


def check(lag):
    weights = lag.weights(80)
    noise = 1e-8 * np.abs(weights).max()
    assert_allclose(summed(lag.partial_fractions(), np.arange(81)), weights, 0, noise)
    transition, entry, reading = lag.state_space()
    x, state, y = np.random.default_rng(0).normal(size=81), 0 * entry, []
    for value in x:
        state = transition @ state + entry * value
        y.append(reading @ state)
    assert_allclose(y, np.convolve(x, weights)[:81], 0, 10 * noise)


@pytest.mark.parametrize("case", CASES)
def test_both_forms_give_the_weights_with_the_true_roots(case):
    lag, roots = lag_of(*CASES[case]), [r for r in CASES[case][1] if r]
    check(lag)
    terms = lag.partial_fractions().query("power > 0")
    assert_allclose(np.sort_complex(terms.root), np.sort_complex(roots), atol=1e-8)
    assert terms.root.nunique() == len(set(roots))
    assert np.iscomplexobj(terms.coef) == np.iscomplexobj(roots)


def test_random_lags():
    rng = np.random.default_rng(0)
    for _ in range(60):
        pairs = rng.uniform(0.2, 0.98, 2) * np.exp(1j * rng.uniform(0.3, 2.8, 2))
        pairs = pairs.repeat(rng.integers(0, 3, 2))
        real = rng.uniform(-0.98, 0.98, 2).repeat(rng.integers(0, 4, 2))
        numerator = rng.normal(size=rng.integers(1, 9))
        check(lag_of(numerator, [*pairs, *pairs.conj(), *real], rng.integers(4)))


def test_a_proper_fraction_matches_scipy():
    lag = lag_of([1, 2, 3], [0.9, 0.9, *PAIR], 0)
    coefs, roots, _ = signal.residuez(lag.numerator, lag.denominator)
    terms = lag.partial_fractions()
    assert terms.power.tolist() == [1, 2, 1, 1]
    assert_allclose(np.poly(terms.coef), np.poly(coefs), rtol=1e-7)
    assert_allclose(np.poly(terms.root), np.poly(roots), rtol=1e-7)


def test_terms_that_cancel_are_flagged():
    with pytest.warns(ValueWarning, match="nearly coincide"):
        lag_of([1], 0.9 + 0.004 * np.arange(14), 0).partial_fractions()


def test_a_lead_has_fractions_but_no_state():
    lag = LagDistribution([1, 2], [1, -0.5], delay=-2)
    assert_allclose(summed(lag.partial_fractions(), np.arange(-2, 9)), lag.weights(8))
    with pytest.raises(ValueError, match="delay=-2 is a lead"):
        lag.state_space()


def test_a_huge_state_is_refused():
    with pytest.raises(MemoryError, match="state of"):
        LagDistribution([1], delay=10**8).state_space()


@pytest.mark.parametrize("season", [52, 168])
def test_a_seasonal_koyck_lag_has_equal_fractions(season):
    lag = LagDistribution([1], [1, *[0] * (season - 1), -0.5])
    assert_allclose(lag.partial_fractions()["coef"], np.full(season, 1 / season), 1e-8)
