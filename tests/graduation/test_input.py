from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from statsmodels_dlag.graduation import Graduation

VALUES = np.random.default_rng(0).integers(0, 100, 30).astype(float)
AGES = pd.Index(range(20, 50), name="age")
QUARTERS = pd.period_range("1953Q1", periods=30, freq="Q")
SHUFFLE = np.random.default_rng(1).permutation(30)
CALENDARS = {
    "ages": AGES,
    "five-year ages": AGES * 5,
    "ages as text": pd.Index([*map(str, range(29)), "29+"]),
    "ages as objects": AGES.astype(object),
    "ages as categories": pd.CategoricalIndex(AGES),
    "age groups": pd.Index([f"{age}-{age + 4}" for age in range(0, 150, 5)]),
    "open age": pd.Index([*map(str, range(29)), "29 and over"]),
    "infants": pd.Index(["<1", *(f"{age} years" for age in range(1, 29)), "over 28"]),
    "Eurostat ages": pd.Index(
        ["Y_LT5", *(f"Y{age}-{age + 4}" for age in range(5, 145, 5)), "Y_GE145"]
    ),
    "census ages": pd.Index(
        ["Under 5 years", *(f"{age} to {age + 4} years" for age in range(5, 150, 5))]
    ),
    "brackets": pd.Index([*(f"[{a},{a + 5})" for a in range(0, 145, 5)), "[145,Inf)"]),
    "EViews quarters": QUARTERS.strftime("%Y:%q"),
    "year and quarter": pd.MultiIndex.from_arrays(
        [QUARTERS.year, QUARTERS.quarter], names=["year", "quarter"]
    ),
    "intervals": pd.interval_range(0, 150, freq=5),
    "cut ages": pd.CategoricalIndex(pd.interval_range(0, 30)),
    "mid ages": AGES + 0.5,
    "rounded months": pd.Index((1953 + np.arange(30) / 12).round(3), name="year"),
    "quarters": QUARTERS,
    "quarters as text": QUARTERS.astype(str),
    "quarter starts": QUARTERS.to_timestamp(),
    "quarter ends": QUARTERS.to_timestamp(how="end").normalize(),
    "ISO text": QUARTERS.to_timestamp().strftime("%Y-%m-%d"),
    "days over a clock change": pd.date_range("2020-03-15", periods=30, tz="CET"),
    "hours": pd.date_range("2020-03-28", periods=30, freq="60min", tz="CET"),
}


def fit(endog, **options):
    return Graduation(endog, 3, 2, 1, **options).fit()


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1), SHUFFLE])
def test_rows_in_any_order_give_the_sorted_result(calendar, rows):
    index = CALENDARS[calendar]
    series = pd.Series(VALUES, index).iloc[rows]
    before = series.copy()
    results = fit(series, variances=VALUES[rows] + 1)
    expected = fit(VALUES, variances=VALUES + 1)
    assert_array_equal(results.fittedvalues, expected.fittedvalues)
    assert_array_equal(results.bse, expected.bse)
    assert results.fittedvalues.index.equals(index)
    assert_series_equal(series, before)


@pytest.mark.parametrize("calendar", CALENDARS)
def test_holes_and_repeats_are_errors(calendar):
    series = pd.Series(VALUES, CALENDARS[calendar])
    with pytest.raises(ValueError, match="not evenly spaced"):
        fit(series.iloc[np.arange(30) != 10])
    with pytest.raises(ValueError, match="is repeated"):
        fit(series.iloc[[*range(30), 10]])


def test_errors_name_the_place():
    with pytest.raises(
        ValueError, match="from 1955Q2 to 1955Q4, with no row for 1955Q3"
    ):
        fit(pd.Series(VALUES, QUARTERS).drop(QUARTERS[10]))
    abridged = pd.Index([0, 1, *range(5, 145, 5)], name="age")
    with pytest.raises(ValueError, match="1 does not fit the steps"):
        fit(pd.Series(VALUES, abridged))
    with pytest.raises(ValueError, match="not evenly spaced"):
        fit(VALUES, time=np.arange(30) ** 1.5)
    frame = pd.DataFrame({"men": VALUES, "women": VALUES}, AGES)
    frame.loc[[31, 40], "women"] = np.nan
    with pytest.raises(ValueError, match="'women' in endog is missing at 31, .* of 2"):
        fit(frame)


@pytest.mark.parametrize("time", [None, "age"])
def test_a_label_that_is_no_age_is_named(time):
    frame = pd.DataFrame({"age": [*map(str, range(29)), "Total"], "q": VALUES})
    frame = frame.sort_values("age")
    with pytest.raises(ValueError, match="'Total' is not one"):
        fit(frame if time else frame.set_index("age"), time=time)


def test_a_time_in_two_columns():
    frame = pd.DataFrame({"jahr": QUARTERS.year, "q": QUARTERS.quarter, "y": VALUES})
    fitted = fit(frame[::-1], time=["jahr", "q"]).fittedvalues
    assert_array_equal(fitted, fit(VALUES[:, None]).fittedvalues)
    with pytest.warns(ValueWarning, match=r"time=\['jahr', 'q'\]"):
        fit(frame)


def test_trading_days_count_as_consecutive():
    days = pd.bdate_range("2021-03-01", periods=31).delete(12)
    results = fit(pd.Series(VALUES, days))
    assert_array_equal(results.fittedvalues, fit(VALUES).fittedvalues)
    assert "Trading days count as consecutive." in results.summary().notes


def test_time_column_orders_the_rows_and_keeps_their_labels():
    frame = pd.DataFrame({"when": QUARTERS.astype(str), "y": VALUES}).iloc[SHUFFLE]
    padded = frame.reindex([*frame.index, 30, 31])
    expected = pd.DataFrame({"y": fit(VALUES).fittedvalues})
    assert_frame_equal(fit(padded, time="when").fittedvalues, expected)
    assert_series_equal(fit(frame.y, time=frame.when).fittedvalues, expected.y)
    assert "1953Q1 - 1960Q2" in str(fit(frame, time="when").summary())


def test_sorted_arrays_are_labelled_by_their_times():
    fitted = fit(VALUES[SHUFFLE], time=AGES[SHUFFLE]).fittedvalues
    assert_series_equal(fitted, pd.Series(fit(VALUES).fittedvalues, AGES))


def test_polars_frame():
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame({"age": AGES.to_numpy()[SHUFFLE], "q": VALUES[SHUFFLE]})
    expected = pd.DataFrame({"q": fit(VALUES).fittedvalues}, AGES)
    assert_frame_equal(fit(frame, time="age").fittedvalues, expected)
    assert_array_equal(fit(frame.sort("age")["q"]).fittedvalues, expected.q)


def test_row_order_that_looks_wrong():
    series = pd.Series(VALUES)
    with pytest.raises(ValueError, match="not evenly spaced.*time="):
        fit(series.drop(10))
    with pytest.warns(ValueWarning, match="shuffled.*time="):
        fit(series.iloc[SHUFFLE])
    with pytest.warns(ValueWarning, match="'band 9', does not rise"):
        fit(series.rename("band {}".format).sort_index())
    with pytest.warns(ValueWarning, match="time='Age'"):
        fit(pd.DataFrame({"Age": AGES, "q": VALUES}))


@pytest.mark.parametrize(
    "dtype", ["int64", "uint8", "float32", "Int64", "Float64", object]
)
def test_numeric_types_give_the_clean_result(dtype):
    fitted = fit(pd.Series(VALUES).astype(dtype)).fittedvalues
    assert_array_equal(fitted, fit(VALUES).fittedvalues)


def test_booleans_decimals_and_lists():
    flags = VALUES > 50
    assert_array_equal(fit(flags).fittedvalues, fit(flags * 1.0).fittedvalues)
    decimals = [Decimal(value) for value in VALUES]
    assert_array_equal(fit(decimals).fittedvalues, fit(VALUES).fittedvalues)


@pytest.mark.parametrize(
    ("endog", "kind"),
    [
        (VALUES, np.ndarray),
        (VALUES[:, None], np.ndarray),
        (pd.Series(VALUES, name=("a", 1)), pd.Series),
        (pd.DataFrame({"a": VALUES}), pd.DataFrame),
    ],
)
def test_output_has_the_form_of_the_input(endog, kind):
    results = fit(endog)
    for output in [results.fittedvalues, results.resid, results.bse]:
        assert type(output) is kind
        assert output.shape == endog.shape
        assert getattr(output, "name", None) == getattr(endog, "name", None)


@pytest.mark.parametrize(
    ("endog", "error", "message"),
    [
        (VALUES[:7], ValueError, "7 rows.*too short.*8 observations"),
        (pd.Series([1.0], QUARTERS[:1]), ValueError, "too short"),
        ([], ValueError, "no rows"),
        (3.0, ValueError, "0 dimensions"),
        (np.ones((30, 2, 2)), ValueError, "3 dimensions"),
        (np.ones((30, 0)), ValueError, "no column"),
        ([*VALUES, np.inf], ValueError, "infinite at 30"),
        ([*VALUES, None], ValueError, "missing at 30"),
        (pd.Series([*VALUES, pd.NA], dtype="Float64"), ValueError, "missing at 30"),
        (np.ma.masked_array(VALUES, np.arange(30) == 4), ValueError, "missing at 4"),
        (pd.Series(["1,234.5"] * 30), TypeError, "'1,234.5'.*to_numeric"),
        (pd.Series([*VALUES, "."]), TypeError, r"holds '\.'"),
        (VALUES * 1j, TypeError, "not a real number"),
        (pd.DataFrame({"q": QUARTERS, "y": VALUES}), TypeError, "'q' in endog.*time="),
        (pd.DataFrame(np.ones((30, 2)), columns=["a", "a"]), ValueError, "named 'a'"),
        (pd.Series(VALUES, [AGES, AGES]), ValueError, "unstack"),
        (
            pd.Series(VALUES, QUARTERS.to_timestamp().strftime("%d/%m/%Y")),
            ValueError,
            "ambiguous",
        ),
        (np.broadcast_to(1.0, 10**12), MemoryError, "1,000,000,000,000 values"),
    ],
)
def test_bad_series_are_refused(endog, error, message):
    with pytest.raises(error, match=message):
        fit(endog)


def test_variances_are_matched_by_label():
    series = pd.Series(VALUES, AGES)
    variances = pd.Series(np.arange(1.0, 61), range(60))
    expected = fit(VALUES, variances=np.arange(21.0, 51)).bse
    assert_array_equal(fit(series, variances=variances[::-1]).bse, expected)
    assert_allclose(fit(series, variances=4).bse, 2 * fit(series, variances=1).bse)


@pytest.mark.parametrize(
    ("variances", "error", "message"),
    [
        (pd.Series(VALUES), ValueError, "no row 30"),
        (pd.Series(1.0, [*AGES, 20]), ValueError, "repeated row"),
        (pd.DataFrame({"b": VALUES}, AGES), ValueError, "no column a"),
        (VALUES[1:], ValueError, r"shape \(29,\)"),
        (np.ones((30, 2)), ValueError, r"shape \(30, 2\)"),
        (-1, ValueError, "-1 at 20"),
        (np.nan, ValueError, "variances is missing at 20"),
        ("1", TypeError, "not a real number"),
    ],
)
def test_bad_variances_are_refused(variances, error, message):
    with pytest.raises(error, match=message):
        fit(pd.DataFrame({"a": VALUES}, AGES), variances=variances)
