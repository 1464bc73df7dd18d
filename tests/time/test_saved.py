"""Saved calendars open, and place new rows as they did."""

import pandas as pd
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal

import statsmodels_dlag as dl
from statsmodels_dlag._data.time import Calendar
from tests.shared.saved_fits import FOLDER
from tests.time.saved_fits import fits


def test_format_2_opens():
    for name, res, data in fits():
        loaded = dl.load(FOLDER / f"time_{name}_2.pickle")
        forecast, expected = loaded.forecast(3, data), res.forecast(3, data)
        assert list(forecast.index) == list(expected.index)
        assert_allclose(forecast, expected)
        assert_series_equal(loaded.model.dropped, res.model.dropped, check_dtype=False)


def test_the_six_fields_of_format_1_are_still_a_calendar():
    like = pd.DatetimeIndex(["1990-03-30"])
    quarters = Calendar("month", like, 242, 3, "business end", None)
    assert quarters.text(1) == "1990-06-29"
    assert list(quarters.periods(pd.DatetimeIndex(["1990-09-03"]))) == [2]
