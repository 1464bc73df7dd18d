"""Dynamic predictions and scenarios against recursions by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from scipy import optimize
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from tests.helpers import fit, fit_rational, quarterly

DATA = quarterly(70)
PAST = DATA[:60]
LEVELS = "y ~ z + lags(y, 1, start=1) + lags(x, 2)"
RES = fit(LEVELS, PAST, ar=1)
ERRORS = fit("y ~ z + lags(x, 2)", PAST, ar=1)


def by_hand(params, start, data=PAST):
    const, gamma, phi, b0, b1, b2, rho = params
    y, x, z = data[["y", "x", "z"]].to_numpy(copy=True).T

    def mean(t):
        return const + gamma * z[t] + phi * y[t - 1] + x[t - 2 : t + 1] @ [b2, b1, b0]

    for t in range(start, len(y)):
        y[t] = mean(t) + rho * (y[t - 1] - mean(t - 1))
    return y[start:]


@pytest.mark.parametrize("exog", [None, PAST, PAST.drop(columns="y")])
def test_dynamic_from_the_start(exog):
    path = RES.predict(exog, dynamic=True)
    assert path.index.equals(RES.fittedvalues.index)
    assert_allclose(path, by_hand(RES.params, 3))


@pytest.mark.parametrize(
    "date", ["1963Q1", pd.Period("1963Q1"), pd.Timestamp("1963-01-01")]
)
def test_dynamic_from_a_date_is_a_forecast_from_there(date):
    path = RES.get_prediction(DATA, dynamic=date)
    assert_allclose(path.predicted_mean[:37], RES.fittedvalues[:37])
    assert_allclose(path.predicted_mean[37:], by_hand(RES.params, 40, DATA))
    forecast = RES.apply(PAST[:40]).get_forecast(30, DATA)
    assert_allclose(path.summary_frame()[37:], forecast.summary_frame())
    assert_allclose(RES.predict(DATA[50:], dynamic=date), forecast.predicted_mean[10:])


@pytest.mark.parametrize("origin", [0, 1900])
def test_dynamic_without_times_takes_a_label(origin):
    res = fit(LEVELS, PAST.set_axis(pd.RangeIndex(origin, origin + 60)), ar=1)
    assert_allclose(res.predict(dynamic=origin + 40)[37:], by_hand(res.params, 40))


@pytest.mark.parametrize("dynamic", ["soon", "2100Q1", 5, 1.5, [1, 2]])
def test_a_bad_dynamic(dynamic):
    with pytest.raises(ValueError, match="dynamic=.*1967Q4"):
        RES.predict(dynamic=dynamic)


def test_dynamic_in_differences_sums_to_the_levels():
    res = fit("y.diff() ~ z + y.shift() + lags(x, 2)", PAST, ar=1)
    path = PAST.y.iloc[2] + res.predict(dynamic=True).cumsum()
    assert_allclose(path, by_hand(RES.params, 3), rtol=1e-5)


def test_dynamic_runs_through_rows_that_were_not_fitted():
    for options in ({"subset": np.arange(60) % 20 != 15}, {"hold_back": 9}):
        res = fit(LEVELS, PAST, ar=1, **options)
        assert_allclose(res.predict(PAST, dynamic=True), by_hand(res.params, 3))


def test_errors_decay_over_a_gap_but_lags_of_the_response_stop():
    holed = PAST.drop(PAST.index[20])
    res = fit("y ~ lags(x, 0)", holed, ar=1)
    const, slope, rho = res.params
    mean = const + slope * PAST.x
    expected = mean + (PAST.y - mean).iloc[0] * rho ** np.arange(60)
    path = res.predict(dynamic=True)
    assert_allclose(path, expected[path.index])
    with pytest.raises(ValueError, match="1958Q1"):
        fit(LEVELS, holed).predict(dynamic=True)


def test_raising_a_regressor_under_ar_errors_adds_the_sum_of_the_weights():
    raised, total = PAST[["x", "z"]].assign(x=PAST.x + 1), ERRORS.lag_summary().iloc[0]
    table = ERRORS.scenario(raised.x)
    assert list(table) == ["baseline", "scenario", "effect", "lower", "upper"]
    expected = total[["coef", "lower", "upper"]].to_numpy(float)
    assert_allclose(table.iloc[:, 2:], np.tile(expected, (57, 1)))
    assert_allclose(table.baseline, ERRORS.predict(dynamic=True))
    assert_allclose(table.scenario, ERRORS.predict(raised, dynamic=True))
    with pytest.warns(ValueWarning, match=r"1953Q1.*scenario\(\)"):
        ERRORS.predict(raised)


def test_one_step_predictions_warn_only_where_they_mislead():
    raised = PAST.assign(x=PAST.x + 1)
    fit("y ~ lags(x, 2)", PAST).predict(raised)
    RES.predict(raised.assign(y=PAST.y + 1))
    RES.predict(raised[-1:])
    RES.predict(DATA.astype("float32"))
    RES.predict(raised[40:], dynamic="1963Q1")
    with pytest.warns(ValueWarning, match="scenario"):
        RES.predict(raised, dynamic="1963Q1")


@pytest.mark.parametrize(
    "res",
    [
        RES,
        fit("y ~ z + y.shift() + x.shift() + lags(x.diff(), 1)", PAST),
        fit("y ~ rconvex(x, 5, 2) + C(quarter)", PAST, weights="x"),
        fit_rational("y ~ geometric(x) + z", PAST, ar=1, ma=1),
        dl.DistributedLag(PAST.y, PAST.x, dl.Almon(4, 1), fixed=PAST.z, ar=2).fit(),
    ],
)
def test_a_lasting_change_traces_the_cumulative_multipliers(res):
    table = res.scenario(PAST.x[30:] + 1, alpha=0.1)
    expected = res.multipliers("x", 29, cumulative=True, alpha=0.1)
    assert table.index.equals(PAST.index[30:])
    assert_allclose(table.iloc[:, 2:], expected[["coef", "lower", "upper"]])
    assert_allclose(table.baseline, res.predict(dynamic="1960Q3")[-30:])


def test_the_wald_interval_of_any_change_is_the_delta_methods():
    changed = PAST.assign(x=PAST.x.where(np.arange(60) < 40, PAST.x**2), z=0.0)
    changed.iloc[:40] = PAST[:40]

    def effect(params):
        return by_hand(params, 40, changed) - by_hand(params, 40)

    table, params = RES.scenario(changed[40:], method="wald"), RES.params.to_numpy()
    gradient = optimize.approx_fprime(params, effect, 1e-7)
    errors = np.sqrt(np.diag(gradient @ RES.cov_params().to_numpy() @ gradient.T))
    critical = (RES.conf_int().iloc[0, 1] - params[0]) / RES.bse.iloc[0]
    assert_allclose(table.effect, effect(params))
    assert_allclose(table.upper - table.effect, critical * errors, rtol=1e-4)


def test_a_future_scenario_needs_its_baseline():
    plan = DATA[60:].assign(x=DATA.x * 1.1)
    with pytest.raises(ValueError, match="no 'x' at 1968Q1.*baseline="):
        RES.scenario(plan)
    table = RES.scenario(plan.x, baseline=DATA)
    assert_series_equal(table.baseline, RES.forecast(10, DATA), check_names=False)
    assert_allclose(table.scenario, RES.forecast(10, plan))
    with pytest.raises(ValueError, match="none of the regressors' columns"):
        RES.scenario(PAST.x.rename("X"))


def test_a_scenario_keeps_the_statistics_of_the_fit():
    res, plain = fit("y ~ lags(x / x.mean(), 2)", PAST), fit("y ~ lags(x, 2)", PAST)
    assert_allclose(res.scenario(2 * PAST.x), plain.scenario(2 * PAST.x))


def test_each_unit_of_a_panel_has_its_own_scenario():
    data = pd.concat([PAST.assign(u="a"), quarterly(50, 1)[10:].assign(u="b")])
    res = fit(LEVELS, data, groups="u", ar=1)
    mine = data[data.u == "b"]
    table = res.scenario(mine.assign(x=mine.x + (np.arange(40) == 20)))
    assert_allclose(table.baseline, by_hand(res.params, 3, mine))
    assert_allclose(table.effect[17:], res.multipliers("x", 19).coef, atol=1e-12)
    assert_allclose(table.effect[:17], 0, atol=1e-12)


def test_the_plot_draws_the_table():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    table, figure = RES.scenario(PAST.x[30:] + 1), RES.plot_scenario(PAST.x[30:] + 1)
    paths, effect = figure.axes
    assert_allclose([line.get_ydata() for line in paths.lines], table.iloc[:, :2].T)
    assert_allclose(effect.lines[-1].get_ydata(), table.effect)
    assert list(paths.lines[0].get_xdata()) == list(table.index.to_timestamp())
    pyplot.close(figure)


def test_a_dynamic_path_needs_no_later_response():
    holed = PAST.assign(y=PAST.y.mask(np.isin(np.arange(60), [20, 21, 40])))
    res = fit(LEVELS, holed, ar=1)
    assert_allclose(res.predict(holed, dynamic=True), by_hand(res.params, 3))
    assert_allclose(res.scenario(PAST.x + 1).baseline, by_hand(res.params, 3))


def test_a_negative_start_is_not_taken_for_the_first_row():
    res = fit(LEVELS, PAST.reset_index(drop=True))
    with pytest.raises(ValueError, match="dynamic=-5 is not allowed"):
        res.predict(dynamic=-5)


def test_one_row_can_be_appended():
    expected = RES.append(DATA[60:61]).resid
    for row in (DATA.iloc[60], DATA.iloc[60].to_dict()):
        assert_allclose(RES.append(row).resid, expected)


def test_misplaced_arguments_are_explained():
    with pytest.raises(TypeError, match=r"forecast\(4, data\)"):
        RES.forecast(DATA)
    with pytest.raises(TypeError, match="subset is a slice"):
        fit(LEVELS, DATA, subset=slice(40))


def test_a_scenario_may_change_the_exposure_alone():
    data = DATA.assign(y=DATA.y.abs().round(), pop=2 + DATA.quarter)
    family = sm.families.Poisson()
    model = dl.GeneralizedLag.from_formula(
        "y ~ lags(x, 1)", data, family=family, exposure="pop"
    )
    table = model.fit().scenario(2 * data["pop"][10:20])
    assert_allclose(table.effect, table.baseline)


@pytest.mark.parametrize("argument", ["exog", "baseline"])
def test_a_misspelt_column_beside_a_right_one_warns(argument):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(40, 3)), columns=["y", "price", "z"])
    data["t"] = range(40)
    res = fit("y ~ lags(price, 2) + z", data, time="t")
    given = {"exog": data[-4:].drop(columns="price"), "baseline": data[-4:]}
    assert not res.scenario(**given)["effect"].any()
    given[argument] = data[-4:].rename(columns={"price": "prices"})
    with pytest.warns(ValueWarning, match=f"'prices' of {argument}.*'price'"):
        res.scenario(**given)


def test_a_round_trip_through_single_precision_changes_no_regressor():
    rounded = PAST.astype(np.float32).astype(float)
    assert_allclose(RES.predict(rounded), RES.fittedvalues, rtol=1e-4)
    with pytest.warns(ValueWarning, match="exog changes the regressors"):
        RES.predict(rounded.assign(x=rounded.x * 1.0001))
