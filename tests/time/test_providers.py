"""Times, ages and numbers as national offices, retailers and meters write them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from statsmodels_dlag._ranks import rank
from tests.helpers import fit
from tests.time.calendars import by_hand, series

FORMULA = "y ~ lags(x, 2)"
DATA = series(120)
MONTHS = pd.period_range("2000-10", periods=120, freq="M")
QUARTERS = pd.period_range("1990Q1", periods=120, freq="Q")
WEEKS = pd.date_range("2019-10-02", periods=120, freq="7D").isocalendar()
HOURS = pd.date_range("2021-01-01 01:00", periods=120, freq="60min")
HALF_HOURS = pd.date_range("2021-01-01", periods=120, freq="30min")
RETAIL = np.repeat([2016, 2017, 2018], [52, 53, 15])


def check(res, *units):
    params, nobs = by_hand(*units)
    assert res.nobs == nobs
    assert_allclose(res.params, params)


@pytest.mark.parametrize(
    "columns",
    [
        *(
            {"t": QUARTERS.strftime(form)}
            for form in ("%YK%q", "%Y-T%q", "T%q %Y", "%Y Quarter %q", "Qtr %q, %Y")
        ),
        {"t": [f"{q.year}/{(q.year + 1) % 100:02} Q{q.quarter}" for q in QUARTERS]},
        {"t": MONTHS.strftime("%YMM%m")},
        {"t": [f"{m.year}年{m.month}月" for m in MONTHS]},
        {"t": [f"Week {w} {y}" for y, w, _ in WEEKS.to_numpy()]},
        {"t": HOURS.strftime("%Y-%m-%dT%H")},
        {"t": [f"{t:%Y-%m-%d} {t.hour + 1:02}:00" for t in HOURS]},
        {"date": HALF_HOURS.date, "clock": HALF_HOURS.hour * 100 + HALF_HOURS.minute},
        {"date": HALF_HOURS.date, "clock": HALF_HOURS.strftime("%H%M")},
        {"year": RETAIL, "week": pd.Series(RETAIL).groupby(RETAIL).cumcount() + 1},
        {"fy": (MONTHS + 3).year, "month": (MONTHS + 3).month},
    ],
)
def test_spellings_with_a_hole_in_any_order(columns):
    data = DATA.assign(**columns).drop(20)
    for rows in (data, data[::-1], data.sample(frac=1, random_state=0)):
        check(fit(FORMULA, rows, time=list(columns)), DATA.drop(20))


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("year", "part"),
    [
        ((MONTHS + 3).year, MONTHS.month),
        ((MONTHS + 3).year, MONTHS.strftime("%b")),
        ((QUARTERS - 1).year, QUARTERS.quarter),
        ((WEEKS.year - (WEEKS.week < 40)).to_numpy(int), WEEKS.week.to_numpy(int)),
    ],
)
def test_a_fiscal_year_beside_calendar_parts_is_refused(year, part, way):
    data = DATA.assign(fy=year, part=part)[::way]
    with pytest.raises(ValueError, match="as a fiscal year or a season does"):
        fit(FORMULA, data, time=["fy", "part"])


def test_units_that_each_span_a_year_are_not_fiscal():
    data = DATA.assign(g=DATA.index // 12, year=2020, month=DATA.index % 12 + 1)
    res = fit(FORMULA, data, time=["year", "month"], groups="g")
    check(res, *(unit for _, unit in data.groupby("g")))


def test_numbered_half_hours_are_not_hours():
    data = DATA.assign(date=HALF_HOURS.date, period=DATA.index % 48 + 1)
    with pytest.raises(ValueError, match="'period' holds 48, which is no hour"):
        fit(FORMULA, data, time=["date", "period"])


def test_a_time_in_four_columns_is_compared_with_the_order_of_rows():
    names = ["year", "month", "day", "hour"]
    data = DATA.assign(**{name: getattr(HOURS, name) for name in names})
    check(fit(FORMULA, data), DATA)
    for rows, fault in ((data[::-1], "do not rise"), (data.drop(20), "have holes")):
        with pytest.warns(ValueWarning, match=rf"'day', 'hour'\] {fault}"):
            fit(FORMULA, rows.reset_index(drop=True))


def test_odd_columns_beside_the_model_do_not_warn():
    days = pd.date_range("2020-11-01", periods=120)
    weekday = (DATA.index + 6) % 7 + 1
    data = DATA.assign(year=days.year, month=days.month, day=weekday, top=np.inf)
    check(fit(FORMULA, data), DATA)


@pytest.mark.parametrize(
    ("first", "form", "width", "last"),
    [
        ("Y0T4", "Y{}T{}", 4, "Y_GE95"),
        ("unter 5 Jahre", "{} bis unter {} Jahre", 5, "95 Jahre und mehr"),
        ("Moins de 5 ans", "{} à {} ans", 4, "95 ans ou plus"),
        ("De 0 a 4 años", "De {} a {} años", 4, "Más de 94 años"),
        ("0-4", "{}-{}", 4, "95 und älter"),
        ("0歳", "{}歳", 0, "95歳以上"),
    ],
)
def test_ages_in_other_languages(first, form, width, last):
    labels = [first, *(form.format(a, a + width) for a in range(5, 95, 5)), last]
    rates = pd.Series(DATA.y.to_numpy()[:20], labels)
    expected = dl.Graduation(rates.to_numpy(), 2, 1, 1).fit().fittedvalues
    found = dl.Graduation(rates.sort_index(), 2, 1, 1).fit().fittedvalues
    assert list(found.index) == labels
    assert_allclose(found, expected)
    with pytest.raises(ValueError, match="'Insgesamt' is not one"):
        dl.Graduation(pd.concat([rates, pd.Series({"Insgesamt": 1.0})]), 2, 1, 1)


@pytest.mark.parametrize(
    ("texts", "advice"),
    [
        (["8\u202f198", "9\u202f004"], "thousands=','"),
        (["8\u2019198", "9\u2019004"], "thousands=','"),
        (["1,234", "12,34,567"], "thousands=','"),
        (["0,812", "1,250"], "decimal=','(?!.*thousands)"),
        (["1.234,5", "12,25"], "decimal=',', thousands='[.]'"),
        (["1.234,567", "2.345,678"], "decimal=',', thousands='[.]'"),
    ],
)
def test_separators_never_make_categories(texts, advice):
    with pytest.raises(TypeError, match=f"numbers as text.*{advice}"):
        fit(FORMULA + " + z", DATA.assign(z=texts * 60))


@pytest.mark.parametrize("scale", [1, 3, 10**9, 0.5])
def test_ranks_agree_with_sorting(scale):
    values = np.random.default_rng(0).integers(-20, 20, 300) * scale
    distinct, expected = np.unique(values, return_inverse=True)
    ranks, rows = rank(values)
    assert_array_equal(ranks, expected)
    assert_array_equal(values[rows], distinct)


@pytest.mark.parametrize("argument", ["time", "groups", "weights"])
def test_a_series_is_not_spread_over_repeated_labels(argument):
    stacked = DATA.assign(g=DATA.index // 60, t=DATA.index % 60).set_axis(
        DATA.index % 60
    )
    options = {"time": "t", "groups": "g", argument: pd.Series(1 + DATA.index)}
    with pytest.raises(ValueError, match=f"{argument} is a Series whose index is not"):
        fit(FORMULA, stacked, **options)


@pytest.mark.parametrize("spell", [list, tuple, ":".join, None])
def test_the_advice_for_units_in_two_columns_works(spell):
    data = DATA.assign(firm=np.arange(120) // 60, plant=np.arange(120) // 30 % 2)
    names = ["firm", "plant"]
    with pytest.raises(ValueError, match="one column.*'firm', 'plant'") as caught:
        fit(FORMULA, data, groups=spell(names) if spell else data[names])
    exec(str(caught.value).partition("groups='unit': ")[2], {"data": data})
    assert fit(FORMULA, data, groups="unit").nobs == 4 * 28
    with pytest.raises(ValueError, match="groups='firm'"):
        fit(FORMULA, data, groups=["firm"])
