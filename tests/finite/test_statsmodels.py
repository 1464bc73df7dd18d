"""The contract with statsmodels: the same numbers as OLS on hand-built regressors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg
from statsmodels.iolib.summary2 import summary_col
from statsmodels.regression.linear_model import RegressionModel, RegressionResults
from statsmodels.stats import diagnostic, outliers_influence, stattools
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from tests.helpers import almon_columns, fit, lag_columns, quarterly

DATA = quarterly()
FORMULA = "y ~ z + almon(x, 6, 2, basis='power')"
COLUMNS = np.column_stack([np.ones(120), DATA.z, almon_columns(DATA.x, 6, 2)])[6:]
RES, OLS = fit(FORMULA, DATA), sm.OLS(DATA.y[6:], COLUMNS).fit()
FIGURES = (
    "params bse tvalues pvalues resid wresid fittedvalues resid_pearson ssr ess scale "
    "centered_tss uncentered_tss rsquared rsquared_adj fvalue f_pvalue llf aic bic "
    "nobs df_model df_resid mse_model mse_resid mse_total k_constant "
    "normalized_cov_params"
)


def assert_same(res, other):
    for name in FIGURES.split():
        assert_allclose(
            getattr(res, name), getattr(other, name), rtol=1e-7, err_msg=name
        )
    assert_allclose(res.conf_int(0.1), other.conf_int(0.1))
    assert_allclose(res.cov_params(), other.cov_params())


def breusch_godfrey(res, lags):
    newer = "result_object" in diagnostic.acorr_breusch_godfrey.__doc__
    return diagnostic.acorr_breusch_godfrey(
        res, lags, **({"result_object": False} if newer else {})
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        *({"cov_type": f"HC{k}"} for k in range(4)),
        {"cov_type": "HC1", "use_t": True},
        {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}},
        {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "use_correction": True}},
    ],
)
@pytest.mark.parametrize("weighted", [False, True])
def test_figures_match_least_squares(options, weighted):
    weights = 1 / DATA.x if weighted else None
    other = sm.WLS(DATA.y[6:], COLUMNS, weights[6:] if weighted else 1.0).fit(**options)
    assert_same(fit(FORMULA, DATA, weights=weights, fit_options=options), other)


def test_clusters_of_the_users_own():
    labels = np.arange(120) // 10
    shuffled = np.random.default_rng(0).permutation(120)
    options = {
        "cov_type": "cluster",
        "cov_kwds": {"groups": labels[shuffled]},
        "use_t": True,
    }
    other = OLS.model.fit(
        cov_type="cluster", cov_kwds={"groups": labels[6:]}, use_t=True
    )
    assert_same(fit(FORMULA, DATA.iloc[shuffled], fit_options=options), other)


@pytest.mark.parametrize(
    "formula", ["y ~ 0 + C(quarter) + lags(x, 0)", "y ~ 0 + z + lags(x, 0)"]
)
def test_a_constant_is_found_among_dummies(formula):
    res = fit(formula, DATA)
    assert_same(res, sm.OLS(DATA.y, res.model.exog).fit())


def test_ordinary_terms_are_coded_as_by_patsy():
    terms = (
        "C(quarter, Sum) * z + np.log(x):C(quarter > 2) + I(z ** 2):I(x > 3) + "
        "center(x)"
    )
    data = DATA.assign(v=np.cos(np.arange(120)))
    res = fit(f"y ~ {terms} + bs(v, df=4) + lags(I(v * z), 0)", data)
    other = sm.OLS.from_formula(f"y ~ {terms} + bs(v, df=4) + I(v * z)", data).fit()
    params = res.params.rename({"I(v * z).L0": "I(v * z)"})
    pd.testing.assert_series_equal(
        params.sort_index(), other.params.sort_index(), atol=1e-8
    )


def test_the_default_bandwidth_is_stated():
    res = RES.get_robustcov_results("HAC")
    assert res.cov_kwds["maxlags"] == 4
    assert "maxlags=4" in res.summary().as_text()
    assert_allclose(res.bse, OLS.get_robustcov_results("HAC", maxlags=4).bse)


def test_statsmodels_diagnostics_are_right_on_an_almon_fit():
    res = fit("y ~ z + almon(x, 6, 2)", DATA)
    assert isinstance(res, RegressionResults)
    assert isinstance(res.model, RegressionModel)
    assert_allclose(breusch_godfrey(res, 4), breusch_godfrey(OLS, 4))
    expected = diagnostic.het_breuschpagan(OLS.resid, COLUMNS)
    assert_allclose(diagnostic.het_breuschpagan(res.resid, res.model.exog), expected)
    assert_allclose(
        RES.get_influence().summary_frame(), OLS.get_influence().summary_frame()
    )
    direct = outliers_influence.OLSInfluence(res)
    assert_allclose(direct.cooks_distance, OLS.get_influence().cooks_distance)
    assert res.condition_number == pytest.approx(np.linalg.cond(res.model.exog))


def test_own_diagnostics_use_the_design_that_the_constraints_leave():
    res = fit("y ~ rconvex(x, 8, 2)", DATA)
    face = linalg.null_space(
        np.diff(np.eye(9), 2, axis=0)[res.lagrange_multipliers > 0]
    )
    columns = sm.add_constant(lag_columns(DATA.x, 8) @ face)[8:]
    reduced = sm.OLS(DATA.y[8:], columns).fit()
    for test, expected in [
        (res.test_serial_correlation(3), breusch_godfrey(reduced, 3)),
        (
            res.test_heteroskedasticity(),
            diagnostic.het_breuschpagan(reduced.resid, columns),
        ),
        (res.test_normality(), stattools.jarque_bera(reduced.resid)),
    ]:
        assert_allclose([test.statistic, test.pvalue], expected[:2], rtol=1e-6)
    assert_allclose(
        res.get_influence().cooks_distance, reduced.get_influence().cooks_distance
    )


def test_wald_tests_take_lag_weights():
    at_3 = [0, 0, 1, 3, 9]
    for found, expected in [
        (RES.t_test("x.L3 = 0.2"), OLS.t_test((at_3, 0.2))),
        (RES.t_test(np.eye(5)), OLS.t_test(np.eye(5))),
        (RES.f_test("x.L3 = 0, z = 1"), OLS.f_test(([at_3, np.eye(5)[1]], [0, 1]))),
        (
            RES.wald_test("x.L3", use_f=False),
            OLS.wald_test(at_3, use_f=False, scalar=True),
        ),
    ]:
        assert_allclose(np.ravel(found.statistic), np.ravel(expected.statistic))
        assert_allclose(found.pvalue, expected.pvalue)
        assert str(found)
    logged = fit("y ~ almon(np.log(x), 6, 2)", DATA)
    assert logged.t_test("np.log(x).L2").effect[0] == pytest.approx(
        logged.lag_weights().coef[2]
    )
    table = RES.wald_test_terms().table
    assert_allclose(
        table.statistic, [*OLS.tvalues[:2] ** 2, OLS.f_test(np.eye(5)[2:]).fvalue]
    )


@pytest.mark.parametrize("term", ["lags(x, 0)", "almon(x, 6, 2, start=2)"])
def test_an_unread_restriction_suggests_the_regressor_and_no_lag_that_it_lacks(term):
    res = fit(f"y ~ lags(y, 1, start=1) + {term}", DATA)
    with pytest.raises(ValueError, match=r"their sum, 'x\.sum'") as caught:
        res.t_test("x = 0")
    assert "x.L1" not in str(caught.value)
    assert_allclose(res.t_test("x.sum = 0").effect, res.lag_weights("x").coef.sum())


def test_an_imposed_restriction_is_an_error():
    with pytest.raises(ValueError, match="imposes"):
        RES.t_test("x.L0 - 3*x.L1 + 3*x.L2 - x.L3")
    with pytest.raises(ValueError, match="contradict"):
        RES.f_test("x.L0 = 0, x.L1 = 0, x.L2 = 0, x.L3 = 1")
    with pytest.raises(ValueError, match="cannot be read"):
        RES.t_test("x.L7")
    convex = fit("pce ~ 0 + rconvex(gdp, 7, r=2)", dl.datasets.gdp_pce.load().data)
    with pytest.raises(ValueError, match="imposes"):
        convex.f_test("gdp.L3 - 2*gdp.L4 + gdp.L5 = 0")
    with pytest.warns(ValueWarning, match="7 restrictions amount to 3"):
        joint = RES.f_test(", ".join(f"x.L{k}" for k in range(7)))
    assert joint.fvalue == pytest.approx(OLS.f_test(np.eye(5)[2:]).fvalue)


def test_nested_fits_must_share_their_sample():
    larger = fit("y ~ z + lags(x, 6)", DATA)
    other = sm.OLS(larger.model.endog, larger.model.exog).fit()
    for name in ("compare_f_test", "compare_lr_test", "compare_lm_test"):
        assert_allclose(getattr(larger, name)(RES), getattr(other, name)(OLS._results))
    with pytest.raises(ValueError, match="different samples"):
        larger.compare_f_test(fit("y ~ z + lags(x, 2)", DATA))
    with pytest.raises(ValueError, match="inequality"):
        larger.compare_f_test(fit("y ~ z + rconvex(x, 6, 2)", DATA))


def test_summary_col():
    text = summary_col(
        [RES, fit("y ~ rconvex(x, 6, 2)", DATA, ar=1)], stars=True
    ).as_text()
    assert f"{RES.params['x.a1']:.4f}" in text
    assert "ar.L1" in text


def test_arrays_give_arrays_and_trends_count_periods():
    y, x, z = DATA[["y", "x", "z"]].to_numpy().T
    res = dl.DistributedLag(y, x, dl.Unrestricted(2), fixed=z, trend="ct").fit()
    columns = np.column_stack([np.ones(120), np.arange(1, 121), z, lag_columns(x, 2)])
    assert isinstance(res.params, np.ndarray)
    assert res.model.exog_names == ["const", "trend", "z1", "x1.L0", "x1.L1", "x1.L2"]
    assert_same(res, sm.OLS(y[2:], columns[2:]).fit())
    ahead = res.forecast(1, [2.0], fixed=[0.5])
    assert_allclose(ahead, res.params @ [1, 121, 0.5, 2, x[-1], x[-2]])
