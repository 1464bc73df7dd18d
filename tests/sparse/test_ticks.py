"""Binning, and data as people really load them."""

import contextlib
import copy
import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from statsmodels_dlag import Geometric, Piecewise
from statsmodels_dlag.sparse import (
    SparseChanges,
    SparseDistributedLag,
    SparseLevels,
    SparseVAR,
    SparseVECM,
    simulate_ticks,
)

from .dense import DAY


def series(stamps, values):
    index = pd.DatetimeIndex([pd.Timestamp(f"2024-03-05 {stamp}") for stamp in stamps])
    return pd.Series(values, index)


def test_the_last_price_in_a_bin_counts():
    stamps = ["00:00:03.5", "00:00:01", "00:00:01", "00:00:03", "00:00:07", "00:00:09"]
    ticks = series(stamps, [5.0, 1.0, 2.0, 4.0, 5.0, 3.0])
    levels = SparseLevels.from_series(ticks, "1s")
    assert_array_equal(levels.to_dense(0, 9), [np.nan, 2, 2, 5, 5, 5, 5, 5, 5, 3])
    for changes in (SparseChanges.from_series(ticks, "1s"), levels.diff()):
        assert (list(changes.bins), list(changes.values)) == ([3, 9], [3, -2])
    flow = SparseChanges.from_series(ticks, "1s", flow=True)
    assert_array_equal(flow.to_dense(1, 7), [3, 0, 9, 0, 0, 0, 5])
    assert (flow.origin, flow.resolution) == (DAY, pd.Timedelta("1s"))


def test_bins_are_exact_to_the_nanosecond():
    ticks = series(["15:59:59.999989999", "15:59:59.999990000"], [1.0, 2.0])
    assert list(SparseLevels.from_series(ticks, "10\u00b5s").bins) == [
        5_759_999_998,
        5_759_999_999,
    ]


def test_bins_count_from_local_midnight():
    ticks = series(["00:00:06", "00:00:07"], [1.0, 2.0]).tz_localize("Asia/Kathmandu")
    assert list(SparseLevels.from_series(ticks, "7s").bins) == [0, 1]


def test_the_repeated_hour_of_autumn_is_kept_apart():
    index = pd.date_range("2024-11-03 05:30", periods=2, freq="60min", tz="UTC")
    ticks = pd.Series([1.0, 2.0], index.tz_convert("America/New_York"))
    assert list(SparseLevels.from_series(ticks, "1min").bins) == [90, 150]


def each(change):
    return lambda prices: {name: change(ticks) for name, ticks in prices.items()}


def with_overwritten_rows(ticks):
    return pd.concat([ticks + 1, ticks]).sort_index(kind="stable")


def in_two_zones(prices):
    zoned = each(lambda s: s.tz_localize("America/New_York"))(prices)
    return zoned | {"B": zoned["B"].tz_convert("Asia/Tokyo")}


def in_three_units(prices):
    pairs = zip(prices.items(), ["s", "ms", "us"], strict=True)
    return {name: s.set_axis(s.index.as_unit(unit)) for (name, s), unit in pairs}


@pytest.mark.parametrize(
    "load",
    [
        pd.DataFrame,
        in_two_zones,
        in_three_units,
        each(lambda s: s.set_axis(s.index.as_unit("ns"))),
        each(lambda s: s.sample(frac=1, random_state=0)),
        each(lambda s: s[::-1]),
        each(with_overwritten_rows),
        each(lambda s: s.set_axis(s.index - DAY)),
        each(lambda s: s.set_axis(s.index - pd.Timedelta(days=30_000))),
        each(lambda s: s.astype(object)),
        each(lambda s: s - 1000),
        lambda prices: pd.DataFrame(prices).astype("Float64"),
        lambda prices: pd.DataFrame(prices).ffill(),
    ],
)
def test_the_same_ticks_in_another_form(prices, load):
    options = {"start": "00:01", "end": datetime.time(0, 20, 30)}
    data = load(prices)
    before = copy.deepcopy(data)
    res = SparseVECM(data, "1s", **options).fit()
    assert res.nobs == 1171
    assert_allclose(
        res.params, SparseVECM(prices, "1s", **options).fit().params, atol=1e-9
    )
    for name in prices:
        pd.testing.assert_series_equal(data[name], before[name])


@pytest.mark.parametrize(
    "start",
    [
        "0:01:00.000",
        "2024-03-05 00:01",
        "2024-03-05T05:01:00+00:00",
        pd.Timedelta("1min"),
        np.datetime64("2024-03-05T00:01"),
        datetime.datetime(2024, 3, 5, 0, 1),
    ],
)
def test_ways_to_give_a_time(prices, start):
    model = SparseVECM(in_two_zones(prices), datetime.timedelta(seconds=1), start=start)
    assert model.start == pd.Timestamp("2024-03-05 00:01", tz="America/New_York")


def test_the_sample_waits_for_the_last_series_to_have_its_lags(prices):
    late = prices["C"].iloc[30:]
    model = SparseVECM(prices | {"C": late}, "1s", max_lag=25)
    assert model.start == late.index[0] + pd.Timedelta("26s")
    assert model.end == late.index[-1]
    early = SparseVECM(
        prices | {"C": late}, "1s", start=model.start - pd.Timedelta("20s")
    )
    assert "count as zero" in " ".join(early.fit().summary().notes)


def test_an_end_just_after_the_last_tick_is_allowed(prices):
    assert SparseVECM(prices, "1s", end="00:25").end == DAY + pd.Timedelta("25min")


def with_value(ticks, value):
    return ticks.mask(np.arange(len(ticks)) == 7, value)


def with_stamp(ticks, stamp):
    stamps = ticks.index.to_numpy().astype("M8[s]")
    stamps[-1] = stamp
    return ticks.set_axis(pd.DatetimeIndex(stamps))


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda s: with_value(s, -np.inf), ValueError, "'B' is infinite at 2024"),
        (lambda s: s.iloc[:0], ValueError, "'B' is empty"),
        (lambda s: s * np.nan, ValueError, "'B' is empty"),
        (lambda s: s * 0 + 5, ValueError, "'B' is constant"),
        (lambda s: s.iloc[:3], ValueError, "'B' is constant over the sample"),
        (lambda s: s.reset_index(drop=True), TypeError, "not by time"),
        (lambda s: s.set_axis(s.index.astype(str)), TypeError, "pd.to_datetime"),
        (lambda s: s.map("{:,.1f} USD".format), TypeError, "pd.to_numeric"),
        (lambda s: s * 1j, TypeError, "real numbers"),
        (lambda s: s.to_numpy(), TypeError, "pandas Series"),
        (lambda s: s.tz_localize("UTC"), ValueError, "time zone"),
        (lambda s: s.set_axis(s.index - DAY), ValueError, "times of day"),
        (lambda s: with_stamp(s, "NaT"), ValueError, "NaT"),
        (lambda s: with_stamp(s, "3024-01-01"), ValueError, "overflow"),
        (lambda s: with_stamp(s, "1700-01-01"), ValueError, "overflow"),
    ],
)
def test_a_bad_series(prices, spoil, error, message):
    with pytest.raises(error, match=message):
        SparseVECM(prices | {"B": spoil(prices["B"])}, "1s")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"resolution": 10}, TypeError, "with its unit"),
        ({"resolution": "10"}, ValueError, "with its unit"),
        ({"resolution": "0s"}, ValueError, "positive"),
        ({"resolution": "fast"}, ValueError, "resolution='fast'"),
        ({"resolution": "1min"}, ValueError, "shorter than one bin"),
        ({"max_lag": 10.0}, TypeError, "with its unit"),
        ({"max_lag": 2**70}, ValueError, "overflow"),
        ({"max_lag": "1h"}, ValueError, "too short"),
        ({"max_lag": 7, "shape": Piecewise([(1, 5, 0)])}, ValueError, "disagrees"),
        ({"shape": Piecewise([(0, 5, 0)])}, ValueError, "lag 0"),
        ({"shape": Geometric()}, TypeError, "RationalLag"),
        ({"start": "00:00"}, ValueError, "outside the data"),
        ({"start": "09:45"}, ValueError, "outside the data"),
        ({"end": "16:00"}, ValueError, "outside the data"),
        ({"end": "2023-01-01 10:00"}, ValueError, "too short"),
        ({"start": "00:10", "end": "00:05"}, ValueError, "earlier start"),
        ({"start": "00:75"}, ValueError, "time of day"),
        ({"start": "5/3/2024 00:01"}, ValueError, "time of day"),
        ({"start": 60}, ValueError, "time of day"),
        ({"start": pd.NaT}, ValueError, "time of day"),
        ({"start": "2024-03-05 00:01+01:00"}, ValueError, "cannot be placed"),
        ({"trend": "ct"}, ValueError, "trend="),
        ({"beta": [[1, -1, 0], [1, 0, -1]]}, ValueError, "a row for each"),
        ({"beta": [[1, 2], [-1, -2], [0, 0]]}, ValueError, "dependent"),
        ({"beta": pd.Series({"A": 1, "B": -1})}, ValueError, "one row for each"),
        ({"lags": 3}, TypeError, "lags"),
    ],
)
def test_a_bad_option(prices, options, error, message):
    with pytest.raises(error, match=message):
        SparseVECM(prices, **{"resolution": "1s", **options})


def test_a_span_of_too_many_bins(prices):
    stray = with_stamp(prices["B"], "2025-03-05")
    with pytest.raises(ValueError, match="overflow at a resolution of 1ns"):
        SparseVECM(prices | {"B": stray}, "1ns")


def test_duplicated_series(prices):
    for twin in (prices["A"], prices["A"] + 0.01):
        with pytest.raises(ValueError, match="'A' and 'D' are duplicates"):
            SparseVECM(prices | {"D": twin}, "1s")
    with pytest.raises(ValueError, match="more than one series named 'A'"):
        SparseVECM(pd.DataFrame(prices)[["A", "B", "A"]], "1s")
    with pytest.raises(ValueError, match=r"'A\.L1', .*'D\.L1', .* are collinear"):
        SparseVAR(prices | {"D": 2 * prices["A"]}, "1s").fit()
    with pytest.raises(ValueError, match="both named 'A'"):
        SparseDistributedLag(prices["A"], prices, "1s")
    echo = prices["A"].shift(freq="1s")
    with pytest.raises(ValueError, match="'D' follow exactly"):
        SparseVAR(prices | {"D": echo}, "1s", max_lag=1).fit()


def test_wrong_containers(prices):
    with pytest.raises(TypeError, match="dict of time-indexed"):
        SparseVECM(list(prices.values()), "1s")
    with pytest.raises(ValueError, match="at least two series"):
        SparseVECM({"A": prices["A"]}, "1s")
    with pytest.raises(ValueError, match="limit is 1,024"):
        SparseVECM(dict.fromkeys(range(300), prices["A"]), "1s")
    with pytest.raises(ValueError, match="flows names 'Z'"):
        SparseVAR(prices, "1s", flows="Z")
    with pytest.raises(NotImplementedError, match="not a formula"):
        SparseVECM.from_formula("A ~ B", prices)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: with_value(s, 0.0), "zero in 1 of its rows"),
        (lambda s: with_value(s - 1000, 0.0), "zero in 1 of its rows and negative"),
        (lambda s: with_value(s, 0.01), "has 2 of 572 changes over 100 times"),
        (lambda s: with_value(s, -1.0), "has 2 of 572 changes over 100 times"),
        (lambda s: s.diff(), "changes sign"),
        (lambda s: with_overwritten_rows(s)[::-1], "newest to oldest"),
        (lambda s: pd.concat([s + 1, s]), "out of time order"),
        (lambda s: s.set_axis(s.index.floor("5s")), "stamped in steps of 5s"),
        (lambda s: s.between_time("00:15", "00:10"), "still from 2024-03-05 00:"),
        (lambda s: s.iloc[:100], "has no tick after"),
        (lambda s: s.iloc[[0, 50, 100, -1]], "changes only 3 times"),
    ],
)
def test_doubtful_data_warn_at_the_caller_and_in_the_summary(prices, spoil, message):
    with pytest.warns(ValueWarning, match=message) as caught:
        model = SparseVAR(prices | {"B": spoil(prices["B"])}, "1s")
    assert [warning.filename for warning in caught] == [__file__]
    res = model.fit()
    assert message in " ".join(res.caveats)
    assert set(res.caveats) <= set(res.summary().notes)


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (each(lambda s: s.between_time("00:15", "00:10")), {}),
        (each(lambda s: s - s.max()), {}),
        (each(lambda s: s - s.iloc[0]), {}),
        (each(lambda s: with_value(s, 0.01)), {"start": "00:05"}),
        (each(lambda s: pd.concat([s.iloc[99:], s.iloc[:99]])), {}),
        (lambda p: p | {"B": p["B"].diff()}, {"flows": ["B"]}),
        (lambda p: p | {"B": p["B"].shift(freq="1ms")}, {}),
    ],
)
def test_sound_data_that_look_doubtful_get_no_warning(prices, change, options):
    notes = SparseVAR(change(prices), "1s", **options).fit().summary().notes
    assert not [note for note in notes if note.startswith("Series")]


def test_a_frame_with_a_row_for_each_quote(prices):
    rows = pd.concat(prices, names=["market", "time"]).rename("price").reset_index()
    with pytest.raises(TypeError, match=r"set_index\('time'\)"):
        SparseVECM(rows[["time", "price"]], "1s")
    with pytest.raises(TypeError, match=r"groupby\('market'\)"):
        SparseVECM(rows.set_index("time"), "1s")


def test_stamps_read_from_parquet(prices, vecm):
    pyarrow = pytest.importorskip("pyarrow")
    dtype = pd.ArrowDtype(pyarrow.timestamp("us", "Asia/Tokyo"))
    zoned = each(lambda s: s.tz_localize("Asia/Tokyo"))(prices)
    res = SparseVECM(
        each(lambda s: s.set_axis(s.index.astype(dtype)))(zoned), "1s"
    ).fit()
    assert_array_equal(res.params, vecm.params)
    assert res.model.start == vecm.model.start.tz_localize("Asia/Tokyo")
    assert "Asia/Tokyo" in str(res.summary())


def test_a_night_inside_the_sample(prices):
    two_days = each(lambda s: pd.concat([s, s.shift(freq="24h")]))(prices)
    with pytest.warns(ValueWarning, match="fit_days"):
        SparseVECM(two_days, "1s")
    with pytest.raises(ValueError, match="Give the date too"):
        SparseVECM(two_days, "1s", start="00:01")


@pytest.mark.parametrize(
    ("bins", "values", "error"),
    [
        ([2, 1], [1, 1], ValueError),
        ([1, 1], [1, 1], ValueError),
        ([1], [1, 2], ValueError),
        ([1], [np.nan], ValueError),
        ([2**62], [1], ValueError),
        ([1.5], [1], TypeError),
    ],
)
def test_bad_entries(bins, values, error):
    with pytest.raises(error, match="bin"):
        SparseChanges(bins, values)


def test_the_simulator_is_seeded_and_leads():
    prices = simulate_ticks(600, names=["L", "F"], lead="3ms", noise=0, seed=4)
    again = simulate_ticks(600, names=["L", "F"], lead="3ms", noise=0, seed=4)
    pd.testing.assert_series_equal(prices["F"], again["F"])
    leader, follower = (SparseChanges.from_series(s, "1ns") for s in prices.values())
    assert sum(map(len, prices.values())) == 600
    assert_array_equal(leader.shift(3_000_000).bins, follower.bins)
    assert_array_equal(leader.values, follower.values)


@pytest.mark.parametrize("codes", [[1, 2, 3], [49.0, 50.0, 51.0], [True, False, False]])
@pytest.mark.parametrize("order", ["time", "market"])
def test_numbered_markets_are_not_taken_for_a_price(prices, codes, order):
    parts = zip(prices.values(), codes, strict=True)
    table = pd.concat([s.to_frame("price").assign(venue=code) for s, code in parts])
    table = table.sort_index(kind="stable") if order == "time" else table
    with pytest.warns(ValueWarning) as caught, contextlib.suppress(ValueError):
        SparseVAR(table, "1s")
    assert "groupby('venue')" in str(caught[0].message)


def test_whole_cents_and_flows_are_not_codes(levels):
    index = pd.date_range("2024-03-05", periods=len(levels), freq="s")
    frame = pd.DataFrame(np.rint(levels * 4), index)
    frame["side"] = np.random.default_rng(0).choice([-1, 1], len(frame))
    assert SparseVAR(frame, "1s", flows=["side"]).fit().nobs == 1489
