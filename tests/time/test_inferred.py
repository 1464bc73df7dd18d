"""Real calendars that are not declared: the right rows, or a named cause."""

import enum
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas import offsets
from pandas.testing import assert_series_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from tests.helpers import fit
from tests.time.calendars import by_hand, excel, series

FORMULA = "y ~ lags(x, 2)"
DATA = series(120)
WEEKDAYS = pd.bdate_range("2021-01-04", periods=130)
QUARTERS = pd.period_range("1990Q1", periods=120, freq="Q")
MONTHS = pd.period_range("1990-01", periods=120, freq="M")


def spaced(freq, count=120, start="1990-01-01"):
    return pd.date_range(start, periods=count, freq=freq)


def then(times, last):
    return times.append(pd.DatetimeIndex([times[-1] + pd.Timedelta(days=last)]))


def notes(res):
    return " ".join(res.summary().notes)


@pytest.mark.parametrize(
    ("times", "note"),
    [
        (
            WEEKDAYS[:118].union(pd.to_datetime(["2021-02-06", "2021-03-14"])),
            "special sessions count as trading days: 2021-02-06, 2021-03-14",
        ),
        (then(spaced(offsets.BMonthEnd(), 119), 14), ""),
        (then(spaced(offsets.QuarterEnd(), 119), 14), "2019-10 are off the calendar"),
        (then(spaced(offsets.YearEnd(), 119), 100), "off the calendar"),
        (then(spaced("W-FRI", 119), 3), "off the calendar"),
        (spaced(offsets.SemiMonthEnd()).map(offsets.BDay().rollback), ""),
        (spaced(offsets.MonthBegin()).map(offsets.BDay().rollback), ""),
        (spaced("D") + pd.to_timedelta(np.arange(120) * 7 % 12 + 8, "h"), ""),
        (spaced("2160min"), ""),
        (excel(WEEKDAYS[:120]), "read as Excel serial dates"),
        (WEEKDAYS[:120].as_unit("ms").asi8, "read as epoch times in ms"),
    ],
)
def test_nearly_regular_dates_are_consecutive(times, note):
    res = fit(FORMULA, DATA.assign(t=times)[::-1], time="t")
    assert_allclose(res.params, by_hand(DATA)[0])
    assert note in notes(res)


def replaced(times, value, row=50):
    return times.delete(row).insert(row, value)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (
            replaced(spaced("5min"), "1990-01-01 04:12"),
            "04:12:00 is not on the calendar",
        ),
        (replaced(spaced(offsets.MonthEnd()), "1994-02-14"), "02-14 and 1994-02-28"),
        (replaced(WEEKDAYS[:120], "2201-03-15"), "2201-03-15 lies long after"),
        (replaced(spaced("min"), "1909-01-01 00:50"), "1909-01-01 00:50:00 lies long"),
        (
            replaced(spaced("min").as_unit("s"), np.datetime64("1019-01-01T00:50:00")),
            "1019-01-01 00:50:00 is too far off",
        ),
        (
            replaced(MONTHS.strftime("%Y:%m"), "1994:13"),
            "months of 1994 have no number",
        ),
        (
            replaced(QUARTERS.astype(str), "2002M01"),
            "'2002M01' is of another frequency",
        ),
        (replaced(spaced("D").astype(str), "1990-02-30"), "'1990-02-30' is no date"),
        (
            replaced(spaced("D").strftime("%d/%m/%Y"), "02/20/1990"),
            "'02/20/1990' differ",
        ),
        (
            replaced(
                spaced("60min").tz_localize("CET").astype(str), "1990-01-03 02:00"
            ),
            "1990-01-03 02:00:00 has no time zone",
        ),
        (
            spaced("60min", start="2021-10-29")
            .tz_localize("UTC")
            .tz_convert("CET")
            .tz_localize(None),
            "02:00:00 is repeated.*clocks went back",
        ),
    ],
)
def test_a_time_that_does_not_fit_is_named(times, message):
    with pytest.raises(ValueError, match=message):
        fit(FORMULA, DATA, time=times)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (replaced(WEEKDAYS[:120], "2012-03-15"), "2012-03-15 lies long before"),
        (spaced(offsets.BusinessHour()), r"every hour.*first gap.*freq="),
        (
            spaced("B", 180)[np.sort(np.random.default_rng(0).permutation(180)[:120])],
            "too many for holidays.*freq='B'",
        ),
        (replaced(spaced(offsets.QuarterEnd()), "2002-08-31"), "2002-08-31 is off"),
    ],
)
def test_a_doubtful_calendar_warns(times, message):
    with pytest.warns(ValueWarning, match=message):
        fit(FORMULA, DATA, time=times)


def panel(*times):
    units = [series(len(own), k).assign(u=k, t=own) for k, own in enumerate(times)]
    return units, pd.concat(units, ignore_index=True).sample(frac=1, random_state=0)


def fiscal(month):
    year = offsets.FY5253(weekday=5, startingMonth=month, variation="nearest")
    return spaced(year, 30)


SUNDAYS = offsets.CustomBusinessDay(weekmask="1111001")
PANELS = {
    "holidays": (WEEKDAYS.delete([10, 50]), WEEKDAYS.delete([30, 70, 71])),
    "weekends": (WEEKDAYS, spaced(SUNDAYS, start="2021-01-01")),
    "no weekend": (WEEKDAYS, spaced("D", start="2021-01-01")),
    "month ends": (spaced(offsets.BMonthEnd()), spaced(offsets.MonthEnd())),
    "weekdays": (spaced("W-MON"), spaced("W-FRI"), spaced("W-SUN")),
    "year ends": [spaced(offsets.YearEnd(month=m), 20) for m in (3, 6, 12)],
    "quarter ends": [spaced(offsets.QuarterEnd(startingMonth=m)) for m in (1, 3)],
    "years of whole weeks": (fiscal(12), fiscal(6)),
    "coded year ends": (
        np.arange(1990, 2020) * 100 + 6,
        np.arange(1990, 2020) * 100 + 12,
    ),
}


@pytest.mark.parametrize("name", PANELS)
def test_units_may_differ_in_their_dates(name):
    units, data = panel(*PANELS[name])
    past = data.sort_values("t").groupby("u").head(-2)
    res = pickle.loads(pickle.dumps(fit(FORMULA, past, time="t", groups="u")))
    params, nobs = by_hand(*(unit[:-2] for unit in units))
    assert res.nobs == nobs
    assert_allclose(res.params, params)
    expected = [params @ [1, *unit.x.to_numpy()[:-4:-1]] for unit in units]
    forecast = res.forecast(2, data)
    assert_allclose(forecast[1::2], expected)
    if name in ("holidays", "weekends", "no weekend", "weekdays", "year ends"):
        assert list(forecast.index[1::2]) == [(u.u[0], u.t.iloc[-1]) for u in units]
    assert_series_equal(res.predict(past), res.fittedvalues)
    assert_allclose(
        res.append(data.drop(past.index), refit=True).params, by_hand(*units)[0]
    )


def test_a_day_that_one_unit_lacks_while_another_has_every_day_is_a_gap():
    units, data = panel(WEEKDAYS, WEEKDAYS)
    res = fit(FORMULA, data.drop(50), time="t", groups="u")
    assert_allclose(res.params, by_hand(units[0].drop(50), units[1])[0])


def test_units_whose_labels_have_no_order():
    units, data = panel(*[np.arange(20)] * 3)
    regions = list(enum.Enum("Region", "west north east"))
    data["u"] = [regions[k] for k in data.u]
    res = fit(FORMULA, data[data.u == regions[0]], time="t", groups="u")
    for whole in (res.apply(data, refit=True), res.append(data, refit=True)):
        assert_allclose(whole.params, by_hand(*units)[0])


def test_driscoll_kraay_matches_dates_across_units_with_their_own_holidays():
    units, data = panel(*PANELS["holidays"])
    rows = pd.concat([unit.assign(x1=unit.x.shift()) for unit in units]).dropna()
    keywords = {"maxlags": 2, "time": pd.factorize(rows.t, sort=True)[0]}
    ols = sm.OLS(rows.y, sm.add_constant(rows[["x", "x1"]]))
    res = fit("y ~ lags(x, 1)", data, time="t", groups="u")
    assert_allclose(
        res.get_robustcov_results("hac-groupsum", maxlags=2).bse,
        ols.fit(cov_type="hac-groupsum", cov_kwds=keywords).bse,
    )


COLUMNS = {
    "coded months": MONTHS.year * 100 + MONTHS.month,
    "a count": np.arange(120) + 1,
    "years": np.arange(1880, 2000),
    "serial days": excel(spaced("W-MON")),
    "year and quarter": QUARTERS.year + QUARTERS.quarter / 10,
    "fractions": 1990 + np.arange(120) / 4,
    "text": MONTHS.strftime("%Y:%m"),
    "numbered labels": [f"Week {k}" for k in range(120)],
}


@pytest.mark.parametrize("name", COLUMNS)
def test_without_time_a_column_is_judged_by_its_values(name):
    data = DATA.assign(zeit=COLUMNS[name])
    fit(FORMULA, data)
    for rows, fault in [
        (data[::-1], "does not rise"),
        (data.sample(frac=1, random_state=0), "does not rise"),
        (data.drop(50), "has holes"),
    ]:
        with pytest.warns(ValueWarning, match=f"'zeit' {fault}.* Pass time='zeit'"):
            fit(FORMULA, rows.reset_index(drop=True))


def test_other_signs_of_a_wrong_order():
    data = DATA.assign(a=QUARTERS.year, b=QUARTERS.quarter)
    fit(FORMULA, data)
    with pytest.warns(ValueWarning, match=r"have holes. Pass time=\['a', 'b'\]"):
        fit(FORMULA, data.drop(21).reset_index(drop=True))
    with pytest.warns(ValueWarning, match=r"\['a', 'b'\] do not rise"):
        fit("y ~ a + lags(x, 2)", data[::-1].reset_index(drop=True))
    with pytest.warns(ValueWarning, match="'a' does not rise"):
        fit(FORMULA, DATA[:24].assign(a=MONTHS.year[23::-1]))
    labels = MONTHS.strftime("Monat %m des Jahres %Y")[::-1]
    with pytest.warns(ValueWarning, match="'zeit' does not rise"):
        fit(FORMULA, DATA.assign(zeit=labels))
    with pytest.warns(ValueWarning, match="from 'Monat 12 des Jahres 1999'.*not rise"):
        fit(FORMULA, DATA.set_axis(labels))


def test_ordinary_columns_are_not_taken_for_a_time():
    rng = np.random.default_rng(0)
    data = DATA.assign(
        countdown=np.arange(120)[::-1],
        stock=5000 - np.cumsum(rng.integers(1, 40, 120)),
        rate=np.linspace(9, 1, 120),
        price=rng.integers(1800, 1900, 120),
        level=1900 + np.cumsum(rng.integers(-2, 3, 120)),
        hour=np.arange(120) % 24,
        account=rng.integers(10**8, 10**9, 120),
        code=[f"A{k}" for k in rng.integers(1000, size=120)],
    )
    assert fit("y ~ countdown + lags(x, 2)", data).nobs == 118
    assert fit(FORMULA, data.assign(day=WEEKDAYS[:120])).nobs == 118
    macro = sm.datasets.macrodata.load_pandas().data
    assert fit("realcons ~ lags(realgdp, 2)", macro).nobs == 201
