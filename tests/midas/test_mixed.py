"""Mixed frequencies, against lags that are picked out one date at a time."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from tests.helpers import fit

QUARTERS = pd.period_range("1990Q1", "2009Q4", freq="Q")
MONTHS = pd.period_range("1988-01", "2010-12", freq="M")
DAYS = pd.date_range("1989-06-01", "2010-12-31")
TRADING = DAYS[
    (DAYS.day_of_week < 5) & (np.random.default_rng(0).random(len(DAYS)) > 0.03)
]


def noise(index, *names, seed=1):
    values = np.random.default_rng(seed).normal(size=(len(index), len(names)))
    return pd.DataFrame(values, index, names)


def by_hand(series, periods, last, first=0):
    """For each period, count back from the last value dated within it."""
    dates = series.index
    dates = (
        dates.to_timestamp(how="end") if isinstance(dates, pd.PeriodIndex) else dates
    )
    ends = [(dates <= period.end_time).sum() - 1 for period in periods]
    lags = range(first, last + 1)
    return pd.DataFrame(
        [[series.iloc[end - k] for k in lags] for end in ends], periods, lags
    )


MONTHLY = noise(MONTHS, "x", "v")
DATA = noise(QUARTERS, "y", "z", seed=2)
DATA["y"] += by_hand(MONTHLY.x, QUARTERS, 5) @ [1.5, 1.8, 1.4, 0.8, 0.4, 0.1]
DATA["y"] += 0.4 * DATA.y.shift().fillna(0)


def dated(frame, how):
    index = frame.index
    start, end = index.to_timestamp(), index.to_timestamp(how="end").normalize()
    times = {
        "period": index,
        "start": start,
        "end": end,
        "business end": end + pd.Timedelta(days=1) - pd.offsets.BDay(),
        "text": index.astype(str),
        "zone": start.tz_localize("Asia/Tokyo"),
    }
    return frame.set_axis(times[how])


@pytest.mark.parametrize(
    "slow", ["period", "start", "end", "business end", "text", "zone"]
)
@pytest.mark.parametrize("fast", ["period", "start", "end"])
def test_any_date_in_a_period_means_that_period(slow, fast):
    shuffled = dated(MONTHLY, fast).sample(frac=1, random_state=0)
    res = fit("y ~ 0 + lags(x, 4, -1)", dated(DATA, slow), high_frequency=shuffled)
    ols = sm.OLS(DATA.y, by_hand(MONTHLY.x, QUARTERS, 4, -1)).fit()
    assert_allclose([res.params, res.bse], [ols.params, ols.bse])


@pytest.mark.parametrize(
    ("freq", "labels", "index", "unit"),
    [
        ("M", "start", DAYS, "day"),
        ("M", "end", TRADING, "trading day"),
        ("M", "period", DAYS[DAYS.day_of_week == 5], "week"),
        ("Q", "start", DAYS[DAYS.day_of_week == 5].to_period("W-SAT"), "week"),
        ("Q-JAN", "start", MONTHS, "month"),
        ("Q-JAN", "end", TRADING, "trading day"),
        ("W-SUN", "start", TRADING, "trading day"),
        ("W-FRI", "end", DAYS, "day"),
        ("W-WED", "period", DAYS, "day"),
        ("D", "start", pd.date_range("1989-12-25", "1990-04-01", freq="60min"), "hour"),
    ],
)
def test_unequal_and_fiscal_periods(freq, labels, index, unit):
    periods = pd.period_range("1990-01-15", periods=40, freq=freq)
    slow, fast = noise(periods, "y"), noise(index, "x", seed=3)
    res = fit("y ~ 0 + lags(x.diff(), 6)", dated(slow, labels), high_frequency=fast)
    assert_allclose(res.model.exog, by_hand(fast.x.diff(), periods, 6))
    assert f": {unit}s, from" in " ".join(res.summary().notes)


def test_years_as_numbers_and_dates_in_columns():
    years = pd.period_range("1990", "2009", freq="12M").asfreq("D", "end")
    slow = pd.DataFrame({"year": years.year, "y": DATA.y.to_numpy()[:20]})
    fast = MONTHLY.assign(month=MONTHS.astype(str), quarter=MONTHS.asfreq("Q"))
    res = fit(
        "y ~ 0 + lags(x, 2)",
        slow,
        time="year",
        high_frequency=fast.reset_index(drop=True),
    )
    assert_allclose(res.model.exog, by_hand(MONTHLY.x, QUARTERS[3::4], 2))


def test_several_frames_and_the_constructor():
    daily = noise(TRADING, "d", seed=5)
    frames = [MONTHLY, daily]
    res = fit(
        "y ~ lags(z, 1) + lags(x, [0, 3]) + almon(d, 40, 1)",
        DATA,
        high_frequency=frames,
    )
    columns = [DATA.z, DATA.z.shift(), by_hand(MONTHLY.x, QUARTERS, 3)[[0, 3]]]
    columns.append(by_hand(daily.d, QUARTERS, 40) @ np.vander(np.arange(41), 2))
    ols = sm.OLS(DATA.y, pd.concat(columns, axis=1).assign(one=1), missing="drop").fit()
    assert_allclose(res.fittedvalues, ols.fittedvalues)
    shapes = {
        "z": dl.Unrestricted(1),
        "x": dl.Unrestricted([0, 3]),
        "d": dl.Almon(40, 1),
    }
    same = dl.DistributedLag(DATA.y, DATA.z, shapes, high_frequency=frames).fit()
    assert_allclose(same.params, res.params)
    alone = dl.DistributedLag(
        DATA.y, None, dl.Almon(5, 2), high_frequency=MONTHLY.x
    ).fit()
    other = fit("y ~ almon(x, 5, 2)", DATA, high_frequency=MONTHLY)
    assert_allclose(pickle.loads(pickle.dumps(alone)).forecast(3), other.forecast(3))


SHAPES = [
    "almon(x, 7, 2, basis='lagrange', nodes=[0, 2, 7])",
    "rconvex(x, 7, 1, -1, True)",
    "lags(x, [0, 1, 4], nonnegative=True)",
    "shiller(x, 7, 1)",
    "piecewise(x, [(0, 2, 1), (3, 7, 1)], 0)",
    "spline(x, 7, [2])",
    "custom(x, [3, 3, 2, 1])",
    "expalmon(x, 7)",
]


@pytest.mark.parametrize("term", SHAPES)
def test_every_shape_is_the_fit_on_monthly_rows_with_gaps(term):
    """Without dynamics, quarters are the months in which the response is seen."""
    data = DATA.assign(w=np.linspace(1, 2, 80))
    wide = MONTHLY.join(data.set_axis(QUARTERS.asfreq("M", "end")))
    options = {
        "weights": "w",
        "fit_options": {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}},
    }
    mixed = fit(f"y ~ {term} + z", data, high_frequency=MONTHLY, **options)
    plain = fit(f"y ~ {term} + z", wide, **options)
    assert_allclose(mixed.lag_weights(), plain.lag_weights(), atol=1e-6)
    assert_allclose(mixed.mean_lag, plain.mean_lag, rtol=1e-6)
    now = mixed.nowcast(MONTHLY[:"2010-01"], {"z": 0.5}, weights=1)
    later = fit(f"y ~ {term} + z", data, high_frequency=MONTHLY.shift(2), **options)
    expected = later.get_forecast(1, {"z": 0.5}, weights=1).summary_frame()
    assert_allclose(now.summary_frame(), expected, rtol=1e-5)
    assert now.results.lag_weights().index[0] == 2


@pytest.mark.parametrize("term", ["lags(x, 3)", "lags(x, 3, nonnegative=True)"])
def test_ar_errors_and_lags_of_the_response_count_slow_periods(term):
    lags = by_hand(MONTHLY.x, QUARTERS, 3).add_prefix("x")
    mixed = fit(f"y ~ {term} + lags(y, 1, 1)", DATA[:76], ar=1, high_frequency=MONTHLY)
    plain = fit("y ~ x0 + x1 + x2 + x3 + lags(y, 1, 1)", DATA.join(lags)[:76], ar=1)
    assert_allclose([mixed.params, mixed.bse], [plain.params, plain.bse], rtol=1e-6)
    expected = plain.get_forecast(4, lags).summary_frame()
    assert_allclose(mixed.get_forecast(4).summary_frame(), expected, rtol=1e-6)
    assert_allclose(mixed.predict(dynamic=True), plain.predict(dynamic=True), atol=1e-6)
    draws = [
        res.bootstrap(reps=5, seed=0, progress=False).bse for res in (mixed, plain)
    ]
    assert_allclose(*draws, rtol=1e-5)


def test_multipliers_are_the_effects_of_one_month():
    res = fit("y ~ almon(x, 5, 2) + lags(y, 1, 1)", DATA[:76], high_frequency=MONTHLY)
    effects = np.zeros(12)
    for back, month in enumerate(["2009-03", "2009-02", "2009-01"]):
        moved = MONTHLY["2009-01":].copy()
        moved.loc[month, "x"] += 1
        effects[back::3] = res.forecast(4, high_frequency=moved) - res.forecast(4)
    assert_allclose(res.multipliers(horizon=11).coef, effects)
    whole = res.multipliers(horizon=300).coef
    assert_allclose(res.long_run_response, whole.sum())
    assert_allclose(res.mean_lag, whole @ whole.index / whole.sum())
    assert "x in months" in res.mean_lag.attrs.get("note", "")
    assert "every month" in res.long_run_response.attrs.get("note", "")
    res.remove_data()
    assert "such as 2008-12 for 2008Q4" in " ".join(res.summary().notes)


def test_uneven_feedback_is_an_average_and_says_so():
    res = fit(
        "y ~ almon(d, 9, 0) + lags(y, 1, 1)", DATA, high_frequency=noise(DAYS, "d")
    )
    rho, total = res.params["y.L1"], res.lag_weights().coef.sum()
    assert_allclose(res.long_run_response, total / (1 - rho))
    assert_allclose(res.mean_lag, 4.5 + 365.25 / 4 * rho / (1 - rho))
    with pytest.warns(ValueWarning, match="average period, of 91.31 days"):
        res.multipliers()


@pytest.mark.parametrize("index", [MONTHS, DAYS, TRADING])
def test_a_partly_covered_period_is_not_whole(index):
    fast = noise(index, "x")[:"2009-11-20"]
    res = fit("y ~ lags(x, 1)", DATA, high_frequency=fast)
    assert res.model.dropped.to_dict() == {QUARTERS[-1]: "'x' ends too soon for it"}
    with pytest.raises(
        ValueError, match=r"2009Q4 needs 'x' at 2009-12.*high_frequency="
    ):
        fit("y ~ lags(x, 1)", DATA[:-1], high_frequency=fast).forecast()


def test_holes_are_not_jumped():
    fast = MONTHLY.drop(pd.Period("2000-03"))
    model = fit("y ~ lags(x, 4)", DATA, high_frequency=fast).model
    assert list(map(str, model.dropped.index)) == ["2000Q1", "2000Q2"]
    assert fit("y ~ lags(x, [1, 2])", DATA, high_frequency=fast).nobs == 80
    with pytest.raises(ValueError, match="'x' is missing at 2000-03"):
        fit("y ~ lags(x, 4)", DATA, high_frequency=fast, missing="raise")
    holidays = noise(TRADING, "x").asfreq("B")
    with pytest.warns(ValueWarning, match="If they are holidays"):
        fit("y ~ almon(x, 20, 1)", DATA, high_frequency=holidays)


def test_new_data_in_every_way():
    formula = "y ~ almon(center(x.diff()), 5, 2) + lags(y, 1, 1)"
    res = fit(formula, DATA[:70], high_frequency=MONTHLY[:"2007-06"])
    later, weights = MONTHLY["2007-07":], res.lag_weights().coef
    x = MONTHLY.x.diff() - MONTHLY.x.diff()[:"2007-06"].mean()
    expected = by_hand(x, QUARTERS, 5) @ weights + res.params.iloc[0]
    expected = (expected + res.params["y.L1"] * DATA.y.shift())[70:]
    loaded = pickle.loads(pickle.dumps(res))
    for found in [
        res.forecast(1, high_frequency=later),
        res.forecast(1, MONTHLY),
        loaded.forecast(1, high_frequency=[dated(later, "end")[:3]]),
        res.predict(DATA[70:], high_frequency=later),
        res.append(DATA[70:], high_frequency=later).fittedvalues[-10:],
        loaded.apply(DATA[69:], high_frequency=MONTHLY["2000":]).fittedvalues,
    ]:
        assert_allclose(found, expected[: len(found)])
    again = res.append(DATA[70:], high_frequency=later, refit=True)
    assert_allclose(again.params, fit(formula, DATA, high_frequency=MONTHLY).params)
    with pytest.warns(ValueWarning, match="another value"):
        res.forecast(1, high_frequency=MONTHLY + 1)


def test_each_indicator_may_end_on_its_own_date():
    daily = noise(DAYS, "d", seed=4)
    formula = "y ~ lags(x, 2) + lags(v, 3, 1) + almon(d, 20, 1) + lags(y, 1, 1)"
    res = fit(formula, DATA, high_frequency=[MONTHLY, daily])
    ragged = MONTHLY[:"2010-02"].copy()
    ragged.loc["2010-01":, "x"] = np.nan
    now = res.nowcast([ragged, daily[:"2010-03-10"]])
    assert now.used.latest.to_dict() == {
        "x": "2009-12",
        "v": "2010-02",
        "d": "2010-03-10",
    }
    assert now.used.moved.tolist() == [3, 0, 21]
    moved = (
        "y ~ lags(x, 5, 3) + lags(v, 3, 1) + almon(d, 41, 1, start=21) + lags(y, 1, 1)"
    )
    expected = fit(moved, DATA, high_frequency=[MONTHLY, daily]).get_forecast()
    assert_allclose(now.conf_int(), expected.conf_int())
    assert_allclose(res.nowcast().predicted_mean, res.forecast())
    assert str(pickle.loads(pickle.dumps(now)).summary()) == str(now.summary())
    assert "2010-03-10" in str(now.summary())


def test_panels_take_shared_and_own_frames():
    own = {unit: noise(MONTHS, "u", seed=k) for k, unit in enumerate("abc")}
    fast = pd.concat(own, names=["unit", "month"]).reset_index("unit")
    slow = pd.concat({"c": DATA, "b": DATA[:60] * 2}, names=["unit", "quarter"])
    res = fit(
        "y ~ 0 + lags(u, 3) + lags(x, 1)",
        slow,
        groups="unit",
        high_frequency=[fast, MONTHLY],
    )
    lags = {
        k: np.hstack([by_hand(own[k].u, QUARTERS, 3), by_hand(MONTHLY.x, QUARTERS, 1)])
        for k in "bc"
    }
    assert_allclose(res.model.exog, np.vstack([lags["b"][:60], lags["c"]]))
    assert_allclose(res.forecast().iloc[0], lags["b"][60] @ res.params)
    assert res.nowcast(fast[fast.index <= "2010-02"]).used.moved.tolist() == [1, 0]
    with (
        pytest.warns(ValueWarning, match="1 of the 2 units have no row"),
        pytest.warns(ValueWarning, match="a unit that high_frequency lacks"),
    ):
        lacking = fit(
            "y ~ lags(u, 3)", slow, groups="unit", high_frequency=fast[fast.unit != "b"]
        )
    assert lacking.nobs == 80


@pytest.mark.parametrize("term", ["almon(x, {}, 2)", "expalmon(x, {})"])
def test_rolling_selection_fits_only_to_the_past(term):
    formula = f"y ~ {term} + lags(y, 1, 1)"
    model = dl.DistributedLag.from_formula(
        formula.format(8), DATA, high_frequency=MONTHLY
    )
    chosen = dl.select_order(model, lags={"x": [3, 8]}, criterion="forecast", holdout=3)
    for lags in (3, 8):
        errors = []
        for end in (77, 78, 79):
            known = MONTHLY[: str(QUARTERS[end - 1].asfreq("M", "end"))]
            past = fit(formula.format(lags), DATA[:end], high_frequency=known)
            errors.append(DATA.y.iloc[end] - past.forecast(1, MONTHLY).iloc[0])
        assert_allclose(chosen.table.rmse[lags], np.sqrt(np.mean(np.square(errors))))


@pytest.mark.parametrize(
    ("formula", "slow", "fast", "message"),
    [
        ("y ~ lags(x, 2)", DATA.assign(x=1), MONTHLY, "both the data and"),
        ("y ~ lags(x, 2)", DATA, [MONTHLY, noise(DAYS, "x")], "two frames"),
        ("y ~ lags(x * z, 2)", DATA, MONTHLY, "mixes 'z'"),
        ("y ~ lags(z, 2) + x", DATA, MONTHLY, r"lags\(x, 0\)"),
        ("y ~ lags(x, 2) + lags(vv, 1)", DATA, MONTHLY, "'vv'.* has 'x', 'v'"),
        ("y ~ geometric(x)", DATA, MONTHLY, "only finite shapes"),
        ("y ~ lags(z, 2)", DATA, MONTHLY, "No lag term uses"),
        ("y ~ lags(x, 2)", DATA, MONTHLY.reset_index(drop=True), "no dates"),
        ("y ~ lags(x, 2)", DATA.reset_index(drop=True), MONTHLY, "no known start"),
        ("x ~ lags(z, 2)", MONTHLY, DATA, "at least as often"),
        (
            "y ~ lags(x, 2)",
            DATA.set_axis(QUARTERS.asfreq("M") - 1),
            MONTHLY,
            "which 3 months",
        ),
        (
            "y ~ lags(x, 2)",
            DATA,
            MONTHLY[:"1989"],
            "No row.*only from 1988-01 to 1989-12",
        ),
        ("y ~ lags(x, 999)", DATA, MONTHLY, "span 276 periods"),
        ("y ~ lags(x, 2)", DATA, pd.concat([MONTHLY] * 2), "high_frequency.*repeated"),
        ("y ~ lags(x, 2)", DATA, MONTHLY.assign(x=np.inf), "inf at 1988-01"),
    ],
)
def test_bad_models(formula, slow, fast, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, slow, high_frequency=fast)


def test_bad_new_data():
    res = fit("y ~ lags(x, 2) + z", DATA, high_frequency=MONTHLY[:"2009"])
    future, plain = {"z": 1.0}, fit("y ~ lags(z, 1)", DATA)
    for call, message in [
        (
            lambda: res.forecast(1, future, high_frequency=MONTHLY[["v"]]),
            "none of the model's",
        ),
        (
            lambda: res.forecast(1, future, high_frequency=noise(DAYS, "x")),
            "repeated|calendar",
        ),
        (lambda: res.nowcast(dated(MONTHLY, "end")[2::3], future), "every 3 periods"),
        (lambda: res.forecast(1, {"z": 1.0, "x": 1.0}), "frame of their own"),
        (lambda: res.scenario(DATA.assign(x=1.0)), "frame of their own"),
        (lambda: res.apply(DATA, high_frequency=noise(DAYS, "x")), "count each month"),
        (lambda: res.nowcast(MONTHLY), "needs 'z' at 2010Q1"),
        (lambda: plain.nowcast(MONTHLY), "needs a term in high-frequency"),
        (lambda: plain.forecast(high_frequency=MONTHLY), "no term in such data"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_times_as_fractions_of_a_year_and_declared_seasons():
    years = pd.Index(1990 + np.arange(80) / 4, name="t")
    fast = MONTHLY.set_axis(pd.Index((1988 + np.arange(276) / 12).round(3), name="t"))
    res = fit("y ~ 0 + lags(x, 2)", DATA.set_axis(years), high_frequency=fast)
    assert_allclose(res.model.exog, by_hand(MONTHLY.x, QUARTERS, 2))
    seasons = DATA.set_axis(QUARTERS.asfreq("M").to_timestamp())
    res = fit("y ~ 0 + lags(x, 2)", seasons, freq="QS-DEC", high_frequency=MONTHLY)
    assert_allclose(res.model.exog, by_hand(MONTHLY.x, QUARTERS, 0, -2))


def test_a_transform_that_rewrites_the_past_is_refused():
    res = fit("y ~ lags(x.rank(), 2)", DATA, high_frequency=MONTHLY[:"2009"])
    with pytest.raises(ValueError, match="whole sample"):
        res.forecast(1, high_frequency=MONTHLY)


def test_other_errors_and_absorbed_effects():
    lags = by_hand(MONTHLY.x, QUARTERS, 1).add_prefix("x")
    options = {"diff": 1, "ar": 1, "ar_method": "exact"}
    mixed = fit(
        "y ~ lags(x, 1, nonnegative=True)", DATA[:76], high_frequency=MONTHLY, **options
    )
    plain = fit("y ~ x0 + lags(x1, 0)", DATA.join(lags)[:76], **options)
    assert_allclose(mixed.forecast(4), plain.forecast(4, lags), rtol=1e-4)
    panel = pd.concat({"c": DATA, "b": DATA[:60] * 2}, names=["unit", "quarter"])
    options = {"groups": "unit", "high_frequency": MONTHLY}
    absorbed = fit("y ~ expalmon(x, 7)", panel, absorb="unit", **options)
    dummies = fit("y ~ expalmon(x, 7) + C(unit)", panel, **options)
    assert_allclose(absorbed.lag_weights(), dummies.lag_weights(), rtol=1e-6)


@pytest.mark.parametrize(("freq", "size"), [("60min", 24), ("D", 12)])
def test_clocks_that_go_back_and_other_zones(freq, size):
    start = "2021-11-06 14:00" if size == 24 else "2021-11-01"
    edges = pd.date_range(start, periods=size + 1, freq=freq, tz="America/New_York")
    times = pd.date_range("2021-10-30", "2021-11-15", freq="20min", tz="Asia/Tokyo")
    fast = noise(times, "x")
    res = fit("y ~ 0 + lags(x, 0)", noise(edges[:-1], "y"), high_frequency=fast)
    assert_allclose(
        res.model.exog[:, 0], [fast.x[times < e].iloc[-1] for e in edges[1:]]
    )
