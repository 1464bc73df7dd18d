import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from statsmodels_dlag._distribution import Transfer


def long_division(numerator, denominator, delay, count=3000):
    weights = np.zeros(count)
    weights[delay : delay + len(numerator)] = numerator
    for lag in range(count):
        for k, b in enumerate(denominator[1:], 1):
            weights[lag] -= b * weights[lag - k] if lag >= k else 0
    return weights


def figures(coefficients):
    weights = long_division(coefficients[:2], [1, *coefficients[2:]], 2, 500)
    shares, lags = np.cumsum(weights) / weights.sum(), np.arange(500)
    crossing = np.interp(0.5, shares, lags)
    return np.array(
        [weights.sum(), lags @ weights / weights.sum(), crossing, *weights[:8]]
    )


@pytest.mark.parametrize("seed", range(5))
def test_figures_and_gradients_agree_with_long_division(seed):
    rng = np.random.default_rng(seed)
    roots, numerator = np.sort(rng.uniform(0.1, 0.9, 2))[::-1], rng.uniform(0.1, 1, 2)
    lag = dl.LagDistribution(numerator, np.poly(roots), delay=2)
    point = np.append(numerator, np.poly(roots)[1:])
    expected = figures(point)
    assert_allclose(lag.roots, roots)
    assert_allclose([lag.long_run_response, lag.mean_lag], expected[:2])
    assert lag.median_lag == np.ceil(expected[2])
    assert_allclose(lag.weights(7), expected[3:])
    steps = np.eye(4)[:2], np.vstack([np.zeros(4), np.eye(4)[2:]])
    transfer = Transfer(lag, *steps)
    gradient = [
        transfer.long_run()[1],
        transfer.mean()[1],
        transfer.crossing()[1],
        *transfer.weights(7)[1],
    ]
    assert_allclose(
        gradient, optimize.approx_fprime(point, figures, 1e-8), rtol=1e-4, atol=1e-6
    )


def test_a_slow_decay_and_negative_weights_have_a_median():
    assert dl.LagDistribution([-1], [1, -0.9999]).median_lag == 6931
    assert dl.LagDistribution([1, 1]).median_lag == 0
    assert np.isnan(dl.LagDistribution([1, -1]).mean_lag)


@pytest.mark.parametrize(
    "denominator", [[1, -1], [1, 1.2], [1, -2, 1], [1, 0, 1], [1, -1.9, 0.9]]
)
def test_an_unstable_lag_has_no_long_run(denominator):
    with pytest.warns(ValueWarning, match="modulus"):
        assert np.isnan(dl.LagDistribution([1], denominator).long_run_response)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], [-0.5]), "leading 1"),
        (([],), "numerator"),
        (([np.nan],), "finite"),
        (([1], [1], 0.5), "delay=0.5"),
    ],
)
def test_bad_coefficients(arguments, message):
    with pytest.raises(ValueError, match=message):
        dl.LagDistribution(*arguments)
