"""Vectors, labels and checks meet the right rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl

D, G = dl.DistributedLag.from_formula, dl.GeneralizedLag.from_formula
KEYS = {"groups": "u", "time": "t"}


def panel(units=12, periods=10):
    rng, count = np.random.default_rng(0), units * periods
    data = pd.DataFrame(rng.normal(size=(count, 3)), columns=["x", "y", "z"])
    u, t = np.divmod(np.arange(count), periods)
    extra = {"w": rng.uniform(1, 3, count), "c": rng.poisson(4, count)}
    return data.assign(u=u, t=2000 + t, y=data.y + u, **extra)


def test_what_has_no_labels_is_taken_in_order():
    pl = pytest.importorskip("polars")
    data = panel().sample(frac=1, random_state=0).assign(k=lambda d: d.index % 31 % 12)
    polars = pl.DataFrame({name: data[name].to_numpy() for name in data})

    def fit(frame, source):
        given = {"weights": source["w"], "absorb": source["k"], "groups": source["u"]}
        model = D("y ~ lags(x, 1)", frame, time=source["t"], **given)
        return model.fit(cov_type="cluster", cov_kwds={"groups": source["k"]}).bse

    right = fit(data, data.sort_index())
    for frame, source in (data, polars), (polars, data), (polars, polars):
        assert_allclose(fit(frame, source), right)


def test_arrays_take_a_series_in_order():
    data = panel().sample(frac=1, random_state=0)
    y, x = data.y.to_numpy(), data.x.to_numpy()
    res = dl.DistributedLag(y, x, dl.Unrestricted(0), weights=data.w).fit()
    assert_allclose(
        res.params, sm.WLS(y, sm.add_constant(x), data.w.to_numpy()).fit().params
    )


@pytest.mark.parametrize("dtype", ["int64", "uint64", "Int64", object])
def test_long_integer_labels_keep_every_digit(dtype):
    def forecasts(data):
        past, later = data[data.t < 2007], data[data.t >= 2007]
        res = D("y ~ lags(x, 1)", past, absorb="u", **KEYS).fit()
        longer = res.append(later[later.t == 2007], refit=True)
        return [*res.forecast(2, later), *longer.forecast(2, later)]

    start = 10**19 if dtype == "uint64" else 10**17
    ids = pd.Series([start + u for u in panel().u.tolist()], dtype=dtype)
    assert_allclose(forecasts(panel().assign(u=ids)), forecasts(panel()))


@pytest.mark.parametrize(
    ("first", "second"), [("Peru", "Peru "), ("Peru", "PERU"), (3, "3")]
)
def test_units_that_are_spelt_in_two_ways(first, second):
    data = panel().astype({"u": object})
    data.loc[data.u == 3, "u"] = [first] * 5 + [second] * 5
    with pytest.warns(ValueWarning, match="differ only in spaces, case or type"):
        D("y ~ lags(x, 1)", data, **KEYS)
    res = D("y ~ lags(x, 1)", data[data.t < 2005], **KEYS).fit()
    with pytest.warns(ValueWarning, match="differ only"):
        res.append(data[data.t >= 2005])
    mended = data.assign(u=data.u.astype(str).str.strip().str.lower())
    assert D("y ~ lags(x, 1)", mended, **KEYS).nobs == 108


@pytest.mark.parametrize("value", [0, -1, np.inf])
def test_only_fitted_rows_need_weights_and_exposures(value):
    data = panel(1, 60)
    kept = data.index != 20
    bad = data.assign(w=data.w.where(kept & (data.index > 0), value))
    columns = sm.add_constant(pd.concat([data.x, data.x.shift()], axis=1))[kept][1:]
    rows = data[kept][1:]
    poisson = sm.families.Poisson()
    linear = sm.WLS(rows.y, columns.to_numpy(), rows.w).fit()
    counts = sm.GLM(rows.c, columns.to_numpy(), poisson, exposure=rows.w).fit()
    for make, name, options, right in [
        (D, "y", {"weights": "w"}, linear),
        (G, "c", {"exposure": "w", "family": poisson}, counts),
    ]:
        formula, blank = f"{name} ~ lags(x, 1)", {name: data[name].where(kept)}
        with pytest.raises(ValueError, match=r"at 2020\b.*set its response to NaN"):
            make(formula, bad, time="t", **options)
        for frame, subset in (bad.assign(**blank), None), (bad, kept):
            res = make(formula, frame, time="t", subset=subset, **options).fit()
            assert_allclose(res.params, right.params, rtol=1e-6)
            assert_allclose(res.predict(frame)[rows.index], right.fittedvalues, 1e-6)


def test_units_that_drop_out_are_named():
    data = panel().assign(adopted=lambda d: (2003 + d.u % 4).where(d.u < 8))
    formula = "y ~ lags(I(t - adopted > 0), 1)"
    with pytest.warns(ValueWarning, match="4 of the 12 units.*8, 9, 10, 11"):
        D("y ~ lags(x, 1) + adopted", data, **KEYS)
    assert D(formula, data.fillna({"adopted": np.inf}), **KEYS).nobs == 108
    assert D("y ~ lags(x, 1) + adopted", data, subset=data.u < 8, **KEYS).nobs == 72


def test_stacked_units_are_told_from_strata():
    data = panel(30, 8).drop(columns="t")
    levels = np.random.default_rng(1).normal(0, 3, 30)[data.u]
    with pytest.warns(ValueWarning, match="groups='u'"):
        D("y ~ lags(x, 2)", data.assign(x=data.x + levels), absorb="u")
    with pytest.warns(ValueWarning, match="groups='firm'"):
        D("y ~ lags(x, 2)", data.rename(columns={"u": "firm"}), absorb="firm")
    for x in (data.x, data.x.cumsum(), np.exp(2 * data.x)):
        assert D("y ~ lags(x, 2)", data.assign(x=x), absorb="u").nobs == 238
    dated = data.assign(x=data.x + levels, day=pd.date_range("2020", periods=240))
    assert D("y ~ lags(x, 2)", dated, absorb="u").nobs == 238


def test_a_window_that_leaves_one_row_a_unit_is_blamed():
    with pytest.raises(ValueError, match="shorter window"):
        D("y ~ lags(x, 9)", panel(30), absorb="u", **KEYS).fit()


def test_apply_finds_the_time_wherever_the_new_data_hold_it():
    data = panel(1, 60).set_axis(pd.date_range("2020", periods=60, name="day"))
    data = data[["x", "y"]]
    for given, time in (data, None), (data.reset_index(), "day"):
        res = D("y ~ lags(x, 1)", given, time=time).fit()
        for new in data[::-1], data[::-1].reset_index(), data[::-1].rename_axis(None):
            assert_allclose(res.apply(new, refit=True).params, res.params)


@pytest.mark.parametrize("form", ["{month} {year}", "{year} {month}"])
def test_labels_with_years_that_cannot_be_read(form):
    months = ["enero", "febrero", "abril", "agosto"]
    labels = sorted(
        form.format(month=m, year=y) for y in range(2000, 2009) for m in months
    )
    data = panel(1, 36)[["x", "y"]]
    with pytest.warns(ValueWarning, match="the index.*Convert it"):
        dl.Graduation(data.y.set_axis(labels), 4, 3, 3, ends="musgrave")
    for frame in data.set_axis(labels), data.assign(mes=labels):
        with pytest.warns(ValueWarning, match="Convert it"):
            D("y ~ lags(x, 1)", frame)
    yearly = data.set_axis([f"Año {year}" for year in range(1980, 2016)])
    assert D("y ~ lags(x, 1)", yearly).nobs == 35


def test_graduation_quotes_the_text_that_is_no_number():
    with pytest.raises(TypeError, match=r"holds '\.'"):
        dl.Graduation(pd.Series(["50.1"] * 35 + ["."]), 4, 3, 3, ends="musgrave")


@pytest.mark.parametrize("alias", ["d", "1H30T", "BH", "w-mon", "CBM", "Min", "15S"])
def test_old_aliases_of_frequencies_give_no_warning(alias):
    offsets = pd.offsets
    step = {
        "d": offsets.Day(),
        "1H30T": offsets.Minute(90),
        "BH": offsets.BusinessHour(),
        "w-mon": offsets.Week(weekday=0),
        "CBM": offsets.BMonthEnd(),
        "Min": offsets.Minute(),
        "15S": offsets.Second(15),
    }[alias]
    data = panel(1, 30).set_axis(
        pd.date_range("2020-01-06 09:00", periods=30, freq=step)
    )
    assert D("y ~ lags(x, 1)", data, freq=alias).nobs == 29


def test_oversized_tables_and_splines_are_refused():
    res = D("y ~ lags(y, 1, start=1) + lags(x, 1)", panel(1, 60)).fit()
    for at, lag in (
        (range(10**9), None),
        (1, range(10**9)),
        (range(10**4), range(10**4)),
    ):
        with pytest.raises(ValueError, match="1,000,000 rows"):
            res.exposure_response("x", at, 0, lag)
    with pytest.raises(ValueError, match="at most 1,000,000"):
        res.exposure_response("x", 1, 0, 10**9)
    with pytest.raises(ValueError, match="too large"):
        dl.Spline(10**5, df=1000)
