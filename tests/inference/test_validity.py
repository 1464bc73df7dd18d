"""Tests and notes with unit effects, and for a decay rate that may not exist."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats
from statsmodels.regression.linear_model import OLS
from statsmodels.tools.sm_exceptions import EstimationWarning, InvalidTestWarning

from tests.helpers import fit, fit_rational, lag_columns, quarterly

KEYS = {"time": "t", "groups": "i"}
SPELLINGS = [
    ("+ C(i)", {}),
    ("+ 0 + C(name)", {}),
    ("+ C(i // 10):C(i % 10)", {}),
    ("", {"absorb": "i"}),
]


def panel(seed, units=40, periods=8, rho=0.0, feedback=0.0):
    rng = np.random.default_rng(seed)
    x, noise = rng.normal(size=(2, units, periods + 30))
    y = x + signal.lfilter([1], [1, -rho], noise) + rng.normal(size=(units, 1))
    y = signal.lfilter([1], [1, -feedback], y)[:, 30:]
    i, t = np.indices(y.shape).reshape(2, -1)
    columns = {"i": i, "t": t, "x": x[:, 30:].ravel(), "y": y.ravel()}
    return pd.DataFrame(columns).assign(name=lambda d: "u" + d.i.astype(str))


def notes(res):
    return " ".join(res.summary().notes)


@pytest.mark.parametrize("weights", [None, "w"])
def test_every_spelling_of_unit_effects_gives_the_same_tests(weights):
    data = panel(0, rho=0.3).drop([3, 100]).assign(w=lambda d: 1 + d.t % 3)
    found = []
    for effects, options in SPELLINGS:
        res = fit(f"y ~ lags(x, 0) {effects}", data, weights=weights, **KEYS, **options)
        tests = res.test_serial_correlation(2), res.test_heteroskedasticity()
        har = res.get_robustcov_results("HAR").lag_weights()
        found.append([*(test.pvalue for test in tests), *har.iloc[0]])
    assert_allclose(found, [found[0]] * 4, rtol=1e-6)


def test_the_recentred_statistic_is_that_of_dense_matrices():
    data = panel(1, 10, 6).drop([8])
    res = fit("y ~ lags(x, 0) + C(i)", data, **KEYS)
    x, e, i, t = res.model.exog, res.resid.to_numpy(), *data[["i", "t"]].to_numpy().T
    maker, scores = np.eye(59) - x @ np.linalg.pinv(x), []
    for lag in (1, 2):
        pairs = (i[:, None] == i) * (np.abs(t[:, None] - t) == lag) / 2
        scores.append(e * (maker @ (pairs @ e - np.sum(pairs * maker) / 48 * e)))
    total, spread = np.sum(scores, axis=1), 2 * np.inner(scores, scores) * 59 / 48
    expected = total @ np.linalg.solve(spread, total)
    test = res.test_serial_correlation(2)
    assert_allclose(
        [test.statistic, test.df_denom], [11 * expected / (24 - expected), 22]
    )


def test_the_test_keeps_its_size_and_has_power_with_unit_effects():
    def pvalue(seed, rho):
        res = fit("y ~ lags(x, 0)", panel(seed, rho=rho), absorb="i", **KEYS)
        return res.test_serial_correlation(1).pvalue

    assert (
        stats.kstest([pvalue(seed, 0) for seed in range(20)], "uniform").pvalue > 0.05
    )
    assert pvalue(0, 0.4) < 0.01


def test_many_dummies_in_one_series_do_not_pass_for_serial_correlation():
    data = quarterly(400).assign(year=lambda d: d.index.year)
    data["y"] = data.x + np.random.default_rng(9).normal(size=400)
    res = fit("y ~ lags(x, 1) + C(year)", data)
    assert res.test_serial_correlation(2).pvalue > 0.05
    assert "serially correlated" not in notes(res)


@pytest.mark.parametrize(("effects", "options"), SPELLINGS[::3])
def test_durbin_watson_is_read_against_what_the_effects_give(effects, options):
    formula = f"y ~ lags(x, 0) {effects}"
    white = fit(formula, panel(0, 100, 4), **KEYS, **options)
    white.remove_data()
    assert "serially correlated" not in notes(pickle.loads(pickle.dumps(white)))
    hidden = notes(fit(formula, panel(0, 100, 4, rho=0.7), **KEYS, **options))
    assert "serially correlated" in hidden
    assert ("or ar=" in hidden) == (not options)


@pytest.mark.parametrize(
    ("right", "options", "truth", "name"),
    [
        ("+ C(i)", {"ar": 1}, {"rho": 0.5}, "ar.L1"),
        ("+ C(i) + lags(y, 1, start=1)", {}, {"feedback": 0.5}, "y.L1"),
        ("+ lags(y, 1, start=1)", {"absorb": "name"}, {"feedback": 0.5}, "y.L1"),
    ],
)
def test_the_short_panel_bias_is_warned_of_with_its_size(right, options, truth, name):
    with pytest.warns(EstimationWarning, match=f"{name} has a bias") as seen:
        res = fit(f"y ~ lags(x, 0) {right}", panel(0, 150, **truth), **KEYS, **options)
    bias = float(re.search(r"roughly (\S+),", str(seen[0].message))[1])
    assert res.params[name] < 0.5 - 4 * res.bse[name]
    assert abs(res.params[name] - bias - 0.5) < 2.5 * res.bse[name]
    with pytest.warns(InvalidTestWarning, match="Nickell"):
        res.test_serial_correlation(1)
    res.remove_data()
    assert "Nickell" in notes(res)


def test_only_outside_instruments_remove_the_short_panel_bias():
    data, formula = panel(0, 150, feedback=0.5), "y ~ lags(x, 0) + lags(y, 1, start=1)"
    options = {"absorb": "i", "endogenous": "y", **KEYS}
    res = fit(formula, data, instruments="lags(x, 1, start=1)", **options)
    assert abs(res.params["y.L1"] - 0.5) < 2.5 * res.bse["y.L1"]
    res.remove_data()
    assert "Nickell" not in notes(res)
    with pytest.warns(EstimationWarning, match="Nickell"):
        fit(formula, data, instruments="lags(y, 2, start=2)", **options)


def test_long_units_and_pooled_panels_have_no_such_warning():
    formula = "y ~ lags(x, 0) + lags(y, 1, start=1)"
    assert "Nickell" not in notes(fit(formula, panel(0, 3, 300), absorb="i", **KEYS))
    assert "Nickell" not in notes(fit(formula, panel(0), **KEYS))


def test_the_usual_serial_test_gives_way_where_it_would_reject_too_often():
    data = quarterly(300)
    noise = np.random.default_rng(9).normal(size=300)
    drifting = data.assign(y=data.x + noise * np.linspace(0.1, 2, 300) ** 2)
    tests = [
        fit("y ~ lags(x, 1)", d).test_serial_correlation() for d in (data, drifting)
    ]
    assert [test.name.split()[0] for test in tests] == ["Breusch-Godfrey", "Recentred"]
    assert tests[0].df_denom is None
    res = fit("y ~ z + lags(x, 12)", data[:72])
    past = lag_columns(res.resid, 10, 1).fillna(0)
    both = OLS(res.resid.to_numpy(), np.c_[res.model.exog, past]).fit()
    expected = both.f_test(np.eye(25)[15:]).pvalue
    assert_allclose(res.test_serial_correlation().pvalue, expected)


@pytest.mark.parametrize("term", ["rconvex(x, 8, 2)", "shiller(x, 8, 1)"])
def test_a_wald_test_on_a_bent_weight_warns(term):
    res = fit(f"y ~ z + {term}", quarterly())
    with pytest.warns(InvalidTestWarning, match="where the weights bend"):
        res.t_test("x.L2 = 0")
    assert res.f_test("z = 0, x.sum = 0").pvalue < 1e-6


def test_the_advice_fits_the_model():
    data = quarterly(300)
    data["y"] = data.x + np.convolve(data.z, [1, 2, 3, 3, 2, 1])[:300]
    assert "Try cov_type='HAR' or ar=1." in notes(fit("y ~ lags(x, 1)", data))
    assert "or ar=2" in notes(fit("y ~ lags(x, 1)", data, ar=1))
    dynamic = fit("y ~ lags(x, 1) + lags(y, 1, start=1)", data)
    assert "no cov_type does" in notes(dynamic.get_robustcov_results("HAC"))
    res = fit("y ~ lags(x, 1)", data)
    assert "Try cov_type='HAR'" in notes(res.get_robustcov_results("HAC"))
    assert "Try" not in notes(res.get_robustcov_results("HAR"))
    instrumented = fit_rational("y ~ geometric(x)", data, fit_options={"method": "iv"})
    assert "serially correlated" in notes(instrumented)
    assert "Try" not in notes(instrumented)


def test_a_decay_rate_is_not_significant_without_an_effect():
    x, y = np.random.default_rng(0).normal(size=(2, 100))
    data = pd.DataFrame({"x": signal.lfilter([1], [1, -0.7], x), "y": y})
    res = fit_rational("y ~ geometric(x)", data)
    assert abs(res.tvalues["x.lambda"]) > 2.5
    assert res.pvalues["x.lambda"] > 0.05
    assert "x may have no effect" in notes(res)
    assert np.isinf(res.lag_summary(method="profile").iloc[:2, 2:4]).all(axis=None)
    with pytest.warns(InvalidTestWarning, match="not identified"):
        res.t_test("x.lambda = 0")
    plain = fit_rational("y ~ geometric(x)", data.assign(y=y + 2 * data.x))
    assert_allclose(plain.pvalues, 2 * stats.t.sf(abs(plain.tvalues), plain.df_resid))
