"""Forecasts and predictions against recursions by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from scipy import optimize
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from tests.helpers import almon_columns, fit, quarterly

DATA = quarterly()
PAST, FUTURE = DATA[:100], DATA[100:106].drop(columns="y")
DYNAMIC = "y ~ z + lags(y, 1, start=1) + lags(x, 2)"
RES = fit(DYNAMIC, PAST, ar=1)


def by_hand(params, known=100, steps=6, shock=0.0):
    const, gamma, phi, b0, b1, b2, rho = params
    y, x, z = DATA[["y", "x", "z"]].to_numpy(copy=True).T

    def mean(t):
        return (
            const
            + gamma * z[t]
            + phi * y[t - 1]
            + b0 * x[t]
            + b1 * x[t - 1]
            + b2 * x[t - 2]
        )

    for t in range(known, known + steps):
        y[t] = mean(t) + rho * (y[t - 1] - mean(t - 1)) + shock * (t == known)
    return y[known : known + steps]


def test_forecast_and_its_variance_follow_the_recursion():
    params = RES.params.to_numpy()
    forecast = RES.get_forecast(6, FUTURE)
    assert_series_equal(
        RES.forecast(6, FUTURE), pd.Series(by_hand(params), FUTURE.index)
    )
    gradient = optimize.approx_fprime(params, by_hand, 1e-7)
    from_params = np.diag(gradient @ RES.cov_params().to_numpy() @ gradient.T)
    from_errors = RES.scale * np.cumsum(
        (by_hand(params, shock=1) - by_hand(params)) ** 2
    )
    assert_allclose(forecast.var_pred_mean, from_params, rtol=1e-4)
    assert_allclose(forecast.se_obs**2, from_params + from_errors, rtol=1e-5)
    assert_allclose(forecast.conf_int(), forecast.summary_frame().iloc[:, -2:])
    assert "Taken as known: the regressors" in " ".join(
        forecast.summary().as_text().split()
    )


@pytest.mark.parametrize(
    "exog",
    [
        FUTURE[["quarter", "z", "x"]],
        DATA,
        DATA[::-1],
        DATA.assign(y=DATA.y.where(np.arange(120) < 100, 1e9)),
        FUTURE.reset_index(),
        FUTURE.reset_index(drop=True),
        FUTURE.set_axis(FUTURE.index.astype(str)),
        FUTURE.set_axis(FUTURE.index.to_timestamp(how="end")),
        FUTURE.to_dict("list"),
    ],
)
def test_future_regressors_are_matched_by_name_and_date(exog):
    assert_series_equal(RES.forecast(6, exog), RES.forecast(6, FUTURE))


@pytest.mark.parametrize("time", [None, "t"])
def test_a_plain_row_count_forecasts_alike(time):
    plain = DATA.reset_index(drop=True).assign(t=np.arange(120))
    res = fit(DYNAMIC, plain[:100], ar=1, time=time)
    for exog in (plain, plain[100:], plain[90:], plain[100:106].reset_index(drop=True)):
        forecast = res.forecast(6, exog)
        assert list(forecast.index) == list(range(100, 106))
        assert_allclose(forecast, by_hand(res.params))
    with pytest.raises(ValueError, match="100, which is missing"):
        res.forecast(2, plain[101:])
    assert_series_equal(res.predict(plain[:100]), res.fittedvalues)
    assert_allclose(res.predict(plain[100:106].drop(columns="y")), by_hand(res.params))
    longer = res.append(plain[100:110].reset_index(drop=True))
    assert_allclose(longer.forecast(3, plain), by_hand(res.params, 110, 3))
    assert list(longer.resid.index[-2:]) == [108, 109]


def test_transforms_and_categories_apply_to_raw_columns():
    res = fit("y ~ almon(np.log(x), 6, 2) + C(quarter) + center(z)", PAST)
    dummies = pd.get_dummies(DATA.quarter, dtype=float)
    columns = np.column_stack([dummies, DATA.z, almon_columns(np.log(DATA.x), 6, 2)])
    ols = sm.OLS(PAST.y[6:], columns[6:100]).fit()
    expected = ols.get_prediction(columns[100:102]).summary_frame(0.1)
    assert_allclose(res.get_forecast(2, FUTURE).summary_frame(0.1), expected)
    assert_allclose(
        res.get_prediction().summary_frame(), ols.get_prediction().summary_frame()
    )
    assert_allclose(res.get_prediction(FUTURE[:2]).conf_int(0.1), expected.iloc[:, 2:4])
    with pytest.raises(ValueError, match=r"C\(quarter\).*1978Q1.*category"):
        res.forecast(1, FUTURE.assign(quarter=5))
    with pytest.raises(ValueError, match=r"C\(quarter\) is 5"):
        res.append(DATA[100:].assign(quarter=5))


def test_a_difference_in_the_formula_sees_the_history():
    ready = DATA.assign(dx=DATA.x.diff())
    expected = fit("y ~ lags(dx, 2)", ready[:100]).forecast(3, ready)
    assert_series_equal(
        fit("y ~ lags(x.diff(), 2)", PAST).forecast(3, FUTURE), expected
    )


@pytest.mark.parametrize("formula", [DYNAMIC, "y ~ rconvex(x, 6, 2) + C(quarter)"])
@pytest.mark.parametrize("ar", [0, 2])
def test_predict_on_the_training_data_is_the_fit(formula, ar):
    data = PAST.assign(x=PAST.x.where(np.arange(100) != 40))
    res = fit(formula, data, ar=ar)
    assert_series_equal(res.predict(data), res.fittedvalues)
    assert_series_equal(res.predict(), res.fittedvalues)
    assert_allclose(res.fittedvalues + res.resid, data.y[res.resid.index])


def test_predict_takes_new_values_for_old_dates():
    res = fit("y ~ almon(x, 4, 1)", PAST)
    shifted = res.predict(PAST.assign(x=PAST.x + 1)) - res.fittedvalues
    assert_allclose(shifted, res.long_run_response["x"])
    with pytest.raises(ValueError, match="lack 'x'"):
        res.predict(PAST.rename(columns={"x": "X"}))


def test_predict_looks_one_step_ahead_where_the_response_is_given():
    expected = [by_hand(RES.params, known, 1)[0] for known in range(100, 104)]
    assert_allclose(RES.predict(DATA[100:104]), expected)


def test_append_then_forecast_keeps_the_old_parameters():
    longer = RES.append(DATA[100:110])
    assert_series_equal(longer.bse, RES.bse)
    assert longer.nobs == RES.nobs + 10
    assert_allclose(longer.forecast(4, DATA), by_hand(RES.params, 110, 4))
    assert "earlier fit" in longer.summary().as_text()
    assert_series_equal(
        RES.apply(DATA[50:110]).forecast(4, DATA), longer.forecast(4, DATA)
    )
    with pytest.raises(ValueError, match="'y' at 1975Q3"):
        RES.append(DATA[90:].assign(y=0.0))


def test_a_refit_keeps_the_whole_specification():
    options = {"method": "dual", "cov_type": "HAC", "cov_kwds": {"maxlags": 2}}
    formula = "y ~ rconvex(x, 6, 2) + standardize(z)"
    keywords = {"ar": 1, "weights": "x", "hold_back": 9, "fit_options": options}
    res, whole = fit(formula, PAST, **keywords), fit(formula, DATA, **keywords)
    for moved in (res.append(DATA[100:], refit=True), res.apply(DATA, refit=True)):
        assert moved.summary().as_text() == whole.summary().as_text()


def test_the_constructor_appends_and_keeps_its_trend():
    def model(data):
        return dl.DistributedLag(
            data.y, data.x, dl.Almon(4, 1), fixed=data.z, trend="ct"
        )

    res, new = model(PAST).fit(), DATA[100:110]
    refitted = res.append(new.y, new.x, fixed=new.z, refit=True)
    assert_series_equal(refitted.params, model(DATA[:110]).fit().params)
    part = res.apply(PAST.y[50:], PAST.x[50:], fixed=PAST.z[50:])
    assert_series_equal(part.fittedvalues, res.fittedvalues[50:])
    assert_series_equal(res.forecast(2, DATA.x, fixed=DATA.z), res.forecast(2, DATA))


def test_each_multiplier_is_under_its_own_name():
    res = fit("y ~ lags(z, 0) + lags(y, 1, start=1) + lags(x, 2)", DATA)
    p = res.params
    assert_allclose(res.multipliers("z", 2).coef, p["z.L0"] * p["y.L1"] ** np.arange(3))
    assert res.multipliers("x").coef[0] == p["x.L0"]
    assert res.long_run_response["z"] == pytest.approx(p["z.L0"] / (1 - p["y.L1"]))
    with pytest.raises(ValueError, match="choose from 'z', 'x'"):
        res.multipliers()


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (FUTURE.assign(x=[1, 1, np.nan, 1, 1, 1]), "'x' at 1978Q3"),
        (FUTURE.drop(FUTURE.index[1]), "'z' at 1978Q2"),
        (FUTURE[:4], "at 1979Q1"),
        (FUTURE.drop(columns="x"), "exog lacks 'x'"),
        (None, "exog lacks"),
        (FUTURE.assign(x=np.inf), "'x' is inf at 1978Q1"),
        (FUTURE.assign(z="1,200"), "'z'"),
        (pd.concat([FUTURE, FUTURE[:1]]), "1978Q1 is repeated"),
        (DATA.reset_index(drop=True), "120 rows for steps=6"),
        (FUTURE.to_numpy(), "matched by name"),
        (FUTURE.set_axis(pd.period_range("1978-01", periods=6, freq="M")), "frequency"),
    ],
)
def test_bad_future_regressors(exog, message):
    with pytest.raises((ValueError, TypeError), match=message):
        RES.forecast(6, exog)


def test_a_revised_past_is_not_used_silently():
    with pytest.warns(ValueWarning, match="'x' at 1953Q1"):
        forecast = RES.forecast(6, DATA.assign(x=DATA.x + (np.arange(120) < 100)))
    assert_series_equal(forecast, RES.forecast(6, FUTURE))


def test_no_future_regressor_is_needed_within_the_delay():
    res = fit("y ~ lags(x, 3, start=2)", PAST)
    assert_series_equal(res.forecast(2), res.forecast(2, FUTURE))
    assert_series_equal(res.forecast(3, FUTURE[:1]), res.forecast(3, FUTURE))
    with pytest.raises(ValueError, match="1978Q3 needs 'x' at 1978Q1"):
        res.forecast(3)


def test_regressors_that_run_past_the_response_are_used():
    res = fit(DYNAMIC, DATA.assign(y=PAST.y), ar=1)
    assert_series_equal(res.forecast(6), RES.forecast(6, FUTURE))
    with pytest.raises(ValueError, match="already have another"):
        res.forecast(2, {"x": [1, 2], "z": [0, 0]})


def test_a_weighted_forecast_interval_needs_the_future_weights():
    res = fit("y ~ lags(x, 1)", PAST, weights=1 / PAST.x)
    assert_allclose(
        res.get_forecast(2, FUTURE, weights=[2, 4]).var_resid,
        res.scale / np.array([2, 4]),
    )
    with pytest.raises(ValueError, match="weight at 1978Q1"):
        res.get_forecast(2, FUTURE).conf_int()
    named = fit("y ~ lags(x, 1)", PAST, weights="x")
    assert_allclose(named.get_forecast(2, FUTURE).var_resid, named.scale / FUTURE.x[:2])


def test_a_numbered_time_is_known_in_the_future():
    data = dl.datasets.gdp_pce.load_pandas().data
    res = fit("pce ~ year + lags(gdp, 0)", data)
    forecast = res.forecast(2, {"gdp": [12000, 12100]})
    assert_allclose(
        forecast, np.array([[1, 2007, 12000], [1, 2008, 12100]]) @ res.params
    )


def test_undated_rows_are_not_mistaken_for_new_periods():
    res = fit("y ~ almon(x, 6, 2)", DATA[:110])
    plain = DATA.reset_index(drop=True)
    for rows in (plain, plain[50:53]):
        with pytest.raises(ValueError, match="none to predict them by"):
            res.predict(rows)
    with pytest.raises(ValueError, match="none to append them by"):
        res.append(plain)
    assert res.append(plain[110:]).nobs == res.nobs + 10


def test_a_lead_reads_regressors_past_the_horizon():
    ready = DATA.assign(lead=DATA.x.shift(-2))
    ready.loc[ready.index[108:110], "y"] = np.nan
    res = fit("y ~ almon(x.shift(-2), 6, 2)", DATA[:110])
    expected = fit("y ~ almon(lead, 6, 2)", ready[:110]).predict(ready[110:113])
    assert_allclose(res.forecast(3, DATA), expected)
