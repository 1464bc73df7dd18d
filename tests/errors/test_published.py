"""Against R's arima, gretl and SAS. The file names the source of each figure."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from tests.errors.dense import fit, simulate

FILE = Path(__file__).parents[1] / "reference" / "exact_errors.csv"
REFERENCE = pd.read_csv(FILE).set_index(["case", "quantity", "term"]).value.sort_index()

DATA = dl.datasets.capital_appropriations.load_pandas().data
DATA = DATA.assign(**{f"q{k}": 1.0 * (DATA.index.quarter == k) for k in (1, 2, 3)})
HOLED = DATA.copy()
HOLED.loc[["1957Q2", "1961Q3", "1961Q4"], "expenditures"] = np.nan
FORMULA = "expenditures ~ q1 + q2 + q3 + almon(appropriations, 5, 2)"
NAMES = {"const": "Intercept", "q1": "q1", "q2": "q2", "q3": "q3"}
NAMES |= {"ar1": "ar.L1", "ar2": "ar.L2", "ar4": "ar.L4", "ma1": "ma.L1"}


def shared(case, quantity, names=NAMES):
    values = REFERENCE[case, quantity]
    return values[values.index.isin(names)].rename(names)


def check_forecast(case, res, future):
    expected = REFERENCE[case, "forecast"]
    forecast = res.get_forecast(len(expected), future)
    assert_allclose(forecast.predicted_mean, expected, rtol=1e-6)
    errors = np.sqrt(forecast.var_resid * res.df_resid / res.nobs)
    assert_allclose(errors, REFERENCE[case, "forecast_se"], rtol=1e-4)


def check_likelihood(case, res, names=NAMES):
    stats, errors = REFERENCE[case, "stat"], shared(case, "se", names)
    assert res.nobs == stats["nobs"]
    assert res.llf == pytest.approx(stats["loglik"], abs=1e-5)
    assert res.ssr / res.nobs == pytest.approx(stats["sigma2"], rel=1e-5)
    gaps = (res.params - shared(case, "coef", names)) / errors
    assert gaps.abs().max() < 1e-3
    ours = res.bse[errors.index] * np.sqrt(res.df_resid / res.nobs)
    assert_allclose(ours, errors, rtol=3e-3)


@pytest.mark.parametrize(
    ("case", "data", "options"),
    [
        ("ar1", DATA, {"ar": 1}),
        ("ar2", DATA, {"ar": 2}),
        ("ar_1_4", DATA, {"ar": [1, 4]}),
        ("ma1", DATA, {"ma": 1}),
        ("arma11", DATA, {"ar": 1, "ma": 1}),
        ("ar2_missing", HOLED, {"ar": 2}),
        ("arma11_missing", HOLED, {"ar": 1, "ma": 1}),
        ("ar2_forecast", DATA[:-4], {"ar": 2}),
        ("arima110", DATA[:-4], {"ar": 1, "diff": 1}),
        ("arima011", DATA[:-4], {"ma": 1, "diff": 1}),
    ],
)
def test_exact_likelihood(case, data, options):
    res = fit(
        FORMULA + " - 1" * ("diff" in options), data, ar_method="exact", **options
    )
    check_likelihood(case, res)
    total = REFERENCE[case, "weight", "sum"]
    assert res.long_run_response.iloc[0] == pytest.approx(total, abs=1e-4)
    if len(data) < len(DATA):
        check_forecast(case, res, DATA[-4:])


def test_transfer_function(external_data):
    data = pd.read_csv(external_data / "tf_series_m.csv", index_col="t")
    options = {"ma": 1, "diff": 1, "ar_method": "exact", "presample": "zero"}
    res = fit("sales ~ geometric(lead, delay=3)", data[:140], hold_back=5, **options)
    names = {"drift": "Intercept", "omega": "lead.alpha", "delta": "lead.lambda"}
    check_likelihood("transfer", res, NAMES | names)
    check_forecast("transfer", res, data[140:])


def test_prais_winsten():
    res = fit(FORMULA, DATA, ar=1, ar_method="prais-winsten")
    stats, errors = REFERENCE["prais_winsten", "stat"], shared("prais_winsten", "se")
    assert res.params["ar.L1"] == pytest.approx(stats["rho"], abs=1e-5)
    assert res.ssr == pytest.approx(stats["ssr"], rel=1e-6)
    assert_allclose(res.params[errors.index], shared("prais_winsten", "coef"), 1e-4)
    # gretl does not count rho against the degrees of freedom.
    assert_allclose(res.bse[errors.index] * np.sqrt(47 / 48), errors, rtol=1e-4)
    assert np.isnan(res.llf)
    assert "Prais-Winsten GLS" in res.summary().as_text()


def check_yule_walker(case, res, names=NAMES):
    coefficients, errors = shared(case, "coef", names), shared(case, "se", names)
    assert_allclose(res.params[coefficients.index], coefficients, rtol=1e-7)
    assert_allclose(res.bse[errors.index], errors, rtol=1e-7)
    assert res.df_resid == REFERENCE[case, "stat", "df"]


@pytest.mark.parametrize(
    ("case", "ar"), [("yw_ar1", 1), ("yw_ar2", 2), ("yw_ar_1_4", [1, 4])]
)
def test_yule_walker(case, ar):
    check_yule_walker(case, fit(FORMULA, DATA, ar=ar, ar_method="yule-walker"))


def test_yule_walker_as_in_sas(external_data):
    data = pd.read_csv(external_data / "ml_grunfeld_ge.csv", index_col="year")
    res = fit("invest ~ lags(value, 0) + capital", data, ar=1, ar_method="yule-walker")
    published = REFERENCE["yw_grunfeld", "stat", "autocorr1"]
    assert res.params["ar.L1"] == pytest.approx(published, abs=1e-6)
    names = {"value": "value.L0", "capital": "capital"}
    check_yule_walker("yw_grunfeld", res, NAMES | names)


def test_cochrane_orcutt_as_in_gretl():
    expected = pd.read_csv(FILE.with_name("cochrane_orcutt.csv"), index_col="term")
    levels = dl.datasets.us_investment.load_pandas().data
    growth = 100 * np.log(levels[["nonres_fixed_investment_nominal", "gdp_nominal"]])
    data = growth.diff().set_axis(["y", "x"], axis=1)[2:]
    res = fit("y ~ lags(x, 2)", data, ar=1, ar_method="cochrane-orcutt")
    assert_allclose(res.params, expected.coef[res.params.index], atol=1e-6)
    assert_allclose(res.bse[:4], expected.se[:4], rtol=1e-6)
    assert_allclose([res.ssr, res.df_resid], expected.coef[["ssr", "df_resid"]])
    conditional = fit("y ~ lags(x, 2)", data, ar=1)
    assert (res.llf, res.aic) == (conditional.llf, conditional.aic)
    assert "Cochrane-Orcutt" in res.summary().as_text()


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_cochrane_orcutt_is_least_squares_on_quasi_differences(cov_type):
    data = simulate(holes=[30]).assign(one=1.0, w=np.linspace(1, 2, 90))
    options = {"ar": [1, 4], "ar_method": "cochrane-orcutt", "weights": "w"}
    res = fit("y ~ z + lags(x, 0)", data, fit_options={"cov_type": cov_type}, **options)
    rates = res.params[["ar.L1", "ar.L4"]]
    filtered = data - rates.iloc[0] * data.shift(1) - rates.iloc[1] * data.shift(4)
    peer = sm.WLS(filtered.y, filtered[["one", "z", "x"]], data.w, missing="drop")
    assert_allclose(res.bse[:3], peer.fit(cov_type=cov_type).bse, rtol=1e-7)
