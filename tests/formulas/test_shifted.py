"""Models without a lag term."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg

import statsmodels_dlag as dl

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    RNG.normal(size=(124, 3)),
    pd.period_range("1990", periods=124, freq="Q"),
    ["x", "z", "e"],
)
DATA["x"] = 50 + DATA.x.cumsum()
DATA["y"] = (DATA.x + DATA.e).ewm(alpha=0.5).mean()
DATA["n"] = RNG.poisson(np.exp(1 + 0.3 * DATA.z))
PAST, FUTURE = DATA[:-4], DATA[["x", "z"]][-4:]
OWN = "y ~ lags(y, 1, start=1) + "


def fit(formula, **options):
    family = dl.GeneralizedLag if "family" in options else dl.DistributedLag
    return family.from_formula(formula, PAST, **options).fit()


@pytest.mark.parametrize(
    ("shifted", "lagged", "name"),
    [
        ("y ~ x + x.shift(1)", "y ~ lags(x, 1)", "x"),
        ("y ~ z + x.shift(2)", "y ~ z + lags(x, 2, start=2)", "x"),
        ("y ~ x.shift(1) + x.shift(3)", "y ~ lags(x, [1, 3])", "x"),
        ("y ~ np.log(x.shift())", "y ~ lags(np.log(x), [1])", "np.log(x)"),
        ("y ~ x.diff().shift()", "y ~ lags(x.diff(), [1])", "x.diff()"),
        ("y ~ y.shift() + x", OWN + "lags(x, 0)", "x"),
        ("y ~ y.shift() + x.shift()", OWN + "lags(x, [1])", "x"),
        ("y.diff() ~ y.shift() + x.shift()", OWN + "lags(x, [1])", "x"),
        ("y.diff() ~ y.shift() + x.shift() + x.diff()", OWN + "lags(x, 1)", "x"),
    ],
)
def test_shifts_have_the_figures_of_lag_terms(shifted, lagged, name):
    res, other = fit(shifted), fit(lagged)
    assert_allclose(res.params, smf.ols(shifted, PAST).fit().params)
    assert list(res.long_run_response.index) == [name]
    assert_allclose(res.multipliers(horizon=6), other.multipliers(horizon=6), 1e-5)
    assert_allclose(
        res.lag_summary().iloc[0, :4].tolist(),
        other.lag_summary().iloc[0, :4].tolist(),
        1e-6,
    )
    res = pickle.loads(pickle.dumps(res))
    path = res.forecast(4, FUTURE)
    path = PAST.y.iloc[-1] + path.cumsum() if "y.diff" in shifted else path
    assert_allclose(path, other.forecast(4, FUTURE))
    if "y.shift() + x.shift()" in shifted:
        assert_allclose(res.bounds_test().statistic, other.bounds_test().statistic)
        assert_allclose(
            res.error_correction().long_run.loc["x"],
            other.error_correction().long_run.loc["x"],
        )
    assert len(res.summary().tables) == len(other.summary().tables)


@pytest.mark.parametrize(
    "options",
    [
        {"ar": 1},
        {"ar": 1, "ar_method": "prais-winsten"},
        {"ar": 1, "ma": 1, "diff": 1, "ar_method": "exact"},
        {"absorb": DATA.index.quarter[:-4]},
    ],
)
def test_a_static_regression_is_one_with_lag_zero(options):
    res, other = fit("y ~ x", **options), fit("y ~ lags(x, 0)", **options)
    built = dl.DistributedLag(PAST.y, PAST.x, **options).fit()
    for each in (res, built):
        assert_allclose(each.params, other.params, 1e-5)
        assert_allclose(each.bse, other.bse, 1e-4)
        assert "x" in each.params
        assert "long-run" not in each.summary().as_text()
        if "absorb" not in options:
            assert_allclose(each.forecast(4, FUTURE), other.forecast(4, FUTURE), 1e-6)
    with pytest.raises(ValueError, match=r"lags\(x, 0\)"):
        res.multipliers()


def test_a_constant_with_ar_errors_is_an_autoregression():
    right = AutoReg(PAST.z, 2).fit()
    for res in (fit("z ~ 1", ar=2), dl.DistributedLag(PAST.z, ar=2).fit()):
        assert_allclose(res.params[1:], right.params[1:], atol=1e-7)
        assert_allclose(res.forecast(4), right.forecast(4), atol=1e-7)
        assert "ar.L2" in res.summary().as_text()


def test_counts_need_no_lag_term():
    family, formula = sm.families.Poisson(), "n ~ z + z.shift(2)"
    right = smf.glm(formula, PAST, family=family).fit()
    res = fit(formula, family=family)
    assert_allclose(res.long_run_response["z"], right.params[1:].sum())
    built = dl.GeneralizedLag(PAST.n, PAST.z, family=family).fit()
    assert_allclose(built.params, smf.glm("n ~ z", PAST, family=family).fit().params)


def test_a_model_needs_a_parameter():
    with pytest.raises(ValueError, match="no parameter"):
        fit("y ~ 0", diff=1)
