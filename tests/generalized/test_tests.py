"""Tests of shapes and residuals, event studies, and the methods that are refused."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import statsmodels_dlag as dl
from tests.generalized.data import DATA, POISSON, F, L, columns, fit, glm, quietly
from tests.helpers import lag_columns

CASES = [
    ("wide", POISSON, {}),
    ("wide", POISSON, {"scale": "X2"}),
    ("event", F.Binomial(L.Probit()), {"cov_type": "HC0"}),
    ("size", quietly(F.Gamma, L.InversePower()), {}),
]


@pytest.mark.filterwarnings("ignore:The Pearson chi-square")
@pytest.mark.parametrize(("response", "family", "options"), CASES)
def test_a_polynomial_is_tested_on_the_free_fit(response, family, options):
    res = fit(f"{response} ~ z + almon(x, 5, 1)", family=family, fit_options=options)
    free = glm(DATA[response], columns(last=5), family, fit_options=options)
    rows = np.diff(np.eye(8)[2:], 2, axis=0)
    expected, found = free.wald_test(rows, scalar=True), res.test_shape()
    assert_allclose(found.statistic, expected.statistic, 1e-6)
    assert_allclose(found.pvalue, expected.pvalue, 1e-5)


def test_a_convex_shape_is_tested_by_its_distance_from_the_free_fit():
    options = {"scale": "X2"}
    res = fit("wide ~ rconvex(x, 5, r=2)", absorb="month", fit_options=options)
    exog = np.column_stack([lag_columns(DATA.x, 5), pd.get_dummies(DATA.month)])
    free = glm(DATA.wide, exog.astype(float), fit_options=options)
    second = np.diff(np.eye(6), 2, axis=0)
    root = linalg.cholesky(linalg.inv(second @ free.cov_params()[:6, :6] @ second.T))
    distance = optimize.nnls(root, root @ second @ free.params[:6])[1]
    assert distance > 0.1
    assert_allclose(res.test_shape(draws=100).statistic, distance**2, 1e-6)


def test_a_start_does_not_follow_into_the_wider_fit():
    res = fit("count ~ expalmon(x, 6)")
    again = res.model.fit(start_params=res.params)
    assert_allclose(again.test_shape().statistic, res.test_shape().statistic, 1e-4)


@pytest.mark.parametrize(
    ("response", "family"), [("cases", POISSON), ("event", F.Binomial(L.Probit()))]
)
def test_serial_correlation_is_that_of_the_pearson_residuals(response, family):
    offset = np.log(DATA.people / 100)
    res = fit(f"{response} ~ z + lags(x, 3)", family=family, offset=offset)
    plain = glm(DATA[response], columns(), family, offset=offset)
    errors, roots = plain.resid_pearson, np.sqrt(family.weights(plain.mu))
    past = np.nan_to_num(lag_columns(pd.Series(errors), 2))[:, 1:]
    exog = np.column_stack([columns()[3:] * roots[:, None], past])
    expected = len(errors) * (1 - sm.OLS(errors, exog).fit().ssr / (errors @ errors))
    assert_allclose(res.test_serial_correlation(2).statistic, expected, 1e-6)


@pytest.mark.parametrize("step", [1, 7])
def test_an_unseen_rate_is_noticed_at_the_spacing_of_the_rows(step):
    rng, rows = np.random.default_rng(0), 150 * step
    level = np.repeat(np.sin(np.arange(150) / 4), step)
    counts = rng.poisson(np.exp(3 + level / 2))
    data = pd.DataFrame({"y": counts, "x": rng.normal(size=rows)})
    res = fit("y ~ lags(x, 1)", data, subset=np.arange(rows) % step == 0)
    assert any("serially correlated" in note for note in res.caveats)
    assert res.test_serial_correlation(1).pvalue < 1e-6


@pytest.mark.filterwarnings("ignore:.*of true nulls")
def test_an_event_study_is_the_poisson_fit_on_binned_dummies():
    rng = np.random.default_rng(0)
    unit, year = np.divmod(np.arange(30 * 14), 14)
    since = year - rng.integers(4, 18, 30)[unit]
    counts = rng.poisson(np.exp(2 + rng.normal(size=30)[unit] / 2 + 0.4 * (since >= 0)))
    data = pd.DataFrame({"unit": unit, "year": year, "policy": 1.0 * (since >= 0)})
    data = data.assign(y=counts * (unit != 3)).sample(frac=1, random_state=0)
    panel = {"groups": "unit", "time": "year", "absorb": ["unit", "year"]}
    options = {"cov_type": "cluster", "cov_kwds": {"use_correction": False}}
    res = fit("y ~ lags(policy, 2, start=-2)", data, fit_options=options, **panel)

    kept, times = (year >= 2) & (year < 12) & (unit != 3), [-3, -2, 0, 1, 2]
    events = np.clip(since[kept], -3, 2)[:, None] == times
    effects = pd.get_dummies(unit[kept]), pd.get_dummies(year[kept], drop_first=True)
    options["cov_kwds"]["groups"] = unit[kept]
    exog = np.column_stack([events, *effects]).astype(float)
    expected = glm(counts[kept], exog, fit_options=options)
    table = res.event_study().loc[times]
    assert_allclose(table.coef, expected.params[:5], 1e-6)
    assert_allclose(table.std_err, expected.bse[:5], 1e-6)
    assert_allclose(table.ratio_upper, np.exp(expected.conf_int()[:5, 1]), 1e-6)
    leads = expected.wald_test(np.eye(2, exog.shape[1]), scalar=True)
    assert_allclose(res.test_leads().pvalue, leads.pvalue, 1e-6)
    with pytest.raises(ValueError, match="no events"):
        fit(
            "y ~ lags(policy, 1, start=1)", data, **panel | {"absorb": "unit"}
        ).forecast()


def test_every_method_of_least_squares_works_or_is_refused_by_name():
    res = fit("count ~ lags(x, 2)")
    names = [n for n in dir(dl.DistributedLagResults) if n.startswith(("test", "plot"))]
    assert not [name for name in names if not hasattr(res, name)]
    refused = """bootstrap test_heteroskedasticity test_normality plot_diagnostics
        get_influence outlier_test compare_f_test compare_lr_test compare_lm_test
        error_correction bounds_test"""
    for name in refused.split():
        with pytest.raises(
            ValueError, match=rf"(?s)^{name} .* GeneralizedLag.*[Uu]se "
        ):
            getattr(res, name)()
