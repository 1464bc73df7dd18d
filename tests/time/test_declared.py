"""``freq=``, a time in several columns, ``model.dropped`` and the summary."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas import offsets
from pandas.testing import assert_series_equal
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from tests.helpers import fit
from tests.time.calendars import by_hand, series

FORMULA = "y ~ lags(x, 2)"
DATA = series(64)
HOLED = DATA.drop(20)
QUARTERS = pd.period_range("1990Q1", periods=64, freq="Q")
SCATTERED = QUARTERS.to_timestamp() + pd.to_timedelta(np.arange(64) * 37 % 89, "D")
EXCHANGE = offsets.CustomBusinessDay(holidays=["2021-01-18", "2021-04-02"])


def spaced(freq, start="2021-01-04"):
    return pd.date_range(start, periods=64, freq=freq)


def check(res, *units):
    params, nobs = by_hand(*units)
    assert res.nobs == nobs
    assert_allclose(res.params, params)


@pytest.mark.parametrize(
    ("freq", "times", "name"),
    [
        ("Q", QUARTERS, "quarterly"),
        ("QS", QUARTERS.to_timestamp(), "quarterly"),
        ("QE", SCATTERED, "quarterly"),
        ("Q", 1990 + np.arange(64) / 4, "quarterly"),
        ("M", spaced(offsets.BMonthEnd()), "monthly"),
        ("MS", spaced(offsets.MonthBegin()).strftime("%d/%m/%Y"), "monthly"),
        ("A", np.arange(1950, 2014), "annual"),
        ("5Y", pd.period_range("1700", periods=320, freq="Y")[::5], "every 5 years"),
        ("SMS", spaced(offsets.SemiMonthBegin()), "2 times a month"),
        ("W", spaced("W-FRI"), "weekly"),
        ("2W", spaced("14D"), "fortnightly"),
        ("D", spaced("D"), "daily"),
        ("B", spaced("B"), "business days"),
        (EXCHANGE, spaced(EXCHANGE), "business days"),
        ("WOM-3FRI", spaced("WOM-3FRI"), "WOM-3FRI"),
        ("RE-L-DEC-TUE", spaced("RE-L-DEC-TUE"), "RE-L-DEC-TUE"),
        ("MS-JAN", spaced(offsets.MonthBegin()), "monthly"),
        (offsets.BusinessHour(), spaced(offsets.BusinessHour()), "bh"),
        ("H", spaced("60min"), "every hour"),
        (pd.Timedelta("15min"), spaced("15min"), "every 15 minutes"),
        ("s", pd.to_timedelta(np.arange(64), "s"), "every second"),
        (5, np.arange(64) * 5, "steps of 5"),
        (0.1, np.arange(64) / 10, "steps of 0.1"),
    ],
)
def test_a_declared_calendar_has_gaps_and_continues(freq, times, name):
    data = DATA.assign(t=times)
    res = fit(FORMULA, data.drop(20)[:59][::-1], time="t", freq=freq)
    check(res, HOLED[:59])
    header = " ".join(res.summary().as_text().lower().split())
    assert f"calendar: {name.lower()}" in header
    loaded = pickle.loads(pickle.dumps(res))
    assert_series_equal(loaded.forecast(4, data[60:]), res.forecast(4, DATA[60:]))
    check(loaded.apply(data.drop(20), refit=True), HOLED)


@pytest.mark.parametrize(
    "times",
    [
        np.cumsum(np.arange(64) % 5 + 1),
        np.sqrt(np.arange(64)),
        pd.to_datetime(np.cumsum(np.arange(64) % 7 + 1) * 1000, unit="s", utc=True),
        pd.period_range("1990-01", periods=70, freq="M").delete(range(10, 16)),
        spaced(offsets.BusinessHour()),
    ],
)
def test_consecutive_takes_any_times_in_order(times):
    data = DATA.assign(t=times)
    res = fit(FORMULA, data[:60][::-1], time="t", freq="consecutive")
    check(res, DATA[:60])
    forecast = res.forecast(4, data[60:][::-1])
    assert list(forecast.index) == list(times[60:])
    assert_allclose(forecast, fit(FORMULA, DATA[:60]).forecast(4, DATA))
    ahead = res.forecast(4, DATA.x[60:].to_numpy())
    assert_allclose(ahead, forecast)
    assert ahead.index.is_monotonic_increasing
    assert ahead.index[0] > times[59]
    check(pickle.loads(pickle.dumps(res)).append(data[60:], refit=True), DATA)
    with pytest.raises(ValueError, match="within the sample"):
        fit(FORMULA, data.drop(20), time="t", freq="consecutive").predict(data)


def test_consecutive_counts_each_unit_by_itself():
    other = series(64, 1)
    panel = pd.concat(
        [DATA.assign(u="a", t=DATA.index * 2), other.assign(u="b", t=DATA.index**2)]
    ).reset_index(drop=True)
    past = panel.groupby("u").head(60)
    res = fit(FORMULA, past, time="t", groups="u", freq="consecutive")
    check(res, DATA[:60], other[:60])
    assert list(res.forecast(1, panel).index) == [("a", 120), ("b", 3600)]
    check(res.append(panel.drop(past.index), refit=True), DATA, other)


@pytest.mark.parametrize(
    ("freq", "times", "message"),
    [
        ("quarterly", QUARTERS, "freq='quarterly' is not allowed"),
        (0, QUARTERS, "freq=0"),
        ("-1D", spaced("D"), "not allowed"),
        (1, QUARTERS, "does not suit"),
        ("M", QUARTERS, "does not suit"),
        ("D", np.arange(64), "does not suit"),
        ("bh", spaced("D").to_period("D"), "does not suit"),
        ("M", spaced("W"), "fall in one period"),
        ("B", spaced("D"), "2021-01-09 is not on the calendar"),
        (2, np.arange(64), "not on the calendar"),
        ("Q", None, "needs times"),
    ],
)
def test_a_calendar_that_the_times_contradict(freq, times, message):
    with pytest.raises(ValueError, match=message):
        fit(FORMULA, DATA, time=times, freq=freq)


MONTHS, MONDAYS = spaced(offsets.MonthBegin()), spaced("W-MON", "2020-06-01")


@pytest.mark.parametrize(
    "columns",
    [
        {"year": QUARTERS.year, "quarter": QUARTERS.quarter},
        {"jahr": QUARTERS.year * 1.0, "teil": QUARTERS.strftime("Q%q")},
        {"a": MONTHS.year, "b": MONTHS.month},
        {"year": MONTHS.year, "month": MONTHS.strftime("%B")},
        {k: v.to_numpy(int) for k, v in MONDAYS.isocalendar().iloc[:, :2].items()},
        {"year": 2020 + np.arange(20, 84) // 52, "week": np.arange(20, 84) % 52 + 1},
        {"year": MONDAYS.year, "month": MONDAYS.month, "day": MONDAYS.day},
        {"day": spaced("60min").strftime("%Y-%m-%d"), "hour": spaced("60min").hour},
    ],
)
def test_a_time_in_several_columns(columns):
    data, names = DATA.assign(**columns), list(columns)
    past = data.drop(20)[:59][::-1]
    expected = by_hand(HOLED[:59])[0] @ [1, *DATA.x[[60, 59, 58]]]
    for form in (lambda frame: frame, lambda frame: frame.set_index(names)):
        res = fit(FORMULA, form(past), time=names)
        check(res, HOLED[:59])
        assert_allclose(res.forecast(1, form(data[58:][::-1])), expected)
        check(res.apply(form(data), refit=True), DATA)
    built = dl.DistributedLag(past.y, past[["x", *names]], dl.Almon(2, 2), time=names)
    assert_allclose(built.fit().ssr, res.ssr)
    with pytest.raises(ValueError, match=f"lack '{names[0]}'"):
        res.forecast(4, data[60:].drop(columns=names[0]))


def test_index_levels_are_a_time_only_if_their_names_say_so():
    data = DATA.assign(year=QUARTERS.year, quarter=QUARTERS.quarter).drop(20)
    check(fit(FORMULA, data.set_index(["year", "quarter"])), HOLED)
    with pytest.raises(ValueError, match=r"groups=.*time=\['year', 'quarter'\]"):
        fit(FORMULA, data.set_index(["year", "quarter"]).rename_axis(["year", "id"]))
    with pytest.raises(ValueError, match="year first"):
        fit(FORMULA, data, time=["quarter", "year"])
    with pytest.raises(ValueError, match="quarters of 1990 have no number 5"):
        fit(FORMULA, data.replace({"quarter": {4: 5}}), time=["year", "quarter"])


def test_every_row_that_is_not_fitted_has_its_reason():
    data = DATA.assign(z=DATA.x**2, t=np.arange(64.0))
    data.loc[10, "y"] = data.loc[30, "x"] = data.loc[40, "z"] = np.nan
    data = data.drop(20).reindex([*HOLED.index, 99])
    options = {"time": "t", "hold_back": 3, "subset": data.index != 50}
    res = fit("y ~ z + lags(x, 2, start=-1)", data[::-1], **options | {"subset": None})
    assert res.nobs + len(res.model.dropped) == len(data)
    assert fit(
        "y ~ z + lags(x, 2, start=-1)", data, **options
    ).model.dropped.to_dict() == {
        **dict.fromkeys([0, 1], "it only supplies lags"),
        2: "it is held back",
        10: "'y' is missing",
        **dict.fromkeys([19, 21, 22], "a lag or lead falls in a gap"),
        30: "'x' is missing",
        **dict.fromkeys([29, 31, 32], "a lag or lead of 'x' is missing"),
        40: "'z' is missing",
        50: "it is outside the subset",
        63: "it only supplies leads",
        99: "the row is empty",
    }


def test_rows_that_ar_errors_lose():
    data = HOLED.assign(y=DATA.y.where(DATA.index != 40)).rename_axis("t")
    dropped = fit(FORMULA, data, ar=1).model.dropped
    assert list(dropped.index) == [0, 1, 2, 21, 22, 23, 40, 41]
    assert dropped[2] == "it only supplies lags"
    assert dropped[23].endswith("ar= or diff= needs, is lost to a gap")
    assert dropped[41].endswith("ar= or diff= needs, is missing")


def test_costly_gaps_warn_unless_the_calendar_is_declared():
    data = DATA.set_axis(QUARTERS).drop(QUARTERS[8::8])
    with pytest.warns(ValueWarning, match="cost 14 of the 57 rows.*1992Q1.*freq="):
        inferred = fit(FORMULA, data)
    assert_series_equal(fit(FORMULA, data, freq="Q").params, inferred.params)


def test_a_response_seen_every_third_row_has_its_own_period():
    data = series(300)
    data["y"] += np.convolve(series(300, 1).x, np.ones(9))[:300]
    data["y"] = data.y[2::3]
    res = fit("y ~ lags(x, 0)", data)
    alone = fit("y ~ lags(x, 0)", data.dropna().reset_index(drop=True))
    ols = sm.OLS(data.y[2::3], sm.add_constant(data.x[2::3]))
    assert_allclose(
        res.get_robustcov_results("HAC").bse,
        ols.fit(cov_type="HAC", cov_kwds={"maxlags": 4}).bse,
    )
    assert_allclose(
        res.test_serial_correlation(2).statistic,
        alone.test_serial_correlation(2).statistic,
    )
    text = res.summary().as_text()
    assert f"{sm.stats.durbin_watson(alone.resid):.4f}" in text
    assert "3 periods apart" in " ".join(text.split())


@pytest.mark.parametrize(
    "options",
    [{"ar": 2}, {"ar": 1, "ar_method": "exact"}, {"ma": 1}, {"diff": 1, "ar": [2]}],
)
def test_its_errors_are_those_of_the_quarterly_rows(options):
    data = series(309).set_axis(pd.period_range("1990-01", periods=309, freq="M"))
    data["y"] = (data.y + np.convolve(series(309, 1).x, np.ones(7))[:309])[2::3]
    quarters = data.assign(x1=data.x.shift(1))[2::3]
    res = fit("y ~ lags(x, 1)", data[:300], **options)
    alone = fit("y ~ lags(x, 0) + lags(x1, 0)", quarters[:100], **options)
    assert res.nobs == alone.nobs
    assert_allclose(res.params, alone.params, rtol=1e-5)
    assert_allclose(res.bse, alone.bse, rtol=1e-4)
    loaded = pickle.loads(pickle.dumps(res))
    pd.testing.assert_frame_equal(
        loaded.get_forecast(9, data).summary_frame(),
        alone.get_forecast(3, quarters).summary_frame(),
        rtol=1e-4,
    )
    for dynamic in (False, "2005-03"):
        assert_allclose(
            res.predict(data, dynamic=dynamic)[quarters.index[9:]],
            alone.predict(quarters, dynamic=dynamic)[quarters.index[9:]],
            rtol=1e-4,
        )
    with pytest.raises(ValueError, match="seen every 3 periods"):
        res.forecast(2, data)


def test_its_blocks_and_forecast_errors_are_those_of_the_quarterly_rows():
    data = series(150)
    data["y"] = (data.y + np.convolve(series(150, 1).x, np.ones(9))[:150])[2::3]
    models = [
        dl.DistributedLag.from_formula("y ~ lags(x, 0)", rows)
        for rows in (data, data.dropna().reset_index(drop=True))
    ]
    options = {"block_length": 4, "seed": 0, "progress": False}
    assert_allclose(*(m.fit().bootstrap(20, "block", **options).bse for m in models))
    search = {"ar": [1], "criterion": "forecast", "holdout": 6, "progress": False}
    tables = [
        dl.select_order(model, steps=steps, **search).table
        for model, steps in zip(models, (6, 2), strict=True)
    ]
    assert_allclose(tables[0].rmse, tables[1].rmse)
    with pytest.raises(ValueError, match=r"lags\(y, \[3\]\)"):
        fit("y ~ lags(y, 1, start=1)", data)
