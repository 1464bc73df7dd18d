"""Absorbed effects against the same model with dummies."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from statsmodels_dlag._numerics import absorbing

from .data import KEYS, panel, with_lags

pytestmark = pytest.mark.filterwarnings("ignore:.*(bias|Nickell)")

DATA = panel(12, 24, holes=0.03)
WHOLE = panel(8, 24, holes=0).query("year >= 1990 + unit % 3")
BOTH = {"absorb": ["unit", "year"], "dummies": "C(unit) + C(year)"}
UNITS = {"absorb": "unit", "dummies": "C(unit)"}


def models(right, data=DATA, *, absorb, dummies, **options):
    rational = "geometric" in right or "rational" in right
    make = (dl.RationalLag if rational else dl.DistributedLag).from_formula
    return (
        make(f"y ~ {right}", data, absorb=absorb, **KEYS, **options),
        make(f"y ~ {right} + {dummies}", data, **KEYS, **options),
    )


def fits(*args, fit=None, **options):
    return [model.fit(**fit or {}) for model in models(*args, **options)]


def assert_same(res, other, rtol=1e-7):
    for method, atol in (("wald", 1e-9), ("auto", 2e-5)):  # A search ends sooner.
        tables = (each.lag_weights("x", method=method) for each in (res, other))
        assert_allclose(*tables, rtol, atol)
    assert_allclose(res.params, other.params[res.params.index], rtol, 1e-9)
    assert_allclose(res.resid, other.resid, rtol, 10 * rtol)
    for name in ("df_resid", "df_model", "llf", "bic", "rsquared", "rsquared_adj"):
        assert_allclose(getattr(res, name), getattr(other, name), rtol, err_msg=name)


@pytest.mark.parametrize(
    "right",
    [
        "lags(x, 3, start=-2) + z",
        "lags(x, [0, 1, 4]) + lags(y, 1, start=1)",
        "lags(x, 8, nonnegative=True)",
        "almon(x, 6, 2) + C(year > 2000):z",
        "piecewise(x, [(0, 2, 1), (3, 6, 1)])",
        "spline(x, 6, df=3)",
        "rconvex(x, 7, r=2) + z",
        "shiller(x, 6, 1, penalty=30)",
        "shiller(x, 6, 1) + rconvex(z, 3, r=1)",
        "expalmon(x, 6) + z",
    ],
)
def test_every_finite_shape(right):
    assert_same(*fits(right, weights="w", **BOTH), rtol=1e-5)
    if right.endswith(" + z"):  # A linear, a constrained and a nonlinear shape.
        assert_same(*fits(right, **BOTH), rtol=1e-5)


@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("geometric(x) + z", {**UNITS, "weights": "w"}),
        ("geometric(x) + z", {**BOTH, "presample": "zero"}),
        ("rational(x, 1, 1) + lags(z, 1)", UNITS),
        ("geometric(x)", {"absorb": "region", "dummies": "C(region)"}),
    ],
)
def test_infinite_lags(right, options):
    res, other = fits(right, WHOLE, fit={"cov_type": "HC3"}, **options)
    assert_same(res, other, rtol=1e-5)
    found, expected = (each.get_prediction().summary_frame() for each in (res, other))
    assert_allclose(found["mean"], expected["mean"], atol=1e-5)
    found, expected = (
        each.get_robustcov_results("nonrobust").get_prediction()
        for each in (res, other)
    )
    assert_allclose(found.se_mean, expected.se_mean, rtol=1e-5)
    found, expected = (
        each.get_robustcov_results("nonrobust").apply(WHOLE[WHOLE.unit > 2])
        for each in (res, other)
    )
    assert_allclose(*(fit.get_prediction().se_mean for fit in (found, expected)), 1e-5)


def test_time_effects_repeat_one_initial_state():
    res = models("geometric(x) + z", WHOLE, **BOTH)[0].fit()

    def dense(rate):
        data = WHOLE.assign(state=rate ** (WHOLE.year - 1990.0))
        data["f"] = data.groupby("unit").x.transform(
            lambda x: np.convolve(x, rate ** np.arange(len(x)))[: len(x)]
        )
        data["f"] = data.f.where(data.index.isin(res.resid.index))
        states = " + ".join(f"I(state * (unit == {k}))" for k in range(1, 8))
        return smf.ols(f"y ~ f + z + C(unit) + C(year) + {states}", data).fit()

    rate = res.params["x.lambda"]
    best = dense(rate)
    assert_allclose(res.ssr, best.ssr, rtol=1e-9)
    assert res.df_resid == best.df_resid - 1
    curvature = (dense(rate + 1e-3).ssr + dense(rate - 1e-3).ssr - 2 * best.ssr) / 2e-6
    assert_allclose(res.bse["x.lambda"], np.sqrt(res.scale / curvature), rtol=0.05)
    assert abs(dense(rate + 1e-5).ssr - dense(rate - 1e-5).ssr) < 1e-6


@pytest.mark.parametrize(
    ("cov_type", "options"),
    [
        *[(kind, {}) for kind in ("HC0", "HC1", "HC2", "HC3", "HAC", "hac-panel")],
        ("hac-groupsum", {"maxlags": 2}),
        ("cluster", {"use_correction": False}),
    ],
)
def test_every_covariance(cov_type, options):
    fit = {"cov_type": cov_type, "cov_kwds": options}
    assert_same(*fits("almon(x, 5, 2) + z", weights="w", fit=fit, **BOTH))


def test_effects_nested_in_clusters_are_not_counted():
    res, other = fits("lags(x, 2)", fit={"cov_type": "cluster"}, **BOTH)
    factor = other.df_resid / (other.df_resid + 11)
    assert_allclose(res.bse**2, factor * other.bse[res.bse.index] ** 2)
    assert res.cov_kwds["uncounted"] == 11


@pytest.mark.parametrize("most", [0, 3000])
def test_overlapping_effects_count_by_rank(most, monkeypatch):
    monkeypatch.setattr(absorbing, "MOST_DIRECT", most)
    data = DATA.assign(odd=DATA.unit % 2)
    effects = ["unit", "region:year", "odd : year", "year"]
    res = models("lags(x, 1)", data, absorb=effects, dummies="1")[0].fit()
    sample = with_lags(data, "x", range(2))
    names = [["unit"], ["region", "year"], ["odd", "year"]]
    dummies = np.hstack([pd.get_dummies(sample.groupby(n).ngroup()) for n in names]) * 1
    left = [
        v - dummies @ np.linalg.lstsq(dummies, v, rcond=None)[0]
        for v in (sample.y, sample[["x0", "x1"]])
    ]
    params, (ssr,), *_ = np.linalg.lstsq(left[1], left[0], rcond=None)
    assert_allclose(res.params, params)
    assert res.df_resid == len(sample) - 2 - np.linalg.matrix_rank(dummies)
    assert_allclose(res.rsquared_within, 1 - ssr / (left[0] ** 2).sum())
    effects = res.estimated_effects
    total = sum(
        own.reindex(sample.set_index(list(own.index.names)).index).to_numpy()
        for own in effects.values()
    )
    assert_allclose(res.fittedvalues, total + sample[["x0", "x1"]] @ params)


def test_the_effects_are_the_dummies_coefficients():
    res, other = fits(
        "lags(x, 2)", absorb=["unit", "year"], dummies="0 + C(unit) + C(year)"
    )
    effects = res.estimated_effects
    assert_allclose(effects["unit"], other.params.filter(like="unit"))
    assert_allclose(effects["year"].loc[1993:], other.params.filter(like="year"))
    assert effects["year"].loc[1992] == 0
    assert_allclose(res.fvalue, other.f_test("x.L0, x.L1, x.L2").fvalue)


def test_every_spelling_gives_one_answer():
    expected = fits("lags(x, 2)", **BOTH)[0].params
    shuffled, shape = DATA.sample(frac=1, random_state=0), dl.Unrestricted(2)
    indexed = shuffled.set_index(["unit", "year"])
    text = shuffled.assign(u=shuffled.unit.astype(str).astype("category"))
    series = {"groups": shuffled.unit, "time": shuffled.year}
    both = ["unit", "year"]
    for model in [
        dl.DistributedLag.from_formula(
            "y ~ 0 + lags(x, 2)", indexed, absorb=both, **KEYS
        ),
        dl.DistributedLag.from_formula(
            "y ~ lags(x, 2)", text, absorb=("year", "u"), **KEYS
        ),
        dl.DistributedLag(
            shuffled.y, shuffled[["x", *both]], shape, absorb=both, **KEYS
        ),
        dl.DistributedLag(shuffled.y, shuffled.x, shape, absorb=both, **series),
        dl.DistributedLag(shuffled.y, shuffled.x, shape, absorb=DATA[both], **series),
        dl.DistributedLag(
            shuffled.y,
            shuffled.x,
            shape,
            absorb=[-shuffled.unit, shuffled.year.to_numpy()],
            **series,
        ),
    ]:
        res = model.fit()
        assert_allclose(res.params, expected)
        assert_allclose(res.get_prediction().predicted_mean, res.fittedvalues)


@pytest.mark.parametrize(
    "right", ["lags(x, 2) + z", "lags(x, 1) + lags(y, 2, start=1)"]
)
def test_predictions_and_forecasts(right):
    data = WHOLE.assign(season=WHOLE.year % 4)
    past, future = data[data.year < 2010], data[data.year >= 2010]
    effects = {"absorb": ["unit", "season"], "dummies": "C(unit) + C(season)"}
    res, other = fits(right, past, weights="w", **effects)
    for use in [
        lambda fit: fit.get_forecast(4, future).summary_frame(),
        lambda fit: fit.get_prediction(data).summary_frame(),
        lambda fit: fit.get_prediction(data, dynamic=2005).summary_frame(),
        lambda fit: fit.scenario(past.assign(x=past.x + 1), method="wald"),
        lambda fit: (
            fit.append(future[future.year < 2012])
            .get_forecast(2, future)
            .summary_frame()
        ),
        lambda fit: (
            pickle.loads(pickle.dumps(fit.apply(data[data.unit > 2])))
            .get_prediction()
            .summary_frame()
        ),
        lambda fit: fit.append(future, refit=True).lag_weights("x"),
        lambda fit: fit.apply(data, refit=True).resid,
    ]:
        assert_allclose(use(res), use(other), rtol=1e-8, atol=1e-10)
    assert_allclose(
        pickle.loads(pickle.dumps(res)).forecast(4, future), other.forecast(4, future)
    )


def test_levels_that_the_fit_lacks_are_refused():
    past, future = WHOLE[WHOLE.year < 2010], WHOLE[WHOLE.year >= 2010]
    res = fits("lags(x, 1)", past, **BOTH)[0]
    with pytest.raises(ValueError, match="effect of 'year' at 2010"):
        res.forecast(1, future)
    with pytest.raises(ValueError, match=r"no effect of 'year' for 2010.*refit=True"):
        res.append(future)
    apart = (WHOLE.unit < 4) == (WHOLE.year < 2002)
    res = models("lags(x, 0)", WHOLE[apart], **BOTH)[0].fit()
    with pytest.raises(ValueError, match=r"effect of 'unit \+ year'"):
        res.predict(WHOLE[~apart])


def test_the_tools_that_refit():
    pair = models("almon(x, 5, 1) + lags(y, 1, start=1)", weights="w", **UNITS)
    res, other = (model.fit() for model in pair)
    for use in [
        lambda fit: fit.bootstrap(39, "wild", seed=0).lag_weights("x"),
        lambda fit: fit.test_shape("x").statistic,
        lambda fit: fit.model.fit_constrained("x.sum = 2").lag_weights("x"),
        lambda fit: dl.compare([fit]).table.drop(columns="note"),
        lambda fit: dl.select_order(fit.model, lags={"x": [2, 4]}).table[["df", "bic"]],
        lambda fit: dl.select_order(
            fit.model, lags={"x": [2, 3]}, criterion="forecast", holdout=2
        ).table["rmse"],
    ]:
        assert_allclose(use(res), use(other), rtol=1e-7)
    res, other = fits("rconvex(x, 5, r=2)", **BOTH)
    assert_allclose(*(fit.lag_weights(method="profile") for fit in (res, other)), 1e-6)


@pytest.mark.parametrize(
    ("right", "name"),
    [
        ("lags(x, 1) + lags(1e6 + 0.1 * unit + np.sin(year), 0)", "1e6"),
        ("x + year + year.shift()", "year"),
        ("lags(x, 1) + I(x + unit)", r"x \+ unit"),
        ("lags(x, 1) + rconvex(np.sin(year), 4, r=2)", "sin"),
        ("lags(x, 1) + shiller(np.sin(year), 4, 1)", "sin"),
        ("lags(x, 1) + lags(np.sin(year), 1, nonnegative=True)", "sin"),
    ],
)
def test_an_absorbed_regressor_is_named(right, name):
    with pytest.raises(ValueError, match=f"{name}.*absorbed by the effects"):
        models(right, WHOLE, weights="w", **BOTH)[0].fit()


@pytest.mark.parametrize("term", ["lags(x, 1)", "geometric(x)"])
def test_absorbed_controls_are_dropped_and_named(term):
    controls = " + C(region) + I(1e6 + 0.1 * unit + np.sin(year))"
    res, plain = (
        models(right, WHOLE, weights="w", **BOTH)[0].fit()
        for right in (term + controls, term)
    )
    assert_allclose(res.bse, plain.bse)
    assert "aliased: C(region)" in " ".join(res.summary().notes)


def test_missing_levels():
    data = DATA.assign(region=DATA.region.where(DATA.index != 30))
    effects = {"absorb": "region", "dummies": "C(region)"}
    res, other = fits("lags(x, 1)", data, **effects)
    assert_same(res, other)
    assert res.model.dropped[30] == "'region' is missing"
    with pytest.raises(ValueError, match="'region' is missing at"):
        models(
            "lags(x, 1)",
            WHOLE.assign(region=data.region.where(data.z < 2)),
            missing="raise",
            **effects,
        )


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"absorb": "nit"}, ValueError, "absorb names 'nit'"),
        ({"absorb": True}, TypeError, "absorb holds True"),
        ({"absorb": np.ones(3)}, ValueError, "one value for each row"),
        ({"absorb": "unit:year"}, ValueError, "too few rows"),
        ({"absorb": "unit", "ar": 1}, ValueError, "absorb= is not offered with ar=1"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        dl.DistributedLag.from_formula("y ~ lags(x, 1)", DATA, **KEYS, **options).fit()


def test_the_summary_outlives_the_data():
    res = fits("lags(x, 1)", fit={"cov_type": "cluster"}, **BOTH)[0]
    text = res.summary().as_text()
    assert "Within R-squared" in text
    assert "unit (12 levels), year (23 levels)" in text
    res.remove_data()
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == text
