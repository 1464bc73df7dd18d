"""Every frame's times are read alike, so lag 0 does not depend on how they are held."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl

ZONES = ["Europe/Berlin", "Europe/London", "Asia/Tokyo", "Asia/Kolkata"]
ZONES += ["Australia/Sydney", "Pacific/Auckland", "America/New_York"]


def frame(name, freq, count):
    values = np.random.default_rng(count).normal(size=count)
    index = pd.date_range("2010-01-01", periods=count, freq=freq, name="date")
    return pd.DataFrame({name: values}, index)


def fit(slow, fast, **options):
    return dl.DistributedLag.from_formula(
        "y ~ lags(x, 1)", slow, high_frequency=fast, **options
    ).fit()


def in_utc(data, zone, hours=0):
    moved = data.set_axis(data.index + pd.Timedelta(hours=hours))
    return moved.tz_localize(zone).tz_convert("UTC")


def last_values(fast, slow):
    months = fast.x.groupby(fast.index.to_period("M")).last()
    return months[slow.index.to_period("M")].to_numpy()


@pytest.mark.parametrize("zone", ZONES)
def test_trading_days_held_in_utc(zone):
    slow, fast = frame("y", "MS", 30), frame("x", "B", 700)
    res = fit(slow, in_utc(fast, zone))
    assert_allclose(res.model.exog[:, 1], last_values(fast, slow))


def test_closing_times_stay_on_their_day():
    slow, fast = frame("y", "MS", 30), frame("x", "B", 700)
    for zone, hour in ("America/New_York", 17), ("Europe/London", 16.5), ("UTC", 22):
        res = fit(slow, in_utc(fast, zone, hour))
        assert_allclose(res.model.exog[:, 1], last_values(fast, slow))


def test_all_days_of_the_week_are_told_by_the_clock_changes():
    slow, fast = frame("y", "MS", 30), frame("x", "D", 950)
    # These two are at the same hours of UTC for most of the year.
    for zone, hour in ("Europe/Helsinki", 0), ("America/New_York", 17):
        res = fit(slow, in_utc(fast, zone, hour))
        assert_allclose(res.model.exog[:, 1], last_values(fast, slow))
    with pytest.warns(ValueWarning, match="may be a local midnight.*tz_convert"):
        fit(slow, in_utc(fast, "Asia/Tokyo"))
    res = fit(slow, in_utc(fast, "Asia/Tokyo").tz_convert("Asia/Tokyo"))
    assert_allclose(res.model.exog[:, 1], last_values(fast, slow))


def test_response_and_new_rows_held_in_utc(tmp_path):
    slow, fast = frame("y", "QS", 30), frame("x", "MS", 99)
    right = fit(slow, fast[:90])
    res = fit(in_utc(slow, "Europe/Berlin"), fast[:90])
    assert_allclose(res.params, right.params)
    assert "local dates held in UTC" in " ".join(str(res.summary()).split())
    res.save(tmp_path / "fit")
    expected = right.forecast(3, high_frequency=fast[90:])
    for each in (right, type(res).load(tmp_path / "fit")):
        later = in_utc(fast[90:], "Europe/Berlin")
        assert_allclose(each.forecast(3, high_frequency=later), expected)
    with pytest.warns(ValueWarning, match="taken for the date 2010-01-01"):
        tokyo = fit(in_utc(slow, "Asia/Tokyo"), fast[:90])
    assert_allclose(tokyo.params, right.params)


@pytest.mark.parametrize(("fast", "slow"), [("MS", "QS"), ("D", "MS")])
def test_empty_rows_that_move_lag_0_are_named(fast, slow):
    x = frame("x", fast, 400)
    wide = x.join(frame("y", slow, 13))
    with pytest.warns(ValueWarning, match="Drop the rows that have no response"):
        fit(wide[["y"]], x)
    assert fit(wide[["y"]], x, freq=fast).nobs == 12
    assert fit(wide[["y"]].dropna(), x).nobs == 13


def test_empty_rows_before_the_response_are_harmless():
    x = frame("x", "MS", 120)
    y = frame("y", "MS", 120)[2::3]
    res = fit(y.reindex(x.index), x)
    assert_allclose(res.model.exog[:, 1], x.x[2::3])


def test_new_frames_keep_the_fitted_time_column():
    slow, fast = frame("y", "QS", 30), frame("x", "MS", 91)
    rows = fast.reset_index().assign(updated="2024-01-15")
    res = fit(slow, rows[:90])
    assert_allclose(
        res.nowcast(rows[90:]).predicted_mean, res.nowcast(fast).predicted_mean
    )


def test_freq_is_not_advised_for_a_frame_that_it_does_not_reach():
    slow, fast = frame("y", "MS", 30), frame("x", "B", 700)
    patchy = fast[np.random.default_rng(0).random(700) > 0.25]
    with pytest.warns(ValueWarning, match=r"asfreq\('B'\)") as caught:
        fit(slow, patchy)
    assert not any("freq=" in str(each.message) for each in caught)


def test_replacing_frames_keep_the_fitted_order_of_day_and_month():
    slow, fast = frame("y", "D", 40), frame("x", "6h", 160)
    text = fast.set_axis(fast.index.strftime("%d/%m/%Y %H:%M"))
    applied = fit(slow, text).apply(slow[:12], high_frequency=text[:48])
    assert_allclose(applied.model.exog[:, 1], fast.x[3:48:4])
