"""New rows are read as the fitted ones were, and never placed by a silent guess."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from tests.helpers import fit
from tests.time.calendars import series

FORMULA = "y ~ z + lags(y, 1, start=1) + lags(x, 2)"
DATA = series(120).assign(z=series(120, 1).x)
RES = fit(FORMULA, DATA[:60])
FUTURE = DATA[60:].drop(columns="y")
EXPECTED = RES.forecast(60, FUTURE).to_numpy()
WEEKDAYS = pd.bdate_range("2021-01-04", periods=130)


def restarted(rows):
    return rows.reset_index(drop=True)


def test_a_default_index_alone_places_no_prediction_silently():
    with pytest.warns(ValueWarning, match="put after the sample.*forecast"):
        assert_allclose(RES.predict(restarted(FUTURE[:59])), EXPECTED[:59])
    with pytest.warns(ValueWarning, match="laid over the fitted rows.*as many"):
        RES.predict(restarted(FUTURE), dynamic=True)
    dated = fit(FORMULA, DATA[:60].assign(t=WEEKDAYS[:60]), time="t")
    with pytest.warns(ValueWarning, match="laid over the fitted rows"):
        dated.predict(restarted(FUTURE), dynamic=True)


def test_labels_or_values_place_it():
    assert_allclose(RES.predict(FUTURE), EXPECTED)
    changed = DATA[:60].assign(z=0.0)
    whole = RES.predict(changed, dynamic=True)
    for head in (changed[:10], changed[:10].drop(columns="y")):
        assert_series_equal(RES.predict(head, dynamic=True), whole.loc[:9])


def test_values_that_recur_prove_nothing():
    data = DATA.assign(x=1.0 * (DATA.index % 12 == 7))
    with pytest.warns(ValueWarning, match="start with the same values"):
        fit("y ~ lags(x, 2)", data).predict(data[["x"]][:6])


def test_fitted_rows_are_not_taken_for_the_future_silently():
    for rows in (DATA[:5], DATA[:60], DATA[57:63]):
        with pytest.warns(ValueWarning, match=f"fitted rows from row {rows.index[0]}"):
            RES.forecast(len(rows), restarted(rows))
    with pytest.warns(ValueWarning, match="fitted rows from row 50"):
        RES.append(restarted(DATA[50:70]))
    assert RES.append(DATA[:60]).nobs == RES.nobs
    RES.forecast(4, restarted(DATA[56:60]))  # Last year again is a usual scenario.
    RES.forecast(4, restarted(DATA.loc[[59] * 4]))


@pytest.mark.parametrize(
    "index", [DATA.index, WEEKDAYS[:120], pd.Index(range(1900, 2020), name="year")]
)
def test_one_step_takes_a_row_or_scalars(index):
    data = DATA.set_axis(index).assign(remark="none")
    res, row = fit(FORMULA, data[:60]), data.iloc[60]
    for exog in (row, row.rename(None), row.to_dict(), next(data[60:].itertuples())):
        assert_series_equal(res.forecast(1, exog), res.forecast(1, data[60:61]))
    with pytest.raises(ValueError, match="missing"):
        res.forecast(1, data.iloc[70])
    with pytest.raises(ValueError, match="missing"):
        res.forecast(2, row.to_dict())
    with pytest.raises(TypeError, match="matched by name"):
        res.forecast(1, 0.5)
    built = dl.DistributedLag(data.y[:60], data.x[:60], dl.Almon(3, 1)).fit()
    for alone in (fit("y ~ lags(x, 2)", data[:60]), built):
        for exog in (row.x, row, {"x": row.x}):
            assert_series_equal(alone.forecast(1, exog), alone.forecast(1, data[60:61]))


@pytest.mark.parametrize(
    "times",
    [
        np.arange(1900, 2020),
        np.arange(120),
        WEEKDAYS[:120],
        WEEKDAYS[:120].strftime("%Y%m%d").astype(int),
    ],
)
def test_a_renamed_time_column_is_used_with_a_warning(times):
    data = DATA.assign(when=times)
    res = fit(FORMULA, data[:60], time="when")
    new = restarted(data[60:64][::-1]).rename(columns={"when": "zeit"})
    with pytest.warns(ValueWarning, match="no 'when', so 'zeit' is taken"):
        assert_allclose(res.forecast(4, new), EXPECTED[:4])
    with pytest.raises(ValueError, match="any of 'zeit', 'other'"):
        res.forecast(4, new.assign(other=new.zeit))
    numbered = restarted(FUTURE[:4]).assign(step=[1, 2, 3, 4])
    assert_allclose(res.forecast(4, numbered), EXPECTED[:4])


def test_skipped_trading_days():
    data = DATA.set_axis(WEEKDAYS.delete([10, 62])[:120])
    res = fit(FORMULA, data[:60])
    assert_allclose(res.forecast(4, data[60:]), EXPECTED[:4])
    for rows in (data[62:], data.drop(data.index[63:65])):
        with pytest.warns(ValueWarning, match="skip [23] working day"):
            res.forecast(4, rows)
    with pytest.warns(ValueWarning, match=r"skip 1 working day\(s\) from 2021-03-31"):
        fit(FORMULA, data[:61]).forecast(1, data[61:])


def test_a_holiday_of_earlier_years_needs_no_warning():
    days = pd.bdate_range("2019-01-02", "2020-12-31")
    days = days[(days.month != 12) | (days.day != 25)]
    data = series(len(days)).set_axis(days)
    res = fit("y ~ lags(x, 2)", data[:"2020-12-24"])
    assert res.forecast(1, data["2020-12-28":]).index[0].day == 28


def test_the_fitted_spelling_settles_new_dates():
    days = pd.bdate_range(end="2021-04-06", periods=64)
    data = DATA[:64].assign(t=days.strftime("%d/%m/%Y"))
    res = fit(FORMULA, data[:60], time="t")
    assert res.forecast(4, data[60:]).index.equals(days[60:])
    with pytest.raises(ValueError, match="which was as 'day first'"):
        res.forecast(1, data[60:61].assign(t="04/13/2021"))


def test_a_time_without_a_zone_is_not_taken_for_utc():
    hours = pd.date_range(
        "2021-06-01", periods=120, freq="60min", tz="America/New_York"
    )
    zoned, naive = DATA.set_axis(hours), DATA.set_axis(hours.tz_localize(None))
    res = fit(FORMULA, zoned[:60])
    assert_allclose(res.forecast(4, zoned[60:].tz_convert("UTC")), EXPECTED[:4])
    with pytest.raises(ValueError, match="no time zone.*America/New_York"):
        res.forecast(4, naive[60:])
    with pytest.raises(ValueError, match="the model's have none"):
        fit(FORMULA, naive[:60]).forecast(4, zoned[60:])


@pytest.mark.parametrize("year", [1019, 1921, 2201])
def test_a_mistyped_year_in_new_minutes_is_named(year):
    minutes = pd.date_range("2021-06-01", periods=120, freq="min", unit="s")
    res = fit(FORMULA, DATA.set_axis(minutes)[:60])
    typo = np.datetime64(f"{year}-06-01T01:02:00")
    new = DATA.set_axis(minutes.delete(62).insert(62, typo))[60:]
    for method in (res.predict, res.append, lambda rows: res.forecast(4, rows)):
        with pytest.raises(ValueError, match=f"{year}-06-01 01:02.*mistyped"):
            method(new)


@pytest.mark.parametrize("last", ["2021-03-27", "2021-10-30"])
def test_the_clocks_change_between_the_sample_and_new_days_in_utc(last):
    days = pd.date_range(end=last, periods=60).append(
        pd.date_range(last, periods=5)[1:]
    )
    data = DATA[:64].set_axis(days.tz_localize("Europe/London").tz_convert("UTC"))
    assert_allclose(fit(FORMULA, data[:60]).forecast(4, data[60:]), EXPECTED[:4])


@pytest.mark.parametrize("freq", [None, "consecutive"])
def test_dated_rows_may_follow_undated_ones(freq):
    data = DATA.set_axis(WEEKDAYS[:120])
    res = fit(FORMULA, data[:60], freq=freq).append(restarted(data[60:63]))
    assert_allclose(
        res.forecast(2, data[63:]), RES.append(DATA[60:63]).forecast(2, DATA)
    )


def test_a_season_is_not_taken_for_a_renamed_count():
    res = fit(FORMULA, DATA[:60].assign(t=DATA.index[:60]), time="t")
    assert_allclose(res.forecast(1, {**FUTURE.loc[60], "quarter": 3}), EXPECTED[:1])


@pytest.mark.parametrize(
    ("fitted", "given"),
    [
        (pd.offsets.QuarterBegin(startingMonth=1), pd.offsets.QuarterEnd()),
        (pd.offsets.QuarterEnd(), pd.offsets.QuarterBegin(startingMonth=1)),
        (pd.offsets.BQuarterEnd(), pd.offsets.BQuarterBegin(startingMonth=1)),
        (pd.offsets.YearBegin(), pd.offsets.BYearEnd()),
        (pd.offsets.YearEnd(), pd.offsets.YearBegin()),
    ],
)
@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_periods_may_be_dated_by_their_other_edge(fitted, given, zone):
    own, other = (
        DATA.set_axis(pd.date_range("1950-01-01", periods=120, freq=freq, tz=zone))
        for freq in (fitted, given)
    )
    res = fit(FORMULA, own[:60])
    for rows in (other, other[60:], other[60:][::-1]):
        found = res.forecast(60, rows)
        assert_allclose(found, EXPECTED)
        assert list(found.index) == list(own.index[60:])
    assert_allclose(res.forecast(1, other[60:61]), EXPECTED[:1])
    assert_allclose(res.predict(other[:60]).dropna(), res.fittedvalues)
    longer = res.append(other[60:], refit=True)
    assert_allclose(longer.params, fit(FORMULA, own).params)
    assert longer.apply(own).nobs == longer.nobs


@pytest.mark.parametrize("start", ["2005-02-28", "2005-03-15"])
def test_the_edges_of_other_quarters_are_refused(start):
    starts = pd.date_range("1990-01-01", periods=60, freq="QS")
    res = fit(FORMULA, DATA[:60].set_axis(starts))
    with pytest.raises(ValueError, match=f"{start} is not on the calendar"):
        res.forecast(1, FUTURE[:1].set_axis(pd.DatetimeIndex([start])))


@pytest.mark.parametrize(
    ("times", "term"),
    [
        (np.round(1990 + np.arange(120) / 12, 3), "t"),
        (
            pd.date_range("1990", periods=120, freq="MS")
            + pd.to_timedelta(np.arange(120) % 7, "D"),
            "t.dt.day",
        ),
    ],
)
def test_a_time_that_the_formula_uses_may_be_off_its_label(times, term):
    data, formula = DATA.assign(t=times), f"y ~ {term} + lags(x, 2)"
    longer = fit(formula, data[:60], time="t").append(data[60:], refit=True)
    assert_allclose(longer.params, fit(formula, data, time="t").params)


HIGH = DATA.z > DATA.z.median()
LEVELS = HIGH.map({True: "high", False: "low"})


@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_new_rows_of_text_are_joined_without_a_warning(kind):
    data = DATA.assign(s=LEVELS.astype(kind))
    found = fit("y ~ s + lags(x, 2)", data[:60]).forecast(3, data[60:63])
    dummy = DATA.assign(s=1.0 * HIGH)
    expected = fit("y ~ s + lags(x, 2)", dummy[:60]).forecast(3, dummy[60:63])
    assert_allclose(found, expected)


@pytest.mark.parametrize(
    "column",
    [HIGH, HIGH.astype("boolean"), LEVELS.astype("string"), LEVELS.astype("category")],
)
def test_a_prediction_may_replace_the_past_of_a_column_of_any_type(column):
    found = []
    for values in (column, 1.0 * HIGH):
        data = DATA.assign(s=values)
        new = data[50:65].assign(s=values.array[20:35])
        assert (new.s != data.s[50:65])[:10].any()
        found.append(fit("y ~ s + lags(x, 2)", data[:60]).predict(new))
    assert_allclose(*found)


@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_text_that_is_unchanged_does_not_excuse_a_transform_that_changed(kind):
    data = DATA.assign(s=LEVELS.astype(kind))
    res = fit("y ~ s + lags(x, 2) + z.interpolate()", data[:60].assign(z=DATA.z[:58]))
    with pytest.raises(ValueError, match="changes over the fitted rows"):
        res.forecast(3, data[60:63])
