"""HAC kernels, against R's sandwich, statsmodels and sums over pairs of rows."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.stats import sandwich_covariance as sw
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from tests.helpers import fit, fit_rational, quarterly

R = pd.read_csv(Path(__file__).parents[1] / "reference" / "hac_kernels.csv")
DATA = quarterly()
PLAIN = fit("y ~ z + lags(x, 2)", DATA)


def test_the_settings_keep_their_released_order():
    settings = PLAIN.get_robustcov_results("HAC", maxlags="auto").cov_kwds
    assert list(settings)[:4] == ["use_correction", "kernel", "rule", "maxlags"]


@pytest.mark.parametrize("model", ["lags", "almon", "weighted"])
def test_kernels_bandwidths_and_prewhitening_are_those_of_r(model):
    data = dl.datasets.capital_appropriations.load_pandas().data
    data = data.set_axis(["y", "x"], axis=1)
    formula = "y ~ almon(x, 5, 2)" if model == "almon" else "y ~ lags(x, 5)"
    plain = fit(formula, data, weights=1 / data.x if model == "weighted" else None)
    cases = R[R.model == model]
    assert len(cases) > 10
    for _, kernel, rule, prewhite, width, first, total in cases.to_numpy():
        key = "maxlags" if rule == "auto" else "bandwidth"
        options = {key: width if rule == "given" else rule, "prewhite": prewhite}
        res = plain.get_robustcov_results(
            "HAC", kernel=kernel, use_correction=True, **options
        )
        found = res.cov_params().to_numpy()
        assert_allclose(
            [res.cov_kwds[key], found[0, 0], found[1:, 1:].sum()],
            [width, first, total],
            rtol=1e-6,
            err_msg=f"{kernel} {options}",
        )


@pytest.mark.parametrize(
    "spelling",
    [
        {"kernel": "uniform"},
        {"kernel": sw.weights_uniform},
        {"weights_func": sw.weights_bartlett},
        {"weights_func": lambda lags: 0.5 ** np.arange(lags + 1)},
    ],
)
def test_the_spellings_of_statsmodels_survive_saving_and_a_refit(spelling):
    res = PLAIN.get_robustcov_results("HAC", maxlags=3, **spelling)
    ols = sm.OLS(PLAIN.model.endog, PLAIN.model.exog).fit()
    expected = ols.get_robustcov_results("HAC", maxlags=3, **spelling).bse
    assert_allclose(res.bse, expected)
    assert_allclose(
        pickle.loads(pickle.dumps(res)).apply(DATA, refit=True).bse, expected
    )


@pytest.mark.parametrize("cov_type", ["HAC", "hac-groupsum"])
def test_a_kernel_over_every_lag_keeps_to_gaps_and_units(cov_type):
    data = DATA.assign(i=np.arange(120) // 60, t=np.arange(120) % 60)
    data = data.reset_index(drop=True).drop([20, 21, 90])
    res = fit("y ~ lags(x, 1)", data, groups="i", time="t").get_robustcov_results(
        cov_type, kernel="qs", bandwidth=6.0, use_correction=False
    )
    rows = data.loc[res.resid.index]
    i, t = rows.i.to_numpy(), rows.t.to_numpy()
    angle = 1.2 * np.pi * np.maximum(np.abs(t[:, None] - t), 1e-3) / 6
    weights = 3 * (np.sin(angle) / angle - np.cos(angle)) / angle**2
    weights *= (i[:, None] == i) | (cov_type != "HAC")
    scores = np.linalg.pinv(res.model.exog) * res.resid.to_numpy()
    assert_allclose(res.cov_params(), scores @ weights @ scores.T, rtol=1e-5)


def test_prewhitening_two_copies_of_a_series_halves_its_covariance():
    options = {
        "cov_type": "HAC",
        "cov_kwds": {"prewhite": True, "bandwidth": "andrews"},
    }
    one = DATA.reset_index(drop=True).assign(t=range(120))
    both = pd.concat([one.assign(i=0), one.assign(i=1)], ignore_index=True)
    single = fit("y ~ lags(x, 2)", one, fit_options=options)
    panel = fit("y ~ lags(x, 2)", both, time="t", groups="i", fit_options=options)
    assert_allclose(panel.cov_kwds["bandwidth"], single.cov_kwds["bandwidth"])
    assert_allclose(2 * panel.cov_params() * 234 / 235, single.cov_params())


@pytest.mark.parametrize(
    "make",
    [
        lambda **k: fit("y ~ rconvex(x, 8, 2)", DATA, ar=1, **k),
        lambda **k: fit("y ~ shiller(x, 8, 1)", DATA, **k),
        lambda **k: fit_rational("y ~ z + geometric(x)", DATA, **k),
    ],
)
def test_an_automatic_bandwidth_is_reported_and_chosen_again_in_a_refit(make):
    res = make(fit_options={"cov_type": "HAC", "cov_kwds": {"kernel": "qs"}})
    width = res.cov_kwds["bandwidth"]
    same = res.get_robustcov_results("HAC", kernel="qs", bandwidth=width)
    assert_allclose(res.bse, same.bse)
    assert res.apply(DATA[:90], refit=True).cov_kwds["bandwidth"] != width
    res.remove_data()
    assert f"bandwidth={width:.6g} by Andrews's rule" in " ".join(res.summary().notes)


def test_negative_variances_warn():
    with pytest.warns(ValueWarning, match="not positive semidefinite"):
        PLAIN.get_robustcov_results("HAC", kernel="uniform", maxlags=70)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kernel": "box"}, "kernel='box'"),
        ({"kernel": 3}, "kernel=3"),
        ({"kernel": [1, 0.5], "maxlags": 4}, "a weight for each lag"),
        ({"kernel": "qs", "maxlags": 4}, "weights every lag"),
        ({"kernel": "uniform", "maxlags": "auto"}, "no automatic bandwidth"),
        ({"kernel": sw.weights_uniform, "bandwidth": 3}, "of your own"),
        ({"maxlags": 2, "bandwidth": 3}, "Give one of them"),
        ({"maxlags": "andrews"}, "maxlags='andrews'"),
        ({"bandwidth": 0}, "bandwidth=0"),
        ({"prewhite": -1}, "prewhite=-1"),
        ({"prewhite": 30, "maxlags": "auto"}, "prewhite=30 needs"),
    ],
)
def test_bad_settings_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        PLAIN.get_robustcov_results("HAC", **options)
