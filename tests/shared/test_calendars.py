"""Time, gaps, panels, and frames as people load them."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from tests.helpers import fit, lag_columns, quarterly

DATA = quarterly().assign(x=lambda d: np.round(d.x * 64), z=lambda d: 1.0 * (d.z > 0))
FORMULA = "y ~ almon(x, 4, 2) + lags(z, 1) + C(quarter)"
CLEAN = fit(FORMULA, DATA)
PLAIN = DATA.reset_index(drop=True)
STARTS = DATA.index.to_timestamp()


def by_shifting(data):
    """Least squares on lags that pandas takes before any row is dropped."""
    return sm.OLS(data.y, sm.add_constant(lag_columns(data.x, 2)), missing="drop").fit()


def test_a_missing_response_still_supplies_its_regressor():
    data = DATA.assign(y=DATA.y.where(np.arange(120) != 50))
    res = fit("y ~ lags(x, 2)", data)
    assert res.nobs == 117
    assert_series_equal(res.fittedvalues, by_shifting(data).fittedvalues)
    assert "values or periods: 1 row(s)" in " ".join(res.summary().notes)


@pytest.mark.parametrize(
    "index", [DATA.index, STARTS, pd.Index(range(1900, 2020), name="year")]
)
def test_no_lag_jumps_a_hole(index):
    data = DATA.set_axis(index)
    holed = data.drop(index[50:60])
    res = fit("y ~ lags(x, 2)", holed)
    assert res.nobs == 106
    assert_allclose(res.params, by_shifting(holed.reindex(index)).params)
    assert "Periods with no row: 10," in " ".join(res.summary().notes)


def test_a_late_window_passes_over_a_short_hole():
    assert fit("y ~ lags(x, 4, start=4)", DATA.drop(DATA.index[50])).nobs == 114


def test_hac_pairs_are_by_period():
    data = DATA.assign(y=DATA.y.where(np.arange(120) % 7 != 3))
    res = fit("y ~ lags(x, 2)", data).get_robustcov_results("HAC", maxlags=3)
    ols, periods = by_shifting(data), res.resid.index.asi8
    kernel = np.maximum(1 - np.abs(periods[:, None] - periods) / 4, 0)
    scores = ols.model.pinv_wexog * ols.resid.to_numpy()
    assert_allclose(res.cov_params(), scores @ kernel @ scores.T)


DATES = {
    "periods": DATA.index,
    "text quarters": DATA.index.astype(str),
    "quarter first": [f"Q{p.quarter} {p.year}" for p in DATA.index],
    "iso": STARTS.strftime("%Y-%m-%d"),
    "quarter ends": DATA.index.to_timestamp(how="end").normalize(),
    "last instants": DATA.index.to_timestamp(how="end"),
    "month ends": pd.date_range("1990-01-31", periods=120, freq=pd.offsets.MonthEnd()),
    "business month ends": pd.date_range(
        "1990-01-31", periods=120, freq=pd.offsets.BMonthEnd()
    ),
    "text months": pd.period_range("1990-01", periods=120, freq="M").astype(str),
    "month names": STARTS.strftime("%b %Y"),
    "day first": (STARTS + pd.Timedelta(days=19)).strftime("%d/%m/%Y"),
    "month first": (STARTS + pd.Timedelta(days=19)).strftime("%m/%d/%Y"),
    "date objects": STARTS.date,
    "zoned days": pd.date_range("2020-02-01", periods=120, tz="Europe/Paris"),
    "zoned hours": pd.date_range(
        "2020-03-27", periods=120, freq="60min", tz="Europe/Paris"
    ),
    "weeks": pd.date_range("2020-01-03", periods=120, freq="7D"),
    "weekdays": pd.bdate_range("2020-01-01", periods=120),
    "five years": np.arange(1400, 2000, 5),
    "fractions": np.round(1953 + np.arange(120) / 12, 3),
    "durations": pd.to_timedelta(np.arange(120), "s"),
}


@pytest.mark.parametrize("name", DATES)
def test_times_in_any_form_and_order(name):
    data = PLAIN.assign(when=DATES[name])
    shuffled = data.sample(frac=1, random_state=1)
    for res in (
        fit(FORMULA, shuffled, time="when"),
        fit(FORMULA, data[::-1].set_index("when")),
    ):
        assert_series_equal(res.params, CLEAN.params)
    early = fit(FORMULA, data[:110], time="when")
    expected = fit(FORMULA, DATA[:110]).forecast(10, DATA)
    dated, undated = early.forecast(10, shuffled), early.forecast(10, PLAIN[110:])
    assert_allclose(dated, expected)
    assert_series_equal(dated, undated)
    if name != "fractions" and pd.Index(DATES[name]).dtype.kind != "O":
        assert list(dated.index) == list(DATES[name][110:])


def test_trading_days_are_consecutive_but_a_long_break_is_a_hole():
    days = pd.bdate_range("2020-01-01", periods=124).delete([12, 33, 34, 115])
    res = fit(FORMULA, PLAIN.set_axis(days))
    assert_series_equal(res.params, CLEAN.params)
    assert "trading days" in res.summary().as_text()
    early = fit(FORMULA, PLAIN.set_axis(days)[:110])
    assert early.forecast(5, PLAIN.set_axis(days)).index.equals(days[110:115])
    broken = PLAIN.set_axis(days).drop(days[50:80])
    assert fit("y ~ lags(x, 2)", broken).nobs == 86


def test_weeks_moved_by_holidays_are_still_weeks():
    days = pd.date_range("2020-01-03", periods=120, freq="7D")
    days = days - pd.to_timedelta(1 * (np.arange(120) % 25 == 0), "D")
    assert_series_equal(fit(FORMULA, PLAIN.set_axis(days)).params, CLEAN.params)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (STARTS.strftime("%d/%m/%Y"), "order of day and month"),
        (STARTS.strftime("%m/%d/%y"), "four-digit year"),
        ([*DATA.index.astype(str)[:-1], "Source: BEA"], "'Source: BEA'"),
        (DATA.index[np.r_[0, 0:119]], "1953Q1 is repeated"),
        ([*STARTS[:-1], pd.NaT], "missing in row 119"),
        (
            pd.to_datetime(np.cumsum(np.arange(120) % 3 + 2), unit="s"),
            "not on the calendar",
        ),
        (np.r_[0:119, 10**12], "periods have no row"),
    ],
)
def test_bad_times(times, message):
    with pytest.raises(ValueError, match=message):
        fit(FORMULA, PLAIN.assign(when=times), time="when")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (PLAIN.drop(50), "integer index has holes"),
        (PLAIN[::-1], "out of order"),
        (DATA[::-1].reset_index(), "'date' does not rise"),
        (DATA.drop(DATA.index[50]).reset_index(), "'date' has holes"),
        (PLAIN.assign(day=STARTS[::-1].strftime("%Y-%m-%d")), "'day' does not rise"),
        (PLAIN.assign(year=-np.arange(120)), "'year' does not rise"),
    ],
)
def test_a_doubtful_order_warns_and_names_time(data, message):
    with pytest.warns(ValueWarning, match=f"{message}.*time="):
        dl.DistributedLag.from_formula("y ~ lags(x, 1)", data)


def through_csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "data",
    [
        DATA.reset_index(),
        DATA.convert_dtypes(),
        DATA.astype({"x": "int16", "z": "uint8", "quarter": "float32"}),
        DATA.astype({"x": "float32", "z": bool}),
        DATA.astype({"x": object, "z": "boolean", "quarter": "category"}),
        through_csv(DATA.to_csv() + ",,,,\n,,,,\n", index_col=0),
        through_csv(DATA.to_csv() + ",,,,\n,,,,\n").convert_dtypes(),
        pl.DataFrame({name: PLAIN[name].to_numpy() for name in PLAIN}),
        PLAIN.to_dict("list"),
    ],
)
def test_frames_as_people_load_them(data):
    res = fit(FORMULA, data)
    assert_series_equal(res.params, CLEAN.params)
    future = {"x": [200], "z": [True], "quarter": [1]}
    assert_allclose(res.forecast(1, future), CLEAN.forecast(1, future))


def test_polars_with_dates_and_nulls():
    columns = {name: PLAIN[name].tolist() for name in PLAIN}
    columns["x"][50] = None
    frame = pl.DataFrame({**columns, "day": list(STARTS.date)}).reverse()
    expected = fit(FORMULA, DATA.assign(x=columns["x"]))
    assert_series_equal(fit(FORMULA, frame, time="day").params, expected.params)
    built = dl.DistributedLag(frame["y"], frame["x"], dl.Almon(4, 2), time=frame["day"])
    assert built.fit().nobs == expected.nobs


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ lags(x, 1)",
        "y ~ x + lags(z, 1)",
        "y ~ lags(np.log(x), 1)",
        "x ~ lags(z, 1)",
    ],
)
@pytest.mark.parametrize("odd", ["1,234.5", "."])
def test_numbers_read_as_text_are_refused(formula, odd):
    data = DATA.assign(x=[*DATA.x.astype(str)[:-1], odd])
    with pytest.raises(TypeError, match=f"'x' holds numbers as text, such as '{odd}'"):
        fit(formula, data)


def test_names_with_spaces_accents_and_patsy_letters():
    names = {"y": "C", "x": "net income", "z": "dépôt_µ"}
    formula = "C ~ almon(Q('net income'), 4, 2) + lags(dépôt_µ, 1) + C(quarter)"
    res = fit(formula, DATA.rename(columns=names))
    assert_allclose(res.params, CLEAN.params)
    assert list(res.long_run_response.index) == ["net income", "dépôt_µ"]
    assert res.t_test("net income.L1").effect == pytest.approx(
        CLEAN.lag_weights("x").coef[1]
    )


def test_a_missing_value_stays_missing_inside_a_transform():
    data = DATA.assign(x=DATA.x.where(np.arange(120) != 50))
    assert fit("y ~ I(x > 170) + center(x) + lags(z, 0)", data).nobs == 119


def test_a_level_found_only_in_unused_rows_gets_no_parameter():
    data = DATA.assign(era=["war"] * 3 + ["early"] * 57 + ["late"] * 60)
    assert list(fit("y ~ era + lags(x, 4)", data).params.index[:3]) == [
        "Intercept",
        "era[T.late]",
        "x.L0",
    ]


def test_a_vector_from_the_caller_is_sorted_with_the_rows():
    outside, degree = DATA.x.to_numpy()[::-1], 2  # noqa: F841
    res = fit("y ~ almon(outside, 4, degree) + lags(z, 1) + C(quarter)", DATA[::-1])
    assert_allclose(res.params, CLEAN.params)


@pytest.mark.parametrize("exog", [DATA.x[::-1], {"x": DATA.x[::-1]}])
def test_series_of_different_spans_are_aligned_by_date(exog):
    res = dl.DistributedLag(DATA.y[10:], exog, dl.Unrestricted(2)).fit()
    assert_allclose(res.params, by_shifting(DATA.assign(y=DATA.y[10:])).params)


PANEL = pd.concat(
    {firm: quarterly(30 + 5 * k, seed=k) for k, firm in enumerate("abc")},
    names=["firm"],
)
DYNAMIC = "y ~ C(firm) + lags(y, 1, start=1) + lags(x, 2)"


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (PANEL.sample(frac=1, random_state=0), {}),
        (PANEL.sample(frac=1, random_state=0).reset_index(), {"time": "date"}),
        (PANEL.reset_index("firm"), {}),
        (PANEL.reset_index(), {}),
        (PANEL.sort_index(level="date").reset_index(), {}),
    ],
)
def test_a_panel_borrows_no_lag_from_another_unit(data, options):
    units = PANEL.groupby("firm")
    dummies = pd.get_dummies(
        PANEL.index.get_level_values("firm"), drop_first=True, dtype=float
    )
    lagged = [units.y.shift(1), *(units.x.shift(k) for k in range(3))]
    columns = np.column_stack([np.ones(len(PANEL)), dummies, *lagged])
    res = fit(DYNAMIC, data, groups="firm", **options)
    assert_allclose(res.params, sm.OLS(PANEL.y, columns, missing="drop").fit().params)
    assert_series_equal(res.predict(data), res.fittedvalues)


def test_each_unit_is_forecast_from_its_own_end():
    past = PANEL.groupby("firm").head(-2)
    res = fit(DYNAMIC, past, groups="firm", ar=1)
    forecast = res.forecast(2, PANEL.sample(frac=1, random_state=0))
    assert forecast.index.equals(PANEL.groupby("firm").tail(2).index)
    for firm in "abc":
        alone = res.apply(past.loc[[firm]]).forecast(2, PANEL.loc[[firm]])
        assert_series_equal(alone, forecast.loc[[firm]])
        assert_series_equal(res.forecast(2, PANEL.loc[[firm]]), alone)
    with pytest.raises(ValueError, match="units 'd'"):
        res.forecast(1, PANEL.rename({"c": "d"}))
    with pytest.raises(ValueError, match="groups="):
        fit(DYNAMIC, PANEL.reset_index("firm"))


def test_the_constructor_finds_time_and_unit_among_its_columns():
    flat = PANEL.reset_index()
    model = dl.DistributedLag(
        flat.y, flat[["x", "firm", "date"]], dl.Almon(3, 1), time="date", groups="firm"
    )
    assert_allclose(
        model.fit().params, fit("y ~ almon(x, 3, 1)", PANEL, groups="firm").params
    )


@pytest.mark.parametrize(("frequency", "form"), [("MS", "%Y%m"), ("B", "%Y%m%d")])
@pytest.mark.parametrize("kind", [int, float, str])
def test_numbers_that_spell_dates(frequency, form, kind):
    codes = pd.date_range("2001-01-01", periods=120, freq=frequency).strftime(form)
    data = PLAIN.assign(when=list(map(kind, codes)))
    res = fit("y ~ almon(x, 6, 2)", data[:110][::-1], time="when")
    plain = fit("y ~ almon(x, 6, 2)", PLAIN[:110])
    assert_allclose(res.params, plain.params)
    assert_allclose(res.forecast(3, data), plain.forecast(3, PLAIN))


def test_a_counter_stays_one_when_new_rows_happen_to_spell_dates():
    data = PLAIN.assign(count=np.arange(120) + 200_001 - 110)
    res = fit("y ~ almon(x, 6, 2)", data[:110], time="count")
    assert list(res.forecast(2, data[110:]).index) == [200_001, 200_002]


def test_few_clusters_get_a_note():
    data = pd.DataFrame(
        np.random.default_rng(0).normal(size=(600, 2)), None, ["x", "y"]
    )
    for count, noted in ((4, True), (30, False)):
        res = fit("y ~ lags(x, 1)", data, groups=np.arange(600) // (600 // count))
        text = res.get_robustcov_results("cluster", use_t=False).summary().notes
        assert ("too narrow" in " ".join(text)) is noted
