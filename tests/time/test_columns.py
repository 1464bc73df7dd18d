"""Numbers that were read as text, and frames from other libraries."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_series_equal

from statsmodels_dlag._data.time.ages import read_ages
from tests.helpers import fit
from tests.time.calendars import series

FORMULA = "y ~ lags(x, 2) + z"
DATA = series(1500)
NUMBERS = series(1500, 1).x.round(2)
TEXTS = NUMBERS.astype(str)


@pytest.mark.parametrize(
    ("z", "example"),
    [
        (TEXTS.where(DATA.index > 1200, ".."), r"\.\."),
        (NUMBERS.astype(object).where(DATA.index < 100, ":"), ":"),
        (TEXTS.where(DATA.index > 1200, "suppressed"), "suppressed"),
        (pd.Series(np.resize(["n/a", "n/a", "n/a", "0", "1"], 1500)), "n/a"),
        (TEXTS + " p", "0.35 p"),
        (TEXTS + "M", "0.35M"),
    ],
)
def test_numbers_with_marks_never_become_dummies(z, example):
    with pytest.raises(TypeError, match=f"numbers as text, such as '{example}'"):
        fit(FORMULA, DATA.assign(z=z))


@pytest.mark.parametrize(
    "levels",
    [["1st", "2nd", "3rd"], ["3M", "1Y", "10Y"], ["0", "1-4", "5+"], ["a", "b", "-"]],
)
def test_labels_with_digits_are_still_categories(levels):
    assert len(fit(FORMULA, DATA.assign(z=np.resize(levels, 1500))).params) == 6


def test_ordered_categories_keep_their_order_from_polars():
    levels = ["low", "medium", "high"]
    z = [*np.resize(levels, 1499), None]
    frame = pl.DataFrame(
        {**DATA.to_dict("list"), "z": pl.Series(z, dtype=pl.Enum(levels))}
    )
    expected = fit(FORMULA, DATA.assign(z=pd.Categorical(z, levels, ordered=True)))
    assert_series_equal(fit(FORMULA, frame).params, expected.params)
    assert list(expected.params.index[1:3]) == ["z[T.medium]", "z[T.high]"]


def test_pyarrow_tables():
    pa = pytest.importorskip("pyarrow")
    data = DATA.assign(z=NUMBERS, t=pd.date_range("2020-01-01", periods=1500).date)
    table = pa.table(data[::-1].to_dict("list"))
    res, expected = (
        fit(FORMULA, table[4:], time=table["t"][4:]),
        fit(FORMULA, data[:-4], time="t"),
    )
    assert_series_equal(res.params, expected.params)
    assert_series_equal(
        fit(FORMULA, table[4:], time="t").forecast(4, table), expected.forecast(4, data)
    )


def test_a_subset_may_be_a_category_of_booleans():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2)))
    frame.columns, mask = ["y", "x"], np.arange(30) < 20
    assert fit("y ~ lags(x, 1)", frame, subset=pd.Categorical(mask)).nobs == 19


def test_an_open_age_beside_one_other_and_a_missing_one():
    ages = read_ages(pd.Index(["84", "over 85", None]), "The index")
    assert list(ages[:2]) == [84, 85]
