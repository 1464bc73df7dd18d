"""Expressions that read their rows' labels, or the other units of their period."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from tests.helpers import fit, quarterly

DATA = quarterly(60)
YEARS = DATA.set_axis(pd.Index(range(1, 61), name="year"))
DAYS = DATA.set_axis(pd.date_range("2020-01-01", periods=60))
KEYS = {"groups": "u", "time": "t"}
PANEL = DATA.reset_index(drop=True).assign(
    u=np.repeat([*"abcd"], 15), t=np.tile(np.arange(15), 4)
)
EARLY, LATE = PANEL[PANEL.t < 13], PANEL[PANEL.t >= 13]


def after(x, year):
    return x * (x.index > year)


def less_trend(x):
    return x - pd.Series(np.arange(len(x)) / 10)


def by_pandas(code, data):
    return data.assign(ready=eval(code, globals(), dict(data.items())))


@pytest.mark.parametrize(
    ("code", "data"),
    [
        ("x / x.loc[10]", YEARS),
        ("x - x.loc[:30].mean()", YEARS),
        ("x * (x.index > 30)", YEARS),
        ("after(x, 30)", YEARS),
        ("after(x / x.loc[10], 30).diff()", YEARS),
        ("x / x['1960Q1':'1960Q4'].mean()", DATA),
        ("x * (x.index.quarter == 1)", DATA),
        ("x.shift(1, freq='Q')", DATA),
        ("x.rolling('5D').mean()", DAYS),
        ("np.where(x.index >= '2020-02-01', x, 0)", DAYS),
    ],
)
def test_labels_are_the_datas_own(code, data, tmp_path):
    ready = by_pandas(code, data)
    expected = fit("y ~ lags(ready, 1)", ready.iloc[:55])
    shuffled = data.iloc[:55].sample(frac=1, random_state=0)
    res = dl.DistributedLag.from_formula(f"y ~ lags({code}, 1)", shuffled).fit()
    assert_allclose(res.params, expected.params)
    res.save(tmp_path / "fit")
    new = data.iloc[55:]
    for each in (res, dl.load(tmp_path / "fit")):
        assert_allclose(each.forecast(5, new), expected.forecast(5, ready))
    assert_allclose(res.append(new).resid, expected.append(ready.iloc[55:]).resid)


def test_a_base_period_is_kept_on_data_that_lack_it():
    res = fit("y ~ lags(x / x.loc[10], 0)", YEARS)
    assert_allclose(res.apply(YEARS.iloc[20:]).resid, res.resid.iloc[20:])


def test_a_count_of_new_rows_is_not_taken_for_their_labels():
    res = fit("y ~ lags(x * (x.index > 30), 0)", YEARS)
    with pytest.raises(ValueError, match="only numbered"):
        res.apply(YEARS.reset_index(drop=True))


def test_what_has_no_use_for_the_labels_counts_rows():
    expected = fit("y ~ lags(ready, 0)", by_pandas("less_trend(x)", PANEL)).params
    model = dl.DistributedLag.from_formula("y ~ lags(less_trend(x), 0)", YEARS)
    assert_allclose(model.fit().params, expected)
    first = fit("y ~ lags(x / x.iloc[0], 0)", YEARS).params
    assert_allclose(fit("y ~ lags(x / x[0], 0)", YEARS).params, first)


@pytest.mark.parametrize(
    "code",
    ["x.groupby(level='u').shift()", "x - x.groupby(level='t').transform('mean')"],
)
def test_the_levels_of_a_panels_index(code):
    data = PANEL.set_index(["u", "t"])
    ready, early = by_pandas(code, data), (PANEL.t < 13).to_numpy()
    res = fit(f"y ~ lags({code}, 1)", data[early], **KEYS)
    expected = fit("y ~ lags(ready, 1)", ready[early], **KEYS)
    assert_allclose(res.params, expected.params)
    assert_allclose(res.forecast(2, data), expected.forecast(2, ready))


@pytest.mark.parametrize(
    "code", ["x.groupby(t).transform('mean')", "x.groupby(t).rank()"]
)
def test_a_statistic_across_units_follows_new_data(code):
    res = fit(f"y ~ lags({code}, 0)", EARLY, **KEYS)
    changed = EARLY.assign(x=EARLY.x + 2 * (EARLY.u == "a"))
    change = by_pandas(code, changed).ready - by_pandas(code, EARLY).ready
    expected = res.params.iloc[1] * change
    assert expected.abs().max() > 0
    assert_allclose(res.scenario(changed).effect, expected, atol=1e-12)
    assert_allclose(res.apply(changed).fittedvalues, res.fittedvalues + expected)
    future = res.params.iloc[0] + res.params.iloc[1] * by_pandas(code, LATE).ready
    assert_allclose(res.forecast(2, LATE), future)
    with pytest.warns(ValueWarning, match="have 1 at 13 where the fit had 4"):
        res.forecast(2, LATE[LATE.u == "a"])


def test_a_statistic_of_what_never_changes_in_a_unit_is_still_kept():
    def relative(size):
        return size / size.mean()

    data = EARLY.assign(size=EARLY.u.map({"a": 1, "b": 2, "c": 4, "d": 9}))
    formula = "y ~ relative(size) + lags(x, 0)"
    res = dl.DistributedLag.from_formula(formula, data, **KEYS).fit()
    assert_allclose(res.apply(data[data.u < "c"]).resid, res.resid[data.u < "c"])
