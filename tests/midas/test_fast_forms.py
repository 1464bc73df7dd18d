"""A high-frequency variable in several forms has one long run."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import statsmodels_dlag as dl


@pytest.fixture(scope="module")
def frames():
    rng = np.random.default_rng(0)
    months = pd.period_range("1990-01", periods=300, freq="M")
    fast = pd.DataFrame({"m": rng.normal(size=300) + 5}, months)
    lags = np.column_stack([fast.m.shift(k).to_numpy()[2::3] for k in range(4)])
    y = np.nan_to_num(lags) @ [1, 0.7, 0.5, 0.3] + rng.normal(size=100)
    for t in range(1, 100):
        y[t] += 0.5 * y[t - 1]
    slow = pd.DataFrame({"y": y}, pd.period_range("1990Q1", periods=100, freq="Q"))
    return slow, fast, lags


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ y.shift(1) + lags(m, 2) + lags(m.shift(3), 0)",
        "y ~ y.shift(1) + lags(m.diff(), 2) + lags(m, [3])",
        "y.diff() ~ y.shift(1) + lags(m.diff(), 2) + lags(m.shift(1), 0)",
        "y ~ lags(y, 1, start=1) + lags(m, 2) + lags(m.rolling(4).mean(), 0)",
        "y ~ y.shift(1) + lags(m.diff(), 2) + lags(m.rolling(3).mean(), 0)",
    ],
)
def test_every_spelling_gives_the_figures_of_least_squares(frames, formula):
    slow, fast, lags = frames
    columns = sm.add_constant(np.column_stack([slow.y.shift(), lags]))
    _, rho, *weights = sm.OLS(slow.y.to_numpy(), columns, missing="drop").fit().params
    mean = np.average(range(4), weights=weights) + 3 * rho / (1 - rho)
    multipliers = [*weights[:3], weights[3] + rho * weights[0], rho * weights[1]]

    res = dl.DistributedLag.from_formula(formula, slow, high_frequency=fast).fit()
    for each in (res, pickle.loads(pickle.dumps(res))):
        assert_allclose(each.long_run_response["m"], sum(weights) / (1 - rho))
        assert_allclose(each.mean_lag["m"], mean)
        assert_allclose(each.lag_weights("m").coef, weights)
        assert_allclose(each.multipliers("m", horizon=4).coef, multipliers)
        assert "Long run" in str(each.summary())


def test_what_is_not_linear_is_said_to_be_held(frames):
    slow, fast, _ = frames
    formula = "y ~ lags(m, 2) + lags(m ** 2, 0)"
    res = dl.DistributedLag.from_formula(formula, slow, high_frequency=fast).fit()
    assert "holds 'm ** 2' fixed" in res.lag_summary().note["m"].iloc[0]
