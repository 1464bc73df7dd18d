"""Random calendars, spellings, row orders and holes, against lags built by hand."""

import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from statsmodels_dlag._data.time.calendars import Calendar
from statsmodels_dlag._data.time.candidates import listed, trading
from statsmodels_dlag._data.time.times import in_order
from tests.helpers import fit
from tests.time.calendars import CALENDARS, by_hand, series

# More rounds search harder: CALENDAR_ROUNDS=100 pytest tests/time/test_properties.py
ROUNDS = int(os.environ.get("CALENDAR_ROUNDS", "3"))


@pytest.mark.parametrize("name", CALENDARS)
def test_any_spelling_order_and_holes(name):
    make, spellings, shows_holes = CALENDARS[name]
    rng = np.random.default_rng(list(name.encode()))
    for turn, choice in enumerate(np.resize(rng.permutation(len(spellings)), ROUNDS)):
        count = int(rng.integers(90, 130))
        times = make(count + 3, int(rng.integers(30)))
        data = series(count + 3, turn).assign(t=list(spellings[choice](times)))
        holes = rng.choice(np.arange(1, count - 3), rng.integers(4) * shows_holes)
        past = data[:count].drop(holes)
        order = [slice(None), slice(None, None, -1), rng.permutation(len(past))]
        given = past.iloc[order[rng.integers(3)]].reset_index(drop=True)

        res = fit("y ~ lags(x, 2)", given, time="t")
        params, nobs = by_hand(past)
        assert res.nobs == nobs, (data.t[0], holes)
        assert_allclose(res.params, params)

        lags = np.column_stack([np.ones(count + 3), *map(data.x.shift, range(3))])
        forecast = res.forecast(3, data[count - 2 :][::-1].reset_index(drop=True))
        assert_allclose(forecast, lags[count:] @ params)


@pytest.mark.parametrize("name", CALENDARS)
def test_forecasts_get_the_dates_that_follow(name):
    times = CALENDARS[name][0](108, 0)
    data = series(108).set_axis(times)
    res = fit("y ~ lags(x, 2)", data[:100])
    labels = res.forecast(8, data.x[100:].to_numpy()).index
    if "UTC" in name:  # The zone is unknown, and so is the hour of its midnight.
        assert (abs(labels - times[100:]) <= pd.Timedelta(hours=1)).all()
    else:
        assert list(labels) == list(times[100:])


@pytest.mark.parametrize("seed", range(10))
def test_units_numbered_at_once_agree_with_their_own_calendars(seed):
    rng, units = np.random.default_rng(seed), []
    for freq in ("B", "B", "B", "D", "D"):
        days = pd.date_range("2021-01-04", periods=90, freq=freq)[rng.integers(9) :]
        days = days.delete(range(30, 30 + rng.choice([0, 1, 6, 15])))
        again = days[rng.choice(50, rng.integers(2))] + pd.Timedelta(hours=9)
        units.append(days.union(again))
    codes = np.repeat(np.arange(5), list(map(len, units)))
    times = in_order(units[0].append(units[1:]), (codes, pd.Index(list("abcde"))))
    daily = Calendar("day", times.like)
    for calendar in (list(trading(times, daily))[-1], listed(times, daily)):
        assert calendar.drifts
        expected = calendar.locate(times.index, times.units)
        assert_array_equal(times.locate(calendar), expected)
