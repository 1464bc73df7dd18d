"""Weeks, quarters and sessions, however dated, against lags picked by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from tests.helpers import fit

from .test_mixed import DATA, DAYS, MONTHLY, MONTHS, QUARTERS, TRADING, by_hand, noise

WEEKS = pd.period_range("1989-10-01", "1995-01-31", freq="W-SUN")
BY_MONTH = noise(MONTHS[24:84], "y")


def notes(res):
    return " ".join(res.summary().notes)


@pytest.mark.parametrize(
    "labels",
    [
        WEEKS,
        WEEKS.start_time,
        WEEKS.end_time.normalize(),
        WEEKS.start_time.strftime("%G-W%V"),
        pd.Index(WEEKS.start_time.strftime("%G%V").astype(int), name="week"),
    ],
)
def test_a_week_counts_where_it_ends_however_it_is_dated(labels):
    weekly = noise(WEEKS, "x")
    res = fit("y ~ 0 + lags(x, 4)", BY_MONTH, high_frequency=weekly.set_axis(labels))
    assert_allclose(res.model.exog, by_hand(weekly.x, BY_MONTH.index, 4))
    assert "1994-12-19/1994-12-25" in notes(res).replace(" to ", "/")


@pytest.mark.parametrize(
    ("weeks", "side", "freq"),
    [
        ("W-SAT", "start", "W-SAT"),
        ("W-SAT", "end", "W-SAT"),
        ("W-MON", "end", "W-MON"),
        ("W-SUN", "start", "W"),
        ("W-FRI", "end", "W"),
    ],
)
def test_freq_names_the_last_day_of_the_week(weeks, side, freq):
    periods, daily = (
        pd.period_range("1990-01-15", periods=30, freq=weeks),
        noise(DAYS, "x"),
    )
    slow = noise(periods.to_timestamp(how=side).normalize(), "y")
    res = fit("y ~ 0 + lags(x, 2)", slow, freq=freq, high_frequency=daily)
    assert_allclose(res.model.exog, by_hand(daily.x, periods, 2))
    assert f"taken as {periods[-1]}".replace("/", " to ") in notes(res)


def test_units_may_date_their_weeks_at_either_end():
    weeks, daily = WEEKS[:30], noise(DAYS, "x")
    ends = {"a": weeks.start_time, "b": weeks.end_time.normalize()}
    slow = pd.concat({k: noise(v, "y") for k, v in ends.items()}, names=["unit", "t"])
    res = fit("y ~ 0 + lags(x, 1)", slow, groups="unit", high_frequency=daily)
    assert_allclose(res.model.exog, np.tile(by_hand(daily.x, weeks, 1), (2, 1)))


LAST_MONTHS = QUARTERS.asfreq("M", "end")


@pytest.mark.parametrize("labels", [LAST_MONTHS, LAST_MONTHS.start_time])
def test_quarters_dated_by_their_last_month(labels):
    slow, expected = DATA.set_axis(labels), by_hand(MONTHLY.x, QUARTERS, 2)
    with pytest.warns(ValueWarning, match="taken as 1990-01-01 to 1990-03-31"):
        res = fit("y ~ 0 + lags(x, 2)", slow, high_frequency=MONTHLY)
    assert_allclose(res.model.exog, expected)
    assert res.nowcast(MONTHLY[:"2010-01"]).used.moved.tolist() == [2]
    for freq in ("Q", "QS"):
        res = fit("y ~ 0 + lags(x, 2)", slow, freq=freq, high_frequency=MONTHLY)
        assert_allclose(res.model.exog, expected)
    years = noise(pd.Index(range(1990, 2010), name="year"), "a")
    with pytest.warns(ValueWarning, match="periods of high_frequency"):
        res = fit("a ~ 0 + lags(z, 0)", years, high_frequency=slow)
    assert_allclose(res.model.exog[:, 0], DATA.z[3::4])


@pytest.mark.parametrize(("freq", "later"), [(None, 1), ("QS-FEB", 1), ("Q", 0)])
def test_quarters_dated_by_their_middle_month(freq, later):
    slow = DATA.set_axis((LAST_MONTHS - 1).start_time)
    res = fit("y ~ 0 + lags(x, 0)", slow, freq=freq, high_frequency=MONTHLY)
    assert_allclose(res.model.exog[:, 0], MONTHLY.x[LAST_MONTHS + later])
    assert f"taken as 2009-{10 + later}-01" in notes(res)


CLOCK = pd.date_range("2021-02-15", "2021-04-30 23:30", freq="30min")
OPEN = pd.bdate_range("2021-03-01", "2021-04-29").drop(pd.Timestamp("2021-04-02"))
BY_DAY = noise(OPEN, "y", seed=7)
WORKING = CLOCK[(CLOCK.day_of_week < 5) & (CLOCK.normalize() != "2021-04-02")]
SESSIONS = WORKING[WORKING.indexer_between_time("09:30", "16:00")]


@pytest.mark.parametrize(
    "times",
    [SESSIONS, SESSIONS[SESSIONS.hour != 12], WORKING],
    ids=["nights", "lunch", "weekends"],
)
@pytest.mark.parametrize(
    "spell",
    [
        lambda times: times,
        lambda times: times.tz_localize("America/New_York"),
        lambda times: times.to_period("min"),
        lambda times: times.astype(str),
    ],
)
def test_lags_pass_over_closed_hours(times, spell):
    fast = noise(times, "x")
    given = fast.set_axis(spell(times))[::-1]
    res = fit("y ~ 0 + lags(x, [0, 1, 20, 50])", BY_DAY, high_frequency=given)
    expected = by_hand(fast.x, OPEN.to_period("D"), 50)[[0, 1, 20, 50]]
    assert_allclose(res.model.exog, expected)
    assert "between sessions" in notes(res)


def test_sessions_keep_their_holes():
    fast = noise(SESSIONS, "x").drop(pd.Timestamp("2021-03-10 15:00"))
    fast = fast[fast.index.normalize() != "2021-03-17"][:"2021-04-29 15:30"]
    dropped = fit("y ~ almon(x, 5, 1)", BY_DAY, high_frequency=fast).model.dropped
    assert list(dropped.index.astype(str)) == ["2021-03-10", "2021-03-17", "2021-04-29"]
    away = fast.drop(fast["2021-03-18":"2021-04-06"].index)
    with pytest.warns(ValueWarning, match="Holes in 'x'"):
        model = fit("y ~ almon(x, 20, 1)", BY_DAY, high_frequency=away).model
    assert "2021-04-07" in model.dropped.index


def test_forecasts_and_nowcasts_within_a_session():
    fast = noise(SESSIONS, "x")
    res = fit("y ~ 0 + almon(x, 20, 1)", BY_DAY, high_frequency=fast[:"2021-04-29"])
    res = pickle.loads(pickle.dumps(res))
    expected = fast.x[:-22:-1].to_numpy() @ res.lag_weights().coef
    assert_allclose(res.forecast(1, high_frequency=fast.loc["2021-04-30"]), expected)
    morning = fast["2021-04-30":"2021-04-30 12:00"]
    for given, first in [(None, "09:30"), (morning, "12:30")]:
        with pytest.raises(ValueError, match=f"needs 'x' at 2021-04-30 {first}"):
            res.forecast(1, high_frequency=given)
    now = res.nowcast(morning)
    assert now.used.loc["x"].tolist() == ["2021-04-30 12:00:00", 8, 8, 28]
    moved = fit("y ~ 0 + almon(x, 28, 1, start=8)", BY_DAY, high_frequency=fast)
    assert_allclose(now.predicted_mean, moved.forecast())
    early = fit("y ~ lags(x, 1)", BY_DAY[:-2], high_frequency=fast[:"2021-04-27"])
    with pytest.warns(ValueWarning, match="skips 1 working day"):
        later = early.append(BY_DAY[-2:], high_frequency=fast["2021-04-29":])
    assert later.nobs == early.nobs + 1


def test_a_week_of_holidays_costs_only_that_week():
    daily = noise(TRADING, "x")
    daily = daily.drop(daily["1990-02-05":"1990-02-11"].index)
    res = fit("y ~ lags(x, 2)", noise(WEEKS[:40], "y"), high_frequency=daily)
    assert list(map(str, res.model.dropped.index)) == ["1990-02-05/1990-02-11"]


def test_no_row_says_why():
    mixed = noise(DAYS[DAYS.day_of_week == 5], "x").reindex(DAYS)
    with pytest.raises(ValueError, match="frame of its own"):
        fit("y ~ lags(x, 2)", DATA, high_frequency=mixed)
    late = pd.to_timedelta(np.arange(len(SESSIONS)) ** 2 % 59, "s")
    with pytest.raises(ValueError, match="even steps with resample"):
        fit("y ~ lags(x, 2)", BY_DAY, high_frequency=noise(SESSIONS + late, "x"))
    with pytest.raises(TypeError, match="list of them"):
        fit("y ~ lags(x, 2)", DATA, high_frequency={"monthly": MONTHLY})


def test_a_nowcast_does_not_fill_the_rows_that_it_forgets():
    res = fit("y ~ lags(x.ffill(), 2)", DATA, high_frequency=MONTHLY)
    assert res.nowcast(MONTHLY[:"2010-01"]).used.latest.tolist() == ["2010-01"]


@pytest.mark.parametrize(
    "term",
    [
        "almon(abs(x - x.mean()), {}, 2)",
        "almon(x, {}, 2) + I(z > z.quantile(0.6))",
        "almon(center(x), {}, 2) + 0",
        "almon(x / x.std(), {}, 2)",
    ],
)
def test_rolling_selection_takes_statistics_from_before_each_origin(term):
    model = dl.DistributedLag.from_formula(
        f"y ~ {term.format(8)}", DATA, high_frequency=MONTHLY
    )
    chosen = dl.select_order(model, lags=[5, 8], criterion="forecast", holdout=3)
    errors = []
    for end in (77, 78, 79):
        known = MONTHLY[: str(LAST_MONTHS[end - 1])]
        past = fit(f"y ~ {term.format(5)}", DATA[:end], high_frequency=known)
        forecast = past.forecast(1, DATA, high_frequency=MONTHLY)
        errors.append(DATA.y.iloc[end] - forecast.iloc[0])
    assert_allclose(chosen.table.rmse[5], np.sqrt(np.mean(np.square(errors))))


def test_rolling_selection_warns_of_statistics_that_it_cannot_hold():
    model = dl.DistributedLag.from_formula("y ~ lags(z.rank(), 2)", DATA)
    with pytest.warns(ValueWarning, match="those of the whole sample"):
        dl.select_order(model, criterion="forecast", holdout=3)
