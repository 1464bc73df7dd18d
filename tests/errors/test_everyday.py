"""The error models beside the other options, and with bad input."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import statsmodels_dlag as dl
from statsmodels_dlag._results.resampling.draws import rebuild
from statsmodels_dlag._results.results import fit_of
from tests.errors import dense, saved_fits
from tests.errors.dense import fit, simulate

FORMULA = "y ~ z + lags(x, 3)"
DATA = simulate(ma=(0.4,), holes=[30, 31, 50])
EXACT = {"ar": 1, "ar_method": "exact"}


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"ar": [0, 1]}, ValueError, "from 1 up"),
        ({"ma": [2, 2]}, ValueError, "each lag once"),
        ({"ar": [1.5]}, ValueError, "A lag in ar"),
        ({"ar": [True, False, True]}, TypeError, "A lag in ar"),
        ({"ar": "1"}, TypeError, "ar='1'"),
        ({"ar": [1, 200]}, ValueError, r"too few rows.*ar=\[1, 200\]"),
        ({"diff": 3}, ValueError, "at most 2"),
        ({"ar_method": "ml"}, ValueError, "'exact'"),
        ({"ma": 1, "ar_method": "yule-walker"}, ValueError, "cannot fit MA"),
        ({**EXACT, "weights": np.ones(90)}, ValueError, "stationary law"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        fit(FORMULA, DATA, **options)


@pytest.mark.parametrize("term", ["lags(y, 1, start=1)", "y.shift(1)"])
def test_exact_errors_refuse_lags_of_the_response(term):
    with pytest.raises(ValueError, match="ar_method='conditional'"):
        fit(f"{FORMULA} + {term}", DATA, **EXACT)


@pytest.mark.parametrize("options", [{}, {"ma": 1, "ar_method": "exact"}, {"ar": 1}])
def test_regressors_that_differences_remove(options):
    data = DATA.assign(season=DATA.index.quarter, t=np.arange(90))
    with pytest.raises(ValueError, match=r"not identified.*drift"):
        fit(f"{FORMULA} + t", data, diff=1, **options)
    dummies = pd.get_dummies(data.season, prefix="q", dtype=float)
    formula = f"{FORMULA} + q_2 + q_3 + q_4 - 1"
    by_hand = fit(formula, data[:-2].join(dummies), diff=1, **options)
    for seasons in ("C(season)", "C(season, Sum)"):
        res = fit(f"{FORMULA} + {seasons} - 1", data[:-2], diff=1, **options)
        assert_allclose(res.lag_weights("x"), by_hand.lag_weights("x"), atol=1e-5)
        assert_allclose(
            res.forecast(2, data), by_hand.forecast(2, data.join(dummies)), 1e-6
        )


def test_the_constructor_agrees_with_the_formula():
    options = {"ar": np.array([1, 3]), "ma": (2,), "diff": 1, "ar_method": "exact"}
    data = simulate(diff=1)
    arrays = data.y.to_numpy(), data.x.to_numpy(), dl.Unrestricted(3)
    res = dl.DistributedLag(*arrays, fixed=data.z.to_numpy(), **options).fit()
    assert_allclose(res.params, fit(FORMULA, data, **options).params, atol=1e-6)


def test_absent_rows_and_a_subset_are_holes():
    formula, whole = "y ~ z + lags(x, 0)", simulate(ma=(0.4,))
    expected = fit(formula, DATA, ma=1, **EXACT).llf
    assert fit(formula, DATA.dropna(), ma=1, **EXACT).llf == pytest.approx(expected)
    res = fit(formula, whole, subset=DATA.y.notna(), ma=1, **EXACT)
    assert res.llf == pytest.approx(expected)


@pytest.mark.parametrize("ar_method", ["conditional", "exact", "prais-winsten"])
def test_errors_count_in_the_period_of_the_response(ar_method):
    data = simulate(diff=1)
    months = data.to_timestamp().to_period("M").resample("M").ffill()
    months["y"] = data.y.to_timestamp().to_period("M")
    formula, options = "y ~ z + lags(x, 0)", {"ar": [1, 3], "diff": 1}
    by_quarter = fit(formula, data[:-2], ar_method=ar_method, **options)
    by_month = fit(formula, months[:-6], ar_method=ar_method, **options)
    assert_allclose(by_month.params, by_quarter.params, atol=1e-6)
    assert_allclose(by_month.forecast(6, months), by_quarter.forecast(2, data), 1e-6)


def test_robust_covariance_of_generalised_least_squares():
    options = {"ar_method": "yule-walker", "fit_options": {"cov_type": "HC0"}}
    res = fit("y ~ z + lags(x, 0)", DATA, ar=2, **options)
    seen = DATA.y.notna().to_numpy()
    root = np.linalg.cholesky(dense.covariance(res.params, 90)[seen][:, seen])
    columns = linalg.solve(root, DATA.assign(one=1)[["one", "z", "x", "y"]][seen])
    inverse = np.linalg.pinv(columns[:, :3])
    residuals = columns @ np.append(-inverse @ columns[:, 3], 1)
    assert_allclose(res.wresid, residuals, atol=1e-9)
    assert_allclose(res.bse[:3], np.linalg.norm(inverse * residuals, axis=1))


@pytest.mark.parametrize("ar_method", ["prais-winsten", "yule-walker"])
def test_generalised_least_squares_is_consistent_in_short_units(ar_method):
    data = simulate(6000, holes=range(0, 6000, 7)).reset_index(drop=True)
    data = data.assign(unit=data.index // 20, t=data.index % 20)
    options = {"groups": "unit", "time": "t", "ar_method": ar_method}
    res = fit("y ~ z + lags(x, 8)", data, ar=1, **options)
    assert abs(res.params["ar.L1"] - 0.6) < 3 * res.bse["ar.L1"] < 0.06


def test_a_nonlinear_shape_with_exact_errors():
    res = fit("y ~ z + expalmon(x, 8, 1)", DATA, **EXACT)
    slopes = dense.gradient(res.model.loglike, res.params)
    assert np.abs(slopes * res.bse).max() < 1e-3
    assert res.llf < fit("y ~ z + lags(x, 8)", DATA, **EXACT).llf < res.llf + 10


@pytest.mark.parametrize("ar_method", ["conditional", "exact"])
def test_a_replication_has_the_innovations_that_it_was_given(ar_method):
    data = simulate(ma=(0.4,), diff=1, holes=[30, 31, 50] * (ar_method == "exact"))
    res = fit(FORMULA, data, ar=[1, 4], ma=1, diff=1, ar_method=ar_method)
    equation = fit_of(res).equation
    shocks = np.random.default_rng(0).normal(size=int(res.nobs))
    other = rebuild(equation, shocks).response[fit_of(res).design.slots]
    assert_allclose(res.apply(data.assign(y=other)).wresid, shocks, atol=1e-8)


@pytest.mark.parametrize("options", [{}, {"ar": 1}, {"ma": 1, "ar_method": "exact"}])
def test_the_brief_search_of_a_replication_finds_the_maximum(options):
    own = fit_of(fit("y ~ z + geometric(x)", DATA, **options))
    for seed in range(3):
        shocks = np.random.default_rng(seed).permutation(own.residuals)
        design = rebuild(own.equation, shocks)
        brief = own.estimator.refitter(design, own.estimate.coefficients)(design)
        full = own.estimator.estimate(design)
        assert_allclose(brief.coefficients, full.coefficients, atol=1e-4)


def test_select_order_over_the_errors():
    data = simulate(200, ar=(), ma=(0.7,), diff=1)
    model = dl.DistributedLag.from_formula(
        "y ~ z + lags(x, 6)", data, ar=[1, 4], diff=1, ar_method="exact"
    )
    found = dl.select_order(model, ar=[0, 2], ma=[0, 1], progress=False)
    assert found.best == {"ar": 0, "ma": 1}
    alone = fit("y ~ z + lags(x, 6)", data, ar=2, diff=1, ar_method="exact")
    assert found.table.loc[(2, 0), "bic"] == pytest.approx(alone.bic)


def test_forecast_criterion_with_exact_errors():
    model = dl.DistributedLag.from_formula(FORMULA, DATA, **EXACT)
    options = {"criterion": "forecast", "holdout": 4, "steps": 4, "progress": False}
    found = dl.select_order(model, ma=[1], **options)
    errors = DATA.y[-4:] - fit(FORMULA, DATA[:-4], ma=1, **EXACT).forecast(4, DATA)
    assert found.table["rmse"].item() == pytest.approx(np.sqrt((errors**2).mean()))


def test_saved_fits():
    def load(name):
        return pickle.loads(
            (saved_fits.FOLDER / f"errors_{name}_2.pickle").read_bytes()
        )

    for name, res in saved_fits.fits():
        old = load(name)
        assert_allclose(old.bse, res.bse, rtol=1e-3)
        frames = (
            r.get_forecast(4, saved_fits.DATA).summary_frame() for r in (old, res)
        )
        pd.testing.assert_frame_equal(*frames, rtol=1e-4)
    text = load("without_data").summary().as_text()
    assert "Yule-Walker GLS" in text
    assert "drift" in text
