"""Leads, lists of lags, bounds and subsets, against columns built by hand."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize

import statsmodels_dlag as dl
from tests.helpers import fit, fit_rational, lag_columns, quarterly

DATA = quarterly(90)


def test_leads_are_named_listed_and_summed():
    res = fit("y ~ lags(x, 1, start=-2)", DATA)
    ols = smf.ols("y ~ x.shift(-2) + x.shift(-1) + x + x.shift(1)", DATA).fit()
    assert list(res.params.index[1:]) == ["x.F2", "x.F1", "x.L0", "x.L1"]
    assert_allclose(res.bse, ols.bse)
    weights, lags = ols.params.to_numpy()[1:], np.arange(-2, 2)
    assert list(res.lag_weights().index) == list(lags)
    assert_allclose(res.multipliers(cumulative=True).coef, weights.cumsum())
    assert_allclose(res.mean_lag, lags @ weights / weights.sum())
    assert res.median_lag["x"] == lags[(weights.cumsum() >= weights.sum() / 2).argmax()]
    text = res.summary().as_text()
    assert "\nx.F2 " in text
    assert "Missing" not in text


@pytest.mark.filterwarnings("ignore:This test takes the")
def test_a_lead_is_a_lag_of_the_shifted_regressor():
    data = DATA.assign(w=DATA.x.shift(-2))
    for ahead, behind in [
        ("almon(x, 3, 2, 'near', start=-2)", "almon(w, 5, 2, 'near')"),
        ("rconvex(x, 3, 2, -1, start=-2)", "rconvex(w, 5, 2, -1)"),
        (
            "piecewise(x, [(-2, 0, 1), (1, 3, 0)])",
            "piecewise(w, [(0, 2, 1), (3, 5, 0)])",
        ),
    ]:
        one, other = (fit(f"y ~ {t}", data, hold_back=5) for t in (ahead, behind))
        for method in ("wald", "profile"):
            tables = one.lag_weights(method=method), other.lag_weights(method=method)
            assert_allclose(*tables, atol=1e-7)
        assert_allclose(one.t_test("x.F1").sd, other.t_test("w.L1").sd)
        assert_allclose(one.mean_lag + 2, other.mean_lag)
        assert_allclose(one.test_shape().pvalue, other.test_shape().pvalue)
    assert list(
        dl.compare(
            [one, fit("y ~ lags(x, 3, -1)", data[:-1], hold_back=5)]
        ).weights.index
    ) == list(range(-2, 4))


def test_a_forecast_names_the_lead_that_it_lacks():
    res = fit("y ~ lags(x, 0, start=-2)", DATA[:80])
    with pytest.raises(ValueError, match="needs 'x' at 1973Q3"):
        res.forecast(1, DATA[:82])


def test_the_response_has_no_leads():
    with pytest.raises(ValueError, match="start=1"):
        fit("y ~ lags(y, [-1, 1]) + lags(x, 0)", DATA)


def test_a_list_needs_only_its_own_lags():
    data = DATA.assign(x=DATA.x.mask(np.arange(90) == 40))
    res = fit("y ~ lags(x, [12, 0, 1])", data)
    ols = smf.ols("y ~ x + x.shift(1) + x.shift(12)", data).fit()
    assert res.nobs == ols.nobs == 75
    assert list(res.params.index[1:]) == ["x.L0", "x.L1", "x.L12"]
    assert_allclose(res.params, ols.params)
    assert (res.lag_weights().loc[2:11] == 0).all(axis=None)


@pytest.mark.parametrize("lags", [[], [1, 1], "12"])
def test_bad_lists(lags):
    with pytest.raises((ValueError, TypeError), match="lags="):
        dl.Unrestricted(lags)


@pytest.mark.parametrize("lags", [30, [0, 2, 9, 14, 15]])
def test_nonnegative_weights_and_their_multipliers(lags):
    res = fit("y ~ 0 + lags(x, lags, nonnegative=True)", DATA)
    columns = lag_columns(DATA.x, np.max(lags)).dropna()
    columns = columns if np.ndim(lags) == 0 else columns[lags]
    response = DATA.y[columns.index]
    weights = optimize.nnls(columns, response)[0]
    assert_allclose(res.params, weights, atol=1e-9)
    gradient = 2 * columns.T @ (columns @ weights - response)
    assert_allclose(res.lagrange_multipliers, gradient, atol=1e-7)
    assert list(res.active_set) == [f"x.L{k}>=0" for k in columns.columns[weights == 0]]
    assert res.kkt_residuals.abs().max() < 1e-8
    assert res.lag_weights(method="profile").lower.min() == 0
    assert 0 < res.test_shape(draws=100).pvalue <= 1
    assert "weights >= 0" in res.summary().as_text()


@pytest.mark.parametrize("form", ["array", "series", "name"])
def test_rows_outside_a_subset_supply_lags(form):
    data = DATA.assign(winter=DATA.quarter == 1)
    subset = {"array": data.winter.to_numpy(), "series": data.winter[::-1]}.get(
        form, "winter"
    )
    res = fit("y ~ lags(x, 2)", data, subset=subset)
    hand = data.assign(x1=data.x.shift(), x2=data.x.shift(2))[data.winter]
    assert_allclose(res.bse, smf.ols("y ~ x + x1 + x2", hand).fit().bse)
    assert "Outside the subset" in res.summary().as_text()
    assert res.apply(data).nobs == 88


def test_errors_run_on_after_a_subset():
    res = fit_rational("y ~ geometric(x)", DATA[:86], ma=1, subset=np.arange(86) < 60)
    short = fit_rational("y ~ geometric(x)", DATA[:60], ma=1).append(DATA[60:86])
    assert_allclose(res.forecast(2, DATA), short.forecast(2, DATA), rtol=1e-6)


@pytest.mark.parametrize("subset", [np.arange(90), [True] * 89 + [None], [True]])
def test_bad_subsets(subset):
    with pytest.raises((ValueError, TypeError), match="subset"):
        fit("y ~ lags(x, 2)", DATA, subset=subset)
