"""Wald tests warn where their true size is too large, and only there."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from tests.helpers import fit, fit_rational

FORMULA = "y ~ lags(x, 2)"


def series(rows, rho, persistence=0.8, seed=0):
    x, noise = np.random.default_rng(seed).normal(size=(2, rows))
    x = signal.lfilter([1], [1, -persistence], x)
    y = signal.lfilter([1], [1, -0.5], x) + signal.lfilter([1], [1, -rho], noise)
    return pd.DataFrame({"x": x, "y": y, "t": np.arange(rows)})


def hac(data, formula=FORMULA, keywords=None, **options):
    return fit(formula, data, time="t", **options).get_robustcov_results(
        "HAC", **(keywords or {})
    )


def stated_size(test, *arguments, **options):
    with pytest.warns(InvalidTestWarning, match="HAR") as seen:
        test(*arguments, **options)
    assert len(seen) == 1
    return int(re.search(r"reject (\d+)%", str(seen[0].message))[1]) / 100


def test_every_form_of_a_test_warns_alike_under_persistence():
    res = hac(series(150, 0.8))
    sizes = {stated_size(t, "x.sum = 0") for t in (res.t_test, res.wald_test)}
    sizes.add(stated_size(hac(series(150, 0.8), "y ~ almon(x, 2, 2)").t_test, "x.sum"))
    assert len(sizes) == 1
    assert 0.12 < stated_size(res.f_test, "x.sum = 0") <= sizes.pop() < 0.3
    assert stated_size(res.t_test, np.eye(4)) > 0.1
    assert stated_size(res.wald_test_terms) > 0.1
    res.t_test("x.sum = 0", cov_p=res.cov_params())
    res.get_robustcov_results("HAR").t_test("x.sum = 0")


def test_only_the_figures_with_persistent_scores_warn():
    res = hac(series(1000, 0.8))
    res.t_test("x.L1 = 0")
    assert stated_size(res.t_test, "x.sum = 0") > 0.1


@pytest.mark.parametrize(
    ("rows", "rho", "persistence"),
    [(150, 0.0, 0.0), (200, 0.0, 0.8), (500, 0.2, 0.5), (3000, 0.5, 0.8)],
)
def test_ordinary_input_gives_no_warning(rows, rho, persistence):
    for seed in range(3):
        res = hac(series(rows, rho, persistence, seed), "y ~ lags(x, 6)")
        assert res.t_test("x.sum = 0, x.L0 = 0").pvalue.max() < 0.05


def test_other_models_and_kernels_are_judged_too():
    data = series(240, 0.9).assign(i=lambda d: d.t // 60, w=lambda d: 1 + d.t % 3)
    fits = [
        hac(data.drop([50, 90]), weights="w"),
        hac(data, groups="i", absorb="i"),
        hac(data[:60], keywords={"prewhite": True, "kernel": "quadratic-spectral"}),
        fit_rational("y ~ geometric(x)", data).get_robustcov_results("HAC"),
    ]
    for res in fits:
        assert stated_size(res.t_test, "x.sum = 0" if res in fits[:3] else "Intercept")
    hac(data, ar=1).t_test("x.L1 = 0")


def test_a_fit_without_its_data_still_tests():
    data = series(150, 0.8)
    res = hac(data)
    applied = res.apply(data).t_test("x.L0 = 0").pvalue
    res.remove_data()
    assert res.t_test("x.L0 = 0").pvalue == applied


def test_har_warns_of_the_large_sample_forms():
    res = fit(FORMULA, series(70, 0.5)).get_robustcov_results("HAR")
    df = res.t_test("x.L0 = 0").df_denom[0]
    size = stated_size(res.t_test, "x.L0 = 0", use_t=False)
    assert size == round(2 * stats.t.sf(stats.norm.isf(0.025), df), 2)
    assert stated_size(res.wald_test, "x.L0 = 0, x.L1 = 0", use_f=False) > size


def test_a_normal_test_with_few_clusters_names_students_t():
    data = series(120, 0.0).assign(i=lambda d: d.t // 20)
    res = fit(FORMULA, data, time="t", groups="i")
    with pytest.warns(InvalidTestWarning, match="1[012]% .* use_t=True"):
        res.get_robustcov_results("cluster", use_t=False).t_test("x.L0 = 0")
    res.get_robustcov_results("cluster", use_t=True).t_test("x.L0 = 0")


def test_a_refusal_names_its_real_cause():
    data = series(100, 0.5).assign(other=lambda d: d.y + d.t % 2)
    res = fit_rational("y ~ geometric(x)", data, ar=1, ar_method="yule-walker")
    with pytest.raises(ValueError, match="after ar_method='yule-walker'"):
        res.get_influence()
    with pytest.raises(ValueError, match="or different responses"):
        fit(FORMULA, data).compare_f_test(fit("other ~ almon(x, 2, 1)", data))
