"""``absorb="unit[year]"``, against the same model with a column for each slope."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import signal

import statsmodels_dlag as dl
from statsmodels_dlag._numerics import absorbing
from tests.panels.data import KEYS, panel, with_lags
from tests.panels.saved_fits import with_slopes

DATA = panel(12, 18, holes=0.03).assign(
    y=lambda d: d.y + np.sin(d.unit) * (d.year - 2000) / 4,
    q=lambda d: d.x + np.cos(d.index),
    n=lambda d: np.random.default_rng(0).poisson(np.exp(1.5 + d.x / 5)),
    square=lambda d: d.year**2,
    cube=lambda d: d.year**3,
    t=lambda d: d.year - 2000,
    sex=lambda d: d.unit % 2,
    season=lambda d: d.year % 3,
)
PAST = DATA[DATA.year < 2005]
WHOLE = panel(8, 18, holes=0).assign(
    t=lambda d: d.year - 2000, season=lambda d: d.year % 3
)
TRENDS = "C(unit) + C(unit):t"
DUMMIES = {
    "unit[year]": TRENDS,
    "year; unit[year]": f"{TRENDS} + C(year)",
    "unit[year]; region:year": f"{TRENDS} + C(region):C(year)",
    "unit; region:sex[year]": "C(unit) + C(region):C(sex):t",
    "unit[year]; state[year]; season[z]": f"{TRENDS} + C(season) + C(season):z",
    "unit[year, square, cube]; year": (
        f"{TRENDS} + C(unit):I(t**2) + C(unit):I(t**3) + C(year)"
    ),
}


def model(formula="y ~ lags(x, 2)", data=DATA, family=dl.DistributedLag, **options):
    return family.from_formula(formula, data, **KEYS, **options)


def pair(formula, data=PAST, fit=(), **options):
    """The fits with absorbed slopes, and with their columns."""
    slopes = model(formula, data, absorb=["unit[year]", "season"], **options)
    columns = model(f"{formula} + {TRENDS} + C(season)", data, **options)
    return slopes.fit(**dict(fit)), columns.fit(**dict(fit))


@pytest.mark.parametrize("most_direct", [3000, 0])
@pytest.mark.parametrize("absorb", DUMMIES)
def test_equals_weighted_least_squares_on_dummies(absorb, most_direct, monkeypatch):
    monkeypatch.setattr(absorbing, "MOST_DIRECT", most_direct)
    rows = with_lags(DATA, "x", range(3))
    dense = sm.WLS.from_formula(f"y ~ {DUMMIES[absorb]}", rows).exog
    left, sizes, _ = np.linalg.svd(dense, full_matrices=False)
    exog = np.hstack([rows[["x0", "x1", "x2"]], left[:, sizes > 1e-10 * sizes[0]]])
    expected = sm.WLS(rows.y, exog, rows.w).fit()
    res = model(absorb=absorb.split("; "), weights="w").fit()
    assert res.df_resid == expected.df_resid
    assert_allclose(res.params, expected.params[:3], rtol=1e-8)
    assert_allclose(res.bse, expected.bse[:3], rtol=1e-8)
    assert_allclose(res.resid, expected.resid, atol=1e-7)
    assert_allclose(res.llf, expected.llf)


@pytest.mark.parametrize(
    ("formula", "cov_type", "options"),
    [
        ("y ~ almon(x, 3, 1)", "HC3", {"weights": "w"}),
        ("y ~ lags(x, 2)", "CR2", {}),
        ("y ~ lags(x, 1)", "HC1", {"endogenous": "x", "instruments": "lags(q, 2)"}),
        ("y ~ geometric(x)", "nonrobust", {"family": dl.RationalLag}),
        (
            "y ~ geometric(x)",
            "HC1",
            {"family": dl.RationalLag, "presample": "estimate"},
        ),
    ],
)
def test_other_estimators_and_covariances(formula, cov_type, options):
    data = PAST.query("year < 2000 or unit > 2") if "family" not in options else WHOLE
    res, expected = pair(formula, data, {"cov_type": cov_type}, **options)
    assert res.df_resid == expected.df_resid
    assert_allclose(res.lag_weights("x"), expected.lag_weights("x"), 1e-5, 1e-7)


def test_counts_and_their_forecasts():
    def fit(formula, **options):
        options.update(KEYS, family=sm.families.Poisson())
        return dl.GeneralizedLag.from_formula(formula, PAST, **options).fit()

    res = fit("n ~ lags(x, 1)", absorb="unit[year]")
    expected = fit(f"n ~ lags(x, 1) + {TRENDS}")
    assert res.df_resid == expected.df_resid
    assert_allclose(res.lag_weights("x"), expected.lag_weights("x"), rtol=1e-7)
    later = DATA.query("year == 2005 and unit < 3")
    ours, theirs = (each.get_prediction(exog=later) for each in (res, expected))
    assert_allclose(ours.summary_frame(), theirs.summary_frame(), rtol=1e-6)


def test_clusters_count_the_slopes_as_the_formula_does():
    effects, kind = ["unit", "year"], {"cov_type": "cluster"}
    res = model(absorb=["unit[year]", "year"]).fit(**kind)
    expected = model("y ~ lags(x, 2) + C(unit):year", absorb=effects).fit(**kind)
    assert_allclose(res.bse, expected.bse[res.bse.index], rtol=1e-8)
    assert "unit[year] (12 levels)" in " ".join(res.summary().notes)
    found = res.estimated_effects
    assert list(found) == ["unit", "unit[year]", "year"]
    assert_allclose(found["unit[year]"], [0, *expected.params[:11]], atol=1e-9)
    for name in effects:
        assert_allclose(found[name], expected.estimated_effects[name], atol=1e-6)


def test_effects_are_the_coefficients_of_the_columns():
    found = model(absorb="unit[year]").fit().estimated_effects
    expected = model("y ~ 0 + C(unit) + C(unit):year + lags(x, 2)").fit().params
    assert_allclose([*found["unit"], *found["unit[year]"]], expected[:24], rtol=1e-7)


@pytest.mark.filterwarnings("ignore:With unit effects")
@pytest.mark.parametrize("is_saved", [False, True])
def test_forecasts_follow_each_trend(is_saved, tmp_path):
    past, later = WHOLE[WHOLE.year < 2005], WHOLE[WHOLE.year >= 2005]
    res, expected = pair("y ~ lags(y, 1, start=1) + lags(x, 1)", past, weights="w")
    if is_saved:
        res.save(tmp_path / "fit.pickle")
        res = pickle.loads((tmp_path / "fit.pickle").read_bytes())
    ours, theirs = (fit.get_forecast(3, later) for fit in (res, expected))
    assert_allclose(ours.summary_frame(), theirs.summary_frame(), rtol=1e-7)
    assert_allclose(res.append(later).resid, expected.append(later).resid, atol=1e-8)


def test_the_stated_bias_of_a_lagged_response_allows_for_the_trends():
    y = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=(2000, 40)))
    unit, year = np.indices((2000, 16)).reshape(2, -1)
    data = pd.DataFrame({"unit": unit, "year": year, "y": y[:, -16:].ravel()})
    with pytest.warns(UserWarning, match="Nickell") as caught:
        res = model("y ~ lags(y, 1, start=1)", data, absorb="unit[year]").fit()
    stated = re.search(r"bias of roughly (\S+),", str(caught[0].message))[1]
    assert_allclose(float(stated), res.params["y.L1"] - 0.5, rtol=0.1)


def test_a_control_that_the_slopes_absorb_changes_no_forecast():
    past, later = WHOLE[WHOLE.year < 2005], WHOLE[WHOLE.year >= 2005]
    plain, more = (
        model(formula, past, absorb="unit[year]").fit().get_forecast(2, later)
        for formula in ("y ~ lags(x, 1)", "y ~ lags(x, 1) + t")
    )
    assert_allclose(more.summary_frame(), plain.summary_frame())


def test_a_fit_without_its_data_names_the_slopes(tmp_path):
    res = with_slopes()
    res.save(tmp_path / "fit.pickle", remove_data=True)
    slim = pickle.loads((tmp_path / "fit.pickle").read_bytes())
    assert_allclose(slim.lag_weights(), res.lag_weights())
    assert "unit[year] (12 levels)" in " ".join(slim.summary().notes)
    assert "unit[year]" in str(dl.summary_col([slim]))


def test_one_row_gives_no_slope_to_forecast_with():
    past = WHOLE.query("year < 2005 and (unit > 0 or year > 2002)")
    res = model("y ~ lags(x, 1)", past, absorb="unit[year]").fit()
    assert res.df_resid == res.nobs - 2 - 8 - 7
    with pytest.raises(ValueError, match="not determined"):
        res.forecast(1, WHOLE[WHOLE.year == 2005])


def test_a_missing_trend_drops_its_row_and_cannot_be_forecast():
    past = WHOLE[WHOLE.year < 2005].assign(z=lambda d: d.z.mask(d.index == 5))
    res = model(data=past, absorb="unit[z]").fit()
    assert res.nobs == 8 * 13 - 1
    with pytest.raises(ValueError, match="needs a value of 'z'"):
        res.forecast(1, WHOLE[WHOLE.year == 2005].drop(columns="z"))


def test_arrays_and_a_column_with_brackets_in_its_name():
    expected = model(absorb="unit[year]").fit()
    data = DATA.set_index(["unit", "year"])
    res = dl.DistributedLag(
        data.y, data[["x"]], dl.Almon(2, 2), absorb="unit[year]", **KEYS
    ).fit()
    assert_allclose(res.lag_weights("x"), expected.lag_weights("x"))
    named = model(data=DATA.assign(**{"unit[year]": DATA.unit}), absorb="unit[year]")
    assert_allclose(named.fit().params, model(absorb="unit").fit().params)


@pytest.mark.parametrize(
    ("absorb", "message"),
    [
        ("unit[region]", "slope in 'region'.*finite numbers"),
        ("unit[date]", "slope in 'date', which holds datetime"),
        ("unit[endless]", "an infinite value"),
        ("unit[yaer]", "names 'yaer'"),
        ("unit[[year]]", r"'unit\[year\]'"),
        ("unit[x]", "'x'.* absorbed by the effects"),
    ],
)
def test_refusals(absorb, message):
    data = DATA.assign(date=pd.to_datetime(DATA.year.astype(str)), endless=np.inf)
    with pytest.raises(ValueError, match=message):
        model(data=data, absorb=absorb).fit()
