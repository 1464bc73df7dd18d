"""Calendars as data providers publish them, and the ways that they are written."""

import numpy as np
import pandas as pd
from pandas import offsets

HOLIDAYS = [f"{year}-{day}" for year in range(2014, 2030) for day in ("01-01", "07-04")]


def dates(freq, start="2015-01-01", **options):
    return lambda count, skip: pd.date_range(
        start, periods=count + skip, freq=freq, **options
    )[skip:]


def each_january(step, per_year):
    def make(count, skip):
        years, places = np.divmod(np.arange(skip, skip + count), per_year)
        starts = pd.to_datetime([f"{2015 + year}-01-01" for year in years])
        return starts + pd.to_timedelta(step * places, "D")

    return make


def in_zone(make, zone, shown=None):
    return lambda count, skip: (
        make(count, skip).tz_localize(zone).tz_convert(shown or zone)
    )


def dekads(count, skip):
    days = pd.date_range("2015-01-01", periods=11 * (count + skip))
    return days[days.day.isin([1, 11, 21])][skip : skip + count]


def iso(days):
    return days.isocalendar().astype(int)


def formats(*forms):
    return [lambda t, form=form: t.strftime(form) for form in forms]


def quarter_formats(*forms):
    return [lambda t, form=form: t.to_period("Q").strftime(form) for form in forms]


def excel(days):
    return (days - pd.Timestamp("1899-12-30")).days


def epoch(unit):
    return lambda t: t.as_unit(unit).asi8


STAMPS = [lambda t: t, lambda t: t.astype(str), lambda t: t.to_pydatetime()]
DAYS = [
    *STAMPS,
    *formats("%a %d %b %Y", "%A, %B %d, %Y", "%d%b%Y", "%Y/%m/%d"),
    lambda t: t.strftime("%Y%m%d").astype(int),
    lambda t: t.date,
    excel,
    epoch("s"),
    epoch("ms"),
]
EITHER_ORDER = [*DAYS, *formats("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y")]
MONTHS = [
    *formats("%Y:%m", "%Y-M%m", "%YM%m", "%m.%Y", "%m/%Y", "%Y-%m", "%b %Y", "%Y.%m"),
    lambda t: t.year * 100 + t.month,
    lambda t: t.year + t.month / 100,
    lambda t: t.strftime("%m.%Y").astype(float),
    lambda t: t.to_period("M"),
]
QUARTERS = [
    *quarter_formats("%Y:%q", "%Y:0%q", "%qQ%Y", "Q%q %Y", "%Y-Q%q", "%Y-%q", "%Y.%q"),
    lambda t: [f"{d.year}:{['I', 'II', 'III', 'IV'][d.quarter - 1]}" for d in t],
    lambda t: t.year + t.quarter / 10,
    lambda t: t.year * 10 + t.quarter,
    lambda t: t.year * 100 + t.quarter,
    lambda t: t.year + (t.quarter - 1) / 4,
]
WEEKS = [
    *formats("%G-W%V", "%GW%V"),
    lambda t: t.to_period("W").astype(str),
    lambda t: iso(t).year * 100 + iso(t).week,
]
YEARS = [
    *formats("YR%Y", "FY%Y", "%Y [YR%Y]", "%Y"),
    lambda t: [f"{year}/{(year + 1) % 100:02}" for year in t.year],
    lambda t: [f"{year}-{year + 1}" for year in t.year],
]
HALVES = [lambda t: [f"{day.year}-S{1 + day.month // 7}" for day in t]]
FISCAL = {"weekday": 5, "startingMonth": 1, "variation": "nearest"}

# Each has a maker of consecutive times, its spellings, and whether holes show in it.
CALENDARS = {
    "years": (dates(offsets.YearEnd(), "1900"), [*YEARS, *STAMPS], True),
    "half years": (dates(offsets.MonthBegin(6), "1950"), [*HALVES, *DAYS], True),
    "quarters": (dates(offsets.QuarterEnd(), "1990"), [*QUARTERS, *DAYS], True),
    "months": (dates(offsets.MonthBegin(), "2001"), [*MONTHS, *DAYS], True),
    "last business days": (dates(offsets.BMonthEnd()), EITHER_ORDER, True),
    "third Fridays": (dates("WOM-3FRI"), EITHER_ORDER, True),
    "52/53-week years": (dates(offsets.FY5253(**FISCAL), "1900"), STAMPS, True),
    "52/53-week quarters": (
        dates(offsets.FY5253Quarter(qtr_with_extra_week=4, **FISCAL), "1990"),
        DAYS,
        True,
    ),
    "twice a month": (dates(offsets.SemiMonthBegin()), EITHER_ORDER, True),
    "middle and end": (dates(offsets.SemiMonthEnd()), EITHER_ORDER, True),
    "dekads": (dekads, EITHER_ORDER, True),
    "fortnights": (dates("14D"), EITHER_ORDER, True),
    "weeks": (dates("W-MON"), [*WEEKS, *EITHER_ORDER], True),
    "52 weeks a year": (each_january(7, 52), EITHER_ORDER, True),
    "8 days": (each_january(8, 46), EITHER_ORDER, True),
    "days": (dates("D"), EITHER_ORDER, True),
    "trading days": (
        dates(offsets.CustomBusinessDay(holidays=HOLIDAYS)),
        EITHER_ORDER,
        False,
    ),
    "Sunday to Thursday": (
        dates(offsets.CustomBusinessDay(weekmask="1111001")),
        EITHER_ORDER,
        False,
    ),
    "London days in UTC": (
        in_zone(dates("D", "2021-02-15"), "Europe/London", "UTC"),
        [*STAMPS, epoch("s")],
        True,
    ),
    "London months in UTC": (
        in_zone(dates(offsets.MonthBegin()), "Europe/London", "UTC"),
        STAMPS,
        True,
    ),
    "Berlin weekdays in UTC": (
        in_zone(dates("B", "2021-01-15"), "Europe/Berlin", "UTC"),
        STAMPS,
        False,
    ),
    "hours": (dates("60min", "2021-03-26", tz="Europe/Berlin"), STAMPS, True),
    "local six hours": (
        in_zone(dates("360min", "2021-03-15"), "Europe/Berlin"),
        STAMPS,
        True,
    ),
    "minutes": (dates("5min"), [*STAMPS, epoch("ns"), *formats("%Y%m%d%H%M")], True),
}


def series(count, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=count)
    y = 1 + np.convolve(x, [1, 0.6, 0.3])[:count] + 0.3 * rng.normal(size=count)
    return pd.DataFrame({"y": y, "x": x})


def by_hand(*units):
    """Least squares on lags 0 to 2, in frames whose index counts the periods."""
    tables = []
    for unit in units:
        whole = unit.reindex(range(unit.index.min(), unit.index.max() + 1))
        lags = [whole.x.shift(k) for k in range(3)]
        tables.append(np.column_stack([whole.y, np.ones(len(whole)), *lags]))
    table = np.vstack(tables)
    table = table[~np.isnan(table).any(axis=1)]
    return np.linalg.lstsq(table[:, 1:], table[:, 0], rcond=None)[0], len(table)
